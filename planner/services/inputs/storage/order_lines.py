"""Order lines on their way in: completing them from what is stored, and checking them."""

from collections.abc import Collection
from dataclasses import replace

from planner.plant.errors import InputError
from planner.plant.kinds import ITEM_MAKER, KINDS
from planner.plant.owned import contradictions, unknown_names
from planner.plant.tables import OwnedTable, Table
from planner.store import owned
from planner.store.transaction import Transaction


def with_stored_cells(tx: Transaction, table: Table) -> Table:
    """Give each line its stored values in the columns that the file lacks."""
    if not (isinstance(table, OwnedTable) and table.lacks):
        return table
    kind = KINDS[table.kind]
    by_item = owned.current_rows(tx, kind.name, list(table.by_owner()))
    stored = {kind.unit_of(cells): cells for rows in by_item.values() for cells in rows.values()}
    is_lacking = [name in table.lacks for name in kind.header]
    rows = [
        tuple(
            old if lacks else new
            for old, new, lacks in zip(stored.get(kind.unit_of(cells), cells), cells, is_lacking, strict=True)
        )
        for cells in table.rows
    ]
    return replace(table, rows=rows)


def check_lines(tx: Transaction, table: OwnedTable, known_items: Collection[str]) -> None:
    """Raise InputError for unknown items, and for two rows of one line."""
    if faults := [*unknown_names(table, {ITEM_MAKER: known_items}), *contradictions(table)]:
        raise InputError("Nothing was imported:", faults)
