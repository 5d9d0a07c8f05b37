"""Pulls that wait for a person, each with the rows that its source gave."""

import json
from collections.abc import Callable
from dataclasses import asdict
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

from planner.plant.listings import Loss
from planner.store.foreign.querying import Rows
from planner.store.transaction import Transaction

# The types of cell that a query gives and JSON lacks.
_READERS: dict[str, Callable[[str], object]] = {
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "time": time.fromisoformat,
    "decimal": Decimal,
}


class HeldPull(NamedTuple):
    source: str
    id: str
    """It stands for these rows and this loss, so that a person can name what they saw."""
    read_at: str
    loss: Loss
    announced: bool
    """False if it took the place of another while nobody was looking."""
    last_answer: str | None
    """The digest of the source's latest answer, which may be later than the rows. None after a failure."""
    same_since: str | None
    """Since when the source has given that answer."""


def every(tx: Transaction) -> dict[str, HeldPull]:
    found = {}
    for record in tx.records(f"SELECT {', '.join(HeldPull._fields)} FROM held_pulls"):
        record["loss"] = Loss(**json.loads(record["loss"]))
        record["announced"] = bool(record["announced"])
        found[record["source"]] = HeldPull(**record)
    return found


def save(tx: Transaction, held: HeldPull, rows: Rows) -> None:
    forget(tx, held.source)
    record = held._asdict() | {
        "loss": json.dumps(asdict(held.loss)),
        "announced": int(held.announced),
        "answer": json.dumps(rows, default=_tagged),
    }
    tx.insert("held_pulls", tuple(record), [tuple(record.values())])


def note_answer(tx: Transaction, source: str, digest: str | None, since: str | None) -> None:
    sql = "UPDATE held_pulls SET last_answer = :digest, same_since = :since WHERE source = :source"
    tx.run(sql, source=source, digest=digest, since=since)


def rows_of(tx: Transaction, source: str) -> Rows:
    text = tx.value("SELECT answer FROM held_pulls WHERE source = :source", source=source)
    rows: Rows = json.loads(text, object_hook=_untagged)
    return rows


def forget(tx: Transaction, source: str) -> None:
    tx.run("DELETE FROM held_pulls WHERE source = :source", source=source)


def _tagged(cell: date | time | Decimal) -> dict[str, str]:
    return {type(cell).__name__.lower(): str(cell)}


def _untagged(tagged: dict[str, Any]) -> object:
    ((name, text),) = tagged.items()
    return _READERS[name](text)
