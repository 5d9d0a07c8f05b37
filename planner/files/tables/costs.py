"""Reading costs that have one row for each tier."""

from planner.files.cells.date_ranges import days_in, edge_of
from planner.files.cells.dates import Reading, settle_dates
from planner.files.cells.item_codes import name_fault
from planner.files.cells.numbers import is_unlimited
from planner.files.headers.layout import Layout
from planner.files.options import ReadContext
from planner.files.tables.records import Record, Records
from planner.plant.costs.rules import RuleError, check_rule
from planner.plant.tables import (
    UNLIMITED,
    CostRule,
    CostTable,
)


def read_costs(layout: Layout, name: str, context: ReadContext) -> CostTable:
    """Read each row as one cost rule. Faults are left on the sheet."""
    sheet = layout.sheet
    records = Records(layout, name, context)
    records.settle_numbers(records.places("capacity", "unit_cost", "slope"), records.places("unit_cost", "slope"))
    records.open_ends()
    dates, bad_dates = settle_dates(records.places("from", "to"), sheet, context, are_periods=False)
    table = CostTable([], [], sheet.name, sheet.notes)
    for record in records.rows:
        item = sheet.plain_text(record.cells["item"])
        tier = sheet.plain_text(record.cells["tier"]) or record.text("kind").lower()
        for ours, text in (("item", item), ("tier", tier or "none")):
            if fault := name_fault(record.cells[ours], text, ours):
                records.fault(fault, record, ours)
        for ours in ("from", "to"):
            if fault := bad_dates.get(record.cells.get(ours, "")):
                records.fault(fault, record, ours)
        rule = _read_rule(records, record, tier, dates)
        try:
            check_rule(rule)
        except RuleError as error:
            records.fault(str(error), record, error.column)
        table.rows.append((item, rule))
        table.row_numbers.append(record.row)
    return table


def _read_rule(records: Records, record: Record, tier: str, dates: Reading) -> CostRule:
    calendar = records.context.calendar
    price = records.number(record, "unit_cost")
    slope = records.number(record, "slope")
    first = dates.get(record.cells.get("from", ""))
    last = dates.get(record.cells.get("to", ""))
    return CostRule(
        kind=record.text("kind").lower(),
        tier=tier,
        capacity=UNLIMITED if is_unlimited(record.cells["capacity"]) else records.whole(record, "capacity"),
        unit_cost=None if price is None else str(price),
        slope=None if slope is None else str(slope),
        first=first and edge_of(first, calendar, at_end=False),
        last=last and edge_of(last, calendar, at_end=True),
        days=tuple(days_in(record.text("days"))),
    )
