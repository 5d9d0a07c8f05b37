"""What a solved decision says that it rests on, whether its item is on its own or in a group."""

from collections.abc import Sequence
from itertools import groupby

from planner.model.problem import Problem
from planner.model.quality import grade
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import is_uncertain
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import CeilingRun, runs_of
from planner.plant.periods import Calendar


def ceilings_leaned_on(verdict: Verdict, ahead: Sequence[int], calendar: Calendar) -> list[CeilingRun]:
    """Return, as runs, the ceilings that bound the opening stock and then those of the offsets `ahead`."""
    inputs = verdict.inputs
    capped_from = verdict.trail[-1].capped_from
    used = [*inputs.unknown_past(capped_from), *ahead] if capped_from else ahead
    if not used:
        return []
    ceilings = inputs.ceilings.by_offset()
    default = inputs.item.max_demand
    by_ceiling: list[tuple[int | None, Sequence[int]]] = [(default, used)]
    if ceilings:
        alike = groupby(used, lambda offset: ceilings.get(offset, default))
        by_ceiling = [(ceiling, list(offsets)) for ceiling, offsets in alike]
    runs: list[CeilingRun] = [
        {"from": first, "to": last, "quantity": ceiling}
        for ceiling, offsets in by_ceiling
        for first, last in runs_of(offsets, inputs.period, calendar)
    ]
    if inputs.estimate and verdict.problem:
        for run in runs:
            if run["quantity"] is None:
                # An estimate's ceilings differ from period to period, and listing each would fill the database.
                run["quantity"] = _highest_ceiling(verdict.problem, run, inputs.period, calendar)
                run["estimated"] = True
    return runs


def _highest_ceiling(problem: Problem, run: CeilingRun, today: int, calendar: Calendar) -> int:
    first = max(0, calendar.index(run["from"]) - today)
    last = calendar.index(run["to"]) - today
    return max((problem.ceiling(offset) or 0 for offset in range(first, last + 1)), default=0)


def why_stock_is_uncertain(verdict: Verdict, calendar: Calendar) -> list[str]:
    """Return a sentence on the past period that leaves the opening stock open, if there is one."""
    gap = verdict.trail[-1].gap
    if gap is None:
        return []
    return [f"{calendar.label(gap)} has no actual and no forecast: supply one, or count the stock."]


def qualify_claim(verdict: Verdict, assumptions: Assumptions) -> None:
    """Give a decision its quality, and say what it owes to estimates, derived safety stock and unused spreads."""
    decision = verdict.decision
    inputs = verdict.inputs
    if inputs.estimate and not verdict.on_ceilings and verdict.outlook:
        decision.estimated = len(inputs.estimated(decision.needed or verdict.outlook.window))
    if verdict.problem and verdict.problem.buffers and decision.status == "optimal":
        # It is the best plan for its safety stock, which is itself only derived.
        decision.status = "near_optimal"
    decision.quality = grade(decision.status, decision.gap, decision.solver_gap, assumptions.accepted_gap)
    if inputs.item.sourcing and (ending := why_supply_ends(verdict, assumptions.calendar)):
        decision.reason = f"{decision.reason} {ending}" if decision.reason else ending
    if inputs.item.service_level or inputs.sds:
        remark = _why_uncertainty_is_unused(verdict, assumptions)
        if remark:
            verdict.unused_uncertainty = remark
            decision.reason = f"{decision.reason} {remark}" if decision.reason else remark


def why_supply_ends(verdict: Verdict, calendar: Calendar) -> str | None:
    """Return a sentence on the end of an item's last supplier, if that lies within the decision's window."""
    sourcing = verdict.inputs.item.sourcing
    period = verdict.inputs.period
    if not (sourcing and sourcing.closed_from) or sourcing.closed_from >= period + (verdict.decision.window or 1):
        return None
    cure = "Extend a supplier's dates, or import another."
    if sourcing.closed_from <= period:
        return f"None of its suppliers takes orders any longer, so it has only its stock and what is on order. {cure}"
    last = calendar.label(sourcing.closed_from - 1)
    return f"None of its suppliers takes orders after {last}, so the plan buys ahead for later demand. {cure}"


def _why_uncertainty_is_unused(verdict: Verdict, assumptions: Assumptions) -> str | None:
    inputs = verdict.inputs
    if inputs.sds and not is_uncertain(inputs.item, assumptions):
        return "Its sd is not used, since going without has no price: give it a shortage price or a service_level."
    if not inputs.item.service_level or inputs.error is not None:
        return None
    lead_time = verdict.problem.lead_time if verdict.problem else 0
    sds = inputs.sds or {}
    if any(units and offset not in sds for offset, units in enumerate(inputs.forecasts.ahead(lead_time + 1))):
        return "Its service_level is not assured, since nothing says how far off forecasts are: give sd, or actuals."
    return None
