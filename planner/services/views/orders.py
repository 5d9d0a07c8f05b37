"""The open sales lines, each with the period in which it is set to ship. Nothing is committed."""

from collections.abc import Collection, Iterable, Sequence
from typing import cast

from planner.files.output.spreadsheets import OutputTable, Value
from planner.plant.errors import NotFoundError, did_you_mean
from planner.plant.orders.dates import DatedLine, OrderRow, cut_short_warning
from planner.plant.periods import Calendar
from planner.services.runtime.open_plant import Plant, named_items
from planner.services.solving.order_dates import dated_lines
from planner.services.solving.plans import plans_ahead
from planner.store import items, orders, sales_lines
from planner.store.transaction import Transaction


def open_orders(
    plant: Plant, period: int, codes: Sequence[str] | None = None, customer: str | None = None, late: bool = False
) -> list[DatedLine]:
    """The lines of the named items, or of all, in order of due date. Only items with such lines are planned."""
    with plant.read() as tx:
        with_lines = sales_lines.items_with_open_lines(tx, customer)
        if customer is not None and not with_lines:
            _refuse_unknown_customer(tx, customer)
        if codes:
            with_lines &= {item.code for item in named_items(tx, codes)}
        active = with_lines & items.active_descriptions(tx).keys()
        dated = _unplanned(tx, with_lines - active, plant.calendar)
    for plan in plans_ahead(plant, period, sorted(active)) if active else ():
        dated += [each for lines in dated_lines(plant, plan, active).values() for each in lines]
    return sorted(selected(dated, customer, late), key=lambda each: (each.line.due, each.line.row))


def lines_of_retired_items(plant: Plant, active: Collection[str]) -> list[DatedLine]:
    with plant.read() as tx:
        return _unplanned(tx, sales_lines.items_with_open_lines(tx).difference(active), plant.calendar)


def _unplanned(tx: Transaction, retired: Collection[str], calendar: Calendar) -> list[DatedLine]:
    """Nothing is planned for a retired item, though its customers still expect their orders."""
    lines = orders.open_sales(tx, list(retired)) if retired else []
    return [DatedLine(line, calendar.holding(line.due), None, "blocked") for line in lines]


def selected(dated: Iterable[DatedLine], customer: str | None, late: bool) -> Iterable[DatedLine]:
    if customer is not None:
        name = customer.casefold()
        dated = (each for each in dated if (each.line.customer or "").casefold() == name)
    return (each for each in dated if each.is_late) if late else dated


def warning_about(dated: Iterable[DatedLine]) -> str:
    """What a reader must know before relying on these dates. It is empty if there is nothing."""
    return cut_short_warning(each.line.item for each in dated if each.cut_short)


def orders_table(dated: Iterable[DatedLine], calendar: Calendar) -> OutputTable:
    rows = (cast(list[Value], [*each.as_json(calendar).values()]) for each in dated)
    return OutputTable("shipping", list(OrderRow.__annotations__), rows)


def _refuse_unknown_customer(tx: Transaction, customer: str) -> None:
    known = sales_lines.customers(tx)
    if customer.casefold() not in map(str.casefold, known):
        raise NotFoundError(f"No sales order is for a customer {customer!r}.{did_you_mean(customer, known)}")
