"""Notices stand beside a decision for as long as they hold. These say which figures it does not reflect.

`slips.py` has those about figures that look like slips, and the alerts those about going without.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import ceil
from typing import Literal, NamedTuple

from planner.model.plans import advance, count_on_the_way, from_later_count
from planner.model.problem import Problem
from planner.model.solver import lower_bounds
from planner.model.stock import step_stock
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import CANCELLATIONS, RETRACTED, Decision
from planner.plant.periods import Calendar

NoticeKind = Literal[
    "unmet",
    "late",
    "short_ahead",
    "underpriced",
    "below_safety_stock",
    "lost",
    "not_revised",
    "override_queried",
    "estimate_queried",
    "advance",
    "overdue_supply",
    "counted_twice",
]
HeldBy = Literal["freeze", "override"]
# Sums of fractional usage may be off by this many units.
_SLIVER = 1e-6


class Notice(NamedTuple):
    item: str
    period: str
    kind: NoticeKind
    units: int | None
    """The figure whose change makes it news again. A notice without one raises no alert."""
    message: str
    held_by: HeldBy | None = None
    """For a decision that new figures would revise: what keeps them from it, if a planner can lift that."""
    concerns: str | None = None
    """For queried overrides: the period of the first, which may be later than the decision's.

    For a queried estimate: the first period of the sales in question, if "one-off" or "the new level" answers it.
    """


class LaterCounts(NamedTuple):
    """An item's opening stock that has been counted in later periods."""

    by_period: Mapping[int, int]
    used_today: float
    """What the standing decisions of its parents take of it."""


def parts_used_today(standing: Iterable[Decision]) -> dict[str, float]:
    used: dict[str, float] = defaultdict(float)
    for decision in standing:
        for part, units in decision.components.items():
            used[part] += units
    return used


def not_revised(verdict: Verdict, standing: Decision, counts: LaterCounts | None, calendar: Calendar) -> Notice | None:
    """The notice, if any, that the verdict's figures or a later count say more than the decision that stands."""
    if verdict.inputs.item.retired:
        return _new_figures(verdict, standing) if standing.quantity else None
    if verdict.inputs.unplanned or standing.quantity is None:
        return None
    if standing is not verdict.decision and standing.fingerprint != verdict.decision.fingerprint:
        return _new_figures(verdict, standing)
    if notice := _crowded_out(verdict, standing):
        return notice
    return _counted_since(verdict, standing, counts, calendar) if counts else None


def in_advance(standing: Decision, years_away: int) -> Notice:
    """For a decision whose period has not begun."""
    is_firm = standing.status == "overridden" and standing.fingerprint != RETRACTED
    sentences = [
        f"{standing.period} has not begun.",
        "Earlier periods plan around this order." if is_firm else "It is decided again when it does.",
    ]
    if years_away and standing.quantity:
        distance = "a year" if years_away == 1 else f"{years_away:,} years"
        cure = "release it" if is_firm else "retract it"
        sentences.append(f"It is over {distance} away: if that is a slip, {cure}.")
    return Notice(standing.item, standing.period, "advance", None, " ".join(sentences))


def why_kept(standing: Decision) -> str:
    """Why new figures leave a decision as it is, when they could matter."""
    if _holder_of(standing) == "override":
        return f"{standing.decided_by}'s override stands. Release it to plan on the new figures."
    return "the period is frozen. Run `planner plan` to revise it all the same."


def overloads_in_words(verdict: Verdict, offset: int = 0) -> dict[str, str]:
    """The lines of the item's fixed start that fixed starts take past their hours, each with the two figures."""
    posed = verdict.group
    overloads = posed.overloads(verdict.decision.item, offset) if posed and posed.model else {}
    return {line: f"{float(hours):,.6g} hours out of {float(limit):,.6g}" for line, (hours, limit) in overloads.items()}


def _holder_of(standing: Decision) -> HeldBy:
    """The zero that cancelled an order is stored as an override, but is nobody's."""
    is_override = standing.status == "overridden" and standing.fingerprint not in CANCELLATIONS
    return "override" if is_override else "freeze"


