"""Seasons, a damped trend and exponential smoothing, with errors from periods that the fit had not seen.

Arrays are items × periods, and NaN is unknown. "Forecasts from history" in docs/model.md gives the steps.
"""

from typing import Any, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Floats, is_sparse, ratio
from planner.model.forecasting.frames import Frame, Seasons
from planner.model.forecasting.lumps import Lumps, lumps_in
from planner.model.forecasting.seasons import own_seasons

_RATES = np.array([0.008, 0.02, 0.06, 0.12, 0.22, 0.4, 0.65, 0.9])
# The share of periods with sales under which the usual rate is lower.
_SELDOM = 0.4
# Errors are not normal, so this many tell as much as one that is.
_HEAVY_TAILS = 2
# A slope of this many standard errors is half believed.
_TREND_ERRORS = 4
# Smoothing looks back this far. Together with a stretch that is tested, its weights stay within floating point.
_MEMORY = 200
_LONGEST_STRETCH = 91
# The two stretches that are held out have this many periods together, or half a year if that is longer.
_LEAST_TESTED = 18
# The errors within the fit count as this many tested ones.
_PRIOR = 4
# With fewer periods than this, the spread is partly guessed, as a share of the mean.
_FEW = 6
_GUESSED_SPREAD = 0.5
# What the rate of smoothing implies for the errors' persistence counts as this many measured pairs.
_PRIOR_PAIRS = 50
_MOST_PERSISTENCE = 0.8


class _Smoothing(NamedTuple):
    """What is assumed of an item's level before its errors are seen."""

    usual_rate: float
    """For a week or a month."""
    spread: float
    """Of the rate's logarithm."""
    blend: float
    """The level is the mean of two, smoothed so many times faster and slower than the rate."""


_OF_MONTHS = _Smoothing(0.12, 0.6, 1)
# Weeks and days have short runs of high or low sales, on top of a level that moves slowly.
_OF_WEEKS = _Smoothing(0.07, 0.4, 2.5)


def _smoothing(frame: Frame) -> _Smoothing:
    return _OF_WEEKS if frame.per_year > 12 else _OF_MONTHS


class _Model(NamedTuple):
    """All that is fitted to a history but its level, with a row for each item."""

    seasons: Seasons
    trend: Floats
    rate: Floats
    """Of smoothing."""
    variance: Floats
    """Of its one-step errors within the history, at an index of 1."""
    blend: float

    def levels(self, history: Floats, season: Floats, first: int, end: int) -> Floats:
        """Return the level after each period from `first` until before `end`."""
        slow = _levels(history, season, self.trend, self.rate / self.blend, first, end)
        fast = _levels(history, season, self.trend, np.minimum(self.rate * self.blend, _RATES[-1]), first, end)
        return (slow + fast) / 2


class _Errors(NamedTuple):
    """Sums over some forecast errors, with an entry for each item."""

    squares: Floats
    weights: Floats
    """What the squares are to be divided by, for a variance at an index of 1."""
    number: Floats

    @property
    def variance(self) -> Floats:
        return ratio(self.squares, self.weights, 0.0)


class _Holdout(NamedTuple):
    """How the model did on the last periods, when it was fitted without them."""

    one_step: _Errors
    distant_variance: Floats
    """Of the forecasts that were made a whole stretch earlier."""


class Fit(NamedTuple):
    """A row for each item. Its demand h periods on is (level + h × trend) × its indexes."""

    level: Floats
    trend: Floats
    seasons: Seasons
    sd: Floats
    """Of the next period, at an index of 1."""
    growth: Floats
    """What each further period adds to the variance, as a share of the first's."""
    persistence: Floats
    """The correlation between the errors of coming periods."""
    lumps: Lumps
    errors: Any
    """How many the spread rests on."""

    def at_least(self, least: Floats) -> "Fit":
        """Raise the levels that are lower than these."""
        is_raised = least > self.level
        trend = np.where(is_raised, self.trend.clip(0), self.trend)
        return self._replace(level=np.maximum(self.level, least), trend=trend)


