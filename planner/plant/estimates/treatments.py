"""What became of each figure of an item's history that was not taken as it stood, and which to query."""

from itertools import groupby
from math import ceil
from typing import Literal, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Floats
from planner.model.forecasting.cleaning import Cleaned
from planner.plant.estimates.queries import Query
from planner.plant.estimates.sales import ItemSales
from planner.plant.periods import Calendar

Reason = Literal["stock_out", "one_off", "promotion", "odd"]
# A change of level is queried for this many weeks or months, and an odd figure for a year.
_SHIFT_QUERIED_FOR = 6


class Treatment(NamedTuple):
    reason: Reason
    counted: float | None
    """The demand that the period counts as, or None if it is left out."""


class Review(NamedTuple):
    """One item's history after cleaning. Its figures are worked out only when they are asked for."""

    sales: ItemSales
    cleaned: Cleaned
    row: int
    calendar: Calendar

    def period_of(self, column: int) -> int:
        return self.sales.shape.period_of(int(column), self.calendar)

    @property
    def launch(self) -> int:
        """The first period that counts. Any zeros before it are the time before the item was launched."""
        return self.period_of(0)

    @property
    def new_level(self) -> int | None:
        """The period from which the level has been another, if it has changed."""
        first = self.cleaned.shifts.first[self.row]
        return self.period_of(first) if first else None

    def treatments(self) -> dict[int, Treatment]:
        """By period; or, for monthly totals, by each month's first day, with what it counts as a day."""
        sales = self.sales
        demand = self.cleaned.demand[self.row]
        flags: dict[Reason, Floats] = {
            "odd": self.cleaned.is_odd[self.row] * 1.0,
            "stock_out": sales.is_limited * 1.0,
            "promotion": sales.promoted,
            "one_off": sales.is_one_off * 1.0,
        }
        return {
            self.period_of(column): Treatment(reason, None if np.isnan(demand[column]) else float(demand[column]))
            for reason, flagged in flags.items()
            for column in np.flatnonzero(flagged)
        }

    def queries(self, pace: float, per_year: int) -> list[Query]:
        """Return the odd figures of the last year in runs, and a recent change of level that nobody has confirmed."""
        figures = self.sales.history.figures
        demand = self.cleaned.demand[self.row]
        is_odd = self.cleaned.is_odd[self.row] & ~self.sales.is_limited
        columns = np.flatnonzero(is_odd)
        found = []
        for _, run in groupby(enumerate(columns[columns >= len(figures) - per_year]), lambda pair: pair[1] - pair[0]):
            within = [column for _, column in run]
            before = demand[max(0, within[0] - ceil(_SHIFT_QUERIED_FOR * pace)) : within[-1] + 1]
            usual = float(np.nanmedian(before))
            last = self.period_of(within[-1] + 1) - 1
            found.append(Query("odd", self.period_of(within[0]), last, float(figures[within].mean()), usual))

        first, before_level, after_level, _ = (figure[self.row] for figure in self.cleaned.shifts)
        if first and first != self.sales.new_level and len(figures) - first <= _SHIFT_QUERIED_FOR * pace:
            sold = float(np.nanmean(demand[first:]))
            usual = float(sold * before_level / after_level if after_level else before_level)
            found.append(Query("shift", self.period_of(first), self.sales.history.origin - 1, sold, usual))
        return found
