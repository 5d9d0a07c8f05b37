"""The one pure function from inputs to decisions. The daemon, replay and backtests all call it."""

from collections.abc import Callable, Sequence

from planner.model.costs import CostError
from planner.model.lots.packs import is_convex
from planner.model.problem import Problem, Solution
from planner.model.solver import solve_all
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook, cost_sheet
from planner.plant.costs.terms import has_lots, has_terms, outlook_on_terms
from planner.plant.deciding.alone import answer_item
from planner.plant.deciding.fencing.alone import apply_fences
from planner.plant.deciding.fencing.starts import carry_through_block, starts_in_force
from planner.plant.deciding.groups import Solve, answer_group, by_group, pose_group, solve_at_once
from planner.plant.deciding.posing import pose
from planner.plant.deciding.verdicts import Verdict
from planner.plant.fences import fence_of
from planner.plant.groups.membership import Membership
from planner.plant.groups.outlooks import group_outlook
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item


def decide(
    batch: Sequence[ItemInputs],
    assumptions: Assumptions,
    solve: Solve = solve_at_once,
    solve_alone: Callable[[Sequence[Problem]], list[Solution]] = solve_all,
    suggests: bool = True,
) -> list[Verdict]:
    """Decide each item for its period. One item's unusable data block that item alone.

    With an item of a group, the batch must hold all of that group. Unless it `suggests`, a group is not solved
    a second time to find what it would do without its fences.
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
        _decide_group(members, assumptions, solve, suggests)

    if fenced := [verdict for verdict in verdicts if verdict.inputs.fence.periods]:
        apply_fences([verdict for verdict in fenced if not verdict.inputs.group], assumptions.calendar, solve_alone)
        carry_through_block(fenced, assumptions.calendar)
    return verdicts


def _decide_group(members: Sequence[Verdict], assumptions: Assumptions, solve: Solve, suggests: bool) -> None:
    posed = pose_group(members, assumptions)
    if not posed.model:
        return
    solution = solve(posed.model, 1)
    if not any(verdict.inputs.fence.periods for verdict in members):
        answer_group(posed, solution)
        return
    from planner.plant.deciding.fencing.in_group import answer_fences, release_impossible, unfenced_problem

    if release_impossible(posed, solution):
        _decide_group(members, assumptions, solve, suggests)
        return
    answer_group(posed, solution)
    unfenced = unfenced_problem(posed, solution) if suggests else None
    answer_fences(posed, unfenced and solve(unfenced.model, 1, unfenced.earlier))


def pose_all(batch: Sequence[ItemInputs], assumptions: Assumptions) -> list[Verdict]:
    """Return each item's verdict with its problem, before anything is solved."""
    verdicts = [
        pose(inputs, outlook_of(inputs.item, inputs.group, inputs.period, assumptions), assumptions) for inputs in batch
    ]
    for verdict in verdicts:
        if verdict.inputs.fence.starts:
            verdict.fenced = starts_in_force(verdict)
    return verdicts


def outlook_of(
    item: Item, group: Membership | None, period: int, assumptions: Assumptions, periods: int = 1
) -> Outlook | CostError:
    """Return the item's window and cost curves for the decisions of `periods` periods, or the fault in its costs."""
    if group:
        return group_outlook(group, period, assumptions, periods).items[item.code]
    fence = fence_of(item, assumptions)
    outlook = _outlook_alone(item, period, assumptions, periods + fence)
    if not fence or periods > 1:
        return outlook
    first = _outlook_alone(item, period, assumptions, 1)
    if isinstance(first, CostError) or isinstance(outlook, CostError):
        return first
    # A search for lots has room for the fence as it is, and a longer window could change today's lot.
    if has_lots(item) and first.closed_form is None and first.window > item.lead_time + 2 * fence:
        return first
    # The start that comes inside the fence is decided today, so the window is as much longer.
    window = max(first.window, min(first.window + fence, assumptions.max_window))
    reach = max(first.reach, window) if first.cut else first.reach + fence
    return outlook._replace(window=window, reach=reach, asked=first.asked and min(window, first.asked + fence))


def _outlook_alone(item: Item, period: int, assumptions: Assumptions, periods: int) -> Outlook | CostError:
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
