"""Headers that take two rows: years over months or weeks, and units under names."""

import re
from collections.abc import Sequence
from datetime import date

from planner.files.cells.date_spellings import readings
from planner.files.headers.words import is_qualifier, vocabulary, words_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of

_TYPES = vocabulary("text code id date dd mm yy yyyy tt jjjj iso name qty integer string")


def under_years(above: Sequence[Cell], header: Sequence[Cell]) -> Sequence[Cell]:
    """Give each month or week in the header the year that stands over it, or last stood to its left."""
    upper = [*map(text_of, above), *[""] * len(header)]
    if not any(map(_is_year, upper[: len(header)])):
        return header
    joined: list[Cell] = []
    days: list[date] = []
    year = ""
    for text_above, cell in zip(upper, header, strict=False):
        if _is_year(text_above):
            year = text_above
        elif text_above and days:
            year = ""
        text = text_of(cell)
        lacks_a_year = year and re.search(r"[^\W\d]", text) and not readings(cell)
        if lacks_a_year and (dates := readings(f"{text} {year}")):
            days.append(next(iter(dates.values())).day)
            joined.append(f"{text} {year}")
        else:
            joined.append(cell if text or _is_year(text_above) else text_above)
    # Under one year, Nov Dec Jan must not go back to the January before.
    return joined if days and days == sorted(days) else header


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20|21)\d\d", text))


def units_in(cells: Sequence[Cell], context: ReadContext) -> dict[int, str]:
    """Return the units by position if the row has nothing but units, such as kg or days; or else nothing."""
    texts = {position: text_of(cell) for position, cell in enumerate(cells) if words_of(cell)}
    words = [word for text in texts.values() for word in words_of(text)]
    known = [context.known_items, *context.known_names.values()]
    if any(text in names or text.replace(".", "").isdigit() for text in texts.values() for names in known):
        return {}
    # A lone letter may be an item's code, and days may be those of a closure.
    plain = any(len(word) > 1 or not word.isalnum() for word in words)
    return texts if plain and all(is_qualifier(word) or word in _TYPES for word in words) else {}
