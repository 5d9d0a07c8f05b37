"""Lumpy demand: a few large orders, with periods of nothing between them."""

from typing import NamedTuple

import numpy as np

from planner.model.forecasting.arrays import Floats, mean_of_known, median_of_known, ratio

# Demand is lumpy if at least this share of periods has none, and its orders are of at least this many units.
_GAPS = 0.25
_SIZE = 5
# A period with a lower index is out of season, and is no gap between orders.
_IN_SEASON = 0.5


class Lumps(NamedTuple):
    """A figure for each item. Demand that is not lumpy has a size of 1 and a chance of 0."""

    size: Floats
    """The mean of an order."""
    chance: Floats
    """Of an order in a period at an index of 1."""
    sd: Floats
    """Of such a period's demand."""


def lumps_in(history: Floats, season: Floats, level: Floats) -> Lumps:
    """The sizes of all past orders say more about the spread than the errors of a few periods do."""
    in_season = np.where(season >= _IN_SEASON, history, np.nan)
    sizes = np.where(history > 0, history, np.nan)
    has_gaps = (in_season == 0).sum(axis=1) >= _GAPS * (~np.isnan(in_season)).sum(axis=1).clip(1)
    is_lumpy = has_gaps & (median_of_known(sizes) >= _SIZE)
    size = np.where(is_lumpy, mean_of_known(sizes), 1.0)
    chance = np.minimum(1, ratio(level, size, 0.0)) * is_lumpy
    variance = chance * mean_of_known(sizes**2) - (chance * size) ** 2
    return Lumps(size, chance, np.sqrt(variance.clip(0)))
