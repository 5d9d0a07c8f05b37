"""Alerts wait here, committed with whatever caused them, until they have been logged and delivered."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from typing_extensions import TypedDict

from planner.plant.assumptions import digest_of
from planner.store.transaction import Transaction

_SHOWN = "id, kind, item, period, message, raised_at"
# Ids must stay below 2**53, where JavaScript stops counting exactly. Only a wrong clock comes near.
_LATEST_START = 2**53 - 2**48


class Alert(NamedTuple):
    """Something that a person should be told, once."""

    kind: str
    item: str | None
    period: str | None
    message: str
    occasion: str = ""
    """Tells apart alerts of one kind for one item and period."""

    @property
    def key(self) -> str:
        return digest_of(repr((self.kind, self.item, self.period, self.occasion)))


class RaisedAlert(TypedDict):
    """An alert, as it is logged, listed and delivered."""

    id: int | None
    """None for the alert of an outage, which cannot be stored."""
    kind: str
    item: str | None
    period: str | None
    message: str
    raised_at: str


def add(tx: Transaction, alerts: Sequence[Alert], at: str) -> None:
    """Queue the alerts that have not been raised before."""
    if not alerts:
        return
    new_alerts = {alert.key: alert for alert in alerts}
    for (key,) in tx.rows(f"SELECT key FROM alerts WHERE key IN {tx.listed('keys')}", keys=list(new_alerts)):
        del new_alerts[key]
    rows = [
        (number, key, alert.kind, alert.item, alert.period, alert.message, at)
        for number, (key, alert) in enumerate(new_alerts.items(), _next_id(tx))
    ]
    tx.insert("alerts", ("id", "key", "kind", "item", "period", "message", "raised_at"), rows)


def latest_periods(tx: Transaction, kind: str, codes: list[str]) -> dict[str, str]:
    """For each of the items, the latest period that an alert of one kind has been about."""
    sql = f"""SELECT item, max(period) FROM alerts
              WHERE kind = :kind AND period IS NOT NULL AND item IN {tx.listed("codes")} GROUP BY item"""
    return dict(tx.rows(sql, kind=kind, codes=codes))


def _next_id(tx: Transaction) -> int:
    """Count in microseconds of real time, never the plant's clock. Unlike a counter, a restore cannot turn it back."""
    last = int(tx.value("SELECT coalesce(max(id), 0) FROM alerts"))
    return max(last + 1, min(time.time_ns() // 1000, _LATEST_START))


def _select(tx: Transaction, clauses: str, **values: object) -> list[RaisedAlert]:
    return tx.records(f"SELECT {_SHOWN} FROM alerts {clauses}", **values)


def to_log(tx: Transaction, most: int) -> list[RaisedAlert]:
    """Read the oldest alerts that have not been logged."""
    return _select(tx, "WHERE logged_at IS NULL ORDER BY id LIMIT :n", n=most)


def to_deliver(tx: Transaction, most: int, now: str, until: str) -> list[RaisedAlert]:
    """Read undelivered alerts that nobody has claimed. A claim that ends after `until` dates from a wrong clock."""
    free = "claimed_until IS NULL OR claimed_until <= :now OR claimed_until > :until"
    return _select(tx, f"WHERE delivered_at IS NULL AND ({free}) ORDER BY id LIMIT :n", n=most, now=now, until=until)


def latest(tx: Transaction, most: int) -> list[RaisedAlert]:
    return _select(tx, "ORDER BY id DESC LIMIT :n", n=most)


def latest_of(tx: Transaction, kinds: Sequence[str]) -> RaisedAlert | None:
    found = _select(tx, f"WHERE kind IN {tx.listed('kinds')} ORDER BY id DESC LIMIT 1", kinds=list(kinds))
    return found[0] if found else None


def messages_since(tx: Transaction, kind: str, moment: str) -> list[str]:
    sql = "SELECT message FROM alerts WHERE kind = :kind AND raised_at >= :moment ORDER BY id"
    return [message for (message,) in tx.rows(sql, kind=kind, moment=moment)]


def stamp(tx: Transaction, alerts: list[RaisedAlert], **times: str | None) -> None:
    """Set logged_at, claimed_until or delivered_at."""
    changes = ", ".join(f"{column} = :{column}" for column in times)
    ids = [alert["id"] for alert in alerts]
    tx.run(f"UPDATE alerts SET {changes} WHERE id IN {tx.listed('ids', whole=True)}", ids=ids, **times)


def undelivered(tx: Transaction) -> int:
    return int(tx.value("SELECT count(*) FROM alerts WHERE delivered_at IS NULL"))


def forget_before(tx: Transaction, moment: str, for_queries: str, must_be_delivered: bool) -> None:
    """Delete the alerts that were passed on before a moment. With no webhook, being logged is all their delivery.

    Those of queried estimates go by an earlier moment, since a query that still stands would be announced again.
    """
    logged = "" if must_be_delivered else "OR logged_at < :moment"
    sql = f"""DELETE FROM alerts WHERE logged_at IS NOT NULL AND (delivered_at < :moment {logged})
              AND (kind <> 'estimate_queried' OR raised_at < :for_queries)"""
    tx.run(sql, moment=moment, for_queries=for_queries)
