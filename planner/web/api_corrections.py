"""The API's routes for taking figures back, and for accepting a pull that does so."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response

from planner.services.admin.access import User, write_once
from planner.services.cycle import retracting
from planner.services.inputs.from_web import acted_on
from planner.services.inputs.taking_back import undoing, withdrawing
from planner.services.links import accepting
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn
from planner.services.views.history import find_item
from planner.store.transaction import Transaction
from planner.web import api, schemas
from planner.web.auth import Planner, ThePlant
from planner.web.bodies import Record
from planner.web.errors import naming
from planner.web.rendering import json_response

router = APIRouter(prefix=api.router.prefix, responses=api.router.responses)
Withdrawal = Annotated[schemas.Withdrawal, Depends(Record(schemas.Withdrawal))]
Acceptance = Annotated[schemas.Acceptance, Depends(Record(schemas.Acceptance))]
Retraction = Annotated[schemas.Retraction, Depends(Record(schemas.Retraction))]
Undo = Annotated[schemas.Undo, Depends(Record(schemas.Undo))]


@router.get("/imports", response_model=list[schemas.Import])
def imports(plant: ThePlant, limit: Annotated[int, Query(ge=1, le=100_000)] = 20) -> Response:
    """The latest imports, newest first."""
    return json_response(undoing.recent_imports(plant, limit))


@router.post("/withdraw", response_model=schemas.Withdrawn)
def withdraw(plant: ThePlant, user: Planner, body: Withdrawal, key: api.RetryKey = None) -> Response:
    """Take an item's figures back, and revise the current decisions that this changes."""

    def work(tx: Transaction) -> Mapping[str, Any]:
        return withdrawing.withdraw(plant, tx, body.kind, [body.item], body.first, body.to, user.name)

    return _correct(plant, user, key, repr(body), work)


@router.post("/undo", response_model=schemas.Undone)
def undo(plant: ThePlant, user: Planner, body: Undo, key: api.RetryKey = None) -> Response:
    """Reverse an import, and revise the current decisions that this changes."""
    return _correct(plant, user, key, repr(body), lambda tx: undoing.undo(plant, tx, body.seq, user.name))


@router.post("/pull/accept", response_model=schemas.Accepted)
def accept_pull(plant: ThePlant, user: Planner, body: Acceptance, key: api.RetryKey = None) -> Response:
    """Take a held pull as it was read, and revise the current decisions that this changes."""
    return _correct(plant, user, key, repr(body), lambda tx: accepting.accept_one(plant, tx, body.hold, user.name))


@router.post("/retract", response_model=list[schemas.Decision])
def retract(plant: ThePlant, user: Planner, body: Retraction, key: api.RetryKey = None) -> Response:
    """Take back what was decided in advance for a period, and cancel its orders."""
    if body.item:
        with naming("item"):
            find_item(plant, body.item)

    def work(turn: Turn) -> list[dict[str, Any]]:
        with naming("period"):
            done = retracting.retract(
                plant, turn, plant.period(body.period), [body.item] if body.item else None, user.name
            )
        return [decision.as_json(plant.calendar) for decision in done.decisions]

    return json_response(write_once(plant, user.name, key, repr(body), work))


def _correct(
    plant: Plant, user: User, key: str | None, request: str, work: Callable[[Transaction], Mapping[str, Any]]
) -> Response:
    def in_one_turn(turn: Turn) -> dict[str, Any]:
        return acted_on(plant, turn, work, user.name, plant.period())

    return json_response(write_once(plant, user.name, key, request, in_one_turn))
