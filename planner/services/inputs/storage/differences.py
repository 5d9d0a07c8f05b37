"""Comparing a table with what is stored, so that only the new and changed rows are written."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from planner.plant.costs.versions import new_costs
from planner.plant.groups.versions import as_kept
from planner.plant.items import Item
from planner.plant.kinds import KINDS, Kind
from planner.plant.owned import by_unit, key_of
from planner.plant.tables import EVERY_ITEM, Cells, CostTable, ItemTable, OwnedTable, SeriesTable
from planner.services.inputs.storage.appending import Difference, item_row
from planner.services.runtime.open_plant import ITEMS_AT_ONCE, Plant
from planner.store import items, owned, series, spreads
from planner.store.imports import Change
from planner.store.transaction import Transaction, chunks


class Overwrite(NamedTuple):
    """A figure that takes the place of a stored one."""

    item: str
    period: str
    quantity: int
    stored_quantity: int


def cost_difference(
    plant: Plant, tx: Transaction, table: CostTable, getting_suppliers: Collection[str] = ()
) -> Difference:
    """Return a row for each item whose costs change: its code, and all its rules as one text."""
    named = {item for item, _ in table.rows}
    stored = items.current_items(tx, None if EVERY_ITEM in named else list(named))
    current = {item.code: item.costs for item in stored}
    today = plant.period()
    supplied = {item.code for item in stored if item.suppliers}.union(getting_suppliers)
    texts = new_costs(table, current, plant.assumptions(today, tx), today, supplied=supplied)
    rows: list[Sequence[Any]] = [(item, text) for item, text in texts.items() if text != current.get(item)]
    outcomes = {item: "changed" if item in current else "new" for item, _ in rows}
    # The rows for * count as new if any item is, and otherwise as changed if any is.
    outcomes[EVERY_ITEM] = max(outcomes.values(), default="same")
    if unnamed := [item for item, _ in rows if item not in named]:
        table.notes.append(f"The rows for * were also added to {len(unnamed):,} item(s) that the table does not name.")
    tally = Counter(outcomes.get(item, "same") for item, _ in table.rows)
    return Difference(rows, [Change(item, "costs") for item, _ in rows], tally)


def item_difference(tx: Transaction, table: ItemTable) -> Difference:
    """Return a whole row for each item of which any detail changes."""
    current = {item.code: item for item in items.current_items(tx, [code for code, _ in table.rows])}
    difference = Difference()
    for code, changes in table.rows:
        before = current.get(code, Item(code, ""))
        after = before._replace(**changes)
        if after == before:
            difference.tally["same"] += 1
            continue
        difference.tally["new" if before.row is None else "changed"] += 1
        difference.rows.append(item_row(after))
        difference.changes.append(Change(code, "items"))
    return difference


def owned_difference(tx: Transaction, table: OwnedTable) -> Difference:
    """Replace all the rows of each unit that changes. The last cell of a row is 1 if it is a withdrawal."""
    kind = KINDS[table.kind]
    stored_by_owner = owned.current_rows(
        tx, kind.name, list({*table.by_owner(), *(unit[0] for unit in table.withdraws)})
    )
    stored = by_unit(kind, (cells for rows in stored_by_owner.values() for cells in rows.values()))
    given = {unit: list[Cells]() for unit in sorted(table.withdraws)} | by_unit(kind, table.rows)
    emptied = {kind.owner_of(cells) for cells in table.rows if kind.may_be_emptied and not any(cells[1:])}
    given |= {unit: [] for unit in stored if emptied and unit[0] in emptied and unit not in given}
    difference = Difference()
    changed_owners: dict[str, None] = {}
    for unit, rows in given.items():
        before = stored.get(unit, [])
        after = _comparable(kind, rows)
        if after == _comparable(kind, before):
            difference.tally["same"] += len(rows)
            continue
        difference.tally["changed" if before else "new"] += len(rows)
        if before:
            new_keys = {key_of(kind, cells) for cells in after}
            old_keys = [key_of(kind, cells) for cells in before]
            difference.rows += [(*key, 1) for key in old_keys if key not in new_keys]
        difference.rows += [(*cells, 0) for cells in after]
        changed_owners[unit[0] if unit else ""] = None
    affected = owned.items_affected(tx, kind.name, list(changed_owners))
    difference.changes = [Change(item, kind.name) for item in affected]
    return difference


def _comparable(kind: Kind, rows: list[Cells]) -> list[Cells]:
    """An order line is one row, which has only one spelling."""
    return rows if kind.delivered else as_kept(kind.name, rows)


def series_difference(tx: Transaction, table: SeriesTable) -> tuple[Difference, Overwrite | None]:
    """Return the figures that are new or changed, in order of item and period, and the first that is changed."""
    by_item: dict[str, list[tuple[str, str, int]]] = {}
    for row in table.rows:
        by_item.setdefault(row[0], []).append(row)
    difference = Difference()
    first_overwrite = None
    # Writing in the order of the index makes a large import several times faster.
    for codes in chunks(sorted(by_item), ITEMS_AT_ONCE):
        for code in codes:
            by_item[code].sort()
        ranges = [(code, by_item[code][0][1], by_item[code][-1][1]) for code in codes]
        stored = series.packed_rows(tx, table.kind, ranges)
        stored_sds = spreads.standing(tx, ranges) if table.kind == "forecasts" else {}
        for code in codes:
            rows = by_item[code]
            before = series.by_label(stored.get(code))
            if stored_sds or table.sds:
                new_rows = [
                    row
                    for row in rows
                    if before.get(row[1]) != row[2] or stored_sds.get(row[:2]) != table.sds.get(row[:2])
                ]
            elif before:
                new_rows = [row for row in rows if before.get(row[1]) != row[2]]
            else:
                new_rows = rows
            changed = [row for row in new_rows if row[1] in before] if before else []
            difference.tally.update(
                new=len(new_rows) - len(changed), changed=len(changed), same=len(rows) - len(new_rows)
            )
            if changed and not first_overwrite:
                first_overwrite = Overwrite(*changed[0], stored_quantity=before[changed[0][1]])
            if new_rows:
                difference.rows += _with_sds(new_rows, table)
                difference.changes.append(Change(code, table.kind, new_rows[0][1], new_rows[-1][1]))
    return difference, first_overwrite


def _with_sds(rows: list[tuple[str, str, int]], table: SeriesTable) -> Sequence[Sequence[Any]]:
    """Extend each row that has an sd by the stored columns `withdrawn` and `sd`."""
    if not table.sds:
        return rows
    return [(*row, 0, table.sds[row[:2]]) if row[:2] in table.sds else row for row in rows]
