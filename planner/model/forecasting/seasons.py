"""Seasonal indexes, each believed only as far as it stands out from the noise. Rows are items; NaN is unknown."""

from typing import Any

import numpy as np
from scipy import special

from planner.model.forecasting.arrays import (
    SWING_WEIGHTS,
    Floats,
    by_cycle,
    is_sparse,
    moving_level,
    ratio,
    running_mean,
)
from planner.model.forecasting.frames import Frame, Seasons

# The weekly pattern comes from this many of the last weeks.
_RECENT_CYCLES = 52
# In standard errors.
_CAUTION = 2
# The swing is a moving average, so about this many of its weeks tell as much as one.
_WEEKS_IN_SWING = 8
# A season without any demand stays at nothing once the pattern is believed this far.
_SURE = 0.6
# The risk of taking chance for a pattern in which periods have any demand.
_RISK = 0.02
# Without such a pattern, no index is lower than this.
_LEAST_INDEX = 0.25


def own_seasons(history: Floats, given: Seasons, frame: Frame) -> Seasons:
    """Return the given seasons, times what the items' own history adds. It may end before the frame does."""
    count = history.shape[1]
    seasons = given
    if frame.cycle > 1:
        first_measured = len(frame.cells) - frame.measured
        first = max(min(first_measured, count), count - _RECENT_CYCLES * frame.cycle)
        rest = ratio(history, seasons.indexes(frame)[:, :count], np.nan)
        seasons = seasons._replace(week=given.week * indexes(rest[:, first:], frame.first + first, frame.cycle))
    if frame.cells_a_year:
        rest = frame.by_cell(history, seasons.indexes(frame)[:, :count])
        own_year = indexes(rest, frame.cells[0], frame.cells_a_year, smooth=frame.cells_a_year > 12)
        seasons = seasons._replace(year=given.year * own_year)
    return seasons


def indexes(series: Floats, first: int, cycle: int, smooth: bool = False) -> Floats:
    """Return an index, around 1, for each place in the cycle. `first` is the place of the first column.

    With `smooth`, the slow swing and the sharp peaks are judged apart.
    """
    items, count = series.shape
    if cycle < 2 or count < cycle * 1.5:
        return np.ones((items, max(1, cycle)))
    ratios = by_cycle(ratio(series, moving_level(series, cycle), np.nan), first, cycle)
    deviation, belief = _mean_and_belief(ratios - 1)
    index = 1 + belief * deviation
    # How many places' figures show that a place has no demand.
    witnesses = np.ones(deviation.shape)
    if smooth:
        slow = running_mean(ratios.reshape(items, -1), SWING_WEIGHTS).reshape(ratios.shape)
        slow[np.isnan(ratios)] = np.nan
        swing, swing_belief = _mean_and_belief(slow - 1, _WEEKS_IN_SWING)
        peaks, peak_belief = _mean_and_belief(ratios - slow)
        index = 1 + (swing_belief * swing + peak_belief * peaks)
        belief = np.maximum(belief, swing_belief)
        witnesses[swing == -1] = len(SWING_WEIGHTS)
    index = index.clip(0)

    has_zeros = (series == 0).any(axis=1)
    if has_zeros.any():
        seems_closed = (deviation == -1) & (belief > _SURE)
        index[has_zeros] = _for_intermittent_demand(
            index[has_zeros], by_cycle(series[has_zeros], first, cycle), seems_closed[has_zeros], witnesses[has_zeros]
        )
    return ratio(index, index.mean(axis=1, keepdims=True), 1.0)


def _for_intermittent_demand(index: Floats, demand: Floats, seems_closed: Any, witnesses: Floats) -> Floats:
    """Correct the indexes of items with periods of no demand, which may be a closed season or only chance."""
    hits = (demand > 0).sum(axis=1)
    tries = (~np.isnan(demand)).sum(axis=1)
    is_closed = seems_closed & _stays_empty(hits, tries, witnesses)
    if_by_chance = np.where(is_sparse(demand.reshape(len(demand), -1))[:, None], 1.0, index.clip(_LEAST_INDEX))
    return np.where(_sells_in_season(hits, tries)[:, None], index * ~is_closed, if_by_chance)


def _stays_empty(hits: Any, tries: Any, witnesses: Floats) -> Any:
    """Whether a place's lack of demand is more than luck, given how often the places that have sold do so again.

    For each item and place, `tries` counts the known periods and `hits` those with demand.
    """
    chance_of_repeat = ratio((hits - 1).clip(0).sum(axis=1), ((tries - 1) * (hits > 0)).sum(axis=1), 1.0)[:, None]
    return (1 - chance_of_repeat) ** (tries * witnesses) < _RISK


def _sells_in_season(hits: Any, tries: Any) -> Any:
    """Whether the periods with demand gather in some places more than chance explains, by a chi-squared test.

    Among a few orders, two that fall a year apart would otherwise pass for a season.
    """
    items, cycle = hits.shape
    hit_rate = ratio(hits.sum(axis=1), tries.sum(axis=1), 0.0)[:, None]
    # With so few in each week of a year, single weeks must show more than stretches of them.
    risk_by_width = {1: _RISK} if cycle <= 12 else {1: _RISK / 100, 4: _RISK / 2, 13: _RISK / 2}
    is_significant = np.zeros(items, np.bool_)
    for width, risk in risk_by_width.items():
        stretch_starts = np.arange(0, cycle, width)
        observed = np.add.reduceat(hits, stretch_starts, axis=1)
        trials = np.add.reduceat(tries, stretch_starts, axis=1)
        expected = trials * hit_rate
        chi_squared = ratio((observed - expected) ** 2, expected * (1 - hit_rate), 0.0).sum(axis=1)
        is_significant |= special.chdtrc((trials > 0).sum(axis=1) - 1, chi_squared) < risk
    # A short history cannot pass that test, however faithfully it repeats itself.
    repeats_exactly = (hits > 1).any(axis=1) & ((hits == 0) | (hits == tries)).all(axis=1)
    return is_significant | repeats_exactly


def _mean_and_belief(table: Floats, places_alike: float = 1) -> tuple[Floats, Floats]:
    """Return the mean of each place over the cycles, and the share of those means' variance that is not noise.

    The noise is itself only measured, so it is taken to be rather high. `places_alike` neighbours count as one.
    """
    counts = (~np.isnan(table)).sum(axis=1)
    means = ratio(np.nan_to_num(table).sum(axis=1), counts, 0.0)
    places_seen = (counts > 0).sum(axis=1)
    repeats = counts.sum(axis=1) - places_seen
    squares_within = (np.nan_to_num(table - means[:, None]) ** 2).reshape(len(table), -1).sum(axis=1)
    variance_within = ratio(squares_within, repeats, 0.0)
    variance_between = ratio((counts * means**2).sum(axis=1), places_seen - 1, 0.0)
    has_enough_repeats = repeats * 2 >= places_seen
    standard_error = np.sqrt(2 * places_alike * (1 / (places_seen - 1).clip(1) + 1 / repeats.clip(1)))
    noise = variance_within * (1 + _CAUTION * standard_error)
    belief = np.where(has_enough_repeats, (1 - ratio(noise, variance_between, 1.0)).clip(0), 0)
    return means, belief[:, None]
