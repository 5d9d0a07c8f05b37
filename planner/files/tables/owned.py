"""Reading a table whose rows belong to an owner, by what its columns are declared to hold."""

from collections.abc import Iterator
from dataclasses import replace

from planner.files.cells.date_ranges import days_in, edge_of
from planner.files.cells.dates import settle_dates
from planner.files.cells.item_codes import loose, match_items, match_names, match_products, name_fault
from planner.files.cells.numbers import is_unlimited
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.options import ReadContext
from planner.files.sheets import Cell, listed, one_line, text_of
from planner.files.tables.records import Record, Records
from planner.plant.errors import Fault
from planner.plant.groups.row_faults import row_faults
from planner.plant.kinds import ITEM_MAKER, KINDS, ONE_DAY, PRODUCTS, Column
from planner.plant.owned import empties
from planner.plant.tables import EVERY_ITEM, MAX_NAME_LENGTH, UNLIMITED, OwnedTable

_SHARE_WORDS = {"yes": 1, "open": 1, "true": 1, "no": 0, "closed": 0, "false": 0}


def read_owned(layout: Layout, name: str, context: ReadContext) -> OwnedTable:
    """Read lines, routes, components, changeovers or the calendar. Faults are left on the sheet."""
    kind = KINDS[name]
    sheet = layout.sheet
    records = Records(layout, name, context)
    headers = {ours: records.column(ours) for ours in layout.columns}
    table = OwnedTable(name, [], [], sheet.name, sheet.notes, headers)
    if kind.delivered:
        table.lacks = frozenset(kind.header) - headers.keys()
    _normalize_cells(records, name, headers)
    values = _Values(records, name)
    for record in records.rows:
        if values.check_names(record):
            table.rows.append(tuple(values.of(record, column) for column in kind.columns))
            table.row_numbers.append(record.row)
        else:
            table.skipped += 1
    for fault in _second_spellings(table, context):
        sheet.fault(fault.message, fault.row, fault.column, fault.value or "")
    if sheet.fault_count:
        # The table will get no further, and one refusal should list all that is wrong with it.
        for fault in row_faults(_sound_rows(table, records)):
            sheet.fault(fault.message, fault.row, fault.column, fault.value or "")
    if emptied := [cells[0] for cells in table.rows if empties(kind, cells)]:
        sheet.notes.append(f"Left with no {name}, since their rows are otherwise blank: {listed(emptied)}.")
    return table


def _sound_rows(table: OwnedTable, records: Records) -> OwnedTable:
    """The table without the rows that have a fault already, or a cell that could not be read."""
    at_fault = {fault.row for fault in records.sheet.faults}
    by_number = {record.row: record for record in records.rows}
    sound = {}
    for number, cells in zip(table.row_numbers, table.rows, strict=True):
        blanks = [ours for ours, cell in zip(KINDS[table.kind].header, cells, strict=True) if not cell]
        if number not in at_fault and not any(map(by_number[number].text, blanks)):
            sound[number] = cells
    return replace(table, rows=list(sound.values()), row_numbers=list(sound))


def _normalize_cells(records: Records, kind: str, headers: dict[str, str]) -> None:
    """Rewrite what people put for a share, a single day or no end in the one form that the table stores."""
    for column in KINDS[kind].columns:
        if column.holds == "share" and column.name in headers:
            records.as_shares(column.name, _SHARE_WORDS)
    if folded(headers.get("from", "")) in ONE_DAY.split() and "to" not in headers:
        records.sheet.notes.append(f"Each row is for the one date under {headers['from']!r}.")
        for _, cells in records.rows:
            cells["to"] = cells["from"]
    records.open_ends()


class _Values:
    """The stored text of each cell, once the numbers, dates and names have been settled column by column."""

    def __init__(self, records: Records, kind: str) -> None:
        self.records = records
        self.kind = KINDS[kind]
        columns = self.kind.columns
        numeric = records.places(*(column.name for column in columns if column.is_figure))
        prices = records.places(*(column.name for column in columns if column.holds == "price"))
        whole = records.places(*(column.name for column in columns if column.holds == "whole"))
        records.settle_numbers(whole | numeric, prices, fractional=numeric)
        edges = records.places(*(column.name for column in columns if column.holds in ("start", "end", "date")))
        self.dates, self.bad_dates = settle_dates(edges, records.sheet, records.context, are_periods=False)
        self.names = {column.name: _names(records, column, kind) for column in columns if column.holds == "name"}

    def check_names(self, record: Record) -> bool:
        """Report a row's blank names, and tell whether its owner and its items are usable."""
        kind = self.kind
        needed = [column.name for column in kind.columns if record.text(column.name)]
        is_emptying = kind.may_be_emptied and needed in ([kind.header[0]], list(kind.unit))
        if not is_emptying:
            for column in kind.columns:
                if column.required and (column.holds == "name" or kind.delivered) and column.name not in needed:
                    self.records.fault(f"The {column.name} is blank. Fill it in on every row.", record, column.name)
            needed += kind.required
        of_items = (ITEM_MAKER, PRODUCTS)
        keys = (column.name for column in kind.columns if column is kind.owner or column.refers_to in of_items)
        return all(record.cells[ours] in self.names[ours] for ours in keys if ours in needed)

    def of(self, record: Record, column: Column) -> str | None:
        """Return a cell as it is stored, or None if it is blank or at fault."""
        records = self.records
        cell = record.cells.get(column.name, "")
        text = text_of(cell)
        if not text:
            return None
        if column.holds == "name":
            return self.names[column.name].get(cell)
        if column.holds == "text":
            if len(text) > MAX_NAME_LENGTH:
                records.fault(f"Give at most {MAX_NAME_LENGTH} characters.", record, column.name)
            return one_line(records.sheet.plain_text(cell)) or None
        if column.holds == "limit" and is_unlimited(cell):
            return UNLIMITED
        if column.is_figure or column.holds == "whole":
            number = records.number(record, column.name) if column.is_figure else records.whole(record, column.name)
            return None if number is None else str(number)
        if column.holds == "days":
            days = days_in(text)
            if not days:
                records.fault("This names no day. Write days such as sat sun.", record, column.name)
            return " ".join(days)
        if cell in self.bad_dates:
            records.fault(self.bad_dates[cell], record, column.name)
        if cell not in self.dates:
            return None
        return edge_of(self.dates[cell], records.context.calendar, at_end=column.holds == "end")


def _second_spellings(table: OwnedTable, context: ReadContext) -> Iterator[Fault]:
    """A new name in two spellings would split a line in two, or make two steps out of alternatives."""
    known = context.known_names.get(table.kind, frozenset())
    for index, column in enumerate(KINDS[table.kind].columns):
        if column.holds != "name" or column.refers_to or KINDS[table.kind].delivered:
            continue
        is_owner = index == 0
        first_spellings: dict[tuple[str, str], str] = {}
        for position, cells in enumerate(table.rows):
            name = cells[index]
            if not name:
                continue
            scope = "" if is_owner else cells[0]
            first = first_spellings.setdefault((scope, loose(name)), name)
            if first != name and not (is_owner and known >= {name, first}):
                message = f"An earlier row has {first!r}. Spell the two alike, or give them clearly different names."
                yield table.fault(message, position, column.name)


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
        elif text == EVERY_ITEM:
            sheet.fault(f"{EVERY_ITEM} cannot stand for every {column.name}. Give each its own row.", *place, cell)
        else:
            usable[cell] = place
    maker = KINDS[kind].maker_of_owners if column == KINDS[kind].owner else column.refers_to
    return match_names(usable, sheet, column, context.known_names.get(maker or "", frozenset()))
