"""Many items' cases laid out as arrays, with items along the last axis."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain, count
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.cases import ENDLESS_DEMAND, Case
from planner.model.costs import Curve, HoldingCost, ProductionCost
from planner.model.curve_rows import COUNTABLE, FIELDS, FLOOD, PRICE, SLOPE, START, WIDTH, common_grain, rows_of
from planner.model.patterns import Order, as_pattern

Floats = NDArray[np.float64]
Wholes = NDArray[np.int64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

# More than the relative rounding error of one carry.
ROUNDING_MARGIN = 1e-14
# So many phases' steps are kept once they have been gathered. Working days and closed days make two.
_PHASES_KEPT = 16


class Steps(NamedTuple):
    """One curve an item, as arrays of tiers × items."""

    start: Floats
    width: Floats
    price: Floats
    slope: Floats

    @np.errstate(invalid="ignore")  # An unused tier starts at infinity.
    def marginal(self, unit: Floats) -> Floats:
        """Return the price of one unit of each item."""
        price: Floats = self.price[0] + self.slope[0] * (unit - 1)
        for start, first, slope in zip(self.start[1:], self.price[1:], self.slope[1:], strict=True):
            price = np.where(unit > start, first + slope * (unit - start - 1), price)
        return price


class Curves:
    """Each item's curve in each period.

    Periods in which every item has the same curve as in another form a phase, so years of days take a few rows.
    """

    def __init__(self, table: Floats, index: Indices, order: Sequence[int] = (0,)) -> None:
        self.table = table
        """Fields × tiers × distinct curves."""
        self.index = index
        """Phases × items: the number of a curve in the table."""
        self.order = order
        """Each period's phase. The last holds for ever."""
        self._steps: dict[int, Steps] = {}

    @classmethod
    def in_patterns(cls, table: Floats, numbers: Indices, orders: Sequence[Order], pattern: Indices) -> "Curves":
        """Lay out items that each follow one of a few `orders`, in which the last entry holds for ever.

        `pattern` says which one. `numbers` is places in an order × items, and holds numbers of curves in the table.
        """
        places = np.empty((max(map(len, orders)), len(orders)), np.int32)
        for column, order in enumerate(orders):
            places[: len(order), column] = order
            places[len(order) :, column] = order[-1]
        phases = as_pattern([row.tobytes() for row in places])
        by_phase = np.frombuffer(b"".join(phases.entries), np.int32).reshape(-1, len(orders))
        return cls(table, np.take_along_axis(numbers, by_phase[:, pattern], axis=0), phases.order)

    @cached_property
    def sloped(self) -> list[bool]:
        """For each tier, whether any curve has a slope in it."""
        return list(self.table[SLOPE].any(axis=1))

    @property
    def first(self) -> Steps:
        return self.in_period(0)

    def in_period(self, offset: int) -> Steps:
        phase = self.order[min(offset, len(self.order) - 1)]
        steps = self._steps.get(phase) or Steps(*self.table.take(self.index[phase], axis=2))
        if len(self._steps) < _PHASES_KEPT:
            self._steps[phase] = steps
        return steps

    def first_prices(self) -> Floats:
        """Return the price of the first unit, as phases × items."""
        return np.asarray(self.table[PRICE, 0].take(self.index))

    def top_prices(self) -> Floats:
        """Return the price of the unlimited source, as phases × items."""
        by_curve: Floats = np.where(self.table[WIDTH] == FLOOD, self.table[PRICE], inf).min(axis=0)
        return by_curve.take(self.index)

    def have_one_price(self) -> Flags:
        """Say for each item whether all units cost the same within each period."""
        by_curve = (self.table[START, 1:] == inf).all(axis=0) & (self.table[SLOPE, 0] == 0)
        return np.asarray(by_curve.take(self.index).all(axis=0))

    def of(self, items: Indices) -> "Curves":
        some = Curves(self.table, self.index.take(items, axis=1), self.order)
        some.sloped = self.sloped
        return some


@dataclass
class Costs:
    """The costs of many items that share one discount factor. Each item may count prices in a unit of its own."""

    production: Curves
    holding: Curves
    """From the period in which today's production arrives."""
    capacity: Floats
    """Today's hard limit, or else COUNTABLE."""
    lead_time: Wholes
    has_whole_prices: Flags
    """True where prices are counted in a grain in which they add up without rounding."""
    discount: Fraction

    @property
    def growth(self) -> float:
        """1 / α."""
        return float(1 / self.discount)

    @cached_property
    def holding_weight(self) -> Floats:
        """α to the power of the lead time."""
        if not self.lead_time.any():
            return np.ones(len(self.lead_time))
        lead_times, places = np.unique(self.lead_time, return_inverse=True)
        p, q = self.discount.as_integer_ratio()
        return np.array([p**lead_time / q**lead_time for lead_time in lead_times.tolist()]).take(places)

    @cached_property
    def linear_holding(self) -> Flags:
        return self.holding.have_one_price()

    @cached_property
    def margin(self) -> Floats:
        """More than the relative rounding error of one carry; zero where the arithmetic is exact."""
        return np.where(self.has_whole_prices & (self.discount == 1), 0, ROUNDING_MARGIN)

    def of(self, items: Indices) -> "Costs":
        """Return the costs of some of the items."""
        some = Costs(
            self.production.of(items),
            self.holding.of(items),
            self.capacity.take(items),
            self.lead_time.take(items),
            self.has_whole_prices.take(items),
            self.discount,
        )
        some.holding_weight = self.holding_weight.take(items)
        some.linear_holding = self.linear_holding.take(items)
        return some


