"""The rows of a table with named columns, such as costs, items or routes, with their units and numbers settled."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from itertools import islice
from math import ceil, floor
from typing import NamedTuple

from planner.files.cells.dates import Places
from planner.files.cells.item_codes import code_in
from planner.files.cells.numbers import Exact, scaled, settle_numbers, whole_number_fault
from planner.files.headers.ambiguous_columns import holds_figures
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.headers.price_unit import refuse_unclear_price_unit
from planner.files.headers.row_units import factors_by_unit, first_rows, unit_columns
from planner.files.headers.units import Doubt
from planner.files.headers.words import VALUE, first_word_in, gives_a_unit, vocabulary, wording_of
from planner.files.limits import most_records, too_many
from planner.files.options import ReadContext
from planner.files.sheets import Cell, listed, text_of
from planner.files.tables.side_columns import SideColumns
from planner.plant.kinds import COST_LIST, READ_KINDS, Column
from planner.plant.tables import (
    MAX_QUANTITY,
)

_NO_END = re.compile(r"9999\W?12\W?3[01]|(31\W?(12|dec)|(12|dec)\W?31)\W{0,2}9999|2958465$", re.IGNORECASE)
_NOT_ITS_OWN = VALUE | vocabulary(
    "old previous prior last total used utilisation utilization variance sd cost overtime"
)


class Record(NamedTuple):
    """One row of a table: its number in the file, and its cells by our column names."""

    row: int
    cells: dict[str, Cell]

    def text(self, ours: str) -> str:
        return text_of(self.cells.get(ours, ""))


class Records:
    """A table's rows by our column names, with its numbers and dates settled column-wide."""

    def __init__(self, layout: Layout, kind: str, context: ReadContext) -> None:
        self.layout = layout
        self.sheet = layout.sheet
        self.context = context
        self.rows: list[Record] = []
        self.hinted: dict[str, str] = {}
        """The header that may be each column that the table lacks."""
        self._numbers: dict[Cell, Exact] = {}
        self._bad_numbers: dict[Cell, str] = {}

        measured = [column for column in READ_KINDS[kind].readable if column.measure and column.name in layout.columns]
        self._unit_columns = unit_columns(layout, measured)
        units = self._read_rows(kind)
        self._header_factors = {
            column.name: layout.factor(column, layout.wording(layout.columns[column.name]), self.column(column.name))
            for column in measured
        }
        self._row_factors = {
            column.name: self._factors_by_row(column, units) for column in measured if column.name in self._unit_columns
        }
        self._ask_about_unused_columns(kind)
        self._ask_about_notes(measured)
        if READ_KINDS[kind].shape == "costs":
            refuse_unclear_price_unit(layout)
            self._take_codes_from_brackets()

    def _read_rows(self, kind: str) -> dict[int, dict[int, Cell]]:
        """Fill `rows`, and return the cells of the columns of units, by position and row."""
        layout = self.layout
        most = most_records()
        units: dict[int, dict[int, Cell]] = {position: {} for position in self._unit_columns.values()}
        side_columns = SideColumns(layout, kind, layout.other_positions)
        for row, cells in islice(layout.data_rows(), most + 1):
            side_columns.see(row, cells)
            self.rows.append(Record(row, {ours: cells[position] for ours, position in layout.columns.items()}))
            for position, by_row in units.items():
                by_row[row] = cells[position]
        if len(self.rows) > most:
            raise too_many("rows", most)
        side_columns.ask()
        return units

    def _factors_by_row(self, column: Column, units: dict[int, dict[int, Cell]]) -> dict[int, Fraction]:
        position = self._unit_columns[column.name]
        unit_of_row = {record.row: units[position][record.row] for record in self.rows if record.text(column.name)}
        factors = factors_by_unit(self.layout, column, position, first_rows(unit_of_row))
        return {row: factors[unit] for row, unit in unit_of_row.items() if unit in factors}

    def _ask_about_notes(self, measured: list[Column]) -> None:
        """Ask about a title or a footnote that gives a unit, such as All figures in thousands."""
        layout = self.layout
        for row, text in (*((None, title) for title in layout.titles), *layout.footnotes):
            if gives_a_unit(text) and (times := wording_of(text).times):
                doubt = Doubt(f"that each figure counts {times:,}", "in ones", Fraction(times))
                for column in measured:
                    if str(column.measure).startswith(("units", "money")) and column.name not in layout.doubted:
                        layout.ask(column, doubt, "This note" if row else "The title", row, self.column(column.name))

    def _take_codes_from_brackets(self) -> None:
        """Costs create items, and [PUMP] Pump big must not become a second PUMP."""
        known = self.context.known_items
        matches: dict[str, None] = {}
        for record in self.rows:
            text = record.text("item")
            code = code_in(text)
            if text not in known and code in known:
                record.cells["item"] = code
                matches[f"{text} → {code}"] = None
        if matches:
            self.sheet.notes.append(f"Items matched by the code in brackets: {listed(list(matches))}.")

    def _ask_about_unused_columns(self, kind: str) -> None:
        """Hint at, or ask about, each unused header that resembles one of our columns."""
        layout = self.layout
        row = layout.header_row
        # An export of orders has many columns that are named much like ours, such as Quantity billed.
        is_export = READ_KINDS[kind].delivered is not None
        lacking = [column for column in READ_KINDS[kind].columns if column.name not in layout.columns]
        # Each of these leads from a folded header to our column.
        absent = {folded(column.name): column.name for column in lacking if not column.akin}
        present = {folded(ours): ours for ours in self._header_factors if ours not in self.context.options.columns}
        hints = {name: c.name for c in lacking if c.akin for name in (folded(c.name), *c.akin.split())}
        hints |= {name: column.name for column in lacking for name in column.hints.split()}
        for position in layout.other_positions:
            if position in self._unit_columns.values():
                continue
            if kind == COST_LIST.name and not holds_figures(layout.sample, position):
                continue
            name = folded(layout.header[position])
            theirs = layout.name(position)
            if kind == "costs" and re.match("setup|fixedcost|changeover|minimumorder|moq|discount", name):
                cure = (
                    "Give a setup cost as a row of kind setup, and a minimum lot as min_lot in items. Volume discounts "
                    "are not convex, and cannot be planned. Remove the column."
                )
                self.sheet.fault(cure, row, theirs)
            elif near := get_close_matches(name, hints, n=1, cutoff=0.85):
                ours = hints[near[0]]
                self.sheet.offers.setdefault("columns", {})[ours] = self.hinted.setdefault(ours, theirs)
                self.sheet.notes.append(f"If {theirs!r} is {ours}, rename it, or use --column '{ours}={theirs}'.")
            elif is_export and not get_close_matches(name, absent, n=1, cutoff=0.9):
                continue
            elif near := get_close_matches(name, absent, n=1, cutoff=0.75) or _named_in(layout, position, absent):
                ours = absent[near[0]]
                cure = f"If it is, use --column '{ours}={theirs}'; if not, use --ignore {theirs!r}."
                self.sheet.fault(f"Is this the column {ours}? {cure}", row, theirs)
            elif near := _named_in(layout, position, present):
                ours = present[near[0]]
                layout.ask_which_column(ours, [self.column(ours), theirs])
        converting = {self._unit_columns[ours] for ours, factors in self._row_factors.items() if factors}
        layout.note_unused([position for position in layout.other_positions if position not in converting])

    def _factor(self, row: int, ours: str) -> Fraction | None:
        return self._row_factors.get(ours, {}).get(row) or self._header_factors.get(ours)

    def has_unit_by_row(self, ours: str) -> bool:
        return bool(self._row_factors.get(ours))

    def is_negative(self, record: Record, ours: str) -> bool:
        return self._numbers.get(record.cells.get(ours, ""), 0) < 0

    def settle_numbers(self, places: Places, prices: Collection[Cell] = (), fractional: Collection[Cell] = ()) -> None:
        """Read these cells with one decimal mark. Call it before `number` and `whole`."""
        self._numbers, self._bad_numbers = settle_numbers(places, self.sheet, self.context, prices, fractional)

    def places(self, *columns: str) -> dict[Cell, tuple[int, str]]:
        """Where each distinct cell of these columns first stands, blanks aside."""
        places: dict[Cell, tuple[int, str]] = {}
        for row, cells in self.rows:
            for ours in columns:
                cell = cells.get(ours, "")
                if cell not in places and text_of(cell):
                    places[cell] = row, self.column(ours)
        return places

    def column(self, ours: str) -> str:
        """Return what the file calls one of our columns."""
        return self.layout.name(self.layout.columns[ours]) if ours in self.layout.columns else ours

    def fault(self, message: str, record: Record, ours: str) -> None:
        self.sheet.fault(message, record.row, self.column(ours), record.cells.get(ours, ""))

    def number(self, record: Record, ours: str) -> Exact | None:
        """Return a cell's number in the stored unit, or None if it is blank or at fault."""
        cell = record.cells.get(ours, "")
        if cell in self._bad_numbers:
            self.fault(self._bad_numbers[cell], record, ours)
        number = self._numbers.get(cell)
        if number is None:
            return None
        factor = self._factor(record.row, ours)
        return scaled(number, factor) if factor else number

    def whole(self, record: Record, ours: str, most: int = MAX_QUANTITY) -> int | None:
        """Return a cell's whole number. A fraction is a fault, unless a change of unit has made it."""
        number = self.number(record, ours)
        if number is None:
            return None
        if self._factor(record.row, ours) not in (None, 1) and number != int(number):
            # The cautious way: goods come no sooner, and a line makes no more, than the file says.
            direction = "down" if ours == "capacity" else "up"
            number = floor(number) if direction == "down" else ceil(number)
            note = f"Where the {ours} is then no whole number, it is rounded {direction}."
            if note not in self.sheet.notes:
                self.sheet.notes.append(note)
        if fault := whole_number_fault(number, most):
            self.fault(fault, record, ours)
            return None
        return int(number)

    def open_ends(self) -> None:
        """Blank each `to` that is 31 December 9999, which is how an ERP writes "no end"."""
        if "to" in self.layout.columns:
            for record in self.rows:
                if _NO_END.match(record.text("to")):
                    record.cells["to"] = ""

    def as_shares(self, ours: str, words: Mapping[str, int] | None = None, in_percent: bool = False) -> None:
        """Turn a column's percentages, such as 25%, and any of the `words` into shares of 1."""
        in_percent |= "%" in self.column(ours)
        for record in self.rows:
            text = record.text(ours).lower()
            number = re.fullmatch(r"(?P<digits>[+-]?\d{1,4}(?:[.,]\d{1,2})?) *(?P<sign>%?)", text)
            if words and text in words:
                record.cells[ours] = words[text]
            elif number:
                percent = Decimal(number["digits"].replace(",", "."))
                # A spreadsheet holds 25% as 0.25, whatever the header says.
                if number["sign"] or (in_percent and abs(percent) > 1):
                    record.cells[ours] = percent / 100


def _named_in(layout: Layout, position: int, names: Mapping[str, str]) -> list[str]:
    """Those of our names that stand within a longer header over figures, as in Supplier lead time."""
    header = layout.header[position]
    within = [name for name in names if len(name) > 5 and name in folded(header)]
    word = first_word_in(header, _NOT_ITS_OWN)
    return [name for name in within if (not word or word in name) and holds_figures(layout.sample, position)]
