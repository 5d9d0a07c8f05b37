"""The routes that change decisions, or take figures back."""

from collections.abc import Callable, Mapping
from typing import Annotated

from fastapi import Depends, Response

from planner.services.admin.access import User, write_once
from planner.services.cycle import accepting as fence
from planner.services.cycle import overriding, retracting
from planner.services.inputs.from_web import acted_on
from planner.services.inputs.taking_back import undoing, withdrawing
from planner.services.links import accepting
from planner.services.runtime.open_plant import Plant, checked_text
from planner.services.solving.groups import Turn
from planner.services.views.history import find_item
from planner.store.transaction import Transaction
from planner.web.api import documents, posted
from planner.web.api.bodies import Record
from planner.web.api.parameters import RetryKey, named_period, new_router
from planner.web.auth import Planner, ThePlant
from planner.web.errors import naming
from planner.web.rendering import json_response

router = new_router()
Override = Annotated[posted.Override, Depends(Record(posted.Override))]
FenceChange = Annotated[posted.FenceChange, Depends(Record(posted.FenceChange))]
Retraction = Annotated[posted.Retraction, Depends(Record(posted.Retraction))]
Withdrawal = Annotated[posted.Withdrawal, Depends(Record(posted.Withdrawal))]
Undo = Annotated[posted.Undo, Depends(Record(posted.Undo))]
Acceptance = Annotated[posted.Acceptance, Depends(Record(posted.Acceptance))]


@router.post("/overrides", response_model=documents.Decision)
def post_override(plant: ThePlant, user: Planner, body: Override, key: RetryKey = None) -> Response:
    """Set a quantity, with a reason."""
    period = named_period(plant, body.period)
    with naming("item"):
        find_item(plant, body.item)
    with naming("reason"):
        checked_text("reason", body.reason)

    def work(turn: Turn) -> Mapping[str, object]:
        with naming("period"):
            decision = overriding.override(plant, turn, body.item, period, body.quantity, body.reason, user.name)
        return decision.as_json(plant.calendar)

    return json_response(write_once(plant, user.name, key, repr(body), work))


@router.post("/accept", response_model=list[documents.Decision])
def accept_change(plant: ThePlant, user: Planner, body: FenceChange, key: RetryKey = None) -> Response:
    """Accept the change that an item needs inside its fence, with those of its group."""
    period = named_period(plant, body.period)
    with naming("item"):
        find_item(plant, body.item)
    with naming("quantity"):
        change = fence.change_for(plant, body.item, period, body.quantity)

    def work(turn: Turn) -> list[Mapping[str, object]]:
        with naming("period"):
            return [decision.as_json(plant.calendar) for decision in fence.accept(plant, turn, change, user.name)]

    return json_response(write_once(plant, user.name, key, repr(body), work))


@router.post("/retract", response_model=list[documents.Decision])
def retract(plant: ThePlant, user: Planner, body: Retraction, key: RetryKey = None) -> Response:
    """Take back what was decided in advance for a period, and cancel its orders."""
    codes = None
    if body.item:
        with naming("item"):
            find_item(plant, body.item)
        codes = [body.item]

    def work(turn: Turn) -> list[Mapping[str, object]]:
        with naming("period"):
            retraction = retracting.retract(plant, turn, plant.period(body.period), codes, user.name)
        return [decision.as_json(plant.calendar) for decision in retraction.decisions]

    return json_response(write_once(plant, user.name, key, repr(body), work))


@router.post("/withdraw", response_model=documents.Withdrawn)
def withdraw(plant: ThePlant, user: Planner, body: Withdrawal, key: RetryKey = None) -> Response:
    """Take an item's figures back, and revise the current decisions that this changes."""

    def work(tx: Transaction) -> Mapping[str, object]:
        return withdrawing.withdraw(plant, tx, body.kind, [body.item], body.first, body.to, user.name, body.order)

    return _correct_and_revise(plant, user, key, repr(body) + (body.order or ""), work)


@router.post("/undo", response_model=documents.Undone)
def undo(plant: ThePlant, user: Planner, body: Undo, key: RetryKey = None) -> Response:
    """Reverse an import, and revise the current decisions that this changes."""
    return _correct_and_revise(plant, user, key, repr(body), lambda tx: undoing.undo(plant, tx, body.seq, user.name))


@router.post("/pull/accept", response_model=documents.Accepted)
def accept_pull(plant: ThePlant, user: Planner, body: Acceptance, key: RetryKey = None) -> Response:
    """Take a held pull as it was read, and revise the current decisions that this changes."""

    def work(tx: Transaction) -> Mapping[str, object]:
        return accepting.accept_one(plant, tx, body.hold, user.name)

    return _correct_and_revise(plant, user, key, repr(body), work)


def _correct_and_revise(
    plant: Plant, user: User, key: str | None, request: str, correct: Callable[[Transaction], Mapping[str, object]]
) -> Response:
    def work(turn: Turn) -> Mapping[str, object]:
        return acted_on(plant, turn, correct, user.name, plant.period())

    return json_response(write_once(plant, user.name, key, request, work))
