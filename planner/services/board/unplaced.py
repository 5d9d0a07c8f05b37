"""Earlier purchases that the plan counts on, though no supply order records them. The desk and Attention list these."""

from collections.abc import Collection, Mapping, Sequence

from planner.plant.orders.lines import SupplyLine, decision_key
from planner.plant.orders.placed import Unplaced, progress_by_tier
from planner.plant.suppliers.purchases import arrival_if_ordered
from planner.services.runtime.open_plant import Plant
from planner.store import audit, decisions, series, supply_lines
from planner.store.supply_lines import EarlierStart
from planner.store.transaction import Transaction


def unplaced(
    plant: Plant, tx: Transaction, suppliers: Mapping[str, Collection[str]]
) -> tuple[list[Unplaced], list[Unplaced]]:
    """Return the overdue and the assumed, the oldest first. `suppliers` has the names that each item is bought from.

    Those from before the plant began to record its orders were presumably placed in some other way.
    """
    period = plant.period()
    assumptions = plant.assumptions(period, tx)
    present = plant.calendar.label(period)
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
            soonest = arrival_if_ordered(start.item, start.period, arrives, period, assumptions)
            entry = Unplaced(start.item, supplier, start.period, arrives, plant.calendar.label(soonest), units)
            if start.period >= recording_from and arrives >= counted_from[start.item]:
                overdue.append(entry)
            elif arrives >= present:
                assumed.append(entry)
    return overdue, assumed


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
