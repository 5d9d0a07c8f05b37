"""Today's quantity for an item whose unmet demand waits. "Backlog" in docs/model.md gives the argument.

The walk follows one more unit through the later periods, and compares its cost so far with that of making it then.
That a unit is needed today does not prove that it should be made today, since it could be delivered late. So no
window of fixed length is enough for all demand.
"""

from bisect import bisect_left
from itertools import accumulate, count

from planner.model.cases import ENDLESS_DEMAND, NO_BOUND, case_of, least_demand, unmet_before_arrival
from planner.model.costs import SCALE, in_period
from planner.model.horizons import SIGHT
from planner.model.problem import Problem, Solution
from planner.model.stock import MOST_UNITS, UNBOUNDED_BACKLOG


def lower_bound(problem: Problem) -> Solution:
    """Solve with missing demand at its least."""
    walk = _lower_walk(problem, least_demand(problem))
    quantity = walk.largest_worth_making()
    shortfall = max(0, walk.net_demand[0] - walk.case.spare - quantity)
    return Solution(
        quantity, None, shortfall, problem.production[0].split(quantity), None, unmet_before_arrival(problem)
    )


def solve(problem: Problem) -> Solution:
    """Solve with missing demand at its least, and bound the quantity with it at its ceilings."""
    lower = lower_bound(problem)
    upper_walk = _upper_walk(problem, len(problem.demand))
    most = upper_walk.largest_worth_making()
    solution = lower._replace(quantity_max=None if most > MOST_UNITS else most)
    if most not in (NO_BOUND, problem.production[0].capacity):
        upper_walk.is_worth_making(most + 1)  # Called only to set `periods_entered`.
        visited = range(problem.lead_time + upper_walk.periods_entered + problem.cover_periods)
        missing = [offset for offset in visited if problem.forecast(offset) is None]
        used = [offset for offset in missing if problem.ceiling(offset) is not None]
        solution = solution._replace(ceilings_used=used)
    if most == lower.quantity:
        solution = solution._replace(needed=_fewest_forecasts(problem, most))
    return solution


def _fewest_forecasts(problem: Problem, quantity: int) -> int:
    """Return the fewest leading forecasts that settle the quantity."""
    is_at_capacity = quantity == problem.production[0].capacity

    def is_settled_by(periods: int) -> bool:
        shorter_demand = least_demand(problem.replace(demand=problem.demand[:periods]))
        if quantity and not _lower_walk(problem, shorter_demand).is_worth_making(quantity):
            return False
        return is_at_capacity or not _upper_walk(problem, periods).is_worth_making(quantity + 1)

    return bisect_left(range(len(problem.demand)), True, 1, key=is_settled_by)


def _lower_walk(problem: Problem, demand: list[int]) -> "_Walk":
    return _Walk(problem, demand, problem.stock, later_demand=0)


def _upper_walk(problem: Problem, known: int) -> "_Walk":
    """Return the walk with ceilings in place of what is missing, and of all forecasts after the first `known`."""
    demand = []
    for offset in range(max(len(problem.demand), len(problem.ceilings), len(problem.demand_min))):
        forecast = problem.forecast(offset)
        ceiling = problem.ceiling(offset)
        if forecast is not None and offset < known:
            demand.append(forecast)
        elif ceiling is None:
            demand.append(ENDLESS_DEMAND)
        else:
            demand.append(max(ceiling, problem.least(offset)))
    stock = -ENDLESS_DEMAND if problem.stock_min == UNBOUNDED_BACKLOG else problem.stock_min
    later_demand = ENDLESS_DEMAND if problem.max_demand is None else problem.max_demand
    return _Walk(problem, demand, stock, later_demand)


class _Walk:
    """Walks on the given demand, which is followed by `later_demand` in every period."""

    def __init__(self, problem: Problem, demand: list[int], stock: int, later_demand: int) -> None:
        listed = max(len(problem.receipts), len(demand), problem.lead_time + 1)
        cover = problem.cover_periods
        # Demand is padded far enough for the safety stock to have stopped changing.
        padding = [later_demand] * (listed + 2 * cover + 2 - len(demand))
        self.case = case_of(problem, demand + padding, stock)
        self.net_demand = self.case.net_demand[: listed + cover + 1 - problem.lead_time]
        """The last entry holds for ever."""
        self.backlog_price = int((problem.backlog or 0) * SCALE)
        self.last_inflow = max((period for period, units in enumerate(self.net_demand) if units < 0), default=0)
        """The last period that receives more than it takes."""
        cheapest = [curve.steps[0].price for curve in self.case.production]
        self.cheapest_from = list(accumulate(reversed(cheapest), min))[::-1]
        """For each period, the lowest price in it or in any later one."""
        self.periods_entered = 0
        """How many periods the last walk entered."""

    def is_worth_making(self, unit: int) -> bool:
        """Walk a unit. Its price rises while it lies in stock, and falls while it keeps a customer from waiting."""
        _, spare, floor, production, holding, (p, q), lead_time = self.case
        net_demand = self.net_demand
        steady_from = max(len(net_demand), len(production))
        # The discount factor is p / q. The unit's cost so far, with interest, is numerator / denominator.
        # A cost of 1 adds `weight` to the numerator.
        denominator = q**lead_time
        weight = p**lead_time
        numerator = (production[0].marginal(unit) or 0) * denominator
        spare += unit - net_demand[0]
        for period in count(1):
            self.periods_entered = period
            is_in_stock = spare > 0
            cost = in_period(holding, period - 1).marginal(floor + spare) if is_in_stock else -self.backlog_price
            if cost is None:
                return False  # The store is full.
            if numerator * (q - p) >= self.backlog_price * weight * q:
                return False  # The interest on it is more than the price of being late for ever.
            numerator = (numerator + cost * weight) * q
            denominator *= p
            weight *= p
            carried_price = numerator // denominator

            curve = in_period(production, period)
            if carried_price >= curve.top_price:
                return False
            if not is_in_stock and period > self.last_inflow and carried_price < in_period(self.cheapest_from, period):
                return True  # Nothing later is as cheap, and nothing more is received.
            supply = sum(
                min(width, (carried_price - price) // slope + 1) if slope else width
                for _, width, price, slope, _ in curve.steps
                if width and price <= carried_price
            )
            demand = in_period(net_demand, period)
            if (
                is_in_stock
                and period >= len(net_demand)
                and (supply >= demand if period >= steady_from else not demand)
            ):
                # Stock never falls again, so the unit is never used.
                if numerator >= 0:
                    return False
                if period >= len(holding) and not demand:
                    # The lateness that it has saved may still pay for holding it for ever.
                    cost = holding[-1].marginal(floor + spare)
                    return cost is not None and (not cost or numerator * (q - p) + cost * weight * q < 0)
            is_out_of_sight = period + lead_time >= SIGHT
            spare += supply - (ENDLESS_DEMAND if demand and is_out_of_sight else demand)
        raise AssertionError("unreachable")

    def largest_worth_making(self) -> int:
        capacity = self.case.production[0].capacity
        most = NO_BOUND if capacity is None else capacity
        if not most or self.is_worth_making(most):
            return most
        low = 0
        high = 1
        while high < most and self.is_worth_making(high):
            low = high
            high = min(most, 4 * high)
        while high - low > 1:
            middle = (low + high) // 2
            if self.is_worth_making(middle):
                low = middle
            else:
                high = middle
        return low
