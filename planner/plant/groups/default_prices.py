"""The default shortage prices of a group's items, from their costs, routes, lines and bill."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from math import inf

from planner.model.costs import CostError, exact
from planner.plant.costs.default_shortage import Outlay, full_prices
from planner.plant.costs.terms import has_default_shortage, has_lots, own_outlay
from planner.plant.groups.membership import Membership
from planner.plant.groups.routes import setups_of, steps_of
from planner.plant.tables import UNLIMITED, LineRule, RouteRule


def default_prices(
    group: Membership, components: Mapping[str, Mapping[str, Fraction]], discount: Fraction, periods: int
) -> dict[str, int]:
    """Scaled, for the items whose default is more than the ordinary one. Rows that cannot be used are passed over."""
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
            lines[name] = _dearest_hour(rules), _most_hours(rules)
    outlays = {}
    for code, item in group.items.items():
        with suppress(CostError):
            if all(rule.line in lines for rule in group.routes[code]):
                outlays[code] = _with_hours(own_outlay(item), group.routes[code], lines)
    usable = {code: parts for code, parts in components.items() if code in outlays}
    prices = full_prices(outlays, usable, discount, periods)
    return {code: prices[code] for code in wanted if code in prices}


def _dearest_hour(rules: Sequence[LineRule]) -> Fraction:
    return max((exact(rule.hourly_cost or 0) for rule in rules), default=Fraction(0))


def _most_hours(rules: Sequence[LineRule]) -> float:
    """In an ordinary period."""
    usual = [rule.hours or UNLIMITED for rule in rules if not rule.dated]
    return inf if UNLIMITED in usual else float(sum(map(exact, usual)))


def _with_hours(own: Outlay, rules: Sequence[RouteRule], lines: Mapping[str, tuple[Fraction, float]]) -> Outlay:
    """A unit takes each step's dearest line. A lot may be spread over them all. Raises CostError."""
    setups = setups_of(rules)
    unit = Fraction(0)
    most = inf
    for step in steps_of(rules):
        unit += max(hours * lines[line][0] for line, hours in step.items())
        most = min(most, sum(max(0, lines[line][1] - setups.get(line, 0)) / hours for line, hours in step.items()))
    setup = sum((hours * lines[line][0] for line, hours in setups.items()), Fraction(0))
    return own.on_lines(unit, setup, most)
