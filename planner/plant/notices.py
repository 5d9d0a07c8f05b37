"""What must be said beside a standing decision: who goes without, and which figures it does not reflect."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import Literal, NamedTuple

from planner.model.cases import required_today
from planner.model.costs import in_period
from planner.model.lots.solver import LotSolution
from planner.model.plans import (
    Roller,
    advance,
    count_on_the_way,
    counted_at,
    from_later_count,
    next_solutions,
    unserved,
)
from planner.model.problem import Problem
from planner.model.solver import lower_bounds
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import RETRACTED, Decision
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
]
# An override this many times all that the item is known to make or sell looks like a slip of the finger.
_FAR_ABOVE = 3
# How many periods ahead the end of a backlog is looked for.
_LONGEST_WAIT = 120
_MOST_NAMED = 3


class Notice(NamedTuple):
    item: str
    period: str
    kind: NoticeKind
    units: int | None
    message: str


def notices_for(
    verdict: Verdict, standing: Decision, counts: Mapping[int, int] | None, calendar: Calendar
) -> Iterator[Notice]:
    """On the verdict's figures, which may be newer than those of the decision that stands, and on later counts."""
    stale = standing is not verdict.decision and standing.fingerprint != verdict.decision.fingerprint
    if verdict.inputs.item.retired:
        yield from [_not_revised(verdict, standing)] if standing.quantity else []
        return
    if stale and standing.quantity is not None and not verdict.inputs.unplanned:
        yield _not_revised(verdict, standing)
    elif (counts or verdict.group) and not verdict.inputs.unplanned:
        since = _counted_since(verdict, standing, counts or {}, calendar)
        yield from islice(chain(_crowded_out(verdict, standing), since), 1)
    if (problem := verdict.problem) is None or standing.quantity is None:
        return
    if not verdict.inputs.unplanned:
        started = standing.quantity if (reported := verdict.inputs.started) is None else reported
        yield from (_late if problem.backlog else _short)(verdict, standing, started, calendar)
    if problem.firm or standing.status == "overridden":
        yield from _queries(verdict, standing, calendar)
    if (estimate := verdict.inputs.estimate) and estimate.year_ago is not None:
        yield _unlike_last_year(standing, estimate.level, estimate.year_ago, calendar)


def _unlike_last_year(standing: Decision, level: float, year_ago: float, calendar: Calendar) -> Notice:
    message = (
        f"{standing.item} is estimated at about {level:,.{0 if level >= 10 else 1}f} a {calendar.noun}, but a year "
        f"ago the coming quarter sold {year_ago:,.{0 if year_ago >= 10 else 1}f} a {calendar.noun}. Its history is "
        "too short to show seasons. If it has them, enter forecasts."
    )
    units = round(abs(level - year_ago) * calendar.per_year / 4)
    return Notice(standing.item, standing.period, "estimate_queried", units, message)


def _queries(verdict: Verdict, standing: Decision, calendar: Calendar) -> Iterator[Notice]:
    """One for all of an item's doubtful overrides, the largest first."""
    assert verdict.problem
    orders = [*[(0, standing.quantity or 0)] * (standing.status == "overridden"), *sorted(verdict.problem.firm.items())]
    orders.sort(key=lambda order: -order[1])
    doubted = [(offset, units, doubt) for offset, units in orders if (doubt := _doubt(verdict, offset, units))]
    sentences = []
    for offset, units, doubt in doubted[:_MOST_NAMED]:
        when = f" for {calendar.label(verdict.inputs.period + offset)}" * bool(offset)
        sentences.append(f"The override of {standing.item} to {units:,}{when} is {doubt}.")
    if doubted:
        sentences += [f"{len(doubted) - _MOST_NAMED:,} more are queried."] * (len(doubted) > _MOST_NAMED)
        them = "them" if doubted[1:] else "it"
        message = " ".join([*sentences, f"Check {them}: later periods count on {them}."])
        yield Notice(standing.item, standing.period, "override_queried", sum(each[1] for each in doubted), message)


def in_advance(standing: Decision, years_away: int) -> Notice:
    is_firm = standing.status == "overridden" and standing.fingerprint != RETRACTED
    then = "Earlier periods plan around this order." if is_firm else "It is decided again when it does."
    if years_away and standing.quantity:
        cure = "release it" if is_firm else "retract it"
        then += (
            f" It is over {'a year' if years_away == 1 else f'{years_away:,} years'} away: if that is a slip, {cure}."
        )
    return Notice(standing.item, standing.period, "advance", None, f"{standing.period} has not begun. {then}")


