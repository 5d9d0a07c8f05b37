"""A forecast service's reply as a table. Nobody is there to correct it, so what is sound in it is kept."""

from codecs import BOM_UTF8
from dataclasses import replace
from typing import NamedTuple

import orjson

from planner.files.cells.numbers import is_missing
from planner.files.headers.finding import find_layout
from planner.files.headers.layout import Layout
from planner.files.options import ReadContext
from planner.files.reader import one_sheet, sheets_in
from planner.files.sheets import Cell, Row, Sheet, text_of
from planner.files.tables.series import read_series
from planner.plant.errors import Fault, InputError
from planner.plant.tables import SeriesTable
from planner.services.runtime.http_calls import Reply

_KIND = "forecasts"
# A fault of the whole table, such as an unclear decimal mark, shows at one item after another.
_MOST_READINGS = 5


class Reading(NamedTuple):
    """What could be used of a reply, and what could not."""

    table: SeriesTable
    faults: list[Fault]
    """The table lacks the items that these belong to."""
    cut: bool
    """Whether the last row was left out, since there may have been more of it."""


class _EveryFault(Sheet):
    """Keeps the place of each fault, where a file's sheet keeps only the first ones."""

    def fault(self, message: str, row: int | None = None, column: str | None = None, value: Cell = "") -> None:
        self.faults.append(Fault(message, self.name, row, column))


def read_reply(reply: Reply, context: ReadContext) -> Reading:
    """Read a reply, leaving out the items that have faults. Raises InputError if it is no table of forecasts."""
    if reply.status == 204 or _is_empty_list(reply.content):
        return Reading(SeriesTable(_KIND, []), [], False)
    original = one_sheet(sheets_in(reply.content, _KIND, context), _KIND, context)
    rows = list(original.rows)
    # JSON and workbooks cannot be read if they are cut short, but 380 in delimited text becomes 38.
    cut = bool(original.separator) and not reply.whole and not reply.content.rstrip(b"\0").endswith((b"\n", b"\r"))
    layout = find_layout(_EveryFault(original.name, iter(rows[: len(rows) - cut]), original.separator), _KIND, context)
    if unclear := original.faults + layout.sheet.faults:
        raise InputError("The table is not clear:", unclear)
    rows = list(layout.data_rows())
    faults = layout.sheet.faults
    if layout.shape == "long":
        rows = [(number, cells) for number, cells in rows if not is_missing(cells[layout.columns["quantity"]])]
    for _ in range(_MOST_READINGS):
        sheet = _EveryFault(original.name, iter(rows), original.separator)
        table = read_series(replace(layout, sheet=sheet), _KIND, context)
        if not sheet.faults:
            return Reading(table, sorted(faults, key=lambda fault: fault.row or 0), cut)
        rows = _without_items_at_fault(layout, rows, sheet.faults)
        faults = faults + sheet.faults
    raise InputError("The table is not clear:", faults)


def _is_empty_list(content: bytes) -> bool:
    """Bare, or under the name of its kind. An object such as {"error": "down", "details": []} is no answer."""
    try:
        value = orjson.loads(content.removeprefix(BOM_UTF8)) if len(content) < 4096 else None
    except orjson.JSONDecodeError:
        return False
    if isinstance(value, dict):
        value = value.get(_KIND, value.get("data") if value.keys() <= {"data", "columns", "index"} else None)
    return bool(value == [])


def _without_items_at_fault(layout: Layout, rows: list[Row], faults: list[Fault]) -> list[Row]:
    if layout.shape == "items across":
        names = {fault.column for fault in faults}
        dates = layout.columns["period"]
        undated = {fault.row for fault in faults if fault.column == layout.name(dates)}
        blanked = {n for n in layout.other_positions if layout.name(n) in names}
        return [
            (number, ["" if n in blanked else cell for n, cell in enumerate(cells)])
            for number, cells in rows
            if number not in undated
        ]
    numbers = {fault.row for fault in faults}
    item = layout.columns["item"]
    at_fault = {text_of(cells[item]) for number, cells in rows if number in numbers}
    return [(number, cells) for number, cells in rows if text_of(cells[item]) not in at_fault]
