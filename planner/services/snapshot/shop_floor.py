"""Reading what the shop floor reported, and the orders that are firm. Replay reads them again as they then stood."""

from collections.abc import Sequence
from contextlib import suppress

from planner.model.costs import CostError
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import leads
from planner.plant.inputs import ItemInputs
from planner.plant.items import Firm
from planner.plant.periods import Calendar
from planner.store import starts
from planner.store.transaction import Transaction

NOW = 2**63 - 1
# Inputs, with the audit record before which decisions count.
AsOf = tuple[ItemInputs, int]


def firm_orders(tx: Transaction, wanted: Sequence[tuple[str, int, int]], calendar: Calendar) -> list[tuple[Firm, ...]]:
    """For each item, period and audit record."""
    keys = [(code, calendar.label(period), seq) for code, period, seq in wanted]
    found = starts.firm_orders(tx, keys)
    return [
        tuple(Firm(calendar.index(label), *rest) for label, *rest in found[key]) if key in found else () for key in keys
    ]


def earliest_starts(tx: Transaction, batch: Sequence[AsOf], assumptions: Assumptions) -> list[int]:
    """For inputs that have a stock to start from: the earliest period whose production can arrive since."""
    calendar, firsts = (
        assumptions.calendar,
        [inputs.start.period if inputs.start else inputs.period for inputs, _ in batch],
    )
    keys = [(each.item.code, calendar.label(first), "", seq) for (each, seq), first in zip(batch, firsts, strict=True)]
    under_way, found = starts.earliest_under_way(tx, keys), []
    for (inputs, _), first, key in zip(batch, firsts, keys, strict=True):
        start = first
        while _arrival(inputs, start - 1, assumptions) >= first:
            start -= 1
        found.append(min(start, calendar.index(under_way[key])) if key in under_way else start)
    return found


def replaced_decisions(tx: Transaction, batch: Sequence[AsOf], assumptions: Assumptions) -> list[list[list[int]]]:
    """`ItemInputs.replaced`. What was made in a period without a decision takes the item's present lead time."""
    calendar = assumptions.calendar
    keys = [
        [(each.item.code, calendar.label(each.period + n), seq) for n in each.produced.offsets] for each, seq in batch
    ]
    decided, found = starts.decided(tx, [key for own in keys for key in own]), []
    for (inputs, _), own in zip(batch, keys, strict=True):
        rows = []
        for offset, key in zip(inputs.produced.offsets, own, strict=True):
            if offset < 0 and key in decided:
                rows.append([calendar.index(decided[key][0]) - inputs.period, decided[key][1]])
            else:
                rows.append([_arrival(inputs, inputs.period + offset, assumptions) - inputs.period, 0])
        found.append(rows)
    return found


def _arrival(inputs: ItemInputs, start: int, assumptions: Assumptions) -> int:
    item = inputs.item
    with suppress(CostError):
        if own := leads(assumptions, item.code, item.lead_time, start, 1):
            return start + own[0]
    return start + item.lead_time