def _short(verdict: Verdict, standing: Decision, quantity: int, calendar: Calendar) -> Iterator[Notice]:
    item, period, fresh, problem = standing.item, standing.period, verdict.decision, verdict.problem
    assert problem
    known = quantity == standing.quantity and standing is fresh
    lacking = standing.shortfall if known else max(0, required_today(problem) - quantity)
    dip = lacking and min(lacking, problem.floor(problem.lead_time))
    if unmet := lacking - dip + fresh.unmet_before_arrival:
        now, when = unserved(problem, quantity), f"in {period}"
        if unmet > now:
            last = calendar.label(verdict.inputs.period + _last_short(problem, quantity))
            when = f"by {last}" + f", {now:,} of them in {period}" * bool(now)
        message = f"{item} falls {unmet:,} short {when}."
        if quantity < (standing.quantity or 0):
            message += f" Only {quantity:,} of its {standing.quantity:,} are reported as produced."
        yield Notice(item, period, "unmet", unmet, message + _parents_at_risk(verdict) * bool(now))
    elif dip:
        message = f"{item} ends {fresh.arrives} {dip:,} under its safety stock. Its customers are still served."
        yield Notice(item, period, "below_safety_stock", dip, message)
    elif problem.service_level and problem.spreads and quantity == problem.production[0].capacity:
        yield from _under_service_level(problem, standing, quantity)


def _under_service_level(problem: Problem, standing: Decision, quantity: int) -> Iterator[Notice]:
    from planner.model.uncertain.exposure import demands_of, exposure  # Loads scipy.

    level, exposed = (
        problem.service_level or 0,
        exposure(problem, demands_of(problem, problem.lead_time + 1), problem.stock),
    )
    if (lacking := exposed.demand.quantile(level) - exposed.position - quantity) > 0:
        message = (
            f"{standing.item} makes all that it can, but is {lacking:,} short of its service level of "
            f"{100 * level:g}%: the chance of running out in {standing.arrives} is {exposed.risk(quantity):.1%}."
        )
        yield Notice(standing.item, standing.period, "below_safety_stock", lacking, message)


def _last_short(problem: Problem, quantity: int) -> int:
    """Of the periods until the quantity has arrived."""
    rest, last = advance(problem, quantity), 0
    for offset in range(1, problem.lead_time + 1):
        last = offset if unserved(rest, 0) else last
        rest = advance(rest, 0)
    return last or problem.lead_time


