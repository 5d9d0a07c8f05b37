"""Reading the items table."""

from decimal import Decimal
from typing import cast

from planner.files.cells.item_codes import match_items, match_names
from planner.files.headers.layout import Layout
from planner.files.headers.words import wording_of
from planner.files.options import ReadContext
from planner.files.sheets import listed, one_line
from planner.files.tables.records import Record, Records
from planner.model.problem import LEAST_SERVICE, MOST_COVER, MOST_SERVICE
from planner.plant.kinds import KINDS
from planner.plant.tables import (
    MAX_LEAD_TIME,
    MAX_NAME_LENGTH,
    ItemChanges,
    ItemTable,
)

_LIKE = KINDS["items"].columns[-1]
_YES = {"yes", "y", "true", "1", "x"}
_NO = {"no", "n", "false", "0", ""}


def read_items(layout: Layout, name: str, context: ReadContext) -> ItemTable:
    """Read the details of each item that the table has columns for. Faults are left on the sheet."""
    _take_cover_for_stock(layout)
    sheet = layout.sheet
    records = Records(layout, name, context)
    _refuse_table_without_details(records, name)
    if "service_level" in layout.columns:
        records.as_shares("service_level")
    whole = records.places("safety_stock", "lead_time", "max_demand", "min_lot", "multiple", "fence")
    fractional = records.places("safety_cover", "service_level")
    records.settle_numbers(whole | fractional, fractional=fractional)
    items = match_items(records.places("item"), sheet, context)
    likes = match_names(records.places("like"), sheet, _LIKE, context.known_items)

    table = ItemTable([], sheet.name, sheet.notes)
    first_records: dict[str, Record] = {}
    for record in records.rows:
        changes = _read_details(records, record)
        if "like" in record.cells:
            changes["like"] = likes.get(record.cells["like"])
        item = items.get(record.cells["item"])
        if not record.text("item"):
            records.fault("The item is blank. Fill it in on every row.", record, "item")
        elif item is None:
            table.skipped += 1
        elif item not in first_records:
            first_records[item] = record
            table.rows.append((item, changes))
        # A stock list may name an item again for a second bin, and add nothing about it.
        elif any(record.text(ours) not in ("", first_records[item].text(ours)) for ours in record.cells):
            records.fault(f"Row {first_records[item].row} is for the same item. Remove one of them.", record, "item")
    return table


def _refuse_table_without_details(records: Records, kind: str) -> None:
    layout = records.layout
    others = [layout.name(position) for position in layout.other_positions]
    if len(layout.columns) == 1 and others and not layout.sheet.fault_count:
        ours, theirs = next(iter(records.hinted.items()), ("safety_stock", others[0]))
        example = f"{ours}={theirs}"
        layout.sheet.fault(
            f"None of {listed(others)} is a column of items, so nothing would change. Say which is which, as in "
            f"--column {example!r}. The columns are {listed(KINDS[kind].header[1:], 12)}.",
            layout.header_row,
        )


def _read_details(records: Records, record: Record) -> ItemChanges:
    """Return the details for which the table has a column. A blank cell gives the default."""
    description = records.sheet.plain_text(record.cells.get("description", ""))
    family = one_line(records.sheet.plain_text(record.cells.get("family", "")))
    retired = record.text("retired").lower()
    cover = records.number(record, "safety_cover") or 0
    level = records.number(record, "service_level")
    details: ItemChanges = {
        "description": one_line(description),
        "safety_stock": records.whole(record, "safety_stock") or 0,
        "lead_time": records.whole(record, "lead_time", MAX_LEAD_TIME) or 0,
        "max_demand": records.whole(record, "max_demand"),
        "retired": retired in _YES,
        "safety_cover": f"{Decimal(cover).normalize():f}" if cover else "0",
        "min_lot": records.whole(record, "min_lot") or 0,
        "multiple": records.whole(record, "multiple") or 1,
        "service_level": None if level is None else f"{round(Decimal(level).min(1).max(0), 9).normalize():f}",
        "family": family or None,
        "fence": records.whole(record, "fence", MAX_LEAD_TIME),
    }
    if level is not None and not LEAST_SERVICE <= float(level) <= MOST_SERVICE:
        cure = "Give a share from 50% to 99.99%, such as 0.95 or 95%, or leave it blank."
        records.fault(cure, record, "service_level")
    if not 0 <= cover <= MOST_COVER:
        records.fault(f"Give 0 to {MOST_COVER:,} periods of demand.", record, "safety_cover")
    if retired not in _YES | _NO:
        records.fault("Write yes or no.", record, "retired")
    if len(family) > MAX_NAME_LENGTH:
        records.fault(f"Give at most {MAX_NAME_LENGTH} characters.", record, "family")
    if len(description) > 1000:
        records.fault("Give at most 1,000 characters.", record, "description")
    return cast(ItemChanges, {ours: value for ours, value in details.items() if ours in record.cells})


def _take_cover_for_stock(layout: Layout) -> None:
    """A safety stock in days is so many days of demand."""
    position = layout.columns.get("safety_stock")
    is_open = "safety_cover" not in layout.columns and "safety_stock" not in layout.context.options.scale
    if position is not None and is_open and wording_of(layout.wording(position)).span:
        layout.columns["safety_cover"] = layout.columns.pop("safety_stock")
        layout.sheet.notes.append(f"{layout.name(position)!r} is a length of time, so it is read as safety_cover.")
