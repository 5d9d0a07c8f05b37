"""Taking a line out of the plant."""

from typing import Any

from planner.files.sheets import listed
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS
from planner.plant.owned import key_of
from planner.services.inputs.appending import Appender, Difference, Source
from planner.services.runtime.open_plant import Plant
from planner.store import lines, owned
from planner.store.transaction import Transaction


def remove_line(plant: Plant, tx: Transaction, name: str, source: Source) -> dict[str, Any]:
    """Withdraw all its rows, as an import that can be undone. Raises InputError if anything still names it."""
    if made_there := owned.items_affected(tx, "lines", [name]):
        raise InputError(
            f"The line {name!r} cannot be removed, since it is in the route of {listed(made_there)}. "
            "Change those routes first. To close it instead, give it 0 hours."
        )
    if any(closure.line == name for closure in lines.current_closures(tx)):
        raise InputError(f"The line {name!r} cannot be removed, since the calendar names it. Remove those rows first.")
    rows = owned.current_rows(tx, "lines", [name]).get(name, {}).values()
    appender = Appender(plant, tx, source)
    if rows:
        appender.append("lines", Difference([(*key_of(KINDS["lines"], cells), 1) for cells in rows]))
    return {"seq": appender.seq, "warnings": []}
