"""Reading the lines of sales orders and supply orders."""

from planner.plant.orders.lines import SalesLine
from planner.store.transaction import Transaction


def open_sales(tx: Transaction, codes: list[str] | None = None) -> list[SalesLine]:
    """Read the customers' lines that are not fully shipped, of the named items or of all, in order of due date."""
    sql = f"""SELECT "order", item, nullif("position", ''), due, quantity, coalesce(shipped, 0), customer, priority, id
              FROM current_sales_orders WHERE quantity > coalesce(shipped, 0) {_only(tx, codes)} ORDER BY due, id"""
    return list(map(SalesLine._make, tx.rows(sql, codes=codes)))


def _only(tx: Transaction, codes: list[str] | None) -> str:
    return "" if codes is None else f"AND item IN {tx.listed('codes')}"
