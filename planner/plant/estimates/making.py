"""From items' actuals to their estimates."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from planner.model.forecasting.fitting import Fit, Frame, fit
from planner.model.forecasting.seasons import Floats
from planner.plant.estimates.estimate import INDEX_UNIT, Estimate, cells_of
from planner.plant.estimates.histories import History, cycle_of, history_of
from planner.plant.periods import Calendar
from planner.plant.series import Series

_DAYS_A_MONTH = 146_097 / 4800
_CELLS_AT_ONCE = 60_000


class Made(NamedTuple):
    estimate: Estimate
    tested: Floats
    """The forecasts for the periods up to its origin, each made a period earlier. None are kept from months."""
    history: History

    def long_run(self) -> Estimate:
        """The estimate for periods that lie beyond people's forecasts: the last year's mean, with the same seasons.

        The latest level and trend say little of those periods. After a run of large orders, they would have a plant
        build stock for months of such orders.
        """
        estimate = self.estimate
        by_month = self.history.by_month
        last_year = _known(self.history.figures[-(12 if by_month else ceil(estimate.calendar.per_year)) :])
        spread = last_year.std() * sqrt(_DAYS_A_MONTH if by_month else 1)
        level = _significant(last_year.mean(), 6)
        return replace(estimate, level=level, trend=0, sd=max(estimate.sd, _significant(spread, 3)), year_ago=None)


def make_estimates(
    actuals: Mapping[str, Series], today: int, reported: int, calendar: Calendar, risk: float
) -> Iterator[tuple[str, Made]]:
    """Fit each item's actuals, which all lie before today. `risk` is the chance that a ceiling is broken."""
    # Histories of one shape are fitted together, as one array.
    alike: dict[tuple[int, int, int, bool], list[tuple[str, History]]] = defaultdict(list)
    for code, rows in actuals.items():
        history = history_of(rows, today, reported, calendar)
        alike[history.origin, len(history.figures), int(history.measured), history.by_month].append((code, history))
    for (origin, count, measured, by_month), members in alike.items():
        frame = _frame(calendar, origin, count, measured, by_month)
        size = ceil(_CELLS_AT_ONCE / count)
        for first in range(0, len(members), size):
            batch = members[first : first + size]
            fitted = fit(np.array([history.figures for _, history in batch]), frame)
            for row, (code, history) in enumerate(batch):
                estimate = _estimate(fitted, row, history, calendar, risk)
                estimate.year_ago = _unlike_year_ago(history, estimate.level, calendar)
                yield code, Made(estimate, np.zeros(0) if by_month else fitted.tested[row], history)


def _frame(calendar: Calendar, origin: int, count: int, measured: int, by_month: bool) -> Frame:
    if by_month:
        first = int(cells_of(calendar, origin, 1, 12, True)[0]) - count
        return Frame(first, 1, np.arange(first, first + count), 12, 12, measured)
    a_year = next((cells for cells in (52, 12) if calendar.per_year >= cells), 0)
    cells = cells_of(calendar, origin - count, count, a_year)
    return Frame(origin - count, cycle_of(calendar), cells, a_year, ceil(calendar.per_year), measured)


def _estimate(fitted: Fit, row: int, history: History, calendar: Calendar, risk: float) -> Estimate:
    # A month's error is shared out as if its days' were independent, so that their sum has it again.
    periods_a_figure = _DAYS_A_MONTH if history.by_month else 1
    trend = float(fitted.trend[row]) / periods_a_figure
    return Estimate(
        calendar,
        history.origin,
        level=_significant(max(0, fitted.level[row] + trend * (periods_a_figure - 1) / 2), 6),
        sd=_significant(fitted.sd[row] * sqrt(periods_a_figure), 3),
        growth=_significant(fitted.growth[row] / periods_a_figure, 2),
        trend=_significant(trend, 4),
        trend_for=_trend_for(len(history.figures) * periods_a_figure, float(calendar.per_year)),
        z=_deviate(int(fitted.errors[row]), risk),
        week=_in_thousandths(fitted.week[row]),
        year=_in_thousandths(fitted.year[row]),
        by_month=history.by_month,
        zeros=history.zeros,
    )


def _unlike_year_ago(history: History, level: float, calendar: Calendar) -> float | None:
    """The coming quarter's mean last year, if it is half or twice the level, and three standard errors from it."""
    figures = history.figures
    year = 12 if history.by_month else round(calendar.per_year)
    if not 12 <= year <= len(figures) < 1.5 * year:
        return None
    quarter = _known(figures[-year:][: year // 4])
    steps = _known(np.diff(figures))
    if len(quarter) < year // 8 + 1 or not len(steps):
        return None
    # From one period to the next, a season changes little and the noise shows.
    error = sqrt((steps**2).mean() / 2 / len(quarter))
    mean = float(quarter.mean())
    return mean if abs(mean - level) > max(3 * error, min(mean, level)) else None


def _known(figures: Floats) -> Floats:
    return figures[~np.isnan(figures)]


def _trend_for(periods: float, per_year: float) -> int:
    """Return how long a trend is followed. Until the seasons have come round again, it may be part of one."""
    return ceil(periods / 2 if periods < 1.5 * per_year else min(periods, 2 * per_year))


@lru_cache(maxsize=1024)
def _deviate(errors: int, risk: float) -> float:
    """Return a ceiling's deviate. It is Student's, since the spread is itself only measured."""
    return _significant(special.stdtrit(errors, 1 - risk), 3)


def _significant(figure: float, digits: int) -> float:
    """Round to so many significant digits, which keeps records short. Adding zero turns -0.0 into 0.0."""
    return float(f"{round(figure, 9):.{digits}g}") + 0.0


def _in_thousandths(indexes: Floats) -> list[int]:
    whole: list[int] = np.rint(indexes * INDEX_UNIT).astype(np.int64).tolist()
    return [] if min(whole) == max(whole) else whole
