"""What a planner should confirm about an item's history."""

from typing import Literal, NamedTuple

QueryKind = Literal["odd", "shift", "sold_out", "promotion", "family"]


class Query(NamedTuple):
    """An `odd` figure was damped, and a `shift` of level is being followed. An event on those periods answers either.

    A `promotion` is planned, but nothing tells its uplift. An item with no history is estimated from its `family`.
    One that has `sold_out` time after time has a demand that its sales do not show.
    """

    kind: QueryKind
    first: int
    last: int
    sold: float = 0
    """In each of the periods, on average."""
    usual: float = 0
    """What such a period would have been expected to sell."""
