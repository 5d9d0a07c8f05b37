"""Each line's runs as they were decided. The rows repeat the groups' audit records, and outlast their archiving."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import orjson

from planner.plant.decisions import RETRACTED, Decision
from planner.plant.groups.sequences import LineSequence
from planner.store.transaction import Transaction

COLUMNS = ("line", "period", "audit_seq", "recorded_with", "set_up_for", "runs")


def rows_of(first_decision: Decision, audit_seq: int, by_line: Mapping[str, LineSequence]) -> list[tuple[Any, ...]]:
    """Convert one group's sequences to rows, given the decision of its first audit record."""
    record = (first_decision.period, audit_seq, first_decision.item)
    return [
        (line, *record, sequence.set_up_for, orjson.dumps(sequence.stored_runs).decode())
        for line, sequence in by_line.items()
    ]


def insert(tx: Transaction, rows: Sequence[Sequence[Any]]) -> None:
    if rows:
        tx.insert("sequences", COLUMNS, rows)


def in_period(tx: Transaction, period: str, lines: list[str]) -> dict[str, LineSequence]:
    """Read the standing sequences of those of the lines that have one."""
    if not lines:
        return {}
    sql = f"""SELECT line, set_up_for, runs FROM current_sequences
              WHERE line IN {tx.listed("lines")} AND period = :period"""
    return {line: _parsed(set_up_for, runs) for line, set_up_for, runs in tx.rows(sql, lines=lines, period=period)}


def latest_before(tx: Transaction, line: str, period: str, before_seq: int, most: int) -> dict[str, LineSequence]:
    """Read a line's last few sequences before a period, by period, as they stood before an audit record."""
    rows = tx.rows(
        """SELECT period, set_up_for, runs FROM sequences s WHERE line = :line AND period < :period AND audit_seq = (
               SELECT max(audit_seq) FROM sequences WHERE line = s.line AND period = s.period AND audit_seq < :seq)
             AND NOT EXISTS (SELECT 1 FROM decisions d WHERE d.period = s.period AND d.item = s.recorded_with
                             AND d.fingerprint = :retracted AND d.audit_seq > s.audit_seq AND d.audit_seq < :seq)
           ORDER BY period DESC LIMIT :n""",
        line=line,
        period=period,
        seq=before_seq,
        retracted=RETRACTED,
        n=most,
    )
    return {label: _parsed(set_up_for, runs) for label, set_up_for, runs in rows}


def rows_by_record(tx: Transaction, after: int, last: int) -> Sequence[Sequence[Any]]:
    """Read the rows for a stretch of the chain. They stay raw, so that a damaged one can still be compared."""
    sql = f"""SELECT {", ".join(COLUMNS)} FROM sequences
              WHERE audit_seq > :low AND audit_seq <= :high ORDER BY audit_seq, line, period"""
    return tx.rows(sql, low=after, high=last)


def _parsed(set_up_for: str | None, runs: str) -> LineSequence:
    """A damaged row is for replay to report. Planning then goes by the period's decisions alone."""
    with suppress(ValueError, TypeError):
        return LineSequence.of(set_up_for, orjson.loads(runs))
    return LineSequence(set_up_for, [])
