"""The walk for an item whose unmet demand waits. docs/model.md gives the argument.

A unit that is short today could also come late, so no yes is early, and no window is safe for all demand.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, count

from planner.model.cases import ENDLESS_DEMAND, NO_BOUND, case_of, least_demand, stock_at_arrival
from planner.model.costs import SCALE, in_period
from planner.model.horizons import SIGHT
from planner.model.problem import Problem, Solution
from planner.model.stock import MOST_UNITS


class _Walk:
    """On the given demand, and `afterwards` in every later period; None there is demand without bound."""

    def __init__(self, problem: Problem, demand: list[int], stock: int, afterwards: int | None) -> None:
        listed = max(len(problem.receipts), len(demand), problem.lead_time + 1)
        # Far enough for the floor to have settled.
        padded = demand + [ENDLESS_DEMAND if afterwards is None else afterwards] * (
            listed + 2 * problem.cover_periods + 2 - len(demand)
        )
        self.case = case = case_of(problem, padded, stock)
        self.net = case.net_demand[: listed + problem.cover_periods + 1 - problem.lead_time]
        self.late = int((problem.backlog or 0) * SCALE)
        self.last_gain = max((n for n, taken in enumerate(self.net) if taken < 0), default=0)
        self.cheapest_from = list(accumulate((curve.steps[0].price for curve in reversed(case.production)), min))[::-1]
        self.reached = 0
        """How many periods the last walk entered."""

    def worth_making(self, unit: int) -> bool:
        _, spare, floor, production, holding, (p, q), lead = self.case
        net, steady = self.net, max(len(self.net), len(production))
        # The carried price is numerator / denominator, and a unit of rent adds `weight` to the numerator.
        denominator, weight = q**lead, p**lead
        numerator, spare = (production[0].marginal(unit) or 0) * denominator, spare + unit - net[0]
        for period in count(1):
            self.reached = period
            rent = in_period(holding, period - 1).marginal(floor + spare) if spare > 0 else -self.late
            # At this price, a unit's interest is more than being late for ever.
            if rent is None or numerator * (q - p) >= self.late * weight * q:
                return False
            numerator, denominator, weight = (numerator + rent * weight) * q, denominator * p, weight * p
            price, made, taken = numerator // denominator, in_period(production, period), in_period(net, period)
            if price >= made.top_price:
                return False
            if spare <= 0 and period > self.last_gain and price < in_period(self.cheapest_from, period):
                return True
            supply = sum(
                min(width, (price - cost) // slope + 1) if slope else width
                for _, width, cost, slope, _ in made.steps
                if width and cost <= price
            )
            if spare > 0 and (
                not taken if period >= len(net) and period < steady else period >= steady and supply >= taken
            ):
                if numerator >= 0:
                    return False
                # It is never used, but the lateness that it has saved may still pay for holding it for ever.
                if period >= len(holding) and not taken:
                    rent = holding[-1].marginal(floor + spare)
                    return rent is not None and (not rent or numerator * (q - p) + rent * weight * q < 0)
            spare += supply - (ENDLESS_DEMAND if taken and period + lead >= SIGHT else taken)
        raise AssertionError("unreachable")

    def largest(self) -> int:
        capacity = self.case.production[0].capacity
        most, low, high = NO_BOUND if capacity is None else capacity, 0, 1
        if not most or self.worth_making(most):
            return most
        while high < most and self.worth_making(high):
            low, high = high, min(most, 4 * high)
        while high - low > 1:
            low, high = (middle, high) if self.worth_making(middle := (low + high) // 2) else (low, middle)
        return low


def lower_bound(problem: Problem) -> Solution:
    demand = least_demand(problem)
    walk = _Walk(problem, demand, problem.stock, 0)
    quantity, unmet = walk.largest(), stock_at_arrival(problem, demand, problem.stock)[1]
    shortfall = max(0, walk.net[0] - walk.case.spare - quantity)
    return Solution(quantity, None, shortfall, problem.production[0].split(quantity), None, unmet)


def solve(problem: Problem) -> Solution:
    lower, upper = lower_bound(problem), _upper(problem, len(problem.demand))
    most, full = upper.largest(), problem.production[0].capacity
    used: Sequence[int] = ()
    if most not in (NO_BOUND, full):
        upper.worth_making(most + 1)
        met = range(problem.lead_time + upper.reached + problem.cover_periods)
        used = [n for n in met if problem.forecast(n) is None and problem.ceiling(n) is not None]

    def settled_by(periods: int) -> bool:
        fewer = _Walk(problem, least_demand(problem.replace(demand=problem.demand[:periods])), problem.stock, 0)
        return (not most or fewer.worth_making(most)) and (
            most == full or not _upper(problem, periods).worth_making(most + 1)
        )

    needed = bisect_left(range(len(problem.demand)), True, 1, key=settled_by) if most == lower.quantity else None
    return lower._replace(quantity_max=None if most > MOST_UNITS else most, needed=needed, ceilings_used=used)


def _upper(problem: Problem, known: int) -> _Walk:
    """With ceilings in place of what is missing, and of all forecasts after the first `known`."""
    demand = []
    for offset in range(max(len(problem.demand), len(problem.ceilings), len(problem.demand_min))):
        given, top = problem.forecast(offset), problem.ceiling(offset)
        demand.append(
            given
            if given is not None and offset < known
            else ENDLESS_DEMAND
            if top is None
            else max(top, problem.least(offset))
        )
    stock = -ENDLESS_DEMAND if problem.stock_min == -MOST_UNITS else problem.stock_min
    return _Walk(problem, demand, stock, problem.max_demand)
