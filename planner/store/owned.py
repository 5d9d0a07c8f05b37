"""Master data whose rows belong to an owner, as a line's hours or an item's route do.

The latest row of a key counts, unless it is a withdrawal.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from planner.plant.kinds import ITEM_MAKER, KINDS, OWNED_KINDS
from planner.plant.tables import Cells
from planner.store.events import items_concerned
from planner.store.items import item_codes
from planner.store.transaction import Transaction


class Version(NamedTuple):
    """A row, whether or not a later one has replaced it."""

    row: int
    cells: Cells
    withdrawn: bool
    imported: bool


def current_rows(tx: Transaction, kind: str, owners: list[str] | None = None) -> dict[str, dict[int, Cells]]:
    """Read the named owners, or all, in order of name, each with its rows in order of id."""
    declared = KINDS[kind]
    owner = declared.owner
    only = f"WHERE {owner.name} IN {tx.listed('owners')}" if owner and owners is not None else ""
    order = f"{owner.name}, id" if owner else "id"
    sql = f"SELECT id, {_columns(kind)} FROM current_{kind} {only} ORDER BY {order}"
    rows_by_owner: dict[str, dict[int, Cells]] = {}
    for row, *cells in tx.rows(sql, owners=owners):
        rows_by_owner.setdefault(declared.owner_of(cells), {})[row] = _texts(cells)
    return rows_by_owner


def owners_of(tx: Transaction, kind: str) -> list[str]:
    return [str(name) for (name,) in tx.rows(f"SELECT DISTINCT {KINDS[kind].unit[0]} FROM current_{kind}")]


def items_affected(tx: Transaction, kind: str, owners: list[str]) -> list[str]:
    """Find the items whose decisions can change when some owners' rows do."""
    if kind == "events":
        return items_concerned(tx, owners)
    if KINDS[kind].belongs_to_items:
        return list(dict.fromkeys([*owners, *_items_ever_named_by(tx, kind, owners)]))
    if KINDS[kind].is_one_list:
        return item_codes(tx) if owners else []
    return sorted(_items_naming(tx, KINDS[kind].maker_of_owners, owners))


def _items_ever_named_by(tx: Transaction, kind: str, owners: list[str]) -> list[str]:
    """Find the items that the owners' rows have ever referred to, such as a parent's components."""
    codes = []
    for column in KINDS[kind].columns:
        if column.refers_to == ITEM_MAKER and column != KINDS[kind].owner:
            sql = f"SELECT DISTINCT {column.name} FROM {kind} WHERE item IN {tx.listed('owners')}"
            codes += [code for (code,) in tx.rows(sql, owners=owners)]
    return codes


def _items_naming(tx: Transaction, kind: str, owners: list[str]) -> set[str]:
    """Find the items whose current rows refer to the owners, such as those whose routes use a line."""
    codes: set[str] = set()
    for table in (KINDS[name] for name in OWNED_KINDS if KINDS[name].belongs_to_items):
        for column in table.columns:
            if column.refers_to == kind:
                sql = f"SELECT item FROM current_{table.name} WHERE {column.name} IN {tx.listed('owners')}"
                codes.update(code for (code,) in tx.rows(sql, owners=owners))
    return codes


def versions_before(tx: Transaction, kind: str, column: str | None, names: list[str], seq: int) -> list[Version]:
    """Read, in order, the rows with one of the names in a column: those imported before a record, or by plain SQL."""
    only = f"AND {column} IN {tx.listed('names')}" if column else ""
    rows = tx.rows(
        f"""SELECT id, withdrawn, import_seq, {_columns(kind)} FROM {kind}
            WHERE (import_seq < :seq OR import_seq IS NULL) {only} ORDER BY id""",
        names=names,
        seq=seq,
    )
    return [
        Version(row, _texts(cells), withdrawn == 1, import_seq is not None)
        for row, withdrawn, import_seq, *cells in rows
    ]


def _columns(kind: str) -> str:
    return ", ".join(f'"{name}"' for name in KINDS[kind].header)


def _texts(cells: Iterable[Any]) -> Cells:
    """Convert cells to text. Whatever got past the constraints is left for the checks of its meaning to refuse."""
    return tuple([None if cell is None else str(cell) or None for cell in cells])
