"""Checking the standard deviations and the estimates from history that a decision used."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from planner.plant.estimates.errors import periods_of_history
from planner.plant.estimates.estimate import Estimate
from planner.plant.periods import Calendar
from planner.services.audit.mismatches import Finding
from planner.services.audit.restoring import Derived
from planner.services.forecasting.filling import attach_spreads, restored
from planner.services.forecasting.history import mark_of, rows_in, span_of_history
from planner.services.snapshot.records import Entry
from planner.store import estimates, events, spreads
from planner.store.transaction import Transaction, chunks

_HISTORIES_AT_ONCE = 200


class _UsedEstimate(NamedTuple):
    entry: Entry
    period: int
    estimate: Estimate


def disagreements(
    tx: Transaction, batch: Sequence[Derived], calendar: Calendar, with_history: bool
) -> Iterator[Finding]:
    """Find the decisions whose spreads or estimates do not go back to the tables.

    `with_history` also reads again all the actuals that each estimate was made from, which is slow.
    """
    yield from _check_spreads(tx, batch, calendar)
    used = [
        _UsedEstimate(entry, verdict.inputs.period, verdict.inputs.estimate)
        for entry, verdict, _ in batch
        if verdict.inputs.estimate
    ]
    yield from _check_stored_estimates(tx, [use for use in used if use.estimate.row], calendar)
    made_in_cycle = [use for use in used if not use.estimate.row]
    yield from _check_events(tx, made_in_cycle, calendar)
    if with_history:
        # An estimate from a like or a family has seen no actuals of its own.
        for chunk in chunks((use for use in made_in_cycle if use.estimate.seen), _HISTORIES_AT_ONCE):
            yield from _check_histories(tx, chunk, calendar)


def _check_spreads(tx: Transaction, batch: Sequence[Derived], calendar: Calendar) -> Iterator[Finding]:
    all_used = [verdict.inputs for _, verdict, _ in batch]
    if not spreads.has_spreads(tx) and not any(inputs.sds for inputs in all_used):
        return
    all_reread = [replace(inputs, item=inputs.item._replace(has_sd=True), sds=None) for inputs in all_used]
    attach_spreads(tx, all_reread, calendar)
    for (entry, _, _), used, reread in zip(batch, all_used, all_reread, strict=True):
        # An item whose every sd is zero counts as having none, and its rows are then not read.
        has_spread = used.item.has_sd or any((reread.sds or {}).values())
        if has_spread and used.sds != reread.sds:
            yield entry, "the sd that it used is not that of its rows of forecasts"


def _check_stored_estimates(tx: Transaction, used: list[_UsedEstimate], calendar: Calendar) -> Iterator[Finding]:
    rows = estimates.by_row(tx, [use.estimate.row or 0 for use in used])
    for entry, _, estimate in used:
        row = rows.get(estimate.row or 0)
        if not row or row.item != entry.decision.item or restored(row, calendar) != estimate:
            yield entry, f"row {estimate.row} of estimates has been changed or deleted"


def _check_events(tx: Transaction, used: list[_UsedEstimate], calendar: Calendar) -> Iterator[Finding]:
    """Each row that an estimate heeded must have stood then, and it must have heeded its own item's."""
    rows = {row for use in used for row in use.estimate.events}
    if not (rows or (used and tx.has_rows("events"))):
        return
    histories = events.histories(tx, sorted(rows), list({use.entry.decision.item for use in used}))
    history_of_row = {version.event.row: versions for versions in histories.values() for version in versions}
    histories_of_item = defaultdict(list)
    for (name, _, _), versions in histories.items():
        histories_of_item[name].append(versions)

    for entry, period, estimate in used:
        for row in estimate.events:
            if not any(
                each.event.row == row and not each.withdrawn
                for each in _possible(history_of_row.get(row, []), entry.seq)
            ):
                yield entry, f"its estimate heeded row {row} of events, which did not stand then"
        oldest = period - periods_of_history(calendar)
        for versions in histories_of_item[entry.decision.item]:
            possible = _possible(versions, entry.seq)
            is_certain = len(possible) == 1 and possible[0].import_seq and not possible[0].withdrawn
            event = possible[0].event.in_periods(calendar) if is_certain else None
            if event and event.last >= oldest and event.row not in estimate.events:
                yield entry, f"its estimate did not heed row {event.row} of events, which claims to be older than it"


def _possible(versions: list[events.Version], seq: int) -> list[events.Version]:
    """Return the versions that may have stood at an audit record. One from plain SQL may or may not have been seen."""
    possible: list[events.Version] = []
    for version in versions:
        if version.import_seq is None:
            possible.append(version)
        elif version.import_seq < seq:
            possible = [version]
    return possible


def _check_histories(tx: Transaction, used: list[_UsedEstimate], calendar: Calendar) -> Iterator[Finding]:
    """An estimate notes the number, the highest id and the digest of the actuals that it has seen."""
    wanted = []
    for entry, period, estimate in used:
        _, last_id, _ = estimate.seen
        wanted.append((entry.decision.item, *span_of_history(period, calendar), last_id, entry.seq))
    histories = estimates.actuals_as_seen(tx, wanted)

    for entry, period, estimate in used:
        seen_count, _, seen_digest = estimate.seen
        packed, overlooked_an_import = histories[entry.seq]
        actuals = rows_in(packed, calendar, period)
        count, _, digest = mark_of(packed, actuals) if packed and actuals.offsets else (0, 0, "")
        # On PostgreSQL, a row from plain SQL can commit after one with a higher id.
        may_have_committed_late = tx.postgres and count > seen_count
        if overlooked_an_import or (digest != seen_digest and not may_have_committed_late):
            yield entry, "its estimate was not made from the actuals that the table held"
