"""What the tables with named columns share, whatever their rows mean."""

import re
from collections.abc import Mapping
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from itertools import islice
from math import ceil, floor

from planner.files.cells.item_codes import code_in
from planner.files.cells.numbers import Exact, scaled, whole_number_fault
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.headers.rivals import holds_figures
from planner.files.headers.row_units import factors_by_unit, unit_columns
from planner.files.headers.units import Doubt
from planner.files.headers.words import VALUE, gives_a_unit, says, vocabulary, wording_of, words_of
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


class Records:
    """A table's rows by our column names, with its numbers and dates settled column-wide."""

    def __init__(self, layout: Layout, kind: str, context: ReadContext) -> None:
        self.layout, self.sheet, self.context = layout, layout.sheet, context
        most = most_records()
        measured = [column for column in READ_KINDS[kind].columns if column.measure and column.name in layout.columns]
        self._unit_columns = unit_columns(layout, measured)
        units: dict[int, dict[int, Cell]] = {n: {} for n in self._unit_columns.values()}
        self.rows: list[tuple[int, dict[str, Cell]]] = []
        beside = SideColumns(layout, kind, layout.other_positions)
        for row, cells in islice(layout.data_rows(), most + 1):
            beside.see(row, cells)
            self.rows.append((row, {ours: cells[n] for ours, n in layout.columns.items()}))
            for n, own in units.items():
                own[row] = cells[n]
        if len(self.rows) > most:
            raise too_many("rows", most)
        beside.ask()
        self.factors = {
            column.name: layout.factor(column, layout.wording(layout.columns[column.name]), self.column(column.name))
            for column in measured
        }
        self._row_factors = {
            column.name: self._by_row(column, position, units[position])
            for column in measured
            if (position := self._unit_columns.get(column.name)) is not None
        }
        self.hinted: dict[str, str] = {}
        """The header that may be each column that the table lacks."""
        self.numbers: dict[Cell, Exact] = {}
        self.failed: dict[Cell, str] = {}
        self._ask_about_the_rest(kind)
        self._ask_about_notes(measured)
        if READ_KINDS[kind].shape == "costs":
            self._ask_about_a_price_unit()
            self._take_codes_from_brackets()

    def _by_row(self, column: Column, position: int, units: dict[int, Cell]) -> dict[int, Fraction]:
        filled = {row: units[row] for row, cells in self.rows if text_of(cells[column.name])}
        first: dict[Cell, int] = {}
        for row, unit in filled.items():
            first.setdefault(unit, row)
        factors = factors_by_unit(self.layout, column, position, first)
        return {row: factors[unit] for row, unit in filled.items() if unit in factors}

    def _ask_about_notes(self, measured: list[Column]) -> None:
        """A title or a footnote such as All figures in thousands."""
        layout = self.layout
        for row, text in (*((None, title) for title in layout.titles), *layout.footnotes):
            if gives_a_unit(text) and (times := wording_of(text).times):
                doubt = Doubt(f"that each figure counts {times:,}", "in ones", Fraction(times))
                for column in measured:
                    if str(column.measure).startswith(("units", "money")) and column.name not in layout.doubted:
                        layout.ask(column, doubt, "This note" if row else "The title", row, self.column(column.name))

    def _ask_about_a_price_unit(self) -> None:
        """It is the price in one program, and the number of units that a price is for in another."""
        layout, name = self.layout, self.column("unit_cost")
        if words_of(name) == ("price", "unit") and "unit_cost" not in self.context.options.columns:
            priced = [n for n in layout.other_positions if says(layout.header[n], vocabulary("price cost"))]
            if rivals := [layout.name(n) for n in priced if holds_figures(layout.sample, n)]:
                cure = "Choose with --column unit_cost=HEADER."
                self.sheet.fault(f"Each of {listed([name, *rivals])} could be the unit_cost. {cure}", layout.header_row)

    def _take_codes_from_brackets(self) -> None:
        """Costs create items, and [PUMP] Pump big must not become a second PUMP."""
        known, coded = self.context.known_items, dict[str, None]()
        for _, cells in self.rows:
            if (text := text_of(cells["item"])) not in known and (code := code_in(text)) in known:
                cells["item"], coded[f"{text} → {code}"] = code, None
        if coded:
            self.sheet.notes.append(f"Items matched by the code in brackets: {listed(list(coded))}.")

    def _ask_about_the_rest(self, kind: str) -> None:
        layout = self.layout
        lacking = [column for column in READ_KINDS[kind].columns if column.name not in layout.columns]
        absent = {folded(column.name): column.name for column in lacking if not column.akin}
        present = {folded(ours): ours for ours in self.factors if ours not in self.context.options.columns}
        hinted = {name: c.name for c in lacking if c.akin for name in (folded(c.name), *c.akin.split())}
        hinted |= {name: column.name for column in lacking for name in column.hints.split()}
        unused = [n for n in layout.other_positions if n not in self._unit_columns.values()]
        for position in unused:
            name, row = folded(layout.header[position]), layout.header_row
            if kind == COST_LIST.name and not holds_figures(layout.sample, position):
                continue
            if kind == "costs" and re.match("setup|fixedcost|changeover|minimumorder|moq|discount", name):
                cure = (
                    "Give a setup cost as a row of kind setup, and a minimum lot as min_lot in items. Volume discounts "
                    "are not convex, and cannot be planned. Remove the column."
                )
                self.sheet.fault(cure, row, layout.name(position))
            elif near := get_close_matches(name, hinted, n=1, cutoff=0.85):
                ours, theirs = hinted[near[0]], layout.name(position)
                self.sheet.offers.setdefault("columns", {})[ours] = self.hinted.setdefault(ours, theirs)
                self.sheet.notes.append(f"If {theirs!r} is {ours}, rename it, or use --column '{ours}={theirs}'.")
            elif near := get_close_matches(name, absent, n=1, cutoff=0.75) or _named_in(layout, position, absent):
                ours, theirs = absent[near[0]], layout.name(position)
                cure = f"If it is, use --column '{ours}={theirs}'; if not, use --ignore {theirs!r}."
                self.sheet.fault(f"Is this the column {ours}? {cure}", row, theirs)
            elif rival := _named_in(layout, position, present):
                ours = present[rival[0]]
                names, cure = listed([self.column(ours), layout.name(position)]), f"--column {ours}=HEADER"
                self.sheet.fault(f"Each of {names} could be the {ours}. Choose with {cure}.", row)
        converting = {self._unit_columns[ours] for ours, factors in self._row_factors.items() if factors}
        layout.note_unused([n for n in layout.other_positions if n not in converting])

    def _factor(self, row: int, ours: str) -> Fraction | None:
        return self._row_factors.get(ours, {}).get(row) or self.factors.get(ours)

    def places(self, *columns: str) -> dict[Cell, tuple[int, str]]:
        """Where each distinct cell of these columns first stands, blanks aside."""
        found: dict[Cell, tuple[int, str]] = {}
        for row, cells in self.rows:
            for ours in columns:
                if text_of(cell := cells.get(ours, "")) and cell not in found:
                    found[cell] = row, self.column(ours)
        return found

    def column(self, ours: str) -> str:
        return self.layout.name(self.layout.columns[ours]) if ours in self.layout.columns else ours

    def fault(self, message: str, row: int, cells: dict[str, Cell], ours: str) -> None:
        self.sheet.fault(message, row, self.column(ours), cells.get(ours, ""))

    def number(self, row: int, cells: dict[str, Cell], ours: str) -> Exact | None:
        if (cell := cells.get(ours, "")) in self.failed:
            self.fault(self.failed[cell], row, cells, ours)
        number = self.numbers.get(cell)
        return scaled(number, factor) if number is not None and (factor := self._factor(row, ours)) else number

    def whole(self, row: int, cells: dict[str, Cell], ours: str, most: int = MAX_QUANTITY) -> int | None:
        if (number := self.number(row, cells, ours)) is None:
            return None
        if self._factor(row, ours) not in (None, 1) and number != int(number):
            # The cautious way: goods come no sooner, and a line makes no more, than the file says.
            way, number = ("down", floor(number)) if ours == "capacity" else ("up", ceil(number))
            if (note := f"Where the {ours} is then no whole number, it is rounded {way}.") not in self.sheet.notes:
                self.sheet.notes.append(note)
        if fault := whole_number_fault(number, most):
            self.fault(fault, row, cells, ours)
            return None
        return int(number)

    def open_ends(self) -> None:
        """An ERP writes "no end" as the last day that it can hold."""
        for _, cells in self.rows if "to" in self.layout.columns else ():
            if _NO_END.match(text_of(cells.get("to", ""))):
                cells["to"] = ""

    def as_shares(self, ours: str, words: Mapping[str, int] | None = None, in_percent: bool = False) -> None:
        """People write a share as 25%, or as one of the words."""
        in_percent |= "%" in self.column(ours)
        for _, cells in self.rows:
            text = text_of(cells[ours]).lower()
            if words and text in words:
                cells[ours] = words[text]
            elif (number := re.fullmatch(r"(\d{1,4}(?:[.,]\d{1,2})?) *(%?)", text)) and (number[2] or in_percent):
                percent = Decimal(number[1].replace(",", "."))
                # A spreadsheet holds 25% as 0.25, whatever the header says.
                if number[2] or percent > 1:
                    cells[ours] = percent / 100


def _named_in(layout: Layout, position: int, names: Mapping[str, str]) -> list[str]:
    """Those of our names that stand within a longer header over figures, as in Supplier lead time."""
    header = layout.header[position]
    within = [name for name in names if len(name) > 5 and name in folded(header)]
    word = says(header, _NOT_ITS_OWN)
    return [name for name in within if (not word or word in name) and holds_figures(layout.sample, position)]
