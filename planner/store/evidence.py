"""Raw rows for replay to hold against the audit chain. They may have been tampered with, so nothing is assumed."""

from collections.abc import Mapping, Sequence
from typing import Any

from planner.store.transaction import Transaction

KeyedRow = tuple[str, Mapping[str, Any]]
"""A row's primary key, and its cells by column."""


def decisions_outside(tx: Transaction, last: int) -> Sequence[Sequence[Any]]:
    """Read the item, period, revision and record of each decision whose record is not from 1 to `last`."""
    select = "SELECT item, period, revision, audit_seq FROM decisions WHERE audit_seq"
    return tx.rows(f"{select} <= 0 UNION ALL {select} > :last UNION ALL {select} IS NULL", last=last)


def misdated_cycles(tx: Transaction) -> Sequence[Sequence[Any]]:
    """Find the cycles that are not dated as their first decision is: the period, both times, and that record."""
    return tx.rows(
        """SELECT c.period, c.recorded_at, d.decided_at, d.audit_seq FROM cycles c
           LEFT JOIN (SELECT period, min(audit_seq) AS seq FROM decisions GROUP BY period) f ON f.period = c.period
           LEFT JOIN decisions d ON d.audit_seq = f.seq
           WHERE d.decided_at IS NULL OR d.decided_at <> c.recorded_at ORDER BY c.period"""
    )


def misdated_rows(tx: Transaction, kind: str, import_seq: int, after: int, last: int, at: str) -> int:
    """Count the rows of an import that have another time than the import has."""
    sql = f"""SELECT count(*) FROM {kind} WHERE id > :low AND id <= :high AND import_seq = :seq
              AND (recorded_at <> :at OR recorded_at IS NULL)"""
    return int(tx.value(sql, low=after, high=last, seq=import_seq, at=at))


def missed_rows(tx: Transaction) -> list[KeyedRow]:
    rows = tx.records("SELECT first_period, last_period, periods, recorded_at FROM missed_periods ORDER BY 1")
    return [(row["first_period"], row) for row in rows]


def token_rows(tx: Transaction) -> list[KeyedRow]:
    rows = tx.records("SELECT name, digest, role, created_at, revoked_at FROM tokens ORDER BY 1")
    return [(row["name"], row) for row in rows]
