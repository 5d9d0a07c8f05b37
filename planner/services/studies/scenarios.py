"""A what-if's files, and the plant as they would leave it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from planner.files.file_names import printable_name
from planner.files.headers.names import match_columns
from planner.files.options import ReadContext, ReadOptions
from planner.files.reader import read_tables, sheets_in
from planner.plant.assumptions import Assumptions
from planner.plant.errors import InputError, did_you_mean
from planner.plant.groups.versions import Setup, merged
from planner.plant.tables import OwnedTable, Table
from planner.services.inputs.from_file import read_bytes, read_context
from planner.services.runtime.open_plant import Plant

_KINDS = {"capacity": "costs", "hours": "lines"}
_HEAD_ROWS = 60


def read_scenario(plant: Plant, files: Mapping[str, Path | None], options: ReadOptions) -> dict[str, Any]:
    """A table for each flag that has a file. A file may name the lines that an earlier one adds."""
    context, tables = read_context(plant, options), {}
    for flag, path in files.items():
        if path is None:
            continue
        content = read_bytes(path)
        try:
            kind = "lines" if flag == "capacity" and _holds_hours(content, context) else _KINDS.get(flag, flag)
            table = tables[flag] = read_tables(content, kind, context)[0]
        except InputError as error:
            raise InputError(f"{printable_name(path.name)}: {error.message}", error.faults) from None
        if flag == "lines" and isinstance(table, OwnedTable):
            names = context.known_names["lines"].union(table.by_owner())
            context = replace(context, known_names={**context.known_names, "lines": names})
    return tables


def _holds_hours(content: bytes, context: ReadContext) -> bool:
    """Whether it has a header of lines, and none of costs."""
    head = [cells for sheet in sheets_in(content, "costs", context) for _, cells in islice(sheet.rows, _HEAD_ROWS)]

    def has(kind: str, *columns: str) -> bool:
        return any(match_columns(cells, kind, {}, lambda ours, position: True).keys() >= {*columns} for cells in head)

    return has("lines", "line", "hours") and not has("costs", "item", "kind")


def changed_setup(
    stored: Setup, replacing: Sequence[Table], on_top: Sequence[Table], assumptions: Assumptions, period: int
) -> Setup:
    """Raises InputError as an import would, and for rows that no plan could feel."""
    for table in replacing:
        if isinstance(table, OwnedTable) and table.kind in ("routes", "components"):
            _refuse_inactive(table.by_owner().keys() - stored.items.keys())
    changed = merged(stored, replacing, assumptions, period)
    for table in on_top:
        if isinstance(table, OwnedTable) and (unknown := sorted(table.by_owner().keys() - changed.lines.keys())):
            cure = did_you_mean(unknown[0], changed.lines) or " To try a new line, give --lines and --routes."
            raise InputError(f"There is no line {unknown[0]!r} to add hours to.{cure}")
    changed = merged(changed, on_top, assumptions, period, on_top=True)
    _refuse_inactive(changed.items.keys() - stored.items.keys())
    return changed


def _refuse_inactive(codes: set[str]) -> None:
    if codes:
        raise InputError(f"{min(codes)!r} is not an active item, so it has no plan to compare. Remove its rows.")


def touched(code: str, stored: Setup, changed: Setup) -> bool:
    """Whether the item has other costs, rules or parts, or a table names its route or one of its lines."""
    route = changed.routes.get(code)
    return (
        changed.items[code] != stored.items[code]
        or changed.components.get(code) != stored.components.get(code)
        or route is not stored.routes.get(code)
        or any(changed.lines.get(rule.line) is not stored.lines.get(rule.line) for rule in route or ())
    )
