"""Checking the rows of its own item that a decision used: costs, settings, series, and earlier decisions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planner.model.costs import CostError
from planner.plant.deciding.verdicts import Verdict
from planner.plant.inputs import ItemInputs
from planner.plant.orders.consumption import MARGIN_KINDS
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series
from planner.services.audit.mismatches import Finding
from planner.services.audit.restoring import Derived
from planner.services.snapshot.reading import READ_KINDS, pipeline_read, span_read
from planner.services.snapshot.records import Entry
from planner.store import decisions, provenance, series
from planner.store.transaction import Transaction

SERIES_TABLES = ("inventory", *READ_KINDS)
# What an item has if it has no row of `items`, in the order of `provenance.item_rows`.
_DEFAULT_SETTINGS = (0, 0, None, "0", 0, 1, None, None)


class _Read(NamedTuple):
    """What one decision read from one table."""

    entry: Entry
    period: int
    span: series.Range
    used: Series


def disagreements(tx: Transaction, batch: Sequence[Derived], calendar: Calendar) -> Iterator[Finding]:
    """Find the decisions that used other rows than their item had at the time."""
    yield from _check_costs_and_settings(tx, batch)
    for kind in SERIES_TABLES:
        yield from _check_series(tx, kind, batch, calendar)
    yield from _check_earlier_decisions(tx, batch, calendar)


def used_rows(kind: str, inputs: ItemInputs) -> Series:
    """Return the rows of a table that are among a decision's inputs."""
    if kind == "inventory":
        count = inputs.count
        return Series([count.period - inputs.period], [count.quantity], [count.row]) if count else NOTHING
    rows: Series = getattr(inputs, kind)
    if inputs.consumption and kind in MARGIN_KINDS:
        return rows.joined(getattr(inputs.consumption, kind))
    return rows


def span_of(kind: str, verdict: Verdict, calendar: Calendar) -> series.Range | None:
    """Return the periods of a table that a decision had reason to read."""
    decision = verdict.decision
    if kind == "inventory":
        return decision.item, decision.counted_in or "0", decision.period
    return span_read(kind, verdict.inputs, verdict.outlook or CostError(), calendar)


def _check_costs_and_settings(tx: Transaction, batch: Sequence[Derived]) -> Iterator[Finding]:
    latest_rows = provenance.versions_before(tx, [(entry.decision.item, entry.seq) for entry, _, _ in batch])
    items = [verdict.inputs.item.stated for _, verdict, _ in batch]
    stored_rows = provenance.item_rows(tx, [item.row for item in items if item.row])
    for (entry, _, _), item in zip(batch, items, strict=True):
        latest_costs_row, latest_items_row = latest_rows[entry.seq]
        if item.costs_row < latest_costs_row or (item.row or 0) < latest_items_row:
            yield entry, "it did not use the latest row of costs or items that claims to be older than it"
        stored = stored_rows.get(item.row) if item.row else (item.code, *_DEFAULT_SETTINGS)
        if stored != (item.code, item.safety_stock, item.lead_time, item.max_demand, *item.later_columns, item.fence):
            yield entry, f"row {item.row} of items has been changed or deleted"


def _check_series(tx: Transaction, kind: str, batch: Sequence[Derived], calendar: Calendar) -> Iterator[Finding]:
    table_has_rows = tx.has_rows(kind)
    reads = []
    for entry, verdict, _ in batch:
        used = used_rows(kind, verdict.inputs)
        if not (table_has_rows or used.offsets):
            continue
        if span := span_of(kind, verdict, calendar):
            reads.append(_Read(entry, verdict.inputs.period, span, used))
        elif used.offsets:
            yield entry, f"it used {kind} that it had no reason to read"

    # An earlier import was certainly visible. Where imports alone give what was used, nothing is left to ask.
    certain = _rows_before(tx, kind, reads, with_sql_rows=False)
    differing = [read for read in reads if _unpack(certain.get(read.entry.seq), calendar, read.period) != read.used]
    # A row from plain SQL may or may not have been visible, so it can account for a difference.
    possible = _rows_before(tx, kind, differing, with_sql_rows=True)
    for read in differing:
        seq = read.entry.seq
        for message in _unexplained_differences(kind, read, certain.get(seq), possible.get(seq), calendar):
            yield read.entry, message


def _unexplained_differences(
    kind: str, read: _Read, certain: str | None, possible: str | None, calendar: Calendar
) -> Iterator[str]:
    """Compare the rows that were used with the packed rows that were certainly, and possibly, visible."""
    possible_versions = set(_unpack(possible, calendar, read.period, latest_only=False).entries())
    certain_withdrawals = series.withdrawals(certain)
    for offset, quantity, row in read.used.entries():
        label = calendar.label(read.period + offset)
        if (offset, quantity, row) not in possible_versions:
            yield f"it used {quantity} for {label}, but row {row} of {kind} has been changed or deleted"
        elif certain_withdrawals.get(label, 0) > row:
            yield f"it used row {row} of {kind}, for {label}, which had been withdrawn"

    used_row_at = dict(zip(read.used.offsets, read.used.rows, strict=False))
    possible_withdrawals = series.withdrawals(possible)
    for offset, _, row in _unpack(certain, calendar, read.period).entries():
        label = calendar.label(read.period + offset)
        superseding_row = used_row_at.get(offset, possible_withdrawals.get(label, 0))
        if superseding_row < row:
            yield f"it did not use row {row} of {kind}, for {label}, which claims to be older than it"


def _check_earlier_decisions(tx: Transaction, batch: Sequence[Derived], calendar: Calendar) -> Iterator[Finding]:
    pipelines = [pipeline_read(verdict.inputs, calendar, entry.seq) for entry, verdict, _ in batch]
    packed = decisions.packed_arrivals(tx, [pipeline for pipeline in set(pipelines) if pipeline])
    for (entry, verdict, _), pipeline in zip(batch, pipelines, strict=True):
        if pipeline:
            arrivals = _unpack(packed.get(pipeline), calendar, verdict.inputs.period, latest_only=False)
            if arrivals != verdict.inputs.arrivals:
                yield entry, "the earlier decisions that it counted on are not those in the table"


def _rows_before(tx: Transaction, kind: str, reads: list[_Read], with_sql_rows: bool) -> dict[int, str]:
    return provenance.packed_before(tx, kind, [(*read.span, read.entry.seq) for read in reads], with_sql_rows)


def _unpack(packed: str | None, calendar: Calendar, period: int, latest_only: bool = True) -> Series:
    """Unpack rows. Damaged ones give an empty series, which then differs from what was used."""
    try:
        return series.unpack(packed, calendar, period, latest_only, signed=True) if packed else NOTHING
    except ValueError:
        return NOTHING
