"""Reading single lines of sales orders, and finding the items that have any."""

from collections.abc import Sequence

from planner.plant.orders.lines import SalesLine
from planner.store.transaction import Transaction

_LINE = """SELECT r."order", r.item, nullif(r."position", ''), r.due, CAST(r.quantity AS BIGINT),
                  CAST(coalesce(r.shipped, 0) AS BIGINT), nullif(r.customer, ''), CAST(r.priority AS BIGINT), r.id"""


def by_row(tx: Transaction, rows: Sequence[int]) -> dict[int, SalesLine]:
    """Read the versions that a plan or a decision was made from, whatever has been stored since."""
    if not rows:
        return {}
    sql = f"{_LINE} FROM sales_orders r WHERE r.id IN {tx.listed('rows', whole=True)}"
    return {line.row: line for line in map(SalesLine._make, tx.rows(sql, rows=list(rows)))}


def named(tx: Transaction, item: str, order: str, position: str | None) -> SalesLine | None:
    """Read a line as it stands, be it open or shipped."""
    sql = f"""{_LINE} FROM current_sales_orders r WHERE item = :item AND "order" = :name AND "position" = :position"""
    found = tx.rows(sql, item=item, name=order, position=position or "")
    return SalesLine._make(found[0]) if found else None


def items_with_open_lines(tx: Transaction, customer: str | None = None) -> set[str]:
    """Find the items that anyone has on order, or that one customer has. Its name may be in any case."""
    if customer is None:
        return {code for (code,) in tx.rows('SELECT DISTINCT item FROM latest_sales_orders WHERE "open" > 0')}
    sql = """SELECT DISTINCT l.item, r.customer FROM latest_sales_orders l JOIN sales_orders r ON r.id = l.id
             WHERE l."open" > 0"""
    return {code for code, name in tx.rows(sql) if (name or "").casefold() == customer.casefold()}


def customers(tx: Transaction) -> list[str]:
    """Read the name of every customer that has a line, be it open or shipped."""
    return [name for (name,) in tx.rows("SELECT DISTINCT customer FROM current_sales_orders WHERE customer <> ''")]
