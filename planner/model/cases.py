"""What the walk sees: a problem with its missing demand filled in and its lead time taken out."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, cast

from planner.model.costs import HoldingCost, ProductionCost, in_period
from planner.model.horizons import SIGHT, window_of
from planner.model.problem import Problem
from planner.model.stock import step_stock

# Whole numbers stand in for infinity: a quantity without bound, and a demand that swallows even that.
NO_BOUND = 10**30
ENDLESS_DEMAND = 10**40


class Case(NamedTuple):
    """The input of a walk. Every list starts at the period in which today's production arrives."""

    net_demand: Sequence[int]
    """Demand less receipts."""
    spare: int
    """Opening stock less the floor."""
    floor: int
    production: Sequence[ProductionCost]
    holding: Sequence[HoldingCost]
    discount: tuple[int, int]
    """α, as its numerator and denominator."""
    lead_time: int


class Outcome(NamedTuple):
    """The result of a search for the largest unit that is worth making today."""

    quantity: int
    """The largest unit that is worth making, up to the hard capacity or NO_BOUND."""
    consumed_in: int
    """The period, counted from 1, that consumes that unit; 1 when there is none."""
    next_carried: int
    """How many periods one more unit enters before an unlimited source matches it."""


def stock_at_arrival(problem: Problem, demand: Sequence[int], stock: int) -> tuple[int, int]:
    """Return the stock that is left after the lead time, and the demand that falls short on the way."""
    has_backlog = problem.backlog is not None
    receipts = problem.receipts
    total_unmet = 0
    for offset in range(problem.lead_time):
        receipt = receipts[offset] if offset < len(receipts) else 0
        stock, unmet = step_stock(stock, receipt, demand[offset], has_backlog)
        total_unmet += unmet
    return stock, total_unmet


def unmet_before_arrival(problem: Problem) -> int:
    """Return the demand that falls short within the lead time, with missing demand at its least."""
    if not problem.lead_time:
        return 0
    _, unmet = stock_at_arrival(problem, problem.least_demand(problem.lead_time), problem.stock)
    return unmet


def required_today(problem: Problem) -> int:
    """Return the units that the period of arrival needs for its own demand and safety stock."""
    arrival = problem.lead_time
    stock = problem.stock
    if arrival:
        stock, _ = stock_at_arrival(problem, problem.least_demand(arrival), stock)
    return max(0, problem.least(arrival) + problem.floor(arrival) - problem.receipt(arrival) - stock)


def case_of(problem: Problem, demand: Sequence[int], stock: int) -> Case:
    """Restate a problem for the walk, given its opening stock and a demand with no gaps."""
    lead_time = problem.lead_time
    holding = problem.holding
    net_demand = demand
    if problem.receipts:
        net_demand = list(demand)
        for offset, quantity in enumerate(problem.receipts[: len(demand)]):
            net_demand[offset] -= quantity
    if lead_time:
        stock, _ = stock_at_arrival(problem, demand, stock)
        net_demand = net_demand[lead_time:]
        holding = holding[lead_time:] or holding[-1:]
    if problem.safety_cover or problem.buffers:
        net_demand, holding = _with_fixed_floor(problem, demand[lead_time:], net_demand, holding)
    floor = problem.safety_stock
    discount = problem.discount.as_integer_ratio()
    return Case(net_demand, stock - floor, floor, problem.production, holding, discount, lead_time)


def _with_fixed_floor(
    problem: Problem, demand: Sequence[int], net_demand: Sequence[int], holding: Sequence[HoldingCost]
) -> tuple[Sequence[int], Sequence[HoldingCost]]:
    """Restate a moving floor: a rise in it is demand, and the stock under it takes the cheapest room."""
    lifts = [floor - problem.safety_stock for floor in problem.floors(demand, problem.lead_time)]
    earlier_lifts = [0, *lifts]
    net_demand = [units + lift - before for units, lift, before in zip(net_demand, lifts, earlier_lifts, strict=False)]
    first_endless = next((period for period, units in enumerate(net_demand) if units >= NO_BOUND), None)
    if first_endless is not None:
        net_demand = [*net_demand[:first_endless], ENDLESS_DEMAND]
        lifts = lifts[:first_endless]
    if any(curve.flat_price is None for curve in set(holding)):
        above_floor = [_holding_above(in_period(holding, period), lift) for period, lift in enumerate(lifts)]
        holding = [*above_floor, *(holding[len(lifts) :] or holding[-1:])]
    return net_demand, holding


@lru_cache(maxsize=4096)
def _holding_above(curve: HoldingCost, units: int) -> HoldingCost:
    return curve.above(units) if units else curve


def least_demand(problem: Problem) -> list[int]:
    """Return the demand with what is missing at its least, through the arrival of today's production at least.

    Where nothing is missing, this is the problem's own list and not a copy.
    """
    demand = problem.demand
    if len(demand) > problem.lead_time and not problem.demand_min and None not in demand:
        return cast("list[int]", demand)
    return problem.least_demand(max(len(demand), problem.lead_time + 1, len(problem.demand_min)))


def ceilings_through_window(problem: Problem) -> list[int]:
    """Return each period's ceiling to the end of the window, which closes on endless demand if it has no end."""
    sight = max(SIGHT, len(problem.demand))
    window = window_of(problem, sight)
    periods = window or sight
    default = ENDLESS_DEMAND if problem.max_demand is None else problem.max_demand
    ceilings = [default if ceiling is None else ceiling for ceiling in problem.ceilings[:periods]]
    ceilings += [default] * (periods - len(ceilings))
    # Orders may already exceed a ceiling.
    ceilings[: len(problem.demand_min)] = map(max, ceilings, problem.demand_min)
    return ceilings if window else [*ceilings, ENDLESS_DEMAND]


def most_demand(problem: Problem, ceilings: list[int]) -> list[int]:
    """Return the demand with what is missing at its ceiling."""
    pairs = zip(problem.demand, ceilings, strict=False)
    listed = [ceiling if forecast is None else forecast for forecast, ceiling in pairs]
    return listed + ceilings[len(listed) :]


def upper_case(problem: Problem, demand: list[int]) -> Case:
    """The case for the upper bound. Whatever reaches endless demand is consumed, so it stops there."""
    if ENDLESS_DEMAND in demand[problem.lead_time :]:
        demand = demand[: demand.index(ENDLESS_DEMAND, problem.lead_time) + 1]
    return case_of(problem, demand, problem.stock_min)
