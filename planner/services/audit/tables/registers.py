"""Checking the small tables that the audit chain fully determines: tokens, missed periods and cycles."""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import orjson

from planner.services.audit.mismatches import Mismatches
from planner.services.snapshot.records import UNREADABLE
from planner.store import evidence
from planner.store.audit import Record
from planner.store.transaction import Transaction

# A token's record without a digest has its own reading of the clock, a moment after the row's.
_MOMENT = timedelta(seconds=5)


class _RecordedCell(NamedTuple):
    """What a record says that a column holds."""

    value: Any
    seq: int
    is_rough_time: bool = False

    def matches(self, stored: Any) -> bool:
        if not self.is_rough_time:
            return bool(stored == self.value)
        try:
            return abs(datetime.fromisoformat(stored) - datetime.fromisoformat(self.value)) <= _MOMENT
        except UNREADABLE:
            return False


# The cells of each row, by the row's key and by column.
_RecordedRows = dict[str, dict[str, _RecordedCell]]


class RegistersCheck:
    """Builds the tables up again from the chain, and at its end compares them with the stored ones."""

    def __init__(self, tx: Transaction, mismatches: Mismatches) -> None:
        self._tx = tx
        self._mismatches = mismatches
        self._tokens: _RecordedRows = {}
        self._missed_periods: _RecordedRows = {}

    def apply(self, record: Record) -> None:
        """Take in a record of the kind "token" or "missed"."""
        try:
            if record.kind == "token":
                self._apply_token(record)
            else:
                self._apply_missed(record)
        except UNREADABLE:
            self._mismatches.add(record.kind, record.seq, "this record cannot be read, or is out of place")

    def finish(self) -> None:
        self._compare("token", "tokens", evidence.token_rows(self._tx), self._tokens)
        self._compare("missed", "missed_periods", evidence.missed_rows(self._tx), self._missed_periods)
        for period, recorded_at, decided_at, seq in evidence.misdated_cycles(self._tx):
            fault = "has no decisions"
            if decided_at:
                fault = f"has the time {recorded_at!r}, but was decided at {decided_at!r}"
            self._mismatches.add("cycle", seq, f"the row {period!r} of cycles {fault}")

    def _apply_token(self, record: Record) -> None:
        body = orjson.loads(record.body)
        seq = record.seq
        time = _RecordedCell(body["at"], seq, is_rough_time="digest" not in body)
        if "created" in body:
            row = {"role": _RecordedCell(body["role"], seq), "created_at": time, "revoked_at": _RecordedCell(None, seq)}
            self._tokens[body["created"]] = row
        elif "revoked" in body:
            row = self._tokens[body["revoked"]]
            row["revoked_at"] = time
        else:
            row = self._tokens[body["confirmed"]]
        if "digest" in body:
            # The first digest binds. Otherwise confirming a token would cover up a swap.
            row.setdefault("digest", _RecordedCell(body["digest"], seq))

    def _apply_missed(self, record: Record) -> None:
        body = orjson.loads(record.body)
        self._missed_periods[body["from"]] = {
            "last_period": _RecordedCell(body["to"], record.seq),
            "periods": _RecordedCell(body["periods"], record.seq),
            "recorded_at": _RecordedCell(body["at"], record.seq),
        }

    def _compare(self, check: str, table: str, stored: list[evidence.KeyedRow], recorded: _RecordedRows) -> None:
        unmatched = dict(recorded)
        for key, row in stored:
            place = f"the row {key!r} of {table}"
            cells = unmatched.pop(key, None)
            if cells is None:
                self._mismatches.add(check, None, f"{place} has no audit record")
                continue
            for column, cell in cells.items():
                if not cell.matches(row[column]):
                    message = f"{place} has the {column} {row[column]!r}, but its audit record has {cell.value!r}"
                    self._mismatches.add(check, cell.seq, message)
        for key, cells in unmatched.items():
            first_seq = min(cell.seq for cell in cells.values())
            self._mismatches.add(check, first_seq, f"the row {key!r} of {table} has been deleted")
