"""An item's, a line's or the calendar's rows as text to edit, and that text as tables."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any, cast

from planner.files.options import Conventions, ReadContext, ReadOptions
from planner.files.reader import read_cells, with_names_from
from planner.files.tables.owned import NO_PRICE
from planner.model.costs import CostError
from planner.plant.costs.plain import plain_form
from planner.plant.costs.rules import cells_of, parse_rules
from planner.plant.errors import Fault, InputError
from planner.plant.groups.versions import as_kept
from planner.plant.items import Item
from planner.plant.kinds import COST_LIST, KINDS, ORDER_KINDS, READ_KINDS, Column
from planner.plant.periods import Calendar
from planner.plant.tables import EVERY_ITEM, Closure, CostRule, ItemChanges, ItemTable, OwnedTable, Table
from planner.services.inputs.from_file import read_context
from planner.services.inputs.from_web import acted_on, enter
from planner.services.inputs.reports import SavedItemReport, SavedReport
from planner.services.inputs.storing import Source
from planner.services.inputs.taking_back.withdrawing import remove_line
from planner.services.inputs.ways_in import order_forms
from planner.services.runtime.open_plant import Plant, named_items
from planner.services.solving.groups import Turn, in_turn
from planner.store import items, owned
from planner.store.transaction import Transaction

Rows = list[list[str]]
DETAILS = KINDS["items"].columns[1:]
PLAIN_COSTS = COST_LIST.columns[1:]
_COST_NAMES = {column.name for column in PLAIN_COSTS}


class RowsOvertakenError(InputError):
    """The rows that were edited are no longer those that are stored."""

    def __init__(self, stored: Rows) -> None:
        super().__init__(
            "Nothing was saved: other rows have been stored since this page was shown. Save again to replace them."
        )
        self.stored = stored


class FieldsOvertakenError(InputError):
    """Fields of an item have been changed since their editor saw them. Each has a fault."""

    def __init__(self, faults: Sequence[Fault], stored: dict[str, str]) -> None:
        super().__init__("Nothing was saved.", faults)
        self.stored = stored


def columns_of(kind: str) -> Sequence[Column]:
    """Return the columns that a form shows, which are all but the owner's."""
    if kind in ORDER_KINDS:
        return order_forms.line_columns(kind)
    return KINDS[kind].columns[0 if KINDS[kind].is_one_list else 1 :]


def stored_rows(tx: Transaction, kind: str, owner: str) -> Rows:
    """Return an owner's stored rows as text, without the owner's column."""
    rows: Sequence[Sequence[Any]] = []
    if kind == "costs":
        with suppress(CostError):
            rows = list(map(cells_of, parse_rules(named_items(tx, [owner])[0].costs)))
    elif kind in ORDER_KINDS:
        rows = order_forms.open_lines(tx, kind, named_items(tx, [owner])[0].code)
    else:
        if KINDS[kind].belongs_to_items:
            named_items(tx, [owner])
        kept = as_kept(kind, list(owned.current_rows(tx, kind, [owner]).get(owner, {}).values()))
        rows = [cells[-len(columns_of(kind)) :] for cells in kept]
    return [["" if cell is None else str(cell) for cell in row] for row in rows]


def rows_to_edit(plant: Plant, kind: str, owner: str) -> Rows:
    with plant.read() as tx:
        return stored_rows(tx, kind, owner)


def products_on(plant: Plant, line: str) -> list[str]:
    """Return the names that a line's changeovers are likely to have: *, and its families and items."""
    with plant.read() as tx:
        members = items.current_items(tx, owned.items_affected(tx, "lines", [line]))
    return [EVERY_ITEM, *sorted({item.family for item in members if item.family}), *(item.code for item in members)]