def _new_figures(verdict: Verdict, standing: Decision) -> Notice:
    inputs = verdict.inputs
    if_revised = verdict.group.if_revised if verdict.group else {}
    is_held = inputs.fixed and standing.item not in if_revised
    if inputs.item.retired:
        quantity: int | None = 0
    elif verdict.problem is None:
        quantity = None
    elif is_held:
        quantity = standing.quantity
    else:
        quantity = if_revised.get(standing.item, verdict.decision.quantity)

    held_by = None
    if is_held and inputs.started and standing.status != "overridden":
        why = f"{inputs.started:,} are reported as produced. Override it to change that."
    elif verdict.held_because:
        why = verdict.held_because
    else:
        why = why_kept(standing)
        held_by = _holder_of(standing)

    if quantity == standing.quantity:
        outcome = "leave it"
    elif quantity is None:
        outcome = "would block it, but it stays"
    else:
        outcome = f"would give {quantity:,}, but it stays"
    whose = (
        f"{standing.item} or its group" if verdict.group and not verdict.group.membership.is_solitary else standing.item
    )
    message = f"New figures for {whose} {outcome} at {standing.quantity:,} for {standing.period}: {why}"
    if quantity is None and verdict.decision.reason:
        message += f" {verdict.decision.reason}"
    units = None if quantity == standing.quantity else quantity or 0
    return Notice(standing.item, standing.period, "not_revised", units, message, held_by)


def _crowded_out(verdict: Verdict, standing: Decision) -> Notice | None:
    """A start that stands, though others have been reported that leave it no room."""
    if not (verdict.group and verdict.group.has_reports and verdict.inputs.started is None):
        return None
    overloads = overloads_in_words(verdict)
    if not overloads:
        return None
    line, hours = next(iter(overloads.items()))
    message = (
        f"With what is reported as produced, {line} is at {hours}, but {standing.item} stays at "
        f"{standing.quantity:,} for {standing.period}: {why_kept(standing)}"
    )
    return Notice(standing.item, standing.period, "not_revised", standing.quantity, message, _holder_of(standing))


def _counted_since(verdict: Verdict, standing: Decision, counts: LaterCounts, calendar: Calendar) -> Notice | None:
    """A decision goes by its period's opening stock, though a count before it arrives says more."""
    problem = verdict.problem
    offset = count_on_the_way(problem, counts.by_period) if problem else 0
    if not (problem and offset):
        return None
    counted = counts.by_period[offset]
    expected = _expected_stock(verdict, problem, offset, counts.used_today)
    if expected in (None, counted):
        return None
    quantity = None
    outcome = "Its group was planned on the opening stock."
    if not verdict.group:
        (solution,) = lower_bounds([from_later_count(problem, offset, counted)])
        quantity = solution.quantity
        if quantity == standing.quantity:
            return None
        outcome = f"That would give {quantity:,}, but a decision goes by its period's opening stock."
    message = (
        f"{standing.item} is counted at {counted:,} as {calendar.label(verdict.inputs.period + offset)} opens, where "
        f"{expected:,} were expected. {outcome} It stays at {standing.quantity:,} for {standing.period}: "
        "override it if there is still time."
    )
    return Notice(standing.item, standing.period, "not_revised", quantity, message)


def _expected_stock(verdict: Verdict, problem: Problem, offset: int, used_today: float) -> int | None:
    """As a period within the lead time opens. None if it is not known what parents use of it until then."""
    for _ in range(offset):
        problem = advance(problem, 0)
    if not (verdict.inputs.is_part and verdict.group) or verdict.group.solution:
        return problem.stock
    # Only a group that has been solved has its parents' use in a part's demand.
    if offset > 1:
        return None
    opened = ceil(used_today - float(verdict.trail[-1].opened) - _SLIVER)
    closing, _ = step_stock(problem.stock, 0, max(0, opened), has_backlog=False)
    return closing
