"""The Plans for the coming periods, from the stored figures. Nothing is committed."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

from pydantic import Field
from typing_extensions import TypedDict

from planner.plant.decisions import RETRACTED, Decision
from planner.plant.inputs import ItemInputs
from planner.plant.periods import Calendar
from planner.plant.planning.item_plans import ItemPlan, PeriodRow, item_plans
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import rows_ahead, surveys
from planner.services.solving.groups import solving_from
from planner.services.solving.isolating import planned_in_isolation
from planner.store import decisions, sequences
from planner.store.transaction import Transaction, chunks

if TYPE_CHECKING:  # These load numpy, which most commands do without.
    from planner.plant.planning.look_ahead import Facts
    from planner.plant.planning.plan import Plan

_ITEMS_AT_ONCE = 1000


class ItemAhead(TypedDict):
    """An item's plan, as the API gives it."""

    item: str
    reason: Annotated[str | None, Field(description="Why the item has no plan.")]
    periods: list[PeriodRow]


def plans_ahead(plant: Plant, period: int, codes: Sequence[str] | None, count: int | None = None) -> Iterator["Plan"]:
    """The Plans that hold the named items, or all. Groups come first, and come whole."""
    from planner.plant.planning.look_ahead import make_plans

    count = count or plant.settings.look_ahead
    assumptions = plant.assumptions(period)
    with plant.read() as tx:

        def planned(batch: list[ItemInputs]) -> list["Plan"]:
            facts = stored_facts(plant, tx, batch, count)
            return make_plans(batch, count, assumptions, facts, solving_from(plant, tx, period))

        for part in surveys(tx, active_items(tx, codes), period, assumptions, count):
            batches = [part] if part[0].group else chunks(part, _ITEMS_AT_ONCE)
            for batch in batches:
                yield from planned_in_isolation(batch, planned)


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


def stored_facts(plant: Plant, tx: Transaction, batch: Sequence[ItemInputs], count: int) -> "Facts":
    """The batch's standing decisions, and the sales and counts that are stored for the periods of its plan."""
    from planner.plant.planning.look_ahead import Facts

    period = batch[0].period
    standing = standing_decisions(tx, batch, plant.calendar)
    lines = {line for group in {inputs.group for inputs in batch} if group for line in group.changeovers}
    standing_sequences = sequences.in_period(tx, plant.calendar.label(period), list(lines))
    if period != plant.period():
        # Another period's look-ahead shows what was expected then.
        return Facts(standing, sequences=standing_sequences)
    codes = [inputs.item.code for inputs in batch]
    actuals = rows_ahead(tx, "actuals", codes, period, range(count + 1), plant.calendar)
    counts = rows_ahead(tx, "inventory", codes, period, range(1, count + 1), plant.calendar)
    return Facts(standing, actuals, counts, standing_sequences)


def standing_decisions(tx: Transaction, batch: Sequence[ItemInputs], calendar: Calendar) -> dict[str, Decision]:
    """By item, the decisions of the batch's period that tell the plant what to start."""
    latest = decisions.in_period(tx, calendar.label(batch[0].period), [inputs.item.code for inputs in batch])
    return {
        decision.item: decision
        for decision in latest
        if decision.ordered is not None and decision.fingerprint != RETRACTED
    }
