"""Reading the supply on its way, for exceptions and explanations."""

from collections.abc import Sequence

from planner.plant.orders.lines import SupplyLine
from planner.store.decisions import LAST_ARRIVAL, ORDERED
from planner.store.transaction import Transaction

_LINE = """SELECT r."order", r.item, nullif(r."position", ''), r.due, CAST(r.quantity AS BIGINT),
                  CAST(coalesce(r.received, 0) AS BIGINT), nullif(r.supplier, ''), nullif(r."key", ''), r.id"""


def by_row(tx: Transaction, rows: Sequence[int]) -> list[SupplyLine]:
    """Read the versions that a decision was made from, whatever has been stored since, in order of due date."""
    sql = f"{_LINE} FROM supply_orders r WHERE r.id IN {tx.listed('rows', whole=True)} ORDER BY r.due, r.id"
    return list(map(SupplyLine._make, tx.rows(sql, rows=list(rows))))


def lines_due_before(tx: Transaction, codes: list[str] | None, period: str) -> list[SupplyLine]:
    """Read the open supply lines that are due before a period, in order of due date."""
    return _open_lines(tx, codes, "l.due < :period", period=period)


def lines_without_key(tx: Transaction, codes: list[str]) -> list[SupplyLine]:
    """Read the open supply lines that stand in for no decision, in order of due date."""
    return _open_lines(tx, codes, 'l."key" IS NULL')


def items_without_key(tx: Transaction, codes: list[str] | None) -> list[str]:
    """Find the items that have such lines."""
    sql = f'SELECT DISTINCT item FROM latest_supply_orders l WHERE "open" > 0 AND "key" IS NULL {_only(tx, codes)}'
    return [code for (code,) in tx.rows(sql, codes=codes)]


def decisions_arriving(tx: Transaction, periods: list[str], codes: list[str], first: str) -> list[int]:
    """Find the audit records of some periods' standing decisions that deliver anything from the period `first` on."""
    sql = f"""SELECT audit_seq FROM decisions d
              WHERE period IN {tx.listed("periods")} AND item IN {tx.listed("codes")} AND {LAST_ARRIVAL} >= :first
                AND {ORDERED} > 0 AND NOT EXISTS (
                    SELECT 1 FROM decisions WHERE period = d.period AND item = d.item AND revision > d.revision)"""
    return [record for (record,) in tx.rows(sql, periods=periods, codes=codes, first=first)]


def receipts_from(tx: Transaction, period: str) -> list[tuple[str, str, int]]:
    """Read the receipts from a period on: item, period and quantity."""
    sql = """SELECT item, period, CAST(quantity AS BIGINT) FROM current_receipts
              WHERE period >= :period AND quantity > 0 ORDER BY item, period"""
    return list(tx.rows(sql, period=period))


def receipts_recorded_late(tx: Transaction, span: tuple[str, str], since: str) -> list[tuple[str, str, int]]:
    """Read a span's receipts that were recorded since a moment and lie before a count: item, period and quantity."""
    sql = """SELECT item, period, CAST(quantity AS BIGINT) FROM current_receipts l
              WHERE period BETWEEN :low AND :high AND recorded_at >= :since AND quantity > 0
                AND EXISTS (SELECT 1 FROM current_inventory WHERE item = l.item AND period > l.period)
              ORDER BY item, period"""
    return list(tx.rows(sql, low=span[0], high=span[1], since=since))


def _open_lines(tx: Transaction, codes: list[str] | None, condition: str, **values: str) -> list[SupplyLine]:
    sql = f"""{_LINE} FROM latest_supply_orders l JOIN supply_orders r ON r.id = l.id
              WHERE l."open" > 0 AND {condition} {_only(tx, codes)} ORDER BY l.due, l.id"""
    return list(map(SupplyLine._make, tx.rows(sql, codes=codes, **values)))


def _only(tx: Transaction, codes: list[str] | None) -> str:
    return "" if codes is None else f"AND l.item IN {tx.listed('codes')}"
