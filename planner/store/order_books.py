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
Span = tuple[str, str, str, int]
"""An item, a first period, the period after the last, and the audit record before which decisions are read."""
_DONE: dict[Table, str] = {"sales_orders": "shipped", "supply_orders": "received"}
_LATEST_RECORD = 2**63 - 1


def has_orders(tx: Transaction) -> bool:
    return tx.has_rows("sales_orders") or tx.has_rows("supply_orders")


def packed_open(tx: Transaction, table: Table, codes: list[str]) -> Sequence[tuple[str, str | None]]:
    """Read each item's open lines that have no key, in order of due date and then of id.

    They come as one text of three lists, of due dates, open quantities and ids. Sales have a fourth, of priorities.
    """
    cells = ["due", '"open"', "id"]
    if table == "sales_orders":
        cells.append(f"coalesce(priority, {UNRANKED})")
    aggregate = "string_agg(CAST({} AS TEXT), ',' ORDER BY due, id)" if tx.postgres else "group_concat({})"
    lists = " || ';' || ".join(map(aggregate.format, cells))
    unkeyed = 'AND "key" IS NULL' if table == "supply_orders" else ""
    lines = f'SELECT * FROM latest_{table} WHERE item = c.value AND "open" > 0 {unkeyed} ORDER BY due, id'
    return tx.rows(f"SELECT c.value, (SELECT {lists} FROM ({lines}) l) FROM {tx.listed('codes')} c", codes=codes)


def has_keys(tx: Transaction) -> bool:
    return bool(tx.value("""SELECT 1 FROM latest_supply_orders WHERE "key" IS NOT NULL AND item >= '' LIMIT 1"""))


def keyed_supply(tx: Transaction, keyed_from: list[tuple[str, str]]) -> dict[str, list[Version]]:
    """Read each item's supply lines that have a key: the open ones, and all whose decisions are from a period on."""
    columns = _columns("supply_orders", due="l.due", extras='l.supplier, l."key"')
    source = f"{tx.wanted('item', 'low')} CROSS JOIN latest_supply_orders l CROSS JOIN supply_orders v"
    select = f"SELECT {columns} FROM {source} WHERE l.item = w.item AND v.id = l.id"
    sql = f'{select} AND l."key" >= w.low UNION ALL {select} AND l."open" > 0 AND l."key" || \'\' < w.low'
    return _by_item(tx.rows(sql, wanted=keyed_from))


def moved(
    tx: Transaction, table: Table, codes: list[str], since: str, due: tuple[str, str]
) -> dict[str, list[Version]]:
    """Read all the versions of the items' lines on which units have been recorded as moved since a time.

    A line that has only one version, with no date and no key, is dated by when it was due. So it is read only if that
    is from the first of the dates `due`, and is either before the second or the line is closed.
    """
    done = _DONE[table]
    has_key = """r."key" <> '' OR""" if table == "supply_orders" else ""
    same_line = 'v.item = r.item AND v."order" = r."order" AND v."position" = r."position"'
    sql = f"""SELECT {_columns(table)} FROM (
                  SELECT DISTINCT r.item, r."order", r."position" FROM {tx.listed("codes")} c CROSS JOIN {table} r
                  WHERE r.item = c.value AND r.recorded_at >= :since AND r.{done} > 0 AND (
                      {has_key} r.{done}_on <> '' OR r.due >= :low AND (r.due < :high OR r.{done} >= r.quantity)
                      OR EXISTS (SELECT 1 FROM {table} v WHERE {same_line} AND v.id < r.id))) r CROSS JOIN {table} v
              WHERE {same_line} ORDER BY v.item, v."order", v."position", v.id"""
    return _by_item(tx.rows(sql, codes=codes, since=since, low=due[0], high=due[1]))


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


def unmet(tx: Transaction, spans: Sequence[Span]) -> Iterable[tuple[Span, str, int, int]]:
    """Read the decisions in some spans that left demand unserved: each with its span, period, units and record."""
    if not spans:
        return []
    sql = f"""SELECT w.item, w.low, w.today, w.seq, d.period, d.unmet, d.audit_seq
              FROM {tx.wanted("item", "low", "today", "seq")} CROSS JOIN cycles c CROSS JOIN decisions d
              WHERE c.period >= w.low AND c.period < w.today AND d.period = c.period AND d.item = w.item
                AND d.unmet > 0 AND {STOOD_BEFORE_SEQ}"""
    rows = tx.rows(sql, wanted=list(spans))
    return [((item, low, today, seq), period, units, record) for item, low, today, seq, period, units, record in rows]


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
