"""The default shortage prices of a group's items, from their costs, routes, lines and bill."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from math import inf
from typing import NamedTuple

from planner.model.costs import CostError, exact
from planner.plant.costs.default_shortage import Outlay, full_prices
from planner.plant.costs.terms import has_default_shortage, has_lots, own_outlay
from planner.plant.groups.changeovers import ChangeoverSheet
from planner.plant.groups.membership import Membership
from planner.plant.groups.routes import setups_of, steps_of
from planner.plant.tables import UNLIMITED, LineRule, RouteRule


class _LineLimits(NamedTuple):
    dearest_hour: Fraction
    most_hours: float
    changing_to: Mapping[str, Fraction] | None
    """The most that a changeover to each item can cost, with its hours. None for a line without changeovers."""


def default_prices(
    group: Membership,
    components: Mapping[str, Mapping[str, Fraction]],
    changeovers: Mapping[str, ChangeoverSheet],
    discount: Fraction,
    periods: int,
) -> dict[str, int]:
    """Return the scaled defaults that are more than the ordinary one. Rows that cannot be used are passed over."""
    wanted = [
        code
        for code, item in group.items.items()
        if has_default_shortage(item) and (code in components or group.routes[code] or has_lots(item))
    ]
    if not wanted:
        return {}
    lines = {}
    for name, rules in group.lines.items():
        with suppress(ValueError):
            hourly = _dearest_hour(rules)
            changing_to = _dearest_changeovers(changeovers[name], hourly) if name in changeovers else None
            lines[name] = _LineLimits(hourly, _most_hours(rules), changing_to)
    outlays = {}
    for code, item in group.items.items():
        with suppress(CostError):
            if all(rule.line in lines for rule in group.routes[code]):
                outlays[code] = _with_hours(own_outlay(item), code, group.routes[code], lines)
    usable = {code: parts for code, parts in components.items() if code in outlays}
    prices = full_prices(outlays, usable, discount, periods)
    return {code: prices[code] for code in wanted if code in prices}


def _dearest_hour(rules: Sequence[LineRule]) -> Fraction:
    return max((exact(rule.hourly_cost or 0) for rule in rules), default=Fraction(0))


def _dearest_changeovers(sheet: ChangeoverSheet, hourly_cost: Fraction) -> dict[str, Fraction]:
    dearest: dict[str, Fraction] = {}
    for code, (hours, cost) in {(code, change) for (_, code), change in sheet.among_members.items()}:
        dearest[code] = max(dearest.get(code, Fraction(0)), exact(hours) * hourly_cost + exact(cost))
    return dearest


def _most_hours(rules: Sequence[LineRule]) -> float:
    """Return a line's hours in an ordinary period."""
    usual = [rule.hours or UNLIMITED for rule in rules if not rule.dated]
    return inf if UNLIMITED in usual else float(sum(map(exact, usual)))


def _with_hours(outlay: Outlay, code: str, rules: Sequence[RouteRule], lines: Mapping[str, _LineLimits]) -> Outlay:
    """A unit takes each step's dearest line. A lot may be spread over them all. Raises CostError."""
    changing_to = {rule.line: costs for rule in rules if (costs := lines[rule.line].changing_to) is not None}
    setup_hours = setups_of(rules, changing_to)
    unit_cost = Fraction(0)
    most_made = inf
    for step in steps_of(rules):
        unit_cost += max(hours * lines[line].dearest_hour for line, hours in step.items())
        by_line = (max(0, lines[line].most_hours - setup_hours.get(line, 0)) / hours for line, hours in step.items())
        most_made = min(most_made, sum(by_line))
    setup_cost = sum((hours * lines[line].dearest_hour for line, hours in setup_hours.items()), Fraction(0))
    setup_cost += sum(costs.get(code, 0) for costs in changing_to.values())
    return outlay.on_lines(unit_cost, setup_cost, most_made)
