"""Reading the costs table."""

from planner.files.cells.date_ranges import days_in, edge_of
from planner.files.cells.dates import settle_dates
from planner.files.cells.item_codes import name_fault
from planner.files.cells.numbers import is_unlimited, settle_numbers
from planner.files.headers.layout import Layout
from planner.files.options import ReadContext
from planner.files.sheets import text_of
from planner.files.tables.records import Records
from planner.plant.costs.rules import RuleError, check_rule
from planner.plant.tables import (
    UNLIMITED,
    CostRule,
    CostTable,
)


def read_costs(layout: Layout, name: str, context: ReadContext) -> CostTable:
    records, sheet = Records(layout, name, context), layout.sheet
    table = CostTable([], [], sheet.name, sheet.notes)
    prices, numeric = records.places("unit_cost", "slope"), records.places("capacity", "unit_cost", "slope")
    records.numbers, records.failed = settle_numbers(numeric, sheet, context, prices)
    records.open_ends()
    dates, bad_dates = settle_dates(records.places("from", "to"), sheet, context, are_periods=False)
    for row, cells in records.rows:
        item, kind = sheet.plain_text(cells["item"]), text_of(cells["kind"]).lower()
        tier = sheet.plain_text(cells["tier"]) or kind
        for ours, text in (("item", item), ("tier", tier or "none")):
            if fault := name_fault(cells[ours], text, ours):
                records.fault(fault, row, cells, ours)
        for ours in ("from", "to"):
            if fault := bad_dates.get(cells.get(ours, "")):
                records.fault(fault, row, cells, ours)
        unlimited = is_unlimited(cells["capacity"])
        price, slope = (records.number(row, cells, ours) for ours in ("unit_cost", "slope"))
        first, last = (dates.get(cells.get(ours, "")) for ours in ("from", "to"))
        rule = CostRule(
            kind,
            tier,
            UNLIMITED if unlimited else records.whole(row, cells, "capacity"),
            None if price is None else str(price),
            None if slope is None else str(slope),
            first and edge_of(first, context.calendar, at_end=False),
            last and edge_of(last, context.calendar, at_end=True),
            tuple(days_in(text_of(cells.get("days", "")))),
        )
        try:
            check_rule(rule)
        except RuleError as error:
            records.fault(str(error), row, cells, error.column)
        table.rows.append((item, rule))
        table.row_numbers.append(row)
    return table
