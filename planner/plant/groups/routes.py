"""An item's rows of the routes table, turned into steps."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from math import inf

from planner.model.costs import CostError, exact
from planner.model.network.group import first_without_source
from planner.model.network.lines import Line, Step
from planner.model.problem import Problem
from planner.plant.costs.rules import RuleError
from planner.plant.periods import Calendar
from planner.plant.tables import RouteRule

# The solver cannot tell smaller rates from none.
_LEAST_HOURS = Fraction(1, 10**8)
_MOST_HOURS = 10**6


def hours_per_unit(rule: RouteRule) -> Fraction:
    """Return the hours that a unit takes, from whichever rate the row gives. Raises RuleError."""
    if (rule.hours_per_unit is None) == (rule.units_per_hour is None):
        both = "" if rule.hours_per_unit is None else ": one, not both"
        raise RuleError(rule, "hours_per_unit", f"Give hours_per_unit or units_per_hour{both}.")
    try:
        hours = exact(rule.hours_per_unit) if rule.hours_per_unit else 1 / exact(rule.units_per_hour or 0)
    except (ValueError, ZeroDivisionError):
        hours = Fraction(0)
    if not _LEAST_HOURS <= hours <= _MOST_HOURS:
        column = "hours_per_unit" if rule.units_per_hour is None else "units_per_hour"
        raise RuleError(rule, column, "Give a positive figure: from 0.00000001 to a million hours a unit.")
    return hours


def setups_of(rules: Sequence[RouteRule], with_changeovers: Collection[str] = ()) -> dict[str, Fraction]:
    """Return the setup hours on each line that has any, and no changeovers in their place. Raises RuleError."""
    by_line = {}
    for rule in rules:
        try:
            hours = exact(rule.setup_hours or 0)
        except ValueError:
            hours = None
        if hours is None or not 0 <= hours <= _MOST_HOURS:
            raise RuleError(rule, "setup_hours", "Give 0 or more hours, up to a million, or leave it blank.")
        by_line[rule.line] = hours
    return {line: hours for line, hours in by_line.items() if hours and line not in with_changeovers}


def steps_of(rules: Sequence[RouteRule]) -> list[Step]:
    """Return a route's steps in order of name, so that the order of the rows does not matter. Raises RuleError."""
    steps: dict[str, dict[str, Fraction]] = {}
    for rule in sorted(rules, key=lambda rule: (rule.step, rule.line)):
        if any(rule.line in step for step in steps.values()):
            cure = "Keep one row; if the item passes the line twice, add up the hours."
            raise RuleError(rule, "line", f"The route names the line {rule.line!r} twice. {cure}")
        steps.setdefault(rule.step, {})[rule.line] = hours_per_unit(rule)
    return list(steps.values())


def most_in_a_period(problem: Problem, route: Sequence[Step], setups: Step, lines: Mapping[str, Line]) -> float:
    """Return the most that an item can get in a period if it has the lines to itself, each at its longest."""

    def most_on(line: str, unit_hours: Fraction) -> float:
        longest = max(inf if hours.limit is None else hours.limit for hours in set(lines[line].periods))
        return inf if longest == inf else max(0, (longest - setups.get(line, 0)) // unit_hours)

    most_bought = max(sum(step.width or inf for step in curve.bought) for curve in set(problem.production))
    most_by_step = [sum(most_on(line, unit_hours) for line, unit_hours in step.items()) for step in route]
    return most_bought + min(most_by_step, default=inf)


def check_setups(problem: Problem, route: Sequence[Step], setups: Step, lines: Mapping[str, Line]) -> None:
    """Raises CostError if nothing but its setup hours keeps it from ever being had."""
    if setups and not most_in_a_period(problem, route, setups, lines) and most_in_a_period(problem, route, {}, lines):
        step = next(step for step in route if not most_in_a_period(problem, [step], setups, lines))
        line = max(step, key=lambda line: setups.get(line, 0))
        raise CostError(
            f"Its setup of {float(setups.get(line, 0)):g} hours leaves no time for a unit on {line}, so none can ever "
            "be made. Lower its setup_hours, or give the line more hours."
        )


def check_source(
    problem: Problem, route: Sequence[Step], lines: Mapping[str, Line], calendar: Calendar, period: int
) -> None:
    """Raises CostError if full lines would leave demand with neither a source nor a price."""
    offset = first_without_source(problem, route, lines)
    if offset is None:
        return
    limited = [line for step in route for line in step if any(hours.limit is not None for hours in lines[line].periods)]
    when = f", as they can in {calendar.label(period + offset)}" if offset else ""
    raise CostError(
        f"It has no other source for when the hours of {', '.join(map(repr, limited))} run out{when}. "
        "Give it a shortage price or a purchase tier without a capacity, or the line a tier with blank hours. "
        "A component needs none of these: import the components first."
    )
