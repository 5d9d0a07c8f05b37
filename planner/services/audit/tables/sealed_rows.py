"""Checking rows from plain SQL against the seals by which they entered the chain."""

from collections import Counter
from collections.abc import Sequence

import orjson

from planner.plant.kinds import STORED_KINDS
from planner.services.audit.mismatches import Mismatches
from planner.services.snapshot.records import UNREADABLE, as_id
from planner.store import seals, watermarks
from planner.store.audit import Record
from planner.store.transaction import Transaction
from planner.store.watermarks import Mark, Run


class SealedRowsCheck:
    """Holds sealed rows against their digests, and counts them to find rows that were added among them."""

    def __init__(self, tx: Transaction, mismatches: Mismatches) -> None:
        self._tx = tx
        self._mismatches = mismatches
        self._sealed_counts = Counter[str]()
        self._last_marks: dict[str, Mark] = {}

    def check(self, record: Record) -> None:
        try:
            fault = self._fault_of(record)
        except UNREADABLE:
            fault = "this record, or one of its rows, cannot be read"
        if fault:
            self._mismatches.add("rows", record.seq, fault)

    def finish(self) -> None:
        """Report the tables that have more rows behind their mark than were ever sealed.

        A cycle with nothing to seal moves the mark in the table `seals`, and may forget old gaps, without writing a
        record. No later cycle looks behind that mark, so it counts as well as the one in the last record.
        """
        try:
            stored_marks = {kind: _checked(*mark) for kind, mark in watermarks.sealed(self._tx).items()}
        except UNREADABLE:
            self._mismatches.add("rows", None, "the table seals cannot be read")
            return
        for kind in STORED_KINDS:
            marks = {source[kind] for source in (self._last_marks, stored_marks) if kind in source}
            count = max((seals.count_behind(self._tx, kind, mark) for mark in marks), default=0)
            extra = count - self._sealed_counts[kind]
            if extra > 0:
                self._mismatches.add("rows", None, f"{extra:,} row(s) of {kind} have been slipped in among older ones")

    def _fault_of(self, record: Record) -> str | None:
        body = orjson.loads(record.body)
        kind = STORED_KINDS[body["table"]].name  # A name that goes into SQL must be one of ours.
        first_id = as_id(body["first_id"])
        last_id = as_id(body["last_id"])
        self._sealed_counts[kind] += body["rows"]
        self._last_marks[kind] = _checked(body["through"], body["gaps"])
        if seals.digest_between(self._tx, kind, first_id, last_id) == body["digest"]:
            return None
        return (
            f"rows {first_id} to {last_id} of {kind}, written by plain SQL before {body['at']}, "
            "have been changed, added or deleted"
        )


def _checked(through: int, gaps: Sequence[Run]) -> Mark:
    """Make a mark from values that may have been tampered with. Raises one of UNREADABLE."""
    return Mark(as_id(through), tuple((as_id(first), as_id(last)) for first, last in gaps))
