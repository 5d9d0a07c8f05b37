"""What tables do to the plant's lines and routes, and whether the result can be planned."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from planner.model.costs import CostError, scaled
from planner.plant.assumptions import Assumptions
from planner.plant.costs import closures
from planner.plant.costs.rules import RuleError
from planner.plant.costs.terms import costs_alone, has_backlog
from planner.plant.costs.versions import new_costs
from planner.plant.errors import Fault, InputError
from planner.plant.groups.components import about_backlog, about_cycle, cycle_among
from planner.plant.groups.lines import LineSheet
from planner.plant.groups.routes import steps_of
from planner.plant.groups.row_faults import row_faults
from planner.plant.groups.sources import Sources
from planner.plant.items import Item
from planner.plant.kinds import KINDS, PRODUCTS
from planner.plant.offers import SupplierRule
from planner.plant.owned import empties, spelt_alike, unknown_names
from planner.plant.suppliers.faults import supplier_faults
from planner.plant.suppliers.sourcing import sourced
from planner.plant.tables import (
    EVERY_ITEM,
    UNLIMITED,
    Cells,
    ChangeoverRule,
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
    changeovers: Mapping[str, Sequence[ChangeoverRule]]

    @property
    def products(self) -> set[str]:
        """The names that a row of changeovers may have."""
        return {EVERY_ITEM, *self.items, *(item.family for item in self.items.values() if item.family)}

    @property
    def parts(self) -> set[str]:
        return {rule.component for rules in self.components.values() for rule in rules}


def merged(setup: Setup, tables: Sequence[Table], assumptions: Assumptions, today: int, on_top: bool = False) -> Setup:
    """The setup after all the tables. Raises InputError with every fault in what they change.

    A line or item that a table names gets the table's rows in place of its own. If `on_top`, it keeps those for
    other tiers, dates or lines, and a blank cell of a tier leaves that value as it is.
    """
    owned = [table for table in tables if isinstance(table, OwnedTable)]
    for table in owned:
        if table.kind == "suppliers":
            _refuse(list(supplier_faults(table, assumptions.calendar)))
    items = _merged_items(setup.items, tables, assumptions, today, on_top)
    line_names = {*setup.lines, *(name for table in owned if table.kind == "lines" for name in table.by_owner())}
    known = {"costs": set(items), "lines": line_names, PRODUCTS: setup._replace(items=items).products}
    _refuse([fault for table in owned for fault in (*unknown_names(table, known), *row_faults(table))])

    lines = dict(setup.lines)
    routes = dict(setup.routes)
    components = dict(setup.components)
    changeovers = dict(setup.changeovers)
    faults: list[Fault] = []
    for table in owned:
        if table.kind == "lines":
            faults += _merge_lines(lines, table, assumptions, today, on_top)
        elif table.kind == "routes":
            faults += _merge_routes(routes, table, on_top)
        elif table.kind == "components":
            faults += _merge_components(components, table)
        elif table.kind == "changeovers":
            _merge_changeovers(changeovers, table)
        elif table.kind == "calendar":
            faults += closures.faults_in(table, assumptions, today)
    _refuse(faults)
    after = Setup(items, lines, routes, components, changeovers)
    _refuse(list(_unusable_parts(setup, after)))
    _refuse(list(_unusable_with_suppliers(setup, after, owned, assumptions, today)))
    _refuse(list(_without_source(setup, after, tables, Sources(lines, assumptions, today))))
    return after


def _merged_items(
    stored: Mapping[str, Item], tables: Sequence[Table], assumptions: Assumptions, today: int, on_top: bool
) -> dict[str, Item]:
    items = dict(stored)
    of_suppliers = [table for table in tables if isinstance(table, OwnedTable) and table.kind == "suppliers"]
    supplied = {code for code, item in items.items() if item.suppliers}
    supplied.update(*(table.by_owner() for table in of_suppliers))
    for table in tables:
        if isinstance(table, CostTable):
            current = {code: item.costs for code, item in items.items()}
            for code, text in new_costs(table, current, assumptions, today, on_top, supplied).items():
                items[code] = items.get(code, Item(code, ""))._replace(costs=text)
        elif isinstance(table, ItemTable):
            items |= {code: items[code]._replace(**changes) for code, changes in table.rows if code in items}
    for table in of_suppliers:
        for code, positions in table.by_owner().items():
            if code in items:
                rules = _merged_suppliers(items[code].suppliers, [table.rows[position] for position in positions])
                items[code] = items[code]._replace(suppliers=rules)
    return items


def _merged_suppliers(stored: Sequence[SupplierRule], rows: Sequence[Cells]) -> tuple[SupplierRule, ...]:
    """A supplier that the rows name loses its stored ones. A row that names none takes them all away."""
    named = {SupplierRule.of(cells).supplier for cells in rows}
    kept = [] if "" in named else [rule for rule in stored if rule.supplier not in named]
    return (*kept, *map(SupplierRule.of, as_kept("suppliers", rows)))


def as_kept(kind: str, rows: Sequence[Cells]) -> list[Cells]:
    """An owner's rows in one spelling and order, so that rows which mean the same are the same."""
    return _TIDY.get(kind, _in_order)(
        [spelt_alike(KINDS[kind], cells) for cells in rows if not empties(KINDS[kind], cells)]
    )


