"""Columns that are not read, yet change what a row means: a batch size, a second version of a bill, a step."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from planner.files.cells.date_spellings import readings
from planner.files.cells.numbers import is_missing, looks_like_number
from planner.files.headers.layout import Layout
from planner.files.headers.words import says, vocabulary
from planner.files.sheets import Cell, text_of
from planner.files.tables.row_types import type_of

# The rows in which a column's cells first stand, for each owner.
Seen = dict[tuple[Hashable, Cell], int]
_Test = Callable[[Seen, date], int | None]


def _other_than(*usual: float) -> _Test:
    def is_other(cell: Cell) -> bool:
        try:
            return float(text_of(cell).rstrip("% ").replace(",", ".")) not in usual
        except ValueError:
            return looks_like_number(cell)

    return lambda seen, today: next((row for (_, cell), row in seen.items() if is_other(cell)), None)


def _second_of_an_owner(seen: Seen, today: date) -> int | None:
    first: dict[Hashable, Cell] = {}
    return next((row for (owner, cell), row in seen.items() if first.setdefault(owner, cell) != cell), None)


def _past(seen: Seen, today: date) -> int | None:
    days = (([when.day for when in readings(cell).values()], row) for (_, cell), row in seen.items())
    return next((row for own, row in days if own and max(own) < today), None)


def _mixed_types(seen: Seen, today: date) -> int | None:
    """Those that are named in words are judged by their words."""
    codes: Seen = {(None, cell): row for (_, cell), row in reversed(seen.items())}
    return None if all(type_of(cell) for _, cell in codes) or len(codes) < 2 else max(codes.values())


class _Side(NamedTuple):
    kinds: str
    words: tuple[frozenset[str], ...]
    """The header has one of each."""
    test: _Test
    message: str


def _side(kinds: str, words: str, test: _Test, message: str) -> _Side:
    return _Side(kinds, tuple(map(vocabulary, words.split("+"))), test, message)


_STEPS = _side(
    "routes",
    "op oper operation seq sequence activity task",
    _second_of_an_owner,
    "With no step, an item's lines are alternatives. If it passes through them in turn, use --column 'step={name}'",
)
_SIDES = (
    _STEPS,
    _side(
        "components", "batch lot + size qty quantity", _other_than(0, 1), "Quantities must be for one unit. Divide them"
    ),
    _side("components", "scrap waste ausschuss", _other_than(0), "Scrap is not added. Include it in the quantities"),
    _side("components routes", "yield", _other_than(0, 1, 100), "A yield is not applied. Include it in the figures"),
    _side("components", "alternative alt version", _second_of_an_owner, "All of an item's rows are one bill. Keep one"),
    _side("components routes", "effective valid + to until end", _past, "This row has ended. Remove such rows"),
    _side("lines", "efficiency oee", _other_than(0, 1, 100), "This is not applied. Include it in the hours"),
    _side("lines", "machines", _other_than(0, 1), "The hours must be those of all its machines. Multiply them"),
    _side(
        "receipts orders inventory",
        "qty quantity + per + uom uo unit",
        _other_than(0, 1),
        "Give single units. Multiply them",
    ),
    _side(
        "actuals produced",
        "movement mvt transaction trans txn entry bewegungsart + type code bewegungsart",
        _mixed_types,
        "Rows of several types would count alike. Keep only those that are {kind}",
    ),
)


class SideColumns:
    def __init__(self, layout: Layout, kind: str, positions: Iterable[int]) -> None:
        sides = [s for s in _SIDES if kind in s.kinds.split() and not (s is _STEPS and "step" in layout.columns)]
        self._layout, self._kind = layout, kind
        self._watched: Mapping[int, tuple[_Side, Seen]] = {
            n: (side, {})
            for n in positions
            for side in sides
            if text_of(layout.header[n]) not in layout.context.known_items
            and all(says(layout.header[n], words) for words in side.words)
        }
        self._owner = layout.columns.get(layout.owner or "item")

    def see(self, row: int, cells: Sequence[Cell]) -> None:
        for n, (_, seen) in self._watched.items():
            if not is_missing(cells[n]):
                seen.setdefault((None if self._owner is None else cells[self._owner], cells[n]), row)

    def ask(self) -> None:
        layout = self._layout
        for n, (side, seen) in self._watched.items():
            if row := side.test(seen, layout.context.today):
                name = layout.name(n)
                said, value = (
                    side.message.format(name=name, kind=self._kind),
                    next(k[1] for k in seen if seen[k] == row),
                )
                layout.sheet.fault(f"{said}, or use --ignore {name!r} if it changes nothing.", row, name, value)
