"""Undoing an import: new rows put each table back as it stood, sparing whatever has been changed again since."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import Any, NamedTuple

from planner.model.costs import CostError
from planner.plant.costs.rules import parse_rules
from planner.plant.costs.versions import new_costs
from planner.plant.errors import Fault, InputError, NotFoundError
from planner.plant.items import Item
from planner.plant.kinds import KINDS, SETUP_KINDS, STORED_KINDS, Kind
from planner.plant.owned import KEY, QUANTITY, SUPPLIER, key_of
from planner.plant.spoken import first_few
from planner.plant.tables import Cells, CostTable, OwnedTable
from planner.services.inputs.reports import UndoReport
from planner.services.inputs.storage import firm_changes
from planner.services.inputs.storage.appending import Appender, Difference, Source, item_row
from planner.services.inputs.storage.likes import check_likes
from planner.services.inputs.storage.owned_rows import check_setup
from planner.services.inputs.storing import refuse_negative_counts
from planner.services.inputs.warnings.retired_parts import describe_uses, retired_parts_in_use
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Solver, Turn
from planner.store import import_log, items, owned
from planner.store.backlogs import backlogged_items
from planner.store.import_log import Import, ImportSummary, Part, Version
from planner.store.imports import Change, as_written
from planner.store.suppliers import current_suppliers
from planner.store.transaction import Transaction, chunks

_ITEMS_AT_ONCE = 200
_MOST_NAMED = 10


def recent_imports(plant: Plant, most: int = 20) -> list[ImportSummary]:
    with plant.read() as tx:
        return [entry.as_json() for entry in islice(import_log.newest_first(tx), most)]


def undo(plant: Plant, tx: Transaction, seq: int | None, author: str, solver: Solver | None = None) -> UndoReport:
    """Undo the import with this number, or else the latest that stands.

    It raises InputError after writing if the result cannot be planned, so the transaction must then be dropped.
    Putting a firm quantity back can solve a group, which without the caller's `solver` is done under the lock.
    """
    target, void_records = _find_import(tx, seq)
    retired_parts_before = retired_parts_in_use(tx)
    appender = Appender(plant, tx, Source(f"the undoing of import {target.seq}", author))
    reversals = _reverse_tables(appender, target, void_records)
    retired = _retire_created_items(appender, target, reversals)
    firm_reversals, firm_left = firm_changes.reversing(plant, tx, target)
    firm_changes.record(appender, firm_reversals, undoes=target.seq)
    if appender.seq is None:
        # Nothing changed, but it is recorded all the same, so that the next undo moves on.
        appender.append(reversals[0].kind.name, Difference(), undoes=target.seq)
    try:
        _check_restored(plant, tx, reversals)
    except InputError as error:
        raise InputError(
            f"Import {target.seq} was not undone, since what stood before it does not fit what has come since. "
            "Undo the later imports first, or import the tables as they should be.",
            [Fault(fault.message, value=fault.value) for fault in error.faults] or [Fault(error.message)],
        ) from None
    firm_changes.carry_out(plant, Turn(tx, solver or Solver(plant.settings)), firm_reversals, author)

    warnings = describe_uses(retired_parts_in_use(tx) - retired_parts_before)
    left = [phrase for reversal in reversals for phrase in reversal.left] + firm_left
    rows = sum(len(reversal.difference.rows) for reversal in reversals) + len(retired) + len(firm_reversals)
    return {
        "rows": rows,
        "import": target.seq,
        "seq": appender.seq,
        "left": len(left),
        "retired": retired,
        "message": " ".join([_message(target, rows, left, retired), *warnings]),
    }


class _History(NamedTuple):
    """The stored versions of one figure, item or unit, oldest first, split at the import that is undone."""

    before: list[Version]
    written: list[Version]
    since: list[Version]


@dataclass
class _Reversal:
    """Works out the rows that put back one table of an import."""

    part: Part
    void_records: set[int]
    """The later records that are no change of mind: imports that have been undone, and undoings."""
    difference: Difference = field(default_factory=Difference)
    left: list[str] = field(default_factory=list)
    """A phrase for each thing that has been changed again since, and so is left as it is."""
    created: list[str] = field(default_factory=list)
    """The items that had no costs before the import."""

    @property
    def kind(self) -> Kind:
        return STORED_KINDS[self.part.body["table"]]

    def work_out(self, tx: Transaction) -> None:
        if self.kind.shape == "owned":
            self._restore_units(tx)
            return
        restorers = {"series": self._restore_figure, "costs": self._restore_costs, "items": self._restore_item}
        restore = restorers[self.kind.shape]
        key_width = 2 if self.kind.shape == "series" else 1
        for codes in chunks(import_log.items_written(tx, self.part), _ITEMS_AT_ONCE):
            versions = import_log.versions(tx, self.kind.name, codes)
            for history in self._histories(versions, lambda cells: cells[:key_width]):
                restore(history)
        if self.kind.shape == "series":
            self._queue_periods()

    def _histories(self, versions: Iterable[Version], key: Callable[[Cells], Hashable]) -> Iterator[_History]:
        """Yield the history of each key that the import wrote."""
        by_key: dict[Hashable, list[Version]] = {}
        for version in versions:
            by_key.setdefault(key(version.cells), []).append(version)
        for history in by_key.values():
            written = [index for index, version in enumerate(history) if import_log.wrote(self.part, version)]
            if written:
                start = written[0]
                stop = written[-1] + 1
                yield _History(history[:start], history[start:stop], history[stop:])

    def _was_changed_again(self, written: object, standing: object, since: Sequence[Version]) -> bool:
        return written != standing or any(version.import_seq not in self.void_records for version in since)

    def _restore_figure(self, history: _History) -> None:
        item, period = history.written[-1].cells[:2]
        written = _last_figure(history.written)
        earlier = _last_figure(history.before)
        if self._was_changed_again(written, _last_figure(history.written + history.since), history.since):
            self.left.append(f"{self.kind.name} of {item} for {period}")
        elif earlier != written:
            withdrawal = (item, period, 0, 1)
            self.difference.rows.append(earlier or withdrawal)

    def _queue_periods(self) -> None:
        by_item: dict[str, list[str]] = {}
        for item, period, *_ in self.difference.rows:
            by_item.setdefault(item, []).append(period)
        for item, periods in by_item.items():
            self.difference.changes.append(Change(item, self.kind.name, min(periods), max(periods)))

    def _restore_costs(self, history: _History) -> None:
        written = history.written[-1].cells
        standing = (history.written + history.since)[-1].cells
        item = written[0]
        if self._was_changed_again(written, standing, history.since):
            self.left.append(f"costs of {item}")
        elif history.before:
            self.difference.rows.append(history.before[-1].cells)
            self.difference.changes.append(Change(item, "costs"))
        else:
            self.created.append(item)

    def _restore_item(self, history: _History) -> None:
        """Restore an item column by column, since a later import may have set only the other columns."""
        from_import_on = [history.written[-1], *history.since]
        written = from_import_on[0].cells
        standing = from_import_on[-1].cells
        item = written[0]
        earlier = history.before[-1].cells if history.before else item_row(Item(item, ""))
        row = list(standing)
        for column, name in enumerate(self.kind.header):
            if earlier[column] == written[column]:
                continue
            changing = [new for old, new in pairwise(from_import_on) if old.cells[column] != new.cells[column]]
            if self._was_changed_again(written[column], standing[column], changing):
                self.left.append(f"{name} of {item}")
            else:
                row[column] = earlier[column]
        if tuple(row) != standing:
            self.difference.rows.append(row)
            self.difference.changes.append(Change(item, "items"))

    def _restore_units(self, tx: Transaction) -> None:
        """A unit's rows make sense only together, so they go back together or not at all."""
        kind = self.kind
        codes = import_log.items_written(tx, self.part) if kind.belongs_to_items else None
        restored: dict[str, None] = {}
        for before, written, since in self._histories(import_log.versions(tx, kind.name, codes), kind.unit_of):
            unit = kind.unit_of(written[0].cells)
            earlier = _rows_in_force(kind, before)
            standing = _rows_in_force(kind, before + written + since)
            if self._was_changed_again(_rows_in_force(kind, before + written), standing, since):
                self.left.append(f"{kind.name} of {' '.join(unit).rstrip()}" if unit else kind.name)
                continue
            self.difference.rows += [_withdrawal(kind, key, before) for key in standing if key not in earlier]
            self.difference.rows += [(*cells, 0) for cells in earlier.values()]
            restored[kind.owner_of(written[0].cells)] = None
        affected = owned.items_affected(tx, kind.name, list(restored))
        self.difference.changes = [Change(item, kind.name) for item in affected]


