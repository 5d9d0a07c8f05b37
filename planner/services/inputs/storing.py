"""Storing typed tables: all of them or none, with only what is new or changed, and an audit record each."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from typing import Any

from planner.files.tables.series import NEGATIVE_COUNT
from planner.plant.costs.versions import with_what_it_lacks
from planner.plant.errors import Fault, InputError, did_you_mean
from planner.plant.kinds import KINDS, ORDER_KINDS
from planner.plant.tables import CostTable, ItemTable, OwnedTable, SeriesTable, Table
from planner.services.inputs.replacing import (
    Replacement,
    Scope,
    check_replaceable,
)
from planner.services.inputs.reports import ImportReport, TableReport
from planner.services.inputs.storage import firm_changes
from planner.services.inputs.storage.appending import Appender, Difference
from planner.services.inputs.storage.appending import Source as Source
from planner.services.inputs.storage.differences import (
    Overwrite,
    cost_difference,
    item_difference,
    owned_difference,
    series_difference,
)
from planner.services.inputs.storage.likes import check_likes
from planner.services.inputs.storage.order_lines import check_lines, stored_lines, with_stored_cells
from planner.services.inputs.storage.owned_rows import check_setup
from planner.services.inputs.warnings import dates, levels, orders, rules, stock_lists
from planner.services.inputs.warnings.retired_parts import about_retired_parts
from planner.services.inputs.warnings.suppliers import about_lacking_sources, lacks_source
from planner.services.runtime.compiling import compile_and_store
from planner.services.runtime.open_plant import Plant
from planner.store import import_log, mappings
from planner.store import items as item_store
from planner.store.backlogs import backlogged_items, prices_backlog
from planner.store.transaction import Transaction

# Several of these for one period are usual, so a second may have been meant to add to the first.
_ADDING_UP = ("receipts", "orders")
_PRICES = ("unit_cost", "buy_price")
_MOST_FAULTS = 20


def load(
    plant: Plant, tables: Sequence[Table], source: Source, dry_run: bool = False, replace: Scope | None = None
) -> ImportReport:
    """Store the tables in a transaction of their own. With `replace`, what they lack is withdrawn."""
    with plant.read() if dry_run else plant.write() as tx:
        return load_within(plant, tx, tables, source, dry_run, replace)


def load_within(
    plant: Plant,
    tx: Transaction,
    tables: Sequence[Table],
    source: Source,
    dry_run: bool = False,
    replace: Scope | None = None,
) -> ImportReport:
    """Store the tables in the caller's transaction. Raises InputError for unknown items and unusable rules."""
    if replace:
        check_replaceable(tables, replace)
    tables = [with_stored_cells(tx, _with_stored_costs(plant, tx, table)) for table in tables]
    returning = _returning_items(tx, tables)
    plant_warnings = check_setup(plant, tx, [returning, *tables])
    plant_warnings += about_retired_parts(tx, [returning, *tables])

    appender = Appender(plant, tx, source)
    loader = _Loader(appender, tables, dry_run, replace)
    if returning.rows and not dry_run:
        appender.append("items", item_difference(tx, returning), returns=True)
    reports = [loader.store(table) for table in tables]
    loader.check_counts()

    return {
        "rows": sum(report["rows"] for report in reports),
        "new": sum(report["new"] for report in reports),
        "changed": sum(report["changed"] for report in reports),
        "same": sum(report["same"] for report in reports),
        "skipped": sum(report["skipped"] for report in reports),
        "missing": sum(len(report["missing"]) for report in reports),
        "withdrawn": sum(report["withdrawn"] for report in reports),
        "seq": appender.seq,
        "dry_run": dry_run,
        "file": source.name,
        "sha256": source.sha256,
        "tables": reports,
        "warnings": plant_warnings + [warning for report in reports for warning in report["warnings"]],
    }


