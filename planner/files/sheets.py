"""A file of any format as sheets of raw cells, with what was noticed while reading each."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

from planner.plant.errors import Fault
from planner.plant.spoken import first_few
from planner.plant.tables import Heading

Cell = str | int | float | Decimal | date | time | timedelta
Row = tuple[int, Sequence[Cell]]
MOST_FAULTS = 1000
# Spreadsheets run a cell that starts like this as a formula; a leading apostrophe stops them. One that is set to
# another separator takes no notice of the quotes round our cells, so a cell can also start inside our text.
_FORMULA = r"""['" ]*[=+\-@]"""
_RULE = re.compile(r"[-=_+:| ]{3,}")
_CELL_BREAK = r"(?<=[;|\t\r\n])"
_UNGUARDED = re.compile(rf"^(?={_FORMULA}|'*[\t\r])|{_CELL_BREAK}(?={_FORMULA})")
_GUARD = re.compile(rf"^'(?={_FORMULA}|'*[\t\r])|{_CELL_BREAK}'(?={_FORMULA})")


class Formatted(float):
    """A workbook's number, with the currency or unit that its cell's format shows beside it."""

    unit = ""


@dataclass
class Sheet:
    """One sheet's rows, which can be read only once, and the notes and faults that reading them has given."""

    name: str | None
    rows: Iterator[Row]
    """Each with its number in the file."""
    separator: str | None = None
    """Set for delimited text."""
    notes: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    fault_count: int = 0
    heading: Heading | None = None
    """Once its header has been looked for."""
    offers: dict[str, Any] = field(default_factory=dict)
    """The likeliest answers to its faults, by option, for a person to confirm."""
    unknown_items: list[str] = field(default_factory=list)

    def fault(self, message: str, row: int | None = None, column: str | None = None, value: Cell = "") -> None:
        self.fault_count += 1
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(Fault(message, self.name, row, column, text_of(value)[:80] or None))

    def plain_text(self, cell: Cell) -> str:
        """A cell's text, without the wrapping that kept a spreadsheet from changing it."""
        text = text_of(cell)
        if self.separator and (wrapped := re.fullmatch(r'="([^"]*)"', text)):
            return wrapped[1].strip()
        return _GUARD.sub("", text) if self.separator and "'" in text else text


def guarded(text: str) -> str:
    """Text for a CSV file, of which no spreadsheet makes a formula. `Sheet.plain_text` undoes it."""
    return _UNGUARDED.sub("'", text)


def text_of(cell: Cell) -> str:
    """Return a cell as text, with no padding and no noise of binary arithmetic."""
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
    if isinstance(cell, float):
        # A spreadsheet keeps 15 digits; the rest is the noise of binary arithmetic.
        return f"{Decimal(f'{cell:.15g}'):f}"
    return str(cell)


def one_line(text: str) -> str:
    """Return the text with each run of spaces, line breaks and control characters as one space."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def is_empty(cells: Sequence[Cell]) -> bool:
    """Whether a row is blank, or a line ruled across a printed list."""
    return all(not text or (text[0] in "-=_+:" and _RULE.fullmatch(text)) for text in map(text_of, cells))


def listed(names: Sequence[object], most: int = 6) -> str:
    """Quote the first few names for a message, and count the rest."""
    return first_few([repr(name) for name in names], most)
