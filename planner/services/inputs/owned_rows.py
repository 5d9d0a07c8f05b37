"""Tables whose rows belong to an owner, against what is stored."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from planner.plant.groups.versions import Setup, as_kept, merged
from planner.plant.kinds import KINDS
from planner.plant.owned import key_of
from planner.plant.tables import OwnedTable, SeriesTable, Table
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.reading import has_groups
from planner.store import items, lines, owned
from planner.store.transaction import Transaction


def current_setup(tx: Transaction) -> Setup:
    by_code = {item.code: item for item in items.current_items(tx)}
    return Setup(by_code, lines.current_lines(tx), lines.current_routes(tx), lines.current_components(tx))


def check_setup(plant: Plant, tx: Transaction, tables: Sequence[Table]) -> None:
    """Raises InputError unless the lines and routes can be planned once all the tables are stored."""
    tables = [table for table in tables if table.rows and not isinstance(table, SeriesTable)]
    if any(isinstance(table, OwnedTable) for table in tables) or (tables and has_groups(tx)):
        today = plant.period()
        merged(current_setup(tx), tables, plant.assumptions(today, tx), today)


def replacements(tx: Transaction, table: OwnedTable) -> tuple[list[Sequence[Any]], list[str], Counter[str]]:
    """The rows to append, the items that they affect, and how many of the table's are new, changed and the same."""
    kind, by_owner = KINDS[table.kind], table.by_owner()
    stored = owned.current_rows(tx, kind.name, list(by_owner))
    rows: list[Sequence[Any]] = []
    changed, tally = [], Counter[str]()
    for owner, positions in by_owner.items():
        before, after = list(stored.get(owner, {}).values()), as_kept(kind.name, [table.rows[n] for n in positions])
        if after == as_kept(kind.name, before):
            tally["same"] += len(positions)
            continue
        tally["changed" if before else "new"] += len(positions)
        kept = {key_of(kind, cells) for cells in after}
        rows += [(*key, 1) for cells in before if (key := key_of(kind, cells)) not in kept]
        rows += [(*cells, 0) for cells in after]
        changed.append(owner)
    return rows, owned.items_affected(tx, kind.name, changed), tally
