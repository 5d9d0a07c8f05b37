"""The shop floor: a list by line to print, which takes back what was produced."""

import re

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData

from planner.files.output.titles import readable
from planner.plant.errors import InputError
from planner.services.board.floor import Job, jobs, jobs_table, opening_set_ups, report_made
from planner.services.inputs.edits import Edit, OvertakenError, Place
from planner.services.inputs.reports import SavedReport
from planner.services.runtime.open_plant import Plant
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.cells import Sent, SentCell, figure_in, text_of
from planner.web.pages.form_fields import units_in
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import Format, ShownPeriod
from planner.web.rendering import link, table_download
from planner.web.replies import form_page

router = APIRouter()
_ROWS = 1000
# A cell's name: the report that was seen in it, and its item.
_CELL = re.compile(r"made\|([0-9]{0,19})\|(.+)", re.DOTALL)


@router.get("/floor")
def show(request: Request, plant: ThePlant, period: ShownPeriod, q: str = "", number: PageNumber = 1) -> Response:
    return _floor_page(request, plant, period, q, number, Sent())


@router.post("/floor")
def report(
    request: Request,
    plant: ThePlant,
    user: Planner,
    form: Form,
    period: ShownPeriod,
    q: str = "",
    number: PageNumber = 1,
) -> Response:
    sent = _sent_cells(form, plant.calendar.label(period))
    edits = []
    for place, cell in sent.cells.items():
        try:
            edits.append(Edit(*place, cell.seen, units_in(cell.text)))
        except InputError as error:
            cell.error = error.message if cell.text else "A report cannot be left blank. Type 0 if none was made."
    try:
        sent.require_sound("Type what was produced of at least one item.")
        if period > plant.period():
            raise InputError("That period has not begun, so nothing can have been produced in it.")
        saved = report_made(plant, period, edits, user.name)
    except OvertakenError as error:
        sent.query(error, _cell_name)
    except InputError as error:
        sent.refusal = str(error)
    else:
        sent.settle()
        return _floor_page(request, plant, period, q, number, sent, saved)
    return _floor_page(request, plant, period, q, number, sent)


@router.get("/floor/export")
def export(plant: ThePlant, period: ShownPeriod, q: str = "", format: Format = "xlsx") -> Response:
    label = plant.calendar.label(period)
    return table_download(readable(jobs_table(_jobs(plant, period, q), label)), f"shop-floor-{label}", format)


def _sent_cells(form: FormData, label: str) -> Sent:
    """The cells that were changed. Without its script, the page sends the others too."""
    sent = Sent()
    for name, value in form.items():
        match = _CELL.fullmatch(name)
        if match is None:
            continue
        shown, code = match.groups()
        text = str(value).strip()
        if text == shown:
            sent.settled.append(code)
        else:
            cell = SentCell(code, name, f"Produced of {code}", text, figure_in(shown))
            sent.cells[Place("produced", label, code)] = cell
    return sent


def _cell_name(place: Place, seen: int | None) -> str:
    return f"made|{text_of(seen)}|{place.item}"


def _jobs(plant: Plant, period: int, search: str) -> list[Job]:
    return [job for job in jobs(plant, period) if matching({job.item: f"{job.description} {job.line}"}, search)]


def _floor_page(
    request: Request,
    plant: Plant,
    period: int,
    search: str,
    number: int,
    sent: Sent,
    saved: SavedReport | None = None,
) -> Response:
    listed = _jobs(plant, period, search)
    label = plant.calendar.label
    pager = Pager.over(len(listed), number, _ROWS)
    by_line: dict[str, list[Job]] = {}
    for job in listed[pager.slice]:
        by_line.setdefault(job.line, []).append(job)
    return form_page(
        request,
        link("/floor", **request.query_params),
        "floor.html",
        sent.status,
        sent=sent,
        saved=saved,
        by_line=by_line,
        set_ups=opening_set_ups(plant, period),
        pager=pager,
        period=label(period),
        before=label(period - 1),
        after=label(period + 1) if period < plant.period() else None,
        store=plant.database.name,
    )
