"""The reasons for a decision under uncertain demand: what is for demand, what is a buffer, and what risk remains."""

from typing import Any

from planner.model.cases import required_today
from planner.model.solver import lower_bounds
from planner.model.uncertain.answer import UncertainSolution
from planner.model.uncertain.service import service_of
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.posing import uncertain_problem
from planner.plant.deciding.verdicts import Verdict
from planner.plant.periods import Calendar
from planner.services.explanations.phrases import circumstances, claim_alone, present, shortages, spoken


def reasons_under_risk(verdict: Verdict, assumptions: Assumptions) -> dict[str, Any]:
    decision, calendar, solution = verdict.decision, assumptions.calendar, verdict.solution
    assert verdict.problem and decision.quantity is not None and isinstance(solution, UncertainSolution)
    quantity, expected, period = decision.quantity, verdict.problem.expected(), verdict.inputs.period
    for_today = min(quantity, required_today(expected))
    ahead = max(0, min(quantity, lower_bounds([expected])[0].quantity) - for_today)
    own = spoken(calendar, period + expected.lead_time, period) if expected.lead_time else present(calendar)
    parts = {
        f"for {own}'s expected demand after stock": for_today,
        "ahead for later demand": ahead,
        "as a buffer": quantity - for_today - ahead,
    }
    named = ", ".join(f"{units:,} {what}" for what, units in parts.items() if units)
    said, figures = about_risk(verdict, assumptions)
    nothing = "production is closed" if expected.production[0].capacity == 0 else "more stock would not pay"
    sentences = [f"Make {quantity:,}: {named or nothing}.", *circumstances(verdict, assumptions, 0), *said]
    sentences += ["Capacity allows no more."] * bool(quantity and quantity == expected.production[0].capacity)
    sentences += [*shortages(decision, expected), _claim(verdict, solution, calendar)]
    counts = {"for_today": for_today, "ahead": ahead, "buffer": quantity - for_today - ahead}
    return {"text": " ".join(sentences)} | counts | figures


def about_risk(verdict: Verdict, assumptions: Assumptions) -> tuple[list[str], dict[str, Any]]:
    """For any item whose demand is uncertain, however it is planned."""
    from planner.model.uncertain.exposure import demands_of, exposure  # Loads scipy.

    problem, calendar, period = uncertain_problem(verdict, assumptions), assumptions.calendar, verdict.inputs.period
    if not (problem and problem.spreads and verdict.problem):
        return [], {}
    lead, quantity = problem.lead_time, verdict.decision.quantity or 0
    spread, sentences = problem.spread(lead), []
    when = f"{spoken(calendar, period + lead, period)}'s" if lead else f"{present(calendar).capitalize()}'s"
    if spread:
        sentences.append(
            f"{when[0].upper()}{when[1:]} demand is {_about(spread.mean)}, give or take {_about(spread.sd)}."
        )
    level = f"{service_of(problem):.2%}".replace(".00", "")
    aim = f"its service level of {level}" if problem.service_level else f"a service level of {level}, from its costs"
    figures: dict[str, Any] = {"sd": round(spread.sd, 2) if spread else 0.0}
    if verdict.problem.buffers or verdict.group:
        floor = verdict.problem.floor(lead)
        sentences.append(f"It keeps a safety stock of {floor:,}, for {aim}.")
        figures["buffer"] = min(
            quantity, max(0, min(quantity, required_today(verdict.problem)) - required_today(problem))
        )
    elif problem.service_level:
        sentences.append(f"It aims for {aim}.")
    if verdict.inputs.is_part:
        return sentences, figures
    risk = exposure(problem, demands_of(problem, lead + 1), problem.stock).risk(quantity)
    chance = "under 0.1%" if risk < 0.001 else f"{risk:.1%}"
    return [*sentences, f"The chance of running out{' then' * bool(lead)} is {chance}."], figures | {
        "risk": round(risk, 6)
    }


def _about(units: float) -> str:
    return f"{units:,.0f}" if units >= 10 else f"{units:.2g}"


def _claim(verdict: Verdict, solution: UncertainSolution, calendar: Calendar) -> str:
    decision = verdict.decision
    if decision.status != "near_optimal":
        return claim_alone(decision, calendar)
    span = f"{decision.needed} {calendar.noun}{'s' * (decision.needed != 1)}"
    return f"It is near optimal, since {' and '.join(solution.approximations)}. {span} of forecast settle it."


def about_estimates(verdict: Verdict, assumptions: Assumptions) -> list[str]:
    decision, estimate, calendar = verdict.decision, verdict.inputs.estimate, assumptions.calendar
    if not estimate:
        return []
    sentences = []
    if decision.estimated:
        whole = decision.estimated == decision.needed
        which = "All of those forecasts" if whole else f"{decision.estimated:,} of the forecasts"
        which = "That forecast" if whole and decision.estimated == 1 else which
        kind = "is an estimate" if decision.estimated == 1 else "are estimates"
        until = spoken(calendar, estimate.origin - 1, verdict.inputs.period)
        sentences.append(f"{which} {kind}, from {'monthly ' * estimate.by_month}actuals up to {until}.")
        sentences += ["Periods that they leave out count as no demand."] * (estimate.zeros and not estimate.by_month)
    if any(run.get("estimated") for run in decision.ceilings):
        risk = (
            f", each with a risk of {100 * assumptions.ceiling_risk:g}% of being broken"
            if assumptions.ceiling_risk
            else ""
        )
        sentences.append(f"The ceilings come from its history{risk}.")
    return sentences
