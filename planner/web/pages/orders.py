"""Orders: when each open sales line ships, a promise for a new one, and forms to enter, change and cancel one."""

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from planner.files.output.titles import readable
from planner.plant.errors import InputError
from planner.plant.orders.dates import DatedLine
from planner.plant.orders.names import number_of
from planner.services.board import sales_entries
from planner.services.board.book import Plans
from planner.services.runtime.open_plant import Plant
from planner.services.views import promise
from planner.services.views.orders import lines_of_retired_items, orders_table, selected, warning_about
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.form_fields import units_in
from planner.web.pages.paging import PageNumber, Pager
from planner.web.pages.parameters import Book, Format
from planner.web.rendering import link, table_download
from planner.web.replies import form_page

router = APIRouter()
Row = Annotated[int, Query(ge=1, le=2**53)]
_ROWS = 100
_MOST_SUGGESTED = 3000
_CHANGEABLE = ("due", "quantity", "shipped", "customer", "priority")
_FILTERS = ("q", "item", "customer", "late")


@router.get("/orders")
def show(request: Request, plant: ThePlant, book: Book, number: PageNumber = 1) -> Response:
    asked = request.query_params
    if "promise" not in asked:
        return _orders_page(request, plant, book, number)
    try:
        return _orders_page(request, plant, book, number, **_promised(plant, dict(asked)))
    except InputError as error:
        return _orders_page(request, plant, book, number, error=error)


@router.post("/orders")
def add(request: Request, plant: ThePlant, user: Planner, form: Form, book: Book) -> Response:
    typed = {name: str(value) for name, value in form.items()}
    try:
        if "promised" in typed:
            # Another order may have taken the room since.
            again = _promised(plant, typed | {"promise": typed.get("item", ""), "wanted": typed.get("due", "")})
            if not again["answer"]["on_time"]:
                error = InputError("Nothing was stored: the plan has changed, and that date no longer holds.")
                return _orders_page(request, plant, book, 1, **again, error=error, typed=typed)
        saved = sales_entries.add_line(plant, typed, user.name)
    except InputError as error:
        return _orders_page(request, plant, book, 1, error=error, typed=typed)
    done = f"Entered {typed.get('order', '').strip()}."
    return _orders_page(request, plant, book, 1, saved=saved, done=done)


@router.get("/orders/line")
def show_line(request: Request, plant: ThePlant, row: Row) -> Response:
    return _line_page(request, plant, row)


@router.post("/orders/line")
def change(request: Request, plant: ThePlant, user: Planner, form: Form, book: Book, row: Row) -> Response:
    line = sales_entries.line_at(plant, row)
    typed = {name: str(form[name]) for name in _CHANGEABLE if name in form}
    cancels = "cancel" in form
    try:
        saved = sales_entries.change_line(plant, row, None if cancels else typed, user.name)
    except InputError as error:
        return _line_page(request, plant, row, error, typed)
    done = f"{'Cancelled' if cancels else 'Changed'} {number_of(line)}. The Upload page can undo it."
    return _orders_page(request, plant, book, 1, saved=saved, done=done)


@router.get("/orders/export")
def export(request: Request, plant: ThePlant, book: Book, format: Format = "xlsx") -> Response:
    plans = book.plans(whole=True)
    table = orders_table(_listed(request, plant, plans), plant.calendar)
    return table_download(readable(table), f"orders-{plans.labels[0]}", format)


def _promised(plant: Plant, fields: dict[str, str]) -> dict[str, Any]:
    """Return the answer to the form that asks for a promise, with its words. Raises InputError."""
    today = plant.period()
    due = fields.get("wanted", "").strip() or None
    answer = promise.promise(plant, today, fields["promise"].strip(), units_in(fields.get("quantity", "")), due)
    return {"answer": answer, "in_words": promise.in_words(answer, due, plant.calendar, today)}


def _listed(request: Request, plant: Plant, plans: Plans) -> list[DatedLine]:
    """Return the lines that the page's filters leave: those without a date first, then the latest, then by due date."""
    asked = request.query_params
    code = asked.get("item")
    schedules = plans.schedules_of([code]) if code else plans.schedules.values()
    dated = [each for schedule in schedules for each in schedule.sales]
    dated += [each for each in lines_of_retired_items(plant, plans.descriptions) if code in (None, "", each.line.item)]
    dated = list(selected(dated, asked.get("customer") or None, bool(asked.get("late"))))
    for word in asked.get("q", "").casefold().split():
        dated = [each for each in dated if word in _searched_text(each)]
    dated.sort(key=lambda each: (each.due, each.line.row))
    late = sorted(
        (each for each in dated if each.is_late), key=lambda each: (each.ships is not None, -(each.late or 0))
    )
    return late + [each for each in dated if not each.is_late]


def _searched_text(dated: DatedLine) -> str:
    line = dated.line
    return f"{number_of(line)} {line.item} {line.customer or ''}".casefold()


def _orders_page(request: Request, plant: Plant, book: Book, number: int, **outcome: Any) -> Response:
    filters = {name: request.query_params[name] for name in _FILTERS if request.query_params.get(name)}
    plans = book.plans(first=[filters["item"]] if "item" in filters else ())
    dated: Sequence[DatedLine] = _listed(request, plant, plans)
    pager = Pager.over(len(dated), number, _ROWS)
    values: dict[str, Any] = {"error": None, "saved": None, "answer": None, "typed": {}, **outcome}
    if request.method != "GET":
        values |= {"path": "/orders", "query": filters}
    return form_page(
        request,
        link("/orders", **filters),
        "orders.html",
        422 if values["error"] else 200,
        **values,
        plans=plans,
        filters=filters,
        dated=dated[pager.slice],
        late_count=sum(each.is_late for each in dated),
        warning=warning_about(dated),
        pager=pager,
        codes=list(plans.descriptions)[:_MOST_SUGGESTED],
    )


def _line_page(
    request: Request, plant: Plant, row: int, error: InputError | None = None, typed: dict[str, str] | None = None
) -> Response:
    line = sales_entries.line_at(plant, row)
    stored = {name: str(getattr(line, name) or "") for name in _CHANGEABLE}
    return form_page(
        request,
        link("/orders/line", row=line.row),
        "order_line.html",
        422 if error else 200,
        line=line,
        error=error,
        fields=stored | (typed or {}),
    )
