"""Checking the column `like` of items, which must lead to another item and never back."""

from collections.abc import Mapping

from planner.plant.errors import Fault, InputError
from planner.plant.items import like_chain
from planner.store import events
from planner.store.transaction import Transaction

_MOST_FAULTS = 20


def check_likes(tx: Transaction, given: Mapping[str, str | None]) -> None:
    """Raise InputError if, with these items' new values, any of them would be like itself."""
    if not any(given.values()):
        return
    like_of = {**events.likes(tx), **given}
    faults = []
    for code, like in given.items():
        chain = [code, *like_chain(code, like_of)]
        if like_of.get(chain[-1]) == code:
            circle = " is like ".join(map(repr, [*chain, code]))
            message = f"{circle}, so there is no history to take. Name an item that has one, or leave it blank."
            faults.append(Fault(message, column="like", value=like))
    if faults:
        raise InputError("Nothing was imported:", faults[:_MOST_FAULTS])
