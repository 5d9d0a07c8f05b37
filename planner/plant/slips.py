"""Notices that query a figure which looks like a slip: an override, or the history behind an estimate."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from planner.model.cases import required_today
from planner.model.costs import in_period
from planner.model.problem import Problem
from planner.model.suppliers import Terms
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.estimates.query_words import Queried, is_about_sales, queried
from planner.plant.notices import Notice, overloads_in_words
from planner.plant.periods import Calendar

# An override this many times all that the item is known to make or sell looks like a slip of the finger.
_FAR_ABOVE = 3
_MOST_NAMED = 3


class _Doubt(NamedTuple):
    offset: int
    quantity: int
    text: str
    """What follows "the override is"."""


def has_overrides(verdict: Verdict, standing: Decision) -> bool:
    return standing.status == "overridden" or bool(verdict.problem and verdict.problem.firm)


def about_slips(verdict: Verdict, standing: Decision, calendar: Calendar, highest_demand: int) -> Iterator[Notice]:
    """`highest_demand` is of all periods, since a decision reads only those of its window."""
    problem = verdict.problem
    if not (problem and _is_planned(verdict, standing)):
        return
    if has_overrides(verdict, standing) and (doubts := _doubts(verdict, problem, standing, highest_demand)):
        yield _about_overrides(doubts, verdict, standing, calendar)


def _doubts(verdict: Verdict, problem: Problem, standing: Decision, highest_demand: int) -> list[_Doubt]:
    """The item's doubtful overrides, the largest first."""
    orders = sorted(problem.firm.items())
    if standing.status == "overridden":
        orders.insert(0, (0, standing.quantity or 0))
    doubts = []
    for offset, quantity in orders:
        if text := _doubt(verdict, problem, offset, quantity, highest_demand):
            doubts.append(_Doubt(offset, quantity, text))
    return sorted(doubts, key=lambda doubt: -doubt.quantity)


def _about_overrides(doubts: list[_Doubt], verdict: Verdict, standing: Decision, calendar: Calendar) -> Notice:
    sentences = []
    for offset, quantity, text in doubts[:_MOST_NAMED]:
        when = f" for {calendar.label(verdict.inputs.period + offset)}" if offset else ""
        sentences.append(f"The override of {standing.item} to {quantity:,}{when} is {text}.")
    if len(doubts) > _MOST_NAMED:
        sentences.append(f"{len(doubts) - _MOST_NAMED:,} more are queried.")
    them = "it" if len(doubts) == 1 else "them"
    sentences.append(f"Check {them}: later periods count on {them}.")
    units = sum(doubt.quantity for doubt in doubts)
    first = calendar.label(verdict.inputs.period + min(doubt.offset for doubt in doubts))
    return Notice(standing.item, standing.period, "override_queried", units, " ".join(sentences), concerns=first)


def _doubt(verdict: Verdict, problem: Problem, offset: int, quantity: int, highest_demand: int) -> str | None:
    if overloads := overloads_in_words(verdict, offset):
        return "more than " + ", and than ".join(f"{line} can make, at {hours}" for line, hours in overloads.items())
    offers = verdict.inputs.item.offers_to_weigh
    if offered := list(filter(None, (offer.at(verdict.inputs.period + offset) for offer in offers))):
        return _doubt_with_suppliers(verdict, problem, offered, offset, quantity, highest_demand)
    if problem.lot_for(quantity) != quantity:
        if quantity < problem.min_lot:
            return f"under its minimum lot of {problem.min_lot:,}"
        return f"not in packs of {problem.multiple:,}"
    capacity = in_period(problem.production, offset).capacity
    if capacity is not None:
        return f"above its capacity of {capacity:,}" if quantity > capacity else None
    arrival = offset + problem.lead(offset)
    room = in_period(problem.holding, arrival).limit
    if offset and room is not None and not verdict.inputs.is_part and quantity > room + problem.least(arrival):
        return f"more than it can sell then and store, with room for {room:,}"
    if verdict.inputs.is_part and not (verdict.group and verdict.group.solution):
        # Without its group's plan, it is not known how much of a part is wanted.
        return None
    return _far_above_usual(problem, quantity, highest_demand)


def _doubt_with_suppliers(
    verdict: Verdict, problem: Problem, offered: list[Terms], offset: int, quantity: int, highest_demand: int
) -> str | None:
    """`offered` are the terms of the suppliers that take orders in the period, beside the item's own tiers."""
    own = in_period(problem.production, offset).capacity
    most = sum(terms.largest_order for terms in offered) + (inf if own is None else own)
    if quantity > most:
        return f"more than the {int(most):,} that its sources can supply"
    least = min(terms.least_lot for terms in offered)
    if own == 0 and 0 < quantity < least:
        return f"under the least that any of its suppliers sells, {least:,}"
    if verdict.inputs.is_part and not (verdict.group and verdict.group.solution):
        return None
    lots = (lot for terms in offered if terms.has_lots for lot, _ in terms.bands)
    return _far_above_usual(problem, quantity, highest_demand, max(lots, default=0))


def _far_above_usual(problem: Problem, quantity: int, highest_demand: int, suppliers_lot: int = 0) -> str | None:
    lot = max(suppliers_lot, problem.lot_for(1) if problem.has_lots else 0)
    demands = [demand for demand in problem.demand if demand]
    measures = {
        "capacity": max(curve.steps[-1].start for curve in problem.production),
        "highest demand": max(highest_demand, *demands, 1),
        "present need": required_today(problem),
        "usual lot": max(lot, sum(demands) // _FAR_ABOVE) if lot else 0,
    }
    measure = max(measures, key=measures.__getitem__)
    if quantity <= _FAR_ABOVE * measures[measure]:
        return None
    return f"far above its {measure} of {measures[measure]:,}"


def query_of(verdict: Verdict, standing: Decision) -> Queried | None:
    """What is queried about the estimate that an item is planned on."""
    estimate = verdict.inputs.estimate
    if not (estimate and _is_planned(verdict, standing)):
        return None
    return queried(standing.item, estimate, verdict.inputs.period)


def about_estimate(entry: Queried, period: str, calendar: Calendar) -> Notice:
    lead = entry.lead
    concerns = calendar.label(lead.first) if lead and is_about_sales(lead) else None
    return Notice(entry.item, period, "estimate_queried", entry.units, entry.message, concerns=concerns)


def _is_planned(verdict: Verdict, standing: Decision) -> bool:
    return not (verdict.problem is None or standing.quantity is None or verdict.inputs.item.retired)
