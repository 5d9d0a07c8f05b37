"""Reading what order books are made from: the lines as they stand, their earlier versions, and what their keys name."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Literal

import orjson

from planner.plant.orders.lines import UNRANKED
from planner.plant.orders.making import Decided
from planner.plant.orders.movements import Cycle, Version
from planner.store.decisions import ORDERED, STOOD_BEFORE_SEQ
from planner.store.starts import AsOf
from planner.store.transaction import Transaction

Table = Literal["sales_orders", "supply_orders"]
_DONE: dict[Table, str] = {"sales_orders": "shipped", "supply_orders": "received"}
_LATEST_RECORD = 2**63 - 1


def has_orders(tx: Transaction) -> bool:
    return tx.has_rows("sales_orders") or tx.has_rows("supply_orders")


def packed_sales(tx: Transaction, codes: list[str]) -> Sequence[tuple[str, str | None]]:
    """Read each item's open lines as one text of four lists: due dates, open quantities, ids and priorities."""
    cells = ("due", 'CAST("open" AS TEXT)', "CAST(id AS TEXT)", f"CAST(coalesce(priority, {UNRANKED}) AS TEXT)")
    joined = "string_agg" if tx.postgres else "group_concat"
    lists = " || ';' || ".join(f"{joined}({cell}, ',')" for cell in cells)
    sql = f"""SELECT c.value, (SELECT {lists} FROM latest_sales_orders WHERE item = c.value AND "open" > 0)
              FROM {tx.listed("codes")} c"""
    return tx.rows(sql, codes=codes)


def standing_supply(tx: Transaction, keyed_from: list[tuple[str, str]]) -> dict[str, list[Version]]:
    """Read each item's open supply lines, and its closed ones whose decisions are from the given period on."""
    columns = _columns("supply_orders", due="l.due", extras='l.supplier, l."key"')
    source = f"{tx.wanted('item', 'low')} CROSS JOIN latest_supply_orders l CROSS JOIN supply_orders v"
    select = f"SELECT {columns} FROM {source} WHERE l.item = w.item AND v.id = l.id"
    sql = f'{select} AND l."open" > 0 UNION ALL {select} AND l."key" >= w.low AND l."open" = 0'
    return _by_item(tx.rows(sql, wanted=keyed_from))


def moved_since(tx: Transaction, table: Table, since: list[tuple[str, str]]) -> dict[str, list[Version]]:
    """Read all the versions of the lines on which units have been recorded as moved since each item's given time."""
    sql = f"""SELECT {_columns(table)} FROM (
                  SELECT DISTINCT r.item, r."order", r."position" FROM {tx.wanted("item", "low")} CROSS JOIN {table} r
                  WHERE r.item = w.item AND r.recorded_at >= w.low AND r.{_DONE[table]} > 0) m CROSS JOIN {table} v
              WHERE v.item = m.item AND v."order" = m."order" AND v."position" = m."position"
              ORDER BY v.item, v."order", v."position", v.id"""
    return _by_item(tx.rows(sql, wanted=since))


def all_versions(tx: Transaction, table: Table, codes: list[str]) -> dict[str, list[Version]]:
    """Read every row of the items, line by line and then in order."""
    sql = f"""SELECT {_columns(table)} FROM {table} v WHERE item IN {tx.listed("codes")}
              ORDER BY item, "order", "position", id"""
    return _by_item(tx.rows(sql, codes=codes))


def _columns(table: Table, due: str = "v.due", extras: str = "nullif(v.supplier, ''), nullif(v.\"key\", '')") -> str:
    """List the fields of a `Version`, from the row `v`."""
    done = _DONE[table]
    last = "CAST(v.priority AS BIGINT), NULL, NULL" if table == "sales_orders" else f"NULL, {extras}"
    return f"""v.id, v.item, v."order", v."position", {due}, CAST(v.quantity AS BIGINT),
               CAST(coalesce(v.{done}, 0) AS BIGINT), nullif(v.{done}_on, ''), v.withdrawn = 1, v.recorded_at,
               v.import_seq, {last}"""


def _by_item(rows: Iterable[Any]) -> dict[str, list[Version]]:
    by_item: dict[str, list[Version]] = defaultdict(list)
    for version in map(Version._make, rows):
        by_item[version.item].append(version)
    return by_item


def decided(tx: Transaction, wanted: Collection[AsOf]) -> dict[AsOf, Decided]:
    """Read the decisions of some items and periods, each as it stood before an audit record."""
    if not wanted:
        return {}
    sql = f"""SELECT w.item, w.period, w.seq, coalesce({ORDERED}, 0), d.arrives, d.tiers, d.deliveries, d.audit_seq
              FROM {tx.wanted("item", "period", "seq")} CROSS JOIN decisions d
              WHERE d.period = w.period AND d.item = w.item AND {STOOD_BEFORE_SEQ}"""
    return {
        (item, period, seq): Decided(quantity, arrives, orjson.loads(tiers), orjson.loads(deliveries or "{}"), record)
        for item, period, seq, quantity, arrives, tiers, deliveries, record in tx.rows(sql, wanted=list(wanted))
    }


def cycles(tx: Transaction, ties: Collection[str] = ()) -> list[Cycle]:
    """Read every period's opening. Its first record is slow to find, so it is read only for the times in `ties`."""
    found = []
    for opened_at, period in tx.rows("SELECT recorded_at, period FROM cycles"):
        first_record = 0
        if opened_at in ties:
            sql = "SELECT min(audit_seq + 0) FROM decisions WHERE period = :period"
            first_record = tx.value(sql, period=period) or _LATEST_RECORD
        found.append(Cycle(opened_at, first_record, period))
    return found


def keyed_starts(
    tx: Transaction, parents: list[str], span: tuple[str, str], before_seq: int
) -> dict[tuple[str, str], bool]:
    """Find the parents' decisions in a span of periods that supply orders name, as (parent, key).

    Each says whether a decision at the audit record has certainly seen that, which a row from plain SQL leaves open.
    """
    sql = f"""SELECT item, "key", max(CASE WHEN import_seq IS NULL THEN 0 ELSE 1 END) FROM supply_orders
              WHERE item IN {tx.listed("codes")} AND "key" >= :low AND "key" < :high AND withdrawn = 0
                AND (import_seq < :seq OR import_seq IS NULL) GROUP BY item, "key" """
    rows = tx.rows(sql, codes=parents, low=span[0], high=span[1] + "0", seq=before_seq)
    return {(item, key): bool(is_imported) for item, key, is_imported in rows}
