"""What costs and hours alone say about a group's decision: its curves, and how far ahead to read."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import chain
from typing import NamedTuple, TypedDict

from planner.model.costs import CostError, in_period
from planner.model.group.problem import LINE_SIGHT
from planner.model.network.bill import waits_for_parts
from planner.model.network.group import Group, Start
from planner.model.network.lines import HOURS_TOLERANCE, Line, Run, Step, hours_taken
from planner.model.problem import Problem
from planner.model.suppliers import Supplier
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.costs.terms import check_lot, costs_alone, usual_window
from planner.plant.fences import fence_of
from planner.plant.groups.changeovers import ChangeoverSheet, Matrix
from planner.plant.groups.components import about_backlog, about_cycle, cycle_among, rate_of
from planner.plant.groups.default_prices import default_prices
from planner.plant.groups.lines import LineSheet
from planner.plant.groups.membership import Membership
from planner.plant.groups.routes import check_setups, check_source, most_in_a_period, setups_of, steps_of
from planner.plant.groups.sequences import SetUp
from planner.plant.suppliers.sourcing import suppliers_of


class Sequenced(TypedDict):
    """Two arguments of `Group`."""

    changeovers: dict[str, Matrix]
    set_up_for: dict[str, str]


class GroupOutlook(NamedTuple):
    """A group's rows, turned into what its solver takes."""

    items: dict[str, Outlook | CostError]
    """Each member's outlook, or why its rows cannot be used."""
    routes: dict[str, list[Step]]
    """Of the items whose data can be used."""
    lines: dict[str, Line]
    window: int
    """The most periods to plan over."""
    for_ever: bool
    """Whether the line has a window. Without one, the items' curves end with the periods planned."""
    setup_hours: dict[str, dict[str, Fraction]]
    components: dict[str, dict[str, Fraction]]
    changeovers: dict[str, ChangeoverSheet]
    """Of the lines that have any, and can be used."""

    def suppliers(self, codes: Iterable[str], offset: int = 0) -> dict[str, list[Supplier]]:
        """Return what a group of some of the members takes as its suppliers, as they are seen from a period."""
        outlooks = {code: outlook for code in codes if isinstance(outlook := self.items[code], Outlook)}
        return {
            code: [Supplier(each.name, each.terms[offset:] or each.terms[-1:]) for each in outlook.suppliers]
            for code, outlook in outlooks.items()
            if outlook.suppliers
        }

    def sequenced(self, codes: Collection[str], set_ups: Mapping[str, SetUp]) -> Sequenced:
        """Return what a group of some of the members takes for its lines with changeovers."""
        used = {line for code in codes for step in self.routes[code] for line in step}
        opening = {line: set_ups.get(line, SetUp()).product for line in self.changeovers if line in used}
        return Sequenced(
            changeovers={line: self.changeovers[line].matrix(product) for line, product in opening.items()},
            set_up_for={line: product.code for line, product in opening.items() if product},
        )

    def hours(self, code: str, units: Mapping[str, int] | None) -> dict[str, Fraction]:
        """Return the hours that an item's units take, with both by line."""
        return hours_taken(self.routes.get(code, ()), self.setup_hours.get(code), units)

    def overloads(
        self, starts: Mapping[str, Start], offset: int = 0, runs: Mapping[str, Sequence[Run]] | None = None
    ) -> dict[str, tuple[Fraction, Fraction]]:
        """For each line that the starts take past its limit, return their hours and that limit.

        `runs` has the period's sequences, from which the changeovers to those starts are counted too.
        """
        load: dict[str, Fraction] = {}
        for line, order in (runs or {}).items():
            hours_changing = sum(run.changeover_hours for run in order if run.quantity and run.item in starts)
            if hours_changing and line in self.lines:
                load[line] = Fraction(hours_changing)
        for code, start in starts.items():
            for line, hours in self.hours(code, start.lines).items():
                load[line] = load.get(line, Fraction(0)) + hours
        overloaded = {}
        for line, hours in load.items():
            limit = in_period(self.lines[line].periods, offset).limit
            if limit is not None and hours > limit + HOURS_TOLERANCE:
                overloaded[line] = hours, limit
        return overloaded


