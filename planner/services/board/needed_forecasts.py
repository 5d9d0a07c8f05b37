"""Storing the forecasts that were typed where the planner asked for them."""

from collections.abc import Mapping, Sequence

from planner.plant.tables import Table
from planner.services.inputs.edits import Edit, Place, refuse_overwriting, stored_figures
from planner.services.inputs.from_web import enter
from planner.services.inputs.reports import SavedReport
from planner.services.inputs.storing import Source
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn, in_turn


def save_forecasts(
    plant: Plant, tables: Sequence[Table], seen: Mapping[Place, int | None], period: int, author: str
) -> SavedReport:
    """Store the tables. Raises OvertakenError unless each place still has what `seen` says that the author saw."""
    edits = []
    for table in tables:
        for item, label, units in table.rows:
            place = Place(table.kind, label, item)
            edits.append(Edit(*place, seen.get(place), units))

    def work(turn: Turn) -> SavedReport:
        refuse_overwriting(edits, stored_figures(turn.tx, [edit.place for edit in edits]))
        return enter(plant, turn, tables, Source("the forecasts page", author), period)

    return in_turn(plant, work)
