"""The exceptions of a plan's lines: those that hold their items up, and those that people have overloaded."""

from collections.abc import Iterator, Sequence

import numpy as np

from planner.model.network.lines import Run
from planner.model.network.pegging import Pegging, runs_in
from planner.model.network.pegging import Run as ShortRun
from planner.model.network.tiers import Numbers
from planner.plant.exceptions.entries import PlanException, Step
from planner.plant.exceptions.of_items import unit_cost
from planner.plant.planning.hour_values import reported_lines
from planner.plant.planning.plan import Plan
from planner.plant.spoken import first_few, spoken


def bottlenecks(plan: Plan, pegging: Pegging) -> Iterator[PlanException]:
    """One exception for each run of periods in which a line is full, if that leaves anything short or bought in."""
    network = plan.network
    short, bought, value = np.zeros((3, len(network.lines), network.periods))
    held_up = [run for run in pegging.runs if run.cause == "line" and run.kind != "under_floor"]
    for run in held_up:
        limit = run.limits[0]
        short[limit.line, limit.start] += run.quantity
        value[limit.line, limit.start] += run.quantity * unit_cost(plan, network.codes[run.item])
    for item, line, period in _purchases_for_want_of_hours(plan, pegging):
        units = plan.starts.bought[item, period]
        bought[line, period] += units
        value[line, period] += units * unit_cost(plan, network.codes[item])

    binds = pegging.is_full | (short > 0)
    if plan.group:
        for name in reported_lines(plan.group):
            binds[network.lines.index(name), 0] = False
    for line, periods in runs_in(binds[:, : plan.periods]):
        totals = {"short or late": int(short[line, periods].sum()), "bought in": int(bought[line, periods].sum())}
        outcomes = [f"{units:,} {what}" for what, units in totals.items() if units]
        if not outcomes:
            continue
        name = network.lines[line]
        when = _span(plan, periods)
        action = f"Add hours on {name} {when}."
        message = f"It is full {when}. For want of its hours, its items have {' and '.join(outcomes)}."
        partners = _needed_with(plan, line, periods, held_up)
        if partners:
            action = f"Add hours on {name} {when}, and on {first_few(list(partners))} with it."
            units = sum(run.quantity for run in {run for runs in partners.values() for run in runs})
            message += f" For {units:,} of them its hours alone are not enough: they also need those of "
            message += f"{first_few(list(partners))}."
        yield PlanException(
            kind="bottleneck",
            line=name,
            period=plan.assumptions.calendar.label(plan.period + periods.start),
            quantity=sum(totals.values()),
            value=round(float(value[line, periods].sum()), 2),
            cause="line",
            cause_of=name,
            action=action,
            message=message,
            steps=(*(Step("shift", each) for each in (name, *partners)), Step("load", name)),
        )


def _needed_with(plan: Plan, line: int, periods: slice, held_up: Sequence[ShortRun]) -> dict[str, list[ShortRun]]:
    """The other full lines that the runs need which a line holds up in some periods, each with those runs."""
    partners: dict[str, list[ShortRun]] = {}
    for run in held_up:
        binding, *others = run.full_lines
        if binding.line == line and periods.start <= binding.start < periods.stop:
            for other in others:
                if other.line is not None and other.line != line:
                    partners.setdefault(plan.network.lines[other.line], []).append(run)
    return partners


def overloads(plan: Plan) -> Iterator[PlanException]:
    """One exception for each run of periods in which fixed starts take more hours than a line has."""
    excess = plan.trajectory.overload[:, : plan.periods]
    for line, periods in runs_in(excess > 0):
        name = plan.network.lines[line]
        hours = excess[line, periods]
        when = _span(plan, periods)
        message = f"Firm or reported quantities take {hours.sum():,.1f} hours more than it has {when}."
        if periods.start == 0 and plan.group and plan.group.has_reports:
            message += " A report names no line, so it counts on those that were planned."
        yield PlanException(
            kind="overload",
            line=name,
            period=plan.assumptions.calendar.label(plan.period + periods.start),
            quantity=round(float(hours.sum()), 2),
            value=round(float(hours @ _output_per_hour(plan, line, periods)), 2),
            cause="override",
            cause_of=name,
            action=f"Add hours on {name} {when}, or lower those quantities.",
            message=message,
            steps=(Step("shift", name), Step("load", name)),
        )


def long_changeovers(plan: Plan) -> Iterator[PlanException]:
    """One exception for each planned changeover that is longer than any period, and so cannot be made in its hours."""
    for name, by_period in plan.trajectory.runs.items():
        too_long = plan.model.long_changeovers(name)
        before = plan.model.set_up_for.get(name, "")
        for offset, runs in enumerate(by_period[: plan.periods]):
            for run in runs:
                if changeover := too_long.get((before, run.item)):
                    yield _long_changeover(plan, name, offset, before, run, float(changeover.hours))
                before = run.item


def _long_changeover(plan: Plan, line: str, offset: int, before: str, run: Run, hours: float) -> PlanException:
    when = _span(plan, slice(offset, offset + 1))
    lacking = hours - run.changeover_hours
    return PlanException(
        kind="overload",
        line=line,
        period=plan.assumptions.calendar.label(plan.period + offset),
        quantity=round(lacking, 2),
        cause="line",
        cause_of=line,
        action=f"Add hours on {line} {when}, or finish the changeover outside its shifts.",
        message=(
            f"The changeover from {before} to {run.item}, planned {when}, takes {hours:,.6g} hours. No "
            f"{plan.assumptions.calendar.noun} has more than {run.changeover_hours:,.6g}, so the plan lacks "
            f"{lacking:,.6g} of them."
        ),
        steps=(Step("shift", line), Step("load", line)),
    )


def _purchases_for_want_of_hours(plan: Plan, pegging: Pegging) -> Iterator[tuple[int, int, int]]:
    """Each item that buys in while one of its lines is full, with the line that binds and the period."""
    network = plan.network
    for item, period in np.argwhere(plan.starts.bought[:, : plan.periods] > 0).tolist():
        lines = [network.legs[leg].line for leg in network.legs_of(item)]
        full = [line for line in lines if pegging.is_full[line, period]]
        if len(full) == 1:
            yield item, full[0], period
        elif full and (line := pegging.line_that_binds(item, period)) is not None:
            yield item, line, period


def _output_per_hour(plan: Plan, line: int, periods: slice) -> Numbers:
    """By period, what a line makes in an hour, at its items' unit costs."""
    network = plan.network
    legs = [number for number, leg in enumerate(network.legs) if leg.line == line]
    costs = np.array([unit_cost(plan, network.codes[network.legs[leg].item]) for leg in legs])
    output: Numbers = costs @ plan.starts.units[legs, periods] / plan.trajectory.load[line, periods]
    return output


def _span(plan: Plan, periods: slice) -> str:
    calendar = plan.assumptions.calendar
    first = spoken(calendar, plan.period + periods.start, plan.period)
    last = spoken(calendar, plan.period + periods.stop - 1, plan.period)
    return f"for {first}" if first == last else f"from {first} to {last}"