def _blanked(kind: str, rows: list[Cells], column: str, default: str) -> list[Cells]:
    """Return the rows with a blank wherever a column only says what a blank would."""
    place = KINDS[kind].header.index(column)
    return [(*cells[:place], None, *cells[place + 1 :]) if cells[place] == default else cells for cells in rows]


def _tidy_lines(rows: list[Cells]) -> list[Cells]:
    standing = [cells for cells in rows if not LineRule.of(cells).dated]
    blanked = _blanked("lines", standing, "hours", UNLIMITED)
    blanked.sort(key=lambda cells: _filling_order(LineRule.of(cells)))
    return blanked + [cells for cells in rows if LineRule.of(cells).dated]


def _tidy_routes(rows: list[Cells]) -> list[Cells]:
    blanked = _blanked("routes", rows, "setup_hours", "0")
    return sorted(blanked, key=lambda cells: (RouteRule.of(cells).step, RouteRule.of(cells).line))


def _tidy_changeovers(rows: list[Cells]) -> list[Cells]:
    return sorted(_blanked("changeovers", rows, "cost", "0"), key=lambda cells: ChangeoverRule.of(cells)[:2])


def _tidy_calendar(rows: list[Cells]) -> list[Cells]:
    return _in_order(_blanked("calendar", rows, "open", "0"))


def _in_order(rows: list[Cells]) -> list[Cells]:
    return sorted(rows, key=lambda cells: [cell or "" for cell in cells])


_TIDY: dict[str, Callable[[list[Cells]], list[Cells]]] = {
    "lines": _tidy_lines,
    "routes": _tidy_routes,
    "components": lambda rows: sorted(rows, key=lambda cells: cells[1] or ""),
    "changeovers": _tidy_changeovers,
    "calendar": _tidy_calendar,
}


def _filling_order(rule: LineRule) -> tuple[bool, int]:
    """Standing tiers come first, the cheapest before the others, and then the dated rows."""
    with suppress(CostError):
        return rule.dated, 0 if rule.dated else scaled(rule.hourly_cost or 0)
    return False, 0


def _merge_lines(
    lines: dict[str, Sequence[LineRule]], table: OwnedTable, assumptions: Assumptions, today: int, on_top: bool
) -> Iterator[Fault]:
    """Put a table's rows into `lines`, and yield the faults of the result."""
    for name, positions in table.by_owner().items():
        kept = sorted(lines.get(name, ()), key=_filling_order) if on_top else []
        rules = {_tier_and_dates(rule): rule for rule in kept}
        position_of = {}
        for position in positions:
            rule = LineRule.of(spelt_alike(KINDS["lines"], table.rows[position]))
            key = _tier_and_dates(rule)
            if old := rules.get(key):
                rule = rule._replace(hours=rule.hours or old.hours, hourly_cost=rule.hourly_cost or old.hourly_cost)
                if rule.dated:
                    del rules[key]  # So that it comes last, and overrules the other dated rows.
            rules[key] = rule
            position_of[rule] = position
        lines[name] = tuple(rules.values())

        # The tiers must be usable as they are listed, and in the order in which they will fill once they are stored.
        cure = ""
        try:
            LineSheet(name, lines[name], as_listed=True).check(assumptions, today)
            cure = " Tiers fill in the order of their costs without dates, so give a closed tier its usual cost too."
            LineSheet(name, lines[name]).check(assumptions, today)
        except CostError as error:
            yield _fault(table, f"{name}: {error}{cure}", error, position_of)


def _tier_and_dates(rule: LineRule) -> Hashable:
    return rule.tier, rule.first, rule.last, rule.days


def _merge_routes(routes: dict[str, Sequence[RouteRule]], table: OwnedTable, on_top: bool) -> Iterator[Fault]:
    """Put a table's rows into `routes`, and yield the faults of the result."""
    for code, positions in table.by_owner().items():
        if empties(KINDS["routes"], table.rows[positions[0]]):
            routes.pop(code, None)
            continue
        position_of = {RouteRule.of(table.rows[position]): position for position in positions}
        named_lines = {rule.line for rule in position_of}
        kept = [rule for rule in routes.get(code, ()) if rule.line not in named_lines] if on_top else []
        routes[code] = (*kept, *position_of)
        try:
            steps_of(routes[code])
        except CostError as error:
            yield _fault(table, f"{code}: {error}", error, position_of)


