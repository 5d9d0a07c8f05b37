"""Storing typed tables: all of them or none, with only what is new or changed, and an audit record each."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import asdict
from typing import Any

from planner.files.tables.series import NEGATIVE_COUNT
from planner.plant.costs.versions import new_costs, with_what_it_lacks
from planner.plant.errors import Fault, InputError, did_you_mean
from planner.plant.items import Item
from planner.plant.tables import EVERY_ITEM, CostTable, ItemTable, OwnedTable, SeriesTable, Table
from planner.services.inputs import cautions, oddities
from planner.services.inputs.appending import Appender, Difference, item_row
from planner.services.inputs.appending import Source as Source
from planner.services.inputs.owned_rows import check_setup, replacements
from planner.services.inputs.replacing import Scope, about_lacking_history, check_replaceable, withdraw_the_rest
from planner.services.inputs.retiring import about_retired_parts
from planner.services.inputs.stock_lists import name_lacking_items
from planner.services.runtime.open_plant import ITEMS_AT_ONCE, Plant
from planner.store import import_log, mappings, series, spreads
from planner.store import items as item_store
from planner.store.backlogs import backlogged_items, prices_backlog
from planner.store.imports import Change
from planner.store.transaction import Transaction, chunks

# Several of these for one period are usual, so a second may have been meant to add to the first.
_ADDING_UP = ("receipts", "orders")
# A row, and the quantity that it replaces.
_Overwritten = tuple[tuple[str, str, int], int]


def load(
    plant: Plant, tables: Sequence[Table], source: Source, dry_run: bool = False, replace: Scope | None = None
) -> dict[str, Any]:
    with plant.read() if dry_run else plant.write() as tx:
        return load_within(plant, tx, tables, source, dry_run, replace)


def load_within(
    plant: Plant,
    tx: Transaction,
    tables: Sequence[Table],
    source: Source,
    dry_run: bool = False,
    replace: Scope | None = None,
) -> dict[str, Any]:
    """Returns the report. Raises InputError for unknown items and unusable costs, lines or routes."""
    if replace:
        check_replaceable(tables, replace)
    tables = [_completed(plant, tx, table) for table in tables]
    returning = _returning_items(tx, tables)
    check_setup(plant, tx, [returning, *tables])
    retired_parts = about_retired_parts(tx, [returning, *tables])
    known, costs = set(item_store.item_codes(tx)), dict[str, str]()
    appender, today = Appender(plant, tx, source), plant.calendar.label(plant.period())
    if returning.rows and not dry_run:
        appender.append("items", _item_difference(tx, returning), returns=True)
    reports: list[dict[str, Any]] = []
    for table in tables:
        warnings = cautions.about(plant, tx, table)
        if not isinstance(table, SeriesTable):
            warnings += table.warnings
        if isinstance(table, CostTable):
            difference = _cost_difference(plant, tx, table)
            lost = list(cautions.about_lost_dates(tx, difference.rows))
            warnings += [*lost, *oddities.of_costs(tx, difference.rows)]
            table.notes += [warning.partition(" Closures")[0] for warning in lost]
            costs |= {row[0]: row[1] for row in difference.rows}
            known |= costs.keys()
        elif isinstance(table, OwnedTable):
            rows, affected, tally = replacements(tx, table)
            difference = Difference(rows, [Change(item, table.kind) for item in affected], tally)
        elif isinstance(table, ItemTable):
            _refuse_unknown(table, known)
            difference = _item_difference(tx, table)
        else:
            _refuse_unknown(table, known)
            difference, overwritten = _series_difference(tx, table)
            warnings += oddities.of_figures(plant, tx, table, difference.rows, tables)
            warnings += name_lacking_items(tx, table, known, plant.calendar)
            warnings += about_lacking_history(tx, table, replace, today, known) if replace else ()
            if table.part_periods:
                warnings.append(
                    f"The sales seem to cover only part of {' and of '.join(table.part_periods)}. Each sum counts as "
                    "a whole period's, which lowers forecasts. Import the whole of it when you have it."
                )
            if overwritten and table.kind in _ADDING_UP and not replace:
                warnings.append(cautions.about_overwriting(table.kind, difference.tally["changed"], *overwritten))
        if replace:
            withdraw_the_rest(tx, table, tables, replace, today, known, difference)
        if isinstance(table, OwnedTable):
            difference.tally["withdrawn"] = sum(row[-1] for row in difference.rows)
        if difference.rows and not dry_run:
            appender.append(table.kind, difference)
        if table.heading and table.heading.confirmed and not dry_run:
            mappings.save(tx, table.kind, table.heading, source.author, plant.now())
            table.notes.append("These choices are remembered for files with the same header: see `planner mappings`.")
        counts = {"rows": len(table.rows)} | {key: difference.tally[key] for key in ("new", "changed", "same")}
        missing = [asdict(fault) for fault in table.missing] if isinstance(table, SeriesTable) else []
        skipped = 0 if isinstance(table, CostTable) else table.skipped
        about = {"kind": table.kind, "sheet": table.sheet, "notes": table.notes, "missing": missing}
        reports.append(
            about | counts | {"skipped": skipped, "warnings": warnings, "withdrawn": difference.tally["withdrawn"]}
        )
    if counted := [row for table in tables if table.kind == "inventory" for row in table.rows]:
        may_owe = backlogged_items(tx).difference(costs) | {code for code in costs if prices_backlog(costs[code])}
        refuse_negative_counts(counted, may_owe)
    totals = {key: sum(each[key] for each in reports) for key in ("rows", "new", "changed", "same", "skipped")}
    missing_count = sum(len(table.missing) for table in tables if isinstance(table, SeriesTable))
    return totals | {
        "missing": missing_count,
        "withdrawn": sum(each["withdrawn"] for each in reports),
        "seq": appender.seq,
        "dry_run": dry_run,
        "file": source.name,
        "sha256": source.sha256,
        "tables": reports,
        "warnings": [*retired_parts, *(warning for each in reports for warning in each["warnings"])],
    }


def refuse_negative_counts(rows: Sequence[Sequence[Any]], may_owe: Collection[str]) -> None:
    faults = [
        Fault(f"{row[0]}: {NEGATIVE_COUNT}", row=number, column="quantity")
        for number, row in enumerate(rows, 1)
        if row[2] < 0 and row[0] not in may_owe
    ]
    if faults:
        raise InputError("Nothing was imported:", faults[:20])


def _completed(plant: Plant, tx: Transaction, table: Table) -> Table:
    if not (isinstance(table, CostTable) and table.partial):
        return table
    current = {item.code: item.costs for item in item_store.current_items(tx, list(table.partial))}
    return with_what_it_lacks(table, current, plant.calendar)


def _returning_items(tx: Transaction, tables: Sequence[Table]) -> ItemTable:
    """An item whose creation was undone is created again by its costs."""
    returning = ItemTable([])
    for table in (each for each in tables if isinstance(each, CostTable)):
        if codes := import_log.retired_by_undo(tx, list({item for item, _ in table.rows})):
            returning.rows += [(code, {"retired": False}) for code in codes]
            table.notes.append(f"{len(codes):,} item(s) that an undo had retired, such as {codes[0]!r}, come back.")
    return returning


def _refuse_unknown(table: ItemTable | SeriesTable, known: set[str]) -> None:
    if unknown := sorted({row[0] for row in table.rows} - known):
        faults = [
            Fault(
                f"This item is unknown.{did_you_mean(code, known)} Import its costs first.", column="item", value=code
            )
            for code in unknown[:20]
        ]
        raise InputError("Nothing was imported:", faults)


def _cost_difference(plant: Plant, tx: Transaction, table: CostTable) -> Difference:
    named = {item for item, _ in table.rows}
    stored = item_store.current_items(tx, None if EVERY_ITEM in named else list(named))
    current, today = {item.code: item.costs for item in stored}, plant.period()
    texts = new_costs(table, current, plant.assumptions(today, tx), today)
    rows: list[Sequence[Any]] = [(item, text) for item, text in texts.items() if text != current.get(item)]
    outcome = {item: "changed" if item in current else "new" for item, _ in rows}
    outcome[EVERY_ITEM] = max(outcome.values(), default="same")
    if others := [item for item, _ in rows if item not in named]:
        table.notes.append(f"The rows for * were also added to {len(others):,} item(s) that the table does not name.")
    tally = Counter(outcome.get(item, "same") for item, _ in table.rows)
    return Difference(rows, [Change(item, "costs") for item, _ in rows], tally)


def _item_difference(tx: Transaction, table: ItemTable) -> Difference:
    current = {item.code: item for item in item_store.current_items(tx, [code for code, _ in table.rows])}
    found = Difference()
    for code, changes in table.rows:
        before = current.get(code, Item(code, ""))
        after = before._replace(**changes)
        found.tally["same" if after == before else "new" if before.row is None else "changed"] += 1
        if after != before:
            found.rows.append(item_row(after))
            found.changes.append(Change(code, "items"))
    return found


def _series_difference(tx: Transaction, table: SeriesTable) -> tuple[Difference, _Overwritten | None]:
    """With the first row that changes a figure."""
    by_item: dict[str, list[tuple[str, str, int]]] = {}
    for row in table.rows:
        by_item.setdefault(row[0], []).append(row)
    found, overwritten = Difference(), None
    # In the order of the index, which makes a large import several times faster.
    for codes in chunks(sorted(by_item), ITEMS_AT_ONCE):
        for code in codes:
            by_item[code].sort()
        ranges = [(code, by_item[code][0][1], by_item[code][-1][1]) for code in codes]
        stored = series.packed_rows(tx, table.kind, ranges)
        sds = spreads.standing(tx, ranges) if table.kind == "forecasts" else {}
        for code in codes:
            rows, before = by_item[code], series.by_label(stored.get(code))
            fresh = [row for row in rows if before.get(row[1]) != row[2]] if before else rows
            if sds or table.sds:
                fresh = [r for r in rows if (before.get(r[1]), sds.get(r[:2])) != (r[2], table.sds.get(r[:2]))]
            changed = sum(row[1] in before for row in fresh) if before else 0
            found.tally.update(new=len(fresh) - changed, changed=changed, same=len(rows) - len(fresh))
            if changed and not overwritten:
                overwritten = next((row, before[row[1]]) for row in fresh if row[1] in before)
            if fresh:
                found.rows += (
                    [(*r, 0, table.sds[r[:2]]) if r[:2] in table.sds else r for r in fresh] if table.sds else fresh
                )
                found.changes.append(Change(code, table.kind, fresh[0][1], fresh[-1][1]))
    return found, overwritten
