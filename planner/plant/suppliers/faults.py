"""What is wrong with the rows of a table of suppliers, whatever the items' own rows say."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from planner.model.costs import CostError, exact, scaled
from planner.model.suppliers import Terms
from planner.plant.errors import Fault, InputError
from planner.plant.kinds import KINDS
from planner.plant.offers import SupplierRule, periods_of
from planner.plant.owned import empties
from planner.plant.periods import Calendar
from planner.plant.tables import OwnedTable

# These belong to the supplier, and not to one of its price breaks.
_SHARED_TERMS = ("lead_time", "multiple", "order_cost", "capacity", "min_lot")


def supplier_faults(table: OwnedTable, calendar: Calendar) -> Iterator[Fault]:
    """Yield the faults of each row, or else those among the price breaks of each supplier."""
    price_lists: dict[tuple[str | None, ...], list[tuple[int, SupplierRule]]] = {}
    for position, cells in enumerate(table.rows):
        if empties(KINDS["suppliers"], cells):
            continue
        rule = SupplierRule.of(cells)
        if fault := _fault_of_row(rule, calendar):
            column, message = fault
            yield table.fault(message, position, column)
        else:
            price_lists.setdefault((cells[0], rule.supplier, rule.first, rule.last), []).append((position, rule))
    for rows in price_lists.values():
        yield from _faults_among_breaks(table, sorted(rows, key=lambda row: row[1].least_order))


def _fault_of_row(rule: SupplierRule, calendar: Calendar) -> tuple[str, str] | None:
    """Return the column and the message of a row's first fault."""
    if not rule.supplier:
        return "supplier", "Name the supplier."
    if not _is_price(rule.unit_cost or "0") or not exact(rule.unit_cost or 0):
        return "unit_cost", "Give a price above zero, up to 10^15."
    if not _is_price(rule.order_cost or "0"):
        return "order_cost", "Give zero or more, up to 10^15, or leave it blank."
    least_lot = Terms(1, min_lot=int(rule.min_lot or 0), multiple=int(rule.multiple or 1) or 1).least_lot
    if 0 < int(rule.capacity or 0) < least_lot:
        return (
            "capacity",
            f"The least order is {least_lot:,}, so none would ever fit. Raise the capacity, or lower the lot.",
        )
    try:
        first, last = periods_of(rule, calendar)
    except InputError as error:
        return "from", error.message
    if first > last:
        return "to", (
            f"No {calendar.noun} starts from {rule.first} to {rule.last}. A row is for the orders of the periods that "
            "start within its dates: put the dates in order, or widen them."
        )
    return None


def _is_price(text: str) -> bool:
    with suppress(CostError):
        return scaled(text) >= 0
    return False


def _faults_among_breaks(table: OwnedTable, rows: list[tuple[int, SupplierRule]]) -> Iterator[Fault]:
    """The rows are those of one supplier and one range of dates, in order of quantity."""
    for (before, smaller), (position, larger) in pairwise(rows):
        if larger.least_order == smaller.least_order:
            message = f"Row {table.number(before)} is for the same quantities. Make them one row."
            yield table.fault(message, position, "from_quantity")
        elif exact(larger.unit_cost or 0) > exact(smaller.unit_cost or 0):
            message = (
                f"Row {table.number(before)} gives a smaller order a lower price, but a break must lower the price. "
                "For dearer extra units, give the supplier a capacity, and the rest to one of another name."
            )
            yield table.fault(message, position, "unit_cost")

    for term in _SHARED_TERMS:
        given = [(position, rule) for position, rule in rows if getattr(rule, term)]
        if term == "min_lot":
            # A break's row may repeat its own quantity as its minimum lot.
            given = [row for row in given if row == rows[0] or int(row[1].min_lot or 0) > row[1].least_order]
        for (before, earlier), (position, later) in pairwise(given):
            if exact(getattr(earlier, term)) != exact(getattr(later, term)):
                message = (
                    f"Row {table.number(before)} has another {term}, but a break changes only the price. Leave it "
                    "blank, or give these terms to a supplier of another name."
                )
                yield table.fault(message, position, term)
