"""Checking that the inputs stored with decisions are what the input tables held at the time."""

from collections.abc import Iterator
from typing import NamedTuple

from planner.model.costs import CostError
from planner.plant.deciding.verdicts import Verdict
from planner.plant.inputs import ItemInputs
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series
from planner.services.snapshot.reading import READ_KINDS, pipeline_read, span_read
from planner.services.snapshot.records import Entry
from planner.store import decisions, provenance, series
from planner.store.transaction import Transaction

_Derived = list[tuple[Entry, Verdict]]
_Finding = tuple[Entry, str]


class _Read(NamedTuple):
    entry: Entry
    period: int
    span: series.Range
    used: Series


def disagreements(tx: Transaction, derived: _Derived, calendar: Calendar) -> Iterator[_Finding]:
    derived = [(entry, verdict) for entry, verdict in derived if not verdict.inputs.fault]
    yield from _versions(tx, derived)
    for kind in ("inventory", *READ_KINDS):
        stored, reads = tx.has_rows(kind), []
        for entry, verdict in derived:
            used = used_rows(kind, verdict.inputs)
            if stored or used.offsets:
                if span := span_of(kind, verdict, calendar):
                    reads.append(_Read(entry, verdict.inputs.period, span, used))
                elif used.offsets:
                    yield entry, f"it used {kind} that it had no reason to read"
        yield from _rows(tx, kind, reads, calendar)
    yield from _pipelines(tx, derived, calendar)


def used_rows(kind: str, inputs: ItemInputs) -> Series:
    if kind != "inventory":
        rows: Series = getattr(inputs, kind)
        return rows
    count = inputs.count
    return Series([count.period - inputs.period], [count.quantity], [count.row]) if count else NOTHING


def span_of(kind: str, verdict: Verdict, calendar: Calendar) -> series.Range | None:
    decision = verdict.decision
    if kind == "inventory":
        return decision.item, decision.counted_in or "0", decision.period
    return span_read(kind, verdict.inputs, verdict.outlook or CostError(), calendar)


def _unpacked(packed: str | None, calendar: Calendar, period: int, latest_only: bool = True) -> Series:
    try:
        return series.unpack(packed, calendar, period, latest_only, signed=True) if packed else NOTHING
    except ValueError:
        return NOTHING


def _rows(tx: Transaction, kind: str, reads: list[_Read], calendar: Calendar) -> Iterator[_Finding]:
    def before(among: list[_Read], with_sql_rows: bool) -> dict[int, str]:
        return provenance.packed_before(tx, kind, [(*read.span, read.entry.seq) for read in among], with_sql_rows)

    certain = before(reads, False)
    imported = {read.entry.seq: _unpacked(certain.get(read.entry.seq), calendar, read.period) for read in reads}
    # Where imports alone give what was used, nothing is left to ask.
    differing = [read for read in reads if imported[read.entry.seq] != read.used]
    possible = before(differing, True)
    for entry, period, _, used in differing:
        versions = set(_triples(_unpacked(possible.get(entry.seq), calendar, period, latest_only=False)))
        withdrawn, maybe_withdrawn = (series.withdrawals(each.get(entry.seq)) for each in (certain, possible))
        used_rows = dict(zip(used.offsets, used.rows, strict=False))
        for offset, quantity, row in _triples(used):
            when = calendar.label(period + offset)
            if (offset, quantity, row) not in versions:
                yield (entry, f"it used {quantity} for {when}, but row {row} of {kind} has been changed or deleted")
            elif withdrawn.get(when, 0) > row:
                yield (entry, f"it used row {row} of {kind}, for {when}, which had been withdrawn")
        for offset, _, row in _triples(imported[entry.seq]):
            when = calendar.label(period + offset)
            if used_rows.get(offset, maybe_withdrawn.get(when, 0)) < row:
                yield (entry, f"it did not use row {row} of {kind}, for {when}, which claims to be older than it")


def _triples(found: Series) -> Iterator[tuple[int, int, int]]:
    return zip(found.offsets, found.quantities, found.rows, strict=False)


def _versions(tx: Transaction, derived: _Derived) -> Iterator[_Finding]:
    latest = provenance.versions_before(tx, [(entry.decision.item, entry.seq) for entry, _ in derived])
    rows = provenance.item_rows(tx, [row for _, verdict in derived if (row := verdict.inputs.item.row)])
    for entry, verdict in derived:
        item, (costs_row, items_row) = verdict.inputs.item, latest[entry.seq]
        if item.costs_row < costs_row or (item.row or 0) < items_row:
            yield entry, "it did not use the latest row of costs or items that claims to be older than it"
        stored = rows.get(item.row) if item.row else (item.code, 0, 0, None, "0", 0, 1, None)
        if stored != (item.code, item.safety_stock, item.lead_time, item.max_demand, *item.later_columns):
            yield entry, f"row {item.row} of items has been changed or deleted"


def _pipelines(tx: Transaction, derived: _Derived, calendar: Calendar) -> Iterator[_Finding]:
    keys = [pipeline_read(verdict.inputs, calendar, entry.seq) for entry, verdict in derived]
    packed = decisions.packed_arrivals(tx, list(filter(None, set(keys))))
    for (entry, verdict), key in zip(derived, keys, strict=True):
        if key and _unpacked(packed.get(key), calendar, verdict.inputs.period, False) != verdict.inputs.arrivals:
            yield entry, "the earlier decisions that it counted on are not those in the table"