def table_of(plant: Plant, kind: str, owner: str, rows: Rows) -> Table:
    """Read an owner's edited rows as a table. Raises InputError."""
    declared = KINDS[kind]
    if declared.delivered:
        return _read(kind, order_forms.as_file_rows(owner, rows), _context(plant))
    if kind == "suppliers":
        return _suppliers_table(plant, owner, rows)
    if not (rows or declared.may_be_emptied or declared.is_one_list):
        advice = " To stop planning an item, retire it." if kind == "costs" else ""
        raise InputError(f"Keep at least one row.{advice}")
    if not declared.is_one_list:
        # An owner alone on a row is left with no rows.
        blank = [""] * len(columns_of(kind))
        rows = [[owner, *row] for row in rows or [blank]]
    return _read(kind, rows, _context(plant))


def _suppliers_table(plant: Plant, code: str, rows: Rows) -> Table:
    """The form has all the item's suppliers, so a last row with only the item takes the others away."""
    if unpriced := [number for number, row in enumerate(rows, 1) if not any(row[1:])]:
        raise InputError("Nothing was stored.", [Fault(NO_PRICE, None, number, "unit_cost") for number in unpriced])
    blank = [""] * len(columns_of("suppliers"))
    return _read("suppliers", [[code, *row] for row in (*rows, blank)], _context(plant))


def save_rows(plant: Plant, kind: str, owner: str, was: Rows, rows: Rows, author: str) -> Mapping[str, Any]:
    """Store an owner's rows in place of `was`. A line that is left with none is removed. Raises RowsOvertakenError."""
    source = Source("a form", author)
    removes_line = kind == "lines" and was and not rows
    table = None if removes_line else table_of(plant, kind, owner, rows)
    if isinstance(table, OwnedTable) and kind == "calendar":
        _refuse_endless(table, [number for number, row in enumerate(rows, 1) if row not in was])
    if isinstance(table, OwnedTable) and kind in ORDER_KINDS:
        table = order_forms.in_place_of(table, owner, was)

    def work(turn: Turn) -> Mapping[str, Any]:
        stored = stored_rows(turn.tx, kind, owner)
        if stored not in (was, rows):
            raise RowsOvertakenError(stored)
        if table is None:
            return acted_on(plant, turn, lambda tx: remove_line(plant, tx, owner, source), author, plant.period())
        return enter(plant, turn, [table], source, plant.period())

    return in_turn(plant, work)


def _refuse_endless(table: OwnedTable, changed: Sequence[int]) -> None:
    """A holiday is easily typed with one date, and a form acts at once."""
    message = "With no last day, this would stay closed for ever. Give one: for a single day, the same date again."
    closures = zip(table.row_numbers, map(Closure.of, table.rows), strict=True)
    if rows := [number for number, closure in closures if number in changed and closure.never_ends]:
        raise InputError("Nothing was stored.", [Fault(message, None, number, "to") for number in rows])


def item_fields(item: Item, calendar: Calendar) -> dict[str, str]:
    """Return the text of an item's form: its details, and its costs if the form's few figures say all of them."""
    fields = {column.name: _text(getattr(item, column.name)) for column in DETAILS}
    fields["retired"] = "yes" if item.retired else ""
    if item.service_level:
        fields["service_level"] = _text(Decimal(item.service_level) * 100)
    with suppress(CostError, ArithmeticError):
        fields |= cost_fields(parse_rules(item.costs), calendar)
    return fields


def cost_fields(rules: Sequence[CostRule], calendar: Calendar) -> dict[str, str]:
    """Return the text of the form's cost fields, or nothing if the rules need tiers of their own."""
    costs = plain_form(rules, calendar)
    if not costs:
        return {}
    in_percent = costs._replace(holding=(costs.holding or Decimal(0)) * 100)
    return {name: _text(value) for name, value in in_percent._asdict().items()}


def create_item(plant: Plant, code: str, fields: Mapping[str, str], author: str) -> SavedItemReport:
    """Create an item from its form, whose fields may include its opening `stock`."""
    context = _context(plant)
    costs = _costs_table(code, fields, context)
    context = with_names_from(context, costs)
    tables = [costs, *_details_tables(code, {name: text for name, text in fields.items() if text}, context)]
    if fields.get("stock"):
        tables.append(_read("inventory", [[code, plant.calendar.label(plant.period()), fields["stock"]]], context))
    # The reader may have taken the code for another spelling of one that is there.
    created = costs.rows[0][0]

    def work(turn: Turn) -> SavedReport:
        if items.current_items(turn.tx, [created]):
            raise InputError(f"There is already an item {created!r}. Choose another code, or edit that item.")
        return enter(plant, turn, tables, Source("a form", author), plant.period())

    return {**in_turn(plant, work), "item": created}