class _Loader:
    """Stores the tables of one import in turn, and keeps what the earlier ones mean for the later."""

    def __init__(self, appender: Appender, tables: Sequence[Table], dry_run: bool, scope: Scope | None) -> None:
        self.appender = appender
        self.plant = appender.plant
        self.tx = appender.tx
        self.tables = tables
        self.dry_run = dry_run
        # A dry run writes nothing, so the items and costs that the import brings are kept here.
        self.known_items = set(item_store.item_codes(self.tx))
        self.new_costs: dict[str, str] = {}
        self.getting_suppliers = {row[0] for table in tables if table.kind == "suppliers" for row in table.rows}
        present = self.plant.calendar.label(self.plant.period())
        self.replacement = Replacement(self.tx, tables, scope, present, self.known_items) if scope else None

    def store(self, table: Table) -> TableReport:
        difference, warnings = self._compare(table)
        if self.replacement:
            self.replacement.withdraw_the_rest(table, difference)
        if isinstance(table, OwnedTable):
            warnings += self._about_owned_changes(table, difference)
            difference.tally["withdrawn"] = sum(row[-1] for row in difference.rows)
        cancelled = firm_changes.cancelled_by(self.plant, self.tx, table) if isinstance(table, ItemTable) else []
        if cancelled:
            warnings.append(firm_changes.about_cancelling(cancelled))
        if not self.dry_run:
            self._write(table, difference, cancelled)
        return {
            "kind": table.kind,
            "sheet": table.sheet,
            "notes": table.notes,
            "missing": [asdict(fault) for fault in table.missing] if isinstance(table, SeriesTable) else [],
            "rows": len(table.rows),
            "new": difference.tally["new"],
            "changed": difference.tally["changed"],
            "same": difference.tally["same"],
            "skipped": 0 if isinstance(table, CostTable) else table.skipped,
            "warnings": warnings,
            "withdrawn": difference.tally["withdrawn"],
        }

    def check_counts(self) -> None:
        """Refuse a negative stock count, unless its item's costs price a backlog once the import is stored."""
        counts = [row for table in self.tables if table.kind == "inventory" for row in table.rows]
        if counts:
            with_old_costs = backlogged_items(self.tx).difference(self.new_costs)
            with_new_costs = {code for code, costs in self.new_costs.items() if prices_backlog(costs)}
            refuse_negative_counts(counts, with_old_costs | with_new_costs)

    def _compare(self, table: Table) -> tuple[Difference, list[str]]:
        """Return what the table changes, and the warnings about it."""
        if isinstance(table, CostTable):
            difference = cost_difference(self.plant, self.tx, table, self.getting_suppliers)
            costs = {row[0]: row[1] for row in difference.rows}
            self.new_costs |= costs
            self.known_items.update(costs)
            return difference, [
                *rules.about_costs(self.plant, self.tx, table, costs),
                *about_lacking_sources(self.tx, costs, self.getting_suppliers),
            ]
        if isinstance(table, OwnedTable):
            if table.kind in ORDER_KINDS:
                check_lines(self.tx, table, self.known_items)
            return owned_difference(self.tx, table), rules.about_owned_rows(self.plant, self.tx, table)
        _refuse_unknown(table, self.known_items)
        if isinstance(table, ItemTable):
            check_likes(self.tx, {code: changes["like"] for code, changes in table.rows if "like" in changes})
            return item_difference(self.tx, table), list(table.warnings)
        return self._compare_series(table)

    def _about_owned_changes(self, table: OwnedTable, difference: Difference) -> list[str]:
        """Return the warnings that depend on what is withdrawn, as well as on what is given."""
        if table.kind == "suppliers" and not self.replacement:
            table.notes += rules.about_other_suppliers(self.tx, table)
        if table.kind not in ORDER_KINDS or not difference.rows:
            return []
        stored = stored_lines(self.tx, KINDS[table.kind], list({change.item for change in difference.changes}))
        return list(orders.about_lines(self.plant, self.tx, table, difference.rows, stored))

    def _compare_series(self, table: SeriesTable) -> tuple[Difference, list[str]]:
        difference, overwrite = series_difference(self.tx, table)
        warnings = [
            *table.warnings,
            *dates.about_future_dates(self.plant, table),
            *dates.about_sales_so_far(self.plant, table),
            *rules.about_unpriced_shortages(self.tx, table),
            *levels.about_levels(self.plant, self.tx, table, difference.rows, self.tables),
            *dates.about_distant_dates(self.plant, self.tx, table, difference.rows),
            *orders.about_series(self.plant, self.tx, table, difference.rows),
            *stock_lists.about_unlisted_items(self.tx, table, self.known_items, self.plant.calendar),
        ]
        if self.replacement:
            warnings += self.replacement.about_lacking_history(table)
        warnings += dates.about_part_periods(table)
        if overwrite and table.kind in _ADDING_UP and not self.replacement:
            warnings.append(_about_overwriting(table.kind, difference.tally["changed"], overwrite))
        return difference, warnings

    def _write(self, table: Table, difference: Difference, cancelled: Sequence[firm_changes.FirmChange]) -> None:
        if difference.rows:
            remarks = {"cancels": [change._asdict() for change in cancelled]} if cancelled else {}
            self.appender.append(table.kind, difference, **remarks)
        if difference.rows and isinstance(table, CostTable):
            today = self.plant.period()
            items = item_store.current_items(self.tx, [row[0] for row in difference.rows])
            compile_and_store(self.tx, items, today, self.plant.assumptions(today, self.tx))
        if table.heading and table.heading.confirmed:
            mappings.save(self.tx, table.kind, table.heading, self.appender.source.author, self.plant.now())
            table.notes.append("These choices are remembered for files with the same header: see `planner mappings`.")


