"""What really happened to some items, as the one network on which every policy's starts are evaluated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.costs import SCALE
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group
from planner.model.network.lines import Line, Run
from planner.model.network.network import SLIVER, Network, Starts
from planner.model.network.tiers import CurveTable, Numbers, Tiers
from planner.model.plans import advance
from planner.model.problem import Problem
from planner.model.suppliers import Supplier
from planner.plant.assumptions import Assumptions
from planner.plant.groups.membership import Membership
from planner.plant.groups.outlooks import group_outlook
from planner.plant.groups.sequences import SetUp
from planner.services.studies.backtesting.trials import Trial


class Position(NamedTuple):
    """What an item has at the start of a period."""

    stock: int
    """Below zero, it is what is owed."""
    receipts: list[int]
    """All that is on its way, by period of arrival."""
    opened: float = 0
    """Of a part: what is left of a unit that parents have begun to use."""
    set_up_on: tuple[str, ...] = ()
    """The lines that runs in the range have left set up for it."""


class Reality:
    """Items that are tested together: a whole group, or any number of items on their own.

    The network covers the range and as far beyond it as demand is known, which is where stock that is left gets its
    value.
    """

    def __init__(
        self,
        trials: list[Trial],
        membership: Membership | None,
        periods: range,
        assumptions: Assumptions,
        least_unmet_price: float,
    ) -> None:
        self.trials = {trial.item.code: trial for trial in trials}
        self.membership = membership
        self.periods = periods
        self.assumptions = assumptions
        self._outlook = group_outlook(membership, periods.start, assumptions, len(periods)) if membership else None
        self._first_set_ups = trials[0].set_ups
        self._seen_from = 0
        self._problems = {code: trial.reality for code, trial in self.trials.items()}

        self.horizons = np.array([len(trial.reality.demand) for trial in trials])
        """For each item, how many periods have a true demand."""
        self.group = self.as_group(self._problems, 0, int(self.horizons.max()))
        # One period more gives a price for what is still owed when the demand ends.
        network = build_network(self.group, self.group.window + 1)
        self.curves = CurveTable([trial.reality.production for trial in trials], network.periods)
        self.unlimited_price = self._unlimited_price(network)
        """Items × periods: the price of a unit from the source that never runs out, however full the lines are."""
        self.source_price, self.parts_price = _cheapest_prices(network)
        """For each item, the least that a unit costs by itself, and the least that its parts cost."""
        self.network = replace(network, shortage=self._price_of_lost_units(network, least_unmet_price))

    def as_group(
        self,
        problems: Mapping[str, Problem],
        offset: int,
        window: int,
        positions: Mapping[str, Position] | None = None,
        suppliers: Mapping[str, Sequence[Supplier]] | None = None,
    ) -> Group:
        """Problems that are seen from the given period, with the lines and the bill that join them."""
        outlook = self._outlook
        if not outlook:
            return Group(problems, window=window)
        positions = positions or {}
        return Group(
            problems,
            [Line(name, line.periods[offset:] or line.periods[-1:]) for name, line in outlook.lines.items()],
            outlook.routes,
            window=window,
            setup_hours={code: outlook.setup_hours[code] for code in problems},
            components=outlook.components,
            suppliers=self.suppliers(offset) if suppliers is None else suppliers,
            fractions={code: position.opened for code, position in positions.items() if position.opened},
            **outlook.sequenced(problems, self.set_ups(positions)),
        )

    def suppliers(self, offset: int) -> dict[str, list[Supplier]]:
        """The suppliers that a group's solver weighs, as they are seen from a period."""
        return self._outlook.suppliers(self.trials, offset) if self._outlook else {}

    def set_ups(self, positions: Mapping[str, Position]) -> dict[str, SetUp]:
        """What each line with changeovers is set up for, given the items' positions."""
        set_ups = dict(self._first_set_ups)
        for code, position in positions.items():
            for line in position.set_up_on:
                set_ups[line] = SetUp(code, self.trials[code].item.family)
        return set_ups

    def put_runs(self, starts: Starts, runs: Mapping[str, Sequence[Sequence[Run]]], periods: range) -> None:
        """Enter, for some periods, the order of runs that are seen from the first of them."""
        for line, by_period in runs.items():
            orders = [[run.item for run in order] for order in by_period[: len(periods)]]
            self.network.put_sequence(starts, line, orders, periods.start)

    def idle_until(self, offset: int) -> dict[str, Problem]:
        """The items as they are seen from a period, had nothing been started before it. Periods are asked in order."""
        assert offset >= self._seen_from
        while self._seen_from < offset:
            self._problems = {code: advance(problem, 0) for code, problem in self._problems.items()}
            self._seen_from += 1
        return self._problems

    def positions(self, starts: Starts, offset: int) -> dict[str, Position]:
        """What each item has at the start of a period, given the starts of the earlier ones."""
        trajectory = evaluate(self.network, starts)
        opening = trajectory.opening[:, offset]
        stocks = whole_units(opening)
        opened = (opening - stocks).round(9).clip(0).tolist()
        last_arrival = max(
            self.network.arrival[:, offset].max(), self.network.offers.arrival[:, :offset].max(initial=-1) + 1
        )
        arriving = trajectory.arriving[:, offset:last_arrival].astype(int).tolist()
        set_up_for = trajectory.set_up_after(offset - 1) if self.network.changeovers else {}

        positions = {}
        for item, (code, idle) in enumerate(self.idle_until(offset).items()):
            receipts = list(idle.receipts)
            for ahead, units in enumerate(arriving[item]):
                if units:
                    receipts += [0] * (ahead + 1 - len(receipts))
                    receipts[ahead] += units
            lines = tuple(line for line, last_item in set_up_for.items() if last_item == code)
            positions[code] = Position(int(stocks[item]), receipts, opened[item], lines)
        return positions

    def _unlimited_price(self, network: Network) -> Numbers:
        to_make = _endless_price(network.own)
        hourly = _endless_price(network.hours)
        for item, steps in enumerate(network.steps):
            for step in steps:
                legs = [network.legs[leg] for leg in step]
                to_make[item] += np.min([leg.hours * hourly[leg.line] for leg in legs], axis=0)
        to_go_without = self.curves.figures(lambda curve: (curve.last_resort or curve.shortage or inf) / SCALE)
        cheapest = np.minimum.reduce([to_make, _endless_price(network.bought), to_go_without])
        offers = network.offers
        # The dearest supplier is the one that is left in a hurry.
        for item in set(offers.items.tolist()):
            its_offers = offers.of(item)
            dearest = np.where(offers.most[its_offers] == inf, offers.price[0, its_offers], 0).max(axis=0)
            cheapest[item] = np.where(dearest > 0, np.minimum(cheapest[item], dearest), cheapest[item])
        return np.where(cheapest < inf, cheapest, network.extra_price)

    def _price_of_lost_units(self, network: Network, least: float) -> Numbers:
        """No less than supplying the unit in time would have cost, so that leaving it out never pays."""
        stated = self.curves.figures(lambda curve: 0 if curve.last_resort else (curve.shortage or 0) / SCALE)
        to_supply = self.unlimited_price + self.parts_price[:, None]
        by_start = np.maximum(stated, to_supply).clip(least)
        return np.take_along_axis(by_start, network.started_for.clip(max=network.periods - 1), axis=1)


def whole_units(stock: Numbers) -> Numbers:
    """A unit that parents have begun to use no longer counts as stock."""
    whole: Numbers = np.floor(stock + SLIVER).astype(np.int64)
    return whole


def _endless_price(tiers: Tiers) -> Numbers:
    """The price of the tier that is unlimited and flat. It is infinite where there is none."""
    is_endless = (tiers.width == inf) & (tiers.slope == 0)
    price: Numbers = np.where(is_endless, tiers.price, inf).min(axis=0)
    return price


def _cheapest_prices(network: Network) -> tuple[Numbers, Numbers]:
    """For each item, the lowest price of any of its sources, and the sum of those for all its parts."""
    first_prices = [network.own.first_price, network.bought.first_price, network.extra_price]
    source_price: Numbers = np.min(first_prices, axis=(0, 2))
    source_price = network.offers.by_item(np.minimum, network.offers.lowest_price, source_price)
    parts_price = np.zeros_like(source_price)
    for level in reversed(network.levels):
        for item in level:
            for part, rate in network.parts[item]:
                parts_price[item] += rate * (source_price[part] + parts_price[part])
    return source_price, parts_price