def _withdrawal(kind: Kind, key: Cells, before: list[Version]) -> Sequence[Any]:
    """Return the row that takes back what an import added.

    A withdrawn supply line goes on standing in for its decision. So this one says what the line stood in for before the
    import, or by a quantity of 0 that it stood in for nothing.
    """
    row: list[Any] = [*key, 1]
    if kind.name == "supply_orders":
        for *cells, withdrawn in (version.cells for version in before):
            if not withdrawn or cells[KEY] or cells[QUANTITY] == 0:
                row[SUPPLIER : KEY + 1] = cells[SUPPLIER : KEY + 1]
        row[QUANTITY] = None if row[KEY] else 0
    return row


def _last_figure(versions: list[Version]) -> Sequence[Any] | None:
    """Return the row that counts after these versions of a figure, or None if it is missing or withdrawn."""
    if not versions:
        return None
    cells = versions[-1].cells
    is_withdrawn = cells[3] == 1
    return None if is_withdrawn else as_written(cells)


def _rows_in_force(kind: Kind, versions: list[Version]) -> dict[Cells, Cells]:
    """Return the owned rows that count after these versions, by key and in order."""
    rows: dict[Cells, Cells] = {}
    for version in versions:
        *stored, withdrawn = version.cells
        cells = tuple(None if cell in (None, "") else str(cell) for cell in stored)
        rows.pop(key_of(kind, cells), None)
        if withdrawn != 1:
            rows[key_of(kind, cells)] = cells
    return rows