def group_outlook(group: Membership, period: int, assumptions: Assumptions, periods: int = 1) -> GroupOutlook:
    """Return a group's outlook, far enough for the decisions of `periods` periods."""
    key = (period, assumptions, periods)
    outlook: GroupOutlook | None = group.worked_out.get(key)
    if outlook is None:
        outlook = group.worked_out[key] = _OutlookBuilder(group, period, assumptions, periods - 1).build()
    return outlook


class _OutlookBuilder:
    """Works out a group's outlook for one period's decisions, and for those of `later_periods` more."""

    def __init__(self, group: Membership, period: int, assumptions: Assumptions, later_periods: int) -> None:
        self.group = group
        self.period = period
        self.assumptions = assumptions
        self.later_periods = later_periods
        self.components, self.bill_faults = bill_of(group)
        self.fence = max(fence_of(item, assumptions) for item in group.items.values())
        self.planned = self._most_periods_planned()
        has_suppliers = any(item.offers_to_weigh for item in group.items.values())
        self.may_have_window = len(group.lines) == 1 and not (group.components or group.changeovers or has_suppliers)
        self.sight = (LINE_SIGHT if self.may_have_window else self.planned) + later_periods + 1
        """The periods for which costs and hours are worked out."""

        self.lines: dict[str, Line] = {}
        self.line_faults: dict[str, CostError] = {}
        self.changeovers: dict[str, ChangeoverSheet] = {}
        for name, rules in group.lines.items():
            try:
                self.lines[name] = LineSheet(name, rules).line(assumptions, period, self.sight)
                if name in group.changeovers:
                    self.changeovers[name] = ChangeoverSheet(group.changeovers[name], group.products_on(name))
            except CostError as error:
                self.line_faults[name] = CostError(f"The line {name!r} cannot be used. {error}")
        self.setup_hours: dict[str, dict[str, Fraction]] = {}
        self.suppliers: dict[str, list[Supplier]] = {}

    def build(self) -> GroupOutlook:
        default_shortage = default_prices(
            self.group, self.components, self.changeovers, self.assumptions.discount, self.planned
        )
        items: dict[str, Outlook | CostError] = {}
        problems = {}
        routes = {}
        for code in self.group.items:
            try:
                problems[code], routes[code] = self._costs_and_route(code, default_shortage.get(code))
            except CostError as error:
                items[code] = error
        window = self._line_window(problems, routes)
        if window:
            window += self.fence  # The start that comes inside a fence is decided today.
        planned = min(self.planned, window or self.planned)
        for code, problem in problems.items():
            items[code] = self._member_outlook(code, problem, planned, window)
        return GroupOutlook(
            items, routes, self.lines, planned, window is not None, self.setup_hours, self.components, self.changeovers
        )

    def _most_periods_planned(self) -> int:
        items = self.group.items
        lead_times = {code: item.longest_lead_time for code, item in items.items()}
        usual = min(usual_window(self.assumptions), self.assumptions.max_window - max(lead_times.values()))
        # Today's orders must see the starts that they are for.
        longest_wait = max(waits_for_parts(lead_times, self.components).values())
        # A far supplier is weighed on periods that a near one reaches only with much later orders.
        head_start = max(item.longest_lead_time - item.lead_time for item in items.values())
        return max(usual, longest_wait + self.fence + 1, 2 * head_start)

    def _costs_and_route(self, code: str, default_shortage: int | None) -> tuple[Problem, list[Step]]:
        """Return a member's problem without demand or stock, and its route. Raises CostError."""
        if code in self.bill_faults:
            raise CostError(self.bill_faults[code])
        route = steps_of(self.group.routes[code])
        setup_hours = self.setup_hours[code] = setups_of(self.group.routes[code], self.group.changeovers)
        for line in chain.from_iterable(route):
            if line in self.line_faults:
                raise self.line_faults[line]

        hours_cost = _hours_cost(route, self.lines, self.assumptions)
        item = self.group.items[code]
        problem = costs_alone(item, self.period, self.assumptions, self.sight, hours_cost, default_shortage)
        if item.offers_to_weigh:
            self.suppliers[code] = suppliers_of(item, self.period, self.assumptions, self.sight)
            # With no tiers of its own, it takes the lead time of its quickest supplier.
            problem = Group({code: problem}, suppliers={code: self.suppliers[code]}).items[code]
        if problem.backlog and problem.leads:
            place = "On a line" if route or not item.offers_to_weigh else "With suppliers beside its own tiers"
            raise CostError(f"{place}, a backlog cannot be planned with a lead time in working days. Remove one.")
        if problem.lot_for(1) > 1:
            check_lot(problem, most_in_a_period(problem, route, setup_hours, self.lines), "route")
        check_setups(problem, route, setup_hours, self.lines)
        if code not in self.group.parts:
            check_source(problem, route, self.lines, self.assumptions.calendar, self.period)
        elif problem.backlog:
            raise CostError(about_backlog(code))
        return problem, route

    def _line_window(self, problems: dict[str, Problem], routes: dict[str, list[Step]]) -> int | None:
        """Return the periods after which no demand can matter. Only one line without lots or parts has such."""
        # This loads numpy, which a plant without lines may never need.
        from planner.model.group.presolve.horizon import line_window

        key = (self.period, self.assumptions, self.later_periods)
        has_lots = any(self.setup_hours.values()) or any(problem.has_lots for problem in problems.values())
        if problems and self.may_have_window and not has_lots and key not in self.group.windows:
            self.group.windows[key] = line_window(Group(problems, self.lines.values(), routes))
        return self.group.windows.get(key)

    def _member_outlook(self, code: str, problem: Problem, planned: int, line_window: int | None) -> Outlook:
        # The periods of demand that lie past the last start.
        lead_and_cover = problem.lead(planned + self.later_periods) + problem.cover_periods
        asked = planned + lead_and_cover
        reach = (line_window or planned) + lead_and_cover + self.later_periods
        window = min(reach, max(self.assumptions.max_window, asked) + self.later_periods)
        # Suppliers that count working days can be slower than their figures in every period.
        is_lead_restated = problem.lead_time != self.group.items[code].lead_time
        return Outlook(
            list(problem.production[: reach + 1]),
            list(problem.holding[: reach + 1]),
            reach,
            window,
            cut=window < reach,
            closed_form=line_window and line_window + lead_and_cover,
            asked=asked,
            leads=problem.leads[: reach + 1] or ([problem.lead_time] if is_lead_restated else ()),
            suppliers=self.suppliers.get(code, ()),
        )


