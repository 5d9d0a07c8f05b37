"""The routes about customers' orders. None stores anything: lines are posted to /sales_orders."""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import Depends, Query, Response

from planner.plant.kinds import KINDS
from planner.plant.orders.dates import OrderRow
from planner.plant.tables import MAX_NAME_LENGTH, MAX_QUANTITY
from planner.services.studies.comparisons import ItemComparison
from planner.services.studies.scenarios import Scenario
from planner.services.studies.whatif import what_if
from planner.services.views.history import find_item
from planner.services.views.orders import open_orders
from planner.services.views.promise import Promise, promise
from planner.web.api.bodies import Rows
from planner.web.api.parameters import Items, Page, Period, new_router, page_of
from planner.web.api.tables import read_records, row_model
from planner.web.auth import ThePlant
from planner.web.errors import naming
from planner.web.rendering import json_response

router = new_router()
_SALES = KINDS["sales_orders"]


@router.get("/orders", response_model=list[OrderRow])
def orders(
    plant: ThePlant,
    period: Period,
    page: Page,
    items: Items = None,
    customer: Annotated[str | None, Query(max_length=MAX_NAME_LENGTH, description="Only this customer's.")] = None,
    late: Annotated[bool, Query(description="Only the lines that will be late.")] = False,
) -> Response:
    """When each open sales line ships in full, and why not sooner."""
    for code in items or ():
        with naming("item"):
            find_item(plant, code)
    with naming("customer"):
        dated = open_orders(plant, period, items, customer, late)
    return page_of([each.as_json(plant.calendar) for each in dated], page)


@router.get("/promise", response_model=Promise)
def earliest_date(
    plant: ThePlant,
    item: str,
    quantity: Annotated[int, Query(ge=1, le=MAX_QUANTITY)],
    period: Period,
    due: Annotated[str | None, Query(max_length=40, description="When it is wanted. Default: at once.")] = None,
) -> Response:
    """The earliest date on which a new order can ship in full, with no other order later. Nothing is stored."""
    with naming("item"):
        find_item(plant, item)
    with naming("due"):
        return json_response(promise(plant, period, item, quantity, due))


@router.post("/whatif", response_model=list[ItemComparison])
def what_if_ordered(
    plant: ThePlant,
    entries: Annotated[Iterator[Any], Depends(Rows(row_model(_SALES)))],
    period: Period,
    items: Items = None,
) -> Response:
    """The plan with these sales lines, new or changed, beside the plan as it is. Nothing is stored."""
    scenario = Scenario()
    scenario.add(read_records(plant, _SALES, entries))
    with naming("item"):
        return json_response(what_if(plant, period, items, scenario))
