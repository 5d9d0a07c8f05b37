"""Operations on histories. Rows are items, columns are periods, and NaN is unknown."""

from math import ceil
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

Floats = np.ndarray[Any, np.dtype[np.float64]]
Flags = np.ndarray[Any, np.dtype[np.bool_]]
# The weights of the moving average that gives a year's slow swing.
SWING_WEIGHTS = np.array([1.0, 2, 3, 4, 3, 2, 1])


def ratio(above: Floats, below: Floats | float, otherwise: Floats | float) -> Floats:
    """Divide, and give `otherwise` wherever the divisor is not above zero."""
    quotient: Floats = np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)
    return quotient


def mean_of_known(figures: Floats, otherwise: float = 0.0, axis: int = -1) -> Floats:
    return ratio(np.nansum(figures, axis=axis), (~np.isnan(figures)).sum(axis=axis), otherwise)


def median_of_known(figures: Floats) -> Floats:
    """Return the median along the last axis. It is quicker than numpy's, and silent where nothing is known."""
    ordered = np.sort(figures, axis=-1)
    known = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(ordered, (known - 1).clip(0) // 2, axis=-1)
    upper = np.take_along_axis(ordered, known // 2, axis=-1)
    medians: Floats = (lower + upper)[..., 0] / 2
    return medians


def running_median(series: Floats, reach: int) -> Floats:
    """Return the median of the periods within `reach` of each. At either end the window keeps its width."""
    count = series.shape[1]
    width = min(count, 2 * reach + 1)
    medians = median_of_known(sliding_window_view(series, width, axis=1))
    return medians[:, (np.arange(count) - reach).clip(0, count - width)]


def weighted_sums(figures: Floats, weights: Floats) -> Floats:
    """Return the weighted sum of the known figures around each period."""
    sums: Floats = ndimage.convolve1d(np.nan_to_num(figures), weights, axis=-1, mode="constant")
    return sums


def running_mean(series: Floats, weights: Floats) -> Floats:
    """Return the weighted mean of the known figures around each period."""
    return ratio(weighted_sums(series, weights), weighted_sums(~np.isnan(series) * 1.0, weights), np.nan)


def moving_level(series: Floats, cycle: int) -> Floats:
    """Return the mean of the cycle around each period, carried on to both ends along its own slope."""

    def moving_sum(figures: Floats) -> Floats:
        before: Floats = np.pad(figures.cumsum(axis=1), ((0, 0), (1, 0)))
        return before[:, cycle:] - before[:, :-cycle]

    if series.shape[1] <= cycle:
        return np.broadcast_to(mean_of_known(series, np.nan)[:, None], series.shape)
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


def by_cycle(series: Floats, first: int, cycle: int) -> Floats:
    """Return items × cycles × places, with NaN before the first period and after the last."""
    items, count = series.shape
    before = first % cycle
    padded = np.full((items, ceil((before + count) / cycle) * cycle), np.nan)
    padded[:, before : before + count] = series
    return padded.reshape(items, -1, cycle)


def step_variance(series: Floats) -> Floats:
    """Return the noise's variance. From one period to the next, level and season change little and the noise shows."""
    return mean_of_known(np.diff(series, axis=1) ** 2) / 2


def is_sparse(series: Floats) -> Flags:
    """Whether most periods have no demand."""
    flags: Flags = (series == 0).sum(axis=1) > (series > 0).sum(axis=1)
    return flags
