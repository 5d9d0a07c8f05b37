"""Which starts a fence keeps and which it may fix, whether their item is on its own or in a group."""

from collections.abc import Iterable, Mapping
from copy import copy

from planner.model.costs import in_period
from planner.model.network.group import Start
from planner.model.problem import Problem
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.fences import planned_of
from planner.plant.periods import Calendar


def starts_in_force(verdict: Verdict) -> dict[int, Start]:
    """Return the fence's starts, less those that a person has replaced and those that can no longer be made."""
    inputs = verdict.inputs
    fence = inputs.fence
    problem = verdict.problem
    if problem is None:
        return {}
    starts = {}
    for offset, start in fence.starts.items():
        is_replaced = offset in problem.firm or (not offset and inputs.fixed)
        if is_replaced or offset in fence.released or problem.lot_for(start.quantity) != start.quantity:
            continue
        if inputs.group:
            # What a group can make shows only in its plan.
            starts[offset] = Start(start.quantity) if offset in fence.moved else start
            continue
        capacity = in_period(problem.production, offset).capacity
        if capacity is None or start.quantity <= capacity:
            starts[offset] = Start(start.quantity)
    return starts


def with_starts(problem: Problem, starts: Mapping[int, Start]) -> Problem:
    """Return the problem with the starts as firm orders."""
    if not starts:
        return problem
    fenced = copy(problem)
    fenced.firm = dict(sorted({**problem.firm, **{offset: each.quantity for offset, each in starts.items()}}.items()))
    return fenced


def periods_informed(verdict: Verdict) -> int:
    """Count the leading starts for which the stock, and all demand until they arrive, are known.

    A later start would be zero merely for want of figures, so a fence neither fixes it nor suggests it.
    """
    problem = verdict.problem
    if problem is None or (problem.stock != problem.stock_min and verdict.decision.status == "provisional"):
        return 0
    known = [*problem.demand, None].index(None)
    return next(offset for offset in range(known + 1) if offset + problem.lead(offset) >= known)


def carry_through_block(verdicts: Iterable[Verdict], calendar: Calendar) -> None:
    """A blocked decision fixes nothing new, and hands on what was fixed before."""
    for verdict in verdicts:
        if not verdict.problem:
            verdict.decision.planned = planned_of(verdict.inputs.fence.starts, verdict.inputs.period, calendar)


def withdraw_claim(decision: Decision) -> None:
    """Nothing is proven of a quantity that the fence holds away from the suggested one."""
    if decision.status != "provisional":
        decision.status = "near_optimal"
    decision.quantity_max = decision.quantity
    decision.quality = "unproven"
    decision.gap = None
    decision.solver_gap = None
    decision.horizon = None
    _add_to_reason(
        decision, f"The fence keeps it at {decision.quantity:,}. Without it, it would be {decision.suggested:,}."
    )


def note_replanned(verdict: Verdict, planned: Mapping[int, Start], labels: list[str]) -> None:
    """Say in the decision's reason which of the fence's starts could not stand. `labels` has each offset's period."""
    decision = verdict.decision
    if verdict.inputs.fence.is_accepted:
        _add_to_reason(decision, "The change inside its fence was accepted.")
    for offset, start in verdict.inputs.fence.starts.items():
        if offset in planned and planned[offset].quantity != start.quantity:
            sentence = f"The {start.quantity:,} that were fixed for {labels[offset]} can no longer be made as planned"
            _add_to_reason(decision, f"{sentence}, so that start is now {planned[offset].quantity:,}.")


def _add_to_reason(decision: Decision, sentence: str) -> None:
    decision.reason = f"{decision.reason} {sentence}" if decision.reason else sentence
