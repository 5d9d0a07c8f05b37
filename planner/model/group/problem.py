"""A group's planning problem, and its answer."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from planner.model.costs import SCALE, CostError, Number, exact, in_period, price_text, scaled
from planner.model.group.bill import cycle_in
from planner.model.problem import Problem
from planner.model.uncertain.service import with_buffers

# A line's window longer than this is treated as having no end.
LINE_SIGHT = 10_000
MOST_HOURS = 10**9
DEFAULT_GAP, DEFAULT_SECONDS = 0.005, 10.0
# Hours are added up in floats, so a line counts as within its limit up to this many over: 4 ms.
HOURS_TOLERANCE = 1e-6
# The lines that can do one step, each with its hours a unit.
Step = Mapping[str, Fraction]


class Shift(NamedTuple):
    """A band of a line's hours in one period. `hours` is None for unlimited, 0 for closed."""

    hourly_cost: Number
    hours: Number | None = None
    name: str = ""


class Hours:
    """One period's open shifts, filled in order. Raises CostError for hours below zero or a price that falls."""

    __slots__ = ("limit", "shifts")

    def __init__(self, shifts: Iterable[Sequence[Any]]) -> None:
        self.shifts: list[tuple[Fraction | None, Fraction, str]] = []
        """Each as its hours, its price and its name."""
        previous, dearest = "", 0
        for position, cells in enumerate(shifts, 1):
            cost, hours, name = Shift(*cells)
            name, price, width = name or f"tier {position}", scaled(cost), None if hours is None else _hours(hours)
            if width == 0:
                continue
            if price < dearest:
                raise CostError(
                    f"The hourly cost falls from {price_text(dearest)} in tier {previous!r} to {price_text(price)} in "
                    f"tier {name!r}. Put the tiers in rising order of cost, or change a cost."
                )
            if not self.shifts or self.shifts[-1][0] is not None:
                self.shifts.append((width, Fraction(price, SCALE), name))
            previous, dearest = name, price
        widths = [width for width, _, _ in self.shifts]
        self.limit = None if None in widths else sum(filter(None, widths), Fraction(0))
        """All the hours that there are; None when there is no hard limit."""

    def split(self, hours: Fraction) -> dict[str, Fraction]:
        """Hours by tier. A person may order more than there are: that part is "extra"."""
        tiers: dict[str, Fraction] = {}
        for width, _, name in [*self.shifts, (None, 0, "extra")]:
            if hours > 0:
                tiers[name] = hours if width is None else min(hours, width)
                hours -= tiers[name]
        return tiers

    def cost(self, hours: Fraction) -> Fraction:
        """Extra hours are priced as the last that there are."""
        prices = {"extra": self.shifts[-1][1] if self.shifts else 0} | {name: price for _, price, name in self.shifts}
        return sum((used * prices[name] for name, used in self.split(hours).items()), Fraction(0))


class Line:
    """A line's hours: one list of shifts, each `(hourly_cost, hours, name)`, or one list a period.

    The last period holds for ever. Raises CostError as `Hours` does.
    """

    __slots__ = ("name", "periods")

    def __init__(self, name: str, shifts: Sequence[Any]) -> None:
        self.name = name
        if shifts and isinstance(shifts[0], Hours):
            self.periods: Sequence[Hours] = shifts
        elif shifts and (not shifts[0] or isinstance(shifts[0][0], tuple | list)):
            self.periods = list(map(Hours, shifts))
        else:
            self.periods = [Hours(shifts)]

    def __repr__(self) -> str:
        return f"<Line {self.name}>"


class Start(NamedTuple):
    """What an item starts in the first period: how many, and how many of those on each line."""

    quantity: int
    lines: Mapping[str, int] | None = None
    tiers: Mapping[str, int] | None = None
    """For an item on no line, these tell what is made from what is bought."""


