"""Items that compete for hours or for parts, as a caller describes them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

from planner.model.costs import CostError, Number, ProductionCost, exact, in_period
from planner.model.network.bill import cycle_in
from planner.model.network.lines import Changeover, Line, Step, checked_hours
from planner.model.problem import Problem
from planner.model.suppliers import Supplier, all_terms
from planner.model.uncertain.buffers import with_buffers


class Start(NamedTuple):
    """What an item starts in the first period: how many, and how many of those on each line."""

    quantity: int
    lines: Mapping[str, int] | None = None
    tiers: Mapping[str, int] | None = None
    """For an item on no line, these tell what is made from what is bought. A supplier's units go by its name."""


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
        rebuilds_floors: Whether missing safety stock costs its price in every period, so that the plan makes it up as
            soon as it can. A decision needs no such rule, since the next one will find the stock still missing.
        changeovers: For a line, the hours and the cost of changing from one item to another. A pair that is not given
            is free. Such a line keeps its set-up from period to period, and takes no `setup_hours`.
        set_up_for: What such a line is set up for now, which need not be in the group. Without it, its first
            set-up is free.
        first_runs: For such a line, the order of its fixed starts in the first period, which then takes no others. A
            last item that has no units left to make is a changeover made ahead.
        suppliers: For an item, those that it can be ordered from, beside its own tiers. One that has no tiers takes
            its curve from `no_production`, and its lead time is then that of its quickest supplier.
        firm_starts: For an item, the lines and tiers of its later firm orders, by period. Others are placed by rule.
        settles: How many of the first periods are committed together, so that the horizon must hold for them all.

    Raises:
        ValueError: For an unknown line or item, hours a unit that are not above zero, or an item that is its own part.
        CostError: For an item that is left without an unlimited source when its lines are full.
    """

    __slots__ = (
        "changeovers",
        "components",
        "customers_first",
        "discount",
        "firm_starts",
        "first_runs",
        "fixed",
        "for_ever",
        "fractions",
        "items",
        "lines",
        "rebuilds_floors",
        "routes",
        "set_up_for",
        "settles",
        "setup_hours",
        "suppliers",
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
        changeovers: Mapping[str, Mapping[tuple[str, str], Changeover | tuple[Number, Number]]] | None = None,
        set_up_for: Mapping[str, str] | None = None,
        first_runs: Mapping[str, Sequence[str]] | None = None,
        rebuilds_floors: bool = False,
        suppliers: Mapping[str, Sequence[Supplier]] | None = None,
        firm_starts: Mapping[str, Mapping[int, Start]] | None = None,
        settles: int = 1,
    ) -> None:
        routes = routes or {}
        fixed = fixed or {}
        setup_hours = setup_hours or {}
        components = components or {}
        parts = {part for bill in components.values() for part in bill}
        if not items or {*routes, *fixed, *setup_hours, *components, *parts} - items.keys():
            raise ValueError("Give one or more items, and routes, components and fixed starts for no others.")

        self.suppliers = {code: list(listed) for code, listed in (suppliers or {}).items() if listed}
        if self.suppliers.keys() - items.keys():
            raise ValueError("Give suppliers only for the group's own items.")
        items = {**items, **{code: _with_suppliers(code, items[code], of) for code, of in self.suppliers.items()}}

        self.items = {code: with_buffers(problem) for code, problem in items.items()}
        self.lines = {line.name: line for line in lines}
        self.routes = {code: self._route(code, routes[code]) if routes.get(code) else [] for code in items}
        self.changeovers = {line: _checked_changeovers(line, pairs) for line, pairs in (changeovers or {}).items()}
        self.set_up_for = dict(set_up_for or {})
        self.first_runs = {line: list(codes) for line, codes in (first_runs or {}).items()}
        self.setup_hours = _without_zeros(self._without_changeovers(setup_hours), checked_hours)
        self.components = _without_zeros(components, exact)
        self.fractions = dict(fractions or {})
        self.fixed = {code: start if isinstance(start, Start) else Start(start) for code, start in fixed.items()}
        self.firm_starts = dict(firm_starts or {})
        self.settles = settles
        self.for_ever = for_ever
        self.customers_first = customers_first
        self.rebuilds_floors = rebuilds_floors
        self.window = window or max([1, *(len(problem.demand) - problem.lead_time for problem in items.values())])
        self.discount, *other_discounts = {problem.discount for problem in items.values()}

        self._check_bill(parts)
        self._check_sequences()
        if other_discounts or self.window < 1:
            raise ValueError("The items must share one discount factor, and the window must be 1 or more.")
        self._check_sources({code: items[code] for code in items.keys() - parts - {*self.fractions, *self.suppliers}})

    def __repr__(self) -> str:
        on_lines = f" on {', '.join(self.lines)}" if self.lines else ""
        return f"<Group of {len(self.items)} item(s){on_lines}>"

    @property
    def is_network(self) -> bool:
        """Whether it takes more than sharing out hours: it has lots, parts, changeovers or suppliers."""
        lots = any(problem.has_lots for problem in self.items.values())
        links = self.components or self.setup_hours or self.changeovers or self.suppliers
        return lots or bool(links) or not all(self.routes.values())

    def replace(self, **changes: Any) -> "Group":
        """A copy with some arguments changed."""
        arguments = {name: getattr(self, name) for name in self.__slots__ if name != "discount"}
        arguments["lines"] = self.lines.values()
        return Group(**(arguments | changes))

    def quickest_lead(self, code: str) -> int:
        """The fewest periods in which any of the item's sources delivers."""
        leads = (terms.lead_time for terms in all_terms(self.suppliers.get(code, ())))
        return min([self.items[code].lead_time, *leads])

    def items_on(self, line: str) -> list[str]:
        """The items whose routes can take the line."""
        return [code for code, route in self.routes.items() if any(line in step for step in route)]

    def long_changeovers(self, line: str) -> dict[tuple[str, str], Changeover]:
        """The changeovers that take more hours than any period of the line has.

        A plan gives each of them the whole of a longest period. The rest must be done outside the line's hours.
        """
        longest = self.lines[line].longest_period or inf
        return {pair: change for pair, change in self.changeovers[line].items() if exact(change.hours) > longest}

    def _without_changeovers(self, setup_hours: Mapping[str, Mapping[str, Number]]) -> dict[str, dict[str, Number]]:
        return {
            code: {line: hours for line, hours in by_line.items() if line not in self.changeovers}
            for code, by_line in setup_hours.items()
        }

    def _check_sequences(self) -> None:
        if unknown := sorted(self.changeovers.keys() - self.lines.keys()):
            raise ValueError(f"The changeovers name the unknown line {unknown[0]!r}.")
        if plain := sorted({*self.set_up_for, *self.first_runs} - self.changeovers.keys()):
            raise ValueError(f"The line {plain[0]!r} has no changeovers, so it has no set-up and no order of runs.")
        for line, codes in self.first_runs.items():
            if strangers := sorted(set(codes) - set(self.items_on(line))):
                raise ValueError(f"The first runs of {line!r} name {strangers[0]!r}, which has no route over it.")

    def _check_bill(self, parts: set[str]) -> None:
        if path := cycle_in(self.components):
            raise ValueError(f"An item cannot be a part of itself: {' → '.join(path)}.")
        if late := sorted(code for code in parts if self.items[code].backlog):
            raise CostError(f"{late[0]!r} is a component, so it cannot have a backlog price: its parents cannot wait.")

    def _check_sources(self, end_items: Mapping[str, Problem]) -> None:
        for code in sorted(end_items):
            offset = first_without_source(end_items[code], self.routes[code], self.lines)
            if offset is not None:
                raise CostError(
                    f"{code!r} has no source once its lines are full, in period {offset + 1}. Give it a purchase "
                    "tier with no capacity or a shortage price, or give its lines a tier of unlimited hours."
                )

    def _route(self, code: str, given: Mapping[str, Number] | Sequence[Mapping[str, Number]]) -> list[Step]:
        steps = [given] if isinstance(given, Mapping) else given
        route: list[Step] = [{line: checked_hours(hours) for line, hours in step.items()} for step in steps]
        named = [line for step in route for line in step]
        if unknown := sorted(set(named) - self.lines.keys()):
            raise ValueError(f"The route of {code!r} names the unknown line {unknown[0]!r}.")
        if not (route and all(step and all(step.values()) for step in route)) or len(set(named)) < len(named):
            raise ValueError(f"The route of {code!r} must give each step a line, each line once, and hours above zero.")
        return route


