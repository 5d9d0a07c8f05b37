"""Pulls that wait for a person, each with the rows that its source gave."""

import json
from collections.abc import Callable
from dataclasses import asdict
from datetime import date, datetime, time
from decimal import Decimal
from typing import NamedTuple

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
    """A source's answer that was not stored, because it would lose too many rows."""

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
    """Read the held pulls, by source."""
    by_source = {}
    for record in tx.records(f"SELECT {', '.join(HeldPull._fields)} FROM held_pulls"):
        record["loss"] = Loss(**json.loads(record["loss"]))
        record["announced"] = bool(record["announced"])
        by_source[record["source"]] = HeldPull(**record)
    return by_source


def save(tx: Transaction, held: HeldPull, rows: Rows) -> None:
    forget(tx, held.source)
    record = held._asdict() | {
        "loss": json.dumps(asdict(held.loss)),
        "announced": int(held.announced),
        "answer": json.dumps(rows, default=_tagged),
    }
    tx.insert("held_pulls", tuple(record), [tuple(record.values())])


def note_answer(tx: Transaction, source: str, digest: str | None, since: str | None) -> None:
    """Note what a held source has answered most recently, and since when it has said the same."""
    sql = "UPDATE held_pulls SET last_answer = :digest, same_since = :since WHERE source = :source"
    tx.run(sql, source=source, digest=digest, since=since)


def rows_of(tx: Transaction, source: str) -> Rows:
    """Read the rows of a source's held pull."""
    text = tx.value("SELECT answer FROM held_pulls WHERE source = :source", source=source)
    rows: Rows = json.loads(text, object_hook=_untagged)
    return rows


def forget(tx: Transaction, source: str) -> None:
    tx.run("DELETE FROM held_pulls WHERE source = :source", source=source)


def _tagged(cell: date | time | Decimal) -> dict[str, str]:
    """Encode a cell that JSON has no type for, such as {"date": "2026-01-31"}."""
    return {type(cell).__name__.lower(): str(cell)}


def _untagged(tagged: dict[str, str]) -> object:
    ((name, text),) = tagged.items()
    return _READERS[name](text)
