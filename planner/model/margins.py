"""The last unit made today and the one after it: where each goes, and what it is up against."""

from fractions import Fraction
from typing import NamedTuple

from planner.model.cases import case_of, least_demand
from planner.model.cases import required_today as required_today
from planner.model.costs import SCALE, ProductionCost, in_period
from planner.model.exact_walk import walk
from planner.model.plans import advance
from planner.model.problem import Problem
from planner.model.solver import lower_bounds


class Margin(NamedTuple):
    """A unit that is made today, against the source of a later period that could supply it instead."""

    offset: int
    """That later start's period, counted from 0."""
    carried: Fraction
    """What the unit has cost by then."""
    tier: str
    price: Fraction


def last_unit(problem: Problem, quantity: int) -> Margin:
    """Find the period that consumes the last unit made ahead, and the source there that it saves."""
    trail = walk(case_of(problem, least_demand(problem), problem.stock), quantity)
    consumed_in = next(offset for offset, spare in enumerate(trail) if spare <= 0)
    price = Fraction(problem.production[0].marginal(quantity) or 0)
    for offset in range(consumed_in):
        stock = problem.floor(offset + problem.lead_time) + trail[offset]
        price = _carried_one_period(problem, price, offset, stock) or price
    tier, saved_price = _first_dearer(in_period(problem.production, consumed_in), price)
    return Margin(consumed_in, price / SCALE, tier, saved_price)


def next_unit(problem: Problem, quantity: int, most_periods: int) -> Margin | int | None:
    """Find the first later source with room that matches one more unit, in the plan on known demand.

    A number instead is the period, from 0, in which storage has no room for it. None: neither is in sight.
    """
    price = Fraction(problem.production[0].marginal(quantity + 1) or 0)
    rest = advance(problem, quantity)
    for offset in range(1, most_periods + 1):
        stored_in = offset - 1 + problem.lead_time
        planned_stock = case_of(rest, least_demand(rest), rest.stock).spare + problem.safety_stock
        carried = _carried_one_period(problem, price, offset - 1, max(planned_stock, problem.floor(stored_in)) + 1)
        if carried is None:
            return stored_in
        price = carried

        solution = lower_bounds([rest])[0]
        curve = rest.production[0]
        first_unused = solution.quantity + solution.shortfall + 1
        rival_price = curve.marginal(first_unused) or 0
        step = curve.step_of(first_unused)
        if step and rival_price <= price:
            return Margin(offset, price / SCALE, step.name, Fraction(rival_price, SCALE))
        rest = advance(rest, solution.quantity)
    return None


def _carried_one_period(problem: Problem, price: Fraction, start: int, stock: int) -> Fraction | None:
    """Return a unit's price after a period as the last of so much stock; None if the store has no room for it."""
    holding_cost = in_period(problem.holding, start + problem.lead_time).marginal(stock)
    if holding_cost is None:
        return None
    return (price + problem.discount**problem.lead_time * holding_cost) / problem.discount


def _first_dearer(curve: ProductionCost, price: Fraction) -> tuple[str, Fraction]:
    """Return the tier and the unscaled price of the first unit that costs more than a scaled price."""
    for _, width, first_price, slope, name in curve.steps:
        if first_price > price:
            return name, Fraction(first_price, SCALE)
        if slope:
            as_cheap = (price - first_price) // slope + 1
            if width is None or as_cheap < width:
                return name, Fraction(first_price + slope * as_cheap, SCALE)
    return curve.steps[-1].name, Fraction(curve.top_price, SCALE)
