"""Reading costs that have one row for each item."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from planner.files.cells.item_codes import name_fault
from planner.files.cells.numbers import is_missing, is_unlimited, settle_numbers
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded, match_columns
from planner.files.headers.rivals import column_of
from planner.files.headers.words import wording_of, words_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of
from planner.files.tables.records import Records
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
        found = match_columns(cells, "costs", {}, lambda ours, position: True)
        if {"kind", "tier"} <= found.keys() and "capacity" in found:
            return True
        if len(found) > 1 and "tier" in map(folded, cells):
            return True
        if any(folded(cell) in COST_KINDS for n in found.get("kind", ()) for cell in column_of(head[place + 1 :], n)):
            return "capacity" in found or any("holding" in map(folded, row) for row in head[place + 1 :])
    return False


def read_cost_list(layout: Layout, name: str, context: ReadContext) -> CostTable:
    position = layout.columns.get("unit_cost") if "unit_cost" not in context.options.columns else None
    if (
        position is not None
        and "buy_price" in layout.columns
        and words_of(layout.header[position]) == ("price", "unit")
    ):
        # Beside a price, it is the number of units that the price is for.
        del layout.columns["unit_cost"]
    records, sheet = Records(layout, name, context), layout.sheet
    table, seen, assumed = CostTable([], [], sheet.name, sheet.notes, is_plain=True), dict[str, int](), set[str]()
    for _, cells in records.rows:
        cells |= {
            ours: ""
            for ours in cells
            if ours != "item" and (is_missing(cells[ours]) or (ours == "capacity" and is_unlimited(cells[ours])))
        }
    a_year = _holding_as_a_share(records)
    prices, shares = records.places(*_PRICES), records.places("holding")
    numeric = records.places(*_WIDTHS) | prices | shares
    records.numbers, records.failed = settle_numbers(numeric, sheet, context, prices, fractional=shares)
    for row, cells in records.rows:
        item, faults = sheet.plain_text(cells["item"]), sheet.fault_count
        if fault := name_fault(cells["item"], text_of(item * (item != EVERY_ITEM))):
            records.fault(fault, row, cells, "item")
        elif seen.setdefault(item, row) != row:
            records.fault(f"Row {seen[item]} is for the same item. Remove one of them.", row, cells, "item")
        figures: dict[str, Any] = {ours: records.whole(row, cells, ours) for ours in _WIDTHS}
        for ours in (*_PRICES, "holding"):
            number = records.number(row, cells, ours)
            figures[ours] = None if number is None else Decimal(number) * (a_year if ours == "holding" else 1)
        own = PlainCosts(**figures)
        for ours, message in _faults(own) if sheet.fault_count == faults else ():
            records.fault(message, row, cells, ours)
        if sheet.fault_count == faults:
            assumed |= {ours for ours, a, b in zip(own._fields, own, own.completed(), strict=True) if a != b}
            assumed |= {"capacity"} if own.unit_cost and own.capacity is None else set()
            assumed |= {"shortage_cost"} if own.has_default_shortage else set()
            table.rows += [(item, rule) for rule in own.rules(context.calendar)]
            if not layout.columns.keys() >= set(own._fields):
                table.partial[item] = {ours: figures[ours] for ours in own._fields if ours in layout.columns}
            table.row_numbers += [row] * (len(table.rows) - len(table.row_numbers))
    if assumed:
        sheet.notes.append(" ".join(["Where a cell is blank:", *(DEFAULTS[n] for n in DEFAULTS if n in assumed)]))
    return table


def _holding_as_a_share(records: Records) -> int:
    """Returns how many times a year it is charged."""
    if "holding" not in records.layout.columns:
        return 1
    header = records.layout.wording(records.layout.columns["holding"])
    wording = wording_of(header)
    is_share = wording.share or "rate" in words_of(header) or header == "holding"
    for row, cells in records.rows:
        text = text_of(cells["holding"])
        if text and (wording.span not in _A_YEAR or not (is_share or "%" in text)):
            cure = "Give it as a percentage of the cost a year, such as 20%, or put % in the header."
            records.fault(f"This could be money or a percentage. {cure}", row, cells, "holding")
            return 1
        # A percentage for a month or less is often under 1, so only a year's can be taken for a share.
        if text and "%" not in text and _A_YEAR[wording.span] > 1 and isinstance(cells["holding"], str):
            cells["holding"] = f"{text}%"
    records.as_shares("holding", in_percent=True)
    return _A_YEAR.get(wording.span, 1)


def _faults(own: PlainCosts) -> Iterator[tuple[str, str]]:
    for ours in (*_PRICES, "holding"):
        if not 0 <= (getattr(own, ours) or 0) <= (20 if ours == "holding" else 10**12):
            yield ours, "This is out of range. Give zero or more" + ", as a percentage a year." * (ours == "holding")
            return
    if not (own.unit_cost or own.buy_price):
        yield "unit_cost", "Give a cost above zero to make it, or a price to buy it in."
    elif own.unit_cost and (own.overtime or own.overtime_cost):
        if own.capacity is None:
            yield "capacity", "Overtime starts where the capacity ends. Give the capacity too."
        elif own.overtime_cost and own.overtime_cost < own.unit_cost:
            yield "overtime_cost", "Give the whole cost of a unit made in overtime, which is at least the unit cost."
    if own.shortage_cost and not own.buy_price and own.shortage_cost < own.dearest:
        yield "shortage_cost", "A lost sale must cost at least as much as making the unit. Raise it, or leave it blank."
