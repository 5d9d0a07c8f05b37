"""Changeovers as planners keep them: a matrix of hours, from the items down its side to those across its top."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from planner.files.cells.item_codes import known_products, loose
from planner.files.headers.names import match_columns
from planner.files.headers.words import MONEY, first_word_in, vocabulary, words_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Row, Sheet, is_empty, text_of
from planner.plant.errors import Fault, InputError

_HEAD_ROWS = 30
_SAMPLE_ROWS = 5
_SHORT_TIMES = vocabulary("minutes minute mins min minuten seconds secs sec")
_NO_FIGURE = {"", "-", "–", "—"}


class _Matrix(NamedTuple):
    """Where a matrix lies in its sheet."""

    header_place: int
    """Its header's place among the rows that are not empty."""
    side_position: int
    """The column that has the items down the side."""


def has_changeovers(head: Sequence[Sequence[Cell]], context: ReadContext) -> bool:
    """Tell whether a sheet's first rows are those of a list or of a matrix of changeovers."""
    filled = [cells for cells in head if not is_empty(cells)]
    return _is_list(filled) or _find_matrix(filled, context) is not None


def unfold_matrix(sheet: Sheet, context: ReadContext) -> None:
    """Turn a matrix into a list, with a row for each of its figures. Any other sheet stays. Raises InputError."""
    rows = (row for row in sheet.rows if not is_empty(row[1]))
    head = list(islice(rows, _HEAD_ROWS + _SAMPLE_ROWS))
    sheet.rows = chain(head, rows)
    head_cells = [cells for _, cells in head]
    is_list = "to_item" in context.options.columns or _is_list(head_cells)
    matrix = None if is_list else _find_matrix(head_cells, context)
    if matrix is None:
        return

    header_row, header = head[matrix.header_place]
    corner = [text_of(cell) for cell in header[: matrix.side_position + 1]]
    titles = [text_of(cell) for cells in head_cells[: matrix.header_place] for cell in cells]
    captions = [text for text in (*reversed(corner), *titles, sheet.name) if text]
    if word := first_word_in(" ".join(captions), MONEY):
        message = f"A matrix holds hours, and this one says {word!r}. For costs, give a row for each change."
        raise InputError("Nothing was imported:", [Fault(message, sheet.name, header_row)])

    line_positions = match_columns(header[: matrix.side_position], "changeovers").get("line")
    line = line_positions[0] if line_positions else _line_named_in(captions, sheet, header_row, context)
    is_transposed = _says_to_before_from(corner[-1])
    side, top = ("to_item", "from_item") if is_transposed else ("from_item", "to_item")
    sheet.notes.append(f"It is read as a matrix of hours, with {side} down the side and {top} across the top.")
    unit = first_word_in(" ".join(captions), _SHORT_TIMES)
    list_header = ["line", side, top, unit or "hours"]
    body = chain(head[matrix.header_place + 1 :], rows)
    sheet.rows = chain([(header_row, list_header)], _figures(body, header, matrix.side_position, line))


def _is_list(head: Sequence[Sequence[Cell]]) -> bool:
    return any({"from_item", "to_item", "hours"} <= match_columns(cells, "changeovers").keys() for cells in head)


def _find_matrix(head: Sequence[Sequence[Cell]], context: ReadContext) -> _Matrix | None:
    """Find the first row with several items or families across it, to the right of a column that has some too."""
    known = set(map(loose, known_products(context)))

    def positions_of_names(cells: Sequence[Cell]) -> list[int]:
        return [position for position, cell in enumerate(cells) if loose(text_of(cell)) in known]

    for place, header in enumerate(head[:_HEAD_ROWS]):
        across = positions_of_names(header)
        if len(across) > 1:
            below = head[place + 1 : place + 1 + _SAMPLE_ROWS]
            leftmost = [positions[0] for positions in map(positions_of_names, below) if positions]
            side = [position for position in leftmost if position < across[0]]
            return _Matrix(place, max(side)) if side else None
    return None


def _line_named_in(captions: Sequence[str], sheet: Sheet, header_row: int, context: ReadContext) -> str:
    """Return the line that the corner, a title or the sheet's name gives, or else the plant's only one."""
    lines = context.known_names.get("lines", frozenset())
    for caption in captions:
        words = f" {' '.join(words_of(caption))} "
        named = [line for line in lines if loose(line) == loose(caption)]
        named = named or [line for line in lines if f" {' '.join(words_of(line))} " in words]
        if len(named) == 1:
            sheet.notes.append(f"The matrix is for the line {named[0]!r}, from {caption!r}.")
            return named[0]
    if len(lines) == 1:
        sheet.notes.append(f"The matrix is for {min(lines)!r}, the plant's only line.")
        return min(lines)
    message = "The matrix does not say which line it is for. Put the line in its corner, or in a first column, line."
    raise InputError("Nothing was imported:", [Fault(message, sheet.name, header_row)])


def _says_to_before_from(corner: str) -> bool:
    """A corner such as To \\ From names the side first."""
    return [word for word in words_of(corner) if word in ("from", "to")][:1] == ["to"]


def _figures(body: Iterator[Row], header: Sequence[Cell], side_position: int, line: str | int) -> Iterator[Row]:
    """Yield a row for each figure. `line` is the line's name, or the column that has it on its first row or on all."""
    line_cell: Cell = line if isinstance(line, str) else ""
    for number, cells in body:
        if isinstance(line, int) and line < len(cells) and text_of(cells[line]):
            line_cell = cells[line]
        for position in range(side_position + 1, len(cells)):
            side = cells[side_position]
            top = header[position] if position < len(header) else ""
            text = text_of(cells[position])
            is_crossed_out = text_of(side) == text_of(top) and text.lower() == "x"
            if text not in _NO_FIGURE and not is_crossed_out:
                yield number, [line_cell, side, top, cells[position]]
