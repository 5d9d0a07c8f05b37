"""Errors that last from one period to the next, restated as demands that are independent."""

from collections.abc import Iterator, Sequence
from math import sqrt

import numpy as np

from planner.model.spreads import Fitted
from planner.model.uncertain.chances import Demand, Floats

# The shared level takes this few and this many values: the more, the more of the doubt is about it.
_FEWEST_LEVELS = 3
_MOST_LEVELS = 9
# At a known level, a period keeps at least this share of its variance.
_LEAST_OWN = 0.05


def persists(demand: Demand | None) -> bool:
    return isinstance(demand, Fitted) and demand.persistence > 0


def with_same_total(demands: Sequence[Demand]) -> list[Demand]:
    """Widen the periods alike, until their total has the variance that it has with their errors' persistence."""
    fitted = [demand for demand in demands if isinstance(demand, Fitted)]
    if not fitted:
        return list(demands)
    covariances = sum(each.shared_sd for each in fitted) ** 2 - sum(each.shared_sd**2 for each in fitted)
    factor = sqrt(1 + covariances / sum(each.sd**2 for each in fitted))
    return [_widened(demand, factor) for demand in demands]


def spread_factor(demand: Demand, lead_time: int) -> float:
    """Return by what factor persistence widens the spread of a lead time of periods like this one."""
    return sqrt(1 + demand.persistence * lead_time) if isinstance(demand, Fitted) else 1


def within_lead_time(demand: Demand, lead_time: int) -> Demand:
    """Widen a period as if the rest of a lead time were like it. That one distribution serves every later start."""
    return _widened(demand, spread_factor(demand, lead_time))


def _widened(demand: Demand, factor: float) -> Demand:
    return demand._replace(sd=demand.sd * factor, persistence=0.0) if isinstance(demand, Fitted) else demand


def by_level(demands: Sequence[Demand]) -> Iterator[tuple[float, Sequence[Demand]]]:
    """Yield the chance of each level that the periods may share, and their demands at that level.

    Where sales are lost, the total is not enough: it matters that the period of arrival is high when those before were.
    """
    sharing = [demand for demand in demands if isinstance(demand, Fitted) and demand.persistence]
    if len(sharing) < 2:
        yield 1, demands
        return
    doubt = sum(each.shared_sd for each in sharing) / sum(each.mean for each in sharing)
    count = min(_MOST_LEVELS, _FEWEST_LEVELS + int(2 * sum(each.persistence for each in sharing)))
    levels, chances = _gamma_points(doubt, count)
    for level, chance in zip(levels.tolist(), chances.tolist(), strict=True):
        yield chance, [_at_level(demand, level, doubt) for demand in demands]


def _gamma_points(sd: float, count: int) -> tuple[Floats, Floats]:
    """Return points and chances with the moments of a gamma whose mean is 1 (Golub and Welsch, 1969)."""
    orders = np.arange(count)
    beside = np.sqrt(orders[1:] * (1 + orders[:-1] * sd * sd))
    deviates, vectors = np.linalg.eigh(np.diag(2 * sd * orders) + np.diag(beside, -1))
    return (1 + sd * deviates).clip(1e-9), vectors[0] ** 2


def _at_level(demand: Demand, level: float, doubt: float) -> Demand:
    """`level` is a multiple of the estimate's, and `doubt` is the spread of that multiple."""
    if not (isinstance(demand, Fitted) and demand.persistence):
        return demand
    mean = demand.mean * level
    chance = demand.chance
    if demand.law == "lumps":
        order = demand.order
        chance = min(1.0, chance * level)
        variance = mean * mean * ((1 + (order.sd / order.mean) ** 2) / chance - 1)
    else:
        variance = level * max(demand.sd**2 - (doubt * demand.mean) ** 2, _LEAST_OWN * demand.sd**2)
    return Fitted(mean, sqrt(variance), demand.least, demand.units, demand.law, chance)
