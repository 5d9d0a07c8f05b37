"""Seasons learnt across items: those of a family, drawn towards the whole plant's, and how far an item follows them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from planner.model.forecasting.arrays import (
    SWING_WEIGHTS,
    Floats,
    by_cycle,
    mean_of_known,
    moving_level,
    ratio,
    step_variance,
)
from planner.model.forecasting.frames import Frame, Seasons, holiday_indexes
from planner.model.forecasting.holidays import holiday_lifts

# Items' own seasons differ by about this variance, so even the steadiest has only so much say.
_OWN_VARIANCE = 0.1
# So many items can tell a season from noise in a single cycle.
ENOUGH_ITEMS = 5
# An item's swing is taken to be its family's, give or take this share, until its own sales say otherwise.
_FOLLOWING_SD = 0.2
# Errors run in streaks, so the periods tell less than their number says.
_STREAK = 3
_MOST_FOLLOWING = 1.5
# Only an item's own sales can show that it sells nothing in a season.
_LEAST_INDEX = 0.1
# A peak that all items share comes a little earlier or later each year, so each week lends this to either neighbour.
_NEIGHBOUR = 0.2


class _Evidence(NamedTuple):
    """What some items say about each place in a cycle."""

    indexes: Floats
    weights: Floats
    noise: Floats
    """The variance of each index."""
    cycles: Floats
    """How many cycles each item has sold for."""

    def of(self, rows: Sequence[int]) -> "_Evidence":
        return _Evidence(*(column[rows] for column in self))


def pooled_seasons(histories: Floats, frame: Frame, families: Iterable[Sequence[int]]) -> Seasons:
    """Return a row for the whole plant, and then one for each family, which is given as rows of the histories."""
    members = list(families)
    pooled = Seasons.none(len(members) + 1, frame)
    group_of = np.zeros(len(histories), np.intp)
    for group, rows in enumerate(members, 1):
        group_of[rows] = group

    def indexes_of_items() -> Floats:
        return pooled.indexes(frame)[group_of]

    if frame.cycle > 1:
        recent = histories[:, -min(frame.measured, 52 * frame.cycle) :]
        first = frame.first + histories.shape[1] - recent.shape[1]
        pooled.week[:] = _pooled(_evidence(recent, first, frame.cycle), members, smooth=False)
    if frame.cells_a_year:
        pooled.holidays[:] = _pooled_holidays(ratio(histories, indexes_of_items(), np.nan), frame, members)
        by_cell = frame.by_cell(histories, indexes_of_items())
        evidence = _evidence(by_cell, frame.cells[0], frame.cells_a_year)
        pooled.year[:] = _pooled(evidence, members, smooth=frame.cells_a_year > 12)
        if frame.cells_a_year > 12:
            pooled.year[:] = ndimage.convolve1d(pooled.year, [_NEIGHBOUR, 1 - 2 * _NEIGHBOUR, _NEIGHBOUR], mode="wrap")
    return pooled


def _relative(series: Floats, cycle: int) -> tuple[Floats, Floats]:
    """Return each period over the mean of the cycle around it, and the variance of that ratio's noise."""
    is_known = ~np.isnan(series)
    level = np.full(series.shape, np.nan)
    # Each item's mean must be over whole cycles since its launch.
    launches = is_known.argmax(axis=1)
    for launch in np.unique(launches[launches <= series.shape[1] - cycle]):
        level[launches == launch, launch:] = moving_level(series[launches == launch, launch:], cycle)
    variance_a_unit = ratio(step_variance(series), mean_of_known(series), np.nan)
    return ratio(series, level, np.nan), ratio(variance_a_unit[:, None], level, np.nan)


def _evidence(series: Floats, first: int, cycle: int) -> _Evidence:
    ratios, noise = _relative(series, cycle)
    ratios = by_cycle(ratios, first, cycle)
    noise = np.nan_to_num(by_cycle(noise, first, cycle))
    weights = ~np.isnan(ratios) / (noise + _OWN_VARIANCE)
    total = weights.sum(axis=1)
    return _Evidence(
        indexes=ratio((np.nan_to_num(ratios) * weights).sum(axis=1), total, 1.0),
        weights=total,
        noise=ratio((noise * weights**2).sum(axis=1), total**2, 0.0),
        cycles=(~np.isnan(ratios)).sum(axis=(1, 2)) / cycle,
    )


def _pooled(evidence: _Evidence, members: Sequence[Sequence[int]], smooth: bool) -> Floats:
    """Return the plant's indexes, and then each family's."""
    plant = np.ones(evidence.indexes.shape[1])
    if np.count_nonzero(evidence.cycles) >= ENOUGH_ITEMS:
        plant = _drawn_towards(plant, evidence, smooth)
    found = [plant]
    for rows in members:
        family = evidence.of(rows)
        is_telling = np.count_nonzero(family.cycles) >= ENOUGH_ITEMS or family.cycles.max() >= 1.5
        found.append(_drawn_towards(plant, family, smooth) if is_telling else plant)
    return np.array(found)


