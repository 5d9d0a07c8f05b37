"""Load: each line's hours against those that it has, and who takes them."""

from collections import defaultdict
from typing import NamedTuple

from fastapi import APIRouter, Request, Response

from planner.files.output.titles import readable
from planner.plant.planning.line_plans import LinePlan
from planner.services.board.book import PlanBook
from planner.services.runtime.open_plant import Plant
from planner.services.views.load import LoadRow, items_with, line_names, lines_ahead, load_rows, load_table, tier_names
from planner.web.auth import ThePlant
from planner.web.pages.gantt import Gantt, gantt
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import Book, Format, ShownPeriod
from planner.web.rendering import page, table_download

router = APIRouter()
_LINES = 4
_ITEMS_IN_A_LIST = 8
_ITEMS_OF_ONE_LINE = 50
_CHARTED_IN_A_LIST = 10


class Section(NamedTuple):
    """One line's part of the page."""

    name: str
    rows: list[LoadRow]
    tiers: list[str]
    codes: list[str]
    """The items that take its hours, the largest first."""
    dearest: LoadRow
    """The period in which one more hour is worth most."""
    overloaded: list[LoadRow]
    gantt: Gantt | None
    """For a line with changeovers."""


@router.get("/load")
def show(
    request: Request,
    plant: ThePlant,
    book: Book,
    period: ShownPeriod,
    line: str = "",
    q: str = "",
    number: PageNumber = 1,
) -> Response:
    """The pages run through the lines, or through the items of one line."""
    names = [line] if line else matching(dict.fromkeys(line_names(plant), ""), q)
    pager = Pager.over(len(names), number, _LINES)
    plans = _lines(plant, book, period, names[pager.slice])
    if plans is None:
        return page(request, "pending.html", title="Load")
    lines = [_section(plant, period, name, plan, None if line else _CHARTED_IN_A_LIST) for name, plan in plans.items()]
    if line:
        pager = Pager.over(len(lines[0].codes), number, _ITEMS_OF_ONE_LINE)
    return page(
        request,
        "load.html",
        period=plant.calendar.label(period),
        lines=lines,
        chosen=line,
        shown=pager.slice if line else slice(_ITEMS_IN_A_LIST),
        pager=pager,
    )


@router.get("/load/export")
def export(
    plant: ThePlant,
    book: Book,
    period: ShownPeriod,
    line: str = "",
    q: str = "",
    format: Format = "xlsx",
    titles: bool = False,
) -> Response:
    names = [line] if line else matching(dict.fromkeys(line_names(plant), ""), q)
    table = load_table(load_rows(plant, period, _lines(plant, book, period, names, whole=True) or {}))
    return table_download(readable(table) if titles else table, f"load-{plant.calendar.label(period)}", format)


def _lines(
    plant: Plant, book: PlanBook, period: int, names: list[str], whole: bool = False
) -> dict[str, LinePlan] | None:
    """The named lines; None while they are being worked out."""
    if not names:
        return {}
    if not period <= plant.period() < period + plant.settings.look_ahead:
        return lines_ahead(plant, period, names)
    codes = items_with(plant, names)
    plans = book.plans(codes, whole)
    is_ready = all(code in plans.schedules for code in codes)
    return lines_ahead(plant, period, names, planned=plans.lines) if is_ready else None


def _section(plant: Plant, period: int, name: str, line: LinePlan, most_charted: int | None) -> Section:
    rows = load_rows(plant, period, {name: line})
    charted = line.periods[:most_charted]
    is_sequenced = any(each.is_sequenced for each in charted)
    hours_by_item: defaultdict[str, float] = defaultdict(float)
    for row in rows:
        for code, hours in row["items"].items():
            hours_by_item[code] += hours
    return Section(
        name=name,
        rows=rows,
        tiers=tier_names(rows),
        codes=sorted(hours_by_item, key=lambda code: -hours_by_item[code]),
        dearest=max(rows, key=lambda row: row["hour_value"]),
        overloaded=[row for row in rows if row["available"] is not None and row["hours"] > row["available"]],
        gantt=gantt([row["period"] for row in rows], charted) if is_sequenced else None,
    )
