"""The entries on the buyer's desk. Each is the JSON that `--json` prints and the API sends."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from planner.plant.orders.lines import SupplyLine
from planner.plant.planning.rescheduling import Action
from planner.services.inputs.reports import Revisions
from planner.services.views.purchases import PurchaseRow


class ToPlace(TypedDict):
    """One supplier's part of a decision, as far as no supply order records it."""

    key: Annotated[str | None, Field(description="Null for a need that no order can meet in time any longer.")]
    item: str
    supplier: str | None
    period: Annotated[str, Field(description="In which it is, or was, to be ordered.")]
    arrives: Annotated[str, Field(description="When the plan wants it.")]
    placed: int
    to_order: int | None
    cost: Annotated[float | None, Field(description="Of what is still to order now.")]
    note: str | None
    is_stale: Annotated[bool, Field(description="Whether its inputs have changed since it was decided.")]


class SupplierTotal(TypedDict):
    """All that is to be ordered from one supplier now."""

    supplier: str
    units: int
    cost: float
    lines: list[ToPlace]


class PlacedLine(TypedDict):
    """One line of a supply order."""

    order: str
    position: str | None
    item: str
    supplier: str | None
    key: str | None
    due: str
    quantity: int
    received: int
    open: int


class OrderLine(PlacedLine):
    """A line of a supplier's order, as it is printed."""

    description: str
    unit_price: Annotated[float | None, Field(description="At the price break that the order reaches, if it is known.")]
    value: float | None


class LineChange(PlacedLine):
    """A line, and what the plan would rather have."""

    action: Action
    new_due: str
    new_quantity: Annotated[int, Field(description="With what has been received.")]
    why: str


class Desk(TypedDict):
    """All that a buyer has to see to, in the present period."""

    period: str
    to_order: list[SupplierTotal]
    overdue: list[ToPlace]
    late: list[PlacedLine]
    changes: list[LineChange]
    placed: list[PlacedLine]
    assumed: Annotated[
        list[ToPlace], Field(description="Decided before any order was recorded, and taken to be on their way.")
    ]
    coming: list[PurchaseRow]
    undecided: Annotated[list[str], Field(description="Bought items that have no decision for the period yet.")]
    blocked: Annotated[dict[str, str], Field(description="Blocked items, whose purchases may be missing, and why.")]


class Recorded(Revisions):
    """The outcome of placing or changing an order."""

    lines: Annotated[list[PlacedLine], Field(description="As they now stand. Empty if there was nothing to do.")]
    message: str
    seq: Annotated[int | None, Field(description="What undo takes. Null if nothing was stored.")]
    warnings: list[str]


def placed_line(line: SupplyLine) -> PlacedLine:
    return PlacedLine(
        order=line.order,
        position=line.position,
        item=line.item,
        supplier=line.supplier,
        key=line.key,
        due=line.due,
        quantity=line.quantity,
        received=line.received,
        open=line.open,
    )


def advice_text(change: LineChange) -> str:
    """Return the change in a few words."""
    if change["action"] == "cancel":
        return f"Cancel the {change['open']:,}"
    if change["action"] == "cut":
        return f"Cut by {change['quantity'] - change['new_quantity']:,}, to {change['new_quantity']:,}"
    verb = "Bring forward" if change["action"] == "bring_forward" else "Put back"
    return f"{verb} from {change['due']} to {change['new_due']}"