def _drawn_towards(prior: Floats, evidence: _Evidence, smooth: bool) -> Floats:
    """Believe the items' mean difference from the prior as far as it stands out. Swing and peaks are judged apart."""
    shares = ratio(evidence.weights, evidence.weights.sum(axis=0), 0.0)
    differences = (evidence.indexes - prior) * (shares > 0)
    parts = [(differences, 1.0)]
    if smooth:
        weights = SWING_WEIGHTS / SWING_WEIGHTS.sum()
        swing = ndimage.convolve1d(differences, weights, axis=1, mode="wrap")
        noise_in_swing = float((weights**2).sum())
        parts = [(swing, noise_in_swing), (differences - swing, 1 - 2 * weights.max() + noise_in_swing)]

    index = prior.copy()
    items = np.count_nonzero(evidence.cycles)
    for part, share_of_noise in parts:
        mean = (shares * part).sum(axis=0)
        variance_within = share_of_noise * (shares**2 * evidence.noise).sum(axis=0).mean()
        variance_between = (shares**2 * (part - mean) ** 2).sum(axis=0).mean() * items / max(1, items - 1)
        belief = 1 - ratio(np.maximum(variance_within, variance_between), mean.var(), 1.0)
        index += belief.clip(0) * (mean - mean.mean())
    index = index.clip(_LEAST_INDEX)
    normalized: Floats = index / index.mean()
    return normalized


def _pooled_holidays(series: Floats, frame: Frame, members: Sequence[Sequence[int]]) -> Floats:
    """A family has the lifts that its mean sales show, or the plant's if it is too small to show any."""
    ratios, noise = _relative(series, frame.per_year)
    weights = ~np.isnan(ratios) / (np.nan_to_num(noise) + _OWN_VARIANCE)
    groups = [list(range(len(series))), *members]
    weighted = np.nan_to_num(ratios) * weights
    means = np.array([ratio(weighted[rows].sum(axis=0), weights[rows].sum(axis=0), np.nan) for rows in groups])
    sizes = np.array([weights[rows].any(axis=1).sum() for rows in groups])
    lifts = holiday_lifts(means, frame)
    lifts[0] *= sizes[0] >= ENOUGH_ITEMS
    lifts[(sizes < ENOUGH_ITEMS) & ~lifts.any(axis=(1, 2))] = lifts[0]
    return lifts


def as_followed(history: Floats, pooled: Seasons, frame: Frame) -> Seasons:
    """Scale each item's pooled seasons by how far its own sales follow them."""
    followed = Seasons.none(len(history), frame)
    if np.ptp(pooled.week, axis=1).any():
        pattern = followed._replace(week=pooled.week).indexes(frame)
        followed = followed._replace(week=_scaled(pooled.week, _following(history, pattern, frame.cycle)))
    if np.ptp(pooled.year, axis=1).any():
        weekdays = followed.indexes(frame)
        pattern = followed._replace(year=pooled.year).indexes(frame)
        by_cell = frame.by_cell(history, weekdays)
        following = _following(by_cell, frame.by_cell(pattern, weekdays), frame.cells_a_year)
        followed = followed._replace(year=_scaled(pooled.year, following))
    if pooled.holidays.any():
        rest = ratio(history, followed.indexes(frame), np.nan)
        following = _following(rest, holiday_indexes(pooled.holidays, frame.holidays), frame.per_year)
        followed = followed._replace(holidays=pooled.holidays * following[:, None, None])
    return followed


def _following(series: Floats, pattern: Floats, cycle: int) -> Floats:
    """Regress each item's swing on the pattern's, with a prior slope of 1."""
    pattern = np.where(np.isnan(series), np.nan, pattern)
    own = ratio(series, moving_level(series, cycle), np.nan) - 1
    theirs = np.where(np.isnan(own), np.nan, ratio(pattern, moving_level(pattern, cycle), np.nan) - 1)
    squares = np.nansum(theirs**2, axis=1)
    products = np.nansum(own * theirs, axis=1)
    residuals = own - ratio(products, squares, 0.0)[:, None] * theirs
    known = (~np.isnan(residuals)).sum(axis=1)
    # A few periods can lie on any line by chance.
    variance = (np.nansum(residuals**2, axis=1) + _OWN_VARIANCE) / (known - 1).clip(1)
    prior_weight = _STREAK * variance / _FOLLOWING_SD**2
    following: Floats = ((products + prior_weight) / (squares + prior_weight)).clip(0, _MOST_FOLLOWING)
    return following


def _scaled(index: Floats, following: Floats) -> Floats:
    scaled: Floats = (1 + following[:, None] * (index - 1)).clip(_LEAST_INDEX)
    return scaled
