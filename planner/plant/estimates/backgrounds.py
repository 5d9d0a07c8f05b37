"""What is known about an item besides its own sales."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

from planner.plant.series import NOTHING, Series

EventKind = Literal["stock_out", "one_off", "promotion", "new_level"]


class Event(NamedTuple):
    """A row of `events`, for the item or for its family, in the calendar's periods."""

    kind: EventKind
    first: int
    last: int
    uplift: float | None = None
    """Of a promotion: the share that it adds, so 0.5 for half as much again."""
    row: int = 0
    shares: Mapping[int, float] = {}
    """For a period that it covers only in part, the share that it does."""


class Background(NamedTuple):
    family: str | None = None
    events: Sequence[Event] = ()
    sold_out: Collection[int] = ()
    """The periods in which the plant's own figures show that stock limited the sales."""
    like: "Like | None" = None

    def periods_of(self, kind: EventKind) -> list[int]:
        return [period for event in self.events if event.kind == kind for period in range(event.first, event.last + 1)]


class Like(NamedTuple):
    """The item whose history a new one takes until it has its own."""

    actuals: Series = NOTHING
    background: Background = Background()


NO_BACKGROUND = Background()
