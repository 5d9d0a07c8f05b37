"""From items' actuals to their estimates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from planner.model.forecasting.arrays import Floats
from planner.model.forecasting.cleaning import clean
from planner.model.forecasting.fitting import Fit, fit
from planner.model.forecasting.pooling import as_followed
from planner.model.forecasting.seasons import own_seasons
from planner.plant.estimates.backgrounds import NO_BACKGROUND, Background
from planner.plant.estimates.borrowing import with_borrowed
from planner.plant.estimates.estimate import INDEX_UNIT, Estimate
from planner.plant.estimates.histories import History
from planner.plant.estimates.lifts import lifts_ahead, planned_promotions, uplift_of
from planner.plant.estimates.pools import NO_POOL, Pattern, Pool
from planner.plant.estimates.queries import Query
from planner.plant.estimates.sales import Shape, all_sales, as_stored, batches, frame_of
from planner.plant.estimates.treatments import Review
from planner.plant.periods import Calendar
from planner.plant.series import Series

_DAYS_A_MONTH = 146_097 / 4800
# So much of a trend is left after a year.
_TREND_AFTER_A_YEAR = 0.75
# A falling trend takes away no more than this share of the level in all, and less with under a year of history.
_MOST_FALL = 2 / 3
# A new item's level is a guess, whose error all its coming periods share.
_GUESS_PERSISTENCE = 0.5
_GUESS_ERRORS = 4


class Made(NamedTuple):
    estimate: Estimate
    history: History
    """Its ordinary demand, at the level that it has now."""
    review: Review | None = None
    """None for an item that has only its family to go by."""
    uplift: float | None = None
    """The share that a promotion is taken to add, where its event names none."""

    def long_run(self) -> Estimate:
        """The estimate for periods that lie beyond people's forecasts: the last year's mean, with the same seasons.

        The latest level and trend say little of those periods. After a run of large orders, they would have a plant
        build stock for months of such orders.
        """
        estimate = self.estimate
        by_month = self.history.by_month
        last_year = _known(self.history.figures[-(12 if by_month else ceil(estimate.calendar.per_year)) :])
        if not len(last_year):
            return replace(estimate, trend=0, year_ago=None)  # Events have left nothing of that year.
        spread = last_year.std() * sqrt(_DAYS_A_MONTH if by_month else 1)
        level = _significant(last_year.mean(), 6)
        return replace(estimate, level=level, trend=0, sd=max(estimate.sd, _significant(spread, 3)), year_ago=None)


def make_estimates(
    actuals: Mapping[str, Series],
    today: int,
    reported: int,
    calendar: Calendar,
    risk: float,
    backgrounds: Mapping[str, Background] | None = None,
    pool: Pool = NO_POOL,
) -> Iterator[tuple[str, Made]]:
    """Fit each item's actuals, which all lie before today. `risk` is the chance that a ceiling is broken.

    An item that has a background but no actuals starts from the item that it is like, or else from its family.
    """
    actuals, backgrounds, own_from = with_borrowed(actuals, backgrounds or {}, today, calendar)
    sales = all_sales(actuals, backgrounds, today, reported, calendar)
    for shape, codes, batch in batches(sales):
        frame = frame_of(shape, calendar)
        pooled = pool.seasons_of([backgrounds.get(code, NO_BACKGROUND).family for code in codes], shape, frame)
        cleaned = clean(batch, as_followed(batch.in_stock, pooled, frame), frame)
        demand = cleaned.demand
        if cleaned.shifts.first.any():
            demand = cleaned.shifts.applied(demand, own_seasons(demand, cleaned.seasons, frame).indexes(frame))
        fitted = fit(demand, cleaned.seasons, frame).at_least(cleaned.least_level)
        for row, code in enumerate(codes):
            background = backgrounds.get(code, NO_BACKGROUND)
            history = sales[code].history._replace(figures=demand[row])
            review = Review(sales[code], cleaned, row, calendar)
            estimate = _estimate(fitted, row, history, calendar, risk)
            estimate.queries = review.queries(frame, own_from.get(code))
            if not estimate.year:
                as_sold = history._replace(figures=cleaned.demand[row])
                estimate.year_ago = _unlike_year_ago(as_sold, estimate.level, calendar)
            of_family = _uplift_of_family(pool, background.family)
            uplift = uplift_of(float(cleaned.promotion_excess[row]), float(cleaned.promotion_base[row]), of_family)
            _enter_events(estimate, background, fitted.seasons.holidays[row], uplift, shape)
            yield code, Made(estimate, history, review, uplift)

    for code, background in backgrounds.items():
        pattern = pool.families.get(background.family or "")
        if code not in sales and pattern and pattern.level:
            yield code, _from_family(pattern, pool, background, today, calendar, risk)


def _uplift_of_family(pool: Pool, family: str | None) -> float | None:
    """The promotions of unrelated items say too little to be relied on unasked."""
    pattern = pool.families.get(family or "")
    return pattern.uplift if pattern else None


def _enter_events(
    estimate: Estimate, background: Background, holidays: Floats, uplift: float | None, shape: Shape
) -> None:
    promotions = planned_promotions(background, estimate.origin)
    estimate.lifts = lifts_ahead(holidays, promotions, uplift, shape, estimate.calendar) or ()
    estimate.events = sorted({event.row for event in background.events if event.row}) or ()
    if uplift is None:
        stated = [event for event in promotions if event.uplift is not None]
        for event in promotions:
            if not any(other.first <= event.first and event.last <= other.last for other in stated):
                estimate.queries = [*estimate.queries, Query("promotion", event.first, event.last)]


def _from_family(
    pattern: Pattern, pool: Pool, background: Background, today: int, calendar: Calendar, risk: float
) -> Made:
    """Estimate an item without history as its family's median item."""
    estimate = Estimate(
        calendar,
        today,
        level=_significant(pattern.level, 6),
        sd=_significant(max(pattern.sd, pattern.level / 2), 3),
        growth=0.0,
        z=_deviate(_GUESS_ERRORS, risk),
        week=_in_thousandths(np.array(pattern.week)),
        year=_in_thousandths(as_stored(np.array(pattern.year), today, calendar)),
        by_month=pool.by_month,
        persistence=_GUESS_PERSISTENCE,
        size=1,
        errors=_GUESS_ERRORS,
        queries=[Query("family", today, today, usual=pattern.level)],
    )
    uplift = _uplift_of_family(pool, background.family)
    _enter_events(estimate, background, np.array(pattern.holidays), uplift, Shape(today, 1, 1, pool.by_month))
    history = History(today, np.array([pattern.level]), 1, pool.by_month, zeros=False)
    return Made(estimate, history, None, uplift)


