"""What tables do to the plant's lines and routes, and whether the result can be planned."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from planner.model.costs import CostError, scaled
from planner.plant.assumptions import Assumptions
from planner.plant.costs import closures
from planner.plant.costs.rules import RuleError
from planner.plant.costs.terms import has_backlog
from planner.plant.costs.versions import new_costs
from planner.plant.errors import Fault, InputError
from planner.plant.groups.components import about_backlog, about_cycle, cycle_among, rate_of
from planner.plant.groups.lines import LineSheet
from planner.plant.groups.routes import setups_of, steps_of
from planner.plant.groups.sources import Sources
from planner.plant.items import Item
from planner.plant.kinds import KINDS
from planner.plant.owned import empties, faults_of, spelt_alike
from planner.plant.tables import (
    UNLIMITED,
    Cells,
    CostTable,
    ItemTable,
    LineRule,
    OwnedTable,
    PartRule,
    RouteRule,
    Table,
)

_MOST_FAULTS = 1000


class Setup(NamedTuple):
    """The plant apart from its figures for periods."""

    items: Mapping[str, Item]
    lines: Mapping[str, Sequence[LineRule]]
    routes: Mapping[str, Sequence[RouteRule]]
    components: Mapping[str, Sequence[PartRule]]

    @property
    def parts(self) -> set[str]:
        return {rule.component for rules in self.components.values() for rule in rules}


def merged(setup: Setup, tables: Sequence[Table], assumptions: Assumptions, today: int, on_top: bool = False) -> Setup:
    """The setup after all the tables. Raises InputError with every fault in what they change.

    A line or item that a table names gets the table's rows in place of its own. If `on_top`, it keeps those for
    other tiers, dates or lines, and a blank cell of a tier leaves that value as it is.
    """
    items, lines, routes, components = dict(setup.items), dict(setup.lines), dict(setup.routes), dict(setup.components)
    owned = [table for table in tables if isinstance(table, OwnedTable)]
    for table in tables:
        if isinstance(table, CostTable):
            current = {code: item.costs for code, item in items.items()}
            for code, text in new_costs(table, current, assumptions, today, on_top).items():
                items[code] = items.get(code, Item(code, ""))._replace(costs=text)
        elif isinstance(table, ItemTable):
            items |= {code: items[code]._replace(**changes) for code, changes in table.rows if code in items}
    names = {*lines, *(name for table in owned if table.kind == "lines" for name in table.by_owner())}
    _refuse([fault for table in owned for fault in faults_of(table, {"costs": items, "lines": names})])
    faults: list[Fault] = []
    for table in owned:
        if table.kind == "lines":
            faults += _merge_lines(lines, table, assumptions, today, on_top)
        elif table.kind == "routes":
            faults += _merge_routes(routes, table, on_top)
        elif table.kind == "components":
            faults += _merge_components(components, table)
        elif table.kind == "calendar":
            faults += closures.faults_in(table, assumptions, today)
    _refuse(faults)
    after = Setup(items, lines, routes, components)
    _refuse(list(_unusable_parts(setup, after)))
    _refuse(list(_without_source(setup, after, tables, Sources(lines, assumptions, today))))
    return after


def as_kept(kind: str, rows: Sequence[Cells]) -> list[Cells]:
    """An owner's rows in one spelling and order, so that rows which mean the same are the same."""
    return _TIDY[kind]([spelt_alike(KINDS[kind], cells) for cells in rows if not empties(KINDS[kind], cells)])


def _tidy_lines(rows: list[Cells]) -> list[Cells]:
    standing = [cells for cells in rows if not LineRule.of(cells).dated]
    blanked = [(*cells[:2], None if cells[2] == UNLIMITED else cells[2], *cells[3:]) for cells in standing]
    blanked.sort(key=lambda cells: _filling_order(LineRule.of(cells)))
    return blanked + [cells for cells in rows if LineRule.of(cells).dated]


def _tidy_routes(rows: list[Cells]) -> list[Cells]:
    blanked = [(*cells[:4], None if cells[4] == "0" else cells[4], *cells[5:]) for cells in rows]
    return sorted(blanked, key=lambda cells: (RouteRule.of(cells).step, RouteRule.of(cells).line))


def _tidy_calendar(rows: list[Cells]) -> list[Cells]:
    blanked = [(*cells[:5], None if cells[5] == "0" else cells[5], *cells[6:]) for cells in rows]
    return sorted(blanked, key=lambda cells: [cell or "" for cell in cells])


_TIDY: dict[str, Callable[[list[Cells]], list[Cells]]] = {
    "lines": _tidy_lines,
    "routes": _tidy_routes,
    "components": lambda rows: sorted(rows, key=lambda cells: cells[1] or ""),
    "calendar": _tidy_calendar,
}


def _filling_order(rule: LineRule) -> tuple[bool, int]:
    with suppress(CostError):
        return rule.dated, 0 if rule.dated else scaled(rule.hourly_cost or 0)
    return False, 0


