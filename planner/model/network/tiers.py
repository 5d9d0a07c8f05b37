"""Convex cost curves as arrays, so that many items and periods are priced at once."""

from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from math import inf
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

# Floats, except in an exact network, whose arrays hold whole numbers and fractions.
Numbers = NDArray[Any]
Indexes = NDArray[np.intp]
Flags = NDArray[np.bool_]
Figure = int | float | Fraction
_Curve = TypeVar("_Curve", bound=Hashable)


class Band(NamedTuple):
    """One tier of one curve. Its j-th unit costs price + slope × (j − 1)."""

    width: Figure
    price: Figure
    slope: Figure


class Tiers(NamedTuple):
    """Arrays of tiers × rows × periods, where a row is an item or a line.

    Tiers fill in order. An unlimited tier's width is infinite, and an absent one's is 0.
    """

    width: Numbers
    price: Numbers
    slope: Numbers

    @property
    def start(self) -> Numbers:
        """How much the earlier tiers hold."""
        return np.concatenate([np.zeros_like(self.width[:1]), self.width[:-1].cumsum(axis=0)])

    @property
    def limit(self) -> Numbers:
        """How much all the tiers hold."""
        total: Numbers = self.width.sum(axis=0)
        return total

    @property
    def first_price(self) -> Numbers:
        """The price of the first unit, which is infinite where there is no tier."""
        price: Numbers = np.where(self.width > 0, self.price, inf).min(axis=0)
        return price

    def filled(self, amount: Numbers) -> Numbers:
        """How much of an amount falls in each tier."""
        beyond_earlier_tiers = amount - self.start if len(self.width) > 1 else amount
        filled: Numbers = np.minimum(np.maximum(beyond_earlier_tiers, 0), self.width)
        return filled

    def costs(self, amount: Numbers) -> Numbers:
        """What an amount costs in each tier. Any that exceeds them all is left out."""
        filled = self.filled(amount)
        mean_price = self.price + self.slope * (filled - 1) / 2 if self.slope.any() else self.price
        costs: Numbers = filled * mean_price
        return costs

    def cost(self, amount: Numbers) -> Numbers:
        """What an amount costs in all the tiers together."""
        total: Numbers = self.costs(amount).sum(axis=0)
        return total

    def excess(self, amount: Numbers) -> Numbers:
        """How much of an amount exceeds all the tiers."""
        excess: Numbers = np.maximum(amount - self.limit, 0)
        return excess

    def above(self, taken: Numbers) -> "Tiers":
        """What is left of the tiers once an amount has been taken."""
        filled = self.filled(taken)
        return Tiers(self.width - filled, self.price + self.slope * filled, self.slope)

    def up_to(self, most: Numbers) -> "Tiers":
        """The tiers cut off at an amount, which may be infinite."""
        start = self.start
        left = np.subtract(most, start, out=np.zeros(start.shape), where=start < most)
        return self._replace(width=np.minimum(self.width, left))

    def closed(self, where: Flags) -> "Tiers":
        """The same tiers, with nothing to be had in the given rows and periods."""
        return self._replace(width=np.where(where, 0, self.width))

    def times(self, factor: Numbers) -> "Tiers":
        """The same tiers, with every price multiplied by its period's factor."""
        return Tiers(self.width, self.price * factor, self.slope * factor)

    def at(self, row: int, period: int) -> list[Band]:
        """The open tiers of one row in one period."""
        columns = (part[:, row, period].tolist() for part in self)
        return [band for band in map(Band, *columns) if band.width]


class CurveTable(Generic[_Curve]):
    """Which curve each row has in each period. A row's last curve holds for ever.

    Most periods share a few curves, so each distinct one is described only once.
    """

    def __init__(self, schedules: Sequence[Sequence[_Curve]], periods: int, dtype: type = np.float64) -> None:
        numbers: dict[_Curve, int] = {}
        self.index: Indexes = np.empty((len(schedules), periods), np.intp)
        for row, schedule in zip(self.index, schedules, strict=True):
            listed = schedule[:periods]
            distinct = dict.fromkeys(listed)
            for curve in distinct:
                numbers.setdefault(curve, len(numbers))
            row[:] = numbers[listed[-1]]
            if len(distinct) > 1:
                row[: len(listed)] = [numbers[curve] for curve in listed]
        self.curves = list(numbers)
        self.dtype = dtype

    def figures(self, describe: Callable[[_Curve], Figure]) -> Numbers:
        """One figure for each row and period."""
        by_curve: Numbers = np.array([describe(curve) for curve in self.curves], self.dtype)
        return by_curve[self.index]

    def tiers(self, describe: Callable[[_Curve], list[Band]]) -> Tiers:
        """The tiers of each row and period."""
        bands = [describe(curve) for curve in self.curves]
        most = max([1, *map(len, bands)])
        absent = Band(0, Fraction(0), Fraction(0)) if self.dtype is object else Band(0, 0, 0)
        padded = [listed + [absent] * (most - len(listed)) for listed in bands]
        by_curve: Numbers = np.array(padded, self.dtype).reshape(len(bands), most, len(Band._fields))
        return Tiers(*(np.ascontiguousarray(part[:, self.index]) for part in by_curve.transpose()))
