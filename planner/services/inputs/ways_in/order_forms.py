"""An item's open order lines as text to edit, and that text as an import."""

from collections.abc import Sequence
from dataclasses import replace

from planner.plant.kinds import KINDS, Column
from planner.plant.owned import DUE, ITEM, ORDER, POSITION, open_quantity
from planner.plant.tables import Cells, OwnedTable
from planner.services.inputs.storage.order_lines import stored_lines
from planner.store.transaction import Transaction


def line_columns(kind: str) -> list[Column]:
    """Return the columns that a form shows. A delivery that is typed in has no date of its own."""
    return [column for column in KINDS[kind].columns[:-1] if column.name != "item"]


def open_lines(tx: Transaction, kind: str, code: str) -> list[Cells]:
    """Return the item's open lines under the form's columns, in order of due date."""
    lines = filter(open_quantity, stored_lines(tx, KINDS[kind], [code]).values())
    in_order = sorted(lines, key=lambda cells: (cells[DUE], cells[ORDER], cells[POSITION] or ""))
    return [(cells[ORDER], *cells[ITEM + 1 : -1]) for cells in in_order]


def as_file_rows(code: str, rows: Sequence[Sequence[str]]) -> list[list[str]]:
    return [[order, code, *rest, ""] for order, *rest in rows]


def in_place_of(table: OwnedTable, code: str, was: Sequence[Sequence[str]]) -> OwnedTable:
    """Return the typed table, with the lines that were shown and are no longer there to be withdrawn."""
    kind = KINDS[table.kind]
    removed = {kind.unit_of(row) for row in as_file_rows(code, was)} - set(map(kind.unit_of, table.rows))
    return replace(table, lacks=frozenset(kind.header[-1:]), withdraws=frozenset(removed))
