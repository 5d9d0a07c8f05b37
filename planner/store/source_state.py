"""When each source was last read, and what came of it."""

from typing import NamedTuple

from planner.plant.listings import Listing
from planner.store.transaction import Transaction


class SourceState(NamedTuple):
    name: str
    digest: str | None = None
    """Of the rows that it last gave."""
    pulled_at: str | None = None
    tried_at: str = ""
    error: str | None = None


def states(tx: Transaction) -> dict[str, SourceState]:
    return {row[0]: SourceState(*row) for row in tx.rows(f"SELECT {', '.join(SourceState._fields)} FROM sources")}


def save(tx: Transaction, state: SourceState) -> None:
    tx.run("DELETE FROM sources WHERE name = :name", name=state.name)
    tx.insert("sources", SourceState._fields, [state])


def listing(tx: Transaction, source: str, kind: str) -> Listing | None:
    """What the source listed when it was last stored, unless it gave another kind of table then."""
    sql = "SELECT listing FROM source_listings WHERE source = :source AND kind = :kind"
    found = tx.rows(sql, source=source, kind=kind)
    return Listing.from_text(found[0][0]) if found else None


def save_listing(tx: Transaction, source: str, kind: str, listed: Listing) -> None:
    tx.run("DELETE FROM source_listings WHERE source = :source", source=source)
    tx.insert("source_listings", ("source", "kind", "listing"), [(source, kind, listed.as_text())])