def _estimate(fitted: Fit, row: int, history: History, calendar: Calendar, risk: float) -> Estimate:
    # A month's error is shared out as if its days' were independent, so that their sum has it again.
    periods_a_figure = _DAYS_A_MONTH if history.by_month else 1
    trend = float(fitted.trend[row]) / periods_a_figure
    level = max(0.0, float(fitted.level[row]) + trend * (periods_a_figure - 1) / 2)
    trend, damping = _damped(trend, level, len(history.figures) * periods_a_figure, float(calendar.per_year))
    size, chance = (1.0, 0.0) if history.by_month else (fitted.lumps.size[row], fitted.lumps.chance[row])
    return Estimate(
        calendar,
        history.origin,
        level=_significant(level, 6),
        sd=_significant(fitted.sd[row] * sqrt(periods_a_figure), 3),
        growth=_significant(fitted.growth[row] / periods_a_figure, 2),
        trend=_significant(trend, 4),
        trend_for=_trend_for(len(history.figures) * periods_a_figure, float(calendar.per_year)),
        z=_deviate(int(fitted.errors[row]), risk),
        week=_in_thousandths(fitted.seasons.week[row]),
        year=_in_thousandths(as_stored(fitted.seasons.year[row], history.origin, calendar)),
        by_month=history.by_month,
        zeros=history.zeros,
        damping=damping,
        persistence=_significant(fitted.persistence[row] / periods_a_figure, 2),
        size=_significant(size, 3),
        chance=_significant(chance, 3),
        errors=int(fitted.errors[row]),
    )


def _damped(trend: float, level: float, periods: float, per_year: float) -> tuple[float, float]:
    """Return the trend, and the share of it that is left after each period. No trend leads to a standstill."""
    damping = _TREND_AFTER_A_YEAR ** (1 / per_year)
    if trend < 0:
        most_fall = level * _MOST_FALL * min(1, periods / per_year)
        trend = max(trend, -most_fall / 4)
        damping = min(damping, 1 + trend / most_fall) if trend else 0
    return trend, _significant(damping, 7) if _significant(trend, 4) else 0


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


def _in_thousandths(indexes: Floats) -> Sequence[int]:
    whole: list[int] = np.rint(indexes * INDEX_UNIT).astype(np.int64).tolist()
    return () if min(whole) == max(whole) else whole