class Group:
    """Items that compete for hours or for parts, seen from the start of the period to decide.

    Args:
        items: Each item's problem. They share one discount factor.
        lines: The lines that the routes name.
        routes: For each item, its hours a unit on each line that can make it; or a list of those, one for each step.
        window: The most periods to plan over. Default: as many as there is demand for.
        fixed: Starts that a person has set. They take their hours and parts first.
        for_ever: Whether the last period's costs and hours really hold for ever. If not, no claim goes past the window.
        setup_hours: For an item, the hours that a line takes in each period in which it makes any.
        components: For an item, how much of each other one a unit uses, in the period in which it is started.
        fractions: For a component, the part of a unit that is on hand besides its stock.
        customers_first: Whether safety stock gets only what customers leave. If not, it competes with them at its
            item's shortage price, as it did in the first two editions of the rules.

    Raises:
        ValueError: For an unknown line or item, hours a unit that are not above zero, or an item that is its own part.
        CostError: For an item that is left without an unlimited source when its lines are full.
    """

    __slots__ = (
        "components",
        "customers_first",
        "discount",
        "fixed",
        "for_ever",
        "fractions",
        "items",
        "lines",
        "routes",
        "setup_hours",
        "window",
    )

    def __init__(
        self,
        items: Mapping[str, Problem],
        lines: Iterable[Line] = (),
        routes: Mapping[str, Mapping[str, Number] | Sequence[Mapping[str, Number]]] | None = None,
        *,
        window: int | None = None,
        fixed: Mapping[str, int | Start] | None = None,
        for_ever: bool = True,
        setup_hours: Mapping[str, Mapping[str, Number]] | None = None,
        components: Mapping[str, Mapping[str, Number]] | None = None,
        fractions: Mapping[str, Number] | None = None,
        customers_first: bool = True,
    ) -> None:
        self.customers_first = customers_first
        self.lines, self.for_ever = {line.name: line for line in lines}, for_ever
        self.items = {code: with_buffers(problem) for code, problem in items.items()}
        routes, setup_hours, components = routes or {}, setup_hours or {}, components or {}
        parts = {part for own in components.values() for part in own}
        if not items or {*routes, *(fixed or ()), *setup_hours, *components, *parts} - items.keys():
            raise ValueError("Give one or more items, and routes, components and fixed starts for no others.")
        self.routes = {code: self._route(code, routes[code]) if routes.get(code) else [] for code in items}
        self.setup_hours = _positive(setup_hours, _hours)
        self.components, self.fractions = _positive(components, exact), dict(fractions or {})
        if path := cycle_in(self.components):
            raise ValueError(f"An item cannot be a part of itself: {' → '.join(path)}.")
        if late := sorted(code for code in parts if items[code].backlog):
            raise CostError(f"{late[0]!r} is a component, so it cannot have a backlog price: its parents cannot wait.")
        self.fixed = {code: each if isinstance(each, Start) else Start(each) for code, each in (fixed or {}).items()}
        self.window = window or max([1, *(len(each.demand) - each.lead_time for each in items.values())])
        self.discount, *others = {problem.discount for problem in items.values()}
        if others or self.window < 1:
            raise ValueError("The items must share one discount factor, and the window must be 1 or more.")
        for code in sorted(items.keys() - parts - self.fractions.keys()):
            if (offset := first_without_source(items[code], self.routes[code], self.lines)) is not None:
                raise CostError(
                    f"{code!r} has no source once its lines are full, in period {offset + 1}. Give it a purchase "
                    "tier with no capacity or a shortage price, or give its lines a tier of unlimited hours."
                )

    def __repr__(self) -> str:
        return f"<Group of {len(self.items)} item(s){' on ' * bool(self.lines)}{', '.join(self.lines)}>"

    @property
    def is_network(self) -> bool:
        """Whether it takes more than sharing out hours: it has lots or parts."""
        lots = any(problem.has_lots for problem in self.items.values())
        return lots or bool(self.components or self.setup_hours) or not all(self.routes.values())

    def replace(self, **changes: Any) -> "Group":
        own: dict[str, Any] = {name: getattr(self, name) for name in self.__slots__ if name != "discount"}
        own["lines"] = self.lines.values()
        return Group(**(own | changes))

    def _route(self, code: str, given: Mapping[str, Number] | Sequence[Mapping[str, Number]]) -> list[Step]:
        steps = [given] if isinstance(given, Mapping) else given
        route: list[Step] = [{line: _hours(hours) for line, hours in step.items()} for step in steps]
        named = [line for step in route for line in step]
        if unknown := sorted(set(named) - self.lines.keys()):
            raise ValueError(f"The route of {code!r} names the unknown line {unknown[0]!r}.")
        if not (route and all(step and all(step.values()) for step in route)) or len(set(named)) < len(named):
            raise ValueError(f"The route of {code!r} must give each step a line, each line once, and hours above zero.")
        return route


def _positive(
    given: Mapping[str, Mapping[str, Number]], read: Callable[[Number], Fraction]
) -> dict[str, dict[str, Fraction]]:
    found = {code: {key: amount for key in own if (amount := read(own[key]))} for code, own in given.items()}
    if any(amount < 0 for own in found.values() for amount in own.values()):
        raise ValueError("The quantity of a component cannot be negative.")
    return {code: own for code, own in found.items() if own}


def hours_taken(route: Sequence[Step], setups: Step | None, units: Mapping[str, int] | None) -> dict[str, Fraction]:
    """By line, for an item's units by line."""
    rates = {line: hours for step in route for line, hours in step.items()}
    return {
        line: rates[line] * count + (setups or {}).get(line, 0)
        for line, count in (units or {}).items()
        if count and line in rates
    }


