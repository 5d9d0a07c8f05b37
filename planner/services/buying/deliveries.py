"""An order that has been placed: its lines as its supplier gets them, and moving, cutting or receiving one."""

from collections.abc import Sequence
from typing import NamedTuple

from planner.files.output.spreadsheets import OutputTable
from planner.plant.errors import InputError, NotFoundError
from planner.plant.orders.lines import SupplyLine
from planner.plant.spoken import first_few
from planner.plant.tables import MAX_QUANTITY
from planner.services.buying.entries import OrderLine, Recorded, placed_line
from planner.services.buying.prices import total_of, unit_prices
from planner.services.buying.recording import about_due_date, checked_date, checked_name, nothing_to_record, record
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn
from planner.store import items, supply_lines
from planner.store.transaction import Transaction

_ORDER_COLUMNS = (
    "order",
    "supplier",
    "position",
    "item",
    "description",
    "due",
    "quantity",
    "received",
    "open",
    "unit_price",
    "value",
)


class LineFigures(NamedTuple):
    due: str
    quantity: int
    received: int

    @classmethod
    def of(cls, line: SupplyLine) -> "LineFigures":
        return cls(line.due, line.quantity, line.received)


class Delivery(NamedTuple):
    """A change to one line of an order. The item and the position are needed only to tell it from the others."""

    order: str
    item: str | None = None
    position: str | None = None
    due: str | None = None
    quantity: int | None = None
    """All that is ordered, with what has been received."""
    receive: int | None = None
    """What has come today."""
    cancel: bool = False
    """Whether nothing more is to come."""
    seen: LineFigures | None = None
    """The line as it was when the buyer looked."""


def order_lines(plant: Plant, order: str) -> list[OrderLine]:
    """Return all the lines of an order. Raises NotFoundError."""
    with plant.read() as tx:
        lines = _lines_of(tx, order)
        ordered = {item.code: item for item in items.current_items(tx, [line.item for line in lines])}
        prices = unit_prices(plant, tx, lines, ordered)
    return [
        OrderLine(
            **placed_line(line),
            description=ordered[line.item].description,
            unit_price=price,
            value=None if price is None else round(price * line.quantity, 2),
        )
        for line, price in zip(lines, prices, strict=True)
    ]


def open_orders(plant: Plant) -> dict[str, list[str]]:
    """Return the numbers of each item's open orders."""
    orders: dict[str, list[str]] = {}
    with plant.read() as tx:
        for line in supply_lines.open_lines(tx):
            orders.setdefault(line.item, []).append(line.order)
    return orders


def order_table(lines: Sequence[OrderLine]) -> OutputTable:
    rows = [[line[column] for column in _ORDER_COLUMNS] for line in lines]  # type: ignore[literal-required]
    if total := total_of(lines):
        rows.append([total.title, *[None] * (len(_ORDER_COLUMNS) - 2), total.value])
    return OutputTable("order", _ORDER_COLUMNS, rows)


def change_delivery(plant: Plant, turn: Turn, delivery: Delivery, author: str) -> Recorded:
    """Store a line's new figures. Raises InputError."""
    line = _line_meant(turn.tx, delivery)
    stored = LineFigures.of(line)
    # Going by what the buyer saw makes a second click ask for the figures that the first has stored.
    before = delivery.seen or stored
    after = _changed(plant, before, delivery)
    changed = line._replace(due=after.due, quantity=after.quantity, received=after.received)
    if after == stored:
        return nothing_to_record(f"Nothing needed changing. {_state(line)}")
    if before != stored:
        raise InputError(f"Nothing was saved: the line has changed since you saw it. {_state(line)}")
    doubts = _about_receipt(before, after)
    if after.due != before.due:
        doubts += about_due_date(plant, after.due)
    return record(plant, turn, [changed], _state(changed), author, doubts, is_receipt=after.received > before.received)


def _about_receipt(before: LineFigures, after: LineFigures) -> list[str]:
    """Suppliers do deliver what was cancelled, so it is stored all the same. Any import warns of far too much."""
    units = after.received - before.received
    if units <= 0 or after.quantity:
        return []
    doubt = f"The line was cancelled, but {units:,} are received on it."
    return [f"{doubt} They are added to the stock. If that is a mistake, undo it."]


def _changed(plant: Plant, before: LineFigures, delivery: Delivery) -> LineFigures:
    if not (delivery.due or delivery.cancel) and delivery.quantity is None and delivery.receive is None:
        raise InputError("Say what has changed: the due date, the quantity, what was received, or a cancellation.")
    if delivery.cancel and delivery.quantity is not None:
        raise InputError("Either cancel the line or give its quantity.")
    received = before.received + (delivery.receive or 0)
    if not 0 <= received <= MAX_QUANTITY:
        raise InputError(f"{before.received:,} have been received so far, and the total cannot be {received:,}.")
    quantity = before.quantity if delivery.quantity is None else delivery.quantity
    if quantity != before.quantity and quantity < received:
        raise InputError(f"{received:,} have been received, so give a quantity of at least that, or cancel the rest.")
    due = checked_date(plant, delivery.due) if delivery.due and delivery.due != before.due else before.due
    return LineFigures(due, min(quantity, received) if delivery.cancel else quantity, received)


def _lines_of(tx: Transaction, order: str) -> list[SupplyLine]:
    lines = supply_lines.of_order(tx, checked_name("order number", order))
    if not lines:
        raise NotFoundError(f"There is no supply order {order!r}. Check its number against the list of purchases.")
    return lines


def _line_meant(tx: Transaction, delivery: Delivery) -> SupplyLine:
    lines = _lines_of(tx, delivery.order)
    meant = [line for line in lines if delivery.item in (None, line.item)]
    if delivery.position is not None:
        meant = [line for line in meant if (line.position or "") == delivery.position]
    if len(meant) == 1:
        return meant[0]
    names = first_few([f"{line.item} at position {line.position or ''!r}" for line in meant or lines], 10)
    if not meant:
        raise NotFoundError(f"{delivery.order} has no such line. It has {names}.")
    raise InputError(f"{delivery.order} has several lines. Give the item, and if need be the position: {names}.")


def _state(line: SupplyLine) -> str:
    name = f"{line.item} on {line.order}"
    if line.open:
        received = f", with {line.received:,} received" if line.received else ""
        return f"{name}: {line.open:,} are due {line.due}{received}."
    return f"{name}: {line.received:,} are received, and no more are due." if line.received else f"{name} is cancelled."
