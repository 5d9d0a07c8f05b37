"""Warnings about order lines whose deliveries would leave the projected stock wrong."""

from collections import Counter
from collections.abc import Iterator, Sequence

from planner.plant.owned import DELIVERED, DUE, ITEM, QUANTITY, line_name, open_quantity
from planner.plant.tables import Cells, OwnedTable
from planner.services.runtime.open_plant import Plant

_DELIVERED = {"sales_orders": "shipped", "supply_orders": "received"}
_IF_DELIVERED = {
    "sales_orders": "If they were shipped, count the stock or import the actuals: until then the plan still has them.",
    "supply_orders": "If they were delivered, count the stock: until then the plan does without them.",
}
# A delivery of a little more than was ordered is ordinary.
_FAR_MORE = 1.5


def about_vanished(plant: Plant, versions: Sequence[tuple[Cells, Cells | None]], table: OwnedTable) -> Iterator[str]:
    """Warn of due lines that are withdrawn, or fall in a list that does not say what was delivered."""
    delivered = _DELIVERED[table.kind]
    is_silent = delivered not in table.headers and bool(table.heading)
    lost = Counter[Cells]()
    for before, after in versions:
        is_due = plant.calendar.holding(str(before[DUE])) <= plant.period()
        if is_due and after is None:
            lost[before] = open_quantity(before)
        elif is_due and after and is_silent and after[DELIVERED] == before[DELIVERED]:
            lost[before] = open_quantity(before) - open_quantity(after)
    if lost := +lost:
        cells, units = next(iter(lost.items()))
        yield (
            f"{len(lost):,} {table.kind.removesuffix('_orders')} order(s) that were due are no longer expected in "
            f"full, with nothing shown as {delivered}, such as {units:,} of {cells[ITEM]!r} on {line_name(cells)}. "
            f"{_IF_DELIVERED[table.kind]}"
        )


def about_excess(lines: Sequence[Cells], table: OwnedTable) -> Iterator[str]:
    """Warn of lines with far more delivered than ordered. One that is cut to nothing is only being closed."""
    excessive = [cells for cells in lines if int(cells[DELIVERED] or 0) > _FAR_MORE * int(cells[QUANTITY] or 0) > 0]
    if excessive:
        cells = excessive[0]
        yield (
            f"{len(excessive):,} line(s) have far more {_DELIVERED[table.kind]} than was ordered, such as "
            f"{int(cells[DELIVERED] or 0):,} of {int(cells[QUANTITY] or 0):,} on {line_name(cells)} of "
            f"{cells[ITEM]!r}. All of it moves the stock. If it is a slip, import the right figure."
        )
