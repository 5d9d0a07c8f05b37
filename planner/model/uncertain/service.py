"""Between a service level and a price on unmet demand, and from either to a safety stock for each period."""

from itertools import accumulate
from math import ceil, sqrt
from statistics import NormalDist

from planner.model.costs import SCALE
from planner.model.problem import MOST_SERVICE, Problem
from planner.model.spreads import above_mean


def _stakes(problem: Problem) -> tuple[float, float, float]:
    """A unit's price, what a period's wait costs it, and the discount from its start to its arrival."""
    alpha, lead = float(problem.discount), problem.lead_time
    price = next((curve.real[0].price for curve in problem.production if curve.real), 0) / SCALE
    rent = next((curve.steps[0].price for curve in problem.holding[lead:] or problem.holding if curve.steps), 0) / SCALE
    return price, (1 - alpha) * price + alpha**lead * rent, alpha**lead


def price_of_service(problem: Problem, level: float) -> float:
    """By the newsvendor's ratio: the price of a lost unit; with a backlog, that of a late one, at its start."""
    price, carriage, _ = _stakes(problem)
    return price * (1 - float(problem.discount) if problem.backlog else 1) + carriage * level / (1 - level)


def service_of(problem: Problem) -> float:
    """The service level that is asked for, or that the price on unmet demand comes to."""
    if problem.service_level:
        return problem.service_level
    price, carriage, weight = _stakes(problem)
    if problem.backlog:
        gain = weight * float(problem.backlog) - (1 - float(problem.discount)) * price
    else:
        today = problem.production[0]
        gain = (today.service_price or today.shortage or 0) / SCALE - price
    return min(MOST_SERVICE, gain / (gain + carriage)) if gain > 0 else 0


def with_buffers(problem: Problem, wait: int = 0) -> Problem:
    """Expected demand, with a floor in each period that covers its errors since the start that serves it.

    `wait` is how much longer than its own lead time it takes to get more parts.
    """
    if not problem.spreads:
        return problem
    z = round(NormalDist().inv_cdf(max(0.5, service_of(problem))), 6)
    spreads = problem.spreads + [None] * (len(problem.demand) - len(problem.spreads))
    means = [0, *accumulate(each.mean if each else 0 for each in spreads)]
    variances = [0, *accumulate(each.sd * each.sd if each else 0 for each in spreads)]
    exposed, buffers, before = max([problem.lead_time, *problem.leads]) + wait, [], 0
    for offset, given in enumerate(problem.demand):
        if given is not None:
            first = max(0, offset - exposed)
            mean, variance = (max(0, sums[offset + 1] - sums[first]) for sums in (means, variances))
            # Stock falls no faster than it is sold.
            before = max(ceil(above_mean(mean, sqrt(variance), z) - 0.5), before - given, 0)
        buffers.append(before)
    return problem.replace(
        demand=problem.demand, buffers=buffers, stock=problem.stock, stock_min=problem.stock_min, service_level=None
    )
