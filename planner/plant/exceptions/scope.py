"""What pegging has to know of a Plan: which starts are fixed, which prices are in doubt, and how far to look."""

from collections.abc import Mapping

import numpy as np

from planner.model.network.pegging import Scope
from planner.model.problem import Problem
from planner.plant.costs.terms import has_default_shortage, left_over_periods
from planner.plant.planning.plan import Plan, PlannedItem


def scope_of(plan: Plan, reported: Mapping[str, int] | None = None) -> Scope:
    """`reported` gives each item's calendar periods in which to look for runs. Default: those that the plan shows."""
    network = plan.network
    fixed = np.zeros(network.arrival.shape, np.bool_)
    floor = network.floor.copy()
    planned = np.zeros_like(network.ends)
    looked_at = np.zeros_like(network.ends)
    priced = set()
    for row, code in enumerate(network.codes):
        item = plan.items[code]
        if not (item.problem and item.quantities):
            continue
        problem = plan.model.items[code]
        starts = len(item.quantities)
        fixed[row, 0] = _is_fixed_today(item, plan.shortfall[row, 0])
        for period in problem.firm:
            fixed[row, period : period + 1] = True
        for day in range(problem.lead_time):
            # A floor for a service level is there to be used up while supply is on its way.
            floor[row, day] = problem.safety_stock if item.problem.buffers else problem.floor(day)
        planned[row] = max(starts + problem.lead(starts), starts + problem.lead(starts - 1))
        looked_at[row] = plan.periods if reported is None else reported.get(code, 0)
        if _price_may_be_too_low(plan, item, problem):
            priced.add(row)
    planned = np.minimum(planned, network.ends)
    left_over_for = 0 if plan.group else left_over_periods(plan.assumptions.discount)
    return Scope(fixed, floor, planned, np.minimum(looked_at, planned), priced, left_over_for)


def _is_fixed_today(item: PlannedItem, shortfall: float) -> bool:
    """Whether today's start is a person's, is what was reported, or was decided on figures that asked for less."""
    standing = item.standing
    if standing is None:
        return False
    if standing.status == "overridden" or item.quantities[0] < (standing.quantity or 0):
        return True
    is_certain = not (item.problem and item.problem.spreads)
    return standing is not item.verdict.decision and is_certain and shortfall >= standing.shortfall + 1


def _price_may_be_too_low(plan: Plan, item: PlannedItem, problem: Problem) -> bool:
    today = problem.production[0]
    if problem.backlog or not today.shortage or today.last_resort:
        return False
    # The default price of an item with parts or a route is worked out to pay for them.
    has_parts_or_route = item.code in plan.model.components or bool(plan.model.routes[item.code])
    return not (has_parts_or_route and has_default_shortage(item.verdict.inputs.item))
