"""What needs a planner, today or in the coming periods, with how much hangs on it."""

from collections.abc import Iterator
from math import inf
from typing import Literal, NamedTuple

from planner.files.output.spreadsheets import OutputTable
from planner.plant.periods import Calendar
from planner.plant.planning.line_plans import LinePlan
from planner.services.board.book import Plans
from planner.services.board.schedules import Schedule
from planner.services.explanations.phrases import spoken
from planner.services.views.status import Overview

Rank = Literal["money", "units"]
TITLES = {
    "blocked": "Blocked",
    "short": "Shortage",
    "underpriced": "Shortage price too low",
    "late_part": "Late part",
    "overloaded": "Overloaded line",
    "lost": "Lost demand",
    "override_queried": "Override queried",
    "estimate_queried": "Estimate queried",
    "not_revised": "Not revised",
    "below_safety_stock": "Under safety stock",
    "provisional": "Provisional",
    "stale_counts": "Stale count",
}
STEPS = {
    "forecast": "Enter forecasts",
    "count": "Enter a count",
    "costs": "Check its details and costs",
    "capacity": "Try more capacity",
    "calendar": "Check the calendar",
    "shift": "Try another shift",
    "delivery": "Enter a delivery that is due",
    "plan": "Change its figures in the plan",
    "why": "See why",
    "load": "See its load",
    "revise": "Revise anyway",
}
_STEP_FOR_NOTICE = {"lost": "count", "override_queried": "why", "estimate_queried": "plan"}
_CAUSES = {
    "closed": ("calendar", "production is closed when they would be made, and too few can be made before"),
    "reported": ("delivery", "only {made:,} are reported as produced, which is less than was decided"),
    "set": ("plan", "its quantity has been set to {made:,}"),
}
# What is left of a line's hours may be too little for another unit or lot.
_FULL = 0.98


class Concern(NamedTuple):
    kind: str
    subject: str
    """An item, or a line."""
    period: str
    units: int | None
    money: float | None
    """The units at what they cost."""
    text: str
    steps: tuple[tuple[str, str], ...]
    """Each with the item or line to take it on."""


def concerns(plans: Plans, today: Overview, calendar: Calendar, rank: Rank) -> list[Concern]:
    """Blocked items first, since nothing is known of them; then the largest."""
    found = [each for schedule in plans.schedules.values() for each in _of_item(schedule, plans, calendar)]
    found += [each for name, line in plans.lines.items() for each in _of_line(name, line, plans, calendar)]
    found += _of_today(today, plans)
    return sorted(found, key=lambda c: (-(inf if c.kind == "blocked" else getattr(c, rank) or 0), c.period, c.subject))


def attention_table(found: list[Concern]) -> OutputTable:
    rows = [(TITLES[c.kind], c.subject, c.period, c.units, c.money, c.text, STEPS[c.steps[0][0]]) for c in found]
    return OutputTable("attention", ("kind", "item_or_line", "period", "units", "value", "what", "next_step"), rows)


def _lacking(schedule: Schedule, first: int = 0) -> int:
    """Units that are lost, or that come late."""
    return int(sum(schedule.plan.unmet[first:]))


def _of_item(own: Schedule, plans: Plans, calendar: Calendar) -> Iterator[Concern]:
    code, figures = own.plan.item, own.plan

    def concern(kind: str, offset: int, units: int, text: str, *steps: tuple[str, str]) -> Concern:
        return Concern(kind, code, plans.labels[offset], units, round(units * own.causes.price, 2), text, steps)

    floors = zip(figures.safety_stock, figures.stock, strict=True)
    dips = [floor - stock for floor, stock in floors][own.causes.lead_time :]
    if figures.reason:
        reason = figures.reason
        cures = [step for step, word in (("count", "count"), ("forecast", "no forecast")) if word in reason]
        yield Concern(
            "blocked", code, plans.labels[0], None, None, reason, tuple((s, code) for s in cures or ["costs"])
        )
    elif short := [n for n, units in enumerate(figures.unmet) if units]:
        first, last = (spoken(calendar, plans.period + n, plans.period) for n in (short[0], short[-1]))
        when = f"for {first}" if len(short) == 1 else f"between {first} and {last}"
        text = f"{_lacking(own):,} {'will be late' if any(figures.backlog) else 'will be short'} {when}"
        if (too_low := own.causes.underpricing) and own.causes.cause not in ("reported", "set"):
            text = f"{text}, because {too_low.comparison}. {too_low.cure}"
            yield concern("underpriced", short[0], _lacking(own), text, ("costs", code), ("why", code))
        elif late := own.causes.late_part:
            why = f"takes {late.lead_time} {calendar.noun}(s) to arrive" if late.lead_time else "is at its capacity"
            step = "delivery" if late.lead_time else "capacity", late.part
            text = f"{text}: its part {late.part} runs out, and {why}."
            yield concern("late_part", short[0], _lacking(own), text, step, ("why", code))
        elif short[0] < own.causes.lead_time:
            text = f"{text}: nothing that is started now arrives by {first}."
            yield concern("short", short[0], _lacking(own), text, ("delivery", code), ("why", code))
        else:
            full = [name for name in own.lines if name in plans.lines and _full(plans.lines[name], short[0] + 1)]
            step = ("shift", full[0]) if full else ("capacity", code)
            demand, made = figures.demand[short[0]], figures.quantity[short[0] - own.causes.lead_time]
            why = f"{full[0]} is full" if full else f"demand is {demand or 0:,}, and {made:,} are made for it"
            steps = [step]
            if own.causes.cause:
                # More hours before a closure would serve as well as opening.
                steps = [(_CAUSES[own.causes.cause][0], code), *steps * (own.causes.cause == "closed")]
                why = _CAUSES[own.causes.cause][1].format(made=made)
            text += f". The first {figures.unmet[short[0]]:,} are for {first}" * (len(short) > 1)
            yield concern("short", short[0], _lacking(own), f"{text}: {why}.", *steps, ("why", code))
    elif max(dips, default=0) > 0:
        offset = own.causes.lead_time + next(n for n, dip in enumerate(dips) if dip > 0)
        when = spoken(calendar, plans.period + offset, plans.period)
        text = f"From {when}, stock is up to {max(dips):,} under its safety stock. Customers are still served."
        yield concern("below_safety_stock", offset, max(dips), text, ("why", code))


