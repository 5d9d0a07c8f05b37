"""Accepting a held pull, or asking its source again. Today shows the pull."""

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from planner.services.inputs.from_web import acted_on
from planner.services.links.accepting import accept_one
from planner.services.links.pulling import named_sources, pull
from planner.services.solving.groups import Turn, in_turn
from planner.web.auth import Form, Planner, ThePlant

router = APIRouter()


@router.post("/pull/accept")
def accept_pull(plant: ThePlant, user: Planner, form: Form) -> Response:
    hold_id = str(form.get("hold", ""))

    def accept_and_revise(turn: Turn) -> None:
        acted_on(plant, turn, lambda tx: accept_one(plant, tx, hold_id, user.name), user.name, plant.period())

    in_turn(plant, accept_and_revise)
    return RedirectResponse("/", 303)


@router.post("/pull")
def pull_again(plant: ThePlant, user: Planner, form: Form) -> Response:
    pull(plant, named_sources(plant, [str(form.get("source", ""))]), attended=True)
    return RedirectResponse("/", 303)
