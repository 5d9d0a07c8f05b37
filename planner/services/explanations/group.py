"""The reasons for the decision of an item in a group: the bottleneck, and who took its hours."""

from fractions import Fraction
from typing import Any

from planner.model.cases import required_today
from planner.model.costs import in_period
from planner.model.plans import advance
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import nearness
from planner.plant.periods import Calendar
from planner.services.explanations.lots import about_lot, last_served
from planner.services.explanations.parts import about_parts
from planner.services.explanations.phrases import circumstances, opening, present, shortages, spoken
from planner.services.explanations.shortage_prices import about_shortage_price

_MOST_NAMED = 5


def reasons_in_group(verdict: Verdict, assumptions: Assumptions) -> dict[str, Any]:
    decision, problem, posed = verdict.decision, verdict.problem, verdict.group
    assert problem and posed and decision.quantity is not None
    for_today = min(decision.quantity, required_today(problem))
    calendar, is_network = assumptions.calendar, bool(posed.model and posed.model.is_network)
    used_in = (last_served if is_network else _last_used_in)(verdict) if decision.quantity > for_today else None
    sentences = [opening(verdict, calendar, for_today, used_in, "through" if is_network else "for")]
    sentences += about_lot(verdict, calendar) if problem.has_lots and not verdict.inputs.fixed else []
    sentences += circumstances(verdict, assumptions, used_in or 0)
    about_price = about_shortage_price(verdict, assumptions)
    about_bill, traced = (
        about_parts(posed, decision.item, bool(about_price)) if posed.membership.components else ([], {})
    )
    bought = {step.name for step in problem.production[0].bought}
    if buying := [f"{units:,} from {tier}" for tier, units in decision.tiers.items() if tier in bought]:
        sentences.append(f"{'Buy' if bought >= decision.tiers.keys() else 'Of those, buy'} {' and '.join(buying)}.")
    sentences += about_bill
    # More hours would do nothing for an item that is not worth making.
    lines = [] if about_price else [line for step in posed.outlook.routes[decision.item] for line in step]
    if found := _bottleneck(posed, decision.item) if lines else None:
        sentences += _about_bottleneck(found, posed, calendar)
        if not posed.model or not posed.model.customers_first:
            sentences += _buffers_before_customers(found, verdict)
    elif lines:
        sentences.append(f"There are hours to spare on {', '.join(lines)}.")
    sentences += shortages(decision, problem)
    sentences += about_price
    if not verdict.inputs.fixed:
        sentences += _customers_before_buffers(verdict)
        sentences += _claim(verdict, calendar)
    return {
        "text": " ".join(sentences),
        "for_today": for_today,
        "ahead": decision.quantity - for_today,
        "bottleneck": found,
    } | traced


def _last_used_in(verdict: Verdict) -> int | None:
    """The first later start period that today's quantity does not cover with some to spare."""
    assert verdict.problem and verdict.group and verdict.group.solution
    own, rest = (
        verdict.group.solution.plan.items[verdict.decision.item],
        advance(verdict.problem, verdict.decision.quantity or 0),
    )
    for offset in range(1, len(own.made)):
        made = rest.firm.get(0, own.made[offset] + own.bought[offset])
        if required_today(rest.replace(safety_stock=rest.floor(rest.lead_time) + 1)) > made:
            return offset
        rest = advance(rest, made)
    return None


def _bottleneck(posed: PosedGroup, code: str) -> dict[str, Any] | None:
    """The first period in which one of the item's lines has no more of its cheapest hours, and the dearest such."""
    assert posed.model and posed.solution
    model, plan = posed.model, posed.solution.plan
    legs = {line: hours for step in model.routes[code] for line, hours in step.items()}

    def premium(line: str, offset: int) -> float:
        shifts = in_period(model.lines[line].periods, offset).shifts
        return (plan.prices[line][offset] - float(shifts[0][1] if shifts else 0) * (1 + 1e-9)) * float(legs[line])

    for offset in range(plan.periods):
        line = max(legs, key=lambda line: (premium(line, offset), line))
        if premium(line, offset) > 1e-9:
            taken = {
                other: posed.hours(other, _units(posed, other, offset)).get(line, Fraction(0)) for other in model.items
            }
            limit = in_period(model.lines[line].periods, offset).limit
            return {
                "line": line,
                "period": posed.calendar.label(posed.period + offset),
                "hours": float(sum(taken.values())),
                "available": None if limit is None else float(limit),
                "hour_value": round(plan.prices[line][offset], 6),
                "items": {other: float(hours) for other, hours in sorted(taken.items(), key=lambda e: -e[1]) if hours},
            }
    return None


