"""The Plans for the coming periods, from the stored figures. Nothing is committed."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from planner.plant.decisions import RETRACTED, Decision
from planner.plant.inputs import ItemInputs
from planner.plant.periods import Calendar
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
