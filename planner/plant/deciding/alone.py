"""From the solution of an item on its own to its decision."""

from planner.model.cases import unmet_before_arrival
from planner.model.lots.solver import LotSolution
from planner.model.plans import waiting_on_arrival
from planner.model.problem import Solution
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.claims import ceilings_leaned_on, qualify_claim, why_stock_is_uncertain
from planner.plant.deciding.verdicts import Verdict, outcome_of
from planner.plant.decisions import NO_LIMIT, runs_text
from planner.plant.periods import Calendar


def answer_item(verdict: Verdict, solution: Solution, assumptions: Assumptions) -> None:
    """Enter a solution in the verdict's decision, with what can be claimed for it and why no more can."""
    calendar = assumptions.calendar
    verdict.solution = solution
    decision = verdict.decision
    decision.status = solution.status
    decision.quantity = solution.quantity
    decision.quantity_max = solution.quantity_max
    decision.tiers = solution.tiers
    decision.needed = solution.needed
    decision.shortfall = solution.shortfall
    decision.unmet_before_arrival = solution.unmet_before_arrival
    if verdict.problem and verdict.problem.orders:
        # The solver has seen the orders that are late as demand of later periods.
        decision.shortfall += waiting_on_arrival(verdict.problem)
        decision.unmet_before_arrival = unmet_before_arrival(verdict.problem)
    decision.unmet, decision.backlog = outcome_of(verdict, solution.quantity)
    decision.ceilings = ceilings_leaned_on(verdict, solution.ceilings_used, calendar)
    if verdict.inputs.edition.reports_outcome:
        decision.gap = solution.gap
        decision.horizon = solution.horizon

    if isinstance(solution, LotSolution):
        if decision.status != "optimal":
            _claim_unproven_lot(verdict, solution, calendar)
    elif decision.status == "provisional":
        decision.reason = _why_provisional(verdict, calendar)
    elif decision.needed and verdict.outlook:
        # Past a cut window only ceilings speak, and they are not forecasts.
        decision.needed = min(decision.needed, verdict.outlook.window)
    qualify_claim(verdict, assumptions)


def _claim_unproven_lot(verdict: Verdict, solution: LotSolution, calendar: Calendar) -> None:
    """A lot that later demand could change is still the best for its window, if all of that is known."""
    assert verdict.problem
    decision = verdict.decision
    window = decision.window or 0
    sentences = []
    is_last_lot = solution.quantity and not any(solution.starts[1:])
    if is_last_lot and decision.missing:
        sentences.append("This lot ends where the forecasts do, so it may be too small.")
    elif is_last_lot and verdict.problem.demand[-1]:
        sentences.append("This lot ends where the window does, so it may be too small. Raise group_window.")

    if solution.known >= window or solution.window_is_known:
        decision.status = "near_optimal"
        decision.horizon = "window"
        decision.needed = min(solution.known, window)
        decision.quantity_max = decision.quantity
    else:
        sentences.append("The forecasts that are missing could raise or lower it.")
        if decision.missing:
            sentences.append(f"Supply them for {runs_text(decision.missing)}.")
        sentences += why_stock_is_uncertain(verdict, calendar)
    decision.reason = " ".join(sentences) or None


def _why_provisional(verdict: Verdict, calendar: Calendar) -> str:
    decision = verdict.decision
    at_stake = decision.at_stake
    sentences = [NO_LIMIT if at_stake is None else f"Up to {at_stake:,} more at stake."]
    if decision.missing:
        sentences.append(f"Supply forecasts or ceilings for {runs_text(decision.missing)}.")
    sentences += _why_later_demand_matters(verdict, calendar)
    sentences += why_stock_is_uncertain(verdict, calendar)
    return " ".join(sentences)


def _why_later_demand_matters(verdict: Verdict, calendar: Calendar) -> list[str]:
    """Return a sentence on why demand past the window could change the quantity, if it could."""
    problem = verdict.problem
    outlook = verdict.outlook
    assert problem and outlook
    decision = verdict.decision
    has_backlog = verdict.inputs.backlog
    last_period = verdict.inputs.period + len(problem.demand) - 1
    if has_backlog and not decision.missing:
        if problem.max_demand is not None:
            cure = "lower its ceilings, or add capacity"
        elif len(problem.demand) >= outlook.window:
            cure = "set max_demand"
        else:
            cure = "supply more forecasts, or set max_demand"
        return [f"With a backlog, demand after {calendar.label(last_period)} can matter: {cure}."]
    if problem.spreads and not decision.missing and verdict.trail[-1].gap is None:
        return [f"Some of it may still be in stock after {calendar.label(last_period)}, so later demand can matter."]
    if outlook.cut and not has_backlog:
        return [f"max_window cuts the window at {decision.window}: raise it, or set max_demand."]
    return []
