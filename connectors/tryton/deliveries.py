"""A line of a sale or a purchase as its deliveries, each of which is one order line to the planner.

A delivery has one date and is made all at once. So the planner can tell exactly which of them a count holds,
however many were made between two runs.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from .rpc import Record
from .units import exact

MOVE_FIELDS = ("state", "internal_quantity", "planned_date", "effective_date")


@dataclass(frozen=True)
class Delivery:
    position: str
    quantity: Fraction
    """In the product's default unit."""
    planned: date | None
    done_on: date | None


def delivery_of(move: Record, position: str) -> Delivery:
    done_on = move["effective_date"] if move["state"] == "done" else None
    return Delivery(position, exact(move["internal_quantity"]), move["planned_date"], done_on)


def deliveries_of(moves: list[Record], position: int, ordered: Fraction, given_up: Collection[int]) -> list[Delivery]:
    """Return a line's moves, and the rest that has no move yet. `given_up` are cancelled moves that leave no rest.

    The line's own position goes to its only delivery, or else to the first that is open. A priority that a planner
    gave the line thus passes to its back order, and a delivery that was made never changes its name.
    """
    moves = sorted((move for move in moves if move["state"] != "cancelled" or move["id"] in given_up), key=_id)
    rest = ordered - sum(exact(move["internal_quantity"]) for move in moves)
    # Moves are rounded to the product's unit, and the crumb that this leaves is no order.
    has_rest = rest >= 0.5 or not moves
    deliveries = []
    is_position_free = True
    for move in moves:
        if move["state"] == "cancelled":
            continue
        is_only = len(moves) == 1 and not has_rest
        if is_position_free and (is_only or move["state"] != "done"):
            deliveries.append(delivery_of(move, str(position)))
            is_position_free = False
        else:
            deliveries.append(delivery_of(move, f"{position}-{move['id']}"))
    if has_rest:
        deliveries.append(Delivery(str(position) if is_position_free else f"{position}-rest", rest, None, None))
    return deliveries


def _id(move: Record) -> int:
    return int(move["id"])
