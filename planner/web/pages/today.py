"""Today: the exceptions first, then every decision."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from planner.files.output.titles import readable
from planner.plant.decisions import Decision
from planner.services.board.frozen import RevisedOrder, held_by_the_freeze, revise_frozen
from planner.services.buying.desk import progress_of
from planner.services.cycle.planning import plan_period
from planner.services.cycle.retracting import retract
from planner.services.links.pulling import pull
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.services.views import exports
from planner.services.views.status import Overview, overview
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import Book, Format, ShownPeriod
from planner.web.rendering import download, link, page, table_download
from planner.web.replies import after_saving
from planner.web.wording import plain

router = APIRouter()
Heading = Literal[
    "blocked",
    "underpriced",
    "unmet",
    "late",
    "overdue_supply",
    "counted_twice",
    "lost",
    "override_queried",
    "estimate_queried",
    "not_revised",
    "below_safety_stock",
    "provisional",
    "stale_counts",
]
_HEADINGS: tuple[Heading, ...] = get_args(Heading)
Only = Heading | Literal["", "shortfall"]
Sort = Literal["item", "status", "quantity", "opening_stock", "window", "needed"]
_SHOWN_EXCEPTIONS = 6
_ROWS_A_PAGE = 50


class _Selection(NamedTuple):
    """Which decisions are listed, and in what order."""

    search: str = ""
    only: Only = ""
    sort: Sort = "item"
    descending: bool = False


@router.get("/")
def today(
    request: Request,
    plant: ThePlant,
    q: str = "",
    only: Only = "",
    sort: Sort = "item",
    descending: bool = False,
    number: PageNumber = 1,
) -> Response:
    return _today_page(request, plant, _Selection(q, only, sort, descending), number)


def _today_page(
    request: Request, plant: Plant, selection: _Selection, number: int = 1, revised: Sequence[RevisedOrder] = ()
) -> Response:
    status = overview(plant)
    report = status.report
    standing = {decision.item: decision for decision in status.decisions}
    exceptions = [
        (heading, standing[code])
        for heading in _HEADINGS
        for code in report[heading][:_SHOWN_EXCEPTIONS]
        if code in standing
    ]
    listed = _selected(status, selection)
    pager = Pager.over(len(listed), number, _ROWS_A_PAGE)
    return page(
        request,
        "today.html",
        path="/",
        revised=revised,
        report=report,
        kinds=_HEADINGS,
        frozen=held_by_the_freeze(plant),
        notices={(notice.item, notice.kind): notice.message for notice in status.notices},
        exceptions=exceptions[:_SHOWN_EXCEPTIONS],
        exception_count=sum(len(report[heading]) for heading in _HEADINGS),
        undecided=len(status.descriptions) - len(standing),
        decisions=listed[pager.slice],
        placed=progress_of(plant, listed[pager.slice]),
        descriptions=status.descriptions,
        pager=pager,
        sort=selection.sort,
        descending=selection.descending,
    )


@router.post("/plan")
def plan_now(plant: ThePlant, user: Planner, form: Form) -> Response:
    pull(plant, plant.settings.sources)
    plan_period(plant, plant.period(), None, user.name, unattended=True).log()
    return RedirectResponse("/", 303)


@router.post("/revise")
def revise(plant: ThePlant, user: Planner, form: Form) -> Response:
    """Revise even a frozen period, as `planner plan` does. What a retired item was to make is cancelled."""
    codes = list(map(str, form.getlist("item")))
    plan_period(plant, plant.period(), codes or None, user.name, with_retired=True).log()
    return RedirectResponse(link("/item", item=codes[0]) if len(codes) == 1 else "/", 303)


@router.post("/retract")
def retract_period(plant: ThePlant, user: Planner, form: Form) -> Response:
    period = plant.period(str(form.get("period", "")))
    in_turn(plant, lambda turn: retract(plant, turn, period, None, user.name))
    return RedirectResponse("/", 303)


@router.post("/revise/all")
def revise_all(request: Request, plant: ThePlant, user: Planner, form: Form) -> Response:
    revised = revise_frozen(plant, user.name)
    return after_saving(request, _today_page(request, plant, _Selection(), revised=revised), "/")


@router.get("/today/export")
def export_shown(
    plant: ThePlant,
    q: str = "",
    only: Only = "",
    sort: Sort = "item",
    descending: bool = False,
    format: Format = "xlsx",
) -> Response:
    status = overview(plant)
    listed = _selected(status, _Selection(q, only, sort, descending))
    worded = [replace(decision, reason=plain(decision.reason)) for decision in listed]
    label = status.decisions[0].period if status.decisions else status.report["period"]
    return table_download(exports.readable_decisions(worded, status.descriptions), f"decisions-{label}", format)


@router.get("/export")
def export(
    plant: ThePlant,
    book: Book,
    period: ShownPeriod,
    what: Literal["decisions", "plan"] = "decisions",
    format: Format = "xlsx",
    item: str = "",
    titles: bool = False,
) -> Response:
    """The decisions or the plan, with the columns of `planner export`."""
    label = plant.calendar.label(period)
    if what == "plan":
        if period == plant.period() and not item:
            plans = book.plans(whole=True)
            table = exports.plan_table(plans.schedules[code].plan for code in sorted(plans.schedules))
        else:
            table = exports.plan_ahead(plant, (label, None), [item] if item else None)
        return table_download(readable(table, ["shortfall"]) if titles else table, f"plan-{label}", format)
    file = io.BytesIO()
    exports.export(plant, what, file, format, label, label, [item] if item else None)
    return download(file.getvalue(), f"{what}-{label.replace(':', '')}.{format}")


def _selected(status: Overview, selection: _Selection) -> list[Decision]:
    def rank(decision: Decision) -> str | int:
        value: str | int | None = getattr(decision, selection.sort)
        if isinstance(value, str):
            return value.casefold()
        return -1 if value is None else value

    wanted = set(matching(status.descriptions, selection.search))
    if selection.only:
        wanted &= set(status.report[selection.only])
    listed = [decision for decision in status.decisions if decision.item in wanted]
    return sorted(listed, key=rank, reverse=selection.descending)
