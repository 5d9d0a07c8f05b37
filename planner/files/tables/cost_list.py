"""Reading costs that have one row for each item."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from planner.files.cells.item_codes import name_fault
from planner.files.cells.numbers import is_missing, is_unlimited
from planner.files.headers.ambiguous_columns import column_of
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded, match_columns
from planner.files.headers.price_unit import release_price_unit
from planner.files.headers.words import wording_of, words_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of
from planner.files.tables.records import Record, Records
from planner.plant.costs.plain import DEFAULTS, PlainCosts
from planner.plant.costs.rules import COST_KINDS
from planner.plant.kinds import COST_LIST
from planner.plant.tables import EVERY_ITEM, CostTable

_PRICES = [column.name for column in COST_LIST.columns if column.holds == "price"]
_WIDTHS = ("capacity", "overtime")
_A_YEAR = {None: 1, "year": 1, "quarter": 4, "month": 12, "week": 52, "day": 365}


def has_tiers(head: Sequence[Sequence[Cell]], context: ReadContext) -> bool:
    """Whether a sheet of costs has a row for each tier, and not one for each item."""
    if not {"kind", "tier"}.isdisjoint(context.options.columns):
        return True
    for place, cells in enumerate(head[:60]):
        found = match_columns(cells, "costs")
        if {"kind", "tier"} <= found.keys() and "capacity" in found:
            return True
        if len(found) > 1 and "tier" in map(folded, cells):
            return True
        if any(folded(cell) in COST_KINDS for n in found.get("kind", ()) for cell in column_of(head[place + 1 :], n)):
            return "capacity" in found or any("holding" in map(folded, row) for row in head[place + 1 :])
    return False


def read_cost_list(layout: Layout, name: str, context: ReadContext) -> CostTable:
    """Read each item's few figures as the rules that they stand for. Faults are left on the sheet."""
    release_price_unit(layout)
    sheet = layout.sheet
    records = Records(layout, name, context)
    _blank_missing_figures(records)
    charges_a_year = _holding_as_a_share(records)
    prices = records.places(*_PRICES)
    shares = records.places("holding")
    records.settle_numbers(records.places(*_WIDTHS) | prices | shares, prices, fractional=shares)

    table = CostTable([], [], sheet.name, sheet.notes, is_plain=True)
    given = [ours for ours in PlainCosts._fields if ours in layout.columns]
    has_prices = not COST_LIST.lacking(layout.columns)
    first_rows: dict[str, int] = {}
    defaulted: set[str] = set()
    for record in records.rows:
        faults_before = sheet.fault_count
        item = _read_item(records, record, first_rows)
        costs = _read_figures(records, record, charges_a_year)
        if sheet.fault_count == faults_before:
            for ours, message in _faults(costs, needs_price=has_prices or item not in context.known_items):
                records.fault(message, record, ours)
        if sheet.fault_count > faults_before:
            continue
        if has_prices:
            defaulted |= _defaulted(costs)
        rules = costs.rules(context.calendar)
        table.rows += [(item, rule) for rule in rules]
        table.row_numbers += [record.row] * len(rules)
        if len(given) < len(PlainCosts._fields):
            table.partial[item] = {ours: getattr(costs, ours) for ours in given}
    if defaulted:
        sentences = [sentence for ours, sentence in DEFAULTS.items() if ours in defaulted]
        sheet.notes.append(" ".join(["Where a cell is blank:", *sentences]))
    return table


def _blank_missing_figures(records: Records) -> None:
    for _, cells in records.rows:
        for ours, cell in cells.items():
            if ours != "item" and (is_missing(cell) or (ours == "capacity" and is_unlimited(cell))):
                cells[ours] = ""


def _read_item(records: Records, record: Record, first_rows: dict[str, int]) -> str:
    item = records.sheet.plain_text(record.cells["item"])
    # In a list, * stands for no item at all.
    if fault := name_fault(record.cells["item"], "" if item == EVERY_ITEM else text_of(item)):
        records.fault(fault, record, "item")
    elif first_rows.setdefault(item, record.row) != record.row:
        records.fault(f"Row {first_rows[item]} is for the same item. Remove one of them.", record, "item")
    return item


def _read_figures(records: Records, record: Record, charges_a_year: int) -> PlainCosts:
    figures: dict[str, Any] = {ours: records.whole(record, ours) for ours in _WIDTHS}
    for ours in (*_PRICES, "holding"):
        number = records.number(record, ours)
        factor = charges_a_year if ours == "holding" else 1
        figures[ours] = None if number is None else Decimal(number) * factor
    return PlainCosts(**figures)


def _defaulted(costs: PlainCosts) -> set[str]:
    """Return the blank figures for which a default is used."""
    completed = costs.completed()
    defaulted = {ours for ours in costs._fields if getattr(costs, ours) != getattr(completed, ours)}
    if costs.unit_cost and costs.capacity is None:
        defaulted.add("capacity")
    if costs.has_default_shortage:
        defaulted.add("shortage_cost")
    return defaulted


def _holding_as_a_share(records: Records) -> int:
    """Turn the column of holding costs into shares, and return how often a year they are charged."""
    if "holding" not in records.layout.columns:
        return 1
    header = records.layout.wording(records.layout.columns["holding"])
    wording = wording_of(header)
    is_share = wording.share or "rate" in words_of(header) or header == "holding"
    for record in records.rows:
        cells = record.cells
        text = record.text("holding")
        if text and (wording.span not in _A_YEAR or not (is_share or "%" in text)):
            cure = "Give it as a percentage of the cost a year, such as 20%, or put % in the header."
            records.fault(f"This could be money or a percentage. {cure}", record, "holding")
            return 1
        # A percentage for a month or less is often under 1, so only a year's can be taken for a share.
        if text and "%" not in text and _A_YEAR[wording.span] > 1 and isinstance(cells["holding"], str):
            cells["holding"] = f"{text}%"
    records.as_shares("holding", in_percent=True)
    return _A_YEAR.get(wording.span, 1)


def _faults(costs: PlainCosts, needs_price: bool) -> Iterator[tuple[str, str]]:
    """Yield the column and the message of each fault among an item's figures."""
    for ours in (*_PRICES, "holding"):
        if not 0 <= (getattr(costs, ours) or 0) <= (20 if ours == "holding" else 10**12):
            unit = ", as a percentage a year." if ours == "holding" else ""
            yield ours, f"This is out of range. Give zero or more{unit}"
            return
    if needs_price and not (costs.unit_cost or costs.buy_price or costs.is_for_suppliers):
        cure = "If its suppliers have its prices, give only its holding percentage."
        yield "unit_cost", f"Give a cost above zero to make it, or a price to buy it in. {cure}"
    elif costs.unit_cost and (costs.overtime or costs.overtime_cost):
        if costs.capacity is None:
            yield "capacity", "Overtime starts where the capacity ends. Give the capacity too."
        elif costs.overtime_cost and costs.overtime_cost < costs.unit_cost:
            yield "overtime_cost", "Give the whole cost of a unit made in overtime, which is at least the unit cost."
    if costs.shortage_cost and not costs.buy_price and costs.shortage_cost < costs.dearest:
        yield "shortage_cost", "A lost sale must cost at least as much as making the unit. Raise it, or leave it blank."
