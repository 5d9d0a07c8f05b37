"""The curves that have been compiled from rows of `costs`. It is a cache, with at most one row for each item."""

from collections.abc import Sequence

from planner.store.transaction import Transaction


def read(tx: Transaction, costs_rows: list[int]) -> dict[int, tuple[int, object]]:
    """Read the checksum and the curves of the given rows of `costs`. SQLite lets the curves be of any type."""
    sql = f"SELECT costs_id, checksum, curves FROM compiled_costs WHERE costs_id IN {tx.listed('ids', whole=True)}"
    return {costs_row: (checksum, curves) for costs_row, checksum, curves in tx.rows(sql, ids=costs_rows)}


def save(tx: Transaction, rows: Sequence[tuple[int, int, bytes]]) -> None:
    """Store each row of `costs` with its checksum and its curves, in place of all that its item had."""
    items = f"SELECT item FROM costs WHERE id IN {tx.listed('ids', whole=True)}"
    sql = f"DELETE FROM compiled_costs WHERE costs_id IN (SELECT id FROM costs WHERE item IN ({items}))"
    tx.run(sql, ids=[costs_row for costs_row, _, _ in rows])
    tx.insert("compiled_costs", ("costs_id", "checksum", "curves"), rows)
