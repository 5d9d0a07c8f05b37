"""Checking that the spreads and estimates stored with decisions go back to what the tables held at the time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from planner.plant.deciding.verdicts import Verdict
from planner.plant.periods import Calendar
from planner.services.forecasting.filling import attach_spreads, restored
from planner.services.forecasting.history import mark_of, rows_in, span_of_history
from planner.services.snapshot.records import Entry
from planner.store import estimates, spreads
from planner.store.transaction import Transaction, chunks


def disagreements(
    tx: Transaction, derived: Sequence[tuple[Entry, Verdict]], calendar: Calendar, with_history: bool
) -> Iterator[tuple[Entry, str]]:
    """`with_history` reads again all the actuals that each estimate was made from."""
    entries = [(entry, verdict.inputs) for entry, verdict in derived if not verdict.inputs.fault]
    if spreads.has_spreads(tx) or any(inputs.sds for _, inputs in entries):
        again = [replace(inputs, item=inputs.item._replace(has_sd=True), sds=None) for _, inputs in entries]
        attach_spreads(tx, again, calendar)
        for (entry, inputs), other in zip(entries, again, strict=True):
            if inputs.sds != other.sds and (inputs.item.has_sd or any((other.sds or {}).values())):
                yield entry, "the sd that it used is not that of its rows of forecasts"
    made = [(entry, inputs.period, inputs.estimate) for entry, inputs in entries if inputs.estimate]
    stored = estimates.by_row(tx, [estimate.row for _, _, estimate in made if estimate.row])
    for entry, _, estimate in (each for each in made if each[2].row):
        row = stored.get(estimate.row or 0)
        if not row or row.item != entry.decision.item or restored(row, calendar) != estimate:
            yield entry, f"row {estimate.row} of estimates has been changed or deleted"
    for some in chunks([each for each in made if with_history and not each[2].row], 200):
        wanted = [(e.decision.item, *span_of_history(period, calendar), own.seen[1], e.seq) for e, period, own in some]
        found = estimates.actuals_as_seen(tx, wanted)
        for entry, period, estimate in some:
            packed, overlooked = found[entry.seq]
            actuals = rows_in(packed, calendar, period)
            count, _, digest = mark_of(packed, actuals) if packed and actuals.offsets else (0, 0, "")
            # On PostgreSQL, a row from plain SQL can commit after one with a higher id.
            if overlooked or (digest != estimate.seen[2] and not (tx.postgres and count > estimate.seen[0])):
                yield entry, "its estimate was not made from the actuals that the table held"
