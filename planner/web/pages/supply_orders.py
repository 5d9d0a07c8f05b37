"""One supply order: a page to print for its supplier, with forms to change its deliveries."""

import re

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData

from planner.files.output.titles import readable
from planner.plant.errors import InputError
from planner.services.buying.deliveries import Delivery, LineFigures, change_delivery, order_lines, order_table
from planner.services.buying.entries import Recorded
from planner.services.buying.prices import price_text, total_of
from planner.services.buying.recording import today
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.form_fields import as_shown, units_in
from planner.web.pages.parameters import Format
from planner.web.rendering import link, table_download
from planner.web.replies import form_page

router = APIRouter()


@router.get("/purchases/order")
def show(request: Request, plant: ThePlant, order: str) -> Response:
    return _order_page(request, plant, order)


@router.post("/purchases/order")
def change(request: Request, plant: ThePlant, user: Planner, form: Form, order: str) -> Response:
    try:
        delivery = delivery_in(form)
        recorded = in_turn(plant, lambda turn: change_delivery(plant, turn, delivery, user.name))
    except InputError as error:
        return _order_page(request, plant, order, error=error, typed={name: str(text) for name, text in form.items()})
    return _order_page(request, plant, order, recorded)


@router.get("/purchases/order/export")
def export(plant: ThePlant, order: str, format: Format = "xlsx") -> Response:
    table = readable(order_table(order_lines(plant, order)))
    return table_download(table, f"order-{re.sub('[^A-Za-z0-9-]+', '_', order)}", format)


def delivery_in(form: FormData) -> Delivery:
    """Read the form of one line. Its field `was` has the due date, quantity and receipts shown. Raises InputError."""
    was = as_shown(form, list)
    if list(map(type, was)) != [str, int, int]:
        raise InputError("This form is incomplete. Load the page again, and resend it.")
    typed = {name: str(value).strip(" ") for name, value in form.items()}
    is_cancelled = "cancel" in form
    return Delivery(
        order=typed.get("order", ""),
        item=typed.get("item", ""),
        position=typed.get("position", ""),
        due=typed.get("due"),
        quantity=units_in(typed["quantity"]) if typed.get("quantity") and not is_cancelled else None,
        receive=units_in(typed["receive"], signed=True) if typed.get("receive") else None,
        cancel=is_cancelled,
        seen=LineFigures(*was),
    )


def _order_page(
    request: Request,
    plant: Plant,
    order: str,
    recorded: Recorded | None = None,
    error: InputError | None = None,
    typed: dict[str, str] | None = None,
) -> Response:
    lines = order_lines(plant, order)
    return form_page(
        request,
        link("/purchases/order", order=order),
        "supply_order.html",
        422 if error else 200,
        order=order,
        lines=lines,
        total=total_of(lines),
        price_text=price_text,
        today=today(plant),
        recorded=recorded,
        error=error,
        typed=typed or {},
    )
