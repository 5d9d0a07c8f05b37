"""Writing tables as CSV or xlsx. Text stays text: it never becomes a formula, a link or a number."""

import codecs
import csv
import errno
import io
import os
import re
import tempfile
import traceback
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from planner.files.sheets import guarded
from planner.plant.errors import InputError

Value = str | int | float | Decimal | None
_XLSX_ROWS = 1_048_576
_DATE_COLUMNS = {"period", "from", "to", "through", "arrives", "counted_in"}
_TEXT_COLUMNS = {"item", "tier", "description", "line", "step"}


class OutputTable(NamedTuple):
    """A table to write as CSV, or as one sheet of a workbook."""

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[Value]]
    to_fill: Collection[str] = ()
    """Columns that are highlighted for a person to fill in."""
    titles: Sequence[str] = ()
    """What is written over the columns, in place of their names."""


@contextmanager
def replacing(path: Path, writer: str = "") -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is complete. Raises InputError.

    `writer` tells apart processes that may write the same file at once.
    """
    partial = path.parent / f".{path.name}{writer}.partial"
    try:
        with partial.open("wb") as file:
            yield file
            # A network drive may report a lack of room only now.
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        cure = cure_for(error, "Check the folder, and close the file if it is open.")
        raise InputError(f"{path} cannot be written: {error.strerror}. {cure}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def sync_folder(folder: Path) -> None:
    """Make the names of its files outlast a power cut, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def cure_for(error: OSError, otherwise: str) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "Make room on that disk, or write to another."
    if error.errno == errno.EFBIG:
        return "Raise the limit on a file's size (ulimit -f), or write to a disk that takes larger files."
    return otherwise


def format_of(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError(f"{path.name}: end the file's name with .csv or .xlsx.")
    return suffix[1:]


def write_tables(file: IO[bytes], file_format: str, tables: Sequence[OutputTable]) -> int:
    """Write the tables as "csv" or "xlsx", and return the number of rows written."""
    if file_format == "xlsx":
        return _write_xlsx(file, tables)
    if len(tables) > 1:
        raise InputError("A CSV file holds one table. Write an .xlsx file instead.")
    # The byte-order mark is how Excel knows that the text is UTF-8.
    writer = csv.writer(codecs.getwriter("utf-8-sig")(file))
    count = 0
    writer.writerow(map(_csv_cell, tables[0].titles or tables[0].header))
    for row in tables[0].rows:
        writer.writerow(map(_csv_cell, row))
        count += 1
    return count


def _csv_cell(value: Value) -> Value:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return guarded(value) if isinstance(value, str) else value


def _write_xlsx(file: IO[bytes], tables: Sequence[OutputTable]) -> int:
    # Packed in memory, so that any failure before the last line is one of the temporary folder.
    packed = io.BytesIO()
    place = "the temporary folder"
    try:
        place += f" {tempfile.gettempdir()}"
        with tempfile.TemporaryDirectory(prefix="planner-", ignore_cleanup_errors=True) as folder:
            count = _pack(packed, folder, tables)
    except OSError as error:
        # Lets the library's half-written archive close while its buffer is still open.
        traceback.clear_frames(error.__traceback__)
        cure = cure_for(error, "Check that it has room and may be written.")
        raise InputError(
            f"The workbook cannot be put together in {place}: {error.strerror}. {cure} TMPDIR names that folder."
        ) from None
    file.write(packed.getbuffer())
    return count


def _pack(packed: IO[bytes], folder: str, tables: Sequence[OutputTable]) -> int:
    import xlsxwriter  # Slow to load.

    workbook = xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": folder})
    try:
        count = _fill(workbook, tables)
        workbook.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None
    finally:
        for sheet in workbook.worksheets():
            with suppress(OSError):
                sheet.row_data_fh.close()
    return count


def _fill(workbook: Any, tables: Sequence[OutputTable]) -> int:
    count = 0
    bold = workbook.add_format({"bold": True, "bottom": 1})
    day = workbook.add_format({"num_format": "yyyy-mm-dd", "align": "left"})
    text = workbook.add_format({"num_format": "@"})
    blank = workbook.add_format({"bg_color": "#FFF2CC", "border": 1, "border_color": "#BFBFBF"})
    for table in tables:
        sheet = workbook.add_worksheet(table.name)
        sheet.freeze_panes(1, 0)
        for column, (name, title) in enumerate(zip(table.header, table.titles or table.header, strict=True)):
            wide = name in _TEXT_COLUMNS or name in _DATE_COLUMNS
            # A text column keeps 007 as it is typed.
            sheet.set_column(
                column, column, 21 if wide else max(11, len(title) + 3), text if name in _TEXT_COLUMNS else None
            )
            _write_text(sheet, 0, column, title, bold)
        dated = {column for column, name in enumerate(table.header) if name in _DATE_COLUMNS}
        to_fill = {column for column, name in enumerate(table.header) if name in table.to_fill}
        for number, row in enumerate(table.rows, 1):
            if number >= _XLSX_ROWS:
                raise InputError("The table has more rows than a sheet holds. Write CSV, or narrow the range.")
            for column, value in enumerate(row):
                if value is None or value == "":
                    if column in to_fill:
                        sheet.write_blank(number, column, None, blank)
                elif isinstance(value, str):
                    if column in dated and (serial := _day_number(value)):
                        sheet.write_number(number, column, serial, day)
                    else:
                        _write_text(sheet, number, column, value)
                # A sheet's numbers hold 15 digits; a longer price is kept whole as text.
                elif isinstance(value, Decimal) and Decimal(f"{value:.15g}") != value:
                    _write_text(sheet, number, column, f"{value:f}")
                else:
                    sheet.write_number(number, column, float(value))
            count += 1
    return count


@lru_cache(maxsize=4096)
def _day_number(text: str) -> int | None:
    """A date as a sheet counts it."""
    is_date = re.fullmatch(r"(19[1-9]|[2-9]\d\d)\d-\d\d-\d\d", text)
    return (date.fromisoformat(text) - date(1899, 12, 30)).days if is_date else None


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    # The library would pass text of this shape into the file as its own markup.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)
