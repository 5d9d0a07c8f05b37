"""Keeping items' costs compiled: when they are imported, or else when a cycle first meets them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from planner.plant.assumptions import Assumptions
from planner.plant.costs.compiled import checksum, compile_costs
from planner.plant.costs.terms import has_terms
from planner.plant.fences import fence_of
from planner.plant.items import Item
from planner.store import compiled_costs
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.costs.columns import Outlooks


def compile_and_store(
    tx: Transaction, items: Sequence[Item], period: int, assumptions: Assumptions
) -> dict[int, bytes]:
    """Compile the items' costs, and return those that can be planned as columns, by their row of `costs`."""
    rows = []
    for item in items:
        if curves := compile_costs(item.costs, assumptions, period):
            rows.append((item.costs_row, checksum(item.costs, curves), curves))
    if rows:
        compiled_costs.save(tx, rows)
    return {costs_row: curves for costs_row, _, curves in rows}


def read_outlooks(tx: Transaction, items: Sequence[Item], period: int, assumptions: Assumptions) -> "Outlooks | None":
    """Return the outlooks of those of some items on their own that can be planned as columns; None if none can.

    Costs that came by SQL or from an earlier release, or whose stored curves no longer serve, are compiled and
    stored on the way, so the transaction must be one that may write.
    """
    from planner.plant.costs.columns import outlooks_of, timetable_of  # Loads numpy.

    items = [item for item in items if not (has_terms(item, assumptions) or fence_of(item, assumptions))]
    stored = compiled_costs.read(tx, [item.costs_row for item in items])
    compiled = {}
    outdated = []
    serves: dict[bytes, bool] = {}
    for item in items:
        stored_checksum, curves = stored.get(item.costs_row, (None, None))
        if isinstance(curves, bytes) and stored_checksum == checksum(item.costs, curves):
            line = curves[: curves.index(b"\n")]
            if line not in serves:
                serves[line] = timetable_of(line, assumptions, period) is not None
            if serves[line]:
                compiled[item.costs_row] = curves
                continue
        outdated.append(item)
    if outdated:
        compiled |= compile_and_store(tx, outdated, period, assumptions)
        items = [item for item in items if item.costs_row in compiled]
    if not items:
        return None
    outlooks = outlooks_of(items, [compiled[item.costs_row] for item in items], period, assumptions)
    return outlooks if outlooks.items else None
