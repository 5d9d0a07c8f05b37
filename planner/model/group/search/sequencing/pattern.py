"""Which lots a plan has, and in what order its lines run them, whatever their sizes."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Numbers

# An item or a line, and a period.
Cell = tuple[int, int]
# Set-ups: in order, or sorted where they are only the runs that a period has.
Order = tuple[int, ...]

_CACHED = 100_000


class Lot(NamedTuple):
    """The sources that an item with lots may use in one period."""

    is_made: bool = False
    legs: tuple[int, ...] = ()
    is_bought: bool = False

    @property
    def exists(self) -> bool:
        return self.is_made or self.is_bought


NO_LOT = Lot()


class Slot(NamedTuple):
    """One period of a line with changeovers."""

    order: Order
    hours: float
    cost: float
    """Discounted."""
    first_hours: float
    """The part of the hours that comes before the first run, and so could be spent ahead."""


class Change(NamedTuple):
    """New lots, with all that follows from them but their sizes."""

    lots: Mapping[Cell, Lot]
    slots: Mapping[Cell, Slot]
    more_hours: Mapping[Cell, float]
    """By line and period: of setups and changeovers."""
    more_cost: float


class Pattern:
    """The lots and the orders of a plan. Whether a changeover is made ahead is left to `Sizing`."""

    def __init__(self, instance: Instance, plan: Starts, budget: Budget) -> None:
        self.instance = instance
        self._setup_cost = (instance.setup * instance.start_discount).tolist()
        self.lots = [
            [_lot_in(instance, plan, item, period) for period in range(instance.periods)]
            for item in range(len(instance.codes))
        ]
        self.lines = {line: _Line(instance, line, plan, budget) for line in instance.changeovers}

    def hours(self) -> list[list[float]]:
        """Lines × periods: what setups and changeovers take."""
        instance = self.instance
        hours: Numbers = np.zeros(instance.most_hours.shape)
        for by_period in self.lots:
            for period, lot in enumerate(by_period):
                for leg in lot.legs:
                    hours[instance.legs[leg].line, period] += instance.legs[leg].setup_hours
        for number, line in self.lines.items():
            hours[number] += np.array([slot.hours for slot in line.slots])
        listed: list[list[float]] = hours.tolist()
        return listed

    def change(self, lots: Mapping[Cell, Lot]) -> Change:
        """What the given lots would change. The periods around them are put in a good order again."""
        more_cost = 0.0
        more_hours = defaultdict[Cell, float](float)
        toggled = defaultdict[int, list[Cell]](list)
        for (item, period), lot in lots.items():
            before = self.lots[item][period]
            more_cost += self._setup_cost[item][period] * (lot.is_made - before.is_made)
            for leg in set(lot.legs).symmetric_difference(before.legs):
                _, line, _, setup_hours = self.instance.legs[leg]
                if line in self.lines:
                    toggled[line].append((leg, period))
                elif setup_hours:
                    more_hours[line, period] += float(setup_hours if leg in lot.legs else -setup_hours)
        slots = {}
        for line, cells in toggled.items():
            for period, slot in self.lines[line].with_toggled(cells).items():
                old = self.lines[line].slots[period]
                if slot != old:
                    slots[line, period] = slot
                    more_hours[line, period] += slot.hours - old.hours
                    more_cost += slot.cost - old.cost
        return Change(lots, slots, more_hours, more_cost)

    def apply(self, change: Change) -> None:
        for (item, period), lot in change.lots.items():
            self.lots[item][period] = lot
        for (line, period), slot in change.slots.items():
            self.lines[line].slots[period] = slot


def _lot_in(instance: Instance, plan: Starts, item: int, period: int) -> Lot:
    if not instance.has_lots[item]:
        return NO_LOT
    legs = tuple(leg for leg in instance.legs_of(item) if plan.units[leg, period] > SLIVER)
    is_bought = instance.least_lot[item] > 1 and plan.bought[item, period] > SLIVER
    return Lot(bool(plan.made[item, period] > SLIVER), legs, bool(is_bought))


class _Line:
    """A line's slots. This is the search's inner loop, so it works on plain lists and remembers its answers."""

    def __init__(self, instance: Instance, line: int, plan: Starts, budget: Budget) -> None:
        self._table = table = instance.changeovers[line]
        self._budget = budget
        self._set_up_of = {leg: set_up for set_up, leg in enumerate(table.legs)}
        self._hours = table.hours.tolist()
        self._cost = table.cost.tolist()
        self._effort = table.effort.tolist()
        self._discount = instance.start_discount.tolist()
        self._best_orders = lru_cache(_CACHED)(self._find_best_orders)
        self._ways_through = lru_cache(_CACHED)(self._find_ways_through)

        orders: list[Order] = [()] * instance.periods
        for visit in evaluate(instance, plan).visits[line]:
            if not visit.is_ahead:
                orders[visit.period] += (visit.set_up,)
        self.slots = list(self._slots(table.opening, dict(enumerate(orders))).values())

    def with_toggled(self, cells: list[Cell]) -> dict[int, Slot]:
        """The slots that may differ once each of the given legs starts or stops running in its period."""
        slots = self.slots
        runs = {period: set(slots[period].order) for _, period in cells}
        for leg, period in cells:
            runs[period] ^= {self._set_up_of[leg]}
        first = self._busy(min(runs), -1)
        last = self._busy(max(runs), 1)
        periods = range(min(runs) if first is None else first, 1 + (max(runs) if last is None else last))
        before = self._busy(periods.start, -1)
        after = self._busy(periods.stop - 1, 1)

        opening = self._table.opening if before is None else slots[before].order[-1]
        wanted = tuple(tuple(sorted(runs.get(period, slots[period].order))) for period in periods)
        best = self._best_orders(opening, wanted, None if after is None else slots[after].order[0])
        orders = dict(zip(periods, best, strict=True))
        if after is not None:
            orders[after] = slots[after].order
        return self._slots(opening, orders)

    def _busy(self, period: int, step: int) -> int | None:
        """The nearest other period that has runs, in one direction."""
        period += step
        while 0 <= period < len(self.slots):
            if self.slots[period].order:
                return period
            period += step
        return None

    def _slots(self, current: int, orders: Mapping[int, Order]) -> dict[int, Slot]:
        slots = {}
        for period, order in orders.items():
            first_hours = self._hours[current][order[0]] if order else 0.0
            hours = cost = 0.0
            for set_up in order:
                hours += self._hours[current][set_up]
                cost += self._cost[current][set_up]
                current = set_up
            slots[period] = Slot(order, hours, cost * self._discount[period], first_hours)
        return slots

    def _find_best_orders(self, opening: int, wanted: tuple[Order, ...], following: int | None) -> tuple[Order, ...]:
        """The orders of some periods' runs, between one set-up and the run that follows them."""
        by_last: dict[int, tuple[float, tuple[Order, ...]]] = {opening: (0.0, ())}
        for runs in wanted:
            self._budget.spend(2e-6 + 1.5e-7 * len(runs) * len(by_last))
            reached: dict[int, tuple[float, tuple[Order, ...]]] = {}
            for current, (so_far, orders) in by_last.items():
                for last, effort, order in self._ways_through(current, runs):
                    if last not in reached or so_far + effort < reached[last][0]:
                        reached[last] = (so_far + effort, (*orders, order))
            by_last = reached
        onwards = {last: 0.0 if following is None else self._effort[last][following] for last in by_last}
        return by_last[min(by_last, key=lambda last: by_last[last][0] + onwards[last])][1]

    def _find_ways_through(self, current: int, runs: Order) -> list[tuple[int, float, Order]]:
        """From a set-up, the best order of the runs that ends on each of them, with its effort."""
        if not runs:
            return [(current, 0.0, ())]
        self._budget.spend(4e-5 + 1e-5 * len(runs))
        paths, efforts = self._table.paths(runs)
        efforts = efforts + self._table.effort[current, paths[:, 0]]
        by_last = np.where(paths[:, -1] == np.array(runs)[:, None], efforts, inf).argmin(axis=1)
        orders = map(tuple, paths[by_last].tolist())
        return list(zip(runs, efforts[by_last].tolist(), orders, strict=True))