def _reverse_tables(appender: Appender, target: Import, void_records: set[int]) -> list[_Reversal]:
    """Put back each table of the import, the last one first."""
    reversals = []
    for part in reversed(target.parts):
        reversal = _Reversal(part, void_records)
        reversal.work_out(appender.tx)
        reversals.append(reversal)
        if rows := reversal.difference.rows:
            # Items that the import brought back from an earlier undo are retired again.
            remarks = {"retires": [row[0] for row in rows]} if part.body.get("returns") else {}
            appender.append(reversal.kind.name, reversal.difference, undoes=target.seq, **remarks)
    return reversals


def _retire_created_items(appender: Appender, target: Import, reversals: Sequence[_Reversal]) -> list[str]:
    """Retire the items that the import created, since an item is never taken away. Returns their codes."""
    created = [code for reversal in reversals for code in reversal.created]
    active = [item for item in items.current_items(appender.tx, created) if not item.retired]
    codes = [item.code for item in active]
    if active:
        rows: list[Sequence[Any]] = [item_row(item._replace(retired=True)) for item in active]
        changes = [Change(code, "items") for code in codes]
        appender.append("items", Difference(rows, changes), undoes=target.seq, retires=codes)
    return codes


def _find_import(tx: Transaction, seq: int | None) -> tuple[Import, set[int]]:
    """Return the import, and the later records that do not count as changes. The default is no undoing."""
    void_records: set[int] = set()
    for entry in import_log.newest_first(tx):
        records = [part.seq for part in entry.parts]
        if seq in records and entry.undone_by:
            raise InputError(
                f"Import {entry.seq} has been undone already. To bring it back, undo its undoing, {entry.undone_by}."
            )
        if seq in records or (seq is None and not (entry.undoes or entry.undone_by)):
            return entry, void_records
        if seq is not None and entry.seq < seq:
            break
        if entry.undoes or entry.undone_by:
            void_records.update(records)
    which = "no import left to undo" if seq is None else f"no import {seq}"
    raise NotFoundError(f"There is {which}. `planner imports` lists them. Rows from plain SQL belong to none.")


def _check_restored(plant: Plant, tx: Transaction, reversals: Sequence[_Reversal]) -> None:
    """Put what now stands through an import's checks."""
    restored = {reversal.kind.name: reversal.difference.rows for reversal in reversals}
    refuse_negative_counts(restored.get("inventory", []), backlogged_items(tx))
    check_likes(tx, {row[0]: row[-1] for row in restored.get("items", [])})
    try:
        rules = [(code, rule) for code, text in restored.get("costs", []) for rule in parse_rules(text)]
    except CostError as error:
        raise InputError(f"The earlier costs are unusable. {error}") from None
    supplied = current_suppliers(tx, [code for code, _ in rules])
    new_costs(CostTable(rules), {}, plant.assumptions(plant.period(), tx), plant.period(), supplied=supplied)
    of_rules = [reversal for reversal in reversals if reversal.kind.shape != "series"]
    affected = {change.item for reversal in of_rules for change in reversal.difference.changes}
    tables = []
    for kind in SETUP_KINDS:
        declared = KINDS[kind]
        owners = set(map(declared.owner_of, restored.get(kind, [])))
        if declared.belongs_to_items:
            owners |= affected
        elif declared.maker_of_owners == "lines" != kind and "lines" in restored:
            owners |= set(owned.owners_of(tx, kind)).difference(owned.owners_of(tx, "lines"))
        standing = owned.current_rows(tx, kind).items() if owners else ()
        tables.append(
            OwnedTable(kind, [cells for owner, rows in standing if owner in owners for cells in rows.values()])
        )
    check_setup(plant, tx, tables)


def _message(target: Import, rows: int, left: list[str], retired: list[str]) -> str:
    about = target.as_json()
    sentences = [
        f"Undid import {target.seq} ({', '.join(about['kinds'])} from {about['file']}, by {about['by']} at "
        f"{about['at']}) with {rows:,} new row(s)."
    ]
    if left:
        sentences.append(f"Left, since they have been changed again: {first_few(left, _MOST_NAMED)}.")
    if retired:
        names = first_few(retired, _MOST_NAMED)
        sentences.append(f"Retired, since it created them: {names}. Importing their costs brings them back.")
    return " ".join(sentences)
