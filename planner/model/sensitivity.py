"""What a missing forecast or one more unit of capacity is worth."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

from planner.model.cases import (
    ENDLESS_DEMAND,
    NO_BOUND,
    Case,
    case_of,
    ceilings_through_window,
    most_demand,
)
from planner.model.costs import SCALE, in_period
from planner.model.exact_walk import next_probe, same_walk, walk
from planner.model.horizons import SIGHT
from planner.model.orders_alone import set_aside
from planner.model.plans import Plan
from planner.model.problem import Problem, Solution
from planner.model.stock import step_stock

# Enough to be exact for flat tiers. With slopes the figures stay upper bounds, only less tight.
_MOST_WALKS = 24


def forecast_stakes(problem: Problem, solution: Solution) -> dict[int, int | None]:
    """For each missing period that could still change the decision, return the most units that it can add.

    Periods count from 0, and None means no bound. A period that is left out cannot change it.
    """
    if solution.quantity == solution.quantity_max:
        return {}
    low = solution.quantity
    high = NO_BOUND if solution.quantity_max is None else solution.quantity_max
    whole_stake = None if high == NO_BOUND else high - low
    problem = set_aside(problem).plain()
    if problem.spreads:
        # It has no window past which demand is ruled out.
        return {offset: whole_stake for offset in range(SIGHT) if problem.forecast(offset) is None}

    demand = most_demand(problem, ceilings_through_window(problem))
    ceilings = {offset: units for offset, units in enumerate(demand) if units and problem.forecast(offset) is None}
    if problem.backlog or problem.has_moving_floor or problem.has_lots:
        # Any period's demand reaches back, through the wait, the floor or a pack, so none is ruled out.
        return dict.fromkeys(ceilings, whole_stake)

    case = case_of(problem, demand, problem.stock_min)
    # For each period, a bound on the quantity that its demand can lead to.
    bounds = _bounds_within_lead_time(problem, low, high)
    bounds += map(min, _largest_consumed_from(case, low, high), _largest_left_for(case, low))
    stakes: dict[int, int | None] = {}
    for offset, bound in enumerate(bounds):
        if offset in ceilings and bound > low:
            is_unbounded = bound == NO_BOUND and ceilings[offset] == ENDLESS_DEMAND
            stakes[offset] = None if is_unbounded else min(ceilings[offset], bound - low)
    return stakes


def _lowest_from(figures: Sequence[int]) -> list[int]:
    """For each period, return the lowest of its own figure and all later ones."""
    return list(accumulate(reversed(figures), min))[::-1]


def _bounds_within_lead_time(problem: Problem, low: int, high: int) -> list[int]:
    """Demand before the arrival matters only through the stock that it can take away."""
    stock = problem.stock
    closing = []
    for offset in range(problem.lead_time):
        stock, _ = step_stock(stock, problem.receipt(offset), problem.least(offset), has_backlog=False)
        closing.append(stock)
    return [min(high, low + lowest) for lowest in _lowest_from(closing)]


def _largest_left_for(case: Case, low: int) -> list[int]:
    """For each period, return `low` plus the most that it and later ones can ask for beyond what earlier ones do."""
    trail = walk(case, low + 1)[: len(case.net_demand)]
    lowest_before = accumulate([1, *trail], min)
    return [low + before - after for before, after in zip(lowest_before, _lowest_from(trail), strict=False)]


def _largest_consumed_from(case: Case, low: int, high: int) -> list[int]:
    """For each period, return a bound on the largest unit that it or a later one can consume.

    This is the search of `exact_walk.search` for every period at once. Each walk probes the widest range that is left.
    """
    periods = len(case.net_demand)
    ranges = [(low, high)] * periods
    unit = low + 1
    for _ in range(_MOST_WALKS):
        trail = walk(case, unit)[:periods]
        first_alike, last_alike = same_walk(case, unit)
        last_consumed = [unit - lowest for lowest in _lowest_from(trail)]
        last_consumed += [0] * (periods - len(trail))
        ranges = [
            (max(least, min(consumed, last_alike, most)), min(most, max(consumed, first_alike - 1)))
            for (least, most), consumed in zip(ranges, last_consumed, strict=True)
        ]
        least, most = max(ranges, key=lambda ends: ends[1] - ends[0])
        if least >= most:
            break
        unit = next_probe(case, least, most)
    return [most for _, most in ranges]


def capacity_savings(plan: Plan) -> list[dict[str, Fraction]]:
    """For each period of an optimal plan, return what one more unit in each limited tier would save.

    Savings are discounted to the first period. A tier that would save nothing is left out.
    """
    savings = []
    for offset, value in enumerate(_values_of_a_free_unit(plan)):
        factor = plan.problem.discount**offset
        by_tier = {}
        for step in in_period(plan.problem.production, offset).steps[:-1]:
            price_of_one_more = step.price + step.slope * (step.width or 0)
            gain = value - factor * price_of_one_more
            if gain > 0:
                by_tier[step.name] = gain / SCALE
        savings.append(by_tier)
    return savings


def _values_of_a_free_unit(plan: Plan) -> list[Fraction]:
    """A free unit replaces the dearest unit made, in its own period or in one that stock can link it to."""
    problem = plan.problem
    lead_time = problem.lead_time
    starts = max(0, len(plan.production) - lead_time)
    factors = [problem.discount**offset for offset in range(len(plan.production))]
    dearest_made = []
    for start in range(starts):
        units = plan.production[start] + plan.shortfall[start]
        price = in_period(problem.production, start).marginal(units) if units else None
        dearest_made.append(None if price is None else factors[start] * price)

    def holding_cost(start: int, extra_units: int) -> Fraction | None:
        arrival = start + lead_time
        price = in_period(problem.holding, arrival).marginal(plan.stock[arrival] + extra_units)
        return None if price is None else factors[arrival] * price

    # It can be stored to replace a later unit, if there is room.
    forwards = list(dearest_made)
    for start in reversed(range(starts - 1)):
        later_value = forwards[start + 1]
        cost = holding_cost(start, 1)
        if later_value is not None and cost is not None:
            forwards[start] = max(later_value - cost, forwards[start] or later_value - cost)

    # It can replace an earlier unit, if that was stored.
    backwards = list(dearest_made)
    for start in range(1, starts):
        earlier_value = backwards[start - 1]
        arrival = start - 1 + lead_time
        if earlier_value is not None and plan.stock[arrival] > problem.floor(arrival):
            saved = holding_cost(start - 1, 0) or 0
            backwards[start] = max(earlier_value + saved, backwards[start] or earlier_value)

    nothing = Fraction(0)
    values = [max(later or nothing, earlier or nothing) for later, earlier in zip(forwards, backwards, strict=True)]
    return values + [nothing] * (len(plan.production) - starts)
