"""The distribution of a period's demand, from an estimate.

Stored decisions replay through these rules, so a change to them needs a field of `Edition`.
"""

from dataclasses import replace
from math import sqrt

from planner.model.spreads import MOST_DEMAND, Fitted, Gamma, Law
from planner.plant.estimates.estimate import Estimate

# Up to this level, demand is counted. Above it a gamma is as good, and quicker.
_MOST_COUNTED = 10
# Counts by chance have a variance of at least their mean. Sales with under this share of it come by habit.
_REGULAR = 0.5
# The least and the most spread of an order's size, as shares of that size.
_SIZE_SPREADS = (0.2, 1.5)


def sds_when_decided(estimate: Estimate, period: int, count: int, notice: int) -> list[float]:
    """Return the sds of `count` periods, each as it will be when its supply is decided, `notice` periods before it.

    Errors further ahead are larger, but later decisions will correct them, so no stock is needed against them.
    """
    if not estimate.size:
        return estimate.figures(period, count).sds
    steps = min(estimate.trend_for, max(0, period - estimate.origin) + notice)
    variance_factor = (1 + estimate.growth * steps) * _allowance(estimate)
    return replace(estimate, sd=estimate.sd * sqrt(variance_factor), growth=0).figures(period, count).sds


def _allowance(estimate: Estimate) -> float:
    """Return the factor on a variance for its being only measured."""
    return ALLOW


ALLOW = 1.15


def law_of(estimate: Estimate) -> Law | None:
    """Return the kind of distribution that fits; None for an estimate from before they were told apart."""
    if not estimate.size:
        return None
    if estimate.chance:
        return "lumps"
    is_regular = estimate.level >= 1 and estimate.sd * estimate.sd < _REGULAR * estimate.level
    return "counts" if estimate.level <= _MOST_COUNTED and not is_regular else "gamma"


def spread_from(estimate: Estimate, law: Law | None, mean: float, sd: float, least: int, units: int) -> Gamma | Fitted:
    """Return one period's distribution. `units` stands for its mean in a plan."""
    if not law:
        return Gamma(mean, sd, least)
    chance = 1.0
    if law == "counts":
        sd = max(sd, sqrt(mean))
    elif law == "lumps":
        # A busy season brings more orders, until there is one in every period.
        chance = min(1.0, mean / estimate.size)
        size = mean / chance
        of_arrivals = mean * (size - mean)
        least_variance, most_variance = (of_arrivals + mean * size * share * share for share in _SIZE_SPREADS)
        sd = min(MOST_DEMAND, sqrt(min(max(sd * sd, least_variance), most_variance)))
    return Fitted(mean, sd, least, units, law, chance, estimate.persistence)