def first_without_source(problem: Problem, route: Sequence[Step], lines: Mapping[str, Line]) -> int | None:
    """The first period in which the item's supply has a hard limit and there is no price on going without."""
    curves = [] if problem.backlog else problem.production
    tied = {c for c in set(curves) if c.shortage is None and not (c.bought and c.bought[-1][1::2] == (None, 0))}
    periods = max([len(curves), *(len(lines[line].periods) for step in route for line in step)]) if tied else 0
    for offset in range(periods):
        if in_period(curves, offset) in tied and not all(
            any(in_period(lines[line].periods, offset).limit is None for line in step) for step in route
        ):
            return offset
    return None


def _hours(number: Number) -> Fraction:
    if not 0 <= (hours := exact(number)) <= MOST_HOURS:
        raise CostError(f"{number} hours is out of range. Give hours from 0 to 10^9.")
    return hours


@dataclass
class ItemSchedule:
    """One item's part of a plan, an entry a period. A fixed start is left out of it."""

    made: list[int]
    bought: list[int]
    split: dict[str, list[int]] = field(default_factory=dict)
    """Units by line, for the steps that have a choice."""
    values: list[list[float]] = field(default_factory=list)
    """Periods in which a unit is worth other than the price of its cheapest source, each with that worth."""
    terms: list[float] = field(default_factory=list)
    """With lots or parts, in place of values: the terms on which it plans alone, for the bound."""

    def lines(self, route: Sequence[Step], offset: int) -> dict[str, int]:
        units = ((line, self.split[line] if len(step) > 1 else self.made) for step in route for line in step)
        return {line: own[offset] for line, own in units if own[offset]}


@dataclass
class GroupPlan:
    """All that it takes to check a plan without a solver."""

    items: dict[str, ItemSchedule]
    prices: dict[str, list[float]]
    """What one more hour of each line is worth, in each period's own money."""
    trouble: str | None = None
    """Why the search ended early, if it did."""
    digest: str | None = None
    """With lots or parts: of all that it was made from."""
    first_stage: "GroupPlan | None" = None
    """Where anything is short: the plan without safety stock. Customers get no less from this plan than from that."""
    is_second_stage: bool = False
    """Whether safety stock had to give way for that. The plan then has the form of one with lots or parts."""

    @property
    def periods(self) -> int:
        return len(next(iter(self.items.values())).made)


class ItemDecision(NamedTuple):
    quantity: int
    """Made and bought together."""
    tiers: dict[str, int]
    lines: dict[str, int]
    shortfall: int
    ceilings_used: Sequence[int] = ()
    made: int = 0
    """Of the quantity."""


class Earlier(NamedTuple):
    """The plan that stands, and how many periods ago it was made."""

    plan: GroupPlan
    age: int
    binds: bool = False
    """Whether its lots stay where they are, whatever moving them would save."""


@dataclass
class GroupSolution:
    items: dict[str, ItemDecision]
    status: Literal["near_optimal", "provisional"]
    gap: float
    """The most by which the plan's cost can exceed the best, as a share of the cost that a plan can influence."""
    horizon: Literal["infinite", "window"] | None
    needed: int | None
    """The periods that had to be planned, lead times aside; None while forecasts are lacking."""
    wanted: int
    """The periods whose forecasts are enough, with ceilings for the rest."""
    cost: float
    bound: float
    plan: GroupPlan
    firm: dict[str, dict[int, Start]] = field(default_factory=dict)
    """Later firm orders, which the plan leaves out, by item and period."""
    firm_made: dict[tuple[str, int], int] = field(default_factory=dict)
    used: dict[str, list[float]] = field(default_factory=dict)
    """Of each component, by its parents' starts, in each period."""
    floors: dict[str, list[int]] = field(default_factory=dict)
    """Of each component whose safety cover follows them."""

    def start(self, code: str, route: Sequence[Step], offset: int) -> Start:
        """What an item starts in a period. Nothing is started after those planned."""
        if not offset:
            return Start(self.items[code].quantity, self.items[code].lines, self.items[code].tiers)
        own = self.plan.items[code]
        if offset >= self.plan.periods:
            return Start(0, {})
        return self.firm.get(code, {}).get(offset) or Start(
            own.made[offset] + own.bought[offset], own.lines(route, offset)
        )

    def made(self, code: str, offset: int) -> int:
        """The part of that start which is not bought."""
        if not offset:
            return self.items[code].made
        firm = self.firm.get(code, {}).get(offset)
        return self.firm_made[code, offset] if firm else sum(self.plan.items[code].made[offset : offset + 1])

    def summary(self) -> str:
        made = ", ".join(f"{each.quantity} of {code}" for code, each in self.items.items())
        if self.horizon is None:
            return f"Make {made}: provisional, since missing forecasts could change it."
        reach = "whatever demand comes later" if self.horizon == "infinite" else "over the periods planned"
        return f"Make {made}: within {self.gap:.2%} of the best, {reach}."
