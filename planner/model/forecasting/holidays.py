"""How much demand rises around holidays that move, told apart from the seasons that keep their dates."""

from typing import NamedTuple

import numpy as np

from planner.model.forecasting.arrays import (
    Flags,
    Floats,
    mean_of_known,
    median_of_known,
    ratio,
    running_mean,
    running_median,
)
from planner.model.forecasting.frames import Frame, holiday_indexes

# Many lifts are tried for every item, so one must be this many standard errors.
_SIGNIFICANT = 4.5
# A smaller lift is left to the seasons.
_LEAST_LIFT = 0.15
# Every year must show at least this share of the lift.
_AGREEMENT = 0.3
# A week is held against those within this many of it.
_WEEKS_AROUND = 6
_MOST_HOLIDAYS = 2
# A year can tell a holiday from a season if at least this share of the other years had it at another time.
_LEAST_MOVED = 0.12


class _Tried(NamedTuple):
    lifts: Floats
    explained: Floats
    """The share of what the seasons leave that the holiday explains; 0 where no lift is believed."""


def holiday_lifts(series: Floats, frame: Frame) -> Floats:
    """Return items × holidays × weeks around each. The series has no weekly pattern left in it.

    Two holidays can fall together for years, so the one that explains most is taken out before another is tried.
    """
    lifts = np.zeros((len(series), *frame.holidays.shape[:2]))
    if not frame.cells_a_year or series.shape[1] <= frame.per_year:
        return lifts
    rows = np.arange(len(series))
    for _ in range(_MOST_HOLIDAYS):
        rest = ratio(series[rows], holiday_indexes(lifts[rows], frame.holidays), np.nan)
        tried = [_lifts_of(rest, shares, frame) for shares in frame.holidays]
        explained = np.stack([each.explained for each in tried], axis=1) * ~lifts[rows].any(axis=2)
        best = explained.argmax(axis=1)
        found = np.flatnonzero(explained.any(axis=1))
        rows = rows[found]
        lifts[rows, best[found]] = np.stack([each.lifts for each in tried], axis=1)[found, best[found]]
        if not len(rows):
            break
    return lifts


def _above_level(series: Floats, is_near: Flags, frame: Frame) -> Floats:
    """Return the share by which each period is above those around it."""
    if frame.cells_a_year == 12:
        level = running_median(series, frame.per_year // 2)
    else:
        reach = _WEEKS_AROUND * frame.per_year // 52
        level = running_mean(np.where(is_near, np.nan, series), np.ones(2 * reach + 1))
    return ratio(series, level, np.nan) - 1


def _lifts_of(series: Floats, shares: Floats, frame: Frame) -> _Tried:
    """Regress the excess on the shares, both less their mean for the time of year (Frisch and Waugh, 1933)."""
    is_near = np.asarray(shares.any(axis=0))
    # The periods near the holiday come in one run each year.
    occurrence = np.cumsum(np.diff(is_near * 1, prepend=0) > 0) * is_near
    if occurrence.max() < 2:
        return _Tried(np.zeros((len(series), len(shares))), np.zeros(len(series)))
    excess = _above_level(series, is_near, frame)
    surprise = np.nan_to_num(_less_usual(excess, frame))
    moved = _less_usual(shares, frame)
    inverse = np.linalg.pinv(moved @ moved.T)
    weights = inverse @ moved
    lifts = np.stack([(surprise * row).sum(axis=1) for row in weights], axis=1)
    residuals = surprise - sum(lift[:, None] * row for lift, row in zip(lifts.T, moved, strict=True))
    freedom = (~np.isnan(excess)).sum(axis=1) - frame.cells_a_year - len(shares)
    variance = ratio((residuals**2).sum(axis=1), freedom, np.inf)
    # Out of season sales are few, and their ratios noisier than the year's.
    variance *= np.maximum(1, ratio(mean_of_known(series), median_of_known(series[:, is_near]), 1e6))
    is_significant = lifts**2 > _SIGNIFICANT**2 * variance[:, None] * np.diag(inverse).clip(1e-9)
    is_believed = is_significant & (np.abs(lifts) > _LEAST_LIFT)

    # One large order that happened to fall there is no holiday.
    witnesses = np.zeros(lifts.shape)
    for number in range(1, int(occurrence.max()) + 1):
        for week, share in enumerate(shares * (occurrence == number)):
            expected = sum(lift * (row * share).sum() for lift, row in zip(lifts.T, moved, strict=True))
            is_seen = (~np.isnan(excess[:, share > 0])).any(axis=1)
            agrees = (surprise * share).sum(axis=1) * expected >= _AGREEMENT * expected**2
            is_telling = is_seen & ((moved[week] * share).sum() > _LEAST_MOVED * (share**2).sum())
            is_believed[:, week] &= agrees | ~is_telling
            if frame.cells_a_year > 12:
                # Weeks are held against their neighbours, so the lift must be plain to see.
                plain = np.nansum(excess * share, axis=1) * lifts[:, week]
                is_believed[:, week] &= ~is_seen | (plain >= _AGREEMENT * lifts[:, week] ** 2 * (share**2).sum())
            witnesses[:, week] += is_telling
    believed = (lifts * (is_believed & (witnesses >= 2))).clip(-1)
    explained = 1 - ratio((residuals**2).sum(axis=1), (surprise**2).sum(axis=1), 1.0)
    return _Tried(believed, explained * believed.any(axis=1))


def _less_usual(figures: Floats, frame: Frame) -> Floats:
    """Take off each figure the mean of all that lie at the same time of year."""
    _, places, counts = np.unique(frame.cells % frame.cells_a_year, return_inverse=True, return_counts=True)
    by_place = figures[:, np.argsort(places, kind="stable")]
    starts = counts.cumsum() - counts
    sums = np.add.reduceat(np.nan_to_num(by_place), starts, axis=1)
    means = ratio(sums, np.add.reduceat(~np.isnan(by_place) * 1.0, starts, axis=1), 0.0)
    rest: Floats = figures - means[:, places]
    return rest
