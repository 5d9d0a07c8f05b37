"""The evaluator: what a plan leads to, and what it costs.

For each item and calendar period t, with x the starts that arrive, r the receipts, u what parents use and d the demand:

    stock[t] = stock[t − 1] + x[t] + r[t] − u[t] − d[t] + lost[t]

`lost` is the least that keeps stock from falling below zero. With a backlog nothing is lost, and stock below zero is
what is owed. "What a plan costs" in docs/model.md gives the reasons for the prices.
"""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, get_args

import numpy as np

from planner.model.network.lines import HOURS_TOLERANCE, Run
from planner.model.network.network import SLIVER, Network, Starts
from planner.model.network.sequences import Visit, orders_of, visits_of
from planner.model.network.tiers import Figure, Indexes, Numbers, Tiers

CostKind = Literal[
    "production", "purchase", "setup", "hours", "holding", "shortage", "backlog", "safety_stock", "changeover"
]
COST_KINDS: tuple[CostKind, ...] = get_args(CostKind)


def evaluate(network: Network, starts: Starts) -> "Trajectory":
    """Any plan can be evaluated, even one that breaks a limit. `Trajectory.is_feasible` tells."""
    return Trajectory(network, starts)


class Trajectory:
    """A plan's consequences. Each is worked out when it is first asked for, so the starts must not change meanwhile.

    Arrays are items × calendar periods, unless they say otherwise.
    """

    def __init__(self, network: Network, starts: Starts) -> None:
        self.network = network
        self.starts = starts

    @cached_property
    def arriving(self) -> Numbers:
        """The plan's own starts and orders, as they arrive."""
        network = self.network
        arriving = network.zeros(len(network.codes), network.days)
        _add_at(arriving, np.arange(len(network.codes)), network.arrival, self.starts.made + self.starts.bought)
        return arriving + self.delivered if network.offers else arriving

    @cached_property
    def ordered(self) -> Numbers:
        """Offers × periods: the orders."""
        return self.network.ordered_in(self.starts)

    @cached_property
    def delivered(self) -> Numbers:
        """The orders, as they arrive. What comes after an item's last period is left out."""
        network = self.network
        offers = network.offers
        delivered = network.zeros(len(network.codes), network.days)
        is_in_time = offers.arrival < network.ends[offers.items, None]
        _add_at(delivered, offers.items, offers.arrival * is_in_time, self.ordered * is_in_time)
        return delivered

    @cached_property
    def started(self) -> Numbers:
        """Items × periods: all that is made, bought and ordered."""
        started: Numbers = self.starts.made + self.starts.bought + self._of_items(self.ordered)
        return started

    @cached_property
    def used(self) -> Numbers:
        """What parents take of each part."""
        network = self.network
        used = network.zeros(len(network.codes), network.days)
        if network.bill:
            parents, parts, rates = network.bill_columns
            _add_at(used, parts, np.arange(network.periods), rates * self.starts.made[parents])
        return used

    @cached_property
    def visits(self) -> dict[int, list[Visit]]:
        """The whole sequence of each line that has changeovers."""
        return {line: visits_of(self.network, self.starts, line) for line in self.network.changeovers}

    @cached_property
    def sequenced(self) -> Starts:
        """The same starts, with the order of every period written out."""
        sequences = {
            (line, period): order
            for line, visits in self.visits.items()
            for period, order in enumerate(orders_of(visits, self.network.periods))
        }
        return replace(self.starts, sequences=sequences)

    @cached_property
    def runs(self) -> dict[str, list[list[Run]]]:
        """For each line that has changeovers, the runs of each period in order."""
        network = self.network
        runs: dict[str, list[list[Run]]] = {}
        for line, visits in self.visits.items():
            codes = network.codes_on(line)
            units = self.starts.units[network.changeovers[line].legs]
            by_period = runs[network.lines[line]] = [[] for _ in range(network.periods)]
            for period, set_up, is_ahead, hours, cost in visits:
                by_period[period].append(Run(codes[set_up], 0 if is_ahead else int(units[set_up, period]), hours, cost))
        return runs

    def set_up_after(self, period: int) -> dict[str, str]:
        """What each line is set up for when the period ends. One that has run nothing yet is left out."""
        so_far = ((line, run) for line, runs in self.runs.items() for order in runs[: period + 1] for run in order)
        return {line: run.item for line, run in so_far}

    @property
    def changeover_hours(self) -> Numbers:
        """Legs × periods: the hours of changing to each."""
        return self._changeovers[0]

    @cached_property
    def leg_hours(self) -> Numbers:
        """Legs × periods: the hours that each takes, with its setups and the changeovers to it."""
        _, _, hours, setup_hours = self.network.leg_columns
        taken: Numbers = hours * self.starts.units + setup_hours * (self.starts.units > 0)
        return taken + self.changeover_hours if self.network.changeovers else taken

    @cached_property
    def load(self) -> Numbers:
        """Lines × periods: the hours that are taken."""
        network = self.network
        load = network.zeros(len(network.lines), network.periods)
        _, lines, _, _ = network.leg_columns
        _add_at(load, lines, np.arange(network.periods), self.leg_hours)
        for line, table in network.changeovers.items():
            load[line] -= np.minimum(self.changeover_hours[table.legs].sum(axis=0), network.excused_hours[line])
        return load

    @cached_property
    def net_flow(self) -> Numbers:
        """All that comes in a period, less all that is wanted in it."""
        flow: Numbers = self.arriving + self.network.receipts - self.used - self.network.demand
        return flow

    @cached_property
    def position(self) -> Numbers:
        """The closing stock if all unmet demand waited, and no later count were known."""
        position: Numbers = self.network.opening[:, None] + self.net_flow.cumsum(axis=1)
        return position

    @property
    def stock(self) -> Numbers:
        """At the end of each period. Below zero, it is what is owed."""
        return self._rolled[0]

    @property
    def lost(self) -> Numbers:
        """What is wanted in each period, by customers or by parents, and is never supplied."""
        return self._rolled[1]

    @cached_property
    def opening(self) -> Numbers:
        """The stock at the start of each period: the last one's closing stock, unless it has been counted."""
        opening = np.column_stack([self.network.opening, self.stock[:, :-1]])
        for day in self.network.counts:
            self._apply_counts(opening[:, day], day)
        return opening

    @property
    def closing(self) -> Numbers:
        """The stock at the end of each period, with each count in the place of the figure that it corrects."""
        return np.column_stack([self.opening[:, 1:], self.stock[:, -1]]) if self.network.counts else self.stock

    @cached_property
    def at_hand(self) -> Numbers:
        """What is there in each period to serve parents and customers."""
        at_hand: Numbers = np.maximum(self.opening + self.arriving + self.network.receipts, 0)
        return at_hand

    @cached_property
    def unmet(self) -> Numbers:
        """Each period's own demand that finds no supply in it, whether it is then lost or late."""
        return _positive_part(self.network.demand + self.used - self.at_hand)

    @cached_property
    def backlog(self) -> Numbers:
        return _positive_part(-self.stock)

    @cached_property
    def under_floor(self) -> Numbers:
        """How much of the safety stock is missing."""
        return _positive_part(self.network.floor - np.maximum(self.stock, 0))

    @cached_property
    def overload(self) -> Numbers:
        """Lines × periods: the hours that are taken beyond those that there are."""
        excess = self.network.hours.excess(self.load)
        return np.where(excess > HOURS_TOLERANCE * 0.9, excess, 0)

    @property
    def costed_stock(self) -> Numbers:
        """The stock if every unit that the floor lacks had been bought at the shortage price."""
        return self._rolled_to_floor[0]

    @property
    def made_good(self) -> Numbers:
        """The units that would be bought so in each period."""
        return self._rolled_to_floor[1]

    @cached_property
    def is_feasible(self) -> bool:
        """Whether the plan keeps every hard limit: parts, storage, hours, tiers, lot rules, offers and sequences."""
        network = self.network
        total = self.starts.made + self.starts.bought
        is_whole_lot = (total % network.multiple[:, None] == 0) & (total >= network.least_lot[:, None])
        return bool(
            (self.used <= self.at_hand + network.yielded + SLIVER).all()
            and (self.costed_stock <= network.storage_limit + SLIVER)[network.within].all()
            and not self.overload.any()
            and (self.starts.made <= network.own.limit).all()
            and (self.starts.bought <= network.bought.limit).all()
            and (is_whole_lot | (total == 0)).all()
            and (not network.offers or network.offers.allow(self.ordered))
            and all(map(_changes_ahead_to_next_run, self.visits.values()))
        )

    @cached_property
    def line_costs(self) -> Numbers:
        """Lines × periods: what the hours cost. Those beyond a line's own are priced as its last."""
        hours = self.network.hours
        costs: Numbers = hours.cost(self.load) + hours.excess(self.load) * hours.price.max(axis=0)
        return costs

    def costs(self, kind: CostKind, *, discounted: bool = False) -> Numbers:
        """One kind of cost, in each period's own money or discounted to the first."""
        plain, for_lost_units = self._costs[kind]
        return self._present_value(plain, for_lost_units) if discounted else plain

    def item_costs(self, *, discounted: bool = False) -> Numbers:
        """All the kinds together."""
        plain = np.zeros_like(self.network.demand)
        for_lost_units = np.zeros_like(plain)
        for of_kind, lost_of_kind in self._costs.values():
            plain += of_kind
            for_lost_units += lost_of_kind
        return self._present_value(plain, for_lost_units) if discounted else plain

    def cost(self, periods: int | None = None, *, discounted: bool = True) -> Figure:
        """The whole plan's cost, or that of its first calendar periods."""
        total: Figure = self.item_costs(discounted=discounted)[:, :periods].sum()
        return total

    def _present_value(self, plain: Numbers, for_lost_units: Numbers | int) -> Numbers:
        network = self.network
        # A lost unit is paid for when it would have been started, so that going without never earns interest.
        earlier = network.discount[network.started_for] - network.discount
        present_value: Numbers = plain * network.discount + for_lost_units * earlier
        return present_value

    @cached_property
    def _changeovers(self) -> tuple[Numbers, Numbers]:
        """The hours by leg and period, and the cost by item and period. Both go to the item that is changed to."""
        network = self.network
        hours = network.zeros(len(network.legs), network.periods)
        cost = network.zeros(len(network.codes), network.periods)
        for line, visits in self.visits.items():
            for visit in visits:
                leg = network.changeovers[line].legs[visit.set_up]
                hours[leg, visit.period] += visit.hours
                cost[network.legs[leg].item, visit.period] += visit.cost
        return hours, cost

    @cached_property
    def _rolled(self) -> tuple[Numbers, Numbers]:
        return self._roll(np.zeros_like(self.network.floor))

    @cached_property
    def _rolled_to_floor(self) -> tuple[Numbers, Numbers]:
        return self._roll(self.network.floor) if self.network.floor.any() else self._rolled

    def _roll(self, floor: Numbers) -> tuple[Numbers, Numbers]:
        """The closing stock, and what each period must be given for it not to fall under the floor."""
        network = self.network
        stock = np.empty_like(floor)
        given = np.empty_like(floor)
        opening = network.opening
        edges = [0, *sorted(network.counts), network.days]
        for first, after in pairwise(edges):
            if first:
                opening = stock[:, first - 1].copy()
                self._apply_counts(opening, first)
            level = opening[:, None] + self.net_flow[:, first:after].cumsum(axis=1)
            lacking = _positive_part(floor[:, first:after] - level)
            lacking[network.has_backlog] = 0
            given_to_date = np.maximum.accumulate(lacking, axis=1)
            stock[:, first:after] = level + given_to_date
            given[:, first:after] = _positive_part(np.diff(given_to_date, prepend=0))
        return stock, given

    def _apply_counts(self, opening: Numbers, day: int) -> None:
        for item, counted in self.network.counts[day].items():
            opening[item] = counted if self.network.has_backlog[item] else max(0, counted)

    @cached_property
    def _costs(self) -> dict[CostKind, tuple[Numbers, Numbers | int]]:
        """Each kind's plain cost, and the part of it that is the price of lost units."""
        network = self.network
        made, bought, _ = self.starts
        holding = self._holding(np.maximum(self.stock, 0))
        shortage = self.lost * network.shortage * network.within
        lateness = network.lateness * network.within

        # Missing safety stock is costed as the solvers see it: each unit is gone without once, and then held.
        safety_stock: Numbers = np.zeros_like(holding)
        gone_without: Numbers | int = 0
        if network.floor.any():
            gone_without = (self.made_good - self.lost) * network.shortage * network.within
            held_in_theory = self._holding(np.maximum(self.costed_stock, network.floor)) - holding
            waited_for = self.under_floor * lateness
            safety_stock = gone_without + held_in_theory + waited_for

        purchase = self._supply_cost(network.bought, bought)
        setup = self._by_calendar(network.setup * (made > 0))
        if offers := network.offers:
            purchase += self._by_calendar(self._of_items(offers.cost_of_units(self.ordered)))
            setup += self._by_calendar(self._of_items(offers.order_cost * (self.ordered > 0)))

        return {
            "production": (self._supply_cost(network.own, made), 0),
            "purchase": (purchase, 0),
            "setup": (setup, 0),
            "hours": (self._by_calendar(self._shares_of_hours()), 0),
            "holding": (holding, 0),
            "shortage": (shortage, shortage),
            "backlog": (self.backlog * lateness, 0),
            "safety_stock": (safety_stock, gone_without),
            "changeover": (self._by_calendar(self._changeovers[1]), 0),
        }

    def _supply_cost(self, tiers: Tiers, units: Numbers) -> Numbers:
        return self._by_calendar(tiers.cost(units) + tiers.excess(units) * self.network.extra_price)

    def _holding(self, stock: Numbers) -> Numbers:
        network = self.network
        cost = network.holding.cost(stock)
        if network.holding.slope.any():
            # Part of a unit pays that part of the next whole unit's price.
            whole = stock // 1
            part = stock - whole
            cost = network.holding.cost(whole) * (1 - part) + network.holding.cost(whole + 1) * part
        held: Numbers = cost * network.within
        return held

    def _shares_of_hours(self) -> Numbers:
        """Items × periods: a line's hours are paid for by the items that take them, at their mean price."""
        network = self.network
        shares = network.zeros(len(network.codes), network.periods)
        if network.legs:
            items, lines, _, _ = network.leg_columns
            hourly = self.line_costs / np.where(self.load > 0, self.load, 1)
            _add_at(shares, items, np.arange(network.periods), self.leg_hours * hourly[lines])
        return shares

    def _of_items(self, by_offer: Numbers) -> Numbers:
        """Items × periods: the sums over each item's offers."""
        network = self.network
        sums = network.zeros(len(network.codes), network.periods)
        _add_at(sums, network.offers.items, np.arange(network.periods), by_offer)
        return sums

    def _by_calendar(self, by_start: Numbers) -> Numbers:
        """A start is paid for in its own period."""
        costs = np.zeros_like(self.network.demand)
        costs[:, : self.network.periods] = by_start
        return costs


def _changes_ahead_to_next_run(visits: list[Visit]) -> bool:
    """Otherwise a line could pass through an item that is quick to change to, without making any."""
    return all(after.set_up == visit.set_up for visit, after in pairwise(visits) if visit.is_ahead)


def _add_at(totals: Numbers, rows: Indexes, periods: Indexes, figures: Numbers) -> None:
    """Add each figure to the total of its row and period. numpy does that far faster along a single axis."""
    cells = rows[:, None] * totals.shape[1] + periods
    np.add.at(totals.reshape(-1), cells.ravel(), figures.ravel())


def _positive_part(figures: Numbers) -> Numbers:
    """What is above zero by more than rounding."""
    return np.where(figures > SLIVER, figures, 0)
