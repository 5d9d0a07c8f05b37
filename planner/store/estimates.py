"""The estimates that `planner forecast` has stored, and the actuals from which any are made."""

from typing import NamedTuple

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