def _merge_components(components: dict[str, Sequence[PartRule]], table: OwnedTable) -> Iterator[Fault]:
    """Put a table's rows into `components`, and yield the faults of the result."""
    position_of = {}
    for code, positions in table.by_owner().items():
        components.pop(code, None)
        for position in positions:
            if empties(KINDS["components"], table.rows[position]):
                continue
            rule = PartRule.of(table.rows[position])
            components[code] = (*components.get(code, ()), rule)
            position_of[code, rule.component] = position
    if path := cycle_among(components):
        rows_on_path = [position_of[pair] for pair in pairwise(path) if pair in position_of]
        if rows_on_path:
            yield table.fault(about_cycle(path), max(rows_on_path), "component")


def _merge_changeovers(changeovers: dict[str, Sequence[ChangeoverRule]], table: OwnedTable) -> None:
    """Put a table's rows into `changeovers`."""
    for line, positions in table.by_owner().items():
        if empties(KINDS["changeovers"], table.rows[positions[0]]):
            changeovers.pop(line, None)
            continue
        changeovers[line] = tuple(ChangeoverRule.of(table.rows[position]) for position in positions)


def _unusable_parts(before: Setup, after: Setup) -> Iterator[Fault]:
    """Yield the components that have a backlog price, if the tables have brought that about."""
    parts_before = before.parts
    for code in sorted(after.parts & after.items.keys()):
        if has_backlog(after.items[code]) and not (code in parts_before and has_backlog(before.items[code])):
            yield Fault(about_backlog(code), value=code)


def _unusable_with_suppliers(
    before: Setup, after: Setup, tables: Sequence[OwnedTable], assumptions: Assumptions, today: int
) -> Iterator[Fault]:
    """Yield the changed items whose suppliers and own rows do not go together."""
    first_rows = {
        code: (table, positions[0])
        for table in tables
        if table.kind == "suppliers"
        for code, positions in table.by_owner().items()
    }
    for code, item in after.items.items():
        if not item.suppliers or item.retired or item == before.items.get(code):
            continue
        is_made = code in after.routes or code in after.components
        try:
            costs_alone(sourced(item, today, assumptions.calendar, is_made), today, assumptions, 1)
        except CostError as error:
            if code in first_rows:
                table, position = first_rows[code]
                yield table.fault(f"{code}: {error}", position, "supplier")
            else:
                yield Fault(f"{code}: {error}", value=code)


def _fault(table: OwnedTable, message: str, error: CostError, position_of: Mapping[Any, int]) -> Fault:
    """Place an error at the row that caused it, or else at its owner's first row."""
    if isinstance(error, RuleError) and error.rule in position_of:
        return table.fault(message, position_of[error.rule], error.column)
    return table.fault(message, min(position_of.values()), KINDS[table.kind].header[0])


def _without_source(before: Setup, after: Setup, tables: Sequence[Table], sources: Sources) -> Iterator[Fault]:
    """Yield the items on lines that are left with no source, each at the row that is the likeliest cause.

    Only what the tables change is checked: a fault that plain SQL left must not hold up other imports.
    """
    changed_lines = {name for name, rules in after.lines.items() if rules is not before.lines.get(name)}
    last_rows = {
        (table.kind, owner): (table, positions[-1])
        for table in tables
        if isinstance(table, OwnedTable)
        for owner, positions in table.by_owner().items()
    }
    first_cost_rows = {
        code: (table.sheet, row)
        for table in tables
        if isinstance(table, CostTable)
        for (code, _), row in reversed([*zip(table.rows, table.row_numbers, strict=False)])
    }
    parts = after.parts
    parts_before = before.parts
    for code, route in after.routes.items():
        item = after.items.get(code)
        # What a component lacks is its parents' shortage.
        if item is None or item.retired or code in parts:
            continue
        old = before.items.get(code)
        was_checked = old and not old.retired and code not in parts_before
        is_unchanged = old and old.costs == item.costs and before.routes.get(code) == route
        its_changed_lines = [rule.line for rule in route if rule.line in changed_lines]
        if was_checked and is_unchanged and not its_changed_lines:
            continue
        reason = sources.lacking(item, route)
        if reason is None:
            continue
        if ("routes", code) in last_rows:
            table, position = last_rows["routes", code]
            yield table.fault(f"{code}: {reason}", position, "line")
        elif its_changed_lines:
            table, position = last_rows["lines", its_changed_lines[0]]
            yield table.fault(f"{code}: {reason}", position, "hours")
        else:
            sheet, row = first_cost_rows.get(code, (None, None))
            yield Fault(f"{code}: {reason}", sheet, row, "item", code)


def _refuse(faults: list[Fault]) -> None:
    if faults:
        message = f"Nothing was imported. There are {len(faults):,} fault(s):"
        raise InputError(message, faults[:_MOST_FAULTS])
