"""Lines' hours and changeovers, items' routes and components, and the calendar."""

from planner.plant.tables import ChangeoverRule, Closure, LineRule, PartRule, RouteRule
from planner.store.owned import current_rows
from planner.store.transaction import Transaction


def current_lines(tx: Transaction, names: list[str] | None = None) -> dict[str, tuple[LineRule, ...]]:
    """Read the named lines, or all, in order of name, each with its rules in order of id."""
    rows_by_owner = current_rows(tx, "lines", names)
    return {line: tuple(map(LineRule.of, rows.values(), rows)) for line, rows in rows_by_owner.items()}


def current_routes(tx: Transaction, codes: list[str] | None = None) -> dict[str, tuple[RouteRule, ...]]:
    """Read the routes of the named items, or of all, in order of code. An item without one is left out."""
    rows_by_owner = current_rows(tx, "routes", codes)
    return {item: tuple(map(RouteRule.of, rows.values(), rows)) for item, rows in rows_by_owner.items()}


def current_components(tx: Transaction) -> dict[str, tuple[PartRule, ...]]:
    """Read the bill of materials of every item that has one."""
    rows_by_owner = current_rows(tx, "components") if tx.has_rows("components") else {}
    return {item: tuple(map(PartRule.of, rows.values(), rows)) for item, rows in rows_by_owner.items()}


def current_changeovers(tx: Transaction) -> dict[str, tuple[ChangeoverRule, ...]]:
    """Read the changeovers of every line that has any."""
    rows_by_owner = current_rows(tx, "changeovers") if tx.has_rows("changeovers") else {}
    return {line: tuple(map(ChangeoverRule.of, rows.values(), rows)) for line, rows in rows_by_owner.items()}


def current_closures(tx: Transaction) -> tuple[Closure, ...]:
    """Read the plant's calendar."""
    rows = current_rows(tx, "calendar").get("", {})
    return tuple(map(Closure.of, rows.values(), rows))
