"""Handing a decision to the independent checker."""

from dataclasses import replace
from fractions import Fraction

from planner.model.checking import in_fractions, objections_to_lot, objections_to_risk
from planner.model.costs import in_period
from planner.model.horizons import SIGHT
from planner.model.lots.packs import is_convex
from planner.model.problem import Problem
from planner.model.proof import Claim, Facts, objections
from planner.model.uncertain.answer import UncertainSolution
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import costs_alone
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.posing import ceilings_of
from planner.plant.deciding.stock import project
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision

PROVABLE = ("optimal", "near_optimal", "provisional")


def objections_to_plan(posed: PosedGroup) -> list[str]:
    """Why a group's stored plan and prices do not bear out its claim."""
    from planner.model.group.checking import objections_to_group

    assert posed.model and posed.solution
    return objections_to_group(posed.model, posed.solution)


def objections_to(decision: Decision, verdict: Verdict, assumptions: Assumptions) -> list[str] | None:
    """Why a decision is not proven; None if it is too large to check. Neither the solver nor its window is trusted."""
    inputs, posed, outlook = verdict.inputs, verdict.problem, verdict.outlook
    if not (posed and outlook):
        return ["its inputs pose no problem to solve"]
    item, window = inputs.item, min(decision.window or 0, SIGHT)
    opening, supply = project(inputs, inputs.period)[-1], inputs.supply()
    count = window + 1
    costs = costs_alone(item, inputs.period, assumptions, SIGHT if inputs.backlog else count).plain()

    def as_far_as(offset: int) -> Problem:
        nonlocal costs, count
        if offset >= count and not inputs.backlog:
            count = 2 * offset
            costs = costs_alone(item, inputs.period, assumptions, count).plain()
        return costs

    forecasts, ceilings, orders = (each.by_offset() for each in (inputs.forecasts, inputs.ceilings, inputs.orders))
    max_demand, status = item.max_demand, decision.status
    if inputs.estimate:
        tops, max_demand = ceilings_of(inputs, outlook)
        ceilings = {n: top for n, top in enumerate(tops) if top is not None}
        if not verdict.on_ceilings:
            forecasts = {n: units for n, units in enumerate(inputs.expected(outlook.window)) if units is not None}
    if posed.buffers and decision.horizon == "infinite":
        status = "optimal"
    # Where no window is safe, forecasts past the one that is asked for are used if there are any.
    known = max(window, max(forecasts, default=0) + 1) if outlook.asked else window
    if inputs.is_part:
        forecasts = dict.fromkeys(range(known), 0) | forecasts
    # A lot is for the data as far as they go, and no further.
    if is_lot := not is_convex(costs):
        known = max((n + 1 for n in forecasts if 0 <= n < window), default=0)
    facts = Facts(
        production=lambda offset: in_fractions(in_period(as_far_as(offset).production, offset).steps),
        holding=lambda offset: in_fractions(in_period(as_far_as(offset).holding, offset).steps),
        capacity=costs.production[0].capacity,
        discount=assumptions.discount,
        stock_range=(opening.least, opening.most),
        safety_stock=item.safety_stock,
        lead_time=costs.lead_time,
        forecasts=[max(forecasts[n], orders.get(n, 0)) if n in forecasts else None for n in range(known)],
        ceiling=lambda offset: ceilings.get(offset, max_demand),
        receipt=lambda offset: supply.get(offset, 0) + (as_far_as(offset).receipt(offset) if item.firm else 0),
        sight=SIGHT,
        orders=[orders.get(n, 0) for n in range(max(orders, default=-1) + 1)],
        cover=Fraction(costs.safety_cover),
        backlog=costs.backlog,
        steady_from=max(len(costs.production), len(costs.holding), max(ceilings, default=0) + 1),
        received_by=max(len(costs.receipts), max(supply, default=0) + 1),
        multiple=item.multiple,
        hard_limit=lambda offset: in_period(as_far_as(offset).production, offset).capacity,
        buffers=posed.buffers,
    )
    if isinstance(solution := verdict.solution, UncertainSolution):
        stated = (
            decision.quantity or 0,
            decision.quantity_max,
            decision.needed,
            bool(decision.ceilings),
            decision.gap == 0,
            solution.step,
        )
        found = objections_to_risk(
            replace(facts, steady_from=max(facts.steady_from, outlook.window)), posed.plain(), stated
        )
        is_settled = decision.quantity == decision.quantity_max
        return found + [f"its bounds do not make it {status}"] * (is_settled == (status == "provisional"))
    if is_lot:
        claimed = decision.quantity or 0, status, decision.needed, decision.gap or 0
        return objections_to_lot(facts, lambda n: in_period(as_far_as(n).production, n), item.min_lot, claimed)
    claim = Claim(decision.quantity or 0, decision.quantity_max, window, window == assumptions.max_window)
    found = objections(facts, claim)
    if (status == "optimal") != (decision.quantity == decision.quantity_max):
        found.append(f"its bounds do not make it {decision.status}")
    return found
