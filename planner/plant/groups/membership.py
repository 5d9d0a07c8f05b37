"""Which items are decided together."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from planner.model.network.bill import cycle_in, waits_for_parts
from planner.plant.items import Item
from planner.plant.tables import LineRule, PartRule, RouteRule

_NAMES_IN_A_NAME = 4
Routes = Mapping[str, Sequence[RouteRule]]
Components = Mapping[str, Sequence[PartRule]]


@dataclass(eq=False)
class Membership:
    """Items that lines or a bill of materials join, with the rows that do so. All are in order of name."""

    items: dict[str, Item]
    routes: dict[str, Sequence[RouteRule]]
    """Of every member. That of one on no line is empty."""
    lines: dict[str, Sequence[LineRule]]
    components: dict[str, Sequence[PartRule]] = field(default_factory=dict)
    worked_out: dict[Any, Any] = field(default_factory=dict, repr=False)
    """Its outlooks, which every member asks for."""
    windows: dict[Any, int | None] = field(default_factory=dict, repr=False)
    """Its line's windows: slow to work out, and small enough to keep after the outlooks have gone."""

    @property
    def key(self) -> Hashable:
        """Equal for two readings of a group between which none of its rows has changed."""
        rules = (tuple(own) for own in (*self.routes.values(), *self.lines.values(), *self.components.values()))
        return (*self.items.values(), *self.lines, *rules)

    @cached_property
    def parts(self) -> set[str]:
        return {rule.component for rules in self.components.values() for rule in rules}

    @cached_property
    def waits(self) -> dict[str, int]:
        """For each item, the periods that its parts take."""
        bill = {code: [r.component for r in own if r.component in self.items] for code, own in self.components.items()}
        return (
            waits_for_parts({code: item.lead_time for code, item in self.items.items()}, bill)
            if not cycle_in(bill)
            else {}
        )

    @cached_property
    def name(self) -> str:
        """After its lines; or, with none, after its end items."""
        names = list(self.lines) or [code for code in self.items if code not in self.parts] or list(self.items)
        more = len(names) - _NAMES_IN_A_NAME
        return " + ".join(names[:_NAMES_IN_A_NAME]) + f" + {more} more" * (more > 0)


def ties(routes: Routes, components: Components) -> Iterator[tuple[str, Hashable]]:
    """Pairs of an item and something that it shares."""
    yield from ((code, rule.line) for code, rules in routes.items() for rule in rules)
    for code, parts in components.items():
        yield from ((each, (code,)) for each in (code, *(rule.component for rule in parts)))


def joined(pairs: Iterable[tuple[str, Hashable]]) -> list[list[str]]:
    """The sets of items that such pairs connect."""
    ties_of: dict[str, list[Hashable]] = {}
    items_on: dict[Hashable, list[str]] = {}
    for item, tie in pairs:
        ties_of.setdefault(item, []).append(tie)
        items_on.setdefault(tie, []).append(item)
    found = []
    for first in sorted(ties_of):
        members, waiting = [], [first]
        while waiting:
            if (own := ties_of.pop(item := waiting.pop(), None)) is not None:
                members.append(item)
                waiting += [other for tie in own for other in items_on.pop(tie, ())]
        if members:
            found.append(sorted(members))
    return found


def form_groups(
    items: Iterable[Item], routes: Routes, lines: Mapping[str, Sequence[LineRule]], components: Components
) -> list[Membership]:
    """The groups among the items. A retired item joins none."""
    active = {item.code: item for item in items if not item.retired}
    made_of = {code: parts for code, parts in components.items() if parts and code in active}
    return [
        Membership(
            {code: active[code] for code in codes},
            {code: routes.get(code, ()) for code in codes},
            {line: lines.get(line, ()) for line in sorted({r.line for code in codes for r in routes.get(code, ())})},
            {code: made_of[code] for code in codes if code in made_of},
        )
        for codes in joined(pair for pair in ties(routes, made_of) if pair[0] in active)
    ]
