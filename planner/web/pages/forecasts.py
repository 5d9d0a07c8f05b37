"""Forecasts needed: a grid of just the cells that matter."""

import json
import re
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from starlette.datastructures import FormData

from planner.files.options import ReadOptions
from planner.plant.asking import not_proven
from planner.plant.errors import InputError
from planner.plant.tables import Table
from planner.services.board.needed_forecasts import save_forecasts
from planner.services.inputs.edits import OvertakenError, Place
from planner.services.inputs.from_file import tables_in
from planner.services.inputs.reports import SavedReport
from planner.services.runtime.open_plant import Plant
from planner.services.views import history
from planner.services.views.exports import template_table
from planner.services.views.windows import wanting_forecasts, windows
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.cells import Sent, SentCell, figure_in, text_of
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import ShownPeriod
from planner.web.rendering import link, table_download
from planner.web.replies import form_page

router = APIRouter()
_ITEMS = 20
_COLUMNS = 62
# A cell's name: its period, any figure that was seen in it, and its item.
_CELL = re.compile(r"([^ |]+)\|?([0-9]{0,19}) (.+)", re.DOTALL)


def _period(plant: ThePlant, shown: ShownPeriod, period: str = "") -> int:
    """The period that is asked for, or else the one in force, unless that has ended."""
    return shown if period else max(shown, plant.period())


Period = Annotated[int, Depends(_period)]


@router.get("/forecasts")
def show(
    request: Request, plant: ThePlant, period: Period, q: str = "", item: str = "", number: PageNumber = 1
) -> Response:
    return _grid(request, plant, period, q, item, number, Sent())


@router.post("/forecasts")
def save(
    request: Request,
    plant: ThePlant,
    user: Planner,
    form: Form,
    period: Period,
    q: str = "",
    item: str = "",
    number: PageNumber = 1,
) -> Response:
    sent = _sent_cells(form)
    first_open = plant.calendar.label(min(period, plant.period()))
    for place in list(sent.cells):
        if place.period < first_open:
            sent.leave_out(place, "that period has ended")
    try:
        sent.require_sound("Type or paste at least one forecast, then save.")
        seen = {place: cell.seen for place, cell in sent.cells.items()}
        saved = save_forecasts(plant, _tables(plant, sent), seen, period, user.name)
    except OvertakenError as error:
        sent.query(error, _cell_name)
    except InputError as error:
        sent.refusal = str(error)
    else:
        sent.settle()
        return _grid(request, plant, period, q, item, number, sent, saved)
    return _grid(request, plant, period, q, item, number, sent)


@router.get("/forecasts/template")
def template(plant: ThePlant, period: Period, q: str = "", item: str = "") -> Response:
    codes = [item] if item else matching(history.catalogue(plant), q)
    return table_download(template_table(windows(plant, period, codes)[0] if codes else []), "forecasts-needed", "xlsx")


def _sent_cells(form: FormData) -> Sent:
    sent = Sent()
    for name, value in form.items():
        match = _CELL.fullmatch(name)
        if match is None:
            continue
        label, shown, code = match.groups()
        key = f"{label} {code}"
        if text := str(value).strip():
            sent.cells[Place("forecasts", label, code)] = SentCell(
                key, name, f"{code}, {label}", text, figure_in(shown)
            )
        else:
            sent.settled.append(key)
    return sent


def _cell_name(place: Place, seen: int | None) -> str:
    return f"{place.period}|{text_of(seen)} {place.item}"


def _tables(plant: Plant, sent: Sent) -> list[Table]:
    """Typed cells go through the same reader as files, so 1,200 or 1.200 is never misread. It marks those at fault."""
    records = [
        {"period": place.period, "item": place.item, "quantity": cell.text} for place, cell in sent.cells.items()
    ]
    try:
        return tables_in(plant, "forecasts", json.dumps(records).encode(), ReadOptions(as_dated=True, is_typed=True))
    except InputError as error:
        faults = {fault.row: fault.message for fault in error.faults if fault.row}
        if not faults:
            raise
        for row, cell in enumerate(sent.cells.values(), 1):
            cell.error = faults.get(row)
        raise InputError("Nothing was saved. Correct the marked cells.") from None


def _grid(
    request: Request,
    plant: Plant,
    period: int,
    search: str,
    item: str,
    number: int,
    sent: Sent,
    saved: SavedReport | None = None,
) -> Response:
    descriptions = history.catalogue(plant)
    selected = [history.find_item(plant, item).code] if item else matching(descriptions, search)
    codes = wanting_forecasts(plant, period, selected)
    pager = Pager.over(len(codes), number, _ITEMS)
    rows = windows(plant, period, codes[pager.slice])[0] if codes else []
    stakes = {row["item"]: {stake["period"]: stake["units"] for stake in row["could_change"]} for row in rows}
    columns = sorted({label for by_period in stakes.values() for label in by_period})
    forecast_periods = plant.settings.forecast_periods
    return form_page(
        request,
        link("/forecasts", **request.query_params),
        "forecasts.html",
        sent.status,
        sent=sent,
        saved=saved,
        store=plant.database.name,
        period=plant.calendar.label(period),
        next_period=plant.calendar.label(period + 1),
        rows=rows,
        stakes=stakes,
        columns=columns[:_COLUMNS],
        hidden=len(columns[_COLUMNS:]),
        about_asking=forecast_periods and not_proven(forecast_periods, plant.calendar),
        pager=pager,
        listed=selected,
        families=history.family_names(plant),
        has_items=bool(descriptions),
    )
