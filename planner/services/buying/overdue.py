"""What should have been ordered before the present period, and has not been."""

from collections.abc import Sequence

from planner.plant.orders.lines import decision_key
from planner.plant.orders.placed import Unplaced
from planner.services.board.schedules import Schedule
from planner.services.board.unplaced import unplaced
from planner.services.buying.entries import ToPlace
from planner.services.runtime.open_plant import Plant
from planner.store.transaction import Transaction


def never_recorded(plant: Plant, tx: Transaction, schedules: Sequence[Schedule]) -> tuple[list[ToPlace], list[ToPlace]]:
    """Return the earlier purchases that the plan counts on with no supply order: the overdue, and the assumed."""
    suppliers = {each.plan.item: each.purchases.suppliers for each in schedules if each.purchases}
    present = plant.calendar.label(plant.period())
    overdue, assumed = unplaced(plant, tx, suppliers)
    return [_entry(each, _lateness(each, present)) for each in overdue], [_entry(each, None) for each in assumed]


def past_due(schedules: Sequence[Schedule]) -> list[ToPlace]:
    """Return the needs that no order can meet in time, unless one that has been placed could be brought forward."""
    entries = []
    for schedule in schedules:
        need = schedule.past_due
        can_be_met = any(change.action == "bring_forward" for change in schedule.reschedulings)
        if need and schedule.purchases and not can_be_met:
            label = schedule.plan.calendar.label
            soonest = min(schedule.purchases.rows, key=lambda row: row["arrives"] or "", default=None)
            entry = ToPlace(
                key=None,
                item=schedule.plan.item,
                supplier=soonest["supplier"] if soonest else min(schedule.purchases.suppliers, default=None),
                period=label(need.order_by),
                arrives=label(need.needed),
                placed=0,
                to_order=need.units,
                cost=None,
                note=need.why,
                is_stale=False,
            )
            entries.append(entry)
    return sorted(entries, key=lambda entry: (entry["period"], entry["item"]))


def _lateness(purchase: Unplaced, present: str) -> str:
    note = f"Placed now, it arrives {purchase.soonest}."
    return f"The plan takes it to be in stock. {note}" if purchase.arrives < present else note


def _entry(purchase: Unplaced, note: str | None) -> ToPlace:
    return ToPlace(
        key=decision_key(purchase.period, purchase.item),
        item=purchase.item,
        supplier=purchase.supplier,
        period=purchase.period,
        arrives=purchase.arrives,
        placed=0,
        to_order=purchase.units,
        cost=None,
        note=note,
        is_stale=False,
    )
