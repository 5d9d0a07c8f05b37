"""Reading the plan that a group's lots are to stay close to."""

from collections.abc import Sequence
from contextlib import suppress

from planner.model.group.problem import Earlier
from planner.plant.deciding.group_records import plan_from
from planner.plant.periods import Calendar
from planner.services.snapshot.records import UNREADABLE, Entry
from planner.store import decisions
from planner.store.transaction import Transaction


def earlier_plan(tx: Transaction, calendar: Calendar, codes: Sequence[str], period: int) -> Earlier | None:
    """Read the latest plan that any of the items was decided with, in the period or else in the cycle before."""
    labels = [calendar.label(period)]
    if previous_cycle := decisions.last_cycle(tx, calendar.label(period - 1)):
        labels.append(previous_cycle.period)
    for label in labels:
        seqs = [decision.audit_seq for decision in decisions.in_period(tx, label, list(codes)) if decision.group]
        if not seqs:
            continue
        # A damaged record is for replay to report. The group then starts afresh.
        with suppress(*UNREADABLE):
            newest = Entry.read(tx, max(seqs))
            first_of_group = Entry.read(tx, newest.group_seq)
            if plan := plan_from(first_of_group.inputs["group"]):
                return Earlier(plan, period - calendar.index(label))
    return None