def _merge_lines(
    lines: dict[str, Sequence[LineRule]], table: OwnedTable, assumptions: Assumptions, today: int, on_top: bool
) -> Iterator[Fault]:
    for name, positions in table.by_owner().items():
        kept = sorted(lines.get(name, ()), key=_filling_order) if on_top else []
        rules, placed = {(rule.tier, rule.first, rule.last, rule.days): rule for rule in kept}, {}
        for position in positions:
            rule = LineRule.of(spelt_alike(KINDS["lines"], table.rows[position]))
            if old := rules.get(key := (rule.tier, rule.first, rule.last, rule.days)):
                rule = rule._replace(hours=rule.hours or old.hours, hourly_cost=rule.hourly_cost or old.hourly_cost)
                if rule.dated:
                    del rules[key]
            rules[key], placed[rule] = rule, position
        lines[name], why = tuple(rules.values()), ""
        try:
            LineSheet(name, lines[name], as_listed=True).check(assumptions, today)
            why = " Tiers fill in the order of their costs without dates, so give a closed tier its usual cost too."
            LineSheet(name, lines[name]).check(assumptions, today)
        except CostError as error:
            yield _fault(table, f"{name}: {error}{why}", error, placed)


def _merge_routes(routes: dict[str, Sequence[RouteRule]], table: OwnedTable, on_top: bool) -> Iterator[Fault]:
    kind = KINDS["routes"]
    for code, positions in table.by_owner().items():
        if empties(kind, table.rows[positions[0]]):
            routes.pop(code, None)
            continue
        placed = {RouteRule.of(table.rows[position]): position for position in positions}
        named = {rule.line for rule in placed}
        routes[code] = (*(rule for rule in routes.get(code, ()) if on_top and rule.line not in named), *placed)
        try:
            steps_of(routes[code])
            setups_of(routes[code])
        except CostError as error:
            yield _fault(table, f"{code}: {error}", error, placed)


def _merge_components(components: dict[str, Sequence[PartRule]], table: OwnedTable) -> Iterator[Fault]:
    places = {}
    for code, positions in table.by_owner().items():
        components.pop(code, None)
        for position in (n for n in positions if not empties(KINDS["components"], table.rows[n])):
            rule = PartRule.of(table.rows[position])
            components[code], places[code, rule.component] = (*components.get(code, ()), rule), position
            try:
                rate_of(rule)
            except CostError as error:
                yield table.fault(f"{code}: {error}", position, "quantity")
    if (path := cycle_among(components)) and (closing := [places[pair] for pair in pairwise(path) if pair in places]):
        yield table.fault(about_cycle(path), max(closing), "component")


def _unusable_parts(before: Setup, after: Setup) -> Iterator[Fault]:
    """Only what the tables bring about."""
    were = before.parts
    for code in sorted(after.parts & after.items.keys()):
        if has_backlog(after.items[code]) and not (code in were and has_backlog(before.items[code])):
            yield Fault(about_backlog(code), value=code)


def _fault(table: OwnedTable, message: str, error: CostError, placed: Mapping[Any, int]) -> Fault:
    if isinstance(error, RuleError) and error.rule in placed:
        return table.fault(message, placed[error.rule], error.column)
    return table.fault(message, min(placed.values()), KINDS[table.kind].header[0])


def _without_source(before: Setup, after: Setup, tables: Sequence[Table], sources: Sources) -> Iterator[Fault]:
    """Only where the tables change something: a fault that plain SQL left must not hold up other imports."""
    changed = {name for name, rules in after.lines.items() if rules is not before.lines.get(name)}
    places = {
        (table.kind, owner): (table, positions[-1])
        for table in tables
        if isinstance(table, OwnedTable)
        for owner, positions in table.by_owner().items()
    }
    cost_rows = {
        code: (table.sheet, row)
        for table in tables
        if isinstance(table, CostTable)
        for (code, _), row in reversed([*zip(table.rows, table.row_numbers, strict=False)])
    }
    parts, were_parts = after.parts, before.parts
    for code, rules in after.routes.items():
        item, old = after.items.get(code), before.items.get(code) if code not in were_parts else None
        # What a component lacks is its parents' shortage.
        if item is None or item.retired or code in parts:
            continue
        lines = [rule.line for rule in rules if rule.line in changed]
        if old and (old.costs, old.retired, before.routes.get(code)) == (item.costs, False, rules) and not lines:
            continue
        if (why := sources.lacking(item, rules)) is None:
            continue
        if place := places.get(("routes", code)):
            yield place[0].fault(f"{code}: {why}", place[1], "line")
        elif lines:
            table, position = places["lines", lines[0]]
            yield table.fault(f"{code}: {why}", position, "hours")
        else:
            sheet, row = cost_rows.get(code, (None, None))
            yield Fault(f"{code}: {why}", sheet, row, "item", code)


def _refuse(faults: list[Fault]) -> None:
    if faults:
        message = f"Nothing was imported. There are {len(faults):,} fault(s):"
        raise InputError(message, faults[:_MOST_FAULTS])
