"""What pegging has to know of a Plan: which starts are fixed, which prices are in doubt, and how far to look."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from planner.model.network.pegging import Scope
from planner.model.problem import Problem
from planner.plant.costs.terms import has_default_shortage, left_over_periods
from planner.plant.planning.plan import Plan, PlannedItem
from planner.plant.planning.suggestions import items_to_change, starts_held_down

Hold = Literal["reported_short", "finished", "override", "placed", "unrevised", "unread"]
"""Why today's start is not the solver's to raise. It is `unrevised` if new figures would give more, and `unread` if
what it lacks comes of figures that a revision does not read: the period's own sales, reports and later counts. It is
`placed` if it has been ordered for other dates than it was decided for."""


def scope_of(plan: Plan, reported: Mapping[str, int] | None = None) -> Scope:
    """`reported` gives each item's calendar periods in which to look for runs. Default: those that the plan shows."""
    network = plan.network
    fixed = np.zeros(network.arrival.shape, np.bool_)
    floor = network.floor.copy()
    planned = np.zeros_like(network.ends)
    looked_at = np.zeros_like(network.ends)
    priced = set()
    finished = set()
    fenced = set()
    changing = set(items_to_change(plan))
    for row, code in enumerate(network.codes):
        item = plan.items[code]
        if not (item.problem and item.quantities):
            continue
        problem = plan.model.items[code]
        starts = len(item.quantities)
        hold = hold_on_today(plan, item)
        fixed[row, 0] = hold is not None
        if hold == "finished":
            finished.add(row)
        for period in problem.firm.keys() - item.verdict.fenced.keys():
            fixed[row, period : period + 1] = True
        # A fenced start that would be no larger without the fence is held by whatever would hold it then.
        for period in starts_held_down(item) if code in changing else ():
            fixed[row, period : period + 1] = True
            fenced.add((row, period))
        for day in range(problem.lead_time):
            # A floor for a service level is there to be used up while supply is on its way.
            floor[row, day] = problem.safety_stock if item.problem.buffers else problem.floor(day)
        planned[row] = max(starts + problem.lead(starts), starts + problem.lead(starts - 1))
        looked_at[row] = plan.periods if reported is None else reported.get(code, 0)
        if _price_may_be_too_low(plan, item, problem):
            priced.add(row)
    planned = np.minimum(planned, network.ends)
    left_over_for = 0 if plan.group else left_over_periods(plan.assumptions.discount)
    return Scope(fixed, floor, planned, np.minimum(looked_at, planned), priced, left_over_for, finished, fenced)


def hold_on_today(plan: Plan, item: PlannedItem) -> Hold | None:
    standing = item.standing
    started = item.quantities[0]
    if standing and started < (standing.quantity or 0):
        return "reported_short"
    if started and started == item.verdict.inputs.started:
        return "finished"
    if item.problem and item.problem.placed:
        return "placed"
    if standing is None:
        return None
    if standing.status == "overridden":
        return "override"
    if 0 in item.verdict.fenced:
        return None
    fresh = item.verdict.decision
    shortfall = plan.shortfall[plan.network.place[item.code], 0]
    if standing is fresh or (item.problem and item.problem.spreads) or shortfall < standing.shortfall + 1:
        return None
    if fresh.quantity is None:
        # The look-ahead does not decide an item on its own afresh.
        return "unread" if shortfall - _unread_units(plan, item) < standing.shortfall + 1 else "unrevised"
    if fresh.quantity > started:
        return "unrevised"
    return "unread" if shortfall >= fresh.shortfall + 1 else None


def _unread_units(plan: Plan, item: PlannedItem) -> float:
    """What sales and later counts take from an item, by the arrival of today's start, beyond what a decision reads."""
    row = plan.network.place[item.code]
    days = int(plan.network.arrival[row, 0]) + 1
    read = item.verdict.problem.demand[:days] if item.verdict.problem else []
    oversold = plan.network.demand[row, :days].sum() - sum(units or 0 for units in read)
    missing = plan.trajectory.stock[row, : days - 1].sum() - plan.trajectory.opening[row, 1:days].sum()
    return float(oversold + missing)


def _price_may_be_too_low(plan: Plan, item: PlannedItem, problem: Problem) -> bool:
    today = problem.production[0]
    if problem.backlog or not today.shortage or today.last_resort:
        return False
    # The default price of an item with parts or a route is worked out to pay for them.
    has_parts_or_route = item.code in plan.model.components or bool(plan.model.routes[item.code])
    return not (has_parts_or_route and has_default_shortage(item.verdict.inputs.item))
