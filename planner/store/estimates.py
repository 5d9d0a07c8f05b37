"""The estimates that `planner forecast` has stored, and the rows from which any are made."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from planner.store.series import Range, packing
from planner.store.transaction import Transaction


class Stored(NamedTuple):
    """A row of `estimates`: a model of demand, which holds for so many periods from the one that it was made for."""

    row: int
    item: str
    period: str
    periods: int
    model: str


_SELECTED = "SELECT id, item, period, quantity, model"


def standing(tx: Transaction, codes: list[str], period: str) -> dict[str, Stored]:
    """Read each item's newest estimate that was made for this period or an earlier one."""
    if not (codes and tx.has_rows("estimates")):
        return {}
    newest = "SELECT max(id) FROM current_estimates WHERE item = w.item AND period <= :period"
    sql = f"{_SELECTED} FROM estimates WHERE id IN (SELECT ({newest}) FROM {tx.wanted('item')})"
    return {row[1]: Stored(*row) for row in tx.rows(sql, wanted=[(code,) for code in codes], period=period)}


def by_row(tx: Transaction, ids: list[int]) -> dict[int, Stored]:
    sql = f"{_SELECTED} FROM estimates WHERE id IN {tx.listed('ids', whole=True)}"
    return {row[0]: Stored(*row) for row in tx.rows(sql, ids=ids)} if ids else {}


def last_reported(tx: Transaction, before: str) -> str | None:
    """Find the last earlier period for which any item has an actual."""
    latest = "SELECT period FROM current_actuals WHERE item = c.item AND period < :before ORDER BY period DESC LIMIT 1"
    period: str | None = tx.value(f"SELECT max(({latest})) FROM (SELECT DISTINCT item FROM costs) c", before=before)
    return period


def actuals_as_seen(tx: Transaction, wanted: list[tuple[*Range, int, int]]) -> dict[int, tuple[str | None, bool]]:
    """Read actuals as estimates saw them, given each one's range, the highest id that it saw, and its audit record.

    The result has, by record, the packed versions up to that id, and whether an earlier import wrote any beyond it.
    """
    within = "FROM actuals WHERE item = w.item AND period BETWEEN w.low AND w.high"
    sql = f"""SELECT w.seq, (SELECT {packing(tx)} {within} AND id <= w.last_id),
                     EXISTS (SELECT 1 {within} AND id > w.last_id AND import_seq < w.seq)
              FROM {tx.wanted("item", "low", "high", "last_id", "seq")}"""
    return (
        {seq: (packed, bool(overlooked)) for seq, packed, overlooked in tx.rows(sql, wanted=wanted)} if wanted else {}
    )


def components_among(tx: Transaction, codes: list[str]) -> set[str]:
    sql = f"SELECT component FROM current_components WHERE component IN {tx.listed('codes')}"
    return {code for (code,) in tx.rows(sql, codes=codes)} if codes else set()


def first_cycle(tx: Transaction) -> str | None:
    period: str | None = tx.value("SELECT min(period) FROM cycles")
    return period


def received_without_key(tx: Transaction, codes: list[str]) -> Sequence[tuple[str, str, int]]:
    """Read the item, date and units of what has come on supply orders that stand in for no decision."""
    return _delivered(tx, "supply_orders", "received", codes, """AND coalesce("key", '') = ''""")


def shipped_to_order(tx: Transaction, codes: list[str]) -> Sequence[tuple[str, str, int]]:
    """Read the item, date and units of what has been shipped on customers' orders."""
    return _delivered(tx, "sales_orders", "shipped", codes)


def _delivered(tx: Transaction, kind: str, done: str, codes: list[str], only: str = "") -> Sequence[Any]:
    if not (codes and tx.has_rows(kind)):
        return []
    sql = f"""SELECT item, coalesce(nullif({done}_on, ''), due), CAST(sum({done}) AS BIGINT) FROM current_{kind}
              WHERE item IN {tx.listed("codes")} AND {done} > 0 {only} GROUP BY 1, 2"""
    return tx.rows(sql, codes=codes)
