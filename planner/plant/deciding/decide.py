"""The one pure function from inputs to decisions. The daemon, replay and backtests all call it."""

from collections.abc import Callable, Sequence

from planner.model.costs import CostError
from planner.model.lots.packs import is_convex
from planner.model.lots.solver import LotSolution
from planner.model.problem import Problem, Solution
from planner.model.solver import solve_all
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook, cost_sheet
from planner.plant.costs.terms import has_terms, outlook_on_terms
from planner.plant.deciding.groups import PosedGroup, Solve, by_group, solve_at_once
from planner.plant.deciding.verdicts import Verdict, ceilings_leaned_on, finish, outcome_of, pose
from planner.plant.decisions import runs_text
from planner.plant.groups.membership import Membership
from planner.plant.groups.outlooks import group_outlook
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.plant.periods import Calendar

NO_LIMIT = "Nothing limits how far it could rise."


def outlook_of(
    item: Item, group: Membership | None, period: int, assumptions: Assumptions, periods: int = 1
) -> Outlook | CostError:
    """The item's window and cost curves, for the decisions of `periods` periods; or why its costs cannot be used."""
    if group:
        return group_outlook(group, period, assumptions, periods).items[item.code]
    try:
        if has_terms(item, assumptions):
            return outlook_on_terms(item, period, assumptions, periods)
        first = cost_sheet(item.costs).outlook(assumptions, period, item.safety_stock, item.lead_time)
    except CostError as error:
        return error
    if periods == 1:
        return first
    sheet, ends = cost_sheet(item.costs), [(periods - 1 + first.window, periods - 1 + first.reach)]
    if sheet.dated:
        later = (sheet.outlook(assumptions, period + n, item.safety_stock, item.lead_time) for n in range(periods))
        ends = [(n + each.window, n + each.reach) for n, each in enumerate(later)]
    window, reach = map(max, zip(*ends, strict=True))
    production, holding = sheet.schedule(assumptions, period, reach + 1)
    return first._replace(production=production, holding=holding, reach=reach, window=window)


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
    alone = [(verdict, verdict.problem) for verdict in verdicts if verdict.problem and not verdict.inputs.group]
    alone = _settle_on_ceilings(alone, assumptions)
    for (verdict, _), solution in zip(alone, solve_alone([each for _, each in alone]), strict=True):
        _answer(verdict, solution, assumptions)
    for members in by_group(verdicts):
        posed = PosedGroup(members, assumptions)
        if posed.model:
            posed.answer(solve(posed.model, 1))
    return verdicts


def pose_all(batch: Sequence[ItemInputs], assumptions: Assumptions) -> list[Verdict]:
    return [pose(each, outlook_of(each.item, each.group, each.period, assumptions), assumptions) for each in batch]


def without_estimates(verdict: Verdict) -> Problem | None:
    """The problem on people's forecasts alone, if an estimate fills gaps after today and more demand only raises it."""
    inputs, problem = verdict.inputs, verdict.problem
    if not (inputs.estimate and problem and inputs.forecasts.ahead(1) and inputs.forecasts.ahead(1)[0] is not None):
        return None
    if inputs.group or problem.spreads or problem.buffers or not is_convex(problem):
        return None
    gaps, orders = set(inputs.estimated(len(problem.demand))), inputs.orders.by_offset()
    known = max(n for n in range(len(problem.demand)) if n not in gaps) + 1
    demand = [None if n in gaps else units for n, units in enumerate(problem.demand[:known])]
    least = [orders.get(n, 0) for n in range(max((n + 1 for n in orders if n in gaps), default=0))]
    return problem.replace(demand=demand, demand_min=max(least, problem.demand_min, key=len)) if gaps else None


def _settle_on_ceilings(
    alone: list[tuple[Verdict, Problem]], assumptions: Assumptions
) -> list[tuple[Verdict, Problem]]:
    """Answer those that need no estimate, and return the others."""
    if tried := [(each, bare) for each, _ in alone if each.inputs.estimate and (bare := without_estimates(each))]:
        for (verdict, _), solution in zip(tried, solve_all([bare for _, bare in tried]), strict=True):
            if solution.status == "optimal":
                verdict.on_ceilings = True
                _answer(verdict, solution, assumptions)
    return [each for each in alone if not each[0].on_ceilings] if tried else alone


