"""What became of each figure of an item's history that was not taken as it stood, and which to query."""

from collections.abc import Iterator
from math import ceil
from typing import Literal, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Flags, mean_of_known
from planner.model.forecasting.cleaning import Cleaned
from planner.model.forecasting.frames import Frame
from planner.model.forecasting.odd_figures import SUDDEN
from planner.plant.estimates.queries import Query, QueryKind
from planner.plant.estimates.sales import ItemSales
from planner.plant.periods import Calendar

Reason = Literal["stock_out", "one_off", "promotion", "odd"]
# A change of level is queried for this many weeks or months, and an odd figure for a year.
_SHIFT_QUERIED_FOR = 6
# With no safety stock, three sell-outs in a row are still common.
_SELL_OUTS_QUERIED = 4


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
        """The first period of the item's life. Any zeros before it are the time before it was launched."""
        return self.period_of(-self.sales.skipped)

    @property
    def new_level(self) -> int | None:
        """The period from which the level has been another, if it has changed."""
        first = self.cleaned.shifts.first[self.row]
        return self.period_of(first) if first else None

    @property
    def _is_odd(self) -> Flags:
        """A period that stock limited is odd only if even its sales are above what it counts as."""
        is_above = self.sales.history.figures > self.cleaned.demand[self.row]
        flags: Flags = self.cleaned.is_odd[self.row] & (is_above | ~self.sales.is_limited)
        return flags

    def treatments(self) -> dict[int, Treatment]:
        """By period; or, for monthly totals, by each month's first day, with what it counts as a day."""
        sales = self.sales
        demand = self.cleaned.demand[self.row]
        flags: dict[Reason, Flags] = {
            "stock_out": sales.is_limited,
            "odd": self._is_odd,
            "promotion": sales.promoted > 0,
            "one_off": sales.is_one_off,
        }
        return {
            self.period_of(column): Treatment(reason, None if np.isnan(demand[column]) else float(demand[column]))
            for reason, flagged in flags.items()
            for column in np.flatnonzero(flagged).tolist()
        }

    def queries(self, frame: Frame, own_from: int | None = None) -> list[Query]:
        """Return the last year's odd figures, a recent change of level that nobody has confirmed, and sell-outs.

        Before the period `own_from` the history is borrowed. Nothing is asked about that, nor held against it.
        """
        shifts = list(self._recent_shift(frame))
        odd = [query for query in self._odd_runs(frame) if not (shifts and query.first >= shifts[0].first)]
        about_sales = odd + shifts
        sell_outs = list(self._sell_outs(frame))
        if own_from is not None:
            sell_outs = [query._replace(first=max(query.first, own_from)) for query in sell_outs]
            about_sales = [query for query in about_sales if query.first >= own_from + _SHIFT_QUERIED_FOR * frame.pace]
        return about_sales + sell_outs

    def _sell_outs(self, frame: Frame) -> Iterator[Query]:
        count = len(self.sales.history.figures)
        run = int(self.cleaned.sell_outs[self.row])
        if run >= _SELL_OUTS_QUERIED * frame.pace:
            first = int(np.flatnonzero(self.sales.is_ordinary).max(initial=-1)) + 1
            yield self._query("sold_out", min(first, count - run), count, frame)

    def _odd_runs(self, frame: Frame) -> Iterator[Query]:
        figures = self.sales.history.figures
        columns = np.flatnonzero(self._is_odd)
        columns = columns[columns >= len(figures) - frame.per_year]
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1) if len(columns) else ():
            yield self._query("odd", int(run[0]), int(run[-1]) + 1, frame)

    def _recent_shift(self, frame: Frame) -> Iterator[Query]:
        count = len(self.sales.history.figures)
        first = int(self.cleaned.shifts.first[self.row])
        if not first and self.cleaned.is_sudden[self.row]:
            first = count - round(SUDDEN * frame.pace)
        is_confirmed = self.sales.new_level and self.sales.new_level >= first - SUDDEN * frame.pace
        if first and not is_confirmed and count - first <= _SHIFT_QUERIED_FOR * frame.pace:
            yield self._query("shift", first, count, frame)

    def _query(self, kind: QueryKind, first: int, end: int, frame: Frame) -> Query:
        """Hold the sales of some columns against the demand of those before them."""
        reach = ceil(_SHIFT_QUERIED_FOR * frame.pace)
        demand = self.cleaned.demand[self.row]
        before = demand[max(0, first - reach) : first]
        usual = float(mean_of_known(before, otherwise=float(mean_of_known(demand))))
        sold = float(mean_of_known(self.sales.history.figures[first:end]))
        return Query(kind, self.period_of(first), self.period_of(end) - 1, sold, usual)