def _parents_at_risk(verdict: Verdict) -> str:
    fellows = verdict.group.verdicts.items() if verdict.group and verdict.inputs.is_part else ()
    parents = [code for code, each in fellows if verdict.decision.item in each.decision.components]
    more = len(parents) - _MOST_NAMED
    names = ", ".join(parents[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)
    return f" Check what can really be made of {names}." * bool(parents)


def _late(verdict: Verdict, standing: Decision, quantity: int, calendar: Calendar) -> Iterator[Notice]:
    assert verdict.problem
    owed = _owed_by_period(verdict, quantity)
    if not any(owed[: verdict.problem.lead_time + 1]):
        yield from _short(verdict, standing, quantity, calendar)
        return
    worst = owed.index(max(owed))
    label, item = calendar.label, standing.item
    growth = f", rising to {owed[worst]:,} in {label(verdict.inputs.period + worst)}" * bool(worst)
    end = f"It is cleared in {label(verdict.inputs.period + len(owed) - 1)}."
    if owed[-1]:
        end = f"It is not cleared by {label(verdict.inputs.period + len(owed) - 1)}, as far as the plan shows."
    message = f"{item} owes {owed[0]:,} at the end of {standing.period}{growth}. {end}"
    yield Notice(item, standing.period, "late", owed[worst], message)


def _owed_by_period(verdict: Verdict, quantity: int) -> list[int]:
    """The closing backlog from this period on, until it is cleared after the arrival, or the forecasts end."""
    assert verdict.problem
    owed: list[int] = []
    for rest, start in islice(starts_ahead(verdict, quantity), _LONGEST_WAIT):
        owed.append(max(0, -advance(rest, start).stock))
        if len(owed) > verdict.problem.lead_time and not owed[-1]:
            break
    return owed


def starts_ahead(
    verdict: Verdict, quantity: int, counts: Mapping[int, int] | None = None
) -> Iterator[tuple[Problem, int]]:
    """Each period's problem and start, from a given first one, as far as the decision's forecasts go."""
    rest, solution, planned = verdict.problem, verdict.group and verdict.group.solution, []
    assert rest
    if verdict.group and solution and (own := solution.plan.items.get(verdict.decision.item)):
        planned = [made + bought for made, bought in zip(own.made, own.bought, strict=True)]
    roller = Roller(rest.expected(), verdict.solution.starts if isinstance(verdict.solution, LotSolution) else ())
    for offset in range(1, max(1, len(rest.demand)) + 1):
        yield roller.rest, quantity
        rest = counted_at(advance(roller.rest, quantity), counted := counts.get(offset) if counts else None)
        roller.move_to(rest, quantity, counted is None and not (rest.leads or rest.firm))
        if not verdict.group:
            quantity = next_solutions([roller], lower_bounds)[0].quantity
        else:
            # Past the periods that the group had to plan, each makes its own need.
            quantity = rest.firm.get(
                0, planned[offset] if offset < len(planned) else rest.lot_for(required_today(rest))
            )


def why_kept(standing: Decision) -> str:
    """Why new figures leave a decision as it is, when they could matter."""
    if standing.status == "overridden":
        return f"{standing.decided_by}'s override stands. Release it to plan on the new figures."
    return "the period is frozen. Run `planner plan` to revise it all the same."


def _not_revised(verdict: Verdict, standing: Decision) -> Notice:
    if_revised = verdict.group.if_revised if verdict.group else {}
    is_held = verdict.inputs.fixed and standing.item not in if_revised
    quantity = standing.quantity if is_held else if_revised.get(standing.item, verdict.decision.quantity)
    if verdict.inputs.item.retired:
        quantity = 0
    outcome = f"would {'block it' if quantity is None else f'give {quantity:,}'}, but it stays"
    why = verdict.held_because or why_kept(standing)
    if is_held and verdict.inputs.started and standing.status != "overridden":
        why = f"{verdict.inputs.started:,} are reported as produced. Override it to change that."
    message = (
        f"New figures for {standing.item}{' or its group' * bool(verdict.group)} "
        f"{'leave it' if quantity == standing.quantity else outcome} at {standing.quantity:,} for "
        f"{standing.period}: {why}"
    )
    return Notice(
        standing.item, standing.period, "not_revised", None if quantity == standing.quantity else quantity or 0, message
    )


def _counted_since(
    verdict: Verdict, standing: Decision, counts: Mapping[int, int], calendar: Calendar
) -> Iterator[Notice]:
    """A decision goes by its period's opening stock, though a count before it arrives says more."""
    problem, item = verdict.problem, standing.item
    if not problem or standing.quantity is None or not (offset := count_on_the_way(problem, counts)):
        return
    expected, quantity, outcome = problem, None, "Its group was planned on the opening stock."
    for _ in range(offset):
        expected = advance(expected, 0)
    if expected.stock == counts[offset]:
        return
    if not verdict.group:
        if (
            quantity := lower_bounds([from_later_count(problem, offset, counts[offset])])[0].quantity
        ) == standing.quantity:
            return
        outcome = f"That would give {quantity:,}, but a decision goes by its period's opening stock."
    message = (
        f"{item} is counted at {counts[offset]:,} as {calendar.label(verdict.inputs.period + offset)} opens, where "
        f"{expected.stock:,} were expected. {outcome} It stays at {standing.quantity:,} for {standing.period}: "
        "override it if there is still time."
    )
    yield Notice(item, standing.period, "not_revised", quantity, message)


def _overloads(posed: PosedGroup, code: str, offset: int = 0) -> dict[str, str]:
    found = posed.overloads(code, offset).items()
    return {line: f"{float(hours):,.6g} hours out of {float(limit):,.6g}" for line, (hours, limit) in found}


def _crowded_out(verdict: Verdict, standing: Decision) -> Iterator[Notice]:
    """A start that stands, though others have been reported that leave it no room."""
    posed, item = verdict.group, standing.item
    if not (posed and posed.model and posed.has_reports and verdict.inputs.started is None):
        return
    for line, hours in islice(_overloads(posed, item).items(), 1):
        message = (
            f"With what is reported as produced, {line} is at {hours}, but {item} stays at {standing.quantity:,} "
            f"for {standing.period}: {why_kept(standing)}"
        )
        yield Notice(item, standing.period, "not_revised", standing.quantity, message)


def _doubt(verdict: Verdict, offset: int, quantity: int) -> str | None:
    assert verdict.problem
    problem, code, posed = verdict.problem, verdict.decision.item, verdict.group
    if posed and posed.model and (over := _overloads(posed, code, offset)):
        return "more than " + ", and than ".join(f"{line} can make, at {hours}" for line, hours in over.items())
    if problem.lot_for(quantity) != quantity:
        return (
            f"under its minimum lot of {problem.min_lot:,}"
            if quantity < problem.min_lot
            else f"not in packs of {problem.multiple:,}"
        )
    if (capacity := in_period(problem.production, offset).capacity) is not None:
        return f"above its capacity of {capacity:,}" if quantity > capacity else None
    room = in_period(problem.holding, arrival := offset + problem.lead(offset)).limit
    if offset and room is not None and not verdict.inputs.is_part and quantity > room + problem.least(arrival):
        return f"more than it can sell then and store, with room for {room:,}"
    if verdict.inputs.is_part and not (posed and posed.solution):
        return None
    lot = max(problem.lot_for(1), sum(filter(None, problem.demand)) // _FAR_ABOVE) if problem.has_lots else 0
    limited = max(curve.steps[-1].start for curve in verdict.problem.production)
    usual = max(limited, lot, required_today(verdict.problem), *filter(None, verdict.problem.demand), 1)
    if quantity > _FAR_ABOVE * usual:
        return f"far above its {'capacity' if usual == limited else 'highest demand'} of {usual:,}"
    return None
