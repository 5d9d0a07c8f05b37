"""Reversing an import, with new rows."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from planner.model.costs import CostError
from planner.plant.costs.rules import parse_rules
from planner.plant.costs.versions import new_costs
from planner.plant.errors import Fault, InputError, NotFoundError
from planner.plant.kinds import KINDS, OWNED_KINDS
from planner.plant.tables import CostTable, OwnedTable
from planner.services.inputs import firm_changes, retiring
from planner.services.inputs.appending import Appender, Difference, Source, item_row
from planner.services.inputs.owned_rows import check_setup
from planner.services.inputs.reversals import Reversal
from planner.services.inputs.storing import refuse_negative_counts
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Solver, Turn
from planner.store import import_log, items, owned
from planner.store.backlogs import backlogged_items
from planner.store.import_log import Import
from planner.store.imports import Change
from planner.store.transaction import Transaction


def recent_imports(plant: Plant, most: int = 20) -> list[dict[str, Any]]:
    with plant.read() as tx:
        return [each.as_json() for each in islice(import_log.newest_first(tx), most)]


def undo(plant: Plant, tx: Transaction, seq: int | None, author: str, solver: Solver | None = None) -> dict[str, Any]:
    """Raises InputError after writing, if the result cannot be planned: the transaction must then be dropped.

    Putting a firm quantity back can solve a group, which without the caller's `solver` is done under the lock.
    """
    target, void = _find(tx, seq)
    retired_before = retiring.retired_parts_in_use(tx)
    appender, reversals = Appender(plant, tx, Source(f"the undoing of import {target.seq}", author)), []
    for part in reversed(target.parts):
        reversals.append(reversal := Reversal(part, void))
        reversal.work_out(tx)
        if reversal.difference.rows:
            again = {"retires": [row[0] for row in reversal.difference.rows]} if part.body.get("returns") else {}
            appender.append(reversal.kind.name, reversal.difference, undoes=target.seq, **again)
    created = [code for reversal in reversals for code in reversal.created]
    if retired := [item._replace(retired=True) for item in items.current_items(tx, created) if not item.retired]:
        difference = Difference(list(map(item_row, retired)), [Change(item.code, "items") for item in retired])
        appender.append("items", difference, undoes=target.seq, retires=[item.code for item in retired])
    firm, firm_left = firm_changes.reversing(plant, tx, target)
    firm_changes.record(appender, firm, undoes=target.seq)
    if appender.seq is None:
        # It is recorded all the same, so that the next undo moves on.
        appender.append(reversals[0].kind.name, Difference(), undoes=target.seq)
    try:
        _check(plant, tx, reversals)
    except InputError as error:
        raise InputError(
            f"Import {target.seq} was not undone, since what stood before it does not fit what has come since. "
            "Undo the later imports first, or import the tables as they should be.",
            [Fault(fault.message, value=fault.value) for fault in error.faults] or [Fault(error.message)],
        ) from None
    firm_changes.carry_out(plant, Turn(tx, solver or Solver(plant.settings)), firm, author)
    warnings = retiring.in_words(retiring.retired_parts_in_use(tx) - retired_before)
    left = [what for reversal in reversals for what in reversal.left] + firm_left
    rows = sum(len(reversal.difference.rows) for reversal in reversals) + len(retired) + len(firm)
    codes = [item.code for item in retired]
    return {
        "rows": rows,
        "import": target.seq,
        "seq": appender.seq,
        "left": len(left),
        "retired": codes,
        "message": " ".join([_message(target, rows, left, codes), *warnings]),
    }


def _find(tx: Transaction, seq: int | None) -> tuple[Import, set[int]]:
    """The import, and the later records that do not count as changes. The default is never an undoing."""
    void: set[int] = set()
    for each in import_log.newest_first(tx):
        records = [part.seq for part in each.parts]
        if seq in records and each.undone_by:
            raise InputError(
                f"Import {each.seq} has been undone already. To bring it back, undo its undoing, {each.undone_by}."
            )
        if seq in records or (seq is None and not (each.undoes or each.undone_by)):
            return each, void
        if seq is not None and each.seq < seq:
            break
        if each.undoes or each.undone_by:
            void.update(records)
    which = "no import left to undo" if seq is None else f"no import {seq}"
    raise NotFoundError(f"There is {which}. `planner imports` lists them. Rows from plain SQL belong to none.")


def _check(plant: Plant, tx: Transaction, reversals: Sequence[Reversal]) -> None:
    """Put what now stands through an import's checks."""
    restored = {reversal.kind.name: reversal.difference.rows for reversal in reversals}
    refuse_negative_counts(restored.get("inventory", []), backlogged_items(tx))
    try:
        rules = [(code, rule) for code, text in restored.get("costs", []) for rule in parse_rules(text)]
    except CostError as error:
        raise InputError(f"The earlier costs are unusable. {error}") from None
    new_costs(CostTable(rules), {}, plant.assumptions(plant.period(), tx), plant.period())
    affected = {change.item for each in reversals if each.kind.shape != "series" for change in each.difference.changes}
    tables = []
    for kind in OWNED_KINDS:
        declared = KINDS[kind]
        owners = set(map(declared.owner_of, restored.get(kind, []))) | (
            affected if declared.belongs_to_items else set()
        )
        standing = owned.current_rows(tx, kind).items() if owners else ()
        tables.append(
            OwnedTable(kind, [cells for owner, rows in standing if owner in owners for cells in rows.values()])
        )
    check_setup(plant, tx, tables)


def _message(target: Import, rows: int, left: list[str], retired: list[str]) -> str:
    about = target.as_json()
    said = [
        f"Undid import {target.seq} ({', '.join(about['kinds'])} from {about['file']}, by {about['by']} at "
        f"{about['at']}) with {rows:,} new row(s)."
    ]
    if left:
        said.append(f"Left, since they have been changed again: {_some(left)}.")
    if retired:
        said.append(f"Retired, since it created them: {_some(retired)}. Importing their costs brings them back.")
    return " ".join(said)


def _some(names: list[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
