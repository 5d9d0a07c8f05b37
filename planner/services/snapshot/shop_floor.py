"""Reading firm orders, and what reported production stands in for. Replay reads them again as they then stood."""

from collections.abc import Sequence
from contextlib import suppress

from planner.model.costs import CostError
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import leads
from planner.plant.inputs import ItemInputs
from planner.plant.items import Firm, Item
from planner.plant.periods import Calendar
from planner.store import starts
from planner.store.transaction import Transaction

NOW = 2**63 - 1
"""A record number that is later than all, for reading decisions as they stand."""
InputsAsOf = tuple[ItemInputs, int]
"""An item's inputs, and the audit record before which its decisions count."""


def firm_orders(tx: Transaction, wanted: Sequence[tuple[str, int, int]], calendar: Calendar) -> list[tuple[Firm, ...]]:
    """For each item, period and audit record, read the firm orders after that period as they stood then."""
    keys = [(code, calendar.label(period), seq) for code, period, seq in wanted]
    orders = {
        key: tuple(Firm(calendar.index(label), quantity, seq) for label, quantity, seq in rows)
        for key, rows in starts.firm_orders(tx, keys).items()
    }
    return [orders.get(key, ()) for key in keys]


def earliest_starts(tx: Transaction, batch: Sequence[InputsAsOf], assumptions: Assumptions) -> list[int]:
    """For each item, find the earliest period whose production can arrive within its projection of stock."""
    calendar = assumptions.calendar
    keys = [(inputs.item.code, calendar.label(_projected_from(inputs)), seq) for inputs, seq in batch]
    under_way = starts.earliest_under_way(tx, keys)
    periods = []
    for (inputs, _), key in zip(batch, keys, strict=True):
        earliest = first_arrival = _projected_from(inputs)
        while _arrival(inputs.item, earliest - 1, assumptions) >= first_arrival:
            earliest -= 1
        # An order may have been placed under a longer lead time than the item has now.
        if key in under_way:
            earliest = min(earliest, calendar.index(under_way[key]))
        periods.append(earliest)
    return periods


def replaced_decisions(tx: Transaction, batch: Sequence[InputsAsOf], assumptions: Assumptions) -> list[list[list[int]]]:
    """Work out `ItemInputs.replaced` for each item: when each report arrives, and what had been decided instead."""
    calendar = assumptions.calendar

    def key_of(inputs: ItemInputs, offset: int, seq: int) -> starts.AsOf:
        return inputs.item.code, calendar.label(inputs.period + offset), seq

    def replaced(inputs: ItemInputs, offset: int, seq: int) -> list[int]:
        decision = decided.get(key_of(inputs, offset, seq)) if offset < 0 else None
        if decision is None:
            # What was made without a decision takes the item's present lead time.
            return [_arrival(inputs.item, inputs.period + offset, assumptions) - inputs.period, 0]
        arrives, quantity = decision
        return [calendar.index(arrives) - inputs.period, quantity]

    keys = [key_of(inputs, offset, seq) for inputs, seq in batch for offset in inputs.produced.offsets]
    decided = starts.decided(tx, keys)
    return [[replaced(inputs, offset, seq) for offset in inputs.produced.offsets] for inputs, seq in batch]


def _projected_from(inputs: ItemInputs) -> int:
    return inputs.start.period if inputs.start else inputs.period


def _arrival(item: Item, start: int, assumptions: Assumptions) -> int:
    """Return the period in which a start arrives, counting working days if the plant does."""
    with suppress(CostError):
        if lead_times := leads(assumptions, item.code, item.lead_time, start, 1):
            return start + lead_times[0]
    return start + item.lead_time
