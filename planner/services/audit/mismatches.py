"""The faults that a replay finds."""

from collections.abc import Sequence
from typing import Any, TypedDict

from planner.services.snapshot.records import Entry

_MOST_LISTED = 1000
_AFTER_EVERY_RECORD = 2**63
_NO_DECISION = (None, None, None)

Finding = tuple[Entry, str]
"""A decision's record, and what is wrong with it."""


class Mismatch(TypedDict):
    """One fault, as a replay's report lists it. docs/audits.md names the checks."""

    seq: int | None
    check: str
    item: str | None
    period: str | None
    revision: int | None
    message: str


class Mismatches:
    """Collects the faults of one replay. It counts them all, and keeps those that are earliest in the chain."""

    def __init__(self) -> None:
        self.count = 0
        self._kept: list[Mismatch] = []

    def add(self, check: str, seq: int | None, message: str, decision_key: Sequence[Any] = _NO_DECISION) -> None:
        """Note a fault. `decision_key` is the item, period and revision, if it concerns a decision."""
        item, period, revision = decision_key
        self.count += 1
        self._kept.append(Mismatch(seq=seq, check=check, item=item, period=period, revision=revision, message=message))
        if len(self._kept) > 2 * _MOST_LISTED:
            self._kept = self.earliest()

    def add_for(self, entry: Entry, check: str, message: str) -> None:
        """Note a fault in a decision's record."""
        self.add(check, entry.seq, message, entry.key)

    def earliest(self) -> list[Mismatch]:
        return sorted(self._kept, key=_place_in_chain)[:_MOST_LISTED]


def _place_in_chain(mismatch: Mismatch) -> int:
    # A row that has been tampered with may name anything as its record.
    return mismatch["seq"] if isinstance(mismatch["seq"], int) else _AFTER_EVERY_RECORD
