"""The connector's memory: the latest decision for each key, and what Tryton and the planner have been sent."""

import fcntl
import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import IO, Any

from pydantic import AwareDatetime, BaseModel, Field

from .problems import ConnectorError, UnreachableError
from .references import key_of

_SCHEMA = """
CREATE TABLE IF NOT EXISTS decisions (period, item, message, settled, PRIMARY KEY (period, item));
CREATE TABLE IF NOT EXISTS receipts (item, period, PRIMARY KEY (item, period));
CREATE TABLE IF NOT EXISTS sent (kind, name, content, PRIMARY KEY (kind, name));
"""


class Decision(BaseModel):
    item: str
    period: date
    arrives: date
    revision: int
    decided_at: AwareDatetime
    made: int = Field(ge=0)
    bought: int = Field(ge=0)
    tiers: dict[str, int] = {}
    deliveries: dict[str, date] | None = None
    """The period in which a supplier's part arrives, where that is not `arrives`."""

    @property
    def key(self) -> str:
        return key_of(self.period, self.item)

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

    def sent(self, kind: str) -> dict[str, Any]:
        """What has been noted for a kind of thing, by name."""
        rows = self._connection.execute("SELECT name, content FROM sent WHERE kind = ?", (kind,))
        return {name: json.loads(content) for name, content in rows}

    def note_sent(self, kind: str, contents: Mapping[str, Any]) -> None:
        rows = ((kind, name, json.dumps(content, default=str)) for name, content in contents.items())
        with self._connection:
            self._connection.executemany("REPLACE INTO sent VALUES (?, ?, ?)", rows)

    def forget_sent(self, kind: str, names: Iterable[str]) -> None:
        with self._connection:
            self._connection.executemany(
                "DELETE FROM sent WHERE kind = ? AND name = ?", ((kind, name) for name in names)
            )

    def old_receipts(self) -> list[tuple[str, str]]:
        """The items and periods for which release 2.0 of the connector has sent `receipts`."""
        return self._connection.execute("SELECT item, period FROM receipts ORDER BY item, period").fetchall()

    def forget_old_receipts(self) -> None:
        with self._connection:
            self._connection.execute("DELETE FROM receipts")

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
