"""Columns whose every cell reads as a date, and which as a whole show that the reading is wrong."""

import re
from collections.abc import Collection, Iterator
from datetime import date, timedelta

from planner.files.cells.date_spellings import When
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of


def with_lost_zeros(cells: Collection[Cell]) -> dict[Cell, Cell]:
    """As a number, 2027.10 becomes 2027.1. Beside 2027.09, that cannot be January."""
    if not any(re.fullmatch(r"\d{4}[.,]0\d", text_of(cell)) for cell in cells):
        return {}
    return {cell: f"{text_of(cell)}0" for cell in cells if re.fullmatch(r"\d{4}[.,]\d", text_of(cell))}


def traps(reading: dict[Cell, When], restored: Collection[Cell], context: ReadContext) -> Iterator[tuple[Cell, str]]:
    """A cell that shows each trap, and what to say of it."""
    yield from _lost_zero({cell: when for cell, when in reading.items() if cell not in restored})
    yield from _half_converted(reading)
    yield from _days_without_a_year(reading, context)


def _lost_zero(reading: dict[Cell, When]) -> Iterator[tuple[Cell, str]]:
    texts = {text_of(cell) for cell in reading}
    for cell, when in reading.items():
        text = text_of(cell)
        short = re.fullmatch(r"\d{4}\.[1-5]" if when.grain == "week" else r"\d{4}\.1", text)
        # Text that keeps a last zero elsewhere has lost none, and .2 with no .9 or .11 follows a real .1.
        keeps_zeros = short and any(re.fullmatch(r"\d{4}\.\d0", other) for other in texts)
        if short and not keeps_zeros and (when.grain == "week" or f"{text[:5]}2" not in texts or f"{text}1" in texts):
            cure = "Format the column as text, and write each as in 2027-01 or 2027-W01."
            yield (
                cell,
                f"This could be {when.grain} {text[5:]} or {text[5:]}0, since a number loses its last zero. {cure}",
            )
            return


def _half_converted(reading: dict[Cell, When]) -> Iterator[tuple[Cell, str]]:
    """A spreadsheet that expects the other order converts the dates that it can, wrongly, and leaves the rest."""
    converted = {cell: when.day for cell, when in reading.items() if isinstance(cell, date)}
    still_text = [when.day for cell, when in reading.items() if re.match(r"\d\d?[-/.]\d\d?[-/.]\d", text_of(cell))]
    if (
        not (converted and still_text)
        or max(day.day for day in converted.values()) > 12
        or min(day.day for day in still_text) <= 12
    ):
        return
    swapped = {cell: day.replace(month=day.day, day=day.month) for cell, day in converted.items()}
    if swapped != converted and _span([*swapped.values(), *still_text]) <= _span([*converted.values(), *still_text]):
        cell = next(cell for cell in converted if converted[cell] != swapped[cell])
        cause = "Some of these dates are text and some are not, so the spreadsheet seems to have swapped day and month"
        cure = "Import the file that it was opened from, or type the dates again."
        yield cell, f"{cause}: this may be {swapped[cell]}. {cure}"


def _span(days: list[date]) -> timedelta:
    return max(days) - min(days)


def _days_without_a_year(reading: dict[Cell, When], context: ReadContext) -> Iterator[tuple[Cell, str]]:
    """Mar 13 reads as March 2013, but months that are scattered or long ago were meant for days."""
    short = {
        cell: when.day
        for cell, when in reading.items()
        if when.grain == "month" and re.fullmatch(r"[^\W\d]+[-/ .]*(0[1-9]|[12]\d|3[01])", text_of(cell))
    }
    if not short or len(short) < sum(when.grain == "month" for when in reading.values()):
        return
    months = {12 * day.year + day.month for day in short.values()}
    sparse = len(months) < 0.2 * (max(months) - min(months) + 1)
    far = min(abs(day.year - context.today.year) for day in short.values()) > 2
    if sparse or (far and len(months) < 4 and context.calendar.kind != "month"):
        cell, day = next(iter(short.items()))
        cure = "Write the year in full, as in 2027-01-04 or Jan 2027."
        yield cell, f"This could be {day:%B %Y}, or {day.year % 100} {day:%B} without its year. {cure}"
