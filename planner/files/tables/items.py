"""Reading the items table."""

import re
from decimal import Decimal
from typing import Any, cast

from planner.files.cells.item_codes import match_items
from planner.files.cells.numbers import settle_numbers
from planner.files.headers.layout import Layout
from planner.files.headers.words import wording_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, listed, text_of
from planner.files.tables.records import Records
from planner.model.problem import LEAST_SERVICE, MOST_COVER, MOST_SERVICE
from planner.plant.kinds import KINDS
from planner.plant.tables import (
    MAX_LEAD_TIME,
    ItemChanges,
    ItemTable,
)

_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0", ""}


def read_items(layout: Layout, name: str, context: ReadContext) -> ItemTable:
    _take_cover_for_stock(layout)
    records, sheet = Records(layout, name, context), layout.sheet
    if (
        len(layout.columns) == 1
        and not sheet.fault_count
        and (others := [layout.name(n) for n in layout.other_positions])
    ):
        example = "=".join(next(iter(records.hinted.items()), ("safety_stock", others[0])))
        sheet.fault(
            f"None of {listed(others)} is a column of items, so nothing would change. Say which is which, as in "
            f"--column {example!r}. The columns are {listed(KINDS[name].header[1:], 9)}.",
            layout.header_row,
        )
    table = ItemTable([], sheet.name, sheet.notes)
    if "service_level" in layout.columns:
        records.as_shares("service_level")
    numeric = records.places("safety_stock", "lead_time", "max_demand", "min_lot", "multiple")
    covers = records.places("safety_cover", "service_level")
    records.numbers, records.failed = settle_numbers(numeric | covers, sheet, context, fractional=covers)
    items, seen = match_items(records.places("item"), sheet, context), dict[str, tuple[int, dict[str, Cell]]]()
    for row, cells in records.rows:
        description, retired = (
            sheet.plain_text(cells.get("description", "")),
            text_of(cells.get("retired", "")).lower(),
        )
        cover, level = records.number(row, cells, "safety_cover") or 0, records.number(row, cells, "service_level")
        values: dict[str, Any] = {
            "description": " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", description).split()),
            "safety_stock": records.whole(row, cells, "safety_stock") or 0,
            "lead_time": records.whole(row, cells, "lead_time", MAX_LEAD_TIME) or 0,
            "max_demand": records.whole(row, cells, "max_demand"),
            "retired": retired in _YES,
            "safety_cover": f"{Decimal(cover).normalize():f}" if cover else "0",
            "min_lot": records.whole(row, cells, "min_lot") or 0,
            "multiple": records.whole(row, cells, "multiple") or 1,
            "service_level": None if level is None else f"{round(Decimal(level).min(1).max(0), 9).normalize():f}",
        }
        if level is not None and not LEAST_SERVICE <= float(level) <= MOST_SERVICE:
            cure = "Give a share from 50% to 99.99%, such as 0.95 or 95%, or leave it blank."
            records.fault(cure, row, cells, "service_level")
        if not 0 <= cover <= MOST_COVER:
            records.fault(f"Give 0 to {MOST_COVER:,} periods of demand.", row, cells, "safety_cover")
        if retired not in _YES | _NO:
            records.fault("Write yes or no.", row, cells, "retired")
        if len(description) > 1000:
            records.fault("Give at most 1,000 characters.", row, cells, "description")
        if not text_of(cells["item"]):
            records.fault("The item is blank. Fill it in on every row.", row, cells, "item")
        elif (item := items.get(cells["item"])) is None:
            table.skipped += 1
        elif (first := seen.setdefault(item, (row, cells)))[0] == row:
            table.rows.append((item, cast(ItemChanges, {key: values[key] for key in values if key in cells})))
        # A stock list may name an item again for a second bin, and add nothing about it.
        elif any(text_of(cell) not in ("", text_of(first[1][ours])) for ours, cell in cells.items()):
            records.fault(f"Row {first[0]} is for the same item. Remove one of them.", row, cells, "item")
    return table


def _take_cover_for_stock(layout: Layout) -> None:
    """A safety stock in days is so many days of demand."""
    position = layout.columns.get("safety_stock")
    is_open = "safety_cover" not in layout.columns and "safety_stock" not in layout.context.options.scale
    if position is not None and is_open and wording_of(layout.wording(position)).span:
        layout.columns["safety_cover"] = layout.columns.pop("safety_stock")
        layout.sheet.notes.append(f"{layout.name(position)!r} is a length of time, so it is read as safety_cover.")
