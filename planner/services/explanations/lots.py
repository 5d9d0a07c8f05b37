"""The reasons for a lot: what it covers, and the rule or cost that makes it so."""

from itertools import islice
from typing import Any

from planner.model.cases import required_today
from planner.model.costs import SCALE, in_period
from planner.model.plans import advance
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.starts_ahead import starts_ahead
from planner.plant.deciding.verdicts import Verdict
from planner.plant.periods import Calendar
from planner.services.explanations.phrases import circumstances, claim_alone, opening, shortages, spoken
from planner.services.explanations.shortage_prices import about_shortage_price

_FARTHEST = 120


def reasons_for_lot(verdict: Verdict, assumptions: Assumptions) -> dict[str, Any]:
    decision, problem, calendar = verdict.decision, verdict.problem, assumptions.calendar
    assert problem and decision.quantity is not None
    for_today, used_in = min(decision.quantity, required_today(problem)), last_served(verdict)
    sentences = [
        opening(verdict, calendar, for_today, used_in, "through"),
        *about_lot(verdict, calendar),
        *circumstances(verdict, assumptions, used_in or 0),
        *shortages(decision, problem),
        *about_shortage_price(verdict, assumptions),
        claim_alone(decision, calendar),
    ]
    return {"text": " ".join(sentences), "for_today": for_today, "ahead": decision.quantity - for_today}


def room_too_small(problem: Problem) -> int | None:
    """The storage limit, if even an empty store could not take what the least lot leaves over."""
    room = in_period(problem.holding, problem.lead_time).limit
    return room if room is not None and problem.lot_for(1) - problem.least(problem.lead_time) > room else None


def last_served(verdict: Verdict) -> int | None:
    """The last later start period whose need takes some of today's quantity."""
    assert verdict.problem
    quantity, last = verdict.decision.quantity or 0, None
    with_it, without = (
        advance(verdict.problem, quantity),
        advance(verdict.problem, min(quantity, required_today(verdict.problem))),
    )
    for offset in range(1, min(_FARTHEST, len(verdict.problem.demand))):
        own, other = required_today(with_it), required_today(without)
        last = offset if other > own else last
        if own:
            break
        with_it, without = advance(with_it, own), advance(without, other)
    return last


def about_lot(verdict: Verdict, calendar: Calendar) -> list[str]:
    problem, quantity = verdict.problem, verdict.decision.quantity or 0
    assert problem
    today, sentences = problem.production[0], []
    if today.setup and quantity:
        made = verdict.decision.tiers.keys() - {step.name for step in today.bought}
        price = f"{today.setup / SCALE:,.2f}"
        sentences.append(f"The setup costs {price}." if made else f"Buying it saves a setup of {price}.")
    if quantity and problem.min_lot > problem.multiple and quantity == problem.lot_for(1):
        sentences.append(f"That is the least that its minimum lot of {problem.min_lot:,} allows.")
    if quantity and problem.multiple > 1:
        packs = quantity // problem.multiple
        sentences.append(f"That is {packs:,} pack{'s' * (packs != 1)} of {problem.multiple:,}.")
    if not quantity and required_today(problem) and (room := room_too_small(problem)) is not None:
        sentences.append(
            f"Its least lot, of {problem.lot_for(1):,}, would leave more than the {room:,} that it can store."
        )
    later = (
        (n, units) for n, (_, units) in enumerate(islice(starts_ahead(verdict, quantity), _FARTHEST)) if n and units
    )
    for offset, units in islice(later, 1):
        period = verdict.inputs.period
        sentences.append(f"The next lot, of {units:,}, is planned for {spoken(calendar, period + offset, period)}.")
    return sentences
