"""Writing one import: its rows, the changes that they queue, and an audit record for each table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from planner.plant.items import LATER_COLUMNS, Item
from planner.plant.kinds import KINDS, OWNED_KINDS
from planner.plant.owned import as_stored
from planner.services.alerts.raising import above_ceilings
from planner.services.runtime.open_plant import Plant
from planner.store import audit, imports, outbox
from planner.store.imports import Change
from planner.store.transaction import Transaction

_DEMANDS: tuple[str, ...] = ("forecasts", "actuals", "orders")
# The labels of periods are ISO dates, and all of them sort before this.
_AFTER_EVERY_PERIOD = "9"


class Source(NamedTuple):
    """Where an import came from and who made it, for the audit trail."""

    name: str
    author: str
    sha256: str | None = None


@dataclass
class Difference:
    """The rows to add to one table, the changes that they queue for the daemon, and a tally of both."""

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
    """Return the item as a row of its table. Columns that the table gained later are null unless they are set."""
    row = [item.code, item.description, item.safety_stock, item.lead_time, item.max_demand, int(item.retired)]
    for name in LATER_COLUMNS:
        value = getattr(item, name)
        row.append(None if value == Item._field_defaults[name] else value)
    return (*row, item.family, item.fence, item.like)


@dataclass
class Appender:
    """Writes the tables of one import, under one import number."""

    plant: Plant
    tx: Transaction
    source: Source
    seq: int | None = None
    """Its first record, by which `undo` knows the import. None until something is written."""

    def append(self, kind: str, difference: Difference, **remarks: Any) -> None:
        """Write the rows, queue their changes and add an audit record, which also takes the `remarks`."""
        chain = audit.Chain(self.tx)
        now = self.plant.now()
        previous_id = imports.last_id(self.tx, kind)
        self.seq = self.seq or chain.seq + 1
        rows = [as_stored(KINDS[kind], row) for row in difference.rows] if kind in OWNED_KINDS else difference.rows
        imports.append(self.tx, kind, rows, now, chain.seq + 1)
        imports.queue_changes(self.tx, difference.changes)
        record = {
            "table": kind,
            "file": self.source.name,
            "sha256": self.source.sha256,
            "by": self.source.author,
            "at": now,
            "rows": len(difference.rows),
            "after_id": previous_id,
            "last_id": imports.last_id(self.tx, kind),
            "digest": imports.digest_of_rows(kind, rows),
            "first_seq": self.seq,
        }
        chain.append("import", [record | remarks])
        self._alert_on_broken_ceilings(kind, difference.changes, now)

    def _alert_on_broken_ceilings(self, kind: str, changes: Sequence[Change], now: str) -> None:
        """Either side can break a ceiling: the demand, or the ceiling itself. A new default looks only forward."""
        present = self.plant.calendar.label(self.plant.period())
        ranges = [(item, first or present, last or _AFTER_EVERY_PERIOD) for item, _, first, last in changes]
        for demand in _DEMANDS:
            if kind in (demand, "ceilings", "items"):
                outbox.add(self.tx, above_ceilings(self.tx, demand, ranges), now)
