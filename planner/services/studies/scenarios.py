"""A what-if's tables, and the plant as they would leave it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from planner.files.file_names import printable_name
from planner.files.headers.names import match_columns
from planner.files.options import ReadContext, ReadOptions
from planner.files.reader import read_tables, sheets_in, with_names_from
from planner.plant.assumptions import Assumptions
from planner.plant.errors import InputError, did_you_mean
from planner.plant.groups.versions import Setup, merged
from planner.plant.periods import Calendar
from planner.plant.tables import OwnedTable, SeriesTable, Table
from planner.services.inputs.from_file import read_bytes, read_context
from planner.services.runtime.open_plant import Plant

# The flags whose rows go on top of the stored ones, each with the kind of table that it takes.
_ON_TOP = {"capacity": "costs", "hours": "lines"}
_ROWS_SEARCHED_FOR_A_HEADER = 60


class Forecast(NamedTuple):
    quantity: int
    sd: float | None


@dataclass
class Scenario:
    """The changes that a what-if tries."""

    forecasts: SeriesTable | None = None
    replacing: list[Table] = field(default_factory=list)
    """Costs, items, lines, components, routes, changeovers or suppliers, which replace rows as an import would."""
    on_top: list[Table] = field(default_factory=list)
    """Tiers of costs or of lines, which are added to their owners' rows."""
    orders: OwnedTable | None = None
    """Sales lines, which are added to the stored ones or change them."""

    @property
    def is_empty(self) -> bool:
        return not (self.forecasts or self.replacing or self.on_top or self.orders)

    def add(self, table: Table) -> None:
        """Take a table as an import would."""
        if isinstance(table, SeriesTable):
            self.forecasts = table
        elif isinstance(table, OwnedTable) and table.kind == "sales_orders":
            self.orders = table
        else:
            self.replacing.append(table)

    def forecasts_from(self, period: int, calendar: Calendar) -> dict[str, dict[int, Forecast]]:
        """The changed forecasts, by item and by offset from the period."""
        if not self.forecasts:
            return {}
        by_item: dict[str, dict[int, Forecast]] = {}
        for code, label, quantity in self.forecasts.rows:
            offset = calendar.index(label) - period
            if offset >= 0:
                by_item.setdefault(code, {})[offset] = Forecast(quantity, self.forecasts.sds.get((code, label)))
        return by_item


def read_scenario(plant: Plant, files: Mapping[str, Path | None], options: ReadOptions) -> Scenario:
    """The scenario in the files of `planner whatif`, by flag. A file may have the names that an earlier one adds."""
    context = read_context(plant, options)
    scenario = Scenario()
    for flag, path in files.items():
        if path is None:
            continue
        table = _read_table(flag, path, context)
        if flag in _ON_TOP:
            scenario.on_top.append(table)
        else:
            scenario.add(table)
        if flag in ("lines", "items"):
            context = with_names_from(context, table)
    return scenario


def changed_setup(stored: Setup, scenario: Scenario, assumptions: Assumptions, period: int) -> Setup:
    """The plant with the scenario's tables. Raises InputError as an import would, and for rows that no plan reads."""
    for table in scenario.replacing:
        if isinstance(table, OwnedTable) and table.kind in ("routes", "components", "suppliers"):
            _refuse_inactive(table.by_owner().keys() - stored.items.keys())
    changed = merged(stored, scenario.replacing, assumptions, period)

    for table in scenario.on_top:
        if isinstance(table, OwnedTable):
            _refuse_unknown_lines(table.by_owner(), changed.lines)
    changed = merged(changed, scenario.on_top, assumptions, period, on_top=True)
    _refuse_inactive(changed.items.keys() - stored.items.keys())

    given_an_sd = {code for code, _ in scenario.forecasts.sds} if scenario.forecasts else set()
    items = {code: item._replace(has_sd=True) if code in given_an_sd else item for code, item in changed.items.items()}
    return changed._replace(items=items)


def touched(code: str, stored: Setup, changed: Setup) -> bool:
    """Whether the item has other costs, rules or parts, or a table names its route or one of its lines."""
    route = changed.routes.get(code)
    return (
        changed.items[code] != stored.items[code]
        or changed.components.get(code) != stored.components.get(code)
        or route is not stored.routes.get(code)
        or any(changed.lines.get(rule.line) is not stored.lines.get(rule.line) for rule in route or ())
        or any(changed.changeovers.get(rule.line) is not stored.changeovers.get(rule.line) for rule in route or ())
    )


def _read_table(flag: str, path: Path, context: ReadContext) -> Table:
    content = read_bytes(path)
    try:
        kind = "lines" if flag == "capacity" and _holds_hours(content, context) else _ON_TOP.get(flag, flag)
        return read_tables(content, kind, context)[0]
    except InputError as error:
        raise InputError(f"{printable_name(path.name)}: {error.message}", error.faults) from None


def _holds_hours(content: bytes, context: ReadContext) -> bool:
    """Whether the file has a header of lines, and none of costs."""
    sheets = sheets_in(content, "costs", context)
    first_rows = [cells for sheet in sheets for _, cells in islice(sheet.rows, _ROWS_SEARCHED_FOR_A_HEADER)]

    def has_header(kind: str, *columns: str) -> bool:
        matches = (match_columns(cells, kind, {}, lambda ours, position: True) for cells in first_rows)
        return any(matched.keys() >= set(columns) for matched in matches)

    return has_header("lines", "line", "hours") and not has_header("costs", "item", "kind")


def _refuse_unknown_lines(named: Collection[str], known: Collection[str]) -> None:
    if unknown := sorted(set(named) - set(known)):
        cure = did_you_mean(unknown[0], known) or " To try a new line, give --lines and --routes."
        raise InputError(f"There is no line {unknown[0]!r} to add hours to.{cure}")


def _refuse_inactive(codes: set[str]) -> None:
    if codes:
        raise InputError(f"{min(codes)!r} is not an active item, so it has no plan to compare. Remove its rows.")
