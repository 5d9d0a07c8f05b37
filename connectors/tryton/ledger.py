"""The connector's memory: the latest decision for each key, and whether Tryton has it yet."""

import fcntl
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import IO

from pydantic import AwareDatetime, BaseModel, Field

from .problems import ConnectorError, UnreachableError

_SCHEMA = """
CREATE TABLE IF NOT EXISTS decisions (period, item, message, settled, PRIMARY KEY (period, item));
CREATE TABLE IF NOT EXISTS receipts (item, period, PRIMARY KEY (item, period));
"""


class Decision(BaseModel):
    item: str
    period: date
    arrives: date
    revision: int
    decided_at: AwareDatetime
    made: int = Field(ge=0)
    bought: int = Field(ge=0)

    @property
    def key(self) -> str:
        return f"{self.period}/{self.item}"

    def replaces(self, held: "Decision") -> bool:
        # A planner that was restored from a backup counts its revisions from lower down.
        return self.revision > held.revision or self.decided_at > held.decided_at


class Ledger:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def take(self, decisions: Iterable[Decision]) -> None:
        with self._connection:
            for decision in decisions:
                key = (str(decision.period), decision.item)
                if all(decision.replaces(held) for held in self._where("period = ? AND item = ?", *key)):
                    self._connection.execute(
                        "REPLACE INTO decisions VALUES (?, ?, ?, 0)", (*key, decision.model_dump_json())
                    )

    def since(self, period: date) -> list[Decision]:
        return self._where("period >= ?", str(period))

    def unsettled(self) -> list[Decision]:
        return self._where("NOT settled")

    def settle(self, decision: Decision) -> None:
        with self._connection:
            key = (str(decision.period), decision.item)
            self._connection.execute("UPDATE decisions SET settled = 1 WHERE period = ? AND item = ?", key)

    def note_receipts(self, keys: Iterable[tuple[str, str]], now: date) -> set[tuple[str, str]]:
        """Note receipts that are about to be sent. Returns all that the planner may hold from this connector."""
        with self._connection:
            self._connection.execute("DELETE FROM receipts WHERE period < ?", (str(now),))
            self._connection.executemany("INSERT OR IGNORE INTO receipts VALUES (?, ?)", keys)
        return set(self._connection.execute("SELECT item, period FROM receipts"))

    def forget_receipts(self, keys: Iterable[tuple[str, str]]) -> None:
        with self._connection:
            self._connection.executemany("DELETE FROM receipts WHERE item = ? AND period = ?", keys)

    def _where(self, condition: str, *values: str) -> list[Decision]:
        rows = self._connection.execute(
            f"SELECT message FROM decisions WHERE {condition} ORDER BY period, item", values
        )
        return [Decision.model_validate_json(message) for (message,) in rows]


@contextmanager
def open_ledger(path: Path, patience: float) -> Iterator[Ledger]:
    """Open the ledger for one run at a time. The system frees the lock of a run that is killed."""
    try:
        lock = Path(f"{path}.lock").open("a")  # noqa: SIM115
    except OSError as error:
        raise ConnectorError(f"{path}.lock cannot be written: {error.strerror}. Check the setting ledger.") from None
    try:
        with lock:
            _wait_for(lock, patience)
            with closing(sqlite3.connect(path)) as connection:
                connection.executescript(_SCHEMA)
                yield Ledger(connection)
    except sqlite3.Error as error:
        raise ConnectorError(f"{path} cannot be used: {error}. Check the disk, or move a damaged file away.") from None


def _wait_for(lock: IO[str], patience: float) -> None:
    deadline = time.monotonic() + patience
    while True:
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise UnreachableError(f"Another run still holds {lock.name}. Try again when it has ended.") from None
            time.sleep(0.1)
