"""The reasons for the decision of an item on its own: its last unit, and the next."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from planner.model.cases import required_today
from planner.model.costs import SHORTAGE, in_period
from planner.model.margins import Margin, last_unit, next_unit
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.verdicts import Verdict
from planner.services.explanations.phrases import circumstances, claim_alone, opening, shortages, spoken, why_ahead
from planner.services.explanations.shortage_prices import about_shortage_price


def reasons_alone(verdict: Verdict, assumptions: Assumptions) -> dict[str, Any]:
    decision, problem, period = verdict.decision, verdict.problem, verdict.inputs.period
    assert problem and decision.quantity is not None
    quantity, calendar, problem = decision.quantity, assumptions.calendar, problem.plain()
    for_today = min(quantity, required_today(problem))

    def start_of(offset: int) -> int:
        """With lead times that vary, the walk counts arrivals. This is the start that serves one."""
        given = verdict.problem
        assert given
        starts = (n for n in range(offset + 1) if n + given.lead(n) == offset + given.lead_time)
        return next(starts, offset) if given.leads else offset

    def when(offset: int) -> str:
        return spoken(calendar, period + offset, period)

    def data(margin: Margin) -> dict[str, Any]:
        return {
            "period": calendar.label(period + start_of(margin.offset)),
            "cost": float(margin.carried),
            "tier": margin.tier,
            "price": float(margin.price),
        }

    if problem.backlog:
        sentences = [
            opening(verdict, calendar, for_today, None),
            *circumstances(verdict, assumptions, 0),
            *shortages(decision, problem),
        ]
        if quantity == problem.production[0].capacity:
            sentences.append(_one_more(problem, None, True, when))
        elif decision.shortfall:
            sentences.append("Waiting for cheaper capacity costs less than making the rest now.")
        return {
            "text": " ".join([*sentences, claim_alone(decision, calendar)]),
            "for_today": for_today,
            "ahead": quantity - for_today,
        }
    last = last_unit(problem, quantity) if quantity > for_today else None
    sentences = [
        opening(verdict, calendar, for_today, last and last.offset),
        *circumstances(verdict, assumptions, last.offset if last else 0),
        *why_ahead(verdict, assumptions, start_of(last.offset) if last else 0),
    ]
    if last and last.tier == SHORTAGE and in_period(problem.production, last.offset).last_resort:
        sentences.append(f"Carrying the last one costs {float(last.carried):,.2f}, and there is no other source then.")
    elif last:
        carried, price = _amounts(last)
        rival = "for falling short" if last.tier == SHORTAGE else f"from {last.tier}"
        sentences.append(f"Carrying the last one costs {carried} against {price} {rival}.")
    full = quantity == problem.production[0].capacity
    following = None if full else next_unit(problem, quantity, min(decision.window or 1, len(problem.demand) + 7))
    started = following._replace(offset=start_of(following.offset)) if isinstance(following, Margin) else following
    sentences.append(_one_more(problem, started, full, when))
    sentences += [
        *shortages(decision, problem),
        *about_shortage_price(verdict, assumptions),
        claim_alone(decision, calendar),
    ]
    return {
        "text": " ".join(sentences),
        "for_today": for_today,
        "ahead": quantity - for_today,
        "last_unit": last and data(last),
        "next_unit": data(following) if isinstance(following, Margin) else None,
    }


def _one_more(problem: Problem, following: Margin | int | None, full: bool, when: Callable[[int], str]) -> str:
    if full:
        return "Capacity allows no more." if problem.production[0].capacity else "Production is closed."
    if following is None:
        return "No forecast demand would use one more."
    if isinstance(following, int):
        return f"One more would not fit into storage in {when(following)}."
    carried, price = _amounts(following)
    rival = f"falling short costs {price}" if following.tier == SHORTAGE else f"{following.tier} has room at {price}"
    return f"One more would cost {carried} by {when(following.offset)}, where {rival}."


def _amounts(margin: Margin) -> tuple[str, str]:
    """Both prices, with as many decimals as it takes to tell them apart."""

    def shown(amount: Fraction, places: int) -> str:
        return f"{float(amount):,.{places}f}"

    enough = (
        n for n in range(2, 9) if margin.carried == margin.price or shown(margin.carried, n) != shown(margin.price, n)
    )
    places = next(enough, 8)
    return shown(margin.carried, places), shown(margin.price, places)
