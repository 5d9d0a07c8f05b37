"""The plan for the coming periods, each marked as proven or tentative."""

from collections.abc import Iterator, Sequence
from typing import Any

from planner.plant.assumptions import Assumptions
from planner.plant.decisions import RETRACTED, Decision
from planner.plant.inputs import ItemInputs
from planner.plant.rolling import ItemPlan, Reported, roll
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import rows_ahead, surveys
from planner.services.solving.groups import solving_from
from planner.services.solving.isolating import planned_in_isolation
from planner.store import decisions
from planner.store.transaction import Transaction, chunks

_ITEMS_AT_ONCE = 1000


def look_ahead(plant: Plant, period: int, codes: Sequence[str] | None, count: int | None = None) -> Iterator[ItemPlan]:
    """Each item's plan from its standing decision on, groups first. Commits nothing."""
    count, assumptions = count or plant.settings.look_ahead, plant.assumptions(period)
    with plant.read() as tx:
        items = active_items(tx, codes)
        wanted = {item.code for item in items}

        def rolled(batch: list[ItemInputs]) -> list[ItemPlan]:
            standing = standing_decisions(tx, batch, assumptions)
            # Another period's look-ahead shows what was expected then.
            known = _reported(tx, batch, count, assumptions) if period == plant.period() else {}
            return roll(batch, count, assumptions, standing, solving_from(plant, tx, period), known)

        for part in surveys(tx, items, period, assumptions, count):
            for batch in [part] if part[0].group else chunks(part, _ITEMS_AT_ONCE):
                plans = planned_in_isolation(batch, rolled)
                yield from (plan for plan in plans if plan.item in wanted)


def look_ahead_page(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None, page: slice
) -> tuple[list[dict[str, Any]], int]:
    """Some of the items' plans, in the order of their codes, and how many items there are."""
    with plant.read() as tx:
        every = sorted(item.code for item in active_items(tx, codes))
    plans = {plan.item: plan for plan in look_ahead(plant, period, every[page], count)} if every[page] else {}
    shown = (plans[code] for code in every[page] if code in plans)
    return [{"item": plan.item, "reason": plan.reason, "periods": plan.periods} for plan in shown], len(every)


def standing_decisions(tx: Transaction, batch: list[ItemInputs], assumptions: Assumptions) -> dict[str, Decision]:
    found = decisions.in_period(tx, assumptions.calendar.label(batch[0].period), [each.item.code for each in batch])
    return {each.item: each for each in found if each.ordered is not None and each.fingerprint != RETRACTED}


def _reported(tx: Transaction, batch: list[ItemInputs], count: int, assumptions: Assumptions) -> dict[str, Reported]:
    calendar, period, codes = assumptions.calendar, batch[0].period, [each.item.code for each in batch]
    actuals = rows_ahead(tx, "actuals", codes, period, range(count + 1), calendar)
    counts = rows_ahead(tx, "inventory", codes, period, range(1, count + 1), calendar)
    return {code: Reported(actuals.get(code, {}), counts.get(code, {})) for code in actuals.keys() | counts.keys()}
