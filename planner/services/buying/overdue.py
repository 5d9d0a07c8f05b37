"""What should have been ordered before the present period, and has not been."""

from collections.abc import Collection, Mapping, Sequence

from planner.plant.orders.lines import SupplyLine, decision_key
from planner.plant.orders.placed import progress_by_tier
from planner.services.board.schedules import Schedule
from planner.services.buying.entries import ToPlace
from planner.services.runtime.open_plant import Plant
from planner.store import audit, decisions, series, supply_lines
from planner.store.supply_lines import EarlierStart
from planner.store.transaction import Transaction


def never_recorded(plant: Plant, tx: Transaction, schedules: Sequence[Schedule]) -> tuple[list[ToPlace], list[ToPlace]]:
    """Return the earlier purchases that the plan counts on with no supply order: the overdue, and the assumed.

    Those from before the plant began to record its orders were presumably placed in some other way.
    """
    suppliers = {each.plan.item: each.purchases.suppliers for each in schedules if each.purchases}
    present = plant.calendar.label(plant.period())
    recording_from = supply_lines.first_recorded_period(tx) or present
    counted_from = _counted_from(plant, tx, list(suppliers))
    starts = _counted_on(plant, tx, {code: max(first, recording_from) for code, first in counted_from.items()})
    lines = supply_lines.by_key(tx, [decision_key(start.period, start.item) for start in starts])

    overdue = []
    assumed = []
    for start in starts:
        key = decision_key(start.period, start.item)
        for supplier, units in _unplaced(start, suppliers[start.item], lines.get(key, ())).items():
            arrives = start.deliveries.get(supplier, start.arrives)
            entry = ToPlace(
                key=key,
                item=start.item,
                supplier=supplier,
                period=start.period,
                arrives=arrives,
                placed=0,
                to_order=units,
                cost=None,
                note="The plan takes it to be in stock." if arrives < present else None,
            )
            if start.period >= recording_from and arrives >= counted_from[start.item]:
                overdue.append(entry)
            elif arrives >= present:
                assumed.append(entry)
    return overdue, assumed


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
            )
            entries.append(entry)
    return sorted(entries, key=lambda entry: (entry["period"], entry["item"]))


def _counted_from(plant: Plant, tx: Transaction, codes: list[str]) -> dict[str, str]:
    """Return the period of each item's last count. Whatever was to come before it no longer matters."""
    period = plant.period()
    counts = series.last_counts(tx, codes, plant.calendar, period)
    return {code: plant.calendar.label(count.period if (count := counts.get(code)) else period) for code in codes}


def _counted_on(plant: Plant, tx: Transaction, arriving_from: Mapping[str, str]) -> list[EarlierStart]:
    """Read the earlier decisions that deliver from each item's given period on, and that may lack an order."""
    period = plant.period()
    present = plant.calendar.label(period)
    next_record = audit.head(tx)[0] + 1
    wanted = [(code, min(first, present), present, next_record) for code, first in arriving_from.items()]
    packed = decisions.packed_arrivals(tx, wanted).values()
    arrivals = (series.unpack(text, plant.calendar, period, latest_only=False) for text in packed)
    return supply_lines.not_wholly_recorded(tx, [record for of_item in arrivals for record in of_item.rows])


def _unplaced(start: EarlierStart, suppliers: Collection[str], lines: Sequence[SupplyLine]) -> dict[str, int]:
    """Return what is to order of an earlier start, by supplier. A report of a pure purchase takes its place."""
    if start.is_reported and all(tier in suppliers for tier in start.tiers):
        return {}
    progress = progress_by_tier(start.tiers, suppliers, lines, is_earlier=True)
    return {tier: part.to_order for tier, part in progress.items() if tier in suppliers and part.to_order}
