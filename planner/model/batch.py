"""Many items' cases laid out as arrays, with items along the last axis."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, count, repeat
from math import gcd, inf
from typing import Any, NamedTuple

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


class Steps(NamedTuple):
    """One curve an item, as arrays of tiers × items."""

    start: Floats
    width: Floats
    price: Floats
    slope: Floats

    def marginal(self, unit: Floats) -> Floats:
        price: Floats = self.price[0] + self.slope[0] * (unit - 1)
        for start, first, slope in zip(self.start[1:], self.price[1:], self.slope[1:], strict=True):
            price = np.where(unit > start, first + slope * (unit - start - 1), price)
        return price


class Curves:
    """Each item's curve in each period, as a table of the distinct curves and an index into it."""

    def __init__(self, table: Floats, index: Indices) -> None:
        self.table, self.index = table, index
        self.sloped: list[bool] = table[3].any(axis=1).tolist()
        self.first = Steps(*table.take(index[0], axis=2))

    def in_period(self, offset: int) -> Steps:
        if offset == 0 or len(self.index) == 1:
            return self.first
        return Steps(*self.table.take(self.index[min(offset, len(self.index) - 1)], axis=2))

    def of(self, items: Indices) -> "Curves":
        return Curves(self.table, self.index.take(items, axis=1))


@dataclass
class Batch:
    net_demand: Floats
    """Periods × items, padded with zeros."""
    periods: Floats
    spare: Floats
    floor: Floats
    capacity: Floats
    rent_weight: Floats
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
        parts = vars(self).items()
        arrays = {name: part.take(items, axis=-1) for name, part in parts if isinstance(part, np.ndarray)}
        fields: dict[str, Any] = (
            vars(self) | arrays | {"production": self.production.of(items), "holding": self.holding.of(items)}
        )
        return Batch(**fields)


def batch_of(cases: Sequence[Case]) -> Batch:
    """Lay out cases that share one discount factor."""
    lengths = [len(case.net_demand) for case in cases]
    longest = max(lengths)
    padded = (chain(case.net_demand, [0] * (longest - len(case.net_demand))) for case in cases)
    rows = (case.net_demand for case in cases) if min(lengths) == longest else padded
    flat = np.fromiter(chain.from_iterable(rows), np.float64, len(cases) * longest)
    net_demand = np.ascontiguousarray(flat.reshape(len(cases), longest).T)
    made, made_index = _distinct([case.production for case in cases], longest + 1)
    held, held_index = _distinct([case.holding for case in cases], longest)
    p, q = cases[0].discount
    # Undiscounted prices tie all the time. Counted in their common grain, they add up without rounding.
    amounts = (each for curve in chain(made, held) for step in curve.steps for each in (step.price, step.slope))
    grain = gcd(*amounts) if p == q else 1
    production, holding = _table(made, grain), _table(held, grain)
    prices = np.concatenate([production[2:].ravel(), holding[2:].ravel()])
    whole = p == q and prices[np.isfinite(prices)].max() < 2.0**40
    spare = np.array([case.spare for case in cases], np.float64)
    floor = np.array([case.floor for case in cases], np.float64)
    capacities = (case.production[0].capacity for case in cases)
    volume = np.abs(net_demand).sum(axis=0, where=net_demand < ENDLESS_DEMAND / 2) + np.abs(spare) + floor
    flat_held = (holding[0, 1:] == inf).all(axis=0) & (holding[3, 0] == 0)
    leads = [case.lead_time for case in cases]
    weights = {lead: p**lead / q**lead for lead in set(leads)}
    return Batch(
        net_demand=net_demand,
        periods=np.array(lengths, np.float64),
        spare=spare,
        floor=floor,
        capacity=np.array([COUNTABLE if limit is None else limit for limit in capacities], np.float64),
        rent_weight=np.array([weights[lead] for lead in leads]),
        linear_holding=flat_held[held_index].all(axis=0),
        countable=volume < COUNTABLE,
        production=Curves(production, made_index),
        holding=Curves(holding, held_index),
        growth=q / p,
        margin=0.0 if whole else 1e-14,
    )


def _distinct(schedules: Sequence[Sequence[Curve]], periods: int) -> tuple[list[Curve], Indices]:
    rows = min(periods, max(map(len, schedules)))
    numbers = defaultdict[Curve, int](count().__next__)
    used = (own if len(own) == rows else chain(own[:rows], repeat(own[-1], rows - len(own))) for own in schedules)
    index = np.fromiter(map(numbers.__getitem__, chain.from_iterable(used)), np.intp, len(schedules) * rows)
    return list(numbers), np.ascontiguousarray(index.reshape(len(schedules), rows).T)


def _table(curves: list[Curve], grain: int) -> Floats:
    """Fields × tiers × curves. A storage limit is one more tier, at an infinite price."""
    rows = []
    for curve in curves:
        row: list[float] = []
        end: int | None = 0
        for start, width, price, slope, _ in curve.steps:
            row += (start, width or FLOOD, price // grain, slope // grain)
            end = width and start + width
        rows.append(row if end is None else [*row, end, FLOOD, inf, 0])
    size = max(map(len, rows))
    padded = chain.from_iterable([row + [inf, 0, inf, 0] * ((size - len(row)) // 4) for row in rows])
    table = np.fromiter(padded, np.float64, len(rows) * size).reshape(len(rows), size // 4, 4)
    return np.ascontiguousarray(table.transpose(2, 1, 0))
