"""Figures that are far from those around them, and changes of level.

Series here are sales at an index of 1. Their square roots are compared, so that small counts are no noisier than large.
"""

from typing import Any, NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Flags, Floats, mean_of_known, median_of_known, ratio, running_median
from planner.model.forecasting.frames import Frame

# An odd figure or a new level is this many standard deviations from the usual.
_ODD = 5.0
# It also differs by this factor, so that the steadiest sellers are not queried for a trifle.
_ODD_FACTOR = 1.5
_SHIFT_FACTOR = 1.3
# An odd figure counts as one that is this many standard deviations out.
_DAMPED_TO = 1
# Nothing can be called odd among fewer figures.
_FEW = 5
# An item with more periods without demand than this share has no usual figure, only a usual size of order.
_MOST_ZEROS = 0.25
# An order is odd if it is so many times the next largest.
_ODD_ORDER = 3
# How far a new level is believed after 0, 1, 2... weeks or months of it.
_BELIEF = (0, 0, 0.3, 0.75, 0.92, 1)
# A step must leave no more than this share of what a straight line leaves unexplained.
_BETTER_THAN_LINE = 0.7
# So many weeks or months that all have half or twice the usual are sudden, even as part of a trend.
SUDDEN = 3
_SUDDEN_ERRORS = 4


class Shifts(NamedTuple):
    """Each item's change of level. One that has none has a `first` of 0."""

    first: Any
    """The column in which the new level begins."""
    before: Floats
    after: Floats
    belief: Floats

    @classmethod
    def at(cls, series: Floats, first: Any, belief: Floats) -> "Shifts":
        is_after = np.arange(series.shape[1]) >= first[:, None]
        before = mean_of_known(np.where(is_after, np.nan, series))
        return cls(first, before, mean_of_known(np.where(is_after, series, np.nan)), belief)

    @property
    def level(self) -> Floats:
        return self.before + self.belief * (self.after - self.before)

    def applied(self, history: Floats, season: Floats) -> Floats:
        """Restate the history as if it had always been at the level that is now believed."""
        is_after = np.arange(history.shape[1]) >= self.first[:, None]
        earlier = history * ratio(self.level, self.before, np.nan)[:, None]
        later = (history + (self.level - self.after)[:, None] * season).clip(0)
        restated: Floats = np.where(self.first[:, None] > 0, np.where(is_after, later, earlier), history)
        return restated


def damped(series: Floats, frame: Frame) -> tuple[Floats, Flags]:
    """Return the series with its odd figures drawn in, and which they are. What recurs each year is a season."""
    usual = running_median(series, round(2 * frame.pace))
    noise = _noise(series)[:, None]
    distance = np.sqrt(series) - np.sqrt(usual)
    is_far = (series > _ODD_FACTOR * usual) | (series * _ODD_FACTOR < usual)
    is_odd = is_far & (np.abs(distance) > _ODD * noise)
    drawn_in = (np.sqrt(usual) + np.sign(distance) * _DAMPED_TO * noise).clip(0) ** 2

    has_gaps = _has_many_zeros(series)[:, None]
    next_largest = np.sort(np.nan_to_num(series), axis=1)[:, -2:][:, :1]
    is_odd_order = (series > _ODD_ORDER * next_largest + _ODD**2) & ((series > 0).sum(axis=1) >= _FEW)[:, None]
    is_odd = np.where(has_gaps, is_odd_order, is_odd & ((~np.isnan(series)).sum(axis=1) >= _FEW)[:, None])
    for item, column in np.argwhere(is_odd):
        is_odd[item, column] = not _recurs(distance[item], column, frame)
    return np.where(is_odd, np.where(has_gaps, next_largest, drawn_in), series), is_odd


def _has_many_zeros(series: Floats) -> Flags:
    flags: Flags = (series == 0).sum(axis=1) > _MOST_ZEROS * (~np.isnan(series)).sum(axis=1)
    return flags


