"""The reasons for a decision under uncertain demand: what is for demand, what is a buffer, and what risk remains."""

from planner.model.cases import required_today
from planner.model.problem import Problem
from planner.model.solver import lower_bounds
from planner.model.spreads import Fitted, Spread
from planner.model.uncertain.answer import UncertainSolution
from planner.model.uncertain.service import service_of
from planner.plant.asking import not_proven
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.posing import uncertain_problem
from planner.plant.deciding.verdicts import Verdict
from planner.services.explanations.phrases import Phrases, about_shortfall, claim_alone, counted
from planner.services.explanations.reasons import Reasons


def reasons_under_risk(verdict: Verdict, assumptions: Assumptions) -> Reasons:
    """The buffer is what the quantity has over the one that would be best if demand were certain."""
    phrases = Phrases(verdict, assumptions)
    quantity = phrases.quantity
    expected = phrases.problem.expected()
    for_today = min(quantity, required_today(expected))
    if_certain = min(quantity, lower_bounds([expected])[0].quantity)
    ahead = max(0, if_certain - for_today)
    buffer = quantity - for_today - ahead

    purposes = {
        f"for {phrases.arrival}'s expected demand after stock": for_today,
        "ahead for later demand": ahead,
        "as a buffer": buffer,
    }
    shares = ", ".join(f"{units:,} {purpose}" for purpose, units in purposes.items() if units)
    capacity = expected.production[0].capacity
    why_nothing = "production is closed" if capacity == 0 else "more stock would not pay"
    reasons = Reasons([f"Make {quantity:,}: {shares or why_nothing}."], for_today, ahead, buffer)
    reasons.sentences += phrases.circumstances()
    add_risk(reasons, verdict, assumptions)
    if quantity and quantity == capacity:
        reasons.sentences.append("Capacity allows no more.")
    reasons.sentences += about_shortfall(verdict.decision, expected)
    reasons.sentences += _claim(phrases)
    return reasons


def add_risk(reasons: Reasons, verdict: Verdict, assumptions: Assumptions) -> None:
    """If the item's demand is uncertain, however it is planned, say by how much, and what guards against it."""
    uncertain = uncertain_problem(verdict, assumptions)
    if not (uncertain and uncertain.spreads):
        return
    phrases = Phrases(verdict, assumptions)
    planned = phrases.problem
    spread = uncertain.spread(uncertain.lead_time)
    reasons.sd = round(spread.sd, 2) if spread else 0.0
    if spread:
        period = phrases.arrival[0].upper() + phrases.arrival[1:]
        reasons.sentences.append(f"{period}'s demand is {_described(spread)}.")

    if planned.buffers or verdict.group:
        # With lots or in a group, a safety stock stands in for the spread.
        floor = planned.floor(uncertain.lead_time)
        reasons.sentences.append(f"It keeps a safety stock of {floor:,}, for {_aim(uncertain)}.")
        reasons.buffer = max(0, phrases.for_today - required_today(uncertain))
    elif uncertain.service_level:
        reasons.sentences.append(f"It aims for {_aim(uncertain)}.")

    if not verdict.inputs.is_part:
        risk = _risk_of_running_out(uncertain, phrases.quantity)
        chance = "under 0.1%" if risk < 0.001 else f"{risk:.1%}"
        running_out = "running out then" if uncertain.lead_time else "running out"
        reasons.sentences.append(f"The chance of {running_out} is {chance}.")
        reasons.risk = round(risk, 6)


def _described(spread: Spread) -> str:
    if isinstance(spread, Fitted) and spread.law == "lumps" and spread.chance < 1:
        chance = "under 1%" if spread.chance < 0.01 else f"{spread.chance:.0%}"
        return f"lumpy: there is a chance of {chance} of an order of {_described(spread.order)}"
    return f"{_roughly(spread.mean)}, give or take {_roughly(spread.sd)}"


def _risk_of_running_out(problem: Problem, quantity: int) -> float:
    """In the period in which the quantity arrives."""
    from planner.model.uncertain.exposure import demands_of, exposure  # Loads scipy.

    return exposure(problem, demands_of(problem, problem.lead_time + 1), problem.stock).risk(quantity)


def _aim(problem: Problem) -> str:
    level = f"{service_of(problem):.2%}".replace(".00", "")
    return f"its service level of {level}" if problem.service_level else f"a service level of {level}, from its costs"


def _roughly(units: float) -> str:
    return f"{units:,.0f}" if units >= 10 else f"{units:.2g}"


def _claim(phrases: Phrases) -> list[str]:
    decision = phrases.decision
    if decision.status != "near_optimal":
        return claim_alone(decision, phrases.calendar)
    solution = phrases.verdict.solution
    assert isinstance(solution, UncertainSolution)
    periods = counted(decision.needed, phrases.calendar.noun)
    causes = " and ".join(solution.approximations)
    return [f"It is not proven to be the best, since {causes}. {periods} of forecast settle it."]


def about_estimates(verdict: Verdict, assumptions: Assumptions) -> list[str]:
    """Which of the decision's forecasts and ceilings come from its history."""
    decision = verdict.decision
    estimate = verdict.inputs.estimate
    if not estimate:
        return []
    sentences = []
    if decision.estimated:
        actuals = "monthly actuals" if estimate.by_month else "actuals"
        until = Phrases(verdict, assumptions).when(estimate.origin - 1 - verdict.inputs.period)
        sentences.append(f"{_how_many_estimated(decision.estimated, decision.needed)}, from {actuals} up to {until}.")
        if estimate.zeros and not estimate.by_month:
            sentences.append("Periods that they leave out count as no demand.")
        if assumptions.forecast_periods:
            sentences.append(not_proven(assumptions.forecast_periods, assumptions.calendar))
    if any(run.get("estimated") for run in decision.ceilings):
        risk = assumptions.ceiling_risk
        with_risk = f", each with a risk of {100 * risk:g}% of being broken" if risk else ""
        sentences.append(f"The ceilings come from its history{with_risk}.")
    return sentences


def _how_many_estimated(estimated: int, needed: int | None) -> str:
    if estimated == needed:
        return "That forecast is an estimate" if estimated == 1 else "All of those forecasts are estimates"
    return f"{estimated:,} of the forecasts {'is an estimate' if estimated == 1 else 'are estimates'}"
