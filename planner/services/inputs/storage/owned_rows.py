"""The plant's set-up of lines, routes and components: as it is stored, and whether an import leaves it plannable."""

from collections.abc import Sequence

from planner.plant.groups.versions import Setup, merged
from planner.plant.kinds import ORDER_KINDS, SERIES_KINDS
from planner.plant.tables import OwnedTable, Table
from planner.services.inputs.warnings.changeovers import about_changeovers
from planner.services.inputs.warnings.suppliers import about_suppliers
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.reading import has_groups
from planner.store import items, lines
from planner.store.transaction import Transaction


def current_setup(tx: Transaction) -> Setup:
    by_code = {item.code: item for item in items.current_items(tx)}
    return Setup(
        by_code,
        lines.current_lines(tx),
        lines.current_routes(tx),
        lines.current_components(tx),
        lines.current_changeovers(tx),
    )


def check_setup(plant: Plant, tx: Transaction, tables: Sequence[Table]) -> list[str]:
    """Raises InputError unless the lines and routes can be planned once all the tables are stored. Returns warnings."""
    tables = [table for table in tables if table.rows and table.kind not in (*SERIES_KINDS, *ORDER_KINDS)]
    if not (any(isinstance(table, OwnedTable) for table in tables) or (tables and has_groups(tx))):
        return []
    today = plant.period()
    before = current_setup(tx)
    after = merged(before, tables, plant.assumptions(today, tx), today)
    return [*about_changeovers(before, after), *about_suppliers(before, after, today, plant.calendar)]
