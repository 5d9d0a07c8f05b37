"""Figures entered through the pages or the API: stored, and acted on at once, daemon or no daemon."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

from planner.plant.decisions import Decision
from planner.plant.kinds import KINDS
from planner.plant.tables import EVERY_ITEM, Table
from planner.services.cycle.planning import Cycle, plan_unattended, run_cycle
from planner.services.cycle.revising import unattended
from planner.services.inputs.replacing import Scope
from planner.services.inputs.storing import Source, load_within
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn
from planner.store import decisions, imports, lines
from planner.store import items as item_store
from planner.store.transaction import Transaction


def enter(
    plant: Plant, turn: Turn, tables: Sequence[Table], source: Source, period: int, scope: Scope | None = None
) -> dict[str, Any]:
    """Load the tables, then revise their items' standing decisions for the period as the daemon would."""
    # Storing adds notes to a table, and this may run more than once.
    tables = [replace(table, notes=[*table.notes]) for table in tables]
    named = {row[0] for table in tables if not KINDS[table.kind].is_one_list for row in table.rows}
    if posted := {row[0] for table in tables if table.kind == "lines" for row in table.rows}:
        routes = lines.current_routes(turn.tx)
        named |= {code for code, route in routes.items() if any(rule.line in posted for rule in route)}
    return acted_on(
        plant, turn, lambda tx: load_within(plant, tx, tables, source, replace=scope), source.author, period, named
    )


def plan_the_undecided(plant: Plant, author: str) -> list[Decision]:
    """Decide the present period for the items that have no decision in it."""
    period = plant.period()
    with plant.read() as tx:
        decided = {each.item for each in decisions.in_period(tx, plant.calendar.label(period))}
        codes = [code for code in item_store.active_descriptions(tx) if code not in decided]
    cycle = plan_unattended(plant, period, codes, author) if codes else None
    return cycle.decisions if cycle else []


def acted_on(
    plant: Plant,
    turn: Turn,
    work: Callable[[Transaction], dict[str, Any]],
    author: str,
    period: int,
    named: Collection[str] = (),
) -> dict[str, Any]:
    """The work's report, after revising the standing decisions of the items that it changed, and of those named."""
    tx, label = turn.tx, plant.calendar.label(period)
    queued = imports.last_id(tx, "changes")
    report = work(tx)
    named = imports.items_queued_after(tx, queued).union(named)
    standing = decisions.in_period(tx, label, None if EVERY_ITEM in named else list(named))
    # A period that has ended is history, even if no later one has been decided yet.
    if period < plant.period():
        cycle = Cycle(label, not_revised={d.item: f"{d.item} is not revised: {label} has ended." for d in standing})
    else:
        affected = item_store.current_items(tx, [decision.item for decision in standing])
        cycle = run_cycle(plant, turn, period, affected, unattended(plant, tx, period), author)
    return report | {
        "decisions": [decision.as_json(plant.calendar) for decision in cycle.decisions],
        "not_revised": [{"item": item, "period": label, "message": why} for item, why in cycle.not_revised.items()],
    }
