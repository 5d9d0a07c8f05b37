"""Attention: today's exceptions and the coming ones, largest first, each with its next step."""

from collections import Counter
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response

from planner.files.output.titles import readable
from planner.plant.errors import InputError
from planner.plant.exceptions.entries import PlanException, Rank, Step
from planner.services.board.attention import HEADINGS, STEP_NAMES, attention_from_book, attention_table, heading_of
from planner.services.board.book import Plans
from planner.services.board.editing import undo_save
from planner.services.inputs.storing import Source
from planner.services.inputs.ways_in import event_forms
from planner.services.runtime.open_plant import Plant
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.form_fields import import_number
from planner.web.pages.paging import PageNumber, Pager, matching
from planner.web.pages.parameters import Book, Format
from planner.web.rendering import link, table_download
from planner.web.replies import form_page
from planner.web.wording import plain

router = APIRouter()
_ROWS_A_PAGE = 50


class Listing:
    """Which part of the list is on show."""

    def __init__(self, book: Book, q: str = "", kind: str = "", rank: Rank = "money", number: PageNumber = 1) -> None:
        self.book = book
        self.search = q
        self.heading = kind
        self.rank = rank
        self.number = number


Shown = Annotated[Listing, Depends()]


@router.get("/attention")
def show(request: Request, plant: ThePlant, listing: Shown) -> Response:
    return _page(request, plant, listing)


@router.post("/attention/answer")
def answer(request: Request, plant: ThePlant, user: Planner, form: Form, listing: Shown) -> Response:
    """Say that queried sales were a one-off, or are the new level."""
    code, first, kind = (str(form.get(name, "")) for name in ("item", "from", "kind"))
    try:
        event = event_forms.answer_to_query(plant, code, first, kind)
        saved = event_forms.add_event(plant, event, Source("the attention page", user.name))
    except InputError as error:
        return _page(request, plant, listing, error=error)
    return _page(request, plant, listing, done=f"Stored {event_forms.in_words(event)}.", saved=saved)


@router.post("/attention/undo")
def undo(request: Request, plant: ThePlant, user: Planner, form: Form, listing: Shown) -> Response:
    try:
        undone = undo_save(plant, import_number(form), user.name)
    except InputError as error:
        return _page(request, plant, listing, error=error)
    return _page(request, plant, listing, undone=undone)


@router.get("/attention/export")
def export(
    plant: ThePlant, book: Book, q: str = "", kind: str = "", rank: Rank = "money", format: Format = "xlsx"
) -> Response:
    plans = book.plans(whole=True)
    shown = _under_heading(_matching(plant, plans, q, rank), kind)
    worded = [replace(exception, message=plain(exception.message)) for exception in shown]
    return table_download(readable(attention_table(worded)), f"attention-{plans.labels[0]}", format)


def _page(request: Request, plant: Plant, listing: Listing, **outcome: Any) -> Response:
    plans = listing.book.plans()
    searched = _matching(plant, plans, listing.search, listing.rank)
    counts = Counter(map(heading_of, searched))
    shown = _under_heading(searched, listing.heading)
    pager = Pager.over(len(shown), listing.number, _ROWS_A_PAGE)
    to_revise = [exception.subject for exception in shown if exception.steps[0].kind == "revise"]
    return form_page(
        request,
        link("/attention", **request.query_params),
        "attention.html",
        422 if "error" in outcome else 200,
        path="/attention",
        plans=plans,
        exceptions=shown[pager.slice],
        counts={heading: counts[heading] for heading in HEADINGS if counts[heading]},
        frozen=list(dict.fromkeys(to_revise)),
        rank=listing.rank,
        pager=pager,
        heading_of=heading_of,
        step_names=STEP_NAMES,
        step_link=_step_link,
        **{"saved": None, "undone": None, "error": None} | outcome,
    )


def _matching(plant: Plant, plans: Plans, search: str, rank: Rank) -> list[PlanException]:
    """The exceptions of the items and lines that a search finds."""
    wanted = set(matching(dict.fromkeys(plans.lines, "") | plans.descriptions, search))
    return [exception for exception in attention_from_book(plant, plans, rank) if exception.subject in wanted]


def _under_heading(exceptions: list[PlanException], heading: str) -> list[PlanException]:
    """All of them, if no heading is chosen."""
    return [exception for exception in exceptions if heading in ("", heading_of(exception))]


def _step_link(step: Step) -> str:
    subject = step.subject
    item_page = link("/item", item=subject)
    links = {
        "forecast": link("/forecasts", item=subject),
        "history": link("/history", item=subject),
        "plan": link("/plan", item=subject),
        "count": f"{item_page}#count",
        "delivery": f"{item_page}#delivery",
        "costs": link("/edit/item", item=subject),
        "calendar": link("/edit/rows", table="calendar"),
        "capacity": link("/what-if", where=f"costs:{subject}"),
        "shift": link("/what-if", where=f"lines:{subject}"),
        "orders": link("/orders", item=subject),
        "supply": link("/purchases", q=subject),
        "place": link("/purchases", q=subject, only="overdue"),
        "load": link("/load", line=subject),
    }
    return links.get(step.kind, item_page)
