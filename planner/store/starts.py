"""Decisions as starts on the shop floor: those under way, and those that a person has fixed for later."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import orjson

from planner.plant.decisions import CANCELLATIONS, arrivals_of
from planner.store.decisions import LAST_ARRIVAL, ORDERED, STOOD_BEFORE_SEQ
from planner.store.transaction import Transaction

AsOf = tuple[str, str, int]
"""An item, a period, and the audit record before which its decisions count."""


class FirmOrder(NamedTuple):
    period: str
    quantity: int
    audit_seq: int


def earliest_under_way(tx: Transaction, wanted: Sequence[AsOf]) -> dict[AsOf, str]:
    """For each item, find the earliest period whose start takes time and arrives in or after the given period."""
    if not wanted:
        return {}
    sql = f"""SELECT w.item, w.low, w.seq, (
                  SELECT min(d.period || '') FROM decisions d
                  WHERE d.item = w.item AND d.arrives > d.period AND d.arrives >= w.low AND d.audit_seq + 0 < w.seq)
              FROM {tx.wanted("item", "low", "seq")}"""
    rows = tx.rows(sql, wanted=list(wanted))
    if tx.has_rows("suppliers"):
        sql = f"""SELECT w.item, w.low, w.seq, (
                      SELECT min(d.period || '') FROM decisions d
                      WHERE d.item = w.item AND d.deliveries <> '{{}}' AND {LAST_ARRIVAL} >= w.low
                        AND d.audit_seq + 0 < w.seq)
                  FROM {tx.wanted("item", "low", "seq")}"""
        rows = [*rows, *tx.rows(sql, wanted=list(wanted))]
    periods: dict[AsOf, str] = {}
    for item, period, seq, earliest in rows:
        if earliest:
            periods[item, period, seq] = min(earliest, periods.get((item, period, seq), earliest))
    return periods


def decided(tx: Transaction, wanted: Sequence[AsOf]) -> dict[AsOf, dict[str, int]]:
    """For each item and period that has a decision, read its units by period of arrival, in order."""
    if not wanted:
        return {}
    sql = f"""SELECT w.item, w.period, w.seq, d.arrives, coalesce({ORDERED}, 0), d.tiers, d.deliveries
              FROM {tx.wanted("item", "period", "seq")} CROSS JOIN decisions d
              WHERE d.period = w.period AND d.item = w.item AND {STOOD_BEFORE_SEQ}"""
    rows = tx.rows(sql, wanted=list(wanted))
    return {(item, period, seq): _by_arrival(*order) for item, period, seq, *order in rows}


def _by_arrival(arrives: str, quantity: int, tiers: str, deliveries: str) -> dict[str, int]:
    if deliveries == "{}":
        return {arrives: quantity}
    by_arrival: dict[str, int] = {}
    for period, units in sorted(arrivals_of(quantity, arrives, orjson.loads(tiers), orjson.loads(deliveries))):
        by_arrival[period] = by_arrival.get(period, 0) + units
    return by_arrival


def has_overrides_after(tx: Transaction, period: str) -> bool:
    """Say whether any item can have a firm order after a period."""
    return bool(tx.value("SELECT 1 FROM decisions WHERE status = 'overridden' AND period > :low LIMIT 1", low=period))


def firm_orders(tx: Transaction, wanted: Sequence[AsOf]) -> dict[AsOf, list[FirmOrder]]:
    """For each item that has any, read people's overrides after the given period, in order of period."""
    if not wanted:
        return {}
    # Overrides are few, so every revision of their periods is read once, and not for each item.
    rows = tx.rows(
        f"""SELECT item, period, quantity, audit_seq, status, fingerprint FROM decisions WHERE (period, item) IN (
                SELECT period, item FROM decisions
                WHERE status = 'overridden' AND period > :low AND item IN {tx.listed("codes")})
            ORDER BY period, revision""",
        low=min(period for _, period, _ in wanted),
        codes=list({item for item, _, _ in wanted}),
    )
    revisions: dict[str, list[tuple[FirmOrder, bool]]] = defaultdict(list)
    for item, period, quantity, audit_seq, status, fingerprint in rows:
        is_firm = status == "overridden" and fingerprint not in CANCELLATIONS
        revisions[item].append((FirmOrder(period, quantity, audit_seq), is_firm))

    orders = {}
    for item, after, seq in wanted:
        if item in revisions and (standing := _standing_orders(revisions[item], after, seq)):
            orders[item, after, seq] = standing
    return orders


def _standing_orders(revisions: list[tuple[FirmOrder, bool]], after: str, before_seq: int) -> list[FirmOrder]:
    """Take each later period's last revision before an audit record, if that is a firm order."""
    last_revisions = {
        order.period: (order, is_firm)
        for order, is_firm in revisions
        if order.period > after and order.audit_seq < before_seq
    }
    return [order for order, is_firm in last_revisions.values() if is_firm]
