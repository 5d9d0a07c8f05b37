"""Checking that the table `decisions` holds exactly what the decisions' audit records do."""

from collections.abc import Sequence
from typing import Any

from planner.services.audit.mismatches import Mismatches
from planner.services.snapshot.records import Entry
from planner.store import decisions, evidence
from planner.store.transaction import Transaction

_SEQ_COLUMN = decisions.COLUMNS.index("audit_seq")
_NO_RECORD = "this row of decisions has no audit record"


class DecisionRowsCheck:
    """Goes through the rows in step with the chain."""

    def __init__(self, tx: Transaction, mismatches: Mismatches, archived_through: int) -> None:
        self._tx = tx
        self._mismatches = mismatches
        self._checked_through = archived_through

    def check(self, entries: list[Entry], last_seq: int) -> None:
        """Check the rows that name a record of the next page, given the page's decisions and its last record."""
        unmatched = {entry.seq: entry for entry in entries}
        for row in decisions.rows_by_record(self._tx, self._checked_through, last_seq):
            seq = row[_SEQ_COLUMN]
            if entry := unmatched.pop(seq, None):
                self._compare(row, entry)
            else:
                self._mismatches.add("decision", seq, _NO_RECORD, row[:3])
        for entry in unmatched.values():
            self._mismatches.add_for(entry, "decision", "its row of decisions has been deleted")
        self._check_cycles(entries)
        self._checked_through = max(0, last_seq)

    def finish(self) -> None:
        """Report the rows that name a record outside the chain."""
        for *decision_key, seq in evidence.decisions_outside(self._tx, self._checked_through):
            self._mismatches.add("decision", seq, _NO_RECORD, decision_key)

    def _compare(self, row: Sequence[Any], entry: Entry) -> None:
        recorded_row = decisions.row_of(entry.decision)
        if list(row) == recorded_row:
            return
        for column, stored, recorded in zip(decisions.COLUMNS, row, recorded_row, strict=True):
            if stored != recorded:
                message = f"its {column} is {stored!r} in the table, but {recorded!r} in its audit record"
                self._mismatches.add_for(entry, "decision", message)
                return

    def _check_cycles(self, entries: list[Entry]) -> None:
        # A record that has been tampered with may hold a NUL, which PostgreSQL refuses in a query.
        first_in_period = {entry.decision.period.replace("\0", ""): entry for entry in reversed(entries)}
        for period in first_in_period.keys() - decisions.cycle_periods(self._tx, list(first_in_period)):
            self._mismatches.add_for(first_in_period[period], "decision", "its period's row of cycles has been deleted")
