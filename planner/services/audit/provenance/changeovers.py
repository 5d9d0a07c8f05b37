"""Checking what a group with changeovers took its lines to be set up for, and its items' families."""

from collections.abc import Iterator

from planner.plant.deciding.verdicts import PosedGroup
from planner.plant.groups.sequences import SetUp
from planner.services.snapshot.set_ups import LineHistory
from planner.store import provenance
from planner.store.transaction import Transaction


def check_set_ups(tx: Transaction, seq: int, posed: PosedGroup) -> Iterator[str]:
    """Check a group's set-ups and families as of its first audit record. Yields the faults as text."""
    group = posed.membership
    if not group.changeovers:
        return
    set_ups = posed.any_inputs.set_ups
    for line in group.changeovers:
        set_up = set_ups.get(line, SetUp())
        found = LineHistory(tx, line, group.routes, seq, set_up.sql_reports).set_up_for(posed.period, posed.calendar)
        if found != set_up.item:
            yield f"it took {line!r} to be set up for {set_up.item!r}, but earlier runs and reports give {found!r}"

    used = [(item.code, item.family, item.row) for item in group.items.values()]
    used += [(set_up.item, set_up.family, set_up.item_row) for set_up in set_ups.values() if set_up.item]
    stored = provenance.families(tx, [row for _, _, row in used if row])
    for code, family, row in used:
        if (stored.get(row) if row else (code, None)) != (code, family):
            yield f"the family that it used for {code!r} is not that of its row of items"