def _about_overwriting(kind: str, count: int, example: Overwrite) -> str:
    return (
        f"{count:,} figure(s) replaced {kind} that were there: {example.item!r} has {example.quantity:,} for "
        f"{example.period}, in place of {example.stored_quantity:,}. If both are due, add them up and import the "
        f"total. If dates have moved, import all the open {kind} with --replace, so that none counts twice."
    )


def refuse_negative_counts(rows: Sequence[Sequence[Any]], may_owe: Collection[str]) -> None:
    """Raise InputError for each count below zero, unless its item may owe units."""
    faults = [
        Fault(f"{row[0]}: {NEGATIVE_COUNT}", row=number, column="quantity")
        for number, row in enumerate(rows, 1)
        if row[2] < 0 and row[0] not in may_owe
    ]
    if faults:
        raise InputError("Nothing was imported:", faults[:_MOST_FAULTS])


def _with_stored_costs(plant: Plant, tx: Transaction, table: Table) -> Table:
    """Fill in the columns that a list of costs lacks from each item's stored costs."""
    if not (isinstance(table, CostTable) and table.partial):
        return table
    current = {item.code: item.costs for item in item_store.current_items(tx, list(table.partial))}
    completed = with_what_it_lacks(table, current, plant.calendar)
    supplied = {item for item, rule in completed.rows if rule.kind in ("production", "purchase")}
    # Whether an item may be left with only its suppliers is for the check of its costs to say.
    lose_source = (code for code, costs in current.items() if code not in supplied and not lacks_source(costs))
    if unpriced := sorted(code for code in lose_source if table.partial[code].keys().isdisjoint(_PRICES)):
        raise InputError(
            f"Nothing was imported. The table has no unit_cost, and the stored costs of {unpriced[0]!r} have tiers of "
            "their own, which it cannot amend. Edit what `planner export costs` gives, and import that."
        )
    return completed


def _returning_items(tx: Transaction, tables: Sequence[Table]) -> ItemTable:
    """An item whose creation was undone is created again by its costs."""
    returning = ItemTable([])
    for table in (other for other in tables if isinstance(other, CostTable)):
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
            for code in unknown[:_MOST_FAULTS]
        ]
        raise InputError("Nothing was imported:", faults)