def fit(history: Floats, given: Seasons, frame: Frame) -> Fit:
    """Fit every item. Each row has at least one figure, and its result does not depend on the others."""
    count = history.shape[1]
    model = _fit_model(history, given, frame, count)
    season = model.seasons.indexes(frame)
    level = model.levels(history, season, count - 1, count)[:, -1].clip(0)

    stretch = min(frame.measured // 4, _LONGEST_STRETCH, max(_LEAST_TESTED, frame.per_year // 2) // 2)
    holdout = _test_on_last_periods(history, given, frame, model.seasons, stretch)
    tested = holdout.one_step.number
    variance = (tested * holdout.one_step.variance + _PRIOR * model.variance) / (tested + _PRIOR)
    # The tested periods may hold none of a few large orders.
    variance = np.where(is_sparse(history), np.maximum(variance, model.variance), variance)
    # Few origins measure the growth, so it is averaged with what the rate of smoothing implies.
    measured_growth = (ratio(holdout.distant_variance, variance, 1.0) - 1).clip(0) / max(1, stretch)
    growth = ((measured_growth + model.rate**2) / 2).clip(0, 1)

    # Errors grow about as the root of the level.
    recent = slice(-max(1, 2 * stretch), None)
    recent_demand = np.nan_to_num(history[:, recent]).sum(axis=1)
    recent_indexes = (season[:, recent] * ~np.isnan(history[:, recent])).sum(axis=1)
    tested_level = ratio(recent_demand, recent_indexes, level)
    sd = np.sqrt(variance * ratio(level, tested_level, 1.0).clip(0.25, 4))
    persistence = _persistence(history, season, model)
    lumps = lumps_in(history, season, level)
    sd = np.where((lumps.chance > 0) & (lumps.chance < 1), lumps.sd, sd)
    return Fit(level, model.trend, model.seasons, sd, growth, persistence, lumps, tested + _PRIOR)


def _test_on_last_periods(history: Floats, given: Seasons, frame: Frame, whole: Seasons, stretch: int) -> _Holdout:
    """Fit without the last two stretches and then without the last one, and forecast the stretch after each fit."""
    items, count = history.shape
    one_step = _Errors(np.zeros(items), np.zeros(items), np.zeros(items))
    distant_variance = np.zeros(items)
    whole_season = whole.indexes(frame)
    for cut in (count - 2 * stretch, count - stretch) if stretch else ():
        model = _fit_model(history, given, frame, cut)
        season = model.seasons.indexes(frame)
        tested = slice(cut, cut + stretch)
        levels = model.levels(history, season, cut - 1, tested.stop - 1)
        trend = model.trend[:, None]
        forecasts = (levels + trend).clip(0) * season[:, tested]

        # The spread will be multiplied by the whole fit's seasons, which a shorter history may not have shown at all.
        missed_seasons = ((model.seasons.year == given.year).all(axis=1) & (whole.year != given.year).any(axis=1))[
            :, None
        ]
        scale = np.where(missed_seasons, whole_season, season)
        actual = np.where(missed_seasons & (whole_season == 0), np.nan, history)
        errors = _errors(actual[:, tested], forecasts, scale[:, tested])
        one_step = _Errors(*map(np.add, one_step, errors))
        if tested.stop < count:
            later = slice(tested.stop, None)
            distant_forecasts = (levels + trend * (stretch + 1)).clip(0) * season[:, later]
            distant_variance = _errors(actual[:, later], distant_forecasts, scale[:, later]).variance
    return _Holdout(one_step, distant_variance)


def _errors(actual: Floats, forecast: Floats, season: Floats) -> _Errors:
    is_known = ~np.isnan(actual)
    return _Errors(
        squares=(np.nan_to_num(actual - forecast) ** 2).sum(axis=-1),
        weights=(season**2 * is_known).sum(axis=-1),
        number=(is_known & (season > 0)).sum(axis=-1),
    )


def _fit_model(history: Floats, given: Seasons, frame: Frame, count: int) -> _Model:
    """Fit the first `count` periods alone."""
    first_measured = history.shape[1] - frame.measured
    history = history[:, :count]
    is_known = ~np.isnan(history)
    demand = np.nan_to_num(history)

    seasons = own_seasons(history, given, frame)
    season = seasons.indexes(frame)[:, :count]
    trend = _trend(demand, season * is_known)

    rate, errors = _likely_rate(history, season, trend, frame, first_judged=max(1, first_measured, count - _MEMORY))
    mean = ratio(demand.sum(axis=1), is_known.sum(axis=1), 0.0)
    guess_weight = (_FEW - is_known.sum(axis=1)).clip(0) / 2
    weighted_variances = errors.number * errors.variance + guess_weight * (_GUESSED_SPREAD * mean) ** 2
    variance = ratio(weighted_variances, errors.number + guess_weight, 0.0)
    return _Model(seasons, trend, rate, variance, _smoothing(frame).blend)


def _likely_rate(
    history: Floats, season: Floats, trend: Floats, frame: Frame, first_judged: int
) -> tuple[Floats, _Errors]:
    """Return each item's rate of smoothing, and its one-step errors.

    The rate with the least errors is often so by chance. So all are averaged, by prior weight and likelihood.
    """
    items, count = history.shape
    judged_season = season[:, first_judged:]
    by_rate = []
    for rate in _RATES:
        levels = _levels(history, season, trend, np.full(items, rate), first_judged - 1, count - 1)
        forecasts = (levels + trend[:, None]).clip(0) * judged_season
        by_rate.append(_errors(history[:, first_judged:], forecasts, judged_season))
    squares = np.array([errors.squares for errors in by_rate])
    # An item that seldom sells needs a longer memory, to hold as many sales.
    share_with_sales = ratio((history > 0).sum(axis=1), (~np.isnan(history) & (season > 0)).sum(axis=1), 1.0)
    prior = _smoothing(frame)
    usual_rate = prior.usual_rate / frame.pace * (share_with_sales / _SELDOM).clip(0.1, 1)
    log_prior = -0.5 * (np.log(_RATES[:, None] / usual_rate) / prior.spread) ** 2
    misfit = np.log((squares + 1e-9) / (squares.min(axis=0) + 1e-9))
    log_weights = log_prior - by_rate[0].number / 2 / _HEAVY_TAILS * misfit
    weights = np.exp(log_weights - log_weights.max(axis=0))
    weights /= weights.sum(axis=0)
    return (weights * _RATES[:, None]).sum(axis=0), by_rate[0]._replace(squares=(weights * squares).sum(axis=0))


def _persistence(history: Floats, season: Floats, model: _Model) -> Floats:
    """Correlate the errors of the two periods after each origin. Smoothing alone implies as much as its rate."""
    count = history.shape[1]
    first = max(0, count - _MEMORY)
    known = (~np.isnan(history)).sum(axis=1)
    implied: Floats = np.maximum(model.rate, 1 / (known + 1))
    if count < 3:
        return implied
    levels = model.levels(history, season, first, count - 2)
    next_errors = history[:, first + 1 : -1] - levels * season[:, first + 1 : -1]
    later_errors = history[:, first + 2 :] - levels * season[:, first + 2 :]
    pairs = (~np.isnan(next_errors + later_errors)).sum(axis=1)
    squares = np.nansum((next_errors**2 + later_errors**2) / 2, axis=1)
    measured = ratio(np.nansum(next_errors * later_errors, axis=1), squares, 0.0)
    persistence: Floats = (pairs * measured + _PRIOR_PAIRS * implied) / (pairs + _PRIOR_PAIRS)
    return persistence.clip(0, _MOST_PERSISTENCE)


def _trend(demand: Floats, season: Floats) -> Floats:
    """Return half the regression's slope, as in the Theta method.

    It is less where the slope may be chance, and all of it where the slope explains everything.
    """
    total_index = season.sum(axis=1)
    times = np.arange(demand.shape[1], dtype=np.float64)
    times = times - ratio((season * times).sum(axis=1), total_index, 0.0)[:, None]
    deviations = demand - ratio(demand.sum(axis=1), total_index, 0.0)[:, None] * season
    covariation = (times * deviations * (season > 0)).sum(axis=1)
    slope = ratio(covariation, (season * times**2).sum(axis=1), 0.0)
    r_squared = ratio(slope * covariation, ratio(deviations**2, season, 0.0).sum(axis=1), 0.0).clip(0, 1)
    # A level that wanders leaves residuals in streaks, and then the periods tell less than their number says.
    residuals = ratio(deviations - slope[:, None] * times * season, np.sqrt(season), 0.0)
    streak = ratio((residuals[:, 1:] * residuals[:, :-1]).sum(axis=1), (residuals**2).sum(axis=1), 0.0).clip(0, 0.9)
    evidence = r_squared * ((season > 0).sum(axis=1) - 4).clip(0) * (1 - streak) / (1 + streak)
    belief = ratio(evidence, evidence + _TREND_ERRORS**2 * (1 - r_squared), 0.0)
    trend: Floats = slope * belief * (1 + r_squared**4) / 2
    return trend


def _levels(history: Floats, season: Floats, trend: Floats, rate: Floats, first: int, end: int) -> Floats:
    """Return the smoothed level after each period from `first` until before `end`.

    Demand and indexes are smoothed apart and then divided, so a closed period counts for nothing.
    """
    start = max(0, first - _MEMORY)
    times = np.arange(end - start, dtype=np.float64)
    demand = history[:, start:end]
    season = season[:, start:end] * ~np.isnan(demand)
    weights = np.exp(-np.log1p(-rate)[:, None] * (times - _MEMORY))
    drift = trend[:, None] * times
    detrended = (np.nan_to_num(demand) - drift * season) * (season > 0)
    smoothed = ratio((detrended * weights).cumsum(axis=1), (season * weights).cumsum(axis=1), 0.0)
    levels: Floats = (smoothed + drift)[:, first - start :]
    return levels
