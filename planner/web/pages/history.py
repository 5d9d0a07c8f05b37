"""The forecast of an item or a family: its history, its queries and events, and its coming figures, edited in place."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from starlette.datastructures import FormData

from planner.plant.errors import InputError
from planner.plant.estimates.event_rows import EVENT_KINDS
from planner.services.board import editing
from planner.services.board.sharing import Total, share_out
from planner.services.forecasting.past import REASONS
from planner.services.inputs.edits import Edit, OvertakenError, Place
from planner.services.inputs.storing import Source
from planner.services.inputs.ways_in import event_forms
from planner.services.inputs.ways_in.event_forms import TypedEvent
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import in_turn
from planner.services.views.forecasts import forecast_view, reasons_in_words
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.cells import Sent, SentCell, figure_in, text_of
from planner.web.pages.form_fields import import_number
from planner.web.pages.history_chart import chart_of
from planner.web.rendering import link
from planner.web.replies import form_page

router = APIRouter()
_SOURCE = "the forecast page"
_MOST_COLUMNS = 62
# A cell's name: whether it showed the figure that is stored, its period, and that figure.
_CELL = re.compile(r"(shown|hidden)\|([0-9TZ:-]{10,20})\|([0-9]{0,19})")
_EVENT_FIELDS = ("item", "from", "kind", "to", "uplift", "note")


class Subject:
    """The item or the family that the page is about."""

    def __init__(self, item: str = "", family: str = "") -> None:
        if bool(item) == bool(family):
            raise InputError("Name either an item or a family.")
        self.item = item
        self.family = family
        self.name = item or family


Shown = Annotated[Subject, Depends()]


@router.get("/history")
def show(request: Request, plant: ThePlant, subject: Shown) -> Response:
    return _page(request, plant, subject)


@router.post("/history/cells")
def save(request: Request, plant: ThePlant, user: Planner, form: Form, subject: Shown) -> Response:
    sent = _sent_cells(plant, form, subject)
    edits = sent.edits()
    try:
        sent.require_sound("No cell has been changed.")
        saved = _store(plant, subject, edits, Source(_SOURCE, user.name))
    except OvertakenError as error:
        sent.query(error, _cell_name)
    except InputError as error:
        sent.refusal = str(error)
    else:
        sent.settle()
        what = "Shared out and saved." if subject.family else "Saved."
        return _page(request, plant, subject, sent, done=what, saved=saved)
    return _page(request, plant, subject, sent)


@router.post("/history/event")
def change_event(request: Request, plant: ThePlant, user: Planner, form: Form, subject: Shown) -> Response:
    typed = {name: str(form.get(name, "")).strip() for name in _EVENT_FIELDS}
    event = TypedEvent(*typed.values())
    source = Source(_SOURCE, user.name)
    try:
        if "withdraw" in form:
            saved = event_forms.withdraw_event(plant, event, source)
        else:
            saved = event_forms.add_event(plant, event, source)
    except InputError as error:
        return _page(request, plant, subject, error=error, typed=typed)
    what = f"{'Withdrew' if 'withdraw' in form else 'Stored'} {event_forms.in_words(event)}."
    return _page(request, plant, subject, done=what, saved=saved)


@router.post("/history/undo")
def undo(request: Request, plant: ThePlant, user: Planner, form: Form, subject: Shown) -> Response:
    try:
        undone = editing.undo_save(plant, import_number(form), user.name)
    except InputError as error:
        return _page(request, plant, subject, error=error)
    return _page(request, plant, subject, undone=undone)


def _store(plant: Plant, subject: Subject, edits: list[Edit], source: Source) -> Any:
    if subject.item:
        return in_turn(plant, lambda turn: editing.store_cells(plant, turn, edits, source))
    totals = [Total(edit.item, edit.period, edit.value) for edit in edits]
    seen = {edit.place: edit.was for edit in edits}
    return in_turn(plant, lambda turn: share_out(plant, turn, totals, source, seen))


def _sent_cells(plant: Plant, form: FormData, subject: Subject) -> Sent:
    """The cells that were changed. Without its script, the page sends the others too."""
    sent = Sent()
    for name, value in form.items():
        match = _CELL.fullmatch(name)
        if not match:
            continue
        look, label, stored = match.groups()
        period = plant.period(label)
        place = Place("forecasts", plant.calendar.label(period), subject.name)
        text = str(value).strip()
        if text == (stored if look == "shown" else ""):
            sent.settled.append(place.period)
            continue
        sent.cells[place] = SentCell(place.period, name, f"Forecast for {place.period}", text, figure_in(stored))
        if period < plant.period():
            sent.leave_out(place, "that period has ended")
    return sent


def _cell_name(place: Place, seen: int | None) -> str:
    return f"shown|{place.period}|{text_of(seen)}"


def _page(request: Request, plant: Plant, subject: Subject, sent: Sent | None = None, **outcome: Any) -> Response:
    sent = sent or Sent()
    count = min(_MOST_COLUMNS, plant.settings.look_ahead)
    view = forecast_view(plant, subject.item, subject.family, plant.period(), count)
    here = {"item": subject.item, "family": subject.family}
    return form_page(
        request,
        link("/history", **here),
        "history.html",
        422 if "error" in outcome else sent.status,
        view=view,
        chart=chart_of(view),
        name=subject.name,
        here=here,
        sent=sent,
        store=plant.database.name,
        kinds={kind: REASONS[kind] for kind in EVENT_KINDS},
        reasons_in_words=reasons_in_words,
        **{"saved": None, "undone": None, "error": None, "typed": {}} | outcome,
    )
