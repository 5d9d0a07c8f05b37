"""Items that compete for hours or for parts, as a caller describes them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from planner.model.costs import CostError, Number, exact, in_period
from planner.model.network.bill import cycle_in
from planner.model.network.lines import Line, Step, checked_hours
from planner.model.problem import Problem
from planner.model.uncertain.service import with_buffers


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
        self.setup_hours = _positive(setup_hours, checked_hours)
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
        route: list[Step] = [{line: checked_hours(hours) for line, hours in step.items()} for step in steps]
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
