"""The events, and the changes of like or family, that lie between two estimates of an item."""

from collections.abc import Iterator
from typing import NamedTuple

from planner.plant.estimates.event_rows import EventRow
from planner.plant.inputs import ItemInputs
from planner.store import events
from planner.store.transaction import Transaction


class EstimateChange(NamedTuple):
    what: str
    before: str | None
    after: str | None
    table: str | None
    row: int | None


def causes_of_estimate(tx: Transaction, old: ItemInputs, new: ItemInputs) -> Iterator[EstimateChange]:
    """An estimate that `planner forecast` stored changes only by being stored again, so it has none of these."""
    if old.estimate == new.estimate or (new.estimate and new.estimate.row):
        return
    yield from _in_events(tx, *(set(inputs.estimate.events if inputs.estimate else ()) for inputs in (old, new)))
    if old.item.row != new.item.row:
        kin = (events.family_and_like(tx, inputs.item.row) for inputs in (old, new))
        for name, before, after in zip(("family", "like"), *kin, strict=True):
            if before != after:
                yield EstimateChange(name, before, after, "items", new.item.row)


def _in_events(tx: Transaction, old_rows: set[int], new_rows: set[int]) -> Iterator[EstimateChange]:
    for (name, first, kind), versions in events.histories(tx, sorted(old_rows ^ new_rows), []).items():
        before = next((version.event for version in versions if version.event.row in old_rows), None)
        after = next((version.event for version in versions if version.event.row in new_rows), None)
        withdrawals = (each.event.row for each in versions if each.withdrawn and before and each.event.row > before.row)
        row = after.row if after else next(withdrawals, None)
        what = f"event of {name} from {first}, {kind}"
        yield EstimateChange(what, _described(before), _described(after), "events" if row else None, row)


def _described(event: EventRow | None) -> str | None:
    if event is None:
        return None
    span = f"until {event.last}" if event.last else "one period"
    return f"{span}, uplift {event.uplift}" if event.uplift else span
