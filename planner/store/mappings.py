"""What people have confirmed about the headers of their files."""

import json
from typing import Any

from typing_extensions import TypedDict

from planner.plant.tables import Heading
from planner.store.transaction import Transaction


class ConfirmedHeader(TypedDict):
    """A header, and what a person has said that its columns mean."""

    signature: str
    kind: str
    header: list[str]
    choices: Any
    confirmed_by: str
    confirmed_at: str


def every(tx: Transaction) -> list[ConfirmedHeader]:
    """Read the confirmed headers, oldest first."""
    rows = tx.records("SELECT * FROM mappings ORDER BY confirmed_at, signature")
    return [row | {key: json.loads(row[key]) for key in ("header", "choices")} for row in rows]


def save(tx: Transaction, kind: str, heading: Heading, author: str, now: str) -> None:
    """Remember what a person has confirmed about a header, in place of anything remembered before."""
    forget(tx, heading.signature)
    row = heading.signature, kind, json.dumps(heading.names), json.dumps(heading.confirmed), author, now
    tx.insert("mappings", ("signature", "kind", "header", "choices", "confirmed_by", "confirmed_at"), [row])


def forget(tx: Transaction, signature: str) -> bool:
    """Forget a header. Returns whether it was remembered."""
    return bool(tx.run("DELETE FROM mappings WHERE signature = :signature", signature=signature))
