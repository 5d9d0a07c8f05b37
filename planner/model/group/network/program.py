"""Part of a plan as a mixed-integer program in HiGHS, with the rest of it fixed."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np

from planner.model.group.layout import Floats, Flows, Tiers, above
from planner.model.group.network.net import SLIVER, Net
from planner.model.group.program import SolverError, new_highs

_PIECES, _SPANS = 12, (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32)


class Answer(NamedTuple):
    flows: Flows
    forgone: Floats
    is_best: bool


class Choice(NamedTuple):
    """An item's columns that must be whole, one a period, with their values in any plan."""

    item: int
    numbers: Any
    value_in: Callable[[Flows], Floats]


class _Source(NamedTuple):
    """Columns that add up to an amount in each period."""

    numbers: Any
    periods: Any
    starts: Floats


class Program:
    """For the given items. A lot may come or go only where `free` is set; without it, lots are ignored."""

    def __init__(self, net: Net, plan: Flows, items: Sequence[int], free: Any = None) -> None:
        self.net, self.plan, self.items, self.free = net, plan, set(items), free
        self.factor, self.count, self.rows = net.factor[: net.periods], 0, 0
        self.columns: list[tuple[Floats, Floats, Floats, Any]] = []
        self.limits: list[tuple[Floats, ...]] = []
        self.entries: list[tuple[Any, Any, Any]] = []
        self.choices: list[Choice] = []
        self.sources: dict[tuple[int, int], _Source] = {}
        """By the place in `Flows` and the row."""
        self.short: dict[int, _Source] = {}
        self.others = Flows(*(part.copy() for part in plan))
        self.others.made[items] = self.others.bought[items] = 0
        self.others.units[[leg for item in items for step in net.steps[item] for leg in step]] = 0
        self.stock_rows = dict.fromkeys((*items, *(part for item in items for part, _ in net.parts[item])), 0)
        self.stores, self.stock = above(net.held, net.floor), net.outcome(plan).stock
        self.rest = net.outcome(self.others)
        self.level = self.rest.stock - self.rest.short.cumsum(axis=1)
        self.hour_rows = self._add_hours()
        self.held = {item: self._add_stock(item) for item in self.stock_rows}
        self.most: dict[int, Floats] = {}
        for item in (item for level in net.levels for item in level if item in self.items):
            self._add_starts(item)
        self.scale = float(np.median(net.dearest)) or 1.0

    def solve(self, deadline: float, tolerance: float = 0, nodes: int = 10**6, whole: bool = False) -> Answer:
        """Raises SolverError if it has no plan at all by the deadline, on the steady clock."""
        if (left := deadline - time.monotonic()) <= 0:
            raise SolverError("the solver ran out of time")
        self.highs = highs = self.model(whole)
        options = {
            "time_limit": left,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": tolerance / self.scale,
            "mip_max_nodes": nodes,
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        if self.choices and highs.getLp().integrality_:
            numbers = np.concatenate([each.numbers for each in self.choices])
            highs.setSolution(len(numbers), numbers, np.concatenate([e.value_in(self.plan) for e in self.choices]))
        highs.run()
        status, found = highs.getModelStatus(), highs.getSolution()
        if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            late = status == highspy.HighsModelStatus.kTimeLimit
            raise SolverError("the solver ran out of time" if late else "the solver found no plan")
        return self.answer(np.array(found.col_value), status == highspy.HighsModelStatus.kOptimal)

    def answer(self, values: Floats, is_best: bool = False) -> Answer:
        periods = self.net.periods
        flows, forgone = Flows(*(part.copy() for part in self.others)), np.zeros_like(self.plan.made)
        for (side, row), source in self.sources.items():
            flows[side][row] = np.bincount(source.periods, values[source.numbers], periods).clip(0)
        for item in self.items & self.short.keys():
            short = np.bincount(self.short[item].periods, values[self.short[item].numbers], self.net.days).cumsum()
            forgone[item] = np.diff(short[self.net.last_served[item]], prepend=0)
        for item in (item for item in self.items if self.net.late[item]):
            required = self.net.required(item, self.net.usage(item, flows.made))
            behind = required - (flows.made + flows.bought)[item].cumsum()
            forgone[item] = np.diff(behind.clip(0), prepend=0)
        return Answer(flows, forgone, is_best)

    def prices(self) -> tuple[Floats, Floats]:
        """Of an hour in each period's own money, and of a unit in the first's. For a linear program of all items."""
        net, duals = self.net, np.array(self.highs.getSolution().row_dual) * self.scale
        values = np.zeros_like(net.idle)
        for item, first in self.stock_rows.items():
            values[item, : net.ends[item]] = duals[first : first + net.ends[item]]
        hourly = -duals[self.hour_rows : self.hour_rows + net.most_hours.size].reshape(net.most_hours.shape)
        return np.clip(hourly / self.factor, 0, 1e30), values

    def _add_columns(self, costs: Any, upper: Any, whole: bool = False, lower: Any = 0.0) -> Any:
        costs, lower, upper = np.broadcast_arrays(costs, lower, upper)
        self.columns.append((costs, lower, upper, np.full(len(costs), whole)))
        self.count += len(costs)
        return np.arange(self.count - len(costs), self.count)

    def _add_rows(self, lower: Any, upper: Any) -> int:
        self.limits.append(tuple(np.broadcast_arrays(lower, upper)))
        first, self.rows = self.rows, self.rows + len(self.limits[-1][0])
        return first

    def _enter(self, columns: Any, rows: Any, values: Any) -> None:
        self.entries.append((columns, rows, np.broadcast_to(values, len(columns))))

    def _add_tiers(self, tiers: Tiers, row: int, most: Floats, factor: Any = 1.0) -> _Source:
        """Up to `most` in each period. A sloped tier becomes flat pieces."""
        width, price, slope = (part[:, row, : len(most)] for part in tiers)
        start = np.vstack([np.zeros(len(most)), width[:-1].cumsum(axis=0)])
        width = np.minimum(width, np.where(start < most, most - np.minimum(start, 1e300), 0))
        if slope.any():
            span = np.where(slope > 0, np.minimum(width, 1e6), 0)
            pieces = np.arange(_PIECES + 1)[:, None, None]
            edges = np.minimum(span, np.maximum(pieces, np.ceil(span * (pieces / _PIECES) ** 2)))
            edges[-1] = width
            low, high = edges[:-1], edges[1:]
            price = price + slope * (low + np.minimum(high, 1e6) - 1) / 2
            start, width, price = (each.reshape(-1, len(most)) for each in (start + low, high - low, price))
        place = np.nonzero(width > 0)
        return _Source(self._add_columns((price * factor)[place], width[place]), place[1], start[place])

    def _add_hours(self) -> int:
        net = self.net
        left, first = above(net.hours, net.load(self.others.units)), self.rows
        self._add_rows(-inf, np.zeros(net.most_hours.size))
        for line in range(len(net.most_hours)):
            shifts = self._add_tiers(left, line, np.full(net.periods, inf), self.factor)
            self._enter(shifts.numbers, first + line * net.periods + shifts.periods, -1)
        return first

    def _add_stock(self, item: int) -> _Source:
        """A row for each period: what is held over the floor, less what was, is what came less what went."""
        net, end = self.net, int(self.net.ends[item])
        floor, days = net.floor[item, :end], np.arange(end)
        needed = np.diff(floor - self.level[item, :end], prepend=0)
        first = self.stock_rows[item] = self._add_rows(needed, needed)
        room = net.room[item, :end] - floor
        if item in self.items:
            # Nothing is made only to be rid of its parts.
            left_over = max(net.idle[item, -1] - net.idle[item].min().clip(max=0), self.stock[item, end - 1])
            room[-1] = min(
                room[-1],
                max(0, left_over - floor[-1])
                + net.floor[item].max()
                - floor[-1]
                + net.least_lot[item]
                - 1
                + bool(net.parents[item]),
            )
        held = self._add_tiers(self.stores, item, room)
        self._carry(held, first, end, -1)
        if net.late[item]:
            under_floor = self._add_columns(net.lateness[item, :end], floor - net.lowest[item, :end])
            self._carry(_Source(under_floor, days, floor), first, end, 1)
            return held
        price, own = net.shortage[item, :end], (net.demand[item] + net.reserved[item])[:end]
        numbers = self._add_columns(price, own if net.parents[item] else inf)
        if net.parents[item] and floor.any():
            # Going under the floor frees that much for parents, and no more.
            dips = self._add_columns(price, floor)
            self._enter(dips, np.full(end, self._add_rows(-inf, [floor.max()])), 1)
            numbers, days = np.append(numbers, dips), np.append(days, days)
        self._enter(numbers, first + days, 1)
        self.short[item] = _Source(numbers, days, floor)
        return held

    def _carry(self, source: _Source, first: int, end: int, sign: int) -> None:
        self._enter(source.numbers, first + source.periods, sign)
        goes_on = source.periods < end - 1
        self._enter(source.numbers[goes_on], first + source.periods[goes_on] + 1, -sign)

    def _add_starts(self, item: int) -> None:
        net, plan = self.net, self.plan
        most = most_made = np.full(net.periods, inf)
        if self.free is not None and net.has_lots[item]:
            most = self._most(item) * (
                self.free[item] | (plan.made[item] + plan.bought[item] > 0) | ~(net.least_lot[item] > 1)
            )
            most_made = most * (self.free[item] | (plan.made[item] > 0) | ~net.has_setup[item])
        own = self.sources[0, item] = self._add_tiers(net.own, item, most_made, self.factor)
        bought = self.sources[1, item] = self._add_tiers(net.bought, item, most, self.factor)
        for source in (own, bought):
            self._enter(source.numbers, self.stock_rows[item] + net.arrival[item, source.periods], 1)
        for part, rate in net.parts[item]:
            self._enter(own.numbers, self.stock_rows[part] + own.periods, -rate)
        is_set_up = None
        if self.free is not None and net.has_setup[item]:
            most_made = np.minimum(most_made, net.most_made[item])
            for step in net.steps[item]:
                most_made = np.minimum(most_made, sum(self._room(leg) for leg in step))
            is_set_up = self._add_switch(
                item, [own], most_made, lambda plan: plan.made[item], net.setup[item] * self.factor
            )
            self._add_cuts(item, is_set_up, bought)
        self._add_route(item, own, is_set_up, most_made)
        if self.free is not None and net.least_lot[item] > 1:
            self._add_lot_rules(item, [own, bought], most)

    def _room(self, number: int) -> Floats:
        leg = self.net.legs[number]
        room: Floats = np.maximum(self.net.most_hours[leg.line] - leg.setup_hours, 0) / leg.hours
        return room

    def _most(self, item: int) -> Floats:
        """What is worth starting in each period: all that is still to be used, and the rest of a lot."""
        net = self.net
        if item not in self.most:
            taken = net.demand[item] + net.reserved[item] + self.rest.used[item]
            later = taken[::-1].cumsum()[::-1] + net.floor[item].max()
            for parent, rate in net.parents[item]:
                later[: net.periods] += rate * self._most(parent) * (parent in self.items)
            later = np.full(net.days, later[0] - min(0, net.stock[item])) if net.late[item] else later
            self.most[item] = np.ceil(later[net.arrival[item]] - SLIVER) + net.least_lot[item] - 1
            self.most[item] = np.maximum(self.most[item], self.plan.made[item] + self.plan.bought[item])
        return self.most[item]

    def _add_switch(
        self, item: int, sources: list[_Source], most: Floats, amount: Callable[[Flows], Floats], costs: Any
    ) -> Any:
        """For each period, a column that must be 1 for the sources to be used."""
        free, is_on = self.free[item] & (most > 0), (amount(self.plan) > SLIVER).astype(np.float64)
        numbers = self._add_columns(costs, np.where(free, 1, is_on), True, np.where(free, 0, is_on))
        first = self._add_rows(-inf, np.zeros(len(most)))
        self._enter(numbers, first + np.arange(len(most)), -most)
        for source in sources:
            self._enter(source.numbers, first + source.periods, 1)
        self.choices.append(Choice(item, numbers, lambda plan: (amount(plan) > SLIVER).astype(np.float64)))
        return numbers

    def _add_route(self, item: int, own: _Source, is_set_up: Any, most: Floats) -> None:
        net, periods = self.net, np.arange(self.net.periods)
        for step in net.steps[item]:
            if len(step) > 1:
                row = self._add_rows(np.zeros(net.periods), 0.0)
                self._enter(own.numbers, row + own.periods, -1)
            for number in step:
                leg, units, switch = net.legs[number], own, is_set_up
                if len(step) > 1:
                    units = _Source(self._add_columns(np.zeros(net.periods), inf), periods, np.zeros(net.periods))
                    self._enter(units.numbers, row + periods, 1)
                    if is_set_up is not None and leg.setup_hours:
                        room = np.minimum(most, self._room(number))
                        switch = self._add_switch(item, [units], room, partial(_on_leg, number), np.zeros(net.periods))
                self.sources[2, number], first = units, self.hour_rows + leg.line * net.periods
                self._enter(units.numbers, first + units.periods, leg.hours)
                if switch is not None and leg.setup_hours:
                    self._enter(switch, first + periods, leg.setup_hours)

    def _add_lot_rules(self, item: int, sources: list[_Source], most: Floats) -> None:
        net, periods = self.net, np.arange(self.net.periods)
        least, pack, rules = net.least_lot[item], net.multiple[item], []

        def total(plan: Flows) -> Any:
            return plan.made[item] + plan.bought[item]

        if least > pack:
            rules.append((self._add_switch(item, sources, most, total, np.zeros(net.periods)), least, inf))
        if pack > 1:
            lower, upper = (
                np.where(self.free[item], bound, np.round(total(self.plan) / pack))
                for bound in (0, np.ceil(most / pack))
            )
            if not self.free.any():
                lower, upper = np.zeros(net.periods), np.ceil(most / pack)
            rules.append((self._add_columns(np.zeros(net.periods), upper, True, lower), pack, 0.0))
            self.choices.append(Choice(item, rules[-1][0], lambda plan: np.round(total(plan) / pack)))
        for numbers, size, slack in rules:
            first = self._add_rows(np.zeros(net.periods), slack)
            self._enter(numbers, first + periods, -size)
            for source in sources:
                self._enter(source.numbers, first + source.periods, 1)

    def _add_cuts(self, item: int, is_set_up: Any, bought: _Source) -> None:
        """Until its next setup, an item lives on stock, purchases or going without. A big M alone hardly says so."""
        net = self.net
        if net.late[item] or any(parent in self.items for parent, _ in net.parents[item]) or not self.free[item].any():
            return
        required, served = net.required(item, self.rest.used[item]), net.last_served[item]
        before, held, short = np.append(0, required[:-1]), self.held[item], self.short[item]
        spare = (self.level[item] - net.floor[item])[served] + required
        starts = np.flatnonzero(self.plan.made[item])
        longest = int(np.diff(starts, prepend=0, append=net.periods).max()) + 1
        short_in = np.searchsorted(served, short.periods)
        first, span = (
            each.ravel() for each in np.meshgrid(np.arange(net.periods), [s for s in _SPANS if s <= longest])
        )
        last = np.minimum(first + span, net.periods) - 1
        freed = np.append(0, self.free[item].cumsum())
        fixed_on = np.append(0, (~self.free[item] & (self.plan.made[item] > 0)).cumsum())
        useful = (first + span <= net.periods) & (required[last] > before[last]) & (freed[last + 1] > freed[first])
        useful &= (fixed_on[last + 1] == fixed_on[first]) & ((first == 0) | (served[first - 1] >= net.arrival[item, 0]))
        first, last = first[useful], last[useful]
        top = self._add_rows(required[last] - before[first] + np.where(first > 0, spare[first - 1], 0), inf)

        def enter(numbers: Any, applies: Any, values: Any = None) -> None:
            cuts, places = np.nonzero(applies)
            self._enter(numbers[places], top + cuts, 1 if values is None else values[cuts, places])

        def within(periods: Any) -> Any:
            return (first[:, None] <= periods) & (periods <= last[:, None])

        enter(is_set_up, within(np.arange(net.periods)), required[last, None] - before)
        enter(held.numbers, (first[:, None] > 0) & (held.periods == served[first - 1, None]))
        enter(bought.numbers, within(bought.periods))
        enter(short.numbers, within(short_in))

    def model(self, whole: bool | None = False) -> Any:
        """With `whole`, quantities are whole too; with None, nothing is."""
        costs, lower, upper, is_whole = map(np.concatenate, zip(*self.columns, strict=True))
        columns, rows, values = map(np.concatenate, zip(*self.entries, strict=True))
        for source in self.sources.values() if whole else ():
            is_whole[source.numbers] = True
        is_whole &= (lower < upper) & (whole is not None)
        order, highs = np.argsort(columns, kind="stable"), new_highs()
        order = order[values[order] != 0]
        sizes = (
            self.count,
            self.rows,
            len(order),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0,
        )
        bounds = (lower, upper, *map(np.concatenate, zip(*self.limits, strict=True)))
        matrix = (np.searchsorted(columns[order], np.arange(self.count)), rows[order], values[order])
        if highs.passModel(*sizes, costs / self.scale, *bounds, *matrix, is_whole) == highspy.HighsStatus.kError:
            raise SolverError("the solver refused figures of this size")
        return highs


def _on_leg(number: int, plan: Flows) -> Any:
    return plan.units[number]
