"""The small tables that the audit chain fully determines: tokens, missed periods and cycles."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import orjson

from planner.services.audit.verifier import Verifier
from planner.services.snapshot.records import UNREADABLE
from planner.store import evidence
from planner.store.audit import Record
from planner.store.transaction import Transaction

# A token's record without a digest has its own reading of the clock, a moment after the row's.
_MOMENT = timedelta(seconds=5)


class _Cell(NamedTuple):
    """What a record says that a column holds."""

    value: Any
    seq: int
    roughly: bool = False

    def fits(self, found: Any) -> bool:
        try:
            if self.roughly:
                return abs(datetime.fromisoformat(found) - datetime.fromisoformat(self.value)) <= _MOMENT
        except UNREADABLE:
            return False
        return bool(found == self.value)


_Rows = dict[str, dict[str, _Cell]]


class Registers:
    def __init__(self, verifier: Verifier) -> None:
        self.verifier = verifier
        self.tokens: _Rows = {}
        self.missed: _Rows = {}

    def follow(self, page: Sequence[Record]) -> None:
        for record in page:
            if record.kind in ("token", "missed"):
                note = self._note_token if record.kind == "token" else self._note_missed
                try:
                    note(orjson.loads(record.body), record.seq)
                except UNREADABLE:
                    self.verifier.mismatch(record.kind, record.seq, "this record cannot be read, or is out of place")

    def compare(self, tx: Transaction) -> None:
        """Call it once the whole chain has been followed."""
        self._compare("token", "tokens", "name", evidence.token_rows(tx), self.tokens)
        self._compare("missed", "missed_periods", "first_period", evidence.missed_rows(tx), self.missed)
        for period, at, decided_at, seq in evidence.misdated_cycles(tx):
            fault = f"has the time {at!r}, but was decided at {decided_at!r}" if decided_at else "has no decisions"
            self.verifier.mismatch("cycle", seq, f"the row {period!r} of cycles {fault}")

    def _note_token(self, body: dict[str, Any], seq: int) -> None:
        at = _Cell(body["at"], seq, roughly="digest" not in body)
        if "created" in body:
            row = {"role": _Cell(body["role"], seq), "created_at": at, "revoked_at": _Cell(None, seq)}
            self.tokens[body["created"]] = row
        elif "revoked" in body:
            row = self.tokens[body["revoked"]]
            row["revoked_at"] = at
        else:
            row = self.tokens[body["confirmed"]]
        if "digest" in body:
            # The first one binds, or confirming a token would cover up a swap.
            row.setdefault("digest", _Cell(body["digest"], seq))

    def _note_missed(self, body: dict[str, Any], seq: int) -> None:
        keys = {"last_period": "to", "periods": "periods", "recorded_at": "at"}
        self.missed[body["from"]] = {column: _Cell(body[key], seq) for column, key in keys.items()}

    def _compare(self, check: str, table: str, key: str, rows: list[dict[str, Any]], recorded: _Rows) -> None:
        unmatched, mismatch = dict(recorded), self.verifier.mismatch
        for row in rows:
            place = f"the row {row[key]!r} of {table}"
            if (cells := unmatched.pop(row[key], None)) is None:
                mismatch(check, None, f"{place} has no audit record")
                continue
            for column, cell in cells.items():
                if not cell.fits(row[column]):
                    message = f"{place} has the {column} {row[column]!r}, but its audit record has {cell.value!r}"
                    mismatch(check, cell.seq, message)
        for name, cells in unmatched.items():
            mismatch(check, min(cell.seq for cell in cells.values()), f"the row {name!r} of {table} has been deleted")
