"""Many items' cases laid out as arrays, with items along the last axis."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count, repeat
from math import gcd, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.cases import ENDLESS_DEMAND, Case
from planner.model.costs import Curve

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# An unlimited tier supplies so much that no demand consumes the walking unit afterwards.
FLOOD = 1e60
# Floats count whole units exactly up to 2⁵³; this leaves room for sums.
COUNTABLE = float(2**50)
# More than the relative rounding error of one carry.
ROUNDING_MARGIN = 1e-14
# A table of curves has the fields of `Steps` along its first axis.
START, WIDTH, PRICE, SLOPE = range(4)
_UNUSED_TIER = [inf, 0, inf, 0]


class Steps(NamedTuple):
    """One curve an item, as arrays of tiers × items."""

    start: Floats
    width: Floats
    price: Floats
    slope: Floats

    def marginal(self, unit: Floats) -> Floats:
        """Return the price of one unit of each item."""
        price: Floats = self.price[0] + self.slope[0] * (unit - 1)
        for start, first, slope in zip(self.start[1:], self.price[1:], self.slope[1:], strict=True):
            price = np.where(unit > start, first + slope * (unit - start - 1), price)
        return price


class Curves:
    """Each item's curve in each period, as a table of the distinct curves and an index into it."""

    def __init__(self, table: Floats, index: Indices) -> None:
        self.table = table
        """Fields × tiers × distinct curves."""
        self.index = index
        """Periods × items. The last row holds for ever."""
        self.sloped: list[bool] = table[SLOPE].any(axis=1).tolist()
        """For each tier, whether any curve has a slope in it."""
        self.first = Steps(*table.take(index[0], axis=2))

    def in_period(self, offset: int) -> Steps:
        if offset == 0 or len(self.index) == 1:
            return self.first
        return Steps(*self.table.take(self.index[min(offset, len(self.index) - 1)], axis=2))

    def of(self, items: Indices) -> "Curves":
        return Curves(self.table, self.index.take(items, axis=1))


@dataclass
class Batch:
    """The fields of many `Case`s that share one discount factor."""

    net_demand: Floats
    """Periods × items, padded with zeros."""
    periods: Floats
    """How many periods of demand each item really has."""
    spare: Floats
    floor: Floats
    capacity: Floats
    holding_weight: Floats
    """α to the power of the lead time."""
    linear_holding: NDArray[np.bool_]
    countable: NDArray[np.bool_]
    """False for items whose quantities are too large to count in floats."""
    production: Curves
    holding: Curves
    growth: float
    """1 / α."""
    margin: float
    """More than the relative rounding error of one carry; zero when the arithmetic is exact."""

    def of(self, items: Indices) -> "Batch":
        """Return the batch of some of the items."""
        fields = {
            name: field.take(items, axis=-1) if isinstance(field, np.ndarray) else field
            for name, field in vars(self).items()
        }
        fields["production"] = self.production.of(items)
        fields["holding"] = self.holding.of(items)
        return Batch(**fields)  # type: ignore[arg-type]


def batch_of(cases: Sequence[Case]) -> Batch:
    """Lay out cases that share one discount factor."""
    lengths = [len(case.net_demand) for case in cases]
    longest = max(lengths)
    net_demand = _demand_table(cases, lengths)
    spare = np.array([case.spare for case in cases], np.float64)
    floor = np.array([case.floor for case in cases], np.float64)
    volume = np.abs(net_demand).sum(axis=0, where=net_demand < ENDLESS_DEMAND / 2) + np.abs(spare) + floor
    capacities = (case.production[0].capacity for case in cases)

    production_curves, production_index = _distinct_curves([case.production for case in cases], longest + 1)
    holding_curves, holding_index = _distinct_curves([case.holding for case in cases], longest)
    p, q = cases[0].discount
    # Undiscounted prices tie all the time. Counted in their common grain, they add up without rounding.
    grain = _common_grain([*production_curves, *holding_curves]) if p == q else 1
    production = _curve_table(production_curves, grain)
    holding = _curve_table(holding_curves, grain)
    prices = np.concatenate([production[PRICE:].ravel(), holding[PRICE:].ravel()])
    is_exact = p == q and prices[np.isfinite(prices)].max() < 2.0**40
    has_one_holding_price = (holding[START, 1:] == inf).all(axis=0) & (holding[SLOPE, 0] == 0)

    lead_times = [case.lead_time for case in cases]
    weights = {lead_time: p**lead_time / q**lead_time for lead_time in set(lead_times)}
    return Batch(
        net_demand=net_demand,
        periods=np.array(lengths, np.float64),
        spare=spare,
        floor=floor,
        capacity=np.array([COUNTABLE if limit is None else limit for limit in capacities], np.float64),
        holding_weight=np.array([weights[lead_time] for lead_time in lead_times]),
        linear_holding=has_one_holding_price[holding_index].all(axis=0),
        countable=volume < COUNTABLE,
        production=Curves(production, production_index),
        holding=Curves(holding, holding_index),
        growth=q / p,
        margin=0.0 if is_exact else ROUNDING_MARGIN,
    )


def _demand_table(cases: Sequence[Case], lengths: list[int]) -> Floats:
    longest = max(lengths)
    rows: Iterable[Iterable[int]]
    if min(lengths) == longest:
        rows = (case.net_demand for case in cases)
    else:
        rows = (chain(case.net_demand, [0] * (longest - len(case.net_demand))) for case in cases)
    cells = np.fromiter(chain.from_iterable(rows), np.float64, len(cases) * longest)
    return np.ascontiguousarray(cells.reshape(len(cases), longest).T)


def _common_grain(curves: list[Curve]) -> int:
    steps = [step for curve in curves for step in curve.steps]
    return gcd(*(step.price for step in steps), *(step.slope for step in steps))


def _distinct_curves(schedules: Sequence[Sequence[Curve]], most_periods: int) -> tuple[list[Curve], Indices]:
    """Return the distinct curves in the items' schedules, and each one's number by period and item."""
    periods = min(most_periods, max(map(len, schedules)))
    numbers = defaultdict[Curve, int](count().__next__)
    same_length = (
        curves if len(curves) == periods else chain(curves[:periods], repeat(curves[-1], periods - len(curves)))
        for curves in schedules
    )
    index = np.fromiter(map(numbers.__getitem__, chain.from_iterable(same_length)), np.intp, len(schedules) * periods)
    return list(numbers), np.ascontiguousarray(index.reshape(len(schedules), periods).T)


def _curve_table(curves: list[Curve], grain: int) -> Floats:
    """Return fields × tiers × curves. A storage limit is one more tier, at an infinite price."""
    rows = []
    for curve in curves:
        row: list[float] = []
        limit: int | None = 0
        for start, width, price, slope, _ in curve.steps:
            row += (start, width or FLOOD, price // grain, slope // grain)
            limit = width and start + width
        if limit is not None:
            row += (limit, FLOOD, inf, 0)
        rows.append(row)
    fields = len(Steps._fields)
    tiers = max(map(len, rows)) // fields
    padded = chain.from_iterable([row + _UNUSED_TIER * (tiers - len(row) // fields) for row in rows])
    table = np.fromiter(padded, np.float64, len(rows) * tiers * fields).reshape(len(rows), tiers, fields)
    return np.ascontiguousarray(table.transpose(2, 1, 0))
