"""What one item's named orders add to its inputs. Offsets count from the period being decided."""

from collections.abc import Sequence
from typing import NamedTuple

from planner.plant.series import NOTHING, Series


class OrderBook(NamedTuple):
    """Each series has an entry for each order line, so an offset may repeat. An open line below 0 is overdue."""

    sales: Series = NOTHING
    """What is open of customers' lines, by due period. They are in order of due date, and then of row."""
    priorities: Sequence[int] = ()
    """Of each of `sales`. It is empty if all are unranked."""
    shipped: Series = NOTHING
    """What has left the stock since it was counted, by the period in which it did."""
    supply: Series = NOTHING
    """What is open of supply orders, by due period, but for those of `placed`."""
    received: Series = NOTHING
    """What has come in since the stock was counted, by the period in which it did."""
    placed: Series = NOTHING
    """What has been ordered with the key of the very decision being made, by due period. It is part of that start."""
    stood_in: Series = NOTHING
    """The arrivals of earlier decisions that do not count, since supply orders take their place."""


NO_ORDERS = OrderBook()
