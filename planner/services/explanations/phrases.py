"""Sentences that every method's explanation has."""

from planner.model.costs import in_period
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import shares
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision, nearness
from planner.plant.periods import Calendar


def opening(verdict: Verdict, calendar: Calendar, for_today: int, used_in: int | None, word: str = "for") -> str:
    """`used_in` is the start period, from 0, whose need takes the last unit that is made ahead."""
    decision, period = verdict.decision, verdict.inputs.period
    assert verdict.problem
    quantity, lead, guarded = (
        decision.quantity or 0,
        verdict.problem.lead_time,
        verdict.problem.floor(verdict.problem.lead_time),
    )
    own = spoken(calendar, period + lead, period) if lead else present(calendar)
    parts = [f"{for_today:,} for {own} after stock{' and safety stock' * bool(guarded)}"] * bool(for_today)
    if quantity > for_today:
        until = "" if used_in is None else f" {word} {spoken(calendar, period + used_in + lead, period)}"
        parts.append(f"{quantity - for_today:,} ahead{until}")
    may_be_a_choice = verdict.problem.backlog or verdict.problem.has_lots or verdict.group
    covered = (
        f"nothing {'is' if may_be_a_choice else 'can be'} made for {own}"
        if decision.shortfall
        else f"stock covers {own}"
    )
    return f"Make {quantity:,}: {', '.join(parts) or covered}."


def present(calendar: Calendar) -> str:
    return "today" if calendar.kind == "day" else f"this {calendar.noun}"


def circumstances(verdict: Verdict, assumptions: Assumptions, until: int) -> list[str]:
    """What lies behind the need, and what is closed or fixed in the periods up to the one that is built for."""
    inputs, problem, calendar = verdict.inputs, verdict.problem, assumptions.calendar
    assert problem
    period, lead, sentences = inputs.period, problem.lead_time, []

    def when(offset: int) -> str:
        return spoken(calendar, period + offset, period)

    if problem.stock < 0:
        sentences.append(f"It opens with {-problem.stock:,} owed.")
    for start, made, (_, decided) in list(
        zip(inputs.produced.offsets, inputs.produced.quantities, inputs.replaced, strict=True)
    )[-3:]:
        if start < 0 and made != decided:
            sentences.append(f"For {when(start)}, {made:,} were started against {decided:,} planned.")
    if inputs.started is not None:
        sentences.append(f"{inputs.started:,} had already been reported as started.")
    forecasts = inputs.forecasts.by_offset()
    for offset, ordered in inputs.orders.by_offset().items():
        if 0 <= offset <= until + lead and ordered > forecasts.get(offset, 0) and len(sentences) < 6:
            sentences.append(f"Orders of {ordered:,} are due for {when(offset)}, more than was forecast.")
    if problem.floor(lead) > max(problem.safety_stock, in_period(problem.buffers or [0], lead)):
        sentences.append(f"Its safety cover comes to {problem.floor(lead):,}.")
    closures = assumptions.closures_of(inputs.item.code)
    if closed := [
        n for n, share in enumerate(shares(assumptions, closures, period, until + 1) if closures else ()) if share < 1
    ]:
        sentences.append(f"The calendar cuts production for {_span(closed, period, calendar)}.")
    sentences += [f"A firm order fixes {when(n)} at {units:,}." for n, units in sorted(problem.firm.items())[:3]]
    return sentences


def why_ahead(verdict: Verdict, assumptions: Assumptions, until: int) -> list[str]:
    """What makes the periods up to the one that is built for dearer: a closure in its costs, a peak, or a price."""
    problem, period, calendar = verdict.problem, verdict.inputs.period, assumptions.calendar
    assert problem
    if not until:
        return []
    later = {n: in_period(problem.production, n) for n in range(1, until + 1)}
    closures = assumptions.closures_of(verdict.inputs.item.code)
    left = shares(assumptions, closures, period, until + 1) if closures else [1] * (until + 1)
    usual = problem.production[0].steps[0]
    # The calendar's closures are named by themselves.
    room = {n: next((s for s in curve.own if s.name == usual.name), None) for n, curve in later.items() if left[n] == 1}
    sentences = []
    if usual in problem.production[0].own and (closed := [n for n, step in room.items() if step is None]):
        sentences.append(f"Its {usual.name} production is closed for {_span(closed, period, calendar)}.")
    demand = {n: problem.least(n + problem.lead(n)) for n in later}
    tight = [n for n, step in room.items() if step and step.width is not None and demand[n] > step.width]
    if tight and (step := room[peak := max(tight, key=demand.__getitem__)]):
        when = spoken(calendar, period + peak + problem.lead(peak), period)
        sentences.append(
            f"Demand peaks at {demand[peak]:,} for {when}, above the {step.width:,} that {step.name} can make."
        )
    if dearer := [n for n, step in room.items() if step and step.price > usual.price]:
        sentences.append(f"Its {usual.name} price is higher for {_span(dearer, period, calendar)}.")
    return sentences


def _span(offsets: list[int], period: int, calendar: Calendar) -> str:
    first, last = (spoken(calendar, period + offset, period) for offset in (offsets[0], offsets[-1]))
    return first if len(offsets) == 1 else f"{len(offsets)} {calendar.noun}s from {first} to {last}"


def shortages(decision: Decision, problem: Problem) -> list[str]:
    floor, sentences = problem.floor(problem.lead_time), []
    if problem.backlog:
        owed = decision.shortfall - floor
        return [f"That leaves {owed:,} owed, at {float(problem.backlog):,.6g} each a period."] * (owed > 0)
    if decision.shortfall > floor:
        sentences.append(
            f"That leaves a shortfall of {decision.shortfall - floor:,}{', and no safety stock' * bool(floor)}."
        )
    elif decision.shortfall:
        sentences.append(f"That serves the customers, but leaves stock {decision.shortfall:,} under its safety stock.")
    if decision.unmet_before_arrival:
        arrival = "it arrives" if decision.quantity else "a start could arrive"
        sentences.append(f"{decision.unmet_before_arrival:,} fall short before {arrival}.")
    return sentences


def claim_alone(decision: Decision, calendar: Calendar) -> str:
    if decision.status == "provisional":
        return f"This is provisional. {decision.reason}"
    span = f"{decision.needed} {calendar.noun}{'s' * (decision.needed != 1)}"
    if decision.status == "near_optimal" and decision.horizon == "infinite":
        return f"It is the cheapest for its safety stock, and {span} of forecast settle it."
    if decision.status == "near_optimal":
        caveat = f" {decision.reason}" * bool(decision.reason)
        return f"The plan for {span} is {nearness(decision.gap)}, but later demand could call for another lot.{caveat}"
    later = "No later demand under the ceilings" if decision.ceilings else "No later demand"
    return f"{later} can change this: {span} of forecast settle{'s' * (decision.needed == 1)} it."


def spoken(calendar: Calendar, period: int, today: int) -> str:
    if calendar.seconds:
        return calendar.label(period)
    day = calendar.first_day(period)
    if calendar.kind == "month":
        return f"{day:%B %Y}"
    year = f" {day.year}" if day.year != calendar.first_day(today).year else ""
    return f"{'the week of ' * (calendar.kind == 'week')}{day.day} {day:%B}{year}"
