"""The present decisions that stand only because their period is frozen."""

from typing import NamedTuple

from planner.services.runtime.open_plant import Plant
from planner.store import decisions, items, notices


class Frozen(NamedTuple):
    items: list[str]
    """All that revising anyway would bring up to date."""
    retired: dict[str, int]
    """Those of them that are retired, each with the quantity that it would cancel."""


def held_by_the_freeze(plant: Plant) -> Frozen:
    label = plant.calendar.label(plant.period())
    with plant.read() as tx:
        said = [each for each in notices.in_period(tx, label) if each.kind == "not_revised"]
        named = items.current_items(tx, [each.item for each in said])
        standing = decisions.in_period(tx, label, [item.code for item in named if item.retired])
    retired = {each.item: each.ordered for each in standing if each.ordered}
    frozen = {each.item for each in said if "is frozen" in each.message}
    return Frozen(sorted(frozen | retired.keys()), retired)
