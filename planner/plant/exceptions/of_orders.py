"""The exceptions of customers' order lines. An item has one for all that are late, in place of what it owes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from planner.plant.exceptions.entries import PlanException, Step
from planner.plant.exceptions.of_items import unit_cost
from planner.plant.orders.dates import DatedLine, about_late_lines, by_urgency
from planner.plant.planning.plan import Plan


def with_late_orders(
    plan: Plan, exceptions: Iterable[PlanException], sales: Mapping[str, Sequence[DatedLine]]
) -> list[PlanException]:
    """Return a plan's exceptions, with the backlogs that are all named orders told as those."""
    end = plan.period + plan.periods
    late = {
        code: lines
        for code, dated in sales.items()
        if plan.items[code].problem and (lines := [each for each in dated if each.is_late and each.due < end])
    }
    listed = []
    backlogs: dict[str, list[PlanException]] = {code: [] for code in late}
    for exception in exceptions:
        run = exception.run
        if run and run.kind == "late" and exception.subject in late:
            backlogs[exception.subject].append(exception)
            owed = zip(run.days, run.lacking, strict=True)
            if all(units <= _waiting(late[exception.subject], plan.period + day) for day, units in owed):
                continue
        listed.append(exception)
    return listed + [_late_orders(plan, lines, backlogs[code]) for code, lines in late.items()]


def _waiting(late: Sequence[DatedLine], period: int) -> int:
    """Return the units of the lines that are not complete at the end of a period, though they are due."""
    return sum(each.line.open for each in late if each.due <= period and (each.ships is None or period < each.ships))


def _late_orders(plan: Plan, late: Sequence[DatedLine], backlogs: Sequence[PlanException]) -> PlanException:
    """The cure is that of the backlog which has the cause of the most urgent line."""
    calendar = plan.assumptions.calendar
    first = by_urgency(late)[0]
    code = first.line.item
    units = sum(each.line.open for each in late)
    alike = (each for each in backlogs if (each.cause, each.cause_of) == (first.cause, first.cause_of))
    action = "Agree a later date, or give it a higher priority." if first.cause else "Ship it, and record that."
    bare = PlanException(kind="shortage", item=code, period="", action=action, message="", steps=(Step("why", code),))
    backlog = next(alike, bare)
    return replace(
        backlog,
        period=calendar.label(max(plan.period, min(each.due for each in late))),
        quantity=units,
        value=round(units * unit_cost(plan, code), 2),
        cause=None if first.cause in ("blocked", "search") else first.cause,
        cause_of=first.cause_of,
        message=about_late_lines(late, calendar, plan.period),
        steps=(Step("orders", code), *backlog.steps),
    )
