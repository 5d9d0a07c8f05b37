"""The present decisions that stand only because their period is frozen."""

from typing import NamedTuple

from planner.services.cycle.planning import plan_period
from planner.services.runtime.open_plant import Plant
from planner.store import decisions, items, notices


class Frozen(NamedTuple):
    items: list[str]
    """All that revising anyway would bring up to date."""
    retired: dict[str, int]
    """Those of them that are retired, each with the quantity that it would cancel."""

    @property
    def active(self) -> list[str]:
        return [code for code in self.items if code not in self.retired]


class RevisedOrder(NamedTuple):
    """An item's order before and after a frozen period was revised. None is no order."""

    item: str
    before: int | None
    after: int | None
    is_retired: bool


def held_by_the_freeze(plant: Plant) -> Frozen:
    label = plant.calendar.label(plant.period())
    with plant.read() as tx:
        said = [each for each in notices.in_period(tx, label) if each.kind == "not_revised"]
        named = items.current_items(tx, [each.item for each in said])
        standing = decisions.in_period(tx, label, [item.code for item in named if item.retired])
    retired = {each.item: each.ordered for each in standing if each.ordered}
    frozen = {each.item for each in said if each.held_by == "freeze"}
    return Frozen(sorted(frozen | retired.keys()), retired)


def revise_frozen(plant: Plant, author: str) -> list[RevisedOrder]:
    """Revise all that the freeze holds. The result has those items, and any other whose order changed with them."""
    frozen = held_by_the_freeze(plant)
    if not frozen.items:
        return []
    period = plant.period()
    before = _orders(plant, period)
    plan_period(plant, period, frozen.items, author, with_retired=True).log()
    held = set(frozen.items)
    revised = [
        RevisedOrder(code, before.get(code), ordered, code in frozen.retired)
        for code, ordered in _orders(plant, period).items()
        if code in held or ordered != before.get(code)
    ]
    # Cancellations and changes come first, since a page shows only so many.
    return sorted(revised, key=lambda order: (not order.is_retired, order.before == order.after, order.item))


def _orders(plant: Plant, period: int) -> dict[str, int | None]:
    with plant.read() as tx:
        standing = decisions.in_period(tx, plant.calendar.label(period))
    return {decision.item: decision.ordered for decision in standing}
