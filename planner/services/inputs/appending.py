"""Writing one import: its rows, the changes that they queue, and an audit record for each table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from planner.plant.items import LATER_COLUMNS, Item
from planner.services.alerts.raising import above_ceilings
from planner.services.runtime.open_plant import Plant
from planner.store import audit, imports, outbox
from planner.store.imports import Change
from planner.store.transaction import Transaction

_DEMANDS: tuple[str, ...] = ("forecasts", "actuals", "orders")


class Source(NamedTuple):
    name: str
    author: str
    sha256: str | None = None


@dataclass
class Difference:
    """What is to be added to one table."""

    rows: list[Sequence[Any]] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)

    def withdraw(self, kind: str, item: str, periods: Sequence[str]) -> None:
        """Take back an item's figures in a series."""
        if periods:
            self.rows += [(item, period, 0, 1) for period in periods]
            self.changes.append(Change(item, kind, min(periods), max(periods)))
            self.tally["withdrawn"] += len(periods)


def item_row(item: Item) -> tuple[Any, ...]:
    """Columns that the table gained later are null unless they are set."""
    later = (None if (cell := getattr(item, name)) == Item._field_defaults[name] else cell for name in LATER_COLUMNS)
    return item.code, item.description, item.safety_stock, item.lead_time, item.max_demand, int(item.retired), *later


@dataclass
class Appender:
    plant: Plant
    tx: Transaction
    source: Source
    seq: int | None = None
    """Its first record, by which `undo` knows the import. None until something is written."""

    def append(self, kind: str, difference: Difference, **remarks: Any) -> None:
        """`remarks` go into the audit record."""
        plant, tx, source, rows = self.plant, self.tx, self.source, difference.rows
        chain, at, after = audit.Chain(tx), plant.now(), imports.last_id(tx, kind)
        self.seq = self.seq or chain.seq + 1
        imports.append(tx, kind, rows, at, chain.seq + 1)
        imports.queue_changes(tx, difference.changes)
        record = {"table": kind, "file": source.name, "sha256": source.sha256, "by": source.author, "at": at}
        written = {"rows": len(rows), "after_id": after, "last_id": imports.last_id(tx, kind)}
        chain.append(
            "import",
            [record | written | {"digest": imports.digest_of_rows(kind, rows), "first_seq": self.seq} | remarks],
        )
        # Either side can break a ceiling: the demand, or the ceiling itself. A new default looks only forward.
        today = plant.calendar.label(plant.period())
        ranges = [(item, first or today, last or "9") for item, _, first, last in difference.changes]
        for demand in _DEMANDS:
            if kind in (demand, "ceilings", "items"):
                outbox.add(tx, above_ceilings(tx, demand, ranges), at)
