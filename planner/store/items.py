"""Items and their costs."""

import re

from planner.plant.items import Item
from planner.store.spreads import with_spreads
from planner.store.suppliers import current_suppliers
from planner.store.transaction import Transaction


def current_items(tx: Transaction, codes: list[str] | None = None) -> list[Item]:
    """Read the named items, or all, in order of code. Retired ones are included."""
    only = "" if codes is None else f"WHERE item IN {tx.listed('codes')}"
    rows = tx.rows(
        f"""SELECT item, costs, costs_id, items_id, description, safety_stock, lead_time, max_demand, retired,
                   safety_cover, min_lot, multiple, service_level, family, fence, "like"
            FROM current_items {only} ORDER BY item""",
        codes=codes,
    )
    with_sd = with_spreads(tx, [row[0] for row in rows])
    suppliers = current_suppliers(tx, codes)
    # The columns are Item's first fields, in order, and then two of its later ones.
    retired = Item._fields.index("retired")
    return [
        Item._make(
            (
                *row[:retired],
                row[retired] == 1,
                *row[retired + 1 : -2],
                row[0] in with_sd,
                (),
                row[-2],
                suppliers.get(row[0], ()),
                None,
                row[-1],
            )
        )
        for row in rows
    ]


def item_codes(tx: Transaction) -> list[str]:
    return [code for (code,) in tx.rows("SELECT DISTINCT item FROM costs ORDER BY item")]


def families(tx: Transaction) -> frozenset[str]:
    """Read the families that items now have."""
    sql = """SELECT DISTINCT family FROM items i
             WHERE family IS NOT NULL AND id = (SELECT max(id) FROM items WHERE item = i.item)"""
    return frozenset(family for (family,) in tx.rows(sql) if family)


def has_control_characters(code: str) -> bool:
    """Say whether a code is unusable. Only plain SQL under the first schema could store such a one."""
    return bool(re.search(r"[\x00-\x1f\x7f-\x9f\ufffd]", code))


def active_descriptions(tx: Transaction) -> dict[str, str]:
    return dict(tx.rows("SELECT item, description FROM current_items WHERE retired = 0 ORDER BY item"))


def cost_rows(tx: Transaction, ids: list[int]) -> dict[int, tuple[str, str]]:
    """Read the item and the rules of the given rows of `costs`."""
    sql = f"SELECT id, item, rules FROM costs WHERE id IN {tx.listed('ids', whole=True)}"
    return {row: (item, rules) for row, item, rules in tx.rows(sql, ids=ids)}


def has_purchases(tx: Transaction) -> bool:
    """Say whether any item's costs have ever mentioned a purchase, or any has had a supplier."""
    if tx.has_rows("suppliers"):
        return True
    return bool(tx.value("SELECT 1 FROM costs WHERE rules LIKE :word LIMIT 1", word='%"purchase"%'))


def costs_by_row(tx: Transaction, rows: list[int]) -> dict[int, str]:
    """Read only the rules of the given rows of `costs`."""
    return {row: rules for row, (_, rules) in cost_rows(tx, rows).items()}
