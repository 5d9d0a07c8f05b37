"""What parents have started, for the stock of their components."""

from collections.abc import Sequence

import orjson

from planner.store.decisions import ORDERED
from planner.store.transaction import Transaction

# A parent and a period.
Key = tuple[str, str]


def current_parts(tx: Transaction, codes: list[str]) -> dict[str, dict[str, str]]:
    """For those of the items that are components: what each of their parents uses."""
    found: dict[str, dict[str, str]] = {}
    sql = f"SELECT component, item, quantity FROM current_components WHERE component IN {tx.listed('codes')}"
    for part, parent, quantity in tx.rows(sql, codes=codes):
        found.setdefault(part, {})[parent] = quantity
    return found


def parents_ever(tx: Transaction, codes: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    sql = f"SELECT DISTINCT component, item FROM components WHERE component IN {tx.listed('codes')} ORDER BY 1, 2"
    for part, parent in tx.rows(sql, codes=codes):
        found.setdefault(part, []).append(parent)
    return found


def decided(
    tx: Transaction, parents: list[str], span: Sequence[str], seq: int
) -> dict[Key, tuple[int, dict[str, float]]]:
    """The quantity and the components of each decision, as they stood before an audit record."""
    rows = tx.rows(
        f"""SELECT item, period, {ORDERED}, components FROM decisions d
            WHERE period BETWEEN :low AND :high AND item IN {tx.listed("codes")} AND audit_seq + 0 < :seq
            ORDER BY revision""",
        low=span[0],
        high=span[1],
        codes=parents,
        seq=seq,
    )
    return {(item, period): (quantity or 0, orjson.loads(uses)) for item, period, quantity, uses in rows}


def reports(
    tx: Transaction, parents: list[str], span: Sequence[str]
) -> Sequence[tuple[str, str, int | None, int, int | None]]:
    """Every row of `produced`, oldest first: its item, period, quantity or None if withdrawn, id and import."""
    sql = f"""SELECT item, period, CASE WHEN withdrawn <> 1 THEN CAST(quantity AS BIGINT) END, id, import_seq
              FROM produced WHERE item IN {tx.listed("codes")} AND period BETWEEN :low AND :high ORDER BY id"""
    return tx.rows(sql, codes=parents, low=span[0], high=span[1]) if tx.has_rows("produced") else []
