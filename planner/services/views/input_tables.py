"""The stored inputs as sheets, which import again unchanged."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from planner.files.output.spreadsheets import OutputTable, Value
from planner.model.costs import CostError
from planner.plant.costs.rules import cells_of, parse_rules
from planner.plant.errors import InputError
from planner.plant.groups.versions import as_kept
from planner.plant.items import Item
from planner.plant.kinds import KINDS, Kind
from planner.plant.owned import as_number
from planner.plant.tables import EVERY_ITEM
from planner.store import owned, series, spreads
from planner.store.transaction import Transaction

# The labels of the first and the last period. None leaves that end open.
Span = tuple[str | None, str | None]


def input_table(tx: Transaction, name: str, items: Sequence[Item], span: Span) -> OutputTable:
    """The items' rows of one kind of input. The span limits only figures by period."""
    kind = KINDS[name]
    if kind.shape == "series":
        return _series_table(tx, kind, [item.code for item in items], span)
    if kind.shape == "owned":
        return OutputTable(name, kind.header, _owned_rows(tx, kind, items))
    if kind.shape == "costs":
        return OutputTable(name, kind.header, _cost_rows(items))
    return OutputTable(name, kind.header, [_item_row(item) for item in items])


def _series_table(tx: Transaction, kind: Kind, codes: list[str], span: Span) -> OutputTable:
    """Forecasts get a column for their spread, if any has one."""
    first, last = span
    rows = series.current_rows(tx, kind.name, codes, first, last)
    if kind.name == "forecasts":
        # Every label sorts between "0" and "9".
        sds = spreads.standing(tx, [(code, first or "0", last or "9") for code in codes])
        if sds:
            return OutputTable(kind.name, (*kind.header, "sd"), ((*row, sds.get(row[:2])) for row in rows))
    return OutputTable(kind.name, kind.header, rows)


def _owned_rows(tx: Transaction, kind: Kind, items: Sequence[Item]) -> Iterator[Sequence[Value]]:
    owners = [item.code for item in items] if kind.belongs_to_items else None
    if kind.name == "events":
        owners = list({EVERY_ITEM, *(name for item in items for name in (item.code, item.family) if name)})
    for rows in owned.current_rows(tx, kind.name, owners).values():
        for cells in as_kept(kind.name, list(rows.values())):
            numbers = map(as_number, kind.columns, cells)
            yield [cell if number is None else number for cell, number in zip(cells, numbers, strict=True)]


def _cost_rows(items: Sequence[Item]) -> Iterator[Sequence[Value]]:
    for item in items:
        try:
            rules = parse_rules(item.costs)
        except CostError as error:
            raise InputError(f"The stored costs of {item.code!r} are unusable. {error} Import new ones.") from None
        for rule in rules:
            kind, tier, capacity, _, _, *dates = cells_of(rule)
            prices = [None if price is None else Decimal(price) for price in (rule.unit_cost, rule.slope)]
            yield item.code, kind, tier, capacity, *prices, *dates


def _item_row(item: Item) -> Sequence[Value]:
    return (
        item.code,
        item.description,
        item.safety_stock,
        item.lead_time,
        item.max_demand,
        "yes" if item.retired else "no",
        Decimal(item.safety_cover) or None,
        item.min_lot or None,
        item.multiple if item.multiple > 1 else None,
        Decimal(item.service_level) if item.service_level else None,
        item.family,
        item.fence,
        item.like,
    )
