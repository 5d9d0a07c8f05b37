"""Labels that give a row's type, under whatever header: Return, EUR, Quarantine."""

from array import array
from functools import lru_cache
from typing import Literal, NamedTuple

from planner.files.headers.words import COUNTING, MONEY, PIECES, VALUE, vocabulary, words_of
from planner.files.sheets import Cell

RowType = Literal["return", "unusable", "output", "movement", "budget", "forecast", "money", "units", "sale"]
# The first that fits counts, as in Sales return.
_WORDS: dict[RowType, frozenset[str]] = {
    "return": vocabulary("return returns returned credit rma refund retoure gutschrift avoir devolucion"),
    "unusable": vocabulary(
        "blocked quarantine quarantined expired damaged defective hold inspection obsolete gesperrt bloque bloqueado"
    ),
    "movement": vocabulary("purchase transfer adjustment adjmt consumption scrap umbuchung"),
    "output": vocabulary("output production receipt"),
    "budget": vocabulary("budget target"),
    "forecast": vocabulary("forecast fcst prognose"),
    "money": MONEY | VALUE,
    "units": COUNTING | PIECES,
    "sale": vocabulary("sale sales invoice shipment rechnung"),
}
_FILLING = vocabulary("sum of net gross customer memo note order on in stock quality qc positive negative assembly")
_KNOWN = _FILLING.union(*_WORDS.values())


class Typed(NamedTuple):
    """The rows of one type."""

    label: str
    rows: "array[int]"


@lru_cache(4096)
def type_of(cell: Cell) -> RowType | None:
    """Return the type of row that a label names, if it says nothing else: Return has one, Return valve none."""
    if not isinstance(cell, str):
        return None
    # Odoo books what has left to locations of its own.
    if cell.startswith(("Virtual Locations/", "Partners/", "Partner Locations/")):
        return "unusable"
    words = set(words_of(cell))
    if not words <= _KNOWN:
        return None
    return next((row_type for row_type, telling in _WORDS.items() if words & telling), None)
