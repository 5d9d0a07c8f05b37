"""Items' histories with their events, laid out as the arrays that are cleaned and fitted."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import lru_cache
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Flags, Floats
from planner.model.forecasting.cleaning import Sales
from planner.model.forecasting.frames import Frame
from planner.plant.estimates.backgrounds import NO_BACKGROUND, Background
from planner.plant.estimates.estimate import cells_of
from planner.plant.estimates.histories import History, cycle_of, history_of
from planner.plant.estimates.moving_holidays import shares_near_holidays
from planner.plant.periods import Calendar
from planner.plant.series import Series

_CELLS_AT_ONCE = 60_000
_LONG_WEEKS = 20
_WEEKS_A_YEAR = 365.2425 / 7
# Leading zeros are the time before a launch, unless a run so long has this chance between two sales.
_CHANCE_OF_GAP = 0.1


class Shape(NamedTuple):
    """Histories of one shape are worked on together, as one array."""

    origin: int
    length: int
    measured: int
    by_month: bool

    def column_of(self, period: int, calendar: Calendar) -> int:
        if not self.by_month:
            return period - self.origin + self.length
        return _month_of(period, calendar) - _month_of(self.origin, calendar) + self.length

    def period_of(self, column: int, calendar: Calendar) -> int:
        """Return the period in which a column begins."""
        if not self.by_month:
            return self.origin - self.length + column
        year, month = divmod(_month_of(self.origin, calendar) - self.length + column, 12)
        return calendar.containing(date(year, month + 1, 1))


class ItemSales(NamedTuple):
    """One item's sales from its launch on, with a figure or a flag for each column."""

    history: History
    is_limited: Flags
    is_one_off: Flags
    promoted: Floats
    new_level: int
    skipped: int = 0
    """How many of the oldest periods since its launch are not used."""

    @property
    def shape(self) -> Shape:
        history = self.history
        return Shape(history.origin, len(history.figures), int(history.measured), history.by_month)

    @property
    def is_ordinary(self) -> Flags:
        return ~(np.isnan(self.history.figures) | self.is_limited | self.is_one_off | (self.promoted > 0))

    def from_column(self, first: int) -> "ItemSales":
        history = self.history
        figures = history.figures[first:]
        history = history._replace(figures=figures, measured=min(history.measured, len(figures)))
        flags = self.is_limited[first:], self.is_one_off[first:]
        return ItemSales(history, *flags, self.promoted[first:], max(0, self.new_level - first))


def _month_of(period: int, calendar: Calendar) -> int:
    day = calendar.first_day(period)
    return day.year * 12 + day.month - 1


def sales_of(actuals: Series, background: Background, today: int, reported: int, calendar: Calendar) -> ItemSales:
    """`reported` is the last period before today for which the plant has any actual."""
    history = history_of(actuals, today, reported, calendar)
    count = len(history.figures)
    sales = ItemSales(history, np.zeros(count, np.bool_), np.zeros(count, np.bool_), np.zeros(count), 0)
    if background.events or background.sold_out:
        sales = _with_events(sales, background, calendar)
    sales = sales.from_column(_launch(sales))
    skipped = _beyond_whole_weeks(sales, calendar)
    return sales.from_column(skipped)._replace(skipped=skipped)


def _beyond_whole_weeks(sales: ItemSales, calendar: Calendar) -> int:
    """Long daily histories are cut to whole weeks, or fours of them. Far more then share a shape, which is quicker."""
    count = len(sales.history.figures)
    cycle = 1 if sales.history.by_month else cycle_of(calendar)
    if cycle == 1 or count < _LONG_WEEKS * cycle:
        return 0
    beyond = count % (cycle if count < 4 * _LONG_WEEKS * cycle else 4 * cycle)
    sold = np.nan_to_num(sales.history.figures) * sales.is_ordinary
    return beyond if sold[:beyond].sum() <= sold.sum() / 4 and sales.is_ordinary[beyond:].any() else 0


