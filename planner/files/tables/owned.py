"""Reading a table whose rows belong to an owner, by what its columns are declared to hold."""

from collections.abc import Iterator
from dataclasses import replace

from planner.files.cells.item_codes import loose
from planner.files.headers.event_kinds import event_kind_in
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.options import ReadContext
from planner.files.sheets import listed
from planner.files.tables.owned_cells import OwnedCells
from planner.files.tables.records import Record, Records
from planner.plant.errors import Fault
from planner.plant.groups.row_faults import row_faults
from planner.plant.kinds import ITEM_MAKER, KINDS, ONE_DAY, PRODUCTS
from planner.plant.owned import empties
from planner.plant.tables import OwnedTable

NO_PRICE = "The price is blank. Fill it in, or remove the row."
_SHARE_WORDS = {"yes": 1, "open": 1, "true": 1, "no": 0, "closed": 0, "false": 0}


def read_owned(layout: Layout, name: str, context: ReadContext) -> OwnedTable:
    """Read lines, routes, components, changeovers, suppliers, events or the calendar. Faults are left on the sheet."""
    kind = KINDS[name]
    sheet = layout.sheet
    records = Records(layout, name, context)
    headers = {ours: records.column(ours) for ours in layout.columns}
    table = OwnedTable(name, [], [], sheet.name, sheet.notes, headers)
    _normalize_cells(records, name, headers)
    values = OwnedCells(records, name)
    for record in records.rows:
        if _check_names(values, record):
            table.rows.append(tuple(values.row(record)))
            table.row_numbers.append(record.row)
        else:
            table.skipped += 1
    for fault in _second_spellings(table, context):
        sheet.fault(fault.message, fault.row, fault.column, fault.value or "")
    if sheet.fault_count:
        # The table will get no further, and one refusal should list all that is wrong with it.
        for fault in row_faults(_sound_rows(table, records)):
            sheet.fault(fault.message, fault.row, fault.column, fault.value or "")
    if emptied := [cells[0] for cells in table.rows if empties(kind, cells) and not any(cells[1:])]:
        others = " but those that the table lists" if len(kind.unit) > 1 else ""
        sheet.notes.append(f"Left with no {name}{others}, since their rows are otherwise blank: {listed(emptied)}.")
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
            records.as_shares(column.name, _SHARE_WORDS if kind == "calendar" else None)
    if kind == "events":
        # A blank `to` means one period here, so neither rule for dates below may make one.
        for _, cells in records.rows:
            cells["kind"] = event_kind_in(cells["kind"]) or cells["kind"]
        return
    if folded(headers.get("from", "")) in ONE_DAY.split() and "to" not in headers:
        records.sheet.notes.append(f"Each row is for the one date under {headers['from']!r}.")
        for _, cells in records.rows:
            cells["to"] = cells["from"]
    records.open_ends()


def _check_names(values: OwnedCells, record: Record) -> bool:
    """Report a row's blank names, and tell whether its owner and its items are usable."""
    kind = values.kind
    needed = [column.name for column in kind.columns if record.text(column.name)]
    is_emptying = kind.may_be_emptied and needed == [kind.header[0]]
    if not is_emptying:
        for column in kind.columns:
            if column.required and column.holds == "name" and column.name not in needed:
                values.records.fault(f"The {column.name} is blank. Fill it in on every row.", record, column.name)
        # In a file this is more likely a gap in a price list than a wish to take the supplier away.
        if needed == ["item", "supplier"] and not values.records.layout.all_data:
            values.records.fault(NO_PRICE, record, "unit_cost")
        needed += kind.required
    of_items = (ITEM_MAKER, PRODUCTS)
    keys = (column.name for column in kind.columns if column is kind.owner or column.refers_to in of_items)
    return all(record.cells[ours] in values.names[ours] for ours in keys if ours in needed)


def _second_spellings(table: OwnedTable, context: ReadContext) -> Iterator[Fault]:
    """A new name in two spellings would split a line in two, or make two steps out of alternatives."""
    known = context.known_names.get(table.kind, frozenset())
    for index, column in enumerate(KINDS[table.kind].columns):
        if column.holds != "name" or column.refers_to:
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
