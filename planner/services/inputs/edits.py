"""Single figures that a person typed, each with what it replaces, so that nobody's newer figure is lost unasked."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from planner.plant.errors import InputError
from planner.services.cycle.revising import is_override
from planner.store import decisions, series
from planner.store.transaction import Transaction

FIRM = "firm"


class Place(NamedTuple):
    """The place of one figure: its table, period and item."""

    kind: str
    """A series, or FIRM for a firm order or an override."""
    period: str
    item: str


class Edit(NamedTuple):
    """A figure that a person typed. None is no figure; for a firm quantity, it leaves the planner free to choose."""

    kind: str
    period: str
    item: str
    was: int | None
    """What the person saw there."""
    value: int | None

    @property
    def place(self) -> Place:
        return Place(self.kind, self.period, self.item)


class OvertakenError(InputError):
    """Figures have been changed since their editor saw them."""

    def __init__(self, newer: Mapping[Place, int | None]) -> None:
        super().__init__("Nothing was saved.")
        self.newer = newer

    def question(self, place: Place) -> str:
        figure = self.newer[place]
        change = "cleared" if figure is None else f"changed to {figure:,}"
        return f"It has been {change} since you saw it. Save again to replace that."


def refuse_overwriting(edits: Sequence[Edit], stored: Mapping[Place, int | None]) -> None:
    """Raise OvertakenError if a figure is no longer what its editor saw. Call it under the write lock."""
    overtaken = [edit.place for edit in edits if stored.get(edit.place) not in (edit.was, edit.value)]
    if overtaken:
        raise OvertakenError({place: stored.get(place) for place in overtaken})


def stored_figures(tx: Transaction, places: Sequence[Place]) -> dict[Place, int]:
    """Return the figure that stands at each place. A place that has none is left out."""
    figures: dict[Place, int] = {}
    for kind in {place.kind for place in places}:
        codes = sorted({place.item for place in places if place.kind == kind})
        periods = sorted({place.period for place in places if place.kind == kind})
        if kind == FIRM:
            standing = decisions.history(tx, (periods[0], periods[-1]), codes)
            rows = [(order.item, order.period, order.quantity or 0) for order in standing if is_override(order)]
        else:
            rows = list(series.current_rows(tx, kind, codes, periods[0], periods[-1]))
        figures |= {Place(kind, period, item): units for item, period, units in rows}
    return {place: figures[place] for place in places if place in figures}
