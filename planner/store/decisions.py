"""Decisions, and the record of which periods had a cycle."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import orjson
from typing_extensions import TypedDict

from planner.plant.decision_columns import DecisionColumns
from planner.plant.decisions import FIRM, Decision, arrivals_of
from planner.store.transaction import Transaction

Pipeline = tuple[str, str, str, int]
"""An item, the earliest period of arrival that matters, the period being decided, and an audit record."""
Span = tuple[str | None, str | None]
"""A first and a last period. None leaves that end open."""
COLUMNS = tuple(field.name for field in fields(Decision))
_JSON_COLUMNS = tuple(
    map(COLUMNS.index, ("tiers", "missing", "ceilings", "lines", "components", "planned", "deliveries"))
)
_DELIVERIES = COLUMNS.index("deliveries")
_CUT_SHORT = COLUMNS.index("cut_short")
_SELECTED = ", ".join(f'd."{name}"' for name in COLUMNS)
# `Decision.ordered`, of the row d.
ORDERED = "coalesce(d.quantity, d.kept)"
# Whether the row d is the standing revision.
_LATEST = """NOT EXISTS (SELECT 1 FROM decisions
                         WHERE period = d.period AND item = d.item AND revision > d.revision)"""
# Whether the row d was the standing revision just before the audit record w.seq.
# Adding zero keeps both databases from searching by the index of records.
STOOD_BEFORE_SEQ = """d.audit_seq + 0 < w.seq AND NOT EXISTS (SELECT 1 FROM decisions
    WHERE period = d.period AND item = d.item AND revision > d.revision AND audit_seq + 0 < w.seq)"""
_ARRIVAL = f"d.arrives, {ORDERED} AS quantity, d.audit_seq"
# Appending '' to the period likewise keeps the search on the index of arrivals.
_ARRIVALS_WITH_LEAD_TIME = f"""SELECT {_ARRIVAL} FROM decisions d
    WHERE d.item = w.item AND d.arrives > d.period AND d.arrives >= w.low
      AND d.period || '' < w.today AND {ORDERED} > 0 AND {STOOD_BEFORE_SEQ}"""
# `deliveries` is written in order of arrival, so its text ends with the last period. An index holds this expression.
_LAST_DELIVERY = "substr(d.deliveries, length(d.deliveries) - length(d.period) - 1, length(d.period))"
LAST_ARRIVAL = f"CASE WHEN d.arrives > {_LAST_DELIVERY} THEN d.arrives ELSE {_LAST_DELIVERY} END"

MissedRun = TypedDict("MissedRun", {"from": str, "to": str, "periods": int})
"""Consecutive periods that went by without a decision."""


def row_of(decision: Decision) -> list[Any]:
    """Convert a decision to the cells of its row."""
    row = list(vars(decision).values())
    if decision.deliveries and isinstance(decision.deliveries, dict):  # A damaged record may hold anything.
        row[_DELIVERIES] = dict(sorted(decision.deliveries.items(), key=lambda delivery: str(delivery[1])))
    for column in _JSON_COLUMNS:
        if row[column]:
            row[column] = orjson.dumps(row[column]).decode()
        else:
            # Most are empty, and this is quicker than encoding them.
            row[column] = "[]" if row[column] == [] else "{}"
    return row


def _bounds(span: Span) -> dict[str, str]:
    """Bind a span to :low and :high. Every period's label sorts between "0" and "9"."""
    first, last = span
    return {"low": first or "0", "high": last or "9"}


def _decision(row: Sequence[Any]) -> Decision:
    cells = list(row)
    for column in _JSON_COLUMNS:
        text = cells[column]
        cells[column] = {} if text == "{}" else [] if text == "[]" else orjson.loads(text)
    cells[_CUT_SHORT] = bool(cells[_CUT_SHORT])  # SQLite gives a number.
    return Decision(*cells)


def insert(tx: Transaction, decisions: Sequence[Decision]) -> None:
    tx.insert("decisions", COLUMNS, map(row_of, decisions))


def insert_columns(tx: Transaction, decisions: DecisionColumns) -> None:
    shared = dict(zip(COLUMNS, row_of(decisions.template), strict=True))
    own = dict(decisions.own)
    for name in own.keys() & {COLUMNS[column] for column in _JSON_COLUMNS}:
        own[name] = [orjson.dumps(value).decode() for value in own[name]]
    for name in own:
        del shared[name]
    tx.insert("decisions", list(own), zip(*own.values(), strict=True), shared)


