"""An item's rows of the routes table, turned into steps."""

from collections.abc import Mapping, Sequence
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
_LEAST, _MOST = Fraction(1, 10**8), 10**6


def hours_per_unit(rule: RouteRule) -> Fraction:
    """Raises RuleError."""
    if (rule.hours_per_unit is None) == (rule.units_per_hour is None):
        both = ": one, not both" * (rule.hours_per_unit is not None)
        raise RuleError(rule, "hours_per_unit", f"Give hours_per_unit or units_per_hour{both}.")
    try:
        hours = exact(rule.hours_per_unit) if rule.hours_per_unit else 1 / exact(rule.units_per_hour or 0)
    except (ValueError, ZeroDivisionError):
        hours = Fraction(0)
    if not _LEAST <= hours <= _MOST:
        column = "hours_per_unit" if rule.units_per_hour is None else "units_per_hour"
        raise RuleError(rule, column, "Give a positive figure, which comes to between 10^-8 and 10^6 hours a unit.")
    return hours


def setups_of(rules: Sequence[RouteRule]) -> dict[str, Fraction]:
    """Hours by line. Raises RuleError."""
    found = {}
    for rule in rules:
        try:
            found[rule.line] = exact(rule.setup_hours or 0)
        except ValueError:
            found[rule.line] = Fraction(-1)
        if not 0 <= found[rule.line] <= _MOST:
            raise RuleError(rule, "setup_hours", "Give 0 to 10^6 hours, or leave it blank.")
    return {line: hours for line, hours in found.items() if hours}


def steps_of(rules: Sequence[RouteRule]) -> list[Step]:
    """In order of name, so that the order of the rows does not matter. Raises RuleError."""
    steps: dict[str, dict[str, Fraction]] = {}
    for rule in sorted(rules, key=lambda rule: (rule.step, rule.line)):
        if any(rule.line in step for step in steps.values()):
            cure = "Keep one row; if the item passes the line twice, add up the hours."
            raise RuleError(rule, "line", f"The route names the line {rule.line!r} twice. {cure}")
        steps.setdefault(rule.step, {})[rule.line] = hours_per_unit(rule)
    return list(steps.values())


def most_in_a_period(problem: Problem, route: Sequence[Step], setups: Step, lines: Mapping[str, Line]) -> float:
    """With the lines to itself, each at its longest."""

    def units(line: str, hours: Fraction) -> float:
        longest = max(inf if each.limit is None else each.limit for each in set(lines[line].periods))
        return inf if longest == inf else max(0, (longest - setups.get(line, 0)) // hours)

    bought = max(sum(step.width or inf for step in curve.bought) for curve in set(problem.production))
    return bought + min((sum(units(*leg) for leg in step.items()) for step in route), default=inf)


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
    if (offset := first_without_source(problem, route, lines)) is not None:
        limited = ", ".join(
            repr(line) for step in route for line in step if any(h.limit is not None for h in lines[line].periods)
        )
        raise CostError(
            f"It has no other source for when the hours of {limited} run out"
            + f", as they can in {calendar.label(period + offset)}" * bool(offset)
            + ". Give it a shortage price or a purchase tier without a capacity, or the line a tier with blank hours. "
            "A component needs none of these: import the components first."
        )
