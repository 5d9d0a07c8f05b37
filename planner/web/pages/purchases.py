"""Purchases: the buyer's desk."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Depends, Request, Response
from starlette.datastructures import FormData

from planner.files.output.titles import readable
from planner.plant.errors import InputError
from planner.services.board.book import PlanBook
from planner.services.board.frozen import held_by_the_freeze
from planner.services.buying.deliveries import change_delivery, open_orders
from planner.services.buying.desk import desk_of
from planner.services.buying.entries import Desk, Recorded, advice_text
from planner.services.buying.placing import Placing, place
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.services.views import history
from planner.services.views.purchases import Purchases, gathered, purchases, purchases_table, status_of, with_blocked
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.form_fields import as_shown, units_in
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import Book, Format, ShownPeriod
from planner.web.pages.supply_orders import delivery_in
from planner.web.rendering import link, page, table_download
from planner.web.replies import form_page

router = APIRouter()
Section = Literal["to_order", "overdue", "late", "changes", "placed", "assumed", "coming"]
# A section shows its first rows beside the others, and all of them on pages of its own.
_FIRST_ROWS = 25
_ROWS = 200


class _Selection(NamedTuple):
    """What the desk is narrowed to."""

    search: str
    supplier: str
    only: Section | None
    page: int


def _selection(q: str = "", supplier: str = "", only: Section | None = None, number: PageNumber = 1) -> _Selection:
    return _Selection(q, supplier, only, number)


Selection = Annotated[_Selection, Depends(_selection)]


@router.get("/purchases")
def show(request: Request, plant: ThePlant, book: Book, selection: Selection, period: str = "") -> Response:
    if plant.period(period) == plant.period():
        return _desk_page(request, plant, book, selection)
    rows, blocked = _purchases(plant, book, plant.period(period), selection.search)
    pager = Pager.over(len(rows), selection.page, _ROWS)
    label = plant.calendar.label(plant.period(period))
    shown = rows[pager.slice]
    return page(
        request, "purchases_then.html", period=label, rows=shown, blocked=blocked, pager=pager, status_of=status_of
    )


@router.post("/purchases")
def act(request: Request, plant: ThePlant, book: Book, user: Planner, form: Form, selection: Selection) -> Response:
    """Place what a button names, or make the change that it does."""
    try:
        if "supplier" in form:
            recorded = place(plant, _placing_in(form), user.name)
        else:
            delivery = delivery_in(form)
            recorded = in_turn(plant, lambda turn: change_delivery(plant, turn, delivery, user.name))
    except InputError as error:
        typed = {name: str(value) for name, value in form.items()}
        return _desk_page(request, plant, book, selection, error=error, typed=typed)
    return _desk_page(request, plant, book, selection, recorded)


@router.get("/purchases/export")
def export(
    plant: ThePlant,
    book: Book,
    period: ShownPeriod,
    q: str = "",
    supplier: str = "",
    format: Format = "xlsx",
    titles: bool = False,
) -> Response:
    rows, blocked = _purchases(plant, book, period, q)
    theirs = [row for row in rows if supplier.casefold() in ("", (row["supplier"] or "").casefold())]
    table = purchases_table(with_blocked(theirs, blocked))
    return table_download(readable(table) if titles else table, f"purchases-{plant.calendar.label(period)}", format)


def _placing_in(form: FormData) -> Placing:
    """Read the form of one supplier. Its field `was` has what was to order, by key. Raises InputError."""
    typed = {name: str(value).strip() for name, value in form.items()}
    seen = as_shown(form, dict)
    if "key" in form:
        seen = {key: units for key, units in seen.items() if key == form["key"]}
    if not seen or not all(type(units) is int for units in seen.values()):
        raise InputError("This form is incomplete. Load the page again, and resend it.")
    return Placing(
        keys=list(seen),
        supplier=str(form["supplier"]),
        order=typed.get("order"),
        position=typed.get("position"),
        quantity=units_in(typed["quantity"]) if typed.get("quantity") else None,
        due=typed.get("due"),
        seen=seen,
    )


def _desk_page(
    request: Request,
    plant: Plant,
    book: PlanBook,
    selection: _Selection,
    recorded: Recorded | None = None,
    error: InputError | None = None,
    typed: dict[str, str] | None = None,
) -> Response:
    plans = book.plans()
    codes = _found(plant, plans.descriptions, selection.search)
    narrowed_to = codes if selection.search else None
    desk = None if plans.pending else desk_of(plant, plans.schedules_of(codes), narrowed_to, selection.supplier)
    sections = _sections(desk) if desk else {}
    only = selection.only
    pager = Pager.over(len(sections[only]) if only and desk else 0, selection.page, _ROWS)
    if only:
        shown = {only: sections.get(only, ())[pager.slice]}
    else:
        shown = {name: rows[: _ROWS if name == "to_order" else _FIRST_ROWS] for name, rows in sections.items()}
    return form_page(
        request,
        link("/purchases", **request.query_params),
        "purchases.html",
        422 if error else 200,
        desk=desk,
        counts={name: len(entries) for name, entries in sections.items()},
        shown=shown,
        pager=pager,
        descriptions=plans.descriptions,
        frozen=[each.plan.item for each in plans.schedules_of(held_by_the_freeze(plant).active) if each.purchases],
        recorded=recorded,
        error=error,
        typed=typed or {},
        status_of=status_of,
        advice_text=advice_text,
    )


def _sections(desk: Desk) -> dict[Section, Sequence[object]]:
    return {
        "to_order": [line for total in desk["to_order"] for line in total["lines"]],
        "overdue": desk["overdue"],
        "late": desk["late"],
        "changes": desk["changes"],
        "placed": desk["placed"],
        "assumed": desk["assumed"],
        "coming": desk["coming"],
    }


def _found(plant: Plant, descriptions: dict[str, str], search: str) -> list[str]:
    """The items that match the search. A delivery note has the order's number, so that finds its items too."""
    orders = open_orders(plant) if search else {}
    return matching({code: " ".join([text, *orders.get(code, ())]) for code, text in descriptions.items()}, search)


def _purchases(plant: Plant, book: PlanBook, period: int, search: str) -> Purchases:
    """The purchases of the items that match the search."""
    codes = _found(plant, history.catalogue(plant), search)
    if period != plant.period():
        return purchases(plant, period, codes) if codes else Purchases([], {})
    schedules = book.plans(whole=True).schedules_of(codes)
    return gathered(plant, [schedule.purchases for schedule in schedules if schedule.purchases])