def in_period(
    tx: Transaction, period: str, codes: list[str] | None = None, all_revisions: bool = False
) -> list[Decision]:
    """Read a period's standing decisions, or all its revisions, for the named items or else all."""
    only = "" if codes is None else f"AND d.item IN {tx.listed('codes')}"
    latest = "" if all_revisions else f"AND {_LATEST}"
    sql = f"SELECT {_SELECTED} FROM decisions d WHERE d.period = :period {only} {latest} ORDER BY d.item, d.revision"
    return list(map(_decision, tx.rows(sql, period=period, codes=codes)))


def _history(tx: Transaction, codes: list[str] | None, all_revisions: bool) -> str:
    """Make the FROM and WHERE clauses that `history` and `count` share."""
    sql = "FROM decisions d WHERE d.period BETWEEN :low AND :high"
    if codes is not None:
        # Naming the periods lets the index, which starts with the period, find one item's rows.
        sql += f" AND d.period IN (SELECT period FROM cycles) AND d.item IN {tx.listed('codes')}"
    if not all_revisions:
        sql += f" AND {_LATEST}"
    return sql


def history(
    tx: Transaction,
    span: Span,
    codes: list[str] | None = None,
    all_revisions: bool = False,
    page: tuple[int, int] = (2**62, 0),
    newest_first: bool = False,
) -> list[Decision]:
    """Read decisions in order of period, item and revision. `page` is a limit and an offset."""
    limit, offset = page
    order = "d.period DESC, d.item, d.revision DESC" if newest_first else "d.period, d.item, d.revision"
    rows = tx.rows(
        f"SELECT {_SELECTED} {_history(tx, codes, all_revisions)} ORDER BY {order} LIMIT :n OFFSET :skip",
        **_bounds(span),
        codes=codes,
        n=limit,
        skip=offset,
    )
    return list(map(_decision, rows))


def count(tx: Transaction, span: Span, codes: list[str] | None, all_revisions: bool) -> int:
    """Count the decisions that `history` would give."""
    sql = f"SELECT count(*) {_history(tx, codes, all_revisions)}"
    return int(tx.value(sql, **_bounds(span), codes=codes))


def stream(tx: Transaction, span: Span, codes: list[str] | None, all_revisions: bool) -> Iterator[Decision]:
    """Yield the decisions that `history` would give, with one period in memory at a time."""
    sql = "SELECT period FROM cycles WHERE period BETWEEN :low AND :high ORDER BY period"
    for (period,) in tx.rows(sql, **_bounds(span)):
        yield from in_period(tx, period, codes, all_revisions)


def record_range(tx: Transaction, span: Span) -> tuple[int | None, int | None]:
    """Return the first and the last audit record of a span's decisions."""
    sql = "SELECT min(audit_seq), max(audit_seq) FROM decisions WHERE period BETWEEN :low AND :high"
    first, last = tx.rows(sql, **_bounds(span))[0]
    return first, last


def by_records(tx: Transaction, seqs: list[int]) -> list[Decision]:
    """Read the decisions that name the given audit records."""
    sql = f"SELECT {_SELECTED} FROM decisions d WHERE audit_seq IN {tx.listed('seqs', whole=True)} ORDER BY audit_seq"
    return list(map(_decision, tx.rows(sql, seqs=seqs)))


def origins_of_kept(tx: Transaction, among: Sequence[Decision]) -> dict[int, Decision]:
    """For each blocked revision that keeps an order, find the revision that placed it. The keys are audit records."""
    keeping = [decision for decision in among if decision.kept is not None]
    revisions: dict[tuple[str, str], list[Decision]] = {}
    for period in {decision.period for decision in keeping}:
        codes = [decision.item for decision in keeping if decision.period == period]
        for revision in in_period(tx, period, codes, all_revisions=True):
            revisions.setdefault((period, revision.item), []).append(revision)
    return {
        blocked.audit_seq: earlier
        for blocked in keeping
        for earlier in revisions.get((blocked.period, blocked.item), ())
        if earlier.revision < blocked.revision
        and earlier.quantity == blocked.kept
        and earlier.order_details == blocked.order_details
    }


def rows_by_record(tx: Transaction, after: int, last: int) -> Sequence[Sequence[Any]]:
    """Read the rows for a stretch of the chain. They stay raw, so that a damaged one can still be compared."""
    sql = f"SELECT {_SELECTED} FROM decisions d WHERE audit_seq > :low AND audit_seq <= :high ORDER BY audit_seq"
    return tx.rows(sql, low=after, high=last)


