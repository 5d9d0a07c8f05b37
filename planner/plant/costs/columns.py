"""The outlooks of many items on their own, as columns, from their compiled costs.

Windows are worked out here, for a whole batch at once, so they always follow the settings and the items' rows.
"""

import marshal
from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from planner.model.array_horizons import carries, first_matches
from planner.model.batch import Costs, Curves, Flags, Floats, Indices, Wholes
from planner.model.columns import MISSING, Problems
from planner.model.costs import CostError
from planner.model.curve_rows import FIELDS, UNUSED_TIER
from planner.model.horizons import SIGHT
from planner.model.patterns import Order, as_pattern
from planner.plant.assumptions import Assumptions
from planner.plant.costs.compiled import PLAIN_MARSHAL, Shape, list_header, shape_from
from planner.plant.costs.regimes import Span, every_regime, regimes_from, shared_length, span_of
from planner.plant.items import Item

_FLOAT = np.dtype("<f8")
# A closed form beyond this is left to whole numbers.
_LONGEST_CLOSED_FORM = 1e9


class _Timetable(NamedTuple):
    """Which of their curves the items of one shape use, from a period on."""

    spans: tuple[Span, ...]
    regimes: tuple[tuple[int, int], ...]
    in_use: Order
    """The numbers of all the curves that ever apply, with the first period's first."""

    def order(self, assumptions: Assumptions, period: int, periods: int) -> Order:
        """Return the number of each period's curve, for at least so many periods. The last holds for ever."""
        if len(self.in_use) == 1:
            return self.in_use
        return _order(self, assumptions, period, shared_length(periods))


@lru_cache(maxsize=1024)
def _order(timetable: _Timetable, assumptions: Assumptions, period: int, periods: int) -> Order:
    regimes = regimes_from(assumptions, timetable.spans, period, periods - 1)
    return tuple(map(dict(timetable.regimes).__getitem__, regimes))


@lru_cache(maxsize=4096)
def timetable_of(line: bytes, assumptions: Assumptions, period: int) -> _Timetable | None:
    """Return None if the settings do not allow a shape's dates, or now give a regime for which it has no curve."""
    shape = shape_from(line)
    try:
        spans = tuple(span_of(assumptions, dates) for dates in shape.dates)
    except CostError:
        return None
    numbers = dict(shape.regimes)
    regimes = every_regime(assumptions, spans, period) if spans else [0]
    if not all(regime in numbers for regime in regimes):
        return None
    return _Timetable(spans, shape.regimes, tuple(dict.fromkeys(numbers[regime] for regime in regimes)))