def bill_of(group: Membership) -> tuple[dict[str, dict[str, Fraction]], dict[str, str]]:
    """Return the rates at which each parent uses its parts; and for each item whose rows cannot be used, why."""
    rows = dict(group.components)
    faults: dict[str, str] = {}
    while path := cycle_among(rows):
        faults |= dict.fromkeys(path, about_cycle(path))
        rows = {code: rules for code, rules in rows.items() if code not in faults}
    rates = {}
    for code, rules in rows.items():
        retired = [rule.component for rule in rules if rule.component not in group.items]
        if retired:
            faults[code] = f"Its component {retired[0]} is retired. Bring it back, or change the components."
            continue
        try:
            rates[code] = {rule.component: rate_of(rule) for rule in rules}
        except CostError as error:
            faults[code] = str(error)
    return rates, faults


def _hours_cost(route: Sequence[Step], lines: Mapping[str, Line], assumptions: Assumptions) -> Fraction | None:
    """Return the most that a unit's hours can cost; None if the calendar closes none of its lines."""
    legs = [(lines[line], hours) for step in route for line, hours in step.items()]
    if not any(assumptions.closures_of(line=line.name) for line, _ in legs):
        return None
    return sum((hours * _dearest_hour(line) for line, hours in legs), Fraction(0))


def _dearest_hour(line: Line) -> Fraction:
    last_shifts = [hours.shifts[-1] for hours in set(line.periods) if hours.shifts]
    return max((price for _, price, _ in last_shifts), default=Fraction(0))
