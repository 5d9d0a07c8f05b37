"""The plan: one grid of all items by period, edited in place."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.datastructures import FormData

from planner.files.output.titles import readable
from planner.plant.errors import InputError
from planner.services.board import editing, grid
from planner.services.inputs.edits import FIRM, OvertakenError, Place
from planner.services.runtime.open_plant import Plant
from planner.services.views import history
from planner.services.views.load import items_on, line_names
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.cells import Sent, SentCell, figure_in, text_of
from planner.web.pages.form_fields import import_number
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import Book, Format
from planner.web.rendering import link, table_download
from planner.web.replies import form_page

router = APIRouter()
_ITEMS = 20
_COLUMNS = 31
_ROW_TITLES = {"forecasts": "Forecast", "orders": "Orders", FIRM: "Production"}
# A cell's name: its row, period, what it showed, and item. "planned" is a production cell that was not firm.
_CELL = re.compile(r"(forecasts|orders|firm|planned)\|([0-9TZ:-]{10,20})\|([0-9]{0,19})\|(.+)", re.DOTALL)


class View:
    """Which part of the grid is on show."""

    def __init__(
        self,
        plant: ThePlant,
        q: str = "",
        item: str = "",
        line: str = "",
        by: str = "",
        number: PageNumber = 1,
        column: Annotated[int, Query(ge=0, le=1000)] = 0,
    ) -> None:
        self.spans = grid.spans_of(plant.calendar)
        self.span = by if by in self.spans else self.spans[0]
        self.column = column
        self.codes = [history.find_item(plant, item).code] if item else matching(history.catalogue(plant), q)
        if line:
            self.codes = sorted(items_on(plant, line).intersection(self.codes))
        self.pager = Pager.over(len(self.codes), number, _ITEMS)


Shown = Annotated[View, Depends()]


@router.get("/plan")
def show(request: Request, plant: ThePlant, book: Book, view: Shown) -> Response:
    return _grid_page(request, plant, book, view, Sent())


@router.post("/plan/cells")
def save(request: Request, plant: ThePlant, user: Planner, form: Form, book: Book, view: Shown) -> Response:
    sent = _sent_cells(plant, form)
    for place, why in editing.closed_places(plant, list(sent.cells)).items():
        sent.leave_out(place, why)
    edits = sent.edits()
    reason = str(form.get("reason", "")).strip()
    try:
        sent.require_sound("No cell has been changed.")
        saved = editing.save_cells(plant, edits, reason, user.name)
    except OvertakenError as error:
        sent.query(error, _name)
    except InputError as error:
        sent.refusal = str(error)
    else:
        sent.settle()
        return _grid_page(request, plant, book, view, sent, saved=saved)
    return _grid_page(request, plant, book, view, sent, reason=reason)


@router.post("/plan/undo")
def undo(request: Request, plant: ThePlant, user: Planner, form: Form, book: Book, view: Shown) -> Response:
    try:
        undone = editing.undo_save(plant, import_number(form), user.name)
    except InputError as error:
        return _grid_page(request, plant, book, view, Sent(refusal=str(error)))
    return _grid_page(request, plant, book, view, Sent(), undone=undone, is_redo="redo" in form)


@router.get("/plan/export")
def export(plant: ThePlant, book: Book, view: Shown, format: Format = "xlsx") -> Response:
    plans = book.plans(whole=True)
    table = grid.grid_table(plans, view.codes, grid.buckets(plans, plant.calendar, view.span))
    return table_download(readable(table), f"plan-{plans.labels[0]}", format)


def _sent_cells(plant: Plant, form: FormData) -> Sent:
    """The cells that were changed. Without its script, the page sends the others too."""
    sent = Sent()
    for name, value in form.items():
        match = _CELL.fullmatch(name)
        if not match:
            continue
        row, label, shown, code = match.groups()
        text = str(value).strip()
        place = Place(FIRM if row == "planned" else row, plant.calendar.label(plant.period(label)), code)
        key = "|".join(place)
        if text == shown or (row == "planned" and not text):
            sent.settled.append(key)
            continue
        seen = None if row == "planned" else figure_in(shown)
        title = f"{_ROW_TITLES[place.kind]} of {code}, {place.period}"
        sent.cells[place] = SentCell(key, _name(place, seen), title, text, seen)
    return sent


def _name(place: Place, seen: int | None) -> str:
    return f"{place.kind}|{place.period}|{text_of(seen)}|{place.item}"


def _grid_page(request: Request, plant: Plant, book: Book, view: View, sent: Sent, **outcome: Any) -> Response:
    codes = view.codes[view.pager.slice]
    plans = book.plans(codes)
    columns = grid.buckets(plans, plant.calendar, view.span)
    first = min(view.column, (len(columns) - 1) // _COLUMNS * _COLUMNS)
    chosen = plans.schedules_of(view.codes)
    pending = sum(code in plans.descriptions for code in view.codes) - len(chosen)
    blank = {"saved": None, "undone": None, "reason": ""}
    return form_page(
        request,
        link("/plan", **request.query_params),
        "plan.html",
        sent.status,
        **blank | outcome,
        sent=sent,
        last_save=editing.last_save(plant, request.state.user.name),
        path="/plan",
        view=view,
        plans=plans,
        codes=[code for code in codes if code in plans.descriptions],
        columns=columns[first : first + _COLUMNS],
        earlier=max(0, first - _COLUMNS) if first else None,
        later=first + _COLUMNS if first + _COLUMNS < len(columns) else None,
        totals=None if pending else grid.total_rows(chosen, len(plans.labels)),
        pending=pending,
        blocked=sum(bool(schedule.plan.reason) for schedule in chosen),
        item_rows=grid.item_rows,
        line_names=line_names(plant),
        store=plant.database.name,
    )
