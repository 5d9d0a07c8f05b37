"""What parents have started, for the stock of their components."""

from typing import NamedTuple

import orjson

from planner.store.decisions import ORDERED
from planner.store.transaction import Transaction

Key = tuple[str, str]
"""A parent, and the period in which it was started."""


class DecidedStart(NamedTuple):
    quantity: int
    usage: dict[str, float]
    """What the decision uses of each component."""


class Report(NamedTuple):
    """A row of the table `produced`."""

    key: Key
    quantity: int | None
    """None for a withdrawal."""
    row: int
    import_seq: int | None


def current_parts(tx: Transaction, codes: list[str]) -> dict[str, dict[str, str]]:
    """For those of the items that are components, read how much one unit of each parent uses."""
    rates: dict[str, dict[str, str]] = {}
    sql = f"SELECT component, item, quantity FROM current_components WHERE component IN {tx.listed('codes')}"
    for component, parent, rate in tx.rows(sql, codes=codes):
        rates.setdefault(component, {})[parent] = rate
    return rates


def parents_ever(tx: Transaction, codes: list[str]) -> dict[str, list[str]]:
    """For those of the items that have ever been components, read every parent that they have had."""
    parents: dict[str, list[str]] = {}
    sql = f"SELECT DISTINCT component, item FROM components WHERE component IN {tx.listed('codes')} ORDER BY 1, 2"
    for component, parent in tx.rows(sql, codes=codes):
        parents.setdefault(component, []).append(parent)
    return parents


def decided(tx: Transaction, parents: list[str], span: tuple[str, str], before_seq: int) -> dict[Key, DecidedStart]:
    """Read the parents' decisions in a span of periods, as they stood before an audit record."""
    rows = tx.rows(
        f"""SELECT item, period, {ORDERED}, components FROM decisions d
            WHERE period BETWEEN :low AND :high AND item IN {tx.listed("codes")} AND audit_seq + 0 < :seq
            ORDER BY revision""",
        low=span[0],
        high=span[1],
        codes=parents,
        seq=before_seq,
    )
    return {(item, period): DecidedStart(units or 0, orjson.loads(usage)) for item, period, units, usage in rows}


def reports(tx: Transaction, parents: list[str], span: tuple[str, str]) -> list[Report]:
    """Read every version of the parents' reported production in a span of periods, oldest first."""
    if not tx.has_rows("produced"):
        return []
    sql = f"""SELECT item, period, CASE WHEN withdrawn <> 1 THEN CAST(quantity AS BIGINT) END, id, import_seq
              FROM produced WHERE item IN {tx.listed("codes")} AND period BETWEEN :low AND :high ORDER BY id"""
    rows = tx.rows(sql, codes=parents, low=span[0], high=span[1])
    return [Report((item, period), quantity, row, import_seq) for item, period, quantity, row, import_seq in rows]
