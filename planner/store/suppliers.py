"""Items' suppliers."""

from planner.plant.kinds import KINDS
from planner.plant.offers import SupplierRule
from planner.store.transaction import Transaction

_COLUMNS = ", ".join(f'"{name}"' for name in KINDS["suppliers"].header)


def current_suppliers(tx: Transaction, codes: list[str] | None = None) -> dict[str, tuple[SupplierRule, ...]]:
    """Read the suppliers of the named items, or of all, with each item's rows in order of id."""
    if not tx.has_rows("suppliers"):
        return {}
    only = "" if codes is None else f"WHERE item IN {tx.listed('codes')}"
    by_item: dict[str, list[SupplierRule]] = {}
    for row, *cells in tx.rows(f"SELECT id, {_COLUMNS} FROM current_suppliers {only} ORDER BY id", codes=codes):
        texts = tuple(None if cell in (None, "") else str(cell) for cell in cells)
        by_item.setdefault(cells[0], []).append(SupplierRule.of(texts, row))
    return {item: tuple(rules) for item, rules in by_item.items()}
