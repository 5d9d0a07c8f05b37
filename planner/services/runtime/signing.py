"""Signing whatever a transaction adds to the audit chain.

A signer that signed any head it found would vouch for a forged past. So a signature names the records that came with
it, and says if the last signed head has gone.
"""

import os
from collections.abc import Callable
from pathlib import Path

from planner.plant.errors import InputError
from planner.services.runtime import keys
from planner.services.runtime.logs import log
from planner.services.runtime.witness import Head, Witness, is_lost
from planner.store import audit, outbox
from planner.store.transaction import Transaction


class Signer:
    def __init__(self, path: Path, database: str, now: Callable[[], str]) -> None:
        """Raises InputError if the key cannot be read, or its folder cannot be written."""
        self._key = keys.private_key(path)
        self._now = now
        self.witness = Witness(path, database)
        self._is_first_write = True
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"signing_key: the last signed head is kept in {path.parent}. Let this user write there.")

    def has_made(self, signature: str) -> bool:
        return keys.name_of(self._key.public_key()) in signature

    def sign(self, tx: Transaction, after: int) -> Head | None:
        """Sign the records after the given one, and return the new head. Returns None if there is nothing to sign."""
        chain = audit.Chain(tx)
        is_first_write = self._is_first_write
        self._is_first_write = False
        if chain.seq == after:
            is_new_key_on_old_chain = is_first_write and after > 0 and self.witness.last_signed() is None
            if not is_new_key_on_old_chain:
                return None
        body = {"seq": chain.seq, "head": chain.hash, "first": after + 1, "at": self._now()}
        last = self.witness.last_signed()
        if last is None:
            earlier = audit.last_of_kind(tx, "signature")
            if earlier and self.has_made(earlier.body):
                message = (
                    f"{self.witness.file.name} was not there: the plant has moved, or was restored. History that was "
                    "cut off before now shows only with `planner replay --expect-head HASH`."
                )
                self._warn(tx, "signed_head_missing", message, chain.hash)
        elif is_lost(tx, last):
            body |= {"lost_seq": last.seq, "lost_head": last.hash}
            message = (
                f"The audit chain no longer has record {last.seq} as it was signed. Unless a backup was restored, "
                "history has been cut off or rewritten. Run `planner replay --public-key FILE`."
            )
            self._warn(tx, "history_rewritten", message, last.hash)
        chain.append("signature", [keys.signed(self._key, body)])
        return Head(chain.seq, chain.hash)

    def _warn(self, tx: Transaction, kind: str, message: str, occasion: str) -> None:
        """Raise an alert, and log it at once too, since not every command passes alerts on."""
        log.warning(kind, message=message)
        outbox.add(tx, [outbox.Alert(kind, None, None, message, occasion)], self._now())