@dataclass
class Outlooks:
    """The fields of many `Outlook`s, with an entry for each of `items`."""

    items: list[Item]
    costs: Costs
    reach: Wholes
    window: Wholes
    cut: Flags
    closed_form: Wholes
    """MISSING where there is none."""
    next_window: Wholes
    """The window of the next period's decision."""
    _capacity: Floats
    """The hard limit of each production curve."""
    _shapes: list[Shape]
    _orders: list[Order]
    """For each shape, the number of each period's curve."""
    _shape_of: Indices
    _steps: list[bytes]
    _step_ends: Wholes
    """Items × curves."""

    def of(self, places: Indices) -> "Outlooks":
        """Return the outlooks of some of the items, which are given in rising order."""
        if len(places) == len(self.items):
            return self
        listed = places.tolist()
        return Outlooks(
            [self.items[place] for place in listed],
            self.costs.of(places),
            self.reach[places],
            self.window[places],
            self.cut[places],
            self.closed_form[places],
            self.next_window[places],
            self._capacity,
            self._shapes,
            self._orders,
            self._shape_of[places],
            [self._steps[place] for place in listed],
            self._step_ends[places],
        )

    def without(self, codes: Set[str]) -> "Outlooks":
        return self.of(np.flatnonzero([item.code not in codes for item in self.items]))

    def problems(
        self,
        demand: Wholes,
        stock: Wholes,
        stock_min: Wholes | None = None,
        receipts: Wholes | None = None,
        ceilings: Wholes | None = None,
    ) -> Problems:
        """Return the items' problems. Tables are items × periods, and hold no forecast past an item's window."""
        bare = Problems.of_demand(self.costs, demand, stock)
        return bare._replace(
            stock_min=stock if stock_min is None else stock_min,
            safety_stock=np.array([item.safety_stock for item in self.items], np.int64),
            receipts=bare.receipts if receipts is None else receipts,
            ceilings=bare.ceilings if ceilings is None else ceilings,
            max_demand=np.array([MISSING if item.max_demand is None else item.max_demand for item in self.items]),
        )

    def capacities(self, periods: int) -> Floats:
        """Return the hard limits of the first periods, as items × periods."""
        production = self.costs.production
        phases = np.take(production.order, np.arange(periods), mode="clip")
        return self._capacity.take(production.index).take(phases, axis=0).T

    def tiers(self, quantity: Wholes) -> list[dict[str, int]]:
        """Split each item's quantity, which is within its hard capacity, by today's tiers."""
        today = self.costs.production.first
        units = np.clip(quantity - today.start, 0, today.width).astype(np.int64).T.tolist()
        names = [shape.names[order[0]] for shape, order in zip(self._shapes, self._orders, strict=True)]
        splits = []
        for shape, by_tier in zip(self._shape_of.tolist(), units, strict=True):
            split: dict[str, int] = {}
            for name, made in zip(names[shape], by_tier, strict=False):
                if not made:
                    break
                split[name] = split.get(name, 0) + made
            splits.append(split)
        return splits

    def marshalled_curves(self) -> list[bytes]:
        """Return the two values that stand for each item's production and holding in its fingerprint, marshalled."""
        if all(len(shape.names) == 1 for shape in self._shapes):
            return self._steps
        layouts: dict[tuple[int, int], _Layout] = {}
        marshalled = []
        starts = (self.reach - self.costs.lead_time).tolist()
        for shape, periods, steps, ends in zip(
            self._shape_of.tolist(), starts, self._steps, self._step_ends.tolist(), strict=True
        ):
            layout = layouts.get((shape, periods))
            if layout is None:
                layout = layouts[shape, periods] = _layout(self._orders[shape][:periods])
            curves = [steps[ends[number] : ends[number + 1]] for number in layout.curves]
            marshalled.append(b"".join([layout.before, *curves, layout.after, steps[ends[-1] :]]))
        return marshalled


class _Layout(NamedTuple):
    """How the marshalled curves of a window are put together: `[[each distinct curve], order]`, or the only one."""

    before: bytes
    curves: Sequence[int]
    after: bytes


def _layout(order: Order) -> _Layout:
    periods = len(order)
    while periods > 1 and order[periods - 1] == order[periods - 2]:
        periods -= 1
    if periods == 1:
        return _Layout(b"", order[:1], b"")
    pattern = as_pattern(order[:periods])
    before = list_header(2) + list_header(len(pattern.entries))
    return _Layout(before, pattern.entries, marshal.dumps(list(pattern.order), PLAIN_MARSHAL))


def outlooks_of(items: list[Item], compiled: Sequence[bytes], period: int, assumptions: Assumptions) -> Outlooks:
    """Return the outlooks of one or more items without terms. The few that floats cannot settle are left out.

    Every item's compiled costs must have a timetable.
    """
    tables = _Tables(compiled)
    timetables = [timetable_of(line, assumptions, period) for line in tables.lines]
    lead_time = np.array([item.lead_time for item in items], np.int64)
    safety_stock = np.array([item.safety_stock for item in items], np.float64)

    every_curve = tables.costs([timetable.in_use for timetable in timetables if timetable], lead_time, assumptions)
    top_price = every_curve.production.top_prices().max(axis=0)
    first_prices = every_curve.production.first_prices()
    holding = every_curve.holding.first
    to_top = carries(every_curve, first_prices[0], top_price, holding.price[0])
    has_closed_form = to_top.periods < _LONGEST_CLOSED_FORM
    sure = to_top.sure & (has_closed_form | np.isinf(to_top.periods)) & (lead_time < SIGHT)
    whole_carries = np.fmin(to_top.periods, _LONGEST_CLOSED_FORM).astype(np.int64)

    # Tomorrow's window starts a period later, and perhaps from a lower price.
    longest = carries(every_curve, first_prices.min(axis=0), top_price, holding.price[0]).periods
    periods = int(np.fmin(longest, SIGHT).max()) + 4
    orders = [timetable.order(assumptions, period, periods)[:periods] for timetable in timetables if timetable]
    costs = tables.costs(orders, lead_time, assumptions)
    holding_cost = holding.marginal(safety_stock + 1)
    sure &= np.isfinite(holding_cost)
    today, sure_today = first_matches(costs, costs.production.first.price[0], holding_cost)
    tomorrow, sure_tomorrow = first_matches(costs, costs.production.in_period(1).price[0], holding_cost, start=1)

    longest_window = min(SIGHT, assumptions.max_window)
    outlooks = Outlooks(
        items,
        costs,
        reach=np.fmin(lead_time + today, SIGHT).astype(np.int64),
        window=np.fmin(lead_time + today, longest_window).astype(np.int64),
        cut=lead_time + today > longest_window,
        closed_form=np.where(has_closed_form, lead_time + whole_carries + 1, MISSING),
        next_window=np.fmin(lead_time + tomorrow, longest_window).astype(np.int64),
        _capacity=tables.capacity,
        _shapes=tables.shapes,
        _orders=orders,
        _shape_of=tables.shape_of,
        _steps=tables.steps,
        _step_ends=tables.step_ends,
    )
    return outlooks.of(np.flatnonzero(sure & sure_today & sure_tomorrow))


