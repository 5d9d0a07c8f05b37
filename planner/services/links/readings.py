"""A source's answer as a typed table, through the same checks as a file."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from hashlib import sha256

from planner.files.cells.date_spellings import looks_like_date
from planner.files.headers.names import folded, names_for
from planner.files.options import Conventions, ReadOptions
from planner.files.reader import read_sheets
from planner.files.sheets import Sheet
from planner.plant.errors import InputError
from planner.plant.kinds import SERIES_KINDS
from planner.plant.listings import Listing
from planner.plant.sources import SourceSetting
from planner.plant.tables import SeriesTable, Table
from planner.services.inputs.from_file import read_context
from planner.services.inputs.replacing import Scope, empty_table
from planner.services.runtime.open_plant import Plant
from planner.store.foreign.querying import Rows

_EMPTY = "It returned no rows, which is more often a fault than the truth. If it can be right, set may_be_empty = true."


@dataclass(frozen=True)
class Reading:
    """One answer of a source, as it came and as a table."""

    source: SourceSetting
    rows: Rows
    """The rows as the query gave them, under their header."""
    read_at: str
    period: str
    """The period in which it was read, to which figures without a date belong."""
    table: Table
    scope: Scope | None

    @cached_property
    def digest(self) -> str:
        """A hash that changes when there is something to store."""
        table = self.table
        figures = (sorted(table.rows), sorted(table.sds.items())) if isinstance(table, SeriesTable) else table.rows
        return sha256(repr((self.source.kind, self.scope, figures)).encode()).hexdigest()

    @cached_property
    def answer_digest(self) -> str:
        """A hash that changes when the source says something else, whatever the period or the order of the rows."""
        return sha256("\n".join(sorted(map(repr, self.rows))).encode()).hexdigest()

    @cached_property
    def listing(self) -> Listing:
        return Listing.of(self.table)

    @property
    def origin(self) -> str:
        """What its imports are called."""
        return f"source {self.source.name}"


def reading_of(plant: Plant, source: SourceSetting, rows: Rows, read_at: str) -> Reading:
    """Check a query's rows as those of a file would be. Raises InputError."""
    period = plant.calendar.label(plant.calendar.at(datetime.fromisoformat(read_at)))
    undated = source.kind in SERIES_KINDS and not _has_dates(source.kind, rows)
    scope = Scope(False, undated, source.may_be_empty) if source.replace else None
    table = _table(plant, source, rows, period if undated else None)
    return Reading(source, rows, read_at, period, table, scope)


def _table(plant: Plant, source: SourceSetting, rows: Rows, period: str | None) -> Table:
    if len(rows) == 1:
        if not source.may_be_empty:
            raise InputError(_EMPTY)
        return empty_table(source.kind)
    options = ReadOptions(
        Conventions(source.date_order, source.decimal_mark, counted=source.counted),
        period=period,
        sum=source.sum,
        spread=source.spread,
        as_dated=source.as_dated,
        skip_unknown=source.skip_unknown,
        negatives_as_zero=source.negatives_as_zero,
        replace=source.replace,
        from_query=True,
    )
    (table,) = read_sheets([Sheet(None, enumerate(rows))], source.kind, read_context(plant, options))
    if not table.rows and not source.may_be_empty:
        if table.warnings:
            raise InputError(f"No row is left. If that can be right, set may_be_empty = true. {table.warnings[0]}")
        raise InputError("None of its rows is for a known item. Check the codes, and import the items' costs first.")
    return table


def _has_dates(kind: str, rows: Rows) -> bool:
    """Whether any column holds dates. Those under a name that is not ours must not be taken for today's."""
    header = rows[0]

    def is_called(column: str, name: str) -> bool:
        return any(folded(name) in synonyms for synonyms in names_for(kind)[column])

    if any(is_called("period", name) for name in header):
        return True
    # An item's code may look like a date.
    positions = [position for position, name in enumerate(header) if not is_called("item", name)]
    return any(looks_like_date(row[position]) for row in rows[:50] for position in positions)
