"""What an import or an audit needs to know of order lines, beside their current rows."""

from planner.plant.kinds import KINDS
from planner.store.transaction import Transaction


def standing_in(tx: Transaction, codes: list[str]) -> dict[tuple[str, ...], tuple[str, str | None]]:
    """Read the key and supplier of each keyed supply line, withdrawn or not, by item, order and position."""
    sql = f"""SELECT item, "order", "position", "key", supplier FROM latest_supply_orders
              WHERE item IN {tx.listed("codes")} AND "key" IS NOT NULL"""
    return {
        (item, order, position): (key, supplier) for item, order, position, key, supplier in tx.rows(sql, codes=codes)
    }


def existing_decisions(tx: Transaction, wanted: list[tuple[str, str]]) -> set[tuple[str, str]]:
    """Find those pairs of a period and an item for which there is a decision."""
    sql = f"""SELECT w.period, w.item FROM {tx.wanted("period", "item")}
              WHERE EXISTS (SELECT 1 FROM decisions d WHERE d.period = w.period AND d.item = w.item)"""
    return set(tx.rows(sql, wanted=wanted)) if wanted else set()


def open_sales_by_date(tx: Transaction, codes: list[str]) -> list[tuple[str, str, int]]:
    """Read the item, due date and open quantity of the items' open sales lines."""
    sql = f'SELECT item, due, "open" FROM latest_sales_orders WHERE item IN {tx.listed("codes")} AND "open" > 0'
    return list(tx.rows(sql, codes=codes))


def count_wrong_latest(tx: Transaction, kind: str) -> int:
    """Count the lines whose row in `latest_<kind>` is missing, or is not what their rows in the table make it."""
    same_line = 'r.item = l.item AND r."order" = l."order" AND r."position" = l."position"'
    rest = f"r.quantity - coalesce(r.{KINDS[kind].delivered}, 0)"
    agrees = [
        f"""l."open" = CASE WHEN r.withdrawn = 0 AND {rest} > 0 THEN {rest} ELSE 0 END""",
        "(r.withdrawn = 1 OR l.due = r.due)",
        f"l.id = (SELECT max(id) FROM {kind} r WHERE {same_line})",
    ]
    if kind == "sales_orders":
        agrees.append("coalesce(l.priority, 0) = coalesce(r.priority, 0)")
    else:
        # A withdrawal leaves these as they were, unless it gives them, or has a quantity of 0.
        for name in ('"key"', "supplier"):
            latest_said = f"""SELECT CASE WHEN withdrawn = 1 AND quantity = 0 THEN '' ELSE {name} END FROM {kind} r
                WHERE {same_line} AND (withdrawn = 0 OR quantity = 0 OR {name} <> '') ORDER BY id DESC LIMIT 1"""
            agrees.append(f"coalesce(l.{name}, '') = coalesce(({latest_said}), '')")
    wrong = tx.value(
        f"""SELECT count(*) FROM latest_{kind} l WHERE NOT EXISTS (
                SELECT 1 FROM {kind} r WHERE r.id = l.id AND {same_line} AND {" AND ".join(agrees)})"""
    )
    missing = tx.value(
        f"""SELECT count(*) FROM (SELECT DISTINCT item, "order", "position" FROM {kind}) r
            WHERE NOT EXISTS (SELECT 1 FROM latest_{kind} l WHERE {same_line})"""
    )
    return int(wrong + missing)
