"""What the page of one item takes: an override, a count and a delivery."""

from collections.abc import Sequence

from planner.plant.tables import SeriesTable
from planner.services.cycle import overriding
from planner.services.inputs.edits import FIRM, Edit, Place, refuse_overwriting, stored_figures
from planner.services.inputs.from_web import enter
from planner.services.inputs.storing import Source
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn, in_turn


def figures_of(plant: Plant, kind: str, item: str, periods: Sequence[str]) -> dict[str, int]:
    """An item's stored figures of one kind, by period."""
    with plant.read() as tx:
        stored = stored_figures(tx, [Place(kind, label, item) for label in periods])
    return {place.period: units for place, units in stored.items()}


def save_entry(plant: Plant, edit: Edit, reason: str, period: int, author: str, is_checked: bool) -> list[str]:
    """Store one figure, revise the decision of `period`, and return any warnings.

    If `is_checked`, it raises OvertakenError unless the figure that it replaces is the one that was seen.
    """

    def work(turn: Turn) -> list[str]:
        if is_checked:
            refuse_overwriting([edit], stored_figures(turn.tx, [edit.place]))
        if edit.value is None:
            overriding.release(plant, turn, edit.item, plant.calendar.index(edit.period), author)
            return []
        if edit.kind == FIRM:
            overriding.override(plant, turn, edit.item, plant.calendar.index(edit.period), edit.value, reason, author)
            return []
        table = SeriesTable(edit.kind, [(edit.item, edit.period, edit.value)])
        saved = enter(plant, turn, [table], Source("the item page", author), period)
        return [*saved["warnings"], *(unrevised["message"] for unrevised in saved["not_revised"])]

    return in_turn(plant, work)
