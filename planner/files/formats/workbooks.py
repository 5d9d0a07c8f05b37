"""Excel and OpenDocument workbooks.

A damaged or sparse workbook can make the parser ask for more memory than exists, which aborts its
process. So it runs in a process of its own, and the daemon or server outlives it.
"""

import io
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

from planner.files.limits import MAX_UNPACKED_BYTES, most_held_cells
from planner.files.sheets import Formatted, Sheet, listed
from planner.plant.errors import InputError

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PARSER = Path(__file__).with_name("workbook_parser.py")
_CURE = "Open it in a spreadsheet, remove any password and any stray cells far from the table, and save it again."


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_sheets(content: bytes) -> list[Sheet]:
    if content.startswith(_ZIP):
        _refuse_oversized(content)
    command = [sys.executable, "-P", str(_PARSER), str(most_held_cells())]
    try:
        result = subprocess.run(command, input=content, capture_output=True, timeout=600, check=False)
    except subprocess.TimeoutExpired:
        raise InputError("The workbook took over ten minutes to read. Save the table as CSV.") from None
    parsed = "it is damaged or too large" if result.returncode else pickle.loads(result.stdout)
    if isinstance(parsed, str):
        raise InputError(f"The workbook cannot be read: {parsed}. {_CURE}")
    for _, rows, _, units in parsed:
        for row, column, unit in units:
            if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
                rows[row][column] = number = Formatted(rows[row][column])
                number.unit = unit
    return [Sheet(name, enumerate(rows, 1), notes=_notes(hidden)) for name, rows, hidden, _ in parsed]


def _notes(hidden: list[int]) -> list[str]:
    notes = ["Format: workbook."]
    if hidden:
        notes.append(f"Rows that are hidden or filtered out are read like the others: {listed(hidden)}.")
    return notes


def _refuse_oversized(content: bytes) -> None:
    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        raise InputError(f"The workbook is damaged or incomplete. {_CURE}") from None
    if unpacked > MAX_UNPACKED_BYTES:
        raise InputError(
            f"The workbook unpacks to {unpacked >> 20:,} MB, over the limit of {MAX_UNPACKED_BYTES >> 20:,} MB. "
            "Split it, or save the table as CSV."
        )
