"""A group with lots or parts as arrays, and what any plan for it leads to.

Sources are by the period of the start. Stock and demand are by the calendar, which runs on to the last arrival.
"""

from functools import cached_property
from hashlib import sha256
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

from planner.model.costs import SCALE, HoldingCost
from planner.model.group.layout import (
    Floats,
    Flows,
    Tiers,
    above,
    by_period,
    in_floats,
    shifts_in_floats,
    tiers_by_period,
)
from planner.model.group.starts import sunk_starts
from planner.model.network.bill import levels_of
from planner.model.network.group import Group
from planner.model.network.lines import HOURS_TOLERANCE, hours_taken

# Sums of fractional usage may be off by this many units.
SLIVER = 1e-6
_AT_ANY_COST = 1000


class Leg(NamedTuple):
    item: int
    line: int
    hours: float
    setup_hours: float


class Outcome(NamedTuple):
    """Arrays of items × calendar periods."""

    used: Floats
    stock: Floats
    """With what is short made good, so never under the floor without a backlog."""
    short: Floats
    at_hand: Floats
    """What is really there for parents to use."""


class Net:
    def __init__(self, group: Group, periods: int) -> None:
        self.group, self.periods, self.codes = group, periods, list(group.items)
        problems, self.alpha = list(group.items.values()), float(group.discount)
        self.place = place = {code: n for n, code in enumerate(self.codes)}
        self.levels = [[place[code] for code in level] for level in levels_of(place, group.components)]
        self.parts = [[(place[c], float(q)) for c, q in group.components.get(code, {}).items()] for code in place]
        self.parents: list[list[tuple[int, float]]] = [[] for _ in place]
        for item, parts in enumerate(self.parts):
            for part, rate in parts:
                self.parents[part].append((item, rate))
        arrival = np.arange(periods + 1) + np.array(
            [list(map(p.lead, range(periods + 1))) if p.leads else [p.lead_time] * (periods + 1) for p in problems]
        )
        self.arrival, self.ends = arrival[:, :-1], np.maximum(arrival[:, -1], arrival[:, -2] + 1)
        self.last_served = np.column_stack([arrival[:, 1:-1], self.ends]) - 1
        """For each start, the last calendar period before the next one arrives."""
        self.days = int(self.ends.max())
        self.within = np.arange(self.days) < self.ends[:, None]
        self.factor = np.maximum(self.alpha ** np.arange(self.days), 1e-300)
        self.least_lot = np.array([p.lot_for(1) for p in problems])
        self.multiple = np.array([p.multiple for p in problems])
        self.late = np.array([float(p.backlog or 0) for p in problems])
        self._lay_out_sources()
        self._lay_out_demand()
        self._lay_out_prices()
        self.lowest = np.full(self.idle.shape, -inf)
        """The least that `level` may be. Only a second stage limits it."""

    def _lay_out_sources(self) -> None:
        group, periods = self.group, self.periods
        production, lines = (
            [p.production for p in group.items.values()],
            {name: n for n, name in enumerate(group.lines)},
        )
        self.own = tiers_by_period(production, periods, lambda curve: in_floats(curve.own))
        self.bought = tiers_by_period(production, periods, lambda curve: in_floats(curve.bought))
        self.setup = np.array([by_period(own, periods, lambda c: (c.setup or 0) / SCALE) for own in production])
        self.legs, self.steps = list[Leg](), list[list[list[int]]]()
        for item, (code, route) in enumerate(group.routes.items()):
            self.steps.append([])
            for step in route:
                self.steps[-1].append(list(range(len(self.legs), len(self.legs) + len(step))))
                setups = group.setup_hours.get(code, {})
                self.legs += [Leg(item, lines[n], float(hours), float(setups.get(n, 0))) for n, hours in step.items()]
        self.sunk, taken = sunk_starts(group, periods), np.zeros((len(lines), periods))
        self.receipts, self.reserved = np.zeros((2, len(self.codes), self.days))
        for code, own in self.sunk.items():
            item = self.place[code]
            for offset, (start, made) in own.items():
                self.own.width[:, item, offset] = self.bought.width[:, item, offset] = 0
                self.receipts[item, self.arrival[item, offset]] += start.quantity
                for part, rate in self.parts[item]:
                    self.reserved[part, offset] += rate * made
                for line, hours in hours_taken(group.routes[code], group.setup_hours.get(code), start.lines).items():
                    taken[lines[line], offset] += float(hours)
        offered = [line.periods for line in group.lines.values()]
        self.hours = Tiers(*np.zeros((3, 1, 0, periods)))
        if offered:
            self.hours = above(tiers_by_period(offered, periods, shifts_in_floats), taken)
        self.most_hours, self.most_made, self.most_bought = (
            t.width.sum(axis=0) for t in (self.hours, self.own, self.bought)
        )

    def _lay_out_demand(self) -> None:
        problems = list(self.group.items.values())
        self.stock = np.array([p.stock + float(self.group.fractions.get(c, 0)) for c, p in self.group.items.items()])
        self.demand, self.floor, self.exploded = np.zeros((3, len(problems), self.days))
        self.least = np.zeros((len(problems), self.periods))
        """All that must have been started by each period, if every parent starts no more and no sooner than it must."""
        is_open = self.most_made + self.most_bought > 0
        for item in (item for level in self.levels for item in level):
            problem, end = problems[item], int(self.ends[item])
            count, receipts = end + problem.cover_periods, problem.receipts[:end]
            demand = [given or 0 for given in problem.demand[:count]] + [0] * (count - len(problem.demand))
            demand = list(map(problem.least, range(count))) if problem.demand_min else demand
            self.demand[item, :end] = demand[:end]
            self.receipts[item, : len(receipts)] += receipts
            for parent, rate in self.parents[item]:
                self.exploded[item, : self.periods] += rate * np.diff(self.least[parent], prepend=0)
            first = int(self.arrival[item, is_open[item].argmax()]) if is_open[item].any() else end
            self.floor[item, first:end] = problem.safety_stock
            if problem.has_moving_floor:
                drawn = np.ceil((self.exploded[item] + self.reserved[item]).cumsum() - SLIVER)[:end]
                demand[:end] = (self.demand[item, :end] + np.diff(drawn, prepend=0)).astype(np.int64).tolist()
                self.floor[item, first:end] = problem.floors(demand)[first:end]
            if first and not problem.backlog:
                self._forget_what_is_lost(item, first)
            self.least[item] = self.required(item, self.exploded[item])
        self.idle = self.stock[:, None] + (self.receipts - self.demand - self.reserved).cumsum(axis=1)

    def _forget_what_is_lost(self, item: int, first: int) -> None:
        """Before anything can arrive, that is the same for every plan."""
        drawn = (self.demand[item] + self.reserved[item] - self.receipts[item])[:first].cumsum()
        lost = np.diff(np.maximum.accumulate(np.maximum(drawn - self.stock[item], 0)), prepend=0)
        own = np.minimum(lost, self.demand[item, :first])
        self.demand[item, :first] -= own
        self.reserved[item, :first] -= lost - own

    def _lay_out_prices(self) -> None:
        problems, days = list(self.group.items.values()), self.days
        holding = [problem.holding for problem in problems]
        width, price, slope = tiers_by_period(holding, days, _open_ended)
        self.held = Tiers(width, price * self.within * self.factor, slope * self.within * self.factor)
        limit = np.array([by_period(own, days, lambda c: inf if c.limit is None else c.limit) for own in holding])
        self.room = np.where(self.within, np.maximum(limit, self._made_good(self.idle)), inf).clip(self.floor)
        self.dearest, setups = np.zeros((2, len(problems)))
        """The most that a unit can cost, with its hours and parts."""
        hourly = self.hours.price.max(axis=(0, 2), initial=0)
        for item in (item for level in reversed(self.levels) for item in level):
            legs = [self.legs[leg] for step in self.steps[item] for leg in step]
            made = self.own.price[:, item].max() + sum(leg.hours * hourly[leg.line] for leg in legs)
            made += sum(rate * self.dearest[part] for part, rate in self.parts[item])
            self.dearest[item] = max(made, self.bought.price[:, item].max())
            setups[item] = self.setup[item].max() + sum(leg.setup_hours * hourly[leg.line] for leg in legs)
            setups[item] += sum(setups[part] for part, _ in self.parts[item])
            setups[item] += (self.least_lot[item] - 1) * (
                self.dearest[item] + self.held.price[:, item].max(axis=0).sum()
            )
        curves = [problem.production for problem in problems]
        priced = np.array(
            [by_period(c, days, lambda c: inf if c.last_resort else (c.shortage or inf) / SCALE) for c in curves]
        )
        self.is_last_resort = (priced == inf).any(axis=1)
        started = np.maximum(np.arange(days) - self.arrival[:, :1], 0)
        last_resort = _AT_ANY_COST * (self.dearest + price.max(axis=(0, 2))) + 2 * setups
        priced = np.where(priced == inf, last_resort[:, None], priced)
        self.shortage = np.take_along_axis(priced, started, axis=1) * self.factor[started]
        self.lateness = self.late[:, None] * self.factor * self.within
        # What is still owed at the end has yet to be made.
        self.lateness[np.arange(len(problems)), self.ends - 1] += (self.late > 0) * (
            self.dearest * self.alpha**self.periods
        )

    @cached_property
    def has_setup(self) -> Any:
        found: Any = self.setup.any(axis=1)
        found[[leg.item for leg in self.legs if leg.setup_hours]] = True
        return found

    @cached_property
    def has_lots(self) -> Any:
        return self.has_setup | (self.least_lot > 1)

    @cached_property
    def digest(self) -> str:
        digest = sha256(repr((self.codes, list(self.group.lines), self.legs, self.parts, self.alpha)).encode())
        stocks = (self.stock, self.demand, self.receipts, self.reserved, self.floor, self.room, self.arrival)
        costs = (*self.own, *self.bought, *self.held, *self.hours, self.setup, self.shortage, self.lateness)
        for array in (*stocks, *costs, self.least_lot, self.multiple):
            digest.update(np.ascontiguousarray(array).tobytes())
        digest.update(self.lowest[self.lowest > -inf].tobytes())
        return digest.hexdigest()[:32]

    def nothing(self) -> Flows:
        return Flows(*(np.zeros((count, self.periods)) for count in (len(self.codes), len(self.codes), len(self.legs))))

    def lot_for(self, item: int, units: float) -> int:
        multiple = int(self.multiple[item])
        return max(int(self.least_lot[item]), ceil((units - SLIVER) / multiple) * multiple) if units > SLIVER else 0

    def usage(self, item: int, made: Floats) -> Floats:
        used = np.zeros(self.days)
        for parent, rate in self.parents[item]:
            used[: self.periods] += rate * made[parent]
        return used

    def required(self, item: int, used: Floats, floors: Floats | None = None) -> Floats:
        """All that must have been started by each period, for the item to keep its floor, or the given one."""
        floor = (self.floor if floors is None else floors)[item]
        drawn = (self.demand[item] + self.reserved[item] + used - self.receipts[item]).cumsum()
        lacking: Floats = np.maximum.accumulate(np.maximum(drawn + floor - self.stock[item], 0))
        by_start: Floats = lacking[self.last_served[item]]
        return by_start

    def load(self, units: Floats) -> Floats:
        used: Floats = np.zeros_like(self.most_hours)
        if self.legs:
            _, lines, hours, setups = self.leg_arrays
            np.add.at(used, lines.astype(np.intp), hours[:, None] * units + setups[:, None] * (units > 0))
        return used

    @cached_property
    def leg_arrays(self) -> Floats:
        return np.array(self.legs, np.float64).T

    @cached_property
    def edges(self) -> tuple[Any, Any, Floats]:
        """Of the bill: the parents, the parts, and a column of rates."""
        edges = np.array([(item, *part) for item, parts in enumerate(self.parts) for part in parts]).reshape(-1, 3)
        return edges[:, 0].astype(np.intp), edges[:, 1].astype(np.intp), edges[:, 2:]

    def _made_good(self, level: Floats) -> Floats:
        short = np.maximum.accumulate(np.maximum(self.floor - level - SLIVER, 0), axis=1)
        good: Floats = level + (short + SLIVER * (short > 0)) * (self.late == 0)[:, None]
        return good

    def _movements(self, flows: Flows) -> tuple[Floats, Floats]:
        """What arrives of each item in each calendar period, and what its parents use."""
        (parents, parts, rates), (used, arriving) = self.edges, np.zeros((2, *self.idle.shape))
        np.add.at(used[:, : self.periods], parts, rates * flows.made[parents])
        np.add.at(arriving, (np.arange(len(self.codes))[:, None], self.arrival), flows.made + flows.bought)
        return arriving, used

    def level(self, flows: Flows) -> Floats:
        """All that has come by the end of each calendar period, less all that was wanted."""
        arriving, used = self._movements(flows)
        level: Floats = self.idle + (arriving - used).cumsum(axis=1)
        return level

    def delivers(self, level: Floats) -> bool:
        """Whether customers get all that they must."""
        return bool((level >= self.lowest - SLIVER).all())

    def outcome(self, flows: Flows) -> Outcome:
        arriving, used = self._movements(flows)
        level = self.idle + (arriving - used).cumsum(axis=1)
        stock, real = self._made_good(level), level + np.maximum.accumulate(np.maximum(-level, 0), axis=1)
        opening = np.column_stack([self.stock, real[:, :-1]])
        at_hand = np.maximum(opening + arriving + self.receipts - self.reserved, 0)
        short = np.diff(stock - level, prepend=0)
        return Outcome(used, stock, np.where(short > SLIVER / 10, short, 0), at_hand)

    def fits(self, flows: Flows, outcome: Outcome) -> bool:
        """Whether a plan in whole units keeps every hard limit."""
        total = flows.made + flows.bought
        return bool(
            (outcome.used <= outcome.at_hand + SLIVER).all()
            and (outcome.stock <= self.room + SLIVER).all()
            and (self.load(flows.units) <= self.most_hours + HOURS_TOLERANCE * 0.9).all()
            and ((flows.made <= self.most_made) & (flows.bought <= self.most_bought)).all()
            and ((total % self.multiple[:, None] == 0) & ((total == 0) | (total >= self.least_lot[:, None]))).all()
        )

    def rent(self, stock: Floats) -> Floats:
        """Discounted. Part of a unit pays that part of the next unit's rent."""
        whole, part = np.divmod(stock, 1)
        rent: Floats = self.held.cost(whole) * (1 - part) + self.held.cost(whole + 1) * part
        return rent

    def cost(self, flows: Flows, outcome: Outcome) -> float:
        started = self.own.cost(flows.made) + self.bought.cost(flows.bought) + self.setup * (flows.made > 0)
        by_start = started.sum(axis=0) + self.hours.cost(self.load(flows.units)).sum(axis=0)
        kept = self.rent(np.maximum(outcome.stock, self.floor)) + outcome.short * self.shortage
        kept += np.maximum(self.floor - outcome.stock, 0) * self.lateness
        return float(by_start @ self.factor[: self.periods] + kept.sum())


def _open_ended(curve: HoldingCost) -> list[tuple[float, ...]]:
    """Stock that is over the limit all the same pays the last price."""
    rows = in_floats(curve.steps)
    return rows if curve.limit is None else [*rows, (inf, (curve.marginal(curve.limit) or 0) / SCALE, 0.0)]


def first_price(tiers: Tiers) -> Floats:
    price: Floats = np.where(tiers.width > 0, tiers.price, inf).min(axis=0)
    return price
