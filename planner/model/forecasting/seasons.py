"""Seasonal indexes, each believed only as far as it stands out from the noise. Rows are items; NaN is unknown."""

from math import ceil
from typing import Any

import numpy as np
from scipy import special

Floats = np.ndarray[Any, np.dtype[np.float64]]
# The weights of the moving average that gives a year's slow swing, by distance.
_SMOOTHING = {-3: 1, -2: 2, -1: 3, 0: 4, 1: 3, 2: 2, 3: 1}
# A season without any demand stays at nothing once the pattern is believed this far.
_SURE = 0.6
# The risk of taking chance for a pattern in which periods have any demand.
_RISK = 0.02
# Without such a pattern, no index is lower than this.
_LEAST_INDEX = 0.25


def ratio(above: Floats, below: Floats | float, otherwise: Floats | float) -> Floats:
    """Divide, and give `otherwise` wherever the divisor is not above zero."""
    quotient: Floats = np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)
    return quotient


def indexes(series: Floats, first: int, cycle: int, smooth: bool = False) -> Floats:
    """Return an index, around 1, for each place in the cycle. `first` is the place of the first column.

    With `smooth`, the slow swing and the sharp peaks are judged apart.
    """
    items, count = series.shape
    if cycle < 2 or count < cycle * 1.5:
        return np.ones((items, max(1, cycle)))
    ratios = _by_cycle(ratio(series, _moving_level(series, cycle), np.nan), first, cycle)
    deviation, belief = _mean_and_belief(ratios - 1)
    index = 1 + belief * deviation
    # How many places' figures show that a place has no demand.
    witnesses = np.ones(deviation.shape)
    if smooth:
        slow = _smoothed(ratios.reshape(items, -1)).reshape(ratios.shape)
        swing, swing_belief = _mean_and_belief(slow - 1)
        peaks, peak_belief = _mean_and_belief(ratios - slow)
        index = 1 + (swing_belief * swing + peak_belief * peaks)
        belief = np.maximum(belief, swing_belief)
        witnesses[swing == -1] = len(_SMOOTHING)
    index = index.clip(0)

    has_zeros = (series == 0).any(axis=1)
    if has_zeros.any():
        seems_closed = (deviation == -1) & (belief > _SURE)
        index[has_zeros] = _for_intermittent_demand(
            index[has_zeros], _by_cycle(series[has_zeros], first, cycle), seems_closed[has_zeros], witnesses[has_zeros]
        )
    return ratio(index, index.mean(axis=1, keepdims=True), 1.0)


def _by_cycle(series: Floats, first: int, cycle: int) -> Floats:
    """Return items × cycles × places, with NaN before the first period and after the last."""
    items, count = series.shape
    before = first % cycle
    padded = np.full((items, ceil((before + count) / cycle) * cycle), np.nan)
    padded[:, before : before + count] = series
    return padded.reshape(items, -1, cycle)


def _for_intermittent_demand(index: Floats, demand: Floats, seems_closed: Any, witnesses: Floats) -> Floats:
    """Correct the indexes of items with periods of no demand, which may be a closed season or only chance."""
    hits = (demand > 0).sum(axis=1)
    tries = (~np.isnan(demand)).sum(axis=1)
    is_closed = seems_closed & _stays_empty(hits, tries, witnesses)
    if_by_chance = np.where(is_sparse(demand.reshape(len(demand), -1))[:, None], 1.0, index.clip(_LEAST_INDEX))
    return np.where(_sells_in_season(hits, tries)[:, None], index * ~is_closed, if_by_chance)


def is_sparse(series: Floats) -> Any:
    """Whether most periods have no demand."""
    return (series == 0).sum(axis=1) > (series > 0).sum(axis=1)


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


def _moving_level(series: Floats, cycle: int) -> Floats:
    """Return the mean of the cycle around each period, carried on to both ends along its own slope."""

    def moving_sum(figures: Floats) -> Floats:
        before: Floats = np.pad(figures.cumsum(axis=1), ((0, 0), (1, 0)))
        return before[:, cycle:] - before[:, :-cycle]

    means = ratio(moving_sum(np.nan_to_num(series)), moving_sum(~np.isnan(series) * 1.0), np.nan)
    if cycle % 2 == 0:
        means = (means[:, 1:] + means[:, :-1]) / 2  # An even cycle has no middle period.
    span = min(means.shape[1] - 1, 2 * cycle)
    spans_beyond = np.arange(1, (series.shape[1] - means.shape[1]) // 2 + 1) / max(1, span)

    def extrapolated(end: int, inner: int) -> Floats:
        change_a_span = np.nan_to_num(1 - ratio(means[:, [inner]], means[:, [end]], 1.0))
        levels: Floats = means[:, [end]] * (1 + change_a_span * spans_beyond).clip(0.5, 1.5)
        return levels

    return np.hstack([extrapolated(0, span)[:, ::-1], means, extrapolated(-1, -1 - span)])


def _smoothed(ratios: Floats) -> Floats:
    """Return the weighted moving average of the known figures, wherever there is a figure."""
    count = ratios.shape[1]
    reach = max(_SMOOTHING)
    padded = np.pad(ratios, ((0, 0), (reach, reach)), constant_values=np.nan)

    def weighted_sum(figures: Any) -> Floats:
        terms = (weight * figures[:, reach + shift : reach + shift + count] for shift, weight in _SMOOTHING.items())
        return np.asarray(sum(terms))

    average = ratio(weighted_sum(np.nan_to_num(padded)), weighted_sum(~np.isnan(padded)), np.nan)
    return np.where(np.isnan(ratios), np.nan, average)


def _mean_and_belief(table: Floats) -> tuple[Floats, Floats]:
    """Return the mean of each place over the cycles, and the share of those means' variance that is not noise."""
    counts = (~np.isnan(table)).sum(axis=1)
    means = ratio(np.nan_to_num(table).sum(axis=1), counts, 0.0)
    places_seen = (counts > 0).sum(axis=1)
    repeats = counts.sum(axis=1) - places_seen
    squares_within = (np.nan_to_num(table - means[:, None]) ** 2).reshape(len(table), -1).sum(axis=1)
    variance_within = ratio(squares_within, repeats, 0.0)
    variance_between = ratio((counts * means**2).sum(axis=1), places_seen - 1, 0.0)
    has_enough_repeats = repeats * 2 >= places_seen
    belief = np.where(has_enough_repeats, (1 - ratio(variance_within, variance_between, 1.0)).clip(0), 0)
    return means, belief[:, None]
