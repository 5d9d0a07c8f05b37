"""What costs and hours alone say about a group's decision: its curves, and how far ahead to read."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from planner.model.costs import CostError, in_period
from planner.model.group.problem import LINE_SIGHT
from planner.model.network.bill import waits_for_parts
from planner.model.network.group import Group, Start
from planner.model.network.lines import HOURS_TOLERANCE, Line, Step, hours_taken
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.costs.terms import check_lot, costs_alone, usual_window
from planner.plant.groups.components import about_backlog, about_cycle, cycle_among, rate_of
from planner.plant.groups.default_prices import default_prices
from planner.plant.groups.lines import LineSheet
from planner.plant.groups.membership import Membership
from planner.plant.groups.routes import check_setups, check_source, most_in_a_period, setups_of, steps_of


class GroupOutlook(NamedTuple):
    items: dict[str, Outlook | CostError]
    routes: dict[str, list[Step]]
    """Of the items whose data can be used."""
    lines: dict[str, Line]
    window: int
    """The most periods to plan over."""
    for_ever: bool
    """Whether the line has a window. Without one, the items' curves end with the periods planned."""
    setup_hours: dict[str, dict[str, Fraction]]
    components: dict[str, dict[str, Fraction]]

    def hours(self, code: str, units: Mapping[str, int] | None) -> dict[str, Fraction]:
        """By line, for an item's units by line."""
        return hours_taken(self.routes.get(code, ()), self.setup_hours.get(code), units)

    def is_closed(self, code: str, offset: int) -> bool:
        """Whether one of the item's steps has no hours on any of its lines."""
        route = self.routes.get(code, ())
        return any(all(in_period(self.lines[line].periods, offset).limit == 0 for line in step) for step in route)

    def overloads(self, starts: Mapping[str, Start], offset: int = 0) -> dict[str, tuple[Fraction, Fraction]]:
        """For each line that the starts take past its limit: their hours, and that limit."""
        taken, found = [self.hours(code, start.lines) for code, start in starts.items()], {}
        for name in dict.fromkeys(line for each in taken for line in each):
            hours = sum((each.get(name, Fraction(0)) for each in taken), Fraction(0))
            limit = in_period(self.lines[name].periods, offset).limit
            if limit is not None and hours > limit + HOURS_TOLERANCE:
                found[name] = hours, limit
        return found


def group_outlook(group: Membership, period: int, assumptions: Assumptions, periods: int = 1) -> GroupOutlook:
    """Far enough for the decisions of `periods` periods."""
    if (found := group.worked_out.get(key := (period, assumptions, periods))) is None:
        found = group.worked_out[key] = _work_out(group, period, assumptions, periods - 1)
    outlook: GroupOutlook = found
    return outlook


def _work_out(group: Membership, period: int, assumptions: Assumptions, beyond: int) -> GroupOutlook:
    # These load numpy, which a plant without lines may never need.
    from planner.model.group.horizon import line_window
    from planner.model.group.reduction import reduced

    calendar, longest = assumptions.calendar, max(item.lead_time for item in group.items.values())
    components, unusable = _bill(group)
    # Today's orders must see the starts that they are for.
    waits = waits_for_parts({code: item.lead_time for code, item in group.items.items()}, components)
    planned = max(min(usual_window(assumptions), assumptions.max_window - longest), max(waits.values()) + 1)
    may_have_window = len(group.lines) == 1 and not group.components
    sight = (LINE_SIGHT if may_have_window else planned) + beyond + 1
    lines, faults = {}, {}
    for name, rules in group.lines.items():
        try:
            lines[name] = LineSheet(name, rules).line(assumptions, period, sight)
        except CostError as error:
            faults[name] = CostError(f"The line {name!r} cannot be used. {error}")
    items: dict[str, Outlook | CostError] = {}
    problems, routes, setups = {}, {}, {}
    defaults = default_prices(group, components, assumptions.discount, planned)
    for code, item in group.items.items():
        try:
            if code in unusable:
                raise CostError(unusable[code])
            route, setups[code] = steps_of(group.routes[code]), setups_of(group.routes[code])
            if fault := next((faults[line] for step in route for line in step if line in faults), None):
                raise fault
            hours_cost = _hours_cost(route, lines, assumptions)
            problem = costs_alone(item, period, assumptions, sight, hours_cost, defaults.get(code))
            if problem.backlog and problem.leads:
                raise CostError("On a line, a backlog cannot be planned with a lead time in working days. Remove one.")
            if problem.lot_for(1) > 1:
                check_lot(problem, most_in_a_period(problem, route, setups[code], lines), "route")
            check_setups(problem, route, setups[code], lines)
            if code not in group.parts:
                check_source(problem, route, lines, calendar, period)
            elif problem.backlog:
                raise CostError(about_backlog(code))
            problems[code], routes[code] = problem, route
        except CostError as error:
            items[code] = error
    may_have_window &= not (any(setups.values()) or any(problem.has_lots for problem in problems.values()))
    if problems and may_have_window and (period, assumptions, beyond) not in group.windows:
        group.windows[period, assumptions, beyond] = line_window(reduced(Group(problems, lines.values(), routes))[0])
    window = group.windows.get((period, assumptions, beyond))
    planned = min(planned, window or planned)
    for code, problem in problems.items():
        # The periods of demand that lie past the last start.
        lead = problem.lead(planned + beyond) + problem.cover_periods
        reach = (window or planned) + lead + beyond
        read = min(reach, max(assumptions.max_window, planned + lead) + beyond)
        curves = list(problem.production[: reach + 1]), list(problem.holding[: reach + 1])
        items[code] = Outlook(
            *curves, reach, read, read < reach, window and window + lead, planned + lead, problem.leads[: reach + 1]
        )
    return GroupOutlook(items, routes, lines, planned, window is not None, setups, components)


def _bill(group: Membership) -> tuple[dict[str, dict[str, Fraction]], dict[str, str]]:
    """What each parent uses, and why any item's rows cannot be."""
    rows, rates, unusable = dict(group.components), {}, dict[str, str]()
    while path := cycle_among(rows):
        unusable |= dict.fromkeys(path, about_cycle(path))
        rows = {code: rules for code, rules in rows.items() if code not in unusable}
    for code, rules in rows.items():
        try:
            if gone := [rule.component for rule in rules if rule.component not in group.items]:
                raise CostError(f"Its component {gone[0]} is retired. Bring it back, or change the components.")
            rates[code] = {rule.component: rate_of(rule) for rule in rules}
        except CostError as error:
            unusable[code] = str(error)
    return rates, unusable


def _hours_cost(route: Sequence[Step], lines: Mapping[str, Line], assumptions: Assumptions) -> Fraction | None:
    """The most that a unit's hours can cost; None if the calendar closes none of its lines."""
    legs = [(lines[line], hours) for step in route for line, hours in step.items()]
    if not any(assumptions.closures_of(line=line.name) for line, _ in legs):
        return None
    return sum(
        (hours * max((h.shifts[-1][1] for h in set(line.periods) if h.shifts), default=0) for line, hours in legs),
        Fraction(0),
    )
