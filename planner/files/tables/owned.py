"""Reading a table whose rows belong to an owner, by what its columns are declared to hold."""

import re
from collections.abc import Iterator

from planner.files.cells.date_ranges import days_in, edge_of
from planner.files.cells.dates import settle_dates
from planner.files.cells.item_codes import loose, match_items, match_names, name_fault
from planner.files.cells.numbers import is_unlimited, settle_numbers
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.options import ReadContext
from planner.files.sheets import Cell, listed, text_of
from planner.files.tables.records import Records
from planner.plant.errors import Fault
from planner.plant.kinds import ITEM_MAKER, KINDS, ONE_DAY, Column
from planner.plant.owned import empties
from planner.plant.tables import EVERY_ITEM, MAX_NAME_LENGTH, UNLIMITED, OwnedTable

_SHARE_WORDS = {"yes": 1, "open": 1, "true": 1, "no": 0, "closed": 0, "false": 0}


def read_owned(layout: Layout, name: str, context: ReadContext) -> OwnedTable:
    kind, sheet, records = KINDS[name], layout.sheet, Records(layout, name, context)
    headers = {ours: records.column(ours) for ours in layout.columns}
    table = OwnedTable(name, [], [], sheet.name, sheet.notes, headers)
    figures = [column for column in kind.columns if column.is_figure]
    for column in (each for each in figures if each.holds == "share" and each.name in headers):
        records.as_shares(column.name, _SHARE_WORDS)
    if folded(headers.get("from", "")) in ONE_DAY.split() and "to" not in headers:
        sheet.notes.append(f"Each row is for the one date under {headers['from']!r}.")
        for _, cells in records.rows:
            cells["to"] = cells["from"]
    records.open_ends()
    numeric = records.places(*(column.name for column in figures))
    prices = records.places(*(column.name for column in figures if column.holds == "price"))
    records.numbers, records.failed = settle_numbers(numeric, sheet, context, prices, fractional=numeric)
    edges = records.places(*(column.name for column in kind.columns if column.holds in ("start", "end")))
    dates, bad_dates = settle_dates(edges, sheet, context, are_periods=False)
    names = {column.name: _names(records, column, name) for column in kind.columns if column.holds == "name"}

    def value(row: int, cells: dict[str, Cell], column: Column) -> str | None:
        if not (text := text_of(cell := cells.get(column.name, ""))):
            return None
        if column.holds == "name":
            return names[column.name].get(cell)
        if column.holds == "text":
            if len(text) > MAX_NAME_LENGTH:
                records.fault(f"Give at most {MAX_NAME_LENGTH} characters.", row, cells, column.name)
            return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", sheet.plain_text(cell)).split()) or None
        if column.holds == "limit" and is_unlimited(cell):
            return UNLIMITED
        if column.is_figure:
            return None if (number := records.number(row, cells, column.name)) is None else str(number)
        if column.holds == "days":
            if not (days := days_in(text)):
                records.fault("This names no day. Write days such as sat sun.", row, cells, column.name)
            return " ".join(days)
        if cell in bad_dates:
            records.fault(bad_dates[cell], row, cells, column.name)
        return edge_of(dates[cell], context.calendar, column.holds == "end") if cell in dates else None

    for row, cells in records.rows:
        filled = [column.name for column in kind.columns if text_of(cells.get(column.name, ""))]
        is_emptying = kind.may_be_emptied and filled == [kind.header[0]]
        if not is_emptying:
            for ours in (each.name for each in kind.columns if each.required and each.holds == "name"):
                if ours not in filled:
                    records.fault(f"The {ours} is blank. Fill it in on every row.", row, cells, ours)
        items = (each.name for each in kind.columns if each is kind.owner or each.refers_to == ITEM_MAKER)
        needed = filled if is_emptying else [*filled, *kind.required]
        if all(cells[ours] in names[ours] for ours in items if ours in needed):
            table.rows.append(tuple(value(row, cells, column) for column in kind.columns))
            table.row_numbers.append(row)
        else:
            table.skipped += 1
    for twin in _near_twins(table, context):
        sheet.fault(twin.message, twin.row, twin.column, twin.value or "")
    if emptied := [cells[0] for cells in table.rows if empties(kind, cells)]:
        sheet.notes.append(f"Left with no {name}, since their rows are otherwise blank: {listed(emptied)}.")
    return table


def _near_twins(table: OwnedTable, context: ReadContext) -> Iterator[Fault]:
    """A new name in two spellings would split a line in two, or make two steps out of alternatives."""
    known = context.known_names.get(table.kind, frozenset())
    for n, column in enumerate(KINDS[table.kind].columns):
        first: dict[tuple[str, str], str] = {}
        for position, cells in enumerate(table.rows if column.holds == "name" and not column.refers_to else ()):
            if name := cells[n]:
                other = first.setdefault((cells[0] if n else "", loose(name)), name)
                if other != name and (n or not known >= {name, other}):
                    message = (
                        f"An earlier row has {other!r}. Spell the two alike, or give them clearly different names."
                    )
                    yield table.fault(message, position, column.name)


def _names(records: Records, column: Column, kind: str) -> dict[Cell, str]:
    """The name that each usable cell of a column stands for."""
    places, sheet, context = records.places(column.name), records.sheet, records.context
    if column.refers_to == ITEM_MAKER:
        return match_items(places, sheet, context)
    usable = {}
    for cell, place in places.items():
        text = sheet.plain_text(cell)
        if fault := name_fault(cell, text, column.name):
            sheet.fault(fault, *place, cell)
        elif text == EVERY_ITEM:
            sheet.fault(f"{EVERY_ITEM} cannot stand for every {column.name}. Give each its own row.", *place, cell)
        else:
            usable[cell] = place
    maker = kind if column == KINDS[kind].owner else column.refers_to
    return match_names(usable, sheet, column, context.known_names.get(maker or "", frozenset()))
