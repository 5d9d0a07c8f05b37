"""Checking rows from plain SQL against the records by which they entered the chain."""

from collections import Counter
from typing import Any

import orjson

from planner.plant.kinds import STORED_KINDS
from planner.services.audit.verifier import Verifier
from planner.services.snapshot.records import UNREADABLE
from planner.store import seals
from planner.store.audit import Record
from planner.store.transaction import Transaction


class SealedRows:
    def __init__(self, tx: Transaction, verifier: Verifier) -> None:
        self.tx, self.verifier, self.counts = tx, verifier, Counter[str]()
        self.latest: dict[str, Any] = {}

    def compare(self, record: Record) -> None:
        try:
            body = orjson.loads(record.body)
            kind, ids = STORED_KINDS[body["table"]].name, (int(body["first_id"]) % 2**62, int(body["last_id"]) % 2**62)
            self.counts[kind] += body["rows"]
            self.latest[kind] = (
                int(body["through"]) % 2**62,
                [(int(a) % 2**62, int(b) % 2**62) for a, b in body["gaps"]],
            )
            if seals.digest_between(self.tx, kind, *ids) != body["digest"]:
                which = f"rows {ids[0]} to {ids[1]} of {kind}, written by plain SQL before {body['at']}"
                self.verifier.mismatch("rows", record.seq, f"{which}, have been changed, added or deleted")
        except UNREADABLE:
            self.verifier.mismatch("rows", record.seq, "this record, or one of its rows, cannot be read")

    def finish(self) -> None:
        for kind, (through, gaps) in self.latest.items():
            if (extra := seals.count_within(self.tx, kind, through, gaps) - self.counts[kind]) > 0:
                self.verifier.mismatch(
                    "rows", None, f"{extra:,} row(s) of {kind} have been slipped in among older ones"
                )