def _noise(series: Floats) -> Floats:
    """Return the roots' standard deviation, from their median step. It is at least that of a Poisson count."""
    if series.shape[1] < 2:
        return np.full(len(series), 0.5)
    # The median of a normal's absolute steps is 0.954 of its standard deviation.
    return np.fmax(0.5, median_of_known(np.abs(np.diff(np.sqrt(series), axis=1))) / 0.954)


def _recurs(distance: Floats, column: int, frame: Frame) -> bool:
    """Whether at least half of the other years go the same way at about that time, by a third as much."""
    slack = 0 if frame.cells_a_year == 12 else 1
    verdicts = []
    years = len(distance) // frame.per_year + 1 if frame.cells_a_year else 0
    for year in (*range(-years, 0), *range(1, years + 1)):
        then = distance[np.abs(frame.cells - frame.cells[column] - year * frame.cells_a_year) <= slack]
        if not np.isnan(then).all():
            verdicts.append(np.nanmax(then / distance[column]) > 1 / 3)
    return any(verdicts) and 2 * sum(verdicts) >= len(verdicts)


def shifts_in(series: Floats, frame: Frame) -> Shifts:
    """Find each item's clearest step, if it is large, is not chance, and fits better than a trend does."""
    items, count = series.shape
    is_known = ~np.isnan(series)
    roots = np.sqrt(series)
    deviations = np.nan_to_num(roots - mean_of_known(roots)[:, None])
    known = is_known.sum(axis=1)
    known_before = is_known.cumsum(axis=1) - is_known
    known_after = known[:, None] - known_before
    sum_before = deviations.cumsum(axis=1) - deviations
    may_begin = is_known & (known_before >= _FEW * frame.pace) & (known_after >= 2 * frame.pace)
    explained = ratio(sum_before**2 * known[:, None], known_before * known_after, 0.0) * may_begin
    first = explained.argmax(axis=1)
    best = explained[np.arange(items), first]
    length = known_after[np.arange(items), first]

    total = (deviations**2).sum(axis=1)
    times = np.where(is_known, np.arange(count, dtype=np.float64), np.nan)
    times = np.nan_to_num(times - mean_of_known(times)[:, None])
    by_line = ratio((times * deviations).sum(axis=1) ** 2, (times**2).sum(axis=1), 0.0)
    variance = np.maximum(_noise(series) ** 2, ratio(total - best, known - 2, np.inf))
    shifts = Shifts.at(series, first, np.interp(length / frame.pace, range(len(_BELIEF)), _BELIEF))
    is_large = (shifts.after > _SHIFT_FACTOR * shifts.before) | (shifts.after * _SHIFT_FACTOR < shifts.before)
    is_step = (total - best < _BETTER_THAN_LINE * (total - by_line)) & (best > _ODD**2 * variance)
    has_usual_level = ~_has_many_zeros(np.where(np.arange(count) < first[:, None], series, np.nan))
    return shifts._replace(first=first * (is_large & is_step & has_usual_level))


def is_sudden(series: Floats, frame: Frame) -> Flags:
    """Whether the last few periods are all far to one side of those before them."""
    width = round(SUDDEN * frame.pace)
    if series.shape[1] < width + _FEW * frame.pace:
        return np.zeros(len(series), np.bool_)
    earlier = series[:, -5 * width : -width]
    usual = median_of_known(earlier)[:, None]
    recent = series[:, -width:]
    is_known = ~np.isnan(recent)
    is_aside = ((recent > 2 * usual) == is_known).all(axis=1) | ((2 * recent < usual) == is_known).all(axis=1)
    distance = np.abs(np.nansum(np.sqrt(recent) - np.sqrt(usual), axis=1))
    is_significant = distance > _SUDDEN_ERRORS * _noise(earlier) * np.sqrt(is_known.sum(axis=1))
    flags: Flags = is_aside & is_significant & (2 * is_known.sum(axis=1) > width) & ~_has_many_zeros(earlier)
    return flags