class Batch(NamedTuple):
    """The fields of many `Case`s."""

    net_demand: Floats
    """Periods × items, padded with zeros."""
    spare: Floats
    floor: Floats
    costs: Costs

    def countable(self) -> Flags:
        """Return False for items whose quantities are too large to count in floats."""
        sizes = np.abs(self.net_demand)
        volume = sizes.sum(axis=0)
        if volume.max() >= ENDLESS_DEMAND / 2:
            volume = sizes.sum(axis=0, where=sizes < ENDLESS_DEMAND / 2)
        return np.asarray(volume + np.abs(self.spare) + self.floor < COUNTABLE)

    def of(self, items: Indices) -> "Batch":
        """Return the batch of some of the items."""
        return Batch(self.net_demand.take(items, axis=1), self.spare[items], self.floor[items], self.costs.of(items))


def batch_of(cases: Sequence[Case]) -> Batch:
    """Lay out cases that share one discount factor."""
    net_demand = _demand_table(cases)
    periods = len(net_demand)
    costs = costs_of(
        [case.production if len(case.production) == 1 else case.production[: periods + 1] for case in cases],
        [case.holding[:periods] for case in cases],
        [case.lead_time for case in cases],
        Fraction(*cases[0].discount),
    )
    spare = np.array([case.spare for case in cases], np.float64)
    floor = np.array([case.floor for case in cases], np.float64)
    return Batch(net_demand, spare, floor, costs)


def costs_of(
    production: Sequence[Sequence[ProductionCost]],
    holding: Sequence[Sequence[HoldingCost]],
    lead_times: Sequence[int],
    discount: Fraction,
) -> Costs:
    """Lay out each item's curves by period."""
    making = _Schedules(production)
    storing = _Schedules(holding)
    grain = common_grain([*making.curves, *storing.curves]) if discount == 1 else None
    capacities = [curves[0].capacity for curves in production]
    return Costs(
        making.laid_out(grain or 1),
        storing.laid_out(grain or 1),
        capacity=np.array([COUNTABLE if limit is None else limit for limit in capacities], np.float64),
        lead_time=np.array(lead_times, np.int64),
        has_whole_prices=np.full(len(production), grain is not None),
        discount=discount,
    )


class _Schedules:
    """Many items' curves by period, as the distinct curves and the distinct orders in which items use theirs."""

    def __init__(self, schedules: Sequence[Sequence[Curve]]) -> None:
        curve_numbers = defaultdict[Curve, int](count().__next__)
        order_numbers = defaultdict[Order, int](count().__next__)
        entries: Sequence[Sequence[Curve]] = schedules
        if max(map(len, schedules)) == 1:
            self.pattern = np.full(len(schedules), order_numbers[0,], np.intp)
        else:
            patterns = list(map(as_pattern, schedules))
            self.pattern = np.array([order_numbers[pattern.order] for pattern in patterns], np.intp)
            most = max(len(pattern.entries) for pattern in patterns)
            entries = [[*each.entries, *[each[0]] * (most - len(each.entries))] for each in patterns]
        numbers = np.fromiter(map(curve_numbers.__getitem__, chain.from_iterable(entries)), np.intp)
        self.numbers = numbers.reshape(len(schedules), -1).T
        self.curves = list(curve_numbers)
        self.orders = list(order_numbers)

    def laid_out(self, grain: int) -> Curves:
        cells = np.fromiter(chain.from_iterable(rows_of(self.curves, grain)), np.float64)
        table = np.ascontiguousarray(cells.reshape(len(self.curves), -1, FIELDS).T)
        return Curves.in_patterns(table, self.numbers, self.orders, self.pattern)


def _demand_table(cases: Sequence[Case]) -> Floats:
    lengths = [len(case.net_demand) for case in cases]
    longest = max(lengths)
    rows: Iterable[Iterable[int]]
    if min(lengths) == longest:
        rows = (case.net_demand for case in cases)
    else:
        rows = (chain(case.net_demand, [0] * (longest - len(case.net_demand))) for case in cases)
    cells = np.fromiter(chain.from_iterable(rows), np.float64, len(cases) * longest)
    return np.ascontiguousarray(cells.reshape(len(cases), longest).T)
