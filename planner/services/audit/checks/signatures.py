"""Checking a chain's signatures against public keys."""

from collections.abc import Sequence
from pathlib import Path

import orjson

from planner.services.audit.mismatches import Mismatches
from planner.services.runtime import keys
from planner.services.snapshot.records import UNREADABLE
from planner.store.audit import Record


class SignatureCheck:
    """Checks the signatures in order. From the first one on, every transaction must have been signed."""

    def __init__(self, key_files: Sequence[Path], mismatches: Mismatches) -> None:
        self.signed_through: int | None = None
        """The last record that is a good signature. The first such record also vouches for all before it."""
        self._keys = {keys.name_of(key): key for key in map(keys.public_key, key_files)}
        self._mismatches = mismatches
        self._accounted_through: int | None = None
        """The last signature that is good, or is by an unknown key and has been reported for that."""
        self._unknown_keys: set[str] = set()
        self._has_met_a_signature = False

    def check(self, record: Record, previous_hash: str | None) -> None:
        """Check a signature's record. There is no `previous_hash` if the record before it has been archived."""
        self._has_met_a_signature = True
        try:
            self._check(record, previous_hash)
        except UNREADABLE:
            self._report(record.seq, "this signature cannot be read")

    def finish(self, last_seq: int) -> None:
        """Check that the chain is signed up to its last record."""
        if not self._has_met_a_signature:
            self._report(
                None,
                "nothing here is signed: signing_key was not set when it was written, or its signatures have been "
                "taken out. Check such history with --expect-head",
            )
        elif self.signed_through is None:
            self._report(None, "nothing is signed with that key. Check the key, and the setting signing_key")
        else:
            self._require_signed_through(last_seq)

    def _check(self, record: Record, previous_hash: str | None) -> None:
        body = orjson.loads(record.body)
        key = self._keys.get(body["key"])
        if key is None:
            self._note_unknown_key(record.seq, body["key"])
            return
        names_previous_record = body["seq"] == record.seq - 1 and body["head"] == (previous_hash or body["head"])
        if not (names_previous_record and keys.is_signed_by(key, body)):
            self._report(record.seq, "its signature is not that of the chain up to it, which has been rewritten")
            return
        self._require_signed_through(body["first"] - 1)
        self.signed_through = self._accounted_through = record.seq
        if "lost_seq" in body:
            self._report(record.seq, f"record {body['lost_seq']} had been signed, but was gone or changed by then")

    def _note_unknown_key(self, seq: int, key_name: str) -> None:
        if key_name not in self._unknown_keys:
            self._report(seq, f"it is signed with another key, {key_name!r}. If that is the plant's, give it as well")
        self._unknown_keys.add(key_name)
        self._accounted_through = seq

    def _require_signed_through(self, seq: int) -> None:
        if self._accounted_through is not None and seq > self._accounted_through:
            first_unsigned = self._accounted_through + 1
            self._report(first_unsigned, f"records {first_unsigned} to {seq} were not written by a holder of the key")

    def _report(self, seq: int | None, message: str) -> None:
        self._mismatches.add("signature", seq, message)
