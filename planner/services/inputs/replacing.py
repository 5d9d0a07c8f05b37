"""An import that is the whole truth: what its tables lack is withdrawn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self

from planner.files.options import ReadOptions
from planner.plant.errors import InputError
from planner.plant.kinds import KINDS
from planner.plant.owned import by_unit, key_of
from planner.plant.tables import CostTable, ItemTable, OwnedTable, SeriesTable, Table
from planner.services.inputs.storage.appending import Difference
from planner.store import lines, owned, series
from planner.store.imports import Change
from planner.store.transaction import Transaction

_NEVER_WITHDRAWN = (
    "--replace does not apply to {}: an item is never taken away. Import the file without it, and to stop planning "
    "an item, import it in items with retired = yes."
)


class Scope(NamedTuple):
    """How far a replacement reaches.

    A table that has no column for the item, or for the period, speaks only for the one that it was given.
    """

    one_item: bool = False
    one_period: bool = False
    may_be_empty: bool = False

    @classmethod
    def of(cls, options: ReadOptions) -> Self | None:
        return cls(bool(options.item), bool(options.period)) if options.replace else None


def empty_table(kind: str) -> Table:
    match KINDS[kind].shape:
        case "costs":
            return CostTable([])
        case "items":
            return ItemTable([])
        case "series":
            return SeriesTable(kind, [])
        case "owned":
            return OwnedTable(kind, [])


def check_replaceable(tables: Sequence[Table], scope: Scope) -> None:
    """Refuse an import that cannot replace anything. An empty file is more often a failed export."""
    replacing = [table for table in tables if not isinstance(table, CostTable | ItemTable)]
    if not replacing:
        raise InputError(_NEVER_WITHDRAWN.format(" or ".join(table.kind for table in tables)))
    if not (scope.may_be_empty or any(table.rows for table in replacing)):
        known = " for known items" if any(table.skipped for table in replacing) else ""
        raise InputError(
            f"Nothing was imported. There are no rows{known}, so --replace would withdraw everything. "
            "Check the file; to take figures back, use `planner withdraw`."
        )


@dataclass
class Replacement:
    """An import with --replace, which finds the stored rows that each of its tables lacks."""

    tx: Transaction
    tables: Sequence[Table]
    scope: Scope
    present: str
    """The label of the present period. No figure before it is withdrawn."""
    known_items: set[str]

    def withdraw_the_rest(self, table: Table, difference: Difference) -> None:
        """Add the withdrawals for one table to its difference, and note how far they reach."""
        if isinstance(table, CostTable | ItemTable) or not (table.rows or self.scope.may_be_empty):
            reason = "" if table.rows else ": the sheet has no rows"
            table.notes.append(f"--replace withdraws no {table.kind}{reason}.")
        elif isinstance(table, SeriesTable):
            self._withdraw_figures(table, difference)
        elif not (self.scope.one_item or KINDS[table.kind].is_one_list):
            self._withdraw_owners(table, difference)

    def about_lacking_history(self, table: SeriesTable) -> Iterator[str]:
        """Warn of past figures that the table lacks: a sale that has moved to another date would count twice."""
        if table.kind not in ("actuals", "produced") or not table.rows:
            return
        given = {row[:2] for row in table.rows}
        periods = {period for _, period in given}
        last = max(periods) if self.scope.one_period else self.present
        stored = series.current_rows(self.tx, table.kind, self._items_covered(table), min(periods), last)
        if lacking := [row for row in stored if row[1] < self.present and row[2] and row[:2] not in given]:
            item, period, quantity = max(lacking, key=lambda row: row[1])
            yield (
                f"It lacks {len(lacking):,} earlier figure(s) of {table.kind}, which still count, such as "
                f"{quantity:,} of {item!r} in {period}. If they have moved or gone, give them as 0, or use "
                "`planner withdraw`."
            )

    def _items_covered(self, table: SeriesTable) -> list[str]:
        return sorted({row[0] for row in table.rows} if self.scope.one_item else self.known_items)

    def _withdraw_figures(self, table: SeriesTable, difference: Difference) -> None:
        given = {row[:2] for row in table.rows}
        codes = self._items_covered(table)
        first = self.present
        last = None
        if self.scope.one_period:
            periods = [period for _, period in given] or [self.present]
            first = max(self.present, min(periods))
            last = max(periods)
        lacking = (row for row in series.current_rows(self.tx, table.kind, codes, first, last) if row[:2] not in given)
        item_count = 0
        for item, rows in groupby(lacking, key=lambda row: row[0]):
            difference.withdraw(table.kind, item, [row[1] for row in rows])
            item_count += 1
        whose = f"of {codes[0]!r}" if self.scope.one_item else "of every item"
        when = f"for {first}" if first == last else f"from {first} on"
        table.notes.append(
            f"The table replaces the {table.kind} {whose} {when}: it lacks {difference.tally['withdrawn']:,} "
            f"figure(s) of {item_count:,} item(s)."
        )

    def _withdraw_owners(self, table: OwnedTable, difference: Difference) -> None:
        kind = KINDS[table.kind]
        named = by_unit(kind, table.rows)
        stored = (cells for rows in owned.current_rows(self.tx, kind.name).values() for cells in rows.values())
        lacking = [cells for cells in stored if kind.unit_of(cells) not in named]
        dropped = dict.fromkeys(map(kind.owner_of, lacking))
        if kind.name == "lines":
            self._refuse_lines_in_use(set(dropped))
        if not lacking:
            return
        already = set(map(tuple, difference.rows))
        withdrawals = [(*key_of(kind, cells), 1) for cells in lacking]
        difference.rows += [row for row in withdrawals if row not in already]
        affected = owned.items_affected(self.tx, kind.name, list(dropped))
        difference.changes += [Change(item, kind.name) for item in affected]

    def _refuse_lines_in_use(self, dropped: set[str]) -> None:
        routes = [row[:2] for table in self.tables if table.kind == "routes" for row in table.rows]
        if not routes:
            routes = [(code, rule.line) for code, rules in lines.current_routes(self.tx).items() for rule in rules]
        for code, line, *_ in routes:
            if line in dropped:
                raise InputError(
                    f"Nothing was imported. --replace would withdraw the line {line!r}, on which {code!r} is made. "
                    "Add the line to the file, or change the routes first."
                )
        given = [
            table.by_owner() for table in self.tables if isinstance(table, OwnedTable) and table.kind == "changeovers"
        ]
        if kept := dropped.intersection(given[0] if any(given) else lines.current_changeovers(self.tx)):
            raise InputError(
                f"Nothing was imported. --replace would withdraw the line {min(kept)!r}, which has changeovers. "
                "Add the line to the file, or first import a row of changeovers with nothing but that line."
            )
