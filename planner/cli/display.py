"""Printing text, tables and JSON. Users' text is never read as markup or as a control sequence."""

import re
import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from planner.plant.spoken import first_few

Cell = str | int | float | None

MOST_LISTED = 20
"""How many entries of a long list are printed. --json has them all."""

_STYLES = {"blocked": "red", "provisional": "yellow", "tentative": "yellow", "overridden": "cyan"}
# Rich takes about a millisecond a row.
_MOST_STYLED_ROWS = 500
# Only a wider column may fold, so that a number or a date is never cut.
_WIDEST_UNFOLDED = 14


class _Column(NamedTuple):
    title: str
    width: int
    is_numeric: bool

    def padded(self, text: str) -> str:
        return text.rjust(self.width) if self.is_numeric else text.ljust(self.width)


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def say(*lines: str) -> None:
    print(printable("\n".join(lines)), flush=True)


def warn(text: str) -> None:
    """Print a paragraph on standard error, where it shows even if the output goes to a program."""
    print(f"\n{printable(text)}", file=sys.stderr)


def remark(sentences: Iterable[str], most: int = MOST_LISTED) -> None:
    """Print the first few distinct sentences as a paragraph, and say where the rest are."""
    distinct = list(dict.fromkeys(sentences))
    if distinct:
        say("", *distinct[:most])
    if len(distinct) > most:
        say(f"and {len(distinct) - most:,} more: see `planner status`.")


def first_ten(names: Sequence[str]) -> str:
    return first_few(names, 10)


def percent(share: float | None, sign: str = "") -> str | None:
    return None if share is None else f"{share:{sign}.1%}"


def print_json(value: object) -> None:
    import orjson

    try:
        text = orjson.dumps(value, default=repr, option=orjson.OPT_APPEND_NEWLINE)
    except TypeError:  # Half a character from a file's name, or a sum beyond 64 bits.
        import json

        text = f"{json.dumps(value, default=repr)}\n".encode()
    sys.stdout.flush()
    sys.stdout.buffer.write(text)
    sys.stdout.buffer.flush()


def show_result(value: object, text: str, json: bool) -> None:
    """Print the value for a program, or the text for a person."""
    if json:
        print_json(value)
    else:
        say(text)


def show_table(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    cells = list(rows)
    texts = [[_cell_text(cell) for cell in row] for row in cells]
    columns = []
    for position, title in enumerate(map(printable, header)):
        width = max([len(title), *(len(row[position]) for row in texts)])
        is_numeric = any(isinstance(row[position], int | float) for row in cells)
        columns.append(_Column(title, width, is_numeric))
    if sys.stdout.isatty() and len(texts) <= _MOST_STYLED_ROWS:
        _print_styled(columns, texts)
    else:
        _print_plain(columns, texts)


def _cell_text(cell: Cell) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, str):
        return printable(cell)
    return f"{cell:,.2f}" if isinstance(cell, float) else f"{cell:,}"


def _print_plain(columns: list[_Column], rows: list[list[str]]) -> None:
    titles = [column.title for column in columns]
    for row in (titles, *rows):
        padded = [column.padded(text) for column, text in zip(columns, row, strict=True)]
        print("  ".join(padded).rstrip())


def _print_styled(columns: list[_Column], rows: list[list[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in columns:
        table.add_column(
            Text(column.title),
            justify="right" if column.is_numeric else "left",
            no_wrap=column.width <= _WIDEST_UNFOLDED,
            overflow="fold",
        )
    for row in rows:
        table.add_row(*(Text(text, style=_STYLES.get(text, "")) for text in row))
    least_width = sum(min(column.width, _WIDEST_UNFOLDED) + 2 for column in columns)
    console = Console()
    console.width = max(console.width, least_width)
    console.print(table)
