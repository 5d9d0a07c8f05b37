"""The routes of the buyer's desk."""

from functools import partial
from typing import Annotated

from fastapi import Depends, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from planner.plant.tables import MAX_NAME_LENGTH, MAX_QUANTITY
from planner.services.admin.access import write_once
from planner.services.buying import deliveries, placing
from planner.services.buying.desk import worked_out
from planner.services.buying.entries import Desk, OrderLine, Recorded
from planner.web.api.bodies import Record
from planner.web.api.parameters import Items, RetryKey, new_router
from planner.web.api.posted import ItemCode, Quantity
from planner.web.auth import Planner, ThePlant
from planner.web.errors import naming
from planner.web.rendering import json_response

router = new_router()
_Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
_Date = Annotated[str, Field(min_length=1, max_length=40, examples=["2027-01-04"])]
_Key = Annotated[str, Field(max_length=MAX_NAME_LENGTH + 40, examples=["2027-01-04/PUMP"])]


class Placement(BaseModel):
    """Give `keys`, a `supplier`, or both."""

    model_config = ConfigDict(extra="forbid")
    keys: Annotated[list[_Key], Field(min_length=1)] | None = Field(None, description="Default: the present decisions.")
    supplier: _Name | None = None
    order: _Name | None = Field(None, description="Default: a new number for each supplier.")
    position: _Name | None = None
    quantity: Quantity | None = Field(None, description="Default: all that is still to order.")
    due: _Date | None = Field(None, description="Default: the lead time from today.")
    seen: dict[_Key, Quantity] = Field({}, description="By key, what the desk gave as to order. A change is refused.")


class DeliveryChange(BaseModel):
    """The item and the position are needed only to tell the line from the order's others."""

    model_config = ConfigDict(extra="forbid")
    order: _Name
    item: ItemCode | None = None
    position: Annotated[str, Field(max_length=MAX_NAME_LENGTH)] | None = None
    due: _Date | None = None
    quantity: Quantity | None = Field(None, description="All that is ordered, with what has been received.")
    receive: Annotated[int, Field(strict=True, ge=-MAX_QUANTITY, le=MAX_QUANTITY)] | None = Field(
        None, description="What has come today. Below 0, it corrects an earlier receipt."
    )
    cancel: Annotated[bool, Field(strict=True)] = False


@router.get("/desk", response_model=Desk)
def buyers_desk(plant: ThePlant, items: Items = None, supplier: str | None = None) -> Response:
    """What to order now, what is overdue, placed or late, and which orders to change."""
    with naming("item"):
        return json_response(worked_out(plant, items, supplier))


@router.get("/printout", response_model=list[OrderLine])
def order_lines(plant: ThePlant, order: Annotated[str, Query(max_length=MAX_NAME_LENGTH)]) -> Response:
    """The lines of one supply order."""
    with naming("order"):
        return json_response(deliveries.order_lines(plant, order))


@router.post("/place", response_model=Recorded)
def place(
    plant: ThePlant, user: Planner, body: Annotated[Placement, Depends(Record(Placement))], key: RetryKey = None
) -> Response:
    """Revise the decisions, and record their purchases as placed. Only what is still to order ever is."""
    asked = placing.Placing(
        body.keys or (), body.supplier, body.order, body.position, body.quantity, body.due, body.seen
    )
    recorded = placing.place(plant, asked, user.name, partial(write_once, plant, user.name, key, repr(body)))
    return json_response(recorded)


@router.post("/delivery", response_model=Recorded)
def change_delivery(
    plant: ThePlant,
    user: Planner,
    body: Annotated[DeliveryChange, Depends(Record(DeliveryChange))],
    key: RetryKey = None,
) -> Response:
    """Move, cut, cancel or receive one line of a supply order."""
    asked = deliveries.Delivery(**body.model_dump())
    recorded = write_once(
        plant, user.name, key, repr(body), lambda turn: deliveries.change_delivery(plant, turn, asked, user.name)
    )
    return json_response(recorded)
