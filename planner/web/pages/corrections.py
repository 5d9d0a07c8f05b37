"""Taking back an import, some figures, or what was remembered about a header."""

from collections.abc import Callable, Mapping

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from planner.plant.errors import InputError
from planner.services.inputs.from_web import acted_on
from planner.services.inputs.remembered import forget
from planner.services.inputs.reports import UndoReport, WithdrawalReport
from planner.services.inputs.taking_back.undoing import undo
from planner.services.inputs.taking_back.withdrawing import withdraw
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn, in_turn
from planner.web.auth import Form, Planner, ThePlant
from planner.web.pages.form_fields import import_number
from planner.web.pages.upload import UploadPage, upload_page
from planner.web.replies import after_saving

router = APIRouter()


@router.post("/undo")
def undo_import(request: Request, plant: ThePlant, user: Planner, form: Form) -> Response:
    def work(turn: Turn) -> UndoReport:
        return undo(plant, turn.tx, import_number(form), user.name, turn.solver)

    return _correct(request, plant, user.name, work, UploadPage())


@router.post("/withdraw")
def withdraw_figures(request: Request, plant: ThePlant, user: Planner, form: Form) -> Response:
    asked = {name: str(form.get(name, "")).strip() for name in ("kind", "item", "from", "to")}

    def work(turn: Turn) -> WithdrawalReport:
        return withdraw(plant, turn.tx, asked["kind"], [asked["item"]], asked["from"], asked["to"], user.name)

    return _correct(request, plant, user.name, work, UploadPage(withdrawal=asked))


@router.post("/forget")
def forget_mapping(plant: ThePlant, user: Planner, form: Form) -> Response:
    forget(plant, str(form.get("signature", "")))
    return RedirectResponse("/upload", 303)


def _correct(
    request: Request, plant: Plant, author: str, work: Callable[[Turn], Mapping[str, object]], as_typed: UploadPage
) -> Response:
    """Make a correction and revise what it changes. If it is refused, the page comes back as it was typed."""
    try:
        corrected = in_turn(plant, lambda turn: acted_on(plant, turn, lambda _: work(turn), author, plant.period()))
    except InputError as error:
        as_typed.error = error
        return upload_page(request, plant, as_typed, reload_from="/upload")
    return after_saving(request, upload_page(request, plant, UploadPage(corrected=corrected)), "/upload")