class _Tables:
    """Many items' compiled costs, unpacked into arrays."""

    def __init__(self, compiled: Sequence[bytes]) -> None:
        parts = [each.partition(b"\n") for each in compiled]
        numbers = defaultdict[bytes, int](count().__next__)
        shape_of = [numbers[line] for line, _, _ in parts]
        self.lines = list(numbers)
        self.shapes = list(map(shape_from, self.lines))
        self.shape_of = np.array(shape_of, np.intp)
        sizes = [shape.figures * _FLOAT.itemsize for shape in self.shapes]
        self.steps = [rest[sizes[shape] :] for (_, _, rest), shape in zip(parts, shape_of, strict=True)]

        curve_counts = np.array([len(shape.names) for shape in self.shapes])[self.shape_of]
        self.first_curve = np.cumsum(curve_counts) - curve_counts
        self.has_whole_prices = np.empty(len(parts), np.bool_)
        self.capacity = np.empty(curve_counts.sum())
        self.step_ends = np.zeros((len(parts), curve_counts.max() + 1), np.int64)
        """From 0. An item with fewer curves than others repeats its last end."""
        self.production = _unused(max(shape.tiers for shape in self.shapes), curve_counts.sum())
        self.holding = _unused(max(shape.holding_tiers for shape in self.shapes), len(parts))
        by_shape = np.split(self.shape_of.argsort(kind="stable"), np.cumsum(np.bincount(self.shape_of))[:-1])
        for shape, size, items in zip(self.shapes, sizes, by_shape, strict=True):
            packed = b"".join([parts[item][2][:size] for item in items.tolist()])
            self._enter(shape, items, np.frombuffer(packed, _FLOAT).reshape(len(items), -1))

    def _enter(self, shape: Shape, items: Indices, figures: Floats) -> None:
        curves = len(shape.names)
        rows_from = 1 + 2 * curves
        holding_from = rows_from + FIELDS * curves * shape.tiers
        places = (self.first_curve[items, None] + np.arange(curves)).ravel()
        self.has_whole_prices[items] = figures[:, 0]
        self.capacity[places] = figures[:, 1 : 1 + curves].ravel()
        self.step_ends[items, 1 : 1 + curves] = figures[:, 1 + curves : rows_from]
        self.step_ends[items, 1 + curves :] = figures[:, rows_from - 1, None]
        production_rows = figures[:, rows_from:holding_from]
        self.production[:, : shape.tiers, places] = production_rows.reshape(len(places), -1, FIELDS).T
        self.holding[:, : shape.holding_tiers, items] = figures[:, holding_from:].reshape(len(items), -1, FIELDS).T

    def costs(self, orders: Sequence[Order], lead_time: Wholes, assumptions: Assumptions) -> Costs:
        """Return the costs in which the items of each shape use their curves in its order."""
        numbers = self.first_curve + np.arange(self.step_ends.shape[1] - 1)[:, None]
        production = Curves.in_patterns(self.production, numbers, orders, self.shape_of)
        holding = Curves(self.holding, np.arange(len(lead_time))[None])
        capacity = self.capacity[production.index[0]]
        return Costs(production, holding, capacity, lead_time, self.has_whole_prices, assumptions.discount)


def _unused(tiers: int, curves: int) -> Floats:
    table = np.empty((FIELDS, tiers, curves))
    table.T[:] = UNUSED_TIER
    return table
