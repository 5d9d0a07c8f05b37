"""Checking that imported rows are as their imports wrote them, whether or not a decision has used them."""

from collections import Counter

import orjson

from planner.plant.kinds import ORDER_KINDS, STORED_KINDS
from planner.services.audit.mismatches import Mismatches
from planner.services.snapshot.records import UNREADABLE
from planner.store import evidence, imports, order_rows
from planner.store.audit import Record
from planner.store.transaction import Transaction


class ImportedRowsCheck:
    """Holds each import's rows against its record, and counts them to find rows that no import wrote."""

    def __init__(self, tx: Transaction, mismatches: Mismatches) -> None:
        self._tx = tx
        self._mismatches = mismatches
        self._recorded_counts = Counter[str]()

    def check(self, record: Record) -> None:
        try:
            fault = self._fault_of(record)
        except UNREADABLE:
            fault = "the record of this import, or one of its rows, cannot be read"
        if fault:
            self._mismatches.add("import", record.seq, fault)

    def finish(self) -> None:
        """Report the tables that have more imported rows than all the records together say, or wrong latest rows."""
        for kind in ORDER_KINDS:
            if wrong := order_rows.count_wrong_latest(self._tx, kind):
                self._mismatches.add("rows", None, f"{wrong:,} line(s) in latest_{kind} are not as {kind} has them")
        for kind in STORED_KINDS:
            extra = imports.imported_count(self._tx, kind) - self._recorded_counts[kind]
            if extra > 0:
                message = f"{extra:,} row(s) of {kind} claim an import that did not write them"
                self._mismatches.add("import", None, message)

    def _fault_of(self, record: Record) -> str | None:
        body = orjson.loads(record.body)
        kind = STORED_KINDS[body["table"]].name  # A name that goes into SQL must be one of ours.
        after_id = max(0, int(body["after_id"]))
        last_id = min(int(body["last_id"]), imports.last_id(self._tx, kind))
        self._recorded_counts[kind] += body["rows"]
        origin = f"of {kind} from {body['file']!r}, imported at {body['at']}"

        rows = imports.rows_of_import(self._tx, kind, record.seq, after_id, last_id)
        if imports.digest_of_rows(kind, rows) != body["digest"]:
            return f"rows {origin}, have been changed, added or deleted"
        imported_at = str(body["at"]).replace("\0", "")
        if misdated := evidence.misdated_rows(self._tx, kind, record.seq, after_id, last_id, imported_at):
            return f"{misdated:,} row(s) {origin}, have had their recorded_at changed"
        return None