def packed_arrivals(tx: Transaction, wanted: list[Pipeline]) -> dict[Pipeline, str]:
    """Read what earlier decisions deliver, as they stood before an audit record, for `series.unpack`.

    A decision with `deliveries` has an entry for each.
    """
    if not wanted or not tx.has_rows("decisions"):
        return {}
    if not tx.value("SELECT 1 FROM decisions WHERE deliveries <> '{}' ORDER BY item LIMIT 1"):
        return _packed_whole_orders(tx, wanted)
    packed = _packed_whole_orders(tx, wanted, only="AND d.deliveries = '{}'")
    for pipeline, entries in _split_orders(tx, wanted).items():
        columns = [",".join(map(str, column)) for column in zip(*entries, strict=True)]
        if pipeline in packed:
            columns = list(map(",".join, zip(packed[pipeline].split(";"), columns, strict=True)))
        packed[pipeline] = ";".join(columns)
    return packed


def _split_orders(tx: Transaction, wanted: list[Pipeline]) -> dict[Pipeline, list[tuple[str, int, int]]]:
    """Read the orders that have `deliveries`. Each entry is a period of arrival, its units and the audit record."""
    sql = f"""SELECT w.item, w.low, w.today, w.seq, {_ARRIVAL}, d.tiers, d.deliveries
              FROM {tx.wanted("item", "low", "today", "seq")} CROSS JOIN decisions d
              WHERE d.item = w.item AND d.deliveries <> '{{}}' AND {LAST_ARRIVAL} >= w.low
                AND d.period || '' < w.today AND {ORDERED} > 0 AND {STOOD_BEFORE_SEQ}"""
    entries: dict[Pipeline, list[tuple[str, int, int]]] = {}
    for item, low, today, seq, arrives, ordered, record, tiers, deliveries in tx.rows(sql, wanted=wanted):
        for period, units in arrivals_of(ordered, arrives, orjson.loads(tiers), orjson.loads(deliveries)):
            if period >= low:
                entries.setdefault((item, low, today, seq), []).append((period, units, record))
    return entries


def _packed_whole_orders(tx: Transaction, wanted: list[Pipeline], only: str = "") -> dict[Pipeline, str]:
    """Read orders that arrive all at once. `only` is a further condition on the row d."""
    # Decisions with and without a lead time are found through different indexes.
    arrivals = f"{_arrivals_without_lead_time(tx)} {only}"
    if tx.value("SELECT 1 FROM decisions WHERE arrives > period AND item >= '' ORDER BY item, arrives LIMIT 1"):
        arrivals += f" UNION ALL {_ARRIVALS_WITH_LEAD_TIME} {only}"
    else:
        # Nothing is under way, so only an item that is projected from an earlier period can have any.
        wanted = [(item, low, today, seq) for item, low, today, seq in wanted if low < today]
    rows = tx.rows(
        f"""SELECT w.item, w.low, w.today, w.seq,
                   (SELECT {tx.packed("arrives", "quantity", "audit_seq")} FROM ({arrivals}) a)
            FROM {tx.wanted("item", "low", "today", "seq")}""",
        wanted=wanted,
    )
    return {(item, low, today, seq): packed for item, low, today, seq, packed in rows if packed}


def _arrivals_without_lead_time(tx: Transaction) -> str:
    if tx.postgres:
        # Spelled out, or its planner scans every item's rows in those periods once for each item.
        return f"""SELECT {_ARRIVAL} FROM cycles c, LATERAL (
                       SELECT * FROM decisions WHERE period = c.period AND item = w.item AND audit_seq + 0 < w.seq
                       ORDER BY revision DESC LIMIT 1) d
                   WHERE c.period >= w.low AND c.period < w.today AND d.arrives = d.period AND {ORDERED} > 0"""
    return f"""SELECT {_ARRIVAL} FROM cycles c CROSS JOIN decisions d
               WHERE c.period >= w.low AND c.period < w.today AND d.period = c.period AND d.item = w.item
                 AND d.arrives = d.period AND {ORDERED} > 0 AND {STOOD_BEFORE_SEQ}"""


def decided_later(tx: Transaction, codes: list[str], after: str, through: str) -> set[str]:
    """Find those of the items that have a decision after one period, up to another."""
    if not tx.value("SELECT 1 FROM cycles WHERE period > :low AND period <= :high LIMIT 1", low=after, high=through):
        return set()
    sql = f"""SELECT w.item FROM {tx.wanted("item")} WHERE EXISTS (
                  SELECT 1 FROM cycles c CROSS JOIN decisions d
                  WHERE c.period > :low AND c.period <= :high AND d.period = c.period AND d.item = w.item)"""
    return {code for (code,) in tx.rows(sql, wanted=[(code,) for code in codes], low=after, high=through)}