def _full(line: LinePlan, count: int) -> list[int]:
    """Which of the first periods use all the hours that there are."""
    periods = enumerate(line.periods[:count])
    return [
        n
        for n, each in periods
        if each.hours.limit is not None and 0 < sum(each.taken.values()) >= _FULL * each.hours.limit
    ]


def _of_line(name: str, line: LinePlan, plans: Plans, calendar: Calendar) -> Iterator[Concern]:
    if not (full := _full(line, len(line.periods))):
        return
    users = [
        plans.schedules[code] for code in {c for each in line.periods for c in each.taken} if code in plans.schedules
    ]
    # More hours would do nothing for an item that is not worth making.
    short = [0 if each.causes.underpricing else _lacking(each, full[0]) for each in users]
    bought = [sum(each.plan.quantity[full[0] :]) - sum(each.plan.made[full[0] :]) for each in users]
    first = spoken(calendar, plans.period + full[0], plans.period)
    text = f"It is full for {len(full):,} {calendar.noun}(s), the first being {first}."
    over = [
        sum(each.taken.values()) - each.hours.limit for n in full if (each := line.periods[n]).hours.limit is not None
    ]
    if is_over := max(over) > 0.01:
        text += f" Firm or reported quantities take up to {float(max(over)):,.1f} hours more than it has."
        text += " A report names no line, so it counts on those that were planned."
    outcomes = [f"{sum(units):,} {what}" for units, what in ((short, "short"), (bought, "bought in")) if any(units)]
    if outcomes or is_over:
        text += f" From then on, its items have {' and '.join(outcomes)}." * bool(outcomes)
        money = sum((lost + extra) * each.causes.price for lost, extra, each in zip(short, bought, users, strict=True))
        steps = ("shift", name), ("load", name)
        yield Concern("overloaded", name, plans.labels[full[0]], sum(short) + sum(bought), round(money, 2), text, steps)


def _of_today(today: Overview, plans: Plans) -> Iterator[Concern]:
    standing = {each.item: each for each in today.decisions}

    def concern(kind: str, code: str, units: int | None, text: str, step: str) -> Concern:
        schedule = plans.schedules.get(code)
        money = round(units * schedule.causes.price, 2) if units is not None and schedule else None
        return Concern(kind, code, standing[code].period, units, money, text, ((step, code),))

    for each in (each for each in today.notices if each.item in standing):
        if each.kind in _STEP_FOR_NOTICE:
            yield concern(each.kind, each.item, each.units, each.message, _STEP_FOR_NOTICE[each.kind])
        elif each.kind == "not_revised" and each.units is not None:
            decided = standing[each.item]
            step = "why" if decided.status == "overridden" else "revise"
            yield concern(each.kind, each.item, abs(each.units - (decided.quantity or 0)), each.message, step)
    for code in today.report["provisional"]:
        decided = standing[code]
        yield concern(
            "provisional",
            code,
            decided.at_stake,
            f"Make {decided.quantity:,}. {decided.reason or ''}",
            "forecast" if decided.missing else "why",
        )
    for code in today.report["stale_counts"]:
        yield concern("stale_counts", code, None, f"Last counted in {standing[code].counted_in}.", "count")
