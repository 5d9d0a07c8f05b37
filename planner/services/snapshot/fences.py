"""Reading items' fences. Replay reads them again as they then stood."""

from collections.abc import Sequence

from planner.plant.assumptions import Assumptions
from planner.plant.fences import NO_FENCE, Fence, fence_of
from planner.plant.inputs import ItemInputs
from planner.services.snapshot.shop_floor import NOW
from planner.store import fences
from planner.store.transaction import Transaction


def attach(tx: Transaction, batch: Sequence[ItemInputs], assumptions: Assumptions) -> None:
    """Give the items that have a fence the starts that are fixed inside it. A retired item has none."""
    fenced = [inputs for inputs in batch if fence_of(inputs.item, assumptions) and not inputs.item.retired]
    for inputs, fence in zip(fenced, read(tx, [(inputs, NOW) for inputs in fenced], assumptions), strict=True):
        inputs.fence = fence


def read(tx: Transaction, wanted: Sequence[tuple[ItemInputs, int]], assumptions: Assumptions) -> list[Fence]:
    """Read each item's fence as it stood before an audit record."""
    calendar = assumptions.calendar
    lengths = [fence_of(inputs.item, assumptions) for inputs, _ in wanted]
    spans = [
        (inputs.item.code, calendar.label(inputs.period - periods), calendar.label(inputs.period), seq)
        for (inputs, seq), periods in zip(wanted, lengths, strict=True)
    ]
    last_planned = fences.last_planned(tx, spans)
    found = []
    for (inputs, _), periods, span in zip(wanted, lengths, spans, strict=True):
        record, planned = last_planned.get(span, (None, {}))
        found.append(Fence.inherited(periods, planned, record, inputs.period, calendar) if periods else NO_FENCE)
    return found
