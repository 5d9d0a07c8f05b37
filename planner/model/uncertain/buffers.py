"""Safety stocks that stand in for uncertain demand, in lots and groups.

Replay compares them exactly, so they take only operations that every machine rounds alike.
"""

from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from math import ceil, prod, sqrt
from statistics import NormalDist

from planner.model.problem import Problem
from planner.model.spreads import Fitted, Spread, above_mean
from planner.model.uncertain.service import service_of

# Counts with a higher mean than this, or a variance of more times their mean, are taken as a gamma.
_MOST_COUNTED = 50
# Counts are added up until the next is this much less likely than all before it.
_RARE = 1e-9


def with_buffers(problem: Problem, wait: int = 0) -> Problem:
    """Return the problem on expected demand, with a floor in each period that covers the errors since its start.

    `wait` is how much longer than its own lead time it takes to get more parts.
    """
    if not problem.spreads:
        return problem
    level = max(0.5, service_of(problem))
    runs = _Runs(problem.spreads + [None] * (len(problem.demand) - len(problem.spreads)))
    replenishment_time = max([problem.lead_time, *problem.leads]) + wait
    buffers = []
    buffer = 0
    for offset, forecast in enumerate(problem.demand):
        if forecast is not None:
            wanted = runs.buffer(max(0, offset - replenishment_time), offset + 1, level)
            # Stock falls no faster than it is sold.
            buffer = max(wanted, buffer - forecast, 0)
        buffers.append(buffer)
    return problem.replace(
        demand=problem.demand, buffers=buffers, stock=problem.stock, stock_min=problem.stock_min, service_level=None
    )


class _Runs:
    """The total demand of any run of periods."""

    def __init__(self, spreads: Sequence[Spread | None]) -> None:
        self._spreads = spreads
        shared = [spread.shared_sd if isinstance(spread, Fitted) else 0 for spread in spreads]
        variances = (spread.sd * spread.sd if spread else 0 for spread in spreads)
        own_variances = (variance - sd * sd for variance, sd in zip(variances, shared, strict=True))
        self._mean_before = [0, *accumulate(spread.mean if spread else 0 for spread in spreads)]
        self._own_variance_before = [0, *accumulate(own_variances)]
        self._shared_sd_before = [0, *accumulate(shared)]
        self._is_all_gamma = not any(isinstance(spread, Fitted) and spread.law != "gamma" for spread in spreads)

    def buffer(self, first: int, end: int, level: float) -> int:
        """Return how far the level's quantile lies over the expected demand, from `first` until before `end`."""
        mean = max(0, self._mean_before[end] - self._mean_before[first])
        shared_sd = self._shared_sd_before[end] - self._shared_sd_before[first]
        variance = max(0, self._own_variance_before[end] - self._own_variance_before[first]) + shared_sd * shared_sd
        quantile = None
        if mean and (run := self._all_fitted(first, end)):
            if run[0].law == "counts" and max(mean, variance / mean) <= _MOST_COUNTED:
                quantile = _quantile_of_counts(mean, variance, level)
            elif run[0].law == "lumps":
                quantile = _quantile_of_lumps(mean, variance, 1 - prod(1 - each.chance for each in run), level)
            if quantile is not None:
                # The plan has whole units in place of the means, and a slow seller's are far from them.
                return quantile - sum(each.units for each in run)
        return ceil(above_mean(mean, sqrt(variance), _deviate(level)) - 0.5)

    def _all_fitted(self, first: int, end: int) -> list[Fitted]:
        """Return a run's spreads if they have one law, which may be other than the gamma's."""
        if self._is_all_gamma:
            return []
        run = list(filter(None, self._spreads[first:end]))
        fitted = [spread for spread in run if isinstance(spread, Fitted)]
        return fitted if len(fitted) == len(run) and len({spread.law for spread in fitted}) == 1 else []


def _quantile_of_counts(mean: float, variance: float, level: float) -> int:
    """Each count's chance is a ratio of the one before (Panjer, 1981), so no power or exponential is needed."""
    poisson_share = mean / max(mean, variance)
    weight = 1.0
    totals = [weight]
    while len(totals) <= mean or weight > _RARE * totals[-1]:
        count = len(totals)
        weight *= (mean * poisson_share + (count - 1) * (1 - poisson_share)) / count
        totals.append(totals[-1] + weight)
    return bisect_left(totals, level * totals[-1])


def _quantile_of_lumps(mean: float, variance: float, chance: float, level: float) -> int:
    """`chance` is that of any order at all. The total of those that come is taken as a gamma."""
    if chance <= 1 - level:
        return 0
    size = mean / chance
    sd = sqrt(max(0, (variance + mean * mean) / chance - size * size))
    return ceil(size + above_mean(size, sd, _deviate(1 - (1 - level) / chance)) - 0.5)


@lru_cache(maxsize=1024)
def _deviate(level: float) -> float:
    return round(NormalDist().inv_cdf(level), 6)
