"""The one pure function from inputs to decisions. The daemon, replay and backtests all call it."""

from collections.abc import Callable, Sequence

from planner.model.costs import CostError
from planner.model.lots.packs import is_convex
from planner.model.problem import Problem, Solution
from planner.model.solver import solve_all
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook, cost_sheet
from planner.plant.costs.terms import has_terms, outlook_on_terms
from planner.plant.deciding.alone import answer_item
from planner.plant.deciding.groups import Solve, answer_group, by_group, pose_group, solve_at_once
from planner.plant.deciding.posing import pose
from planner.plant.deciding.verdicts import Verdict
from planner.plant.groups.membership import Membership
from planner.plant.groups.outlooks import group_outlook
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item


def decide(
    batch: Sequence[ItemInputs],
    assumptions: Assumptions,
    solve: Solve = solve_at_once,
    solve_alone: Callable[[Sequence[Problem]], list[Solution]] = solve_all,
) -> list[Verdict]:
    """Decide each item for its period. One item's unusable data block that item alone.

    With an item of a group, the batch must hold all of that group.
    """
    verdicts = pose_all(batch, assumptions)
    _answer_without_estimates(verdicts, assumptions)

    alone = [
        (verdict, verdict.problem)
        for verdict in verdicts
        if verdict.problem and not verdict.inputs.group and not verdict.on_ceilings
    ]
    solutions = solve_alone([problem for _, problem in alone])
    for (verdict, _), solution in zip(alone, solutions, strict=True):
        answer_item(verdict, solution, assumptions)

    for members in by_group(verdicts):
        posed = pose_group(members, assumptions)
        if posed.model:
            answer_group(posed, solve(posed.model, 1))
    return verdicts


def pose_all(batch: Sequence[ItemInputs], assumptions: Assumptions) -> list[Verdict]:
    """Return each item's verdict with its problem, before anything is solved."""
    return [
        pose(inputs, outlook_of(inputs.item, inputs.group, inputs.period, assumptions), assumptions) for inputs in batch
    ]


def outlook_of(
    item: Item, group: Membership | None, period: int, assumptions: Assumptions, periods: int = 1
) -> Outlook | CostError:
    """Return the item's window and cost curves for the decisions of `periods` periods, or the fault in its costs."""
    if group:
        return group_outlook(group, period, assumptions, periods).items[item.code]
    try:
        if has_terms(item, assumptions):
            return outlook_on_terms(item, period, assumptions, periods)
        outlook = cost_sheet(item.costs).outlook(assumptions, period, item.safety_stock, item.lead_time)
    except CostError as error:
        return error
    return outlook if periods == 1 else _extended(outlook, item, period, assumptions, periods)


def _extended(first: Outlook, item: Item, period: int, assumptions: Assumptions, periods: int) -> Outlook:
    """Lengthen the first decision's outlook until it holds the windows of the later ones too."""
    sheet = cost_sheet(item.costs)
    if sheet.dated:
        outlooks = {
            offset: sheet.outlook(assumptions, period + offset, item.safety_stock, item.lead_time)
            for offset in range(periods)
        }
    else:
        outlooks = {periods - 1: first}  # All are alike, so the last one ends last.
    window = max(offset + outlook.window for offset, outlook in outlooks.items())
    reach = max(offset + outlook.reach for offset, outlook in outlooks.items())
    production, holding = sheet.schedule(assumptions, period, reach + 1)
    return first._replace(production=production, holding=holding, reach=reach, window=window)


def without_estimates(verdict: Verdict) -> Problem | None:
    """Return the problem on people's forecasts alone, where that bounds the decision.

    It does if an estimate fills only gaps after today, and more demand can only raise the quantity.
    """
    inputs = verdict.inputs
    problem = verdict.problem
    if not (inputs.estimate and problem) or inputs.forecasts.ahead(1) in ([], [None]):
        return None
    if inputs.group or problem.spreads or problem.buffers or not is_convex(problem):
        return None
    gaps = set(inputs.estimated(len(problem.demand)))
    if not gaps:
        return None
    last_forecast = max(offset for offset in range(len(problem.demand)) if offset not in gaps)
    demand = [None if offset in gaps else units for offset, units in enumerate(problem.demand[: last_forecast + 1])]
    # Orders in the gaps were part of the demand, and now become its lower bound.
    orders = inputs.ordered()
    last_order = max(gaps.intersection(orders), default=-1)
    ordered = [orders.get(offset, 0) for offset in range(last_order + 1)]
    return problem.replace(demand=demand, demand_min=max(ordered, problem.demand_min, key=len))


def _answer_without_estimates(verdicts: Sequence[Verdict], assumptions: Assumptions) -> None:
    """Answer the items whose quantity people's forecasts already settle, under their estimates' ceilings."""
    restated = [(verdict, without_estimates(verdict)) for verdict in verdicts if verdict.inputs.estimate]
    candidates = [(verdict, problem) for verdict, problem in restated if problem]
    if not candidates:
        return
    solutions = solve_all([problem for _, problem in candidates])
    for (verdict, _), solution in zip(candidates, solutions, strict=True):
        if solution.status == "optimal":
            verdict.on_ceilings = True
            answer_item(verdict, solution, assumptions)
