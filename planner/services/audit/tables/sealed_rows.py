"""Checking rows from plain SQL against the seals by which they entered the chain."""

from collections import Counter

import orjson

from planner.plant.kinds import STORED_KINDS
from planner.services.audit.mismatches import Mismatches
from planner.services.snapshot.records import UNREADABLE, as_id
from planner.store import seals
from planner.store.audit import Record
from planner.store.transaction import Transaction
from planner.store.watermarks import Mark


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
        """Report the tables that have more rows behind their last seal than were ever sealed."""
        for kind, mark in self._last_marks.items():
            extra = seals.count_behind(self._tx, kind, mark) - self._sealed_counts[kind]
            if extra > 0:
                self._mismatches.add("rows", None, f"{extra:,} row(s) of {kind} have been slipped in among older ones")

    def _fault_of(self, record: Record) -> str | None:
        body = orjson.loads(record.body)
        kind = STORED_KINDS[body["table"]].name  # A name that goes into SQL must be one of ours.
        first_id = as_id(body["first_id"])
        last_id = as_id(body["last_id"])
        self._sealed_counts[kind] += body["rows"]
        gaps = [(as_id(first), as_id(last)) for first, last in body["gaps"]]
        self._last_marks[kind] = Mark(as_id(body["through"]), gaps)
        if seals.digest_between(self._tx, kind, first_id, last_id) == body["digest"]:
            return None
        return (
            f"rows {first_id} to {last_id} of {kind}, written by plain SQL before {body['at']}, "
            "have been changed, added or deleted"
        )