def change_item(
    plant: Plant, code: str, was: Mapping[str, str], fields: Mapping[str, str], author: str
) -> SavedItemReport:
    """Store the fields of an item's form that differ from `was`. Raises FieldsOvertakenError."""
    context = _context(plant)
    changes = changed_fields(was, fields)

    def work(turn: Turn) -> SavedReport:
        stored = item_fields(named_items(turn.tx, [code])[0], plant.calendar)
        _refuse_overwriting(was, changes, stored)
        tables = _details_tables(code, changes, context)
        if changes.keys() & _COST_NAMES:
            # Costs are stored whole, so those that were not changed are taken as they now stand.
            tables.insert(0, _costs_table(code, stored | changes, context))
        return enter(plant, turn, tables, Source("a form", author), plant.period())

    return {**in_turn(plant, work), "item": code}


def changed_fields(was: Mapping[str, str], fields: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in fields.items() if text != was.get(name, "")}


def has_plain_costs(fields: Mapping[str, str]) -> bool:
    return "unit_cost" in fields


def _refuse_overwriting(was: Mapping[str, str], changes: Mapping[str, str], stored: dict[str, str]) -> None:
    faults = []
    if changes.keys() & _COST_NAMES and has_plain_costs(was) and not has_plain_costs(stored):
        faults.append(Fault("Its costs have been given tiers of their own since. Save again to replace them."))
        changes = {name: text for name, text in changes.items() if name not in _COST_NAMES}
    for name, text in changes.items():
        if (now := stored.get(name, "")) not in (was.get(name, ""), text):
            change = f"changed to {now}" if now else "cleared"
            faults.append(Fault(f"It has been {change} since you saw it. Save again to replace that.", column=name))
    if faults:
        raise FieldsOvertakenError(faults, stored)


def _costs_table(code: str, fields: Mapping[str, str], context: ReadContext) -> Table:
    return _read(COST_LIST.name, [[code, *_cells(PLAIN_COSTS, fields)]], context)


def _details_tables(code: str, changes: Mapping[str, str], context: ReadContext) -> list[Table]:
    """Return a table that sets just the details among the changes, or no table if there are none."""
    if not changes.keys() & {column.name for column in DETAILS}:
        return []
    table = _read("items", [[code, *_cells(DETAILS, changes)]], context)
    assert isinstance(table, ItemTable)
    for index, (item, details) in enumerate(table.rows):
        changed = {name: value for name, value in details.items() if name in changes}
        table.rows[index] = (item, cast(ItemChanges, changed))
    return [table]


def _cells(columns: Sequence[Column], fields: Mapping[str, str]) -> list[str]:
    """Return the fields as a row under these columns. The form gives shares in per cent."""
    cells = []
    for column in columns:
        text = fields.get(column.name, "")
        cells.append(f"{text}%" if text and column.holds == "share" else text)
    return cells


def _read(kind: str, rows: Rows, context: ReadContext) -> Table:
    # 1,200 is twelve hundred to some, and little more than one to others.
    faults = [
        Fault("Write it with no comma, and with a point before any decimals.", None, number, column.name, cell)
        for number, row in enumerate(rows, 1)
        for column, cell in zip(READ_KINDS[kind].columns, row, strict=True)
        if "," in cell and (column.is_figure or column.holds == "whole")
    ]
    if faults:
        raise InputError("Nothing was stored.", faults)
    return read_cells(kind, rows, context)


def _text(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    return "" if value is None else str(value)


def _context(plant: Plant) -> ReadContext:
    return replace(read_context(plant, ReadOptions(Conventions(decimal_mark="."))), remembered={})
