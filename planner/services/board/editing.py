"""Forecasts, orders and firm quantities, changed cell by cell. Each save is one import, and so one undo."""

from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple, TypedDict

from planner.plant.tables import SeriesTable
from planner.services.inputs.edits import FIRM, Edit, Place, refuse_overwriting, stored_figures
from planner.services.inputs.from_web import acted_on
from planner.services.inputs.storage import firm_changes
from planner.services.inputs.storage.appending import Appender, Difference, Source
from planner.services.inputs.storage.firm_changes import FirmChange
from planner.services.inputs.storing import load_within
from planner.services.inputs.taking_back.undoing import undo
from planner.services.runtime.open_plant import Plant, active_items, checked_text
from planner.services.solving.groups import Turn, in_turn
from planner.store import decisions, import_log, items, notices, spreads
from planner.store.transaction import Transaction

SERIES = ("forecasts", "orders")
_SOURCE = "the plan page"
_IMPORTS_SEARCHED = 1000
# What the page's notice shows: the report of an import or an undo, with the revisions that followed.
Report = dict[str, Any]


class Save(NamedTuple):
    """One save of the grid."""

    seq: int
    """By which `undo` knows it."""
    at: str
    cells: int


class _Stored(TypedDict):
    seq: int | None
    warnings: list[str]


def closed_places(plant: Plant, places: Sequence[Place]) -> dict[Place, str]:
    """The places that the plan has no cell for any more, each with the reason."""
    present = plant.calendar.label(plant.period())
    with plant.read() as tx:
        active = items.active_descriptions(tx)
    closed = {}
    for place in places:
        if place.period < present:
            closed[place] = "that period has ended"
        elif place.item not in active:
            closed[place] = "that item is not planned any more"
    return closed


def save_cells(plant: Plant, edits: Sequence[Edit], reason: str, author: str) -> Report:
    """Save the plan's grid. Raises OvertakenError."""
    reason = checked_text("reason", reason or "Set in the plan")
    return in_turn(plant, lambda turn: store_cells(plant, turn, edits, Source(_SOURCE, author), reason))


def store_cells(plant: Plant, turn: Turn, edits: Sequence[Edit], source: Source, reason: str = "") -> Report:
    """Store all the edits or none. The report's `edits` are those that took effect. Raises OvertakenError."""
    present = plant.period()
    label = plant.calendar.label(present)
    active_items(turn.tx, sorted({edit.item for edit in edits}))
    stored = stored_figures(turn.tx, [edit.place for edit in edits])
    refuse_overwriting(edits, stored)
    fresh = [edit for edit in edits if stored.get(edit.place) != edit.value]
    firm = [FirmChange.of(turn.tx, edit, reason) for edit in fresh if edit.kind == FIRM]
    report = acted_on(plant, turn, lambda tx: _store(plant, tx, fresh, firm, source), source.author, present)
    firm_changes.carry_out(plant, turn, firm, source.author)
    standing = decisions.in_period(turn.tx, label, list({edit.item for edit in fresh}))
    about_firm = notices.in_period(turn.tx, label, list({change.item for change in firm})) if firm else []
    report["warnings"] += [notice.message for notice in about_firm if notice.kind == "override_queried"]
    return report | {"edits": fresh, "decisions": [decision.as_json(plant.calendar) for decision in standing]}


def last_save(plant: Plant, author: str) -> Save | None:
    """The author's latest save that has not been undone."""
    with plant.read() as tx:
        for logged in islice(import_log.newest_first(tx), _IMPORTS_SEARCHED):
            about = logged.as_json()
            if about["file"] == _SOURCE and about["by"] == author and not logged.undone_by:
                return Save(logged.seq, about["at"], about["rows"])
    return None


def undo_save(plant: Plant, seq: int, author: str) -> Report:
    def work(turn: Turn) -> Report:
        return acted_on(plant, turn, lambda tx: undo(plant, tx, seq, author, turn.solver), author, plant.period())

    return in_turn(plant, work)


def _store(plant: Plant, tx: Transaction, edits: Sequence[Edit], firm: Sequence[FirmChange], source: Source) -> _Stored:
    """Write the new figures, withdraw the cleared ones and record the firm quantities, all as one import."""
    stored = _Stored(seq=None, warnings=[])
    if tables := _tables(tx, edits):
        loaded = load_within(plant, tx, tables, source)
        stored = _Stored(seq=loaded["seq"], warnings=loaded["warnings"])

    appender = Appender(plant, tx, source, stored["seq"])
    for kind in SERIES:
        cleared = Difference()
        for edit in edits:
            if edit.kind == kind and edit.value is None:
                cleared.withdraw(kind, edit.item, [edit.period])
        if cleared.rows:
            appender.append(kind, cleared)
    firm_changes.record(appender, firm)
    stored["seq"] = appender.seq
    return stored


def _tables(tx: Transaction, edits: Sequence[Edit]) -> list[SeriesTable]:
    """The forecasts and the orders that the edits set."""
    tables = []
    for kind in SERIES:
        rows = [(edit.item, edit.period, edit.value) for edit in edits if edit.kind == kind and edit.value is not None]
        if not rows:
            continue
        # A corrected forecast is no surer than it was, so it keeps its spread.
        sds = spreads.standing(tx, [(item, period, period) for item, period, _ in rows]) if kind == "forecasts" else {}
        tables.append(SeriesTable(kind, rows, sds=sds))
    return tables
