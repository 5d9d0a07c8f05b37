"""Reading the plan that a group's lots are to stay close to."""

from collections.abc import Sequence
from contextlib import suppress

import orjson

from planner.model.group.problem import Earlier, GroupPlan
from planner.plant.deciding.group_records import plan_from
from planner.plant.decisions import Decision
from planner.plant.periods import Calendar
from planner.services.snapshot.records import UNREADABLE, Entry
from planner.store import decisions, improved_plans
from planner.store.transaction import Transaction


def earlier_plan(tx: Transaction, calendar: Calendar, codes: Sequence[str], period: int) -> Earlier | None:
    """Read the latest plan that any of the items was decided with, in the period or else in the cycle before.

    If it has been improved since, that takes its place. A search keeps a plan as it is if that was made for the very
    same problem, and otherwise only starts from it.
    """
    labels = [calendar.label(period)]
    if previous_cycle := decisions.last_cycle(tx, calendar.label(period - 1)):
        labels.append(previous_cycle.period)
    for label in labels:
        decided = decisions.in_period(tx, label, list(codes))
        # An item that only its suppliers bring to the group's solver names no group.
        in_groups = [decision for decision in decided if decision.group or len(codes) == 1]
        if not in_groups:
            continue
        newest = max(in_groups, key=lambda decision: decision.audit_seq)
        # A damaged record is for replay to report. The group then starts afresh.
        with suppress(*UNREADABLE):
            if plan := improved_plan(tx, newest) or _decided_plan(tx, newest):
                return Earlier(plan, period - calendar.index(label))
    return None


def improved_plan(tx: Transaction, newest: Decision) -> GroupPlan | None:
    """Read the cheaper plan, with the same first period, that the daemon has found since a group's newest decision."""
    text = improved_plans.plan_text(tx, newest)
    return plan_from(orjson.loads(text)) if text else None


def plan_as_text(plan: GroupPlan) -> str:
    """An improved plan as it is stored, which is as a group's record holds its own."""
    return orjson.dumps({"plan": plan}).decode()


def _decided_plan(tx: Transaction, decision: Decision) -> GroupPlan | None:
    first_seq = Entry.read(tx, decision.audit_seq).group_seq
    return plan_from(Entry.read(tx, first_seq).inputs["group"]) if first_seq else None
