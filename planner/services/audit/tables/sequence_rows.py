"""Checking that the table `sequences` holds exactly what the groups' audit records do."""

from contextlib import suppress
from typing import Any

from planner.plant.deciding.group_records import sequences_from
from planner.services.audit.mismatches import Mismatches
from planner.services.snapshot.records import UNREADABLE, Entry
from planner.store import sequences
from planner.store.transaction import Transaction

_AFTER_EVERY_RECORD = 2**63 - 1


class SequenceRowsCheck:
    """Goes through the rows in step with the chain."""

    def __init__(self, tx: Transaction, mismatches: Mismatches, archived_through: int) -> None:
        self._tx = tx
        self._mismatches = mismatches
        self._checked_through = archived_through or -_AFTER_EVERY_RECORD

    def check(self, entries: list[Entry], last_seq: int) -> None:
        """Check the rows that name a record of the next page, given the page's decisions and its last record."""
        recorded: dict[tuple[Any, ...], Entry] = {}
        for entry in entries:
            # A record that cannot be read is reported when it is derived.
            with suppress(*UNREADABLE):
                if entry.group_seq == entry.seq:
                    by_line = sequences_from(entry.inputs["group"])
                    recorded |= dict.fromkeys(sequences.rows_of(entry.decision, entry.seq, by_line), entry)
        for row in sequences.rows_by_record(self._tx, self._checked_through, last_seq):
            line, period, seq, *_ = row
            if not recorded.pop(tuple(row), None):
                message = f"the row of sequences for {line!r} in {period} is not in its audit record"
                self._mismatches.add("decision", seq, message)
        for (line, *_), entry in recorded.items():
            self._mismatches.add_for(entry, "decision", f"its row of sequences for {line!r} is changed or deleted")
        self._checked_through = last_seq

    def finish(self) -> None:
        """Report the rows that name a record after the end of the chain."""
        self.check([], _AFTER_EVERY_RECORD)