def _units(posed: PosedGroup, code: str, offset: int) -> dict[str, int]:
    assert posed.model and posed.solution
    return dict(posed.solution.start(code, posed.model.routes[code], offset).lines or {})


def _about_bottleneck(found: dict[str, Any], posed: PosedGroup, calendar: Calendar) -> list[str]:
    period, items = calendar.index(found["period"]), list(found["items"].items())
    when = (
        present(calendar)
        if period == posed.period
        else f"{'on' if calendar.kind == 'day' else 'in'} {spoken(calendar, period, posed.period)}"
    )
    out_of = "" if found["available"] is None else f" of its {found['available']:,.6g}"
    state = "it is closed" if found["available"] == 0 else f"it works {found['hours']:,.6g}{out_of} hours"
    assert posed.model
    shifts = in_period(posed.model.lines[found["line"]].periods, period - posed.period).shifts
    if (
        len(shifts) > 1
        and (found["available"] is None or found["hours"] < found["available"] - 1)
        and not posed.model.is_network
    ):
        state += f", which uses up its {shifts[0][2]} hours"
    sentences = [
        f"The bottleneck is {found['line']}: {when} {state}, and one more hour is worth {found['hour_value']:,.2f}."
    ]
    if items:
        named = ", ".join(f"{code} {hours:,.6g}" for code, hours in items[:_MOST_NAMED])
        more = len(items) - _MOST_NAMED
        sentences.append(f"Its hours go to {named}{f' and {more:,} more' * (more > 0)}.")
    return sentences


def _customers_before_buffers(verdict: Verdict) -> list[str]:
    posed, problem = verdict.group, verdict.problem
    assert posed and posed.solution and problem
    if not (posed.solution.plan.is_second_stage and verdict.decision.shortfall and problem.floor(problem.lead_time)):
        return []
    return ["Customers come first: safety stock gets only the hours and parts that they leave, now and later."]


def _buffers_before_customers(found: dict[str, Any], verdict: Verdict) -> list[str]:
    """For a decision that was made under the first two editions of the rules."""
    posed, problem, decision = verdict.group, verdict.problem, verdict.decision
    assert posed and problem
    if found["period"] != decision.period or decision.shortfall <= problem.floor(problem.lead_time):
        return []
    buffers = {}
    for code in found["items"].keys() - {decision.item}:
        other = posed.verdicts[code]
        if own := other.problem:
            quantity, need = other.decision.quantity or 0, required_today(own)
            buffers[code] = min(quantity, need) - max(0, need - own.floor(own.lead_time))
    named = [
        f"{units:,} of {code}" for code, units in sorted(buffers.items(), key=lambda e: (-e[1], e[0])) if units > 0
    ]
    why = "which counts at its item's shortage price, as a sale does. Lower it to serve these customers first."
    return [f"{', '.join(named[:_MOST_NAMED])} are for safety stock, {why}"] * bool(named)


def _claim(verdict: Verdict, calendar: Calendar) -> list[str]:
    decision = verdict.decision
    if decision.status == "provisional":
        return [f"This is provisional. {decision.reason}"]
    span = f"{decision.needed} {calendar.noun}{'s' * (decision.needed != 1)}"
    by_rule = verdict.group and verdict.group.solution and verdict.group.solution.plan.trouble
    sentences = [
        *[f"The group's plan for {span} is {nearness(decision.gap)}."] * (not by_rule),
        *filter(None, [decision.reason]),
    ]
    under = " under the ceilings" * bool(decision.ceilings)
    if decision.horizon == "infinite":
        return [*sentences, f"On the forecasts given, no later demand{under} calls for another start."]
    sentences.append(f"That holds for demand{under} through {decision.through}; later demand is not accounted for.")
    if decision.closed_form and not decision.reason:
        last = calendar.label(verdict.inputs.period + decision.closed_form - 1)
        sentences.append(f"Forecasts through {last}, with a group_window that long, would account for all.")
    return sentences
