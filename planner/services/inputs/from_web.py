"""Figures entered through the pages or the API: stored, and acted on at once, daemon or no daemon."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from planner.plant.decisions import Decision
from planner.plant.kinds import KINDS
from planner.plant.tables import EVERY_ITEM, Table
from planner.services.cycle.planning import Cycle, plan_unattended, run_cycle
from planner.services.cycle.revising import unattended
from planner.services.inputs.replacing import Scope
from planner.services.inputs.reports import Revisions, SavedReport
from planner.services.inputs.storing import Source, load_within
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn
from planner.store import decisions, imports, lines
from planner.store import items as item_store
from planner.store.transaction import Transaction


def enter(
    plant: Plant, turn: Turn, tables: Sequence[Table], source: Source, period: int, scope: Scope | None = None
) -> SavedReport:
    """Store the tables, then revise their items' standing decisions for the period as the daemon would."""
    # Storing adds notes to a table, and this may run more than once.
    tables = [replace(table, notes=[*table.notes]) for table in tables]
    named = _items_named(turn.tx, tables)
    last_change = imports.last_id(turn.tx, "changes")
    report = load_within(plant, turn.tx, tables, source, replace=scope)
    changed = imports.items_queued_after(turn.tx, last_change)
    return {**report, **revise(plant, turn, changed | named, period, source.author)}


def _items_named(tx: Transaction, tables: Sequence[Table]) -> set[str]:
    """Return the owners of the tables' rows, and the items that are made on any line among them."""
    named = {KINDS[table.kind].owner_of(row) for table in tables for row in table.rows} - {""}
    if named_lines := {row[0] for table in tables if table.kind == "lines" for row in table.rows}:
        routes = lines.current_routes(tx)
        named |= {code for code, route in routes.items() if any(rule.line in named_lines for rule in route)}
    return named


def plan_the_undecided(plant: Plant, author: str) -> list[Decision]:
    """Decide the present period for the items that have no decision in it."""
    period = plant.period()
    with plant.read() as tx:
        decided = {decision.item for decision in decisions.in_period(tx, plant.calendar.label(period))}
        codes = [code for code in item_store.active_descriptions(tx) if code not in decided]
    cycle = plan_unattended(plant, period, codes, author) if codes else None
    return list(cycle.decisions) if cycle else []


def acted_on(
    plant: Plant, turn: Turn, work: Callable[[Transaction], Mapping[str, object]], author: str, period: int
) -> dict[str, Any]:
    """Do any work, and revise the decisions of the items that it changed. Returns its report with `Revisions`."""
    last_change = imports.last_id(turn.tx, "changes")
    report = work(turn.tx)
    changed = imports.items_queued_after(turn.tx, last_change)
    return {**report, **revise(plant, turn, changed, period, author)}


def revise(plant: Plant, turn: Turn, codes: Collection[str], period: int, author: str) -> Revisions:
    """Revise the items' standing decisions for a period, as the daemon would."""
    label = plant.calendar.label(period)
    standing = decisions.in_period(turn.tx, label, None if EVERY_ITEM in codes else list(codes))
    decided = [decision.item for decision in standing]
    # A period that has ended is history, even if no later one has been decided yet.
    if period < plant.period():
        cycle = Cycle(label, not_revised={code: f"{code} is not revised: {label} has ended." for code in decided})
    else:
        affected = item_store.current_items(turn.tx, decided)
        cycle = run_cycle(plant, turn, period, affected, unattended(plant, turn.tx, period), author)
    return {
        "decisions": [decision.as_json(plant.calendar) for decision in cycle.decisions],
        "not_revised": [{"item": item, "period": label, "message": why} for item, why in cycle.not_revised.items()],
    }
