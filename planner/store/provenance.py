"""What the input tables say a past decision must have seen.

Imports take their place in the audit chain, so one with a lower number was certainly visible. A row
written by plain SQL has no such place, and may have committed late.
"""

from collections.abc import Sequence
from typing import Any

from planner.store.series import Range, packing
from planner.store.transaction import Transaction


def packed_before(
    tx: Transaction, kind: str, wanted: list[tuple[str, str, str, int]], with_sql_rows: bool
) -> dict[int, str]:
    """For each item, range and audit record, pack the rows imported before that record, and any from plain SQL."""
    if not wanted or not tx.has_rows(kind):
        return {}
    visible = "import_seq < w.seq OR import_seq IS NULL" if with_sql_rows else "import_seq < w.seq"
    rows = tx.rows(
        f"""SELECT w.seq, (SELECT {packing(tx)} FROM {kind}
                           WHERE item = w.item AND period BETWEEN w.low AND w.high AND ({visible}))
            FROM {tx.wanted("item", "low", "high", "seq")}""",
        wanted=wanted,
    )
    return {seq: packed for seq, packed in rows if packed}


def withdrawals_before(tx: Transaction, kind: str, span: Range, seq: int) -> dict[str, tuple[int, int | None, Any]]:
    """Read each period's latest withdrawal that a record can have seen: its id, its import, and the quantity gone."""
    item, first, last = span
    rows = tx.rows(
        f"""SELECT period, id, import_seq, (
                SELECT CASE WHEN withdrawn <> 1 THEN CAST(quantity AS BIGINT) END FROM {kind}
                WHERE item = r.item AND period = r.period AND id < r.id ORDER BY id DESC LIMIT 1)
            FROM {kind} r WHERE item = :item AND period BETWEEN :low AND :high AND withdrawn = 1
              AND (import_seq < :seq OR import_seq IS NULL) ORDER BY id""",
        item=item,
        low=first,
        high=last,
        seq=seq,
    )
    return {period: (row, import_seq, units) for period, row, import_seq, units in rows if units is not None}


def versions_before(tx: Transaction, wanted: list[tuple[str, int]]) -> dict[int, tuple[int, int]]:
    """For each item and audit record, find the latest rows of costs and of items imported before it, or 0."""
    latest = "coalesce((SELECT max(id) FROM {} WHERE item = w.item AND import_seq < w.seq), 0)"
    sql = f"SELECT w.seq, {latest.format('costs')}, {latest.format('items')} FROM {tx.wanted('item', 'seq')}"
    return {seq: (costs, items) for seq, costs, items in tx.rows(sql, wanted=wanted)}


def item_rows(tx: Transaction, ids: list[int]) -> dict[int, Sequence[Any]]:
    """Read the code and the settings in the given rows of `items`, with defaults for blanks."""
    sql = f"""SELECT id, item, safety_stock, lead_time, max_demand, coalesce(safety_cover, '0'),
                     coalesce(min_lot, 0), coalesce(multiple, 1), service_level, fence
              FROM items WHERE id IN {tx.listed("ids", whole=True)}"""
    return {row[0]: row[1:] for row in tx.rows(sql, ids=ids)} if ids else {}


def families(tx: Transaction, ids: list[int]) -> dict[int, tuple[str, str | None]]:
    """Read the code and the family in the given rows of `items`."""
    sql = f"SELECT id, item, family FROM items WHERE id IN {tx.listed('ids', whole=True)}"
    return {row: (item, family or None) for row, item, family in tx.rows(sql, ids=ids)} if ids else {}


def maybe_retired(tx: Transaction, codes: list[str], seq: int) -> set[str]:
    """Find those of the items that a decision at an audit record can have seen as retired."""
    sql = f"""SELECT item FROM items i WHERE item IN {tx.listed("codes")} AND retired = 1
              AND (import_seq < :seq OR import_seq IS NULL)
              AND NOT EXISTS (SELECT 1 FROM items WHERE item = i.item AND id > i.id AND import_seq < :seq)"""
    return {item for (item,) in tx.rows(sql, codes=codes, seq=seq)} if codes else set()
