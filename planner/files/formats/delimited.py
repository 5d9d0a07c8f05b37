"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

from planner.files.headers.names import is_known_header
from planner.files.limits import LONGEST_LINE
from planner.files.options import ReadContext
from planner.files.sheets import Row, Sheet
from planner.plant.errors import Fault, InputError
from planner.plant.kinds import KINDS

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}


def delimited_sheet(content: bytes, encoding: str, context: ReadContext) -> Sheet:
    lines = _lines(io.TextIOWrapper(io.BytesIO(content), encoding, newline=""))
    head = list(islice(lines, 60))
    if any("\0" in line for line in head):
        raise InputError("This is not a text file or a workbook that can be read. Save it as CSV or xlsx.")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', head[0], re.IGNORECASE) if head else None
    if declared:
        head[0] = "\n"
    separator = context.options.separator or (declared[1] if declared else _likeliest(head))
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"{separator!r} cannot separate cells. Give one character with --separator.")
    notes = [f"Separator: {_SEPARATORS.get(separator, repr(separator))}."]
    return Sheet(None, _rows(chain(head, lines), separator), separator, notes)


def _lines(text: io.TextIOWrapper) -> Iterator[str]:
    for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE), ""), 1):
        if len(line) == LONGEST_LINE:
            raise InputError(
                f"Line {number} is over {LONGEST_LINE >> 20} MB long. Give a table with a row on each line."
            )
        yield line


def _likeliest(lines: list[str]) -> str:
    """The separator that shows the most known headers, and then splits the most rows alike."""

    lines = [line[:2000] for line in lines]

    def merit(separator: str) -> tuple[int, int]:
        rows = []
        with suppress(csv.Error):
            rows += [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if len(row) > 1]
        headers = max((sum(is_known_header(cell, KINDS) for cell in row) for row in rows), default=0)
        return headers, max(Counter(map(len, rows)).values(), default=0)

    return max(_SEPARATORS, key=merit)


def _rows(lines: Iterator[str], separator: str) -> Iterator[Row]:
    # Old DOS programs end a file with Ctrl-Z, and some pad a closing quote with spaces.
    padding = re.compile(rf'(?<=[^"{re.escape(separator)}]") +(?={re.escape(separator)}|\r|\n|$)')
    tidy = (padding.sub("", line) if '" ' in line else line.rstrip("\x1a") for line in lines)
    number = 0
    try:
        rows = csv.reader(tidy, delimiter=separator, skipinitialspace=separator != " ", strict=True)
        for number, row in enumerate(rows, 1):
            yield number, row
    except csv.Error as error:
        fault = Fault(f"{error}. Close each opening quote, and double any quote inside a cell.", row=number + 1)
        raise InputError("The file is not valid CSV:", [fault]) from None
