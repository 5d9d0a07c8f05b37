"""The plan that a group's lots are to stay close to."""

from collections.abc import Sequence
from contextlib import suppress

from planner.model.group.problem import Earlier
from planner.plant.deciding.group_records import plan_from
from planner.plant.periods import Calendar
from planner.services.snapshot.records import UNREADABLE, Entry
from planner.store import audit, decisions
from planner.store.transaction import Transaction


def earlier_plan(tx: Transaction, calendar: Calendar, codes: Sequence[str], period: int) -> Earlier | None:
    """The latest that any of the items was decided with, in the period or else in the cycle before."""
    before = decisions.last_cycle(tx, calendar.label(period - 1))
    for label in (calendar.label(period), *(before or ())[:1]):
        if seqs := [each.audit_seq for each in decisions.in_period(tx, label, list(codes)) if each.group]:
            # A damaged record is for replay to report. The group then starts afresh.
            with suppress(*UNREADABLE):
                first = Entry.read(tx, max(seqs)).group_seq
                if plan := plan_from(Entry.of(audit.records(tx, [first])[first]).inputs["group"]):
                    return Earlier(plan, period - calendar.index(label))
    return None
