"""When each source was last read, and what came of it."""

from typing import NamedTuple

from planner.plant.listings import Listing
from planner.store.transaction import Transaction


class SourceState(NamedTuple):
    """When a source was last read successfully, when it was last tried, and what went wrong then."""

    name: str
    digest: str | None = None
    """The digest of the rows that it last gave."""
    pulled_at: str | None = None
    tried_at: str = ""
    error: str | None = None


def states(tx: Transaction) -> dict[str, SourceState]:
    return {row[0]: SourceState(*row) for row in tx.rows(f"SELECT {', '.join(SourceState._fields)} FROM sources")}


def save(tx: Transaction, state: SourceState) -> None:
    tx.run("DELETE FROM sources WHERE name = :name", name=state.name)
    tx.insert("sources", SourceState._fields, [state])


def listing(tx: Transaction, source: str, kind: str) -> Listing | None:
    """Read what the source listed when it was last stored, unless it gave another kind of table then."""
    sql = "SELECT listing FROM source_listings WHERE source = :source AND kind = :kind"
    rows = tx.rows(sql, source=source, kind=kind)
    return Listing.from_text(rows[0][0]) if rows else None


def save_listing(tx: Transaction, source: str, kind: str, listed: Listing) -> None:
    tx.run("DELETE FROM source_listings WHERE source = :source", source=source)
    tx.insert("source_listings", ("source", "kind", "listing"), [(source, kind, listed.as_text())])
