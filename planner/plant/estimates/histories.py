"""An item's actuals as an unbroken series: what a gap in them means, and whether they are really monthly."""

from typing import Any, NamedTuple

import numpy as np

from planner.model.forecasting.seasons import Floats
from planner.plant.estimates.estimate import cells_of
from planner.plant.periods import DAY_SECONDS, Calendar
from planner.plant.series import Series

_LEAST_MONTHS, _LEAST_DAYS, _MOST_CYCLE = 3, 28, 168


class History(NamedTuple):
    origin: int
    """The period after its last."""
    figures: Floats
    """By period, with NaN for what is unknown. Or else, by month, the demand a day."""
    measured: int
    by_month: bool
    zeros: bool


def cycle_of(calendar: Calendar) -> int:
    """The periods after which weekdays, or else the hours of a day, come round again; 1 if there are none such."""
    seconds = calendar.seconds or (DAY_SECONDS if calendar.kind == "day" else 7 * DAY_SECONDS)
    lengths = (span // seconds for span in (7 * DAY_SECONDS, DAY_SECONDS) if span % seconds == 0)
    return next((length for length in lengths if length <= _MOST_CYCLE), 1)


def history_of(actuals: Series, today: int, reported: int, calendar: Calendar) -> History:
    """`reported` is the last period before today for which the plant has any actual."""
    periods = np.array(actuals.offsets) + today
    first, places = int(periods[0]), periods - periods[0]
    figures = np.full(max(reported, periods[-1]) + 1 - first, np.nan)
    figures[places] = actuals.quantities
    if calendar.kind == "day" and (found := _from_months(figures, first, today, calendar)):
        return found
    zeros = len(places) < len(figures) and _fill_gaps(figures, places, first, calendar)
    figures = figures[: np.flatnonzero(~np.isnan(figures))[-1] + 1]
    return History(first + len(figures), figures, len(figures), False, zeros)


def _fill_gaps(figures: Floats, places: Any, first: int, calendar: Calendar) -> bool:
    """Lists of sales leave out the periods that had none. Returns whether this is such a list."""
    count, unknown = len(figures), np.isnan(figures)
    runs = np.diff(places, append=count) - 1
    gaps = runs[runs > 0]
    is_sparse = len(places) * 2 < count or len(gaps) >= max(3, len(places) / 10)
    if is_sparse := bool(is_sparse and figures[places].all()):
        # A gap far longer than the item's others is more likely a hole in the data.
        is_hole = runs > 4 * np.quantile(gaps, 0.9, method="higher" if len(places) * 2 < count else "lower")
        figures[unknown & ~np.repeat(is_hole, runs + 1)] = 0
    cycle = cycle_of(calendar)
    for cells, length in ((first + np.arange(count), cycle), (cells_of(calendar, first, count, 12), 12)):
        # So is a weekday, or a month, that has come round twice and never had a row.
        passes = np.bincount(np.unique(cells) % length, minlength=length)
        never = (passes >= 2) & (np.bincount(cells[places] % length, minlength=length) == 0)
        if calendar.per_year >= 12 and never.any():
            figures[never[cells % length]], is_sparse = 0, True
    return is_sparse


def _from_months(figures: Floats, first: int, today: int, calendar: Calendar) -> History | None:
    """For days that start with months' totals: shared out evenly, or each on the first or last day of its month."""
    lead_in = calendar.first_day(first).day - 1
    if lead_in and calendar.first_day(first + 1).day != 1:
        return None
    start = first - lead_in
    days = np.full(max(today, first + len(figures)) - start + 1, np.nan)
    days[lead_in : lead_in + len(figures)] = figures
    # The last edge opens a month that has not ended.
    edges = np.flatnonzero(np.diff(cells_of(calendar, start, len(days), 12, True), prepend=-1))
    if len(edges) <= _LEAST_MONTHS:
        return None
    lengths, known = np.diff(edges), ~np.isnan(days)
    rows, totals = (np.add.reduceat(each, edges)[:-1] for each in (known * 1, np.nan_to_num(days)))
    ranges = (np.fmax.reduceat(days, edges) - np.fmin.reduceat(days, edges))[:-1]
    is_lump = (rows == 1) & (known[edges[:-1]] | known[edges[1:] - 1])
    coarse = int(np.argmin(np.append(is_lump | (rows == 0) | ((rows == lengths) & (ranges <= 1)), False)))
    if np.count_nonzero(rows[:coarse]) < _LEAST_MONTHS:
        return None
    rates = np.where(is_lump | (rows == lengths), totals / lengths, np.nan)
    own = days[edges[coarse] :]
    if np.count_nonzero(~np.isnan(own)) < _LEAST_DAYS:
        rates = rates[: np.flatnonzero(~np.isnan(rates))[-1] + 1]
        return History(start + int(edges[len(rates)]), rates, len(rates), True, bool(is_lump.any()))
    places = np.flatnonzero(~np.isnan(own))
    later = own[places[0] : places[-1] + 1]
    zeros = len(places) < len(later) and _fill_gaps(
        later, places - places[0], start + edges[coarse] + places[0], calendar
    )
    whole = np.append(np.repeat(rates[:coarse], lengths[:coarse]), own[: places[-1] + 1])
    return History(start + len(whole), whole, places[-1] + 1, False, zeros or bool(is_lump.any()))
