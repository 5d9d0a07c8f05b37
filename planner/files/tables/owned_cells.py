"""The cells of owned rows as they are stored, by what their columns are declared to hold."""

import re

from planner.files.cells.date_ranges import days_in, edge_of
from planner.files.cells.dates import settle_dates
from planner.files.cells.item_codes import match_items, match_names, match_products, name_fault
from planner.files.cells.numbers import is_unlimited
from planner.files.sheets import Cell, one_line, text_of
from planner.files.tables.records import Record, Records
from planner.plant.kinds import ITEM_MAKER, KINDS, PRODUCTS, Column
from planner.plant.tables import (
    EVERY_ITEM,
    MAX_LEAD_TIME,
    MAX_NAME_LENGTH,
    MAX_PRIORITY,
    MAX_QUANTITY,
    UNLIMITED,
)

_MOST = {"lead_time": MAX_LEAD_TIME, "priority": MAX_PRIORITY}
# In these, 0 is how other systems write that there is none.
_ZERO_IS_BLANK = ("multiple", "priority")
_WHOLE_WITH_POINT = re.compile(r"(\d+)\.0")
_ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d")


class OwnedCells:
    """The stored text of each cell, once the numbers, dates and names have been settled column by column."""

    def __init__(self, records: Records, kind: str) -> None:
        self.records = records
        self.kind = KINDS[kind]
        columns = self.kind.readable
        numeric = records.places(*(column.name for column in columns if column.is_figure))
        prices = records.places(*(column.name for column in columns if column.holds == "price"))
        whole = records.places(*(column.name for column in columns if column.holds == "whole"))
        records.settle_numbers(whole | numeric, prices, fractional=numeric)
        edges = records.places(*(column.name for column in columns if column.holds in ("start", "end", "date")))
        self.dates, self.bad_dates = settle_dates(edges, records.sheet, records.context, are_periods=False)
        self.names = {column.name: _names(records, column, kind) for column in columns if column.holds == "name"}
        self._sound: dict[str, dict[Cell, str | None]] = {column.name: {} for column in columns}
        """By column, the cells that have been read without a fault. A long list repeats most of them."""

    def row(self, record: Record) -> list[str | None]:
        """Return a row as it is stored, with None for each cell that is blank or at fault."""
        sheet = self.records.sheet
        row = []
        for column in self.kind.columns:
            cell = record.cells.get(column.name, "")
            sound = self._sound[column.name]
            if cell in sound:
                row.append(sound[cell])
                continue
            faults_before = sheet.fault_count
            text = self._read(record, column, cell) if text_of(cell) else None
            row.append(text and _in_one_spelling(column, text))
            if sheet.fault_count == faults_before and not self.records.has_unit_by_row(column.name):
                sound[cell] = row[-1]
        return row

    def _read(self, record: Record, column: Column, cell: Cell) -> str | None:
        records = self.records
        if column.holds == "name":
            return self.names[column.name].get(cell)
        if column.holds == "text":
            if len(text_of(cell)) > MAX_NAME_LENGTH:
                records.fault(f"Give at most {MAX_NAME_LENGTH} characters.", record, column.name)
            return one_line(records.sheet.plain_text(cell)) or None
        if column.holds == "whole":
            return self._whole(record, column.name, cell)
        if column.holds == "limit" and is_unlimited(cell):
            return UNLIMITED
        if column.is_figure:
            number = records.number(record, column.name)
            return None if number is None else str(number)
        if column.holds == "days":
            days = days_in(text_of(cell))
            if not days:
                records.fault("This names no day. Write days such as sat sun.", record, column.name)
            return " ".join(days)
        if cell in self.bad_dates:
            records.fault(self.bad_dates[cell], record, column.name)
        if cell not in self.dates:
            return None
        return edge_of(self.dates[cell], records.context.calendar, at_end=column.holds == "end")

    def _whole(self, record: Record, ours: str, cell: Cell) -> str | None:
        if ours == "capacity" and is_unlimited(cell):
            return None
        number = self.records.whole(record, ours, _MOST.get(ours, MAX_QUANTITY))
        return None if number is None or (number == 0 and ours in _ZERO_IS_BLANK) else str(number)


def _in_one_spelling(column: Column, text: str) -> str:
    """Another spelling of a position would be a second line, and one of a supplier a second supplier."""
    if column.name == "position" and (whole := _WHOLE_WITH_POINT.fullmatch(text)):
        return whole[1]
    return one_line(text) if column.name == "supplier" else text


def _names(records: Records, column: Column, kind: str) -> dict[Cell, str]:
    """The name that each usable cell of a column stands for."""
    places = records.places(column.name)
    sheet = records.sheet
    context = records.context
    if column.refers_to == ITEM_MAKER:
        return match_items(places, sheet, context)
    if column.refers_to == PRODUCTS:
        return match_products(places, sheet, column, context)
    usable = {}
    for cell, place in places.items():
        text = sheet.plain_text(cell)
        if fault := name_fault(cell, text, column.name):
            sheet.fault(fault, *place, cell)
        elif column.name == "order" and _ROUNDED.fullmatch(text):
            sheet.fault("A spreadsheet has rounded this order. Export the list again, with it as text.", *place, cell)
        elif text == EVERY_ITEM:
            sheet.fault(f"{EVERY_ITEM} cannot stand for every {column.name}. Give each its own row.", *place, cell)
        else:
            usable[cell] = place
    if KINDS[kind].delivered:
        return {cell: sheet.plain_text(cell) for cell in usable}
    maker = KINDS[kind].maker_of_owners if column == KINDS[kind].owner else column.refers_to
    return match_names(usable, sheet, column, context.known_names.get(maker or "", frozenset()))