def _with_suppliers(code: str, problem: Problem, suppliers: Sequence[Supplier]) -> Problem:
    """An item that has no tiers of its own takes the lead time of its quickest supplier."""
    tier_names = {step.name for curve in set(problem.production) for step in curve.real}
    names = [supplier.name for supplier in suppliers]
    if twice := sorted(name for name in names if name in tier_names or names.count(name) > 1):
        raise ValueError(f"{code!r} has two sources named {twice[0]!r}. Give each supplier and tier its own name.")
    quickest = min((terms.lead_time for terms in all_terms(suppliers)), default=problem.lead_time)
    if tier_names or (quickest == problem.lead_time and not problem.leads):
        return problem
    return problem.replace(lead_time=quickest, leads=())


def _checked_changeovers(
    line: str, pairs: Mapping[tuple[str, str], Changeover | tuple[Number, Number]]
) -> dict[tuple[str, str], Changeover]:
    """The figures as fractions. Many pairs share the same ones, and an item needs no change to itself."""
    checked = {}
    for given in set(pairs.values()):
        hours, cost = given
        if exact(cost) < 0:
            raise CostError(f"A changeover on {line!r} costs {cost}. Give a cost of 0 or more.")
        checked[given] = Changeover(checked_hours(hours), exact(cost))
    return {(before, after): checked[given] for (before, after), given in pairs.items() if before != after}


def _without_zeros(
    given: Mapping[str, Mapping[str, Number]], read: Callable[[Number], Fraction]
) -> dict[str, dict[str, Fraction]]:
    """Each item's amounts as fractions. Amounts of zero are left out, and so are items that have no others."""
    kept: dict[str, dict[str, Fraction]] = {}
    for code, amounts in given.items():
        for key, number in amounts.items():
            amount = read(number)
            if amount < 0:
                raise ValueError("The quantity of a component cannot be negative.")
            if amount:
                kept.setdefault(code, {})[key] = amount
    return kept


def first_without_source(problem: Problem, route: Sequence[Step], lines: Mapping[str, Line]) -> int | None:
    """The first period in which the item's supply has a hard limit and there is no price on going without."""
    needs_hours = {curve for curve in set(problem.production) if not _has_outside_source(curve)}
    if problem.backlog or not needs_hours:
        return None

    def is_unlimited(step: Step, offset: int) -> bool:
        return any(in_period(lines[line].periods, offset).limit is None for line in step)

    periods = max([len(problem.production), *(len(lines[line].periods) for step in route for line in step)])
    for offset in range(periods):
        if in_period(problem.production, offset) in needs_hours and not all(is_unlimited(s, offset) for s in route):
            return offset
    return None


def _has_outside_source(curve: ProductionCost) -> bool:
    """Whether any quantity can be bought at a flat price, or gone without."""
    if curve.shortage is not None:
        return True
    return bool(curve.bought) and curve.bought[-1].width is None and not curve.bought[-1].slope
