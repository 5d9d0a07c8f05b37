"""The last signed head, kept beside the key, out of reach of someone who can only write to the database."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from planner.files.output.spreadsheets import replacing
from planner.plant.assumptions import digest_of
from planner.plant.errors import InputError
from planner.services.runtime.logs import log
from planner.store import audit
from planner.store.transaction import Transaction


class Head(NamedTuple):
    """The last record of the audit chain at some moment."""

    seq: int
    hash: str


class Witness:
    """The file that holds the last head that a key signed for one database. A key may sign for several."""

    def __init__(self, key: Path, database: str) -> None:
        self.file = key.parent / f"{key.name}.{digest_of(database)[:8]}.head"

    def remember(self, head: Head) -> None:
        """Keep a head that has been committed. A failure is only logged, or the work would look undone."""
        try:
            with replacing(self.file, f".{os.getpid()}.{head.seq}") as file:
                file.write(f"{head.seq} {head.hash}\n".encode())
        except InputError as error:
            log.error("signed_head_not_kept", error=error.message)

    def last_signed(self) -> Head | None:
        """The head that was kept last, if any. Raises InputError if the file cannot be read."""
        try:
            seq, head = self.file.read_text("ascii").split()
            return Head(int(seq), head)
        except FileNotFoundError:
            return None
        except (OSError, ValueError):
            raise InputError(f"{self.file} cannot be read. Check its rights; or delete it, to start afresh.") from None


def witnessed(key: Path | None, database: str) -> Head | None:
    """The last signed head, or None if there is none or this user is kept out of the key's folder."""
    with suppress(InputError):
        return Witness(key, database).last_signed() if key else None
    return None


def is_lost(tx: Transaction, head: Head) -> bool:
    """Whether the chain no longer has that record as it was signed."""
    record = audit.records(tx, [head.seq]).get(head.seq)
    return record is None or record.hash != head.hash
