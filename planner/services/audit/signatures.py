"""Checking a chain's signatures against public keys."""

from collections.abc import Callable, Sequence
from pathlib import Path

import orjson

from planner.services.runtime import keys
from planner.services.snapshot.records import UNREADABLE
from planner.store.audit import Record


class Signatures:
    def __init__(self, paths: Sequence[Path], mismatch: Callable[[str, int | None, str], None]) -> None:
        self._keys = {keys.name_of(key): key for key in map(keys.public_key, paths)}
        self._mismatch = mismatch
        self.through: int | None = None
        """The last record that is a good signature. The first also vouches for all that came before it."""
        self._accounted_for: int | None = None
        self._strangers: set[str] = set()
        self._has_any = False

    def check(self, record: Record, head_before: str | None) -> None:
        """There is no `head_before` where the record before it has been archived."""
        self._has_any = True
        try:
            body = orjson.loads(record.body)
            if (key := self._keys.get(body["key"])) is None:
                self._meet_stranger(record.seq, body["key"])
            elif (body["seq"], body["head"]) != (record.seq - 1, head_before or body["head"]) or not keys.is_signed_by(
                key, body
            ):
                self._fail(record.seq, "its signature is not that of the chain up to it, which has been rewritten")
            else:
                self._require_signed(body["first"] - 1)
                self.through = self._accounted_for = record.seq
                if "lost_seq" in body:
                    self._fail(
                        record.seq, f"record {body['lost_seq']} had been signed, but was gone or changed by then"
                    )
        except UNREADABLE:
            self._fail(record.seq, "this signature cannot be read")

    def finish(self, last: int) -> None:
        if not self._has_any:
            self._fail(
                None,
                "nothing here is signed: signing_key was not set when it was written, or its signatures have been "
                "taken out. Check such history with --expect-head",
            )
        elif self.through is None:
            self._fail(None, "nothing is signed with that key. Check the key, and the setting signing_key")
        else:
            self._require_signed(last)

    def _meet_stranger(self, seq: int, key: str) -> None:
        if key not in self._strangers:
            self._fail(seq, f"it is signed with another key, {key!r}. If that is the plant's, give it as well")
        self._strangers.add(key)
        self._accounted_for = seq

    def _require_signed(self, last: int) -> None:
        if (signed := self._accounted_for) is not None and last > signed:
            self._fail(signed + 1, f"records {signed + 1} to {last} were not written by a holder of the key")

    def _fail(self, seq: int | None, message: str) -> None:
        self._mismatch("signature", seq, message)
