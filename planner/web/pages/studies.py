"""What if, and what planning would have saved."""

import re
from decimal import Decimal
from typing import Any

from fastapi import APIRouter, Request, Response

from planner.plant.errors import InputError
from planner.plant.tables import Table
from planner.services.board import ideas, sales_entries
from planner.services.runtime.open_plant import Plant
from planner.services.studies.backtest import WITH_SAFETY
from planner.services.studies.savings import MOST_ITEMS, savings
from planner.services.views import history
from planner.services.views.load import line_names
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.paging import matching
from planner.web.pages.parameters import Book
from planner.web.rendering import page
from planner.web.replies import after_saving

router = APIRouter()
_MOST_LISTED = 3000
_RIVALS = {
    "planner": "This planner",
    "lot for lot": "Making each period's forecast in that period",
    "MRP": "MRP, in your lots",
    WITH_SAFETY: "Making the forecast, with the safety stock that turns out best",
    "EOQ": "Economic order quantities",
    "Silver-Meal": "Silver-Meal lots",
    "level": "A level rate",
    "hindsight": "The best plan, had sales been known",
}


@router.get("/what-if")
def compare(request: Request, plant: ThePlant, book: Book) -> Response:
    if "compare" not in request.query_params:
        return _what_if_page(request, plant)
    try:
        tables = _tables(request, plant, book)
        return _what_if_page(request, plant, result=ideas.compared(plant, tables), digest=ideas.digest_of(tables))
    except InputError as error:
        return _what_if_page(request, plant, 422, error=error)


@router.post("/what-if")
def adopt(request: Request, plant: ThePlant, user: Planner, form: Form, book: Book) -> Response:
    try:
        adopted = ideas.adopt(plant, _tables(request, plant, book), str(form.get("digest", "")), user.name)
    except InputError as error:
        return _what_if_page(request, plant, 422, error=error, reload_from=f"/what-if?{request.url.query}")
    return after_saving(request, _what_if_page(request, plant, adopted=adopted, query={}, days=[]), "/what-if")


@router.get("/savings")
def saved(request: Request, plant: ThePlant, q: str = "", run: bool = False) -> Response:
    result = None
    error = None
    try:
        if run:
            result = savings(plant, matching(history.catalogue(plant), q))
    except InputError as refusal:
        error = refusal
    return page(
        request, "savings.html", 422 if error else 200, result=result, error=error, names=_RIVALS, most=MOST_ITEMS
    )


def _tables(request: Request, plant: Plant, book: Book) -> list[Table]:
    """The tables that would carry out the idea in the page's address. Raises InputError."""

    def text(name: str) -> str:
        return request.query_params.get(name, "").strip()

    def number(name: str, title: str, least: int = 0) -> Decimal:
        if not re.fullmatch(r"-?[0-9]{1,9}(\.[0-9]{1,9})?", text(name)) or Decimal(text(name)) < least:
            raise InputError(f"{title}: give a number from {least} up.")
        return Decimal(text(name))

    tables: list[Table] = []
    if text("amount"):
        kind, _, owner = request.query_params.get("where", "").partition(":")
        if kind not in ("lines", "costs"):
            raise InputError("Choose the line or item that is to have the extra capacity.")
        extra = ideas.ExtraCapacity(
            kind,
            owner,
            amount=number("amount", "How much"),
            price=number("price", "Cost"),
            first=text("extra_from"),
            last=text("extra_to"),
            days=request.query_params.getlist("days"),
        )
        tables.append(ideas.capacity_table(plant, extra))
    if text("percent"):
        plans = book.plans(whole=True)
        codes = [text("q")] if text("q") in plans.descriptions else matching(plans.descriptions, text("q"))
        change = ideas.DemandChange(codes, number("percent", "Change", -100), text("from"), text("to"))
        tables.append(ideas.demand_table(plant, plans, change))
    if text("order_item") or text("order_quantity"):
        typed = {name: text(f"order_{name}") for name in ("item", "order", "position", "quantity", "due")}
        typed |= {name: text(f"order_{name}") for name in ("customer", "priority") if text(f"order_{name}")}
        tables.append(sales_entries.line_table(plant, typed))
    if not tables:
        raise InputError("Give a change in demand, some extra capacity, or a customer's order.")
    return tables


def _what_if_page(request: Request, plant: Plant, status: int = 200, **outcome: Any) -> Response:
    kind, _, owner = request.query_params.get("where", "").partition(":")
    codes = list(history.catalogue(plant))[:_MOST_LISTED]
    if kind == "costs":
        codes.append(owner)
    values = {"result": None, "error": None, "adopted": None, "days": request.query_params.getlist("days")} | outcome
    return page(
        request,
        "what_if.html",
        status,
        **values,
        places={"lines": line_names(plant), "costs": list(dict.fromkeys(codes))},
        address=f"/what-if?{request.url.query}",
        periods=plant.settings.look_ahead,
    )
