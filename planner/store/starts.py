"""Decisions as starts on the shop floor: those under way, and those that a person has fixed for later."""

from collections.abc import Sequence

from planner.plant.decisions import CANCELLATIONS
from planner.store.decisions import ORDERED, Pipeline
from planner.store.transaction import Transaction

# An item, a period, and the audit record before which its decisions count.
AsOf = tuple[str, str, int]
_STANDING = """d.audit_seq + 0 < w.seq AND NOT EXISTS (SELECT 1 FROM decisions
               WHERE period = d.period AND item = d.item AND revision > d.revision AND audit_seq + 0 < w.seq)"""


def earliest_under_way(tx: Transaction, wanted: Sequence[Pipeline]) -> dict[Pipeline, str]:
    """The earliest period whose start takes time, and arrives in or after a given one."""
    sql = f"""SELECT w.item, w.low, w.today, w.seq, (
                  SELECT min(d.period || '') FROM decisions d
                  WHERE d.item = w.item AND d.arrives > d.period AND d.arrives >= w.low AND d.audit_seq + 0 < w.seq)
              FROM {tx.wanted("item", "low", "today", "seq")}"""
    return {(*key,): first for *key, first in tx.rows(sql, wanted=list(wanted)) if first} if wanted else {}


def decided(tx: Transaction, wanted: Sequence[AsOf]) -> dict[AsOf, tuple[str, int]]:
    """When each period's decision arrives, and how much."""
    sql = f"""SELECT w.item, w.period, w.seq, d.arrives, coalesce({ORDERED}, 0)
              FROM {tx.wanted("item", "period", "seq")} CROSS JOIN decisions d
              WHERE d.period = w.period AND d.item = w.item AND {_STANDING}"""
    return {(*key,): (arrives, units) for *key, arrives, units in tx.rows(sql, wanted=list(wanted))} if wanted else {}


def firm_orders(tx: Transaction, wanted: Sequence[AsOf]) -> dict[AsOf, list[tuple[str, int, int]]]:
    """People's overrides after each period, in order: their period, quantity and audit record."""
    if not wanted:
        return {}
    # There are few, so they are looked for once, and not for each item.
    rows = tx.rows(
        f"""SELECT item, period, CASE WHEN fingerprint IN {tx.listed("cancellations")} THEN '' ELSE status END,
                   quantity, audit_seq
            FROM decisions WHERE (period, item) IN (
                SELECT period, item FROM decisions
                WHERE status = 'overridden' AND period > :low AND item IN {tx.listed("codes")})
            ORDER BY period, revision""",
        cancellations=list(CANCELLATIONS),
        low=min(period for _, period, _ in wanted),
        codes=list({item for item, _, _ in wanted}),
    )
    revisions: dict[str, list[tuple[str, str, int, int]]] = {}
    for item, *rest in rows:
        revisions.setdefault(item, []).append((*rest,))
    found = {}
    for item, after, seq in wanted if rows else ():
        standing = {row[0]: row for row in revisions.get(item, ()) if row[0] > after and row[3] < seq}
        if firm := [(period, units, at) for period, status, units, at in standing.values() if status == "overridden"]:
            found[item, after, seq] = firm
    return found
