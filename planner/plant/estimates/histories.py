"""An item's actuals as an unbroken series: what a gap in them means, and whether they are really monthly."""

from typing import Any, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Floats
from planner.plant.estimates.estimate import cells_of
from planner.plant.periods import DAY_SECONDS, Calendar
from planner.plant.series import Series

# It takes this many monthly totals to tell that a daily plant's history is monthly.
_LEAST_MONTHS = 3
# Daily figures that follow them are used once there are this many.
_LEAST_DAYS = 28
# The hours in a week.
_MOST_CYCLE = 168


class History(NamedTuple):
    origin: int
    """The period after its last."""
    figures: Floats
    """By period, with NaN for what is unknown. Or else, by month, the demand a day."""
    measured: int
    """How many of the last figures are a period's own, and not a share of a month's."""
    by_month: bool
    zeros: bool
    """Whether the actuals leave out the periods without demand."""


def cycle_of(calendar: Calendar) -> int:
    """The periods after which weekdays, or else the hours of a day, come round again; 1 if there are none such."""
    seconds = calendar.seconds or (DAY_SECONDS if calendar.kind == "day" else 7 * DAY_SECONDS)
    lengths = (span // seconds for span in (7 * DAY_SECONDS, DAY_SECONDS) if span % seconds == 0)
    return next((length for length in lengths if length <= _MOST_CYCLE), 1)


def history_of(actuals: Series, today: int, reported: int, calendar: Calendar) -> History:
    """Lay out an item's actuals. `reported` is the last period before today for which the plant has any."""
    periods = np.array(actuals.offsets) + today
    first = int(periods[0])
    places = periods - first
    figures = np.full(max(reported, periods[-1]) + 1 - first, np.nan)
    figures[places] = actuals.quantities
    if calendar.kind == "day" and (monthly := _from_months(figures, first, today, calendar)):
        return monthly
    zeros = len(places) < len(figures) and _fill_gaps(figures, places, first, calendar)
    figures = _through_last_known(figures)
    return History(first + len(figures), figures, len(figures), by_month=False, zeros=zeros)


def _through_last_known(figures: Floats) -> Floats:
    return figures[: np.flatnonzero(~np.isnan(figures))[-1] + 1]


def _fill_gaps(figures: Floats, places: Any, first: int, calendar: Calendar) -> bool:
    """Put zeros where a list of sales leaves out the periods that had none. Return whether this is such a list."""
    count = len(figures)
    gap_after_row = np.diff(places, append=count) - 1
    gaps = gap_after_row[gap_after_row > 0]
    is_mostly_gaps = len(places) * 2 < count
    has_many_gaps = is_mostly_gaps or len(gaps) >= max(3, len(places) / 10)
    omits_zeros = bool(has_many_gaps and figures[places].all())
    if omits_zeros:
        # A gap far longer than the item's others is more likely a hole in the data.
        is_hole = gap_after_row > 4 * np.quantile(gaps, 0.9, method="higher" if is_mostly_gaps else "lower")
        figures[np.isnan(figures) & ~np.repeat(is_hole, gap_after_row + 1)] = 0

    # A weekday, or a month, that has come round twice and never had a row has no demand either.
    weekdays = first + np.arange(count), cycle_of(calendar)
    months = cells_of(calendar, first, count, 12), 12
    for cells, cycle in (weekdays, months):
        passes = np.bincount(np.unique(cells) % cycle, minlength=cycle)
        never_sells = (passes >= 2) & (np.bincount(cells[places] % cycle, minlength=cycle) == 0)
        if calendar.per_year >= 12 and never_sells.any():
            figures[never_sells[cells % cycle]] = 0
            omits_zeros = True
    return omits_zeros


def _from_months(figures: Floats, first: int, today: int, calendar: Calendar) -> History | None:
    """Read daily figures that begin with monthly totals; return None if these do not.

    A total is either shared out evenly, or is a lump on the first or last day of its month.
    """
    days_into_month = calendar.first_day(first).day - 1
    if days_into_month and calendar.first_day(first + 1).day != 1:
        return None
    start = first - days_into_month
    days = np.full(max(today, first + len(figures)) - start + 1, np.nan)
    days[days_into_month : days_into_month + len(figures)] = figures
    # The last of these opens a month that has not ended.
    month_starts = np.flatnonzero(np.diff(cells_of(calendar, start, len(days), 12, True), prepend=-1))
    if len(month_starts) <= _LEAST_MONTHS:
        return None

    is_known = ~np.isnan(days)
    lengths = np.diff(month_starts)
    rows = np.add.reduceat(is_known * 1, month_starts)[:-1]
    totals = np.add.reduceat(np.nan_to_num(days), month_starts)[:-1]
    ranges = (np.fmax.reduceat(days, month_starts) - np.fmin.reduceat(days, month_starts))[:-1]
    is_lump = (rows == 1) & (is_known[month_starts[:-1]] | is_known[month_starts[1:] - 1])
    is_shared_out = (rows == lengths) & (ranges <= 1)
    leading_months = int(np.argmin(np.append(is_lump | is_shared_out | (rows == 0), False)))
    if np.count_nonzero(rows[:leading_months]) < _LEAST_MONTHS:
        return None
    daily_rates = np.where(is_lump | (rows == lengths), totals / lengths, np.nan)
    has_lumps = bool(is_lump.any())

    later_days = days[month_starts[leading_months] :]
    places = np.flatnonzero(~np.isnan(later_days))
    if len(places) < _LEAST_DAYS:
        daily_rates = _through_last_known(daily_rates)
        origin = start + int(month_starts[len(daily_rates)])
        return History(origin, daily_rates, len(daily_rates), by_month=True, zeros=has_lumps)
    with_rows = later_days[places[0] : places[-1] + 1]
    first_with_row = start + month_starts[leading_months] + places[0]
    zeros = len(places) < len(with_rows) and _fill_gaps(with_rows, places - places[0], first_with_row, calendar)
    shared_out = np.repeat(daily_rates[:leading_months], lengths[:leading_months])
    by_day = np.append(shared_out, later_days[: places[-1] + 1])
    return History(start + len(by_day), by_day, places[-1] + 1, by_month=False, zeros=zeros or has_lumps)
