"""The buyer's questions about supply orders, and about the decisions that they stand in for."""

from typing import NamedTuple

import orjson

from planner.plant.orders.lines import SupplyLine, period_in_key
from planner.store.transaction import Transaction

# A withdrawn line reads as one for nothing.
_LINES = """SELECT l."order", l.item, nullif(l."position", ''), l.due,
        CAST(CASE WHEN r.withdrawn = 1 THEN 0 ELSE r.quantity END AS BIGINT),
        CAST(CASE WHEN r.withdrawn = 1 THEN 0 ELSE coalesce(r.received, 0) END AS BIGINT), l.supplier, l."key", l.id"""
_LATEST = "latest_supply_orders l JOIN supply_orders r ON r.id = l.id"


class EarlierStart(NamedTuple):
    """The little that the desk needs of a decision, since it may look at very many."""

    item: str
    period: str
    arrives: str
    tiers: dict[str, int]
    deliveries: dict[str, str]
    is_reported: bool


def open_lines(tx: Transaction) -> list[SupplyLine]:
    """Read the lines that are still to come, in order of due date."""
    return list(map(SupplyLine._make, tx.rows(f'{_LINES} FROM {_LATEST} WHERE l."open" > 0 ORDER BY l.due, l.id')))


def of_order(tx: Transaction, order: str) -> list[SupplyLine]:
    """Read all the lines of one order, but for those that are withdrawn."""
    sql = f'{_LINES} FROM {_LATEST} WHERE l."order" = :name AND r.withdrawn <> 1 ORDER BY l.item, l."position"'
    return list(map(SupplyLine._make, tx.rows(sql, name=order)))


def positions_used(tx: Transaction, order: str) -> set[tuple[str, str | None]]:
    """Read the item and position of each line that an order has ever had."""
    sql = """SELECT item, nullif("position", '') FROM latest_supply_orders WHERE "order" = :name"""
    return set(tx.rows(sql, name=order))


def by_key(tx: Transaction, keys: list[str]) -> dict[str, list[SupplyLine]]:
    """Read the lines that stand in for the given decisions. A key that has none is left out."""
    if not keys or not tx.has_rows("supply_orders"):
        return {}
    sql = f"""{_LINES} FROM {tx.wanted("item", "decision")}
              JOIN latest_supply_orders l ON l.item = w.item AND l."key" = w.decision
              JOIN supply_orders r ON r.id = l.id ORDER BY l.id"""
    lines: dict[str, list[SupplyLine]] = {}
    for line in map(SupplyLine._make, tx.rows(sql, wanted=[(key.partition("/")[2], key) for key in keys])):
        lines.setdefault(line.key or "", []).append(line)
    return lines


def first_recorded_period(tx: Transaction) -> str | None:
    """Return the period of the earliest decision that any supply order stands in for."""
    key = tx.value('SELECT min("key") FROM latest_supply_orders WHERE "key" IS NOT NULL')
    return period_in_key(key) if key else None


def not_wholly_recorded(tx: Transaction, records: list[int]) -> list[EarlierStart]:
    """Read the decisions with the given audit records, but for those of one tier that a supply order stands in for."""
    rows = tx.rows(
        f"""SELECT d.item, d.period, d.arrives, d.tiers, d.deliveries,
                   (SELECT withdrawn FROM produced WHERE item = d.item AND period = d.period ORDER BY id DESC LIMIT 1)
            FROM decisions d WHERE d.audit_seq IN {tx.listed("records", whole=True)}
              AND (d.tiers LIKE :several OR NOT EXISTS (
                   SELECT 1 FROM latest_supply_orders WHERE item = d.item AND "key" = d.period || '/' || d.item))
            ORDER BY d.period, d.item""",
        records=records,
        several="%,%",
    )
    return [
        EarlierStart(item, period, arrives, orjson.loads(tiers), orjson.loads(deliveries), report_withdrawn == 0)
        for item, period, arrives, tiers, deliveries, report_withdrawn in rows
    ]