def still_to_make(tx: Transaction, after: str, codes: list[str]) -> dict[str, list[str]]:
    """For each later period, find those of the items whose standing decision starts anything."""
    if not codes:
        return {}
    sql = f"""SELECT period, item FROM decisions d
              WHERE period > :low AND item IN {tx.listed("codes")} AND {ORDERED} > 0 AND {_LATEST} ORDER BY period"""
    codes_by_period: dict[str, list[str]] = {}
    for period, item in tx.rows(sql, low=after, codes=codes):
        codes_by_period.setdefault(period, []).append(item)
    return codes_by_period


class AdvancePeriod(NamedTuple):
    """A period that has been planned before it began."""

    period: str
    items: int
    orders: int
    """How many of the items have anything to start."""


def planned_after(tx: Transaction, period: str) -> list[AdvancePeriod]:
    """List the later periods that have computed decisions standing. Firm orders are people's, and do not count."""
    sql = f"""SELECT period, count(*), count(CASE WHEN {ORDERED} > 0 THEN 1 END) FROM decisions d
              WHERE period > :low AND status <> 'overridden' AND fingerprint <> :firm AND {_LATEST}
              GROUP BY period ORDER BY period"""
    return list(map(AdvancePeriod._make, tx.rows(sql, low=period, firm=FIRM)))


def groups_of(tx: Transaction, period: str, codes: list[str]) -> dict[str, str]:
    """Read the name of the group that each item's standing decision was made in, if it was in one."""
    sql = f"""SELECT item, "group" FROM decisions d
              WHERE period = :period AND item IN {tx.listed("codes")} AND "group" IS NOT NULL AND {_LATEST}"""
    return dict(tx.rows(sql, period=period, codes=codes))


def decided_with(tx: Transaction, period: str, groups: list[str]) -> list[str]:
    """Find the items whose standing decisions name one of the groups."""
    sql = f'SELECT item FROM decisions d WHERE period = :period AND "group" IN {tx.listed("groups")} AND {_LATEST}'
    return [code for (code,) in tx.rows(sql, period=period, groups=groups)] if groups else []


def of_groups(tx: Transaction, period: str) -> list[Decision]:
    """Read a period's standing decisions that were made in groups, oldest first."""
    sql = f"""SELECT {_SELECTED} FROM decisions d
              WHERE d.period = :period AND d."group" IS NOT NULL AND {_LATEST} ORDER BY d.audit_seq + 0"""
    return list(map(_decision, tx.rows(sql, period=period)))


def newest_of_group(tx: Transaction, period: str, group: str) -> int | None:
    """Return the audit record of the last standing decision that a group made for a period."""
    sql = f'SELECT max(audit_seq + 0) FROM decisions d WHERE period = :period AND "group" = :name AND {_LATEST}'
    seq: int | None = tx.value(sql, period=period, name=group)
    return seq


def newest(tx: Transaction) -> tuple[str, str] | None:
    """Return the period of the decision that was committed last, and the time on the clock then."""
    rows = tx.rows("SELECT period, decided_at FROM decisions ORDER BY audit_seq DESC LIMIT 1")
    return rows[0] if rows else None


class CycleRow(NamedTuple):
    """A period that has decisions, and when its first were made."""

    period: str
    recorded_at: str


def last_cycle(tx: Transaction, up_to: str = "9") -> CycleRow | None:
    """Read the latest period that has decisions, up to a given one."""
    sql = "SELECT period, recorded_at FROM cycles WHERE period <= :high ORDER BY period DESC LIMIT 1"
    rows = tx.rows(sql, high=up_to)
    return CycleRow(*rows[0]) if rows else None


def cycle_periods(tx: Transaction, among: list[str]) -> set[str]:
    """Find those of the periods that have had a cycle."""
    sql = f"SELECT period FROM cycles WHERE period IN {tx.listed('periods')}"
    return {period for (period,) in tx.rows(sql, periods=among)}


def add_cycle(tx: Transaction, period: str, at: str) -> None:
    tx.insert("cycles", ("period", "recorded_at"), [(period, at)])


def add_missed(tx: Transaction, first: str, last: str, periods: int, at: str) -> None:
    tx.insert("missed_periods", ("first_period", "last_period", "periods", "recorded_at"), [(first, last, periods, at)])


def missed(tx: Transaction, most: int) -> list[MissedRun]:
    """Read the latest runs of missed periods, newest first."""
    sql = "SELECT first_period, last_period, periods FROM missed_periods ORDER BY first_period DESC LIMIT :n"
    return [{"from": first, "to": last, "periods": periods} for first, last, periods in tx.rows(sql, n=most)]