def _with_events(sales: ItemSales, background: Background, calendar: Calendar) -> ItemSales:
    shape = sales.shape
    first_period = shape.period_of(0, calendar)

    def enter(columns: Floats | Flags, first: int, last: int, shares: Mapping[int, float]) -> None:
        for period in range(max(first, first_period), min(last + 1, shape.origin)):
            column = shape.column_of(period, calendar)
            length = shape.period_of(column + 1, calendar) - shape.period_of(column, calendar)
            columns[column] = min(1, columns[column] + shares.get(period, 1) / length)

    columns_by_kind: dict[str, Floats | Flags] = {
        "stock_out": sales.is_limited,
        "one_off": sales.is_one_off,
        "promotion": sales.promoted,
    }
    new_level = 0
    for event in background.events:
        if event.kind in columns_by_kind:
            enter(columns_by_kind[event.kind], event.first, event.last, event.shares)
        elif event.first < shape.origin:
            new_level = max(new_level, shape.column_of(event.first, calendar))
    for period in background.sold_out:
        enter(sales.is_limited, period, period, {})

    figures = sales.history.figures
    if not (sales.is_ordinary | (sales.is_limited & (figures > 0) & ~sales.is_one_off & (sales.promoted == 0))).any():
        # With no other figure to go by, these are better than none.
        sales.is_one_off[:] = False
        sales.promoted[:] = 0
        sales.is_limited[:] &= figures > 0 if (figures > 0).any() else False
    return sales._replace(new_level=new_level)


def _launch(sales: ItemSales) -> int:
    """Return the first column of an item's life. A slow seller keeps as many zeros as might come between its sales."""
    figures = sales.history.figures
    sold = np.flatnonzero(figures > 0)
    if not len(sold) or not sold[0]:
        return 0
    known = np.count_nonzero(~np.isnan(figures[sold[0] :]))
    share_of_zeros = 1 - len(sold) / known
    if share_of_zeros ** sold[0] > _CHANCE_OF_GAP:
        return 0
    return max(0, int(sold[0] - (known - len(sold)) // len(sold)))


def batches(sales: Mapping[str, ItemSales]) -> Iterator[tuple[Shape, list[str], Sales]]:
    """Yield the items in batches of one shape."""
    alike: dict[Shape, list[str]] = defaultdict(list)
    for code, own in sales.items():
        alike[own.shape].append(code)
    for shape, codes in alike.items():
        size = ceil(_CELLS_AT_ONCE / shape.length)
        for first in range(0, len(codes), size):
            batch = codes[first : first + size]
            yield shape, batch, _stacked([sales[code] for code in batch])


def _stacked(members: Iterable[ItemSales]) -> Sales:
    histories, is_limited, is_one_off, promoted, new_level, _ = zip(*members, strict=True)
    figures = np.where(is_one_off, np.nan, [history.figures for history in histories])
    return Sales(figures, np.array(is_limited), np.array(promoted), np.array(new_level))


def all_sales(
    actuals: Mapping[str, Series], backgrounds: Mapping[str, Background], today: int, reported: int, calendar: Calendar
) -> dict[str, ItemSales]:
    return {
        code: sales_of(rows, backgrounds.get(code, NO_BACKGROUND), today, reported, calendar)
        for code, rows in actuals.items()
        if rows.offsets
    }


@lru_cache(maxsize=512)
def frame_of(shape: Shape, calendar: Calendar) -> Frame:
    origin, count, measured, by_month = shape
    if by_month:
        first = _month_of(origin, calendar) - count
        holidays = near_holidays(shape, range(count + 1), calendar)
        return Frame(first, 1, np.arange(first, first + count), 12, 12, measured, holidays)
    a_year = next((cells for cells in (52, 12) if calendar.per_year >= cells), 0)
    cells = cells_of(calendar, origin - count, count, a_year)
    if _is_weekly(calendar):
        cells = _weeks_from(origin, np.arange(-count, 0), calendar)
    holidays = near_holidays(shape, range(count + 1), calendar)
    return Frame(origin - count, cycle_of(calendar), cells, a_year, round(calendar.per_year), measured, holidays)


def _is_weekly(calendar: Calendar) -> bool:
    return 52 <= calendar.per_year < 53


def _weeks_from(origin: int, distances: Any, calendar: Calendar) -> Any:
    """Number weeks by their part of the year, so that the coming ones meet those of the nearest dates in past years.

    Parts with fixed dates would put two weeks that are a year and a day apart in different parts, every few years.
    """
    return cells_of(calendar, origin, 1, 52)[0] + np.rint(distances * 52 / _WEEKS_A_YEAR).astype(np.int64)


def as_stored(year: Floats, origin: int, calendar: Calendar) -> Floats:
    """Return the year's indexes in the parts with fixed dates by which an `Estimate` looks them up."""
    if not _is_weekly(calendar):
        return year
    stored = year.copy()
    stored[cells_of(calendar, origin, 52, 52) % 52] = year[_weeks_from(origin, np.arange(52), calendar) % 52]
    return stored


def near_holidays(shape: Shape, columns: range, calendar: Calendar) -> Floats:
    """Return the shares of some columns that lie near each moving holiday. The last column only marks the end."""
    first_days = [calendar.first_day(shape.period_of(column, calendar)).toordinal() for column in columns]
    return shares_near_holidays(first_days, shape.by_month or calendar.per_year < 52)
