"""Which items are decided together."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from planner.model.network.bill import cycle_in, waits_for_parts
from planner.plant.groups.changeovers import Product
from planner.plant.items import Item
from planner.plant.tables import ChangeoverRule, LineRule, PartRule, RouteRule

_NAMES_IN_A_NAME = 4
Routes = Mapping[str, Sequence[RouteRule]]
Components = Mapping[str, Sequence[PartRule]]
Changeovers = Mapping[str, Sequence[ChangeoverRule]]


@dataclass(eq=False)
class Membership:
    """Items that lines or a bill of materials join, with the rows that do so. All are in order of name."""

    items: dict[str, Item]
    routes: dict[str, Sequence[RouteRule]]
    """Every member has one. It is empty if the member is on no line."""
    lines: dict[str, Sequence[LineRule]]
    components: dict[str, Sequence[PartRule]] = field(default_factory=dict)
    changeovers: dict[str, Sequence[ChangeoverRule]] = field(default_factory=dict)
    """Of the lines that have any."""
    worked_out: dict[Any, Any] = field(default_factory=dict, repr=False)
    """Its outlooks, which every member asks for."""
    windows: dict[Any, int | None] = field(default_factory=dict, repr=False)
    """Its line's windows: slow to work out, and small enough to keep after the outlooks have gone."""

    @property
    def key(self) -> Hashable:
        """A value that is equal for two readings of a group between which none of its rows has changed."""
        tables = (self.routes, self.lines, self.components, self.changeovers)
        rows = (tuple(rules) for table in tables for rules in table.values())
        return (*self.items.values(), *self.lines, *rows)

    @cached_property
    def parts(self) -> set[str]:
        return {rule.component for rules in self.components.values() for rule in rules}

    @property
    def is_solitary(self) -> bool:
        """Whether it is one item, which only its suppliers bring to the group's solver. People see no group in that."""
        return len(self.items) == 1 and not (self.lines or self.components)

    def is_made(self, code: str) -> bool:
        """Whether what a member makes takes hours or parts."""
        return bool(self.routes.get(code)) or code in self.components

    def items_on(self, line: str) -> list[str]:
        return [code for code, route in self.routes.items() if any(rule.line == line for rule in route)]

    def products_on(self, line: str) -> list[Product]:
        return [Product(code, self.items[code].family) for code in self.items_on(line)]

    @cached_property
    def waits(self) -> dict[str, int]:
        """For each item, the periods that its parts take."""
        bill = {
            code: [rule.component for rule in rules if rule.component in self.items]
            for code, rules in self.components.items()
        }
        if cycle_in(bill):
            return {}
        return waits_for_parts({code: item.lead_time for code, item in self.items.items()}, bill)

    @cached_property
    def name(self) -> str:
        """A group is named after its lines; or, with none, after its end items."""
        names = list(self.lines) or [code for code in self.items if code not in self.parts] or list(self.items)
        if len(names) > _NAMES_IN_A_NAME:
            names = [*names[:_NAMES_IN_A_NAME], f"{len(names) - _NAMES_IN_A_NAME} more"]
        return " + ".join(names)


def ties(routes: Routes, components: Components) -> Iterator[tuple[str, Hashable]]:
    """Yield pairs of an item and something that it shares: a line, or one parent's bill."""
    for code, route in routes.items():
        for rule in route:
            yield code, rule.line
    for parent, parts in components.items():
        bill = (parent,)  # A tuple, so that it is never taken for a line of the same name.
        yield parent, bill
        for part in parts:
            yield part.component, bill


def joined(pairs: Iterable[tuple[str, Hashable]]) -> list[list[str]]:
    """Return the sets of items that such pairs connect, each in order of name.

    scipy's search takes longer to load than this takes to run, and commands that solve nothing come here too.
    """
    ties_of: dict[str, list[Hashable]] = {}
    items_on: dict[Hashable, list[str]] = {}
    for item, tie in pairs:
        ties_of.setdefault(item, []).append(tie)
        items_on.setdefault(tie, []).append(item)

    # Items and ties are taken out of the two tables as they are visited.
    groups = []
    for first in sorted(ties_of):
        if first not in ties_of:
            continue
        members = []
        to_visit = [first]
        while to_visit:
            item = to_visit.pop()
            if item in ties_of:
                members.append(item)
                for tie in ties_of.pop(item):
                    to_visit += items_on.pop(tie, ())
        groups.append(sorted(members))
    return groups


def form_groups(
    items: Iterable[Item],
    routes: Routes,
    lines: Mapping[str, Sequence[LineRule]],
    components: Components,
    changeovers: Changeovers,
) -> list[Membership]:
    """Return the groups among the items. A retired item joins none."""
    active = {item.code: item for item in items if not item.retired}
    bills = {code: parts for code, parts in components.items() if parts and code in active}
    groups = []
    for codes in joined((code, tie) for code, tie in ties(routes, bills) if code in active):
        member_routes = {code: routes.get(code, ()) for code in codes}
        line_names = sorted({rule.line for route in member_routes.values() for rule in route})
        group = Membership(
            items={code: active[code] for code in codes},
            routes=member_routes,
            lines={name: lines.get(name, ()) for name in line_names},
            components={code: bills[code] for code in codes if code in bills},
            changeovers={name: changeovers[name] for name in line_names if name in changeovers},
        )
        groups.append(group)
    return groups
