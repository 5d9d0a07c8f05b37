"""What an explanation says of the bill: where a part ends up, what a parent uses, and the part that it lacks."""

from collections.abc import Sequence

from planner.model.network.tracing import Destination, trace_first_start
from planner.plant.exceptions.entries import LackingPart, PlanException
from planner.plant.planning.plan import Plan
from planner.plant.spoken import first_few
from planner.services.explanations.phrases import Phrases
from planner.services.explanations.reasons import Lacking, Reasons, Served

_MOST_NAMED = 4


def add_parts(reasons: Reasons, phrases: Phrases, plan: Plan, exceptions: Sequence[PlanException]) -> None:
    """`exceptions` are the item's own, in the order of their periods."""
    item = plan.network.place[phrases.decision.item]
    if plan.network.parents[item]:
        destinations = trace_first_start(plan.trajectory, item)
        reasons.serves = [_served(plan, destination) for destination in destinations]
        reasons.sentences += _about_destinations(phrases, plan, destinations)

    if uses := [f"{units:,.10g} of {part}" for part, units in phrases.decision.components.items()]:
        reasons.sentences.append(f"It uses {first_few(uses, _MOST_NAMED)}.")

    if part := next((exception.lacking for exception in exceptions if exception.lacking), None):
        reasons.sentences.append(_about_lacking_part(phrases, plan, part))
        reasons.lacking = Lacking(
            item=part.item,
            period=phrases.calendar.label(part.runs_out),
            through=list(part.through),
            cause="lead time" if part.is_lead_time else "supply",
            start=phrases.calendar.label(part.start),
        )


def _served(plan: Plan, destination: Destination) -> Served:
    codes = plan.network.codes
    day = destination.day
    return Served(
        item=codes[destination.item],
        period=None if day is None else plan.assumptions.calendar.label(plan.period + day),
        quantity=destination.units,
        through=[codes[item] for item in destination.through],
    )


def _about_destinations(phrases: Phrases, plan: Plan, destinations: list[Destination]) -> list[str]:
    codes = plan.network.codes
    clauses = []
    for item, day, units, through in destinations[:_MOST_NAMED]:
        purpose = f"stock of {codes[item]}" if day is None else f"{codes[item]}'s demand of {phrases.when(day)}"
        clause = f"{units:,.6g} for {purpose}"
        if through:
            clause += f" (through {first_few([codes[assembly] for assembly in through], _MOST_NAMED)})"
        clauses.append(clause)
    if len(destinations) > _MOST_NAMED:
        clauses.append(f"and {len(destinations) - _MOST_NAMED:,} more")
    return [f"It is needed as follows: {'; '.join(clauses)}."] if clauses else []


def _about_lacking_part(phrases: Phrases, plan: Plan, part: LackingPart) -> str:
    name = part.item
    if part.through:
        name += f" (for {first_few(part.through[::-1], _MOST_NAMED)})"
    why = "cannot be had in time"
    if part.is_lead_time:
        why = f"takes {plan.model.items[part.item].lead_time:,} {phrases.calendar.noun}(s) to arrive"
    start = phrases.when(part.start - plan.period)
    runs_out = phrases.when(part.runs_out - plan.period)
    return f"Its start for {start} lacks {name}, which runs out by {runs_out}: more {why}."
