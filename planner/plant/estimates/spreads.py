"""The distribution of each period's demand, from an estimate.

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
# A variance from n errors is raised by this many nths. That gives Student's 95% quantile for n / 2 errors, which is
# about as much as n tell when they are not normal.
_DOUBT = 4


class Spreads:
    """An estimate's errors, as they will be when each period's supply is decided, `notice` periods before it.

    Errors further ahead are larger, but later decisions will correct them, so no stock is needed against them.
    An estimate without a `size` is older than these rules. It keeps independent gammas, whose spread grows.
    """

    def __init__(self, estimate: Estimate, period: int, notice: int) -> None:
        self._estimate = estimate
        self._period = period
        self._law = _law_of(estimate) if estimate.size else None
        age = max(0, period - estimate.origin)
        self._growth = estimate.growth * min(estimate.trend_for, age + notice)
        # Two periods share the level's drift up to the earlier of them, which is about a third of the way.
        shared_growth = min(self._growth, estimate.growth * (age + 1 + notice / 3))
        self._persistence = (estimate.persistence + shared_growth) / (1 + self._growth)

    def sds(self, count: int) -> list[float]:
        """Return the standard deviations of the first `count` periods."""
        estimate = self._estimate
        if self._law:
            variance = estimate.sd * estimate.sd * (1 + self._growth)
            # What comes from the chance arrival of orders follows from the level. The rest is only measured.
            measured = max(0, variance - estimate.size * estimate.level)
            allowance = measured * _DOUBT / max(_DOUBT, estimate.errors)
            estimate = replace(estimate, sd=sqrt(variance + allowance), growth=0)
        return estimate.figures(self._period, count).sds

    def of(self, mean: float, sd: float, least: int, units: int) -> Gamma | Fitted:
        """Return one period's distribution. `units` stands for its mean in a plan."""
        if not self._law:
            return Gamma(mean, sd, least)
        chance = 1.0
        if self._law == "counts":
            sd = max(sd, sqrt(mean))
        elif self._law == "lumps":
            # A busy season brings more orders, until there is one in every period.
            chance = min(1.0, mean / self._estimate.size)
            sd = _possible_sd(mean, sd, size=mean / chance)
        return Fitted(mean, sd, least, units, self._law, chance, self._persistence)


def _law_of(estimate: Estimate) -> Law:
    if estimate.chance:
        return "lumps"
    is_regular = estimate.level >= 1 and estimate.sd * estimate.sd < _REGULAR * estimate.level
    return "counts" if estimate.level <= _MOST_COUNTED and not is_regular else "gamma"


def _possible_sd(mean: float, sd: float, size: float) -> float:
    """A few orders measure an sd badly, so keep it to what orders of this size can give."""
    of_arrivals = mean * (size - mean)
    least, most = (of_arrivals + mean * size * share * share for share in _SIZE_SPREADS)
    return min(MOST_DEMAND, sqrt(min(max(sd * sd, least), most)))
