"""The plant's items, lines and calendar, the templates of its tables, and help."""

import io

from fastapi import APIRouter, Request, Response

from planner.files.output.spreadsheets import write_tables
from planner.plant.costs.plain import DEFAULTS
from planner.services.inputs.ways_in.from_forms import rows_to_edit
from planner.services.samples.templates import FIRST_PLAN, template
from planner.services.views import history
from planner.services.views.load import line_names
from planner.web.auth import ThePlant
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import Format
from planner.web.rendering import download, page

router = APIRouter()


@router.get("/plant")
def show(request: Request, plant: ThePlant, q: str = "", number: PageNumber = 1) -> Response:
    items = {item.code: item for item in history.every_item(plant)}
    codes = matching({code: item.description for code, item in items.items()}, q)
    pager = Pager.over(len(codes), number, 25)
    return page(
        request,
        "plant.html",
        items=[items[code] for code in codes[pager.slice]],
        pager=pager,
        lines=line_names(plant),
        closures=rows_to_edit(plant, "calendar", ""),
        settings=plant.settings,
    )


@router.get("/template")
def empty_table(table: str = FIRST_PLAN, format: Format = "xlsx") -> Response:
    file = io.BytesIO()
    write_tables(file, format, template(table))
    return download(file.getvalue(), f"{table}.{format}")


@router.get("/help")
def help_page(request: Request) -> Response:
    return page(request, "help.html", defaults=DEFAULTS.values())
