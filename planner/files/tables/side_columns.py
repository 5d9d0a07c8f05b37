"""Columns that are not read, yet change what a row means: a batch size, a second version of a bill, a step."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from planner.files.cells.date_spellings import readings
from planner.files.cells.numbers import is_missing, looks_like_number
from planner.files.headers.layout import Layout
from planner.files.headers.words import first_word_in, vocabulary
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


def _second_of_all(seen: Seen, today: date) -> int | None:
    return _second_of_an_owner({(None, cell): row for (_, cell), row in seen.items()}, today)


def _past(seen: Seen, today: date) -> int | None:
    days = (([when.day for when in readings(cell).values()], row) for (_, cell), row in seen.items())
    return next((row for possible_days, row in days if possible_days and max(possible_days) < today), None)


def _mixed_types(seen: Seen, today: date) -> int | None:
    """Those that are named in words are judged by their words."""
    codes: Seen = {(None, cell): row for (_, cell), row in reversed(seen.items())}
    return None if all(type_of(cell) for _, cell in codes) or len(codes) < 2 else max(codes.values())


class _Rule(NamedTuple):
    """A side column to watch in some kinds of table, and the test that finds a row in which it matters."""

    kinds: str
    words: tuple[frozenset[str], ...]
    """The header has one of each."""
    test: _Test
    message: str


def _rule(kinds: str, words: str, test: _Test, message: str) -> _Rule:
    return _Rule(kinds, tuple(map(vocabulary, words.split("+"))), test, message)


_STEPS = _rule(
    "routes",
    "op oper operation seq sequence activity task",
    _second_of_an_owner,
    "With no step, an item's lines are alternatives. If it passes through them in turn, use --column 'step={name}'",
)
_RULES = (
    _STEPS,
    _rule(
        "components", "batch lot + size qty quantity", _other_than(0, 1), "Quantities must be for one unit. Divide them"
    ),
    _rule("components", "scrap waste ausschuss", _other_than(0), "Scrap is not added. Include it in the quantities"),
    _rule("components routes", "yield", _other_than(0, 1, 100), "A yield is not applied. Include it in the figures"),
    _rule("components", "alternative alt version", _second_of_an_owner, "All of an item's rows are one bill. Keep one"),
    _rule("components routes", "effective valid + to until end", _past, "This row has ended. Remove such rows"),
    _rule("lines", "efficiency oee", _other_than(0, 1, 100), "This is not applied. Include it in the hours"),
    _rule("lines", "machines", _other_than(0, 1), "The hours must be those of all its machines. Multiply them"),
    _rule(
        "receipts orders inventory sales_orders supply_orders",
        "qty quantity + per + uom uo unit",
        _other_than(0, 1),
        "Give single units. Multiply them",
    ),
    _rule(
        "sales_orders supply_orders",
        "cancelled canceled storniert + qty quantity menge",
        _other_than(0),
        "Cancelled units are not taken off. Take them off the quantity",
    ),
    _rule("suppliers", "currency wahrung", _second_of_all, "Prices are in several currencies. Convert them to one"),
    _rule("suppliers", "discount rabatt", _other_than(0), "A discount is not taken off. Give the net prices"),
    _rule(
        "actuals produced",
        "movement mvt transaction trans txn entry bewegungsart + type code bewegungsart",
        _mixed_types,
        "Rows of several types would count alike. Keep only those that are {kind}",
    ),
)


class SideColumns:
    """Watches a table's side columns as its rows are read, and then asks about those that matter."""

    def __init__(self, layout: Layout, kind: str, positions: Iterable[int]) -> None:
        rules = [
            candidate
            for candidate in _RULES
            if kind in candidate.kinds.split() and not (candidate is _STEPS and "step" in layout.columns)
        ]
        self._layout = layout
        self._kind = kind
        self._watched: Mapping[int, tuple[_Rule, Seen]] = {
            n: (rule, {})
            for n in positions
            for rule in rules
            if text_of(layout.header[n]) not in layout.context.known_items
            and all(first_word_in(layout.header[n], words) for words in rule.words)
        }
        self._owner = layout.columns.get(layout.owner or "item")

    def see(self, row: int, cells: Sequence[Cell]) -> None:
        for n, (_, seen) in self._watched.items():
            if not is_missing(cells[n]):
                seen.setdefault((None if self._owner is None else cells[self._owner], cells[n]), row)

    def ask(self) -> None:
        layout = self._layout
        for position, (rule, seen) in self._watched.items():
            if row := rule.test(seen, layout.context.today):
                name = layout.name(position)
                message = rule.message.format(name=name, kind=self._kind)
                value = next(cell for (_, cell), first_row in seen.items() if first_row == row)
                layout.sheet.fault(f"{message}, or use --ignore {name!r} if it changes nothing.", row, name, value)
