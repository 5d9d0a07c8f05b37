"""Checking the lines, routes, components, changeovers and calendar that a decision used. Checks yield faults."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from planner.plant.groups.membership import Membership
from planner.plant.items import Item
from planner.plant.kinds import KINDS
from planner.plant.offers import SupplierRule
from planner.plant.owned import key_of
from planner.plant.tables import Cells, ChangeoverRule, Closure, LineRule, PartRule, RouteRule
from planner.store import owned, provenance
from planner.store.owned import Version
from planner.store.transaction import Transaction

_Rule = SupplierRule | LineRule | RouteRule | PartRule | ChangeoverRule | Closure
_RULE_FROM_ROW: dict[str, Callable[[Cells, int], _Rule]] = {
    "lines": LineRule.of,
    "routes": RouteRule.of,
    "components": PartRule.of,
    "changeovers": ChangeoverRule.of,
    "calendar": Closure.of,
    "suppliers": SupplierRule.of,
}


def check_lines_and_routes(
    tx: Transaction, seq: int, lines: Mapping[str, Sequence[LineRule]], routes: Mapping[str, Sequence[RouteRule]]
) -> Iterator[str]:
    """Check a group's lines and routes as of an audit record. `routes` names every member, even one with no route."""
    line_names = sorted({*lines, *(rule.line for route in routes.values() for rule in route)})
    yield from _check_rules(tx, "lines", seq, {name: lines.get(name, ()) for name in line_names})
    yield from _check_rules(tx, "routes", seq, routes)
    on_these_lines = owned.versions_before(tx, "routes", "line", line_names, seq) if line_names else []
    for version in _of_items_left_out(tx, "routes", seq, on_these_lines, routes):
        item, line = version.cells[:2]
        yield f"it left out {item!r}, which row {version.row} of routes had put on {line!r} before it"


def check_components(tx: Transaction, seq: int, group: Membership) -> Iterator[str]:
    """Check a group's bills of materials as of an audit record."""
    if not (group.components or tx.has_rows("components")):
        return
    yield from _check_rules(tx, "components", seq, {code: group.components.get(code, ()) for code in group.items})
    using_members = owned.versions_before(tx, "components", "component", list(group.items), seq)
    for version in _of_items_left_out(tx, "components", seq, using_members, group.items):
        item, part = version.cells[:2]
        yield f"it left out {item!r}, which row {version.row} of components had made a parent of {part!r} before it"


def check_changeovers(tx: Transaction, seq: int, group: Membership) -> Iterator[str]:
    """Check the changeovers of a group's lines as of an audit record."""
    if group.changeovers or tx.has_rows("changeovers"):
        yield from _check_rules(tx, "changeovers", seq, {line: group.changeovers.get(line, ()) for line in group.lines})


def check_suppliers(tx: Transaction, seq: int, item: Item) -> Iterator[str]:
    """Check an item's suppliers as of an audit record."""
    if item.suppliers or tx.has_rows("suppliers"):
        yield from _check_rules(tx, "suppliers", seq, {item.code: item.suppliers})


def check_calendar(tx: Transaction, seq: int, closures: Sequence[Closure]) -> Iterator[str]:
    """Check the plant's closures as of an audit record."""
    return _check_rules(tx, "calendar", seq, {"": closures})


def _check_rules(tx: Transaction, kind: str, seq: int, used: Mapping[str, Sequence[_Rule]]) -> Iterator[str]:
    """Check that the rules used for each owner are unchanged in the table, and that none was overlooked."""
    owner_column = KINDS[kind].owner
    versions = owned.versions_before(tx, kind, owner_column and owner_column.name, list(used), seq) if used else []
    yield from _changed_rows(kind, used, versions)
    yield from _overlooked_rows(kind, used, versions)


def _changed_rows(kind: str, used: Mapping[str, Sequence[_Rule]], versions: list[Version]) -> Iterator[str]:
    by_row = {version.row: version for version in versions}
    for owner, rules in used.items():
        for rule in rules:
            version = by_row.get(rule.row)
            is_unchanged = (
                version is not None
                and not version.withdrawn
                and KINDS[kind].owner_of(version.cells) == owner
                and _RULE_FROM_ROW[kind](version.cells, version.row) == rule
            )
            if not is_unchanged:
                yield f"row {rule.row} of {kind}, which it used for {_owner_text(owner)}, has been changed or deleted"


def _overlooked_rows(kind: str, used: Mapping[str, Sequence[_Rule]], versions: list[Version]) -> Iterator[str]:
    used_rows = {rule.row for rules in used.values() for rule in rules}
    used_row_of = {key_of(KINDS[kind], version.cells): version.row for version in versions if version.row in used_rows}
    rows_in_force = {version.row for version in _certainly_in_force(kind, versions)}
    for key, latest in _latest_imported(kind, versions).items():
        is_overlooked = used_row_of[key] < latest.row if key in used_row_of else latest.row in rows_in_force
        if is_overlooked:
            owner = _owner_text(KINDS[kind].owner_of(key))
            yield f"it did not use row {latest.row} of {kind}, for {owner}, which claims to be older than it"


def _of_items_left_out(
    tx: Transaction, kind: str, seq: int, versions: list[Version], members: Mapping[str, object]
) -> list[Version]:
    """Return the rows that tie an item to the group, although it is no member and cannot have been retired."""
    of_outsiders = [version for version in _certainly_in_force(kind, versions) if version.cells[0] not in members]
    retired = provenance.maybe_retired(tx, [str(version.cells[0]) for version in of_outsiders], seq)
    return [version for version in of_outsiders if version.cells[0] not in retired]


def _latest_imported(kind: str, versions: list[Version]) -> dict[Cells, Version]:
    return {key_of(KINDS[kind], version.cells): version for version in versions if version.imported}


def _certainly_in_force(kind: str, versions: list[Version]) -> list[Version]:
    """Return the imported rows that must have counted. A withdrawal by plain SQL may or may not have been seen."""
    last_withdrawal = {key_of(KINDS[kind], version.cells): version.row for version in versions if version.withdrawn}
    latest = _latest_imported(kind, versions)
    return [version for key, version in latest.items() if last_withdrawal.get(key, 0) < version.row]


def _owner_text(owner: str) -> str:
    return repr(owner) if owner else "the plant"
