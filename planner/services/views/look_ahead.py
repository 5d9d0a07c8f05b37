"""Each item's plan for the coming periods. Nothing is committed."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from planner.plant.planning.item_plans import ItemPlan, PeriodRow, item_plans
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.solving.plans import plans_ahead


class ItemAhead(TypedDict):
    """An item's plan, as the API gives it."""

    item: str
    reason: Annotated[str | None, Field(description="Why the item has no plan.")]
    periods: list[PeriodRow]


def look_ahead(plant: Plant, period: int, codes: Sequence[str] | None, count: int | None = None) -> Iterator[ItemPlan]:
    """The plan of each named item, or of all."""
    wanted = active_codes(plant, codes)
    for plan in plans_ahead(plant, period, codes, count):
        yield from (view for code, view in item_plans(plan).items() if code in wanted)


def look_ahead_page(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None, page: slice
) -> tuple[list[ItemAhead], int]:
    """A page of the items' plans, in the order of their codes, and how many items there are."""
    all_codes = sorted(active_codes(plant, codes))
    views = look_ahead(plant, period, all_codes[page], count) if all_codes[page] else ()
    in_order = sorted(views, key=lambda view: view.item)
    return [ItemAhead(item=view.item, reason=view.reason, periods=view.periods) for view in in_order], len(all_codes)


def active_codes(plant: Plant, codes: Sequence[str] | None) -> set[str]:
    """The named items, or all that are active. Raises NotFoundError for a name that is not."""
    with plant.read() as tx:
        return {item.code for item in active_items(tx, codes)}
