"""Reading firm orders, and what reported production stands in for. Replay reads them again as they then stood."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from planner.model.costs import CostError
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import leads
from planner.plant.inputs import ItemInputs
from planner.plant.items import Firm, Item
from planner.plant.periods import Calendar
from planner.plant.series import Series
from planner.store import starts
from planner.store.transaction import Transaction

NOW = 2**63 - 1
"""A record number that is later than all, for reading decisions as they stand."""


class Projection(NamedTuple):
    """An item's projection of stock, from one period up to the one being decided."""

    item: Item
    first: int
    period: int
    before_seq: int = NOW
    """The audit record before which its decisions count."""

    @classmethod
    def of(cls, inputs: ItemInputs, before_seq: int) -> "Projection":
        return cls(inputs.item, inputs.start.period if inputs.start else inputs.period, inputs.period, before_seq)


def firm_orders(tx: Transaction, wanted: Sequence[tuple[str, int, int]], calendar: Calendar) -> list[tuple[Firm, ...]]:
    """For each item, period and audit record, read the firm orders after that period as they stood then."""
    keys = [(code, calendar.label(period), seq) for code, period, seq in wanted]
    orders = {
        key: tuple(Firm(calendar.index(label), quantity, seq) for label, quantity, seq in rows)
        for key, rows in starts.firm_orders(tx, keys).items()
    }
    return [orders.get(key, ()) for key in keys]


def earliest_starts(tx: Transaction, batch: Sequence[Projection], assumptions: Assumptions) -> list[int]:
    """For each item, find the earliest period whose production can arrive within its projection of stock."""
    calendar = assumptions.calendar
    keys = [(item.code, calendar.label(first), seq) for item, first, _, seq in batch]
    under_way = starts.earliest_under_way(tx, keys)
    periods = []
    for projection, key in zip(batch, keys, strict=True):
        earliest = projection.first
        while _arrival(projection.item, earliest - 1, assumptions) >= projection.first:
            earliest -= 1
        # An order may have been placed under a longer lead time than the item has now.
        if key in under_way:
            earliest = min(earliest, calendar.index(under_way[key]))
        periods.append(earliest)
    return periods


def replaced_decisions(
    tx: Transaction, batch: Sequence[Projection], produced: Sequence[Series], assumptions: Assumptions
) -> list[list[list[int]]]:
    """Work out `ItemInputs.replaced` for each item: when each report arrives, and what had been decided instead."""
    calendar = assumptions.calendar

    def key_of(projection: Projection, offset: int) -> starts.AsOf:
        return projection.item.code, calendar.label(projection.period + offset), projection.before_seq

    def replaced(projection: Projection, offset: int) -> list[int]:
        period = projection.period
        decision = decided.get(key_of(projection, offset)) if offset < 0 else None
        if decision is None:
            # What was made without a decision takes the item's present lead time.
            return [_arrival(projection.item, period + offset, assumptions) - period, 0]
        return [figure for arrives, units in decision.items() for figure in (calendar.index(arrives) - period, units)]

    pairs = list(zip(batch, produced, strict=True))
    decided = starts.decided(tx, [key_of(each, offset) for each, reports in pairs for offset in reports.offsets])
    return [[replaced(each, offset) for offset in reports.offsets] for each, reports in pairs]


def _arrival(item: Item, start: int, assumptions: Assumptions) -> int:
    """Return the period in which a start arrives, counting working days if the plant does."""
    with suppress(CostError):
        if lead_times := leads(assumptions, item.code, item.lead_time, start, 1):
            return start + lead_times[0]
    return start + item.lead_time
