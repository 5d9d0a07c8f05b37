"""One event at a time, as a person types it, or clicks it in answer to a query. Each is an import."""

from typing import NamedTuple

from planner.plant.errors import InputError
from planner.plant.estimates.query_words import is_about_sales
from planner.plant.tables import OwnedTable, Table
from planner.services.forecasting.history import made_from_history
from planner.services.inputs.from_web import enter
from planner.services.inputs.reports import SavedReport
from planner.services.inputs.storing import Source
from planner.services.inputs.ways_in.from_forms import table_of
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.solving.groups import in_turn


class TypedEvent(NamedTuple):
    """The cells of a row of `events`."""

    item: str
    first: str
    kind: str
    last: str = ""
    uplift: str = ""
    note: str = ""


def add_event(plant: Plant, event: TypedEvent, source: Source) -> SavedReport:
    """Store it in place of any of the same item, kind and first day, and revise its items. Raises InputError."""
    return _enter(plant, table_of(plant, "events", event.item, [list(event[1:])]), source)


def withdraw_event(plant: Plant, event: TypedEvent, source: Source) -> SavedReport:
    unit = (event.item, event.first, event.kind)
    if not all(cell.isprintable() for cell in unit):
        raise InputError("There is no such event. Choose one from the list.")
    return _enter(plant, OwnedTable("events", [], withdraws=frozenset([unit])), source)


def answer_to_query(plant: Plant, code: str, first: str, kind: str) -> TypedEvent:
    """The event that says "one-off" or "the new level" of the queried sales that begin in a period."""
    if kind not in ("one_off", "new_level"):
        raise InputError("Answer with one-off, or with the new level.")
    calendar = plant.calendar
    with plant.read() as tx:
        active_items(tx, [code])
        fitted = dict(made_from_history(tx, [code], plant.period(), calendar, plant.settings.ceiling_risk))
    queries = fitted[code].estimate.queries if fitted else ()
    ends = [query.last for query in queries if is_about_sales(query) and calendar.label(query.first) == first]
    if not ends:
        raise InputError(f"The sales of {code} from {first} are not queried any more. See its history for what is.")
    return TypedEvent(code, first, kind, calendar.label(max(ends)) if kind == "one_off" else "")


def in_words(event: TypedEvent) -> str:
    until = f" to {event.last}" if event.last not in ("", event.first) else ""
    return f"{event.kind} for {event.item}, from {event.first}{until}"


def _enter(plant: Plant, table: Table, source: Source) -> SavedReport:
    return in_turn(plant, lambda turn: enter(plant, turn, [table], source, plant.period()))
