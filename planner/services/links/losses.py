"""What a source's answer lacks, and what it is compared with to tell."""

from planner.plant.listings import Listing, Loss
from planner.plant.tables import OwnedTable
from planner.services.links.readings import Reading
from planner.services.runtime.open_plant import Plant
from planner.store import import_log, items, owned, series, source_state
from planner.store.transaction import Transaction

# Their rows tell what has happened, so most are of periods that have passed.
_HISTORY = ("actuals", "produced")


def loss_of(plant: Plant, tx: Transaction, reading: Reading) -> Loss:
    """The rows that the reading lacks, of those that its source was expected to give."""
    first = reading.period
    if reading.source.kind in _HISTORY:
        # A window on the past moves on, and what it leaves behind is not lost.
        first = min(first, reading.listing.first_date)
    return Loss.between(_expected(plant, tx, reading), reading.listing, first, reading.source.replace)


def _expected(plant: Plant, tx: Transaction, reading: Reading) -> Listing:
    source = reading.source
    if source.replace and source.kind not in (*_HISTORY, "inventory"):
        return _within_reach(tx, reading)
    if listed := source_state.listing(tx, source.name, source.kind):
        return listed
    # A source has no listing before its first pull, nor in a database from a release that kept none.
    if source.kind == "inventory":
        return _counted_by(plant, tx, reading)
    return _within_reach(tx, reading) if source.replace else Listing({})


def _within_reach(tx: Transaction, reading: Reading) -> Listing:
    """The stored rows that the reading would replace, wherever they came from."""
    kind = reading.source.kind
    if isinstance(reading.table, OwnedTable):
        stored = [cells for rows in owned.current_rows(tx, kind).values() for cells in rows.values()]
        return Listing.of(OwnedTable(kind, stored))
    last = reading.period if reading.scope and reading.scope.one_period else None
    figures = series.current_rows(tx, kind, list(items.active_descriptions(tx)), reading.period, last)
    return Listing.of_rows((item, period) for item, period, _ in figures)


def _counted_by(plant: Plant, tx: Transaction, reading: Reading) -> Listing:
    """The items in the latest period's counts that came from the reading's source."""
    latest = series.last_counts(tx, list(items.active_descriptions(tx)), plant.calendar, plant.period() + 1)
    counts = {code: count for code, count in latest.items() if count}
    rows_from_source = import_log.rows_from(tx, "inventory", [count.row for count in counts.values()], reading.origin)
    periods = {code: count.period for code, count in counts.items() if count.row in rows_from_source}
    last = max(periods.values(), default=None)
    return Listing.of_names(code for code, period in periods.items() if period == last)