def _answer(verdict: Verdict, solution: Solution, assumptions: Assumptions) -> None:
    decision, calendar, verdict.solution = verdict.decision, assumptions.calendar, solution
    decision.status, decision.needed, decision.tiers = solution.status, solution.needed, solution.tiers
    decision.quantity, decision.quantity_max = solution.quantity, solution.quantity_max
    decision.shortfall, decision.unmet_before_arrival = solution.shortfall, solution.unmet_before_arrival
    decision.unmet, decision.backlog = outcome_of(verdict, solution.quantity)
    decision.ceilings = ceilings_leaned_on(verdict, solution.ceilings_used, calendar)
    if verdict.inputs.rules > 1:
        decision.gap, decision.horizon = solution.gap, solution.horizon
    if isinstance(solution, LotSolution):
        _claim_lot(verdict, solution, calendar)
    elif decision.status == "provisional":
        decision.reason = _why_provisional(verdict, calendar)
    elif decision.needed and verdict.outlook:
        # Past a cut window only ceilings speak, and they are not forecasts.
        decision.needed = min(decision.needed, verdict.outlook.window)
    finish(verdict, assumptions)


def _claim_lot(verdict: Verdict, solution: LotSolution, calendar: Calendar) -> None:
    decision, problem = verdict.decision, verdict.problem
    assert problem
    sentences = []
    if decision.status == "optimal":
        return
    if solution.known >= (decision.window or 0) or solution.window_is_known:
        decision.status, decision.horizon = "near_optimal", "window"
        decision.needed, decision.quantity_max = min(solution.known, decision.window or 0), decision.quantity
    else:
        sentences.append("The forecasts that are missing could raise or lower it.")
        sentences += [f"Supply them for {runs_text(decision.missing)}."] * bool(decision.missing)
        sentences += _about_stock(verdict, calendar)
    if solution.quantity and not any(solution.starts[1:]) and (decision.missing or problem.demand[-1]):
        cure = "" if decision.missing else " Raise group_window."
        end = "the forecasts do" if decision.missing else "the window does"
        sentences.insert(0, f"This lot ends where {end}, so it may be too small.{cure}")
    decision.reason = " ".join(sentences) or None


def _about_stock(verdict: Verdict, calendar: Calendar) -> list[str]:
    gap = verdict.trail[-1].gap
    return (
        [] if gap is None else [f"{calendar.label(gap)} has no actual and no forecast: supply one, or count the stock."]
    )


def _why_provisional(verdict: Verdict, calendar: Calendar) -> str:
    decision, stake = verdict.decision, verdict.decision.at_stake
    sentences = [NO_LIMIT if stake is None else f"Up to {stake:,} more at stake."]
    if decision.missing:
        sentences.append(f"Supply forecasts or ceilings for {runs_text(decision.missing)}.")
    if verdict.inputs.backlog and not decision.missing and verdict.problem and verdict.outlook:
        known = len(verdict.problem.demand)
        cure = "set max_demand" if known >= verdict.outlook.window else "supply more forecasts, or set max_demand"
        cure = "lower its ceilings, or add capacity" if verdict.problem.max_demand is not None else cure
        sentences.append(
            f"With a backlog, demand after {calendar.label(verdict.inputs.period + known - 1)} can matter: {cure}."
        )
    elif verdict.problem and verdict.problem.spreads and not decision.missing and verdict.trail[-1].gap is None:
        last = calendar.label(verdict.inputs.period + len(verdict.problem.demand) - 1)
        sentences.append(f"Some of it may still be in stock after {last}, so later demand can matter.")
    elif verdict.outlook and verdict.outlook.cut and not verdict.inputs.backlog:
        sentences.append(f"max_window cuts the window at {decision.window}: raise it, or set max_demand.")
    return " ".join([*sentences, *_about_stock(verdict, calendar)])
