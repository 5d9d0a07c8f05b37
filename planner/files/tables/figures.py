"""A long or wide table as one run of figures, each with its item, period and place."""

import re
import sys
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache

from planner.files.cells.date_spellings import looks_like_date, with_clock
from planner.files.cells.numbers import is_missing, looks_like_number
from planner.files.headers.ambiguous_columns import DESCRIBING, column_of, holds_figures
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded, is_subtotal, is_total, kind_named
from planner.files.headers.row_units import UNIT_HEADERS
from planner.files.headers.words import SPANS, first_word_in, vocabulary, words_of
from planner.files.limits import most_figures, too_many
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Row, text_of
from planner.files.tables.row_types import RowType, Typed, type_of
from planner.files.tables.side_columns import SideColumns
from planner.files.tables.statuses import Status, status_columns, status_of
from planner.plant.errors import InputError

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "average", "weekday", "year"}
_YEARS = {"year", "yr", "isoyear", "calendaryear", "jahr", "annee", "ano"}
_CLOCK_HEADERS = {"time", "timeofday", "counttime", "timecounted", "uhrzeit", "zeit", "heure", "hora"}
MEASURE_HEADERS = vocabulary("keyfigure keyfigures measure measures measurename metric kpi kennzahl values datatype")
_SORTS = UNIT_HEADERS | MEASURE_HEADERS | {"version", "scenario"}
_SUMMARIES = vocabulary("total totals sum summe gesamt average avg mean q h fy ytd mtd qtr stock hand onhand inventory")
_ALL = re.compile(r"\(?all\b.{0,20}|alle\b.{0,20}|overall|combined|\*+", re.IGNORECASE)
# A figure's row, its item, period and quantity, and the position of its column.
_Figure = tuple[int, Cell, Cell, Cell, int]


@dataclass
class Figures:
    """A table's figures, kept column by column and with equal cells shared, so that a million stay small."""

    layout: Layout
    kind: str
    items: list[Cell] = field(default_factory=list)
    periods: list[Cell] = field(default_factory=list)
    values: list[Cell] = field(default_factory=list)
    sds: dict[int, Cell] = field(default_factory=dict)
    """By row, where a long table gives one."""
    called_totals: set[int] = field(default_factory=set)
    """The rows in which a column that is not read says total, or the like."""
    sorts: dict[int, dict[int, str]] = field(default_factory=dict)
    """By position and row, the cells that say what sort of figure it is, such as its unit."""
    types: dict[int, dict[RowType, Typed]] = field(default_factory=dict)
    """By position, what the other columns of text call their rows."""
    unused: list[int] = field(default_factory=list)
    """The positions of the columns that give no figures."""
    status_columns: list[int] = field(default_factory=list)
    statuses: dict[int, Status] = field(default_factory=dict)
    """By row. Those that are cancelled give no figures."""
    rows: "array[int]" = field(default_factory=lambda: array("I"))
    positions: "array[int]" = field(default_factory=lambda: array("I"))

    def cells(self) -> Iterator[tuple[Cell, Cell, Cell]]:
        """Yield the item, period and quantity of each figure, as they stand in the sheet."""
        return zip(self.items, self.periods, self.values, strict=True)

    def place(self, role: str, index: int) -> tuple[int, str]:
        """The row and column of a figure's item, period or quantity."""
        layout = self.layout
        position = self.positions[index]
        if role in layout.columns or role == "quantity":
            return self.rows[index], layout.name(layout.columns.get(role, position))
        if role == "period" and layout.is_dated_by_title:
            return layout.header_row, "the title"
        return layout.header_row, f"--{role}" if layout.shape == "long" else layout.name(position)

    def places(self, role: str, cells: list[Cell]) -> dict[Cell, tuple[int, str]]:
        """Return the row and column at which each distinct cell first stands."""
        first = dict(zip(reversed(cells), reversed(range(len(cells))), strict=True))
        return {cell: self.place(role, first[cell]) for cell in sorted(first, key=first.__getitem__)}


def collect_figures(layout: Layout, kind: str, context: ReadContext) -> Figures:
    """Read the sheet's rows once, and collect every figure in them. Raises InputError if there are too many."""
    figures = Figures(layout, kind)
    options = context.options
    for role, given in (("item", options.item), ("period", options.period)):
        if given and (role in layout.columns or layout.shape != "long"):
            raise InputError(f"The table has its own {role}s. Leave out --{role}.")
    distinct: dict[Cell, Cell] = {}
    shared = distinct.setdefault
    if kind == "inventory":
        _find_clock(layout)
    elif kind != "ceilings" and layout.shape != "items across":
        figures.status_columns = status_columns(layout, layout.other_positions)
    most = most_figures()
    read = _long_figures if layout.shape == "long" else _wide_figures
    for count, (row, item, period, value, position) in enumerate(read(figures, context), 1):
        figures.items.append(shared(item, item))
        figures.periods.append(shared(period, period))
        figures.values.append(shared(value, value))
        figures.rows.append(row)
        figures.positions.append(position)
        if not count % 50_000:
            context.progress(count)
        if count > most:
            raise too_many("figures", most)
    return figures


def _labelled_rows(figures: Figures, unused: Sequence[int]) -> Iterator[Row]:
    """Yield the rows of data that are not cancelled, noting what their unused cells say of them."""
    layout = figures.layout
    label_columns = [
        n for n in unused if not holds_figures(layout.sample, n) or first_word_in(layout.header[n], DESCRIBING)
    ]
    for position in label_columns:
        kinds = {kind_named(text_of(cell)) for cell in column_of(layout.sample, position)}
        if folded(layout.header[position]) in _SORTS or len(kinds - {None}) > 1:
            figures.sorts[position] = {}
    side_columns = SideColumns(layout, figures.kind, unused)
    for row, cells in layout.data_rows():
        if figures.status_columns and _note_status(figures, row, cells) == "cancelled":
            continue
        for position in label_columns:
            label = cells[position]
            if _calls_it_a_total(label):
                figures.called_totals.add(row)
            elif (row_type := type_of(label)) and position not in figures.sorts:
                by_type = figures.types.setdefault(position, {})
                if row_type not in by_type:
                    by_type[row_type] = Typed(text_of(label), array("I"))
                by_type[row_type].rows.append(row)
        for position, by_row in figures.sorts.items():
            by_row[row] = sys.intern(text_of(cells[position]).casefold())
        side_columns.see(row, cells)
        yield row, cells
    side_columns.ask()


def _note_status(figures: Figures, row: int, cells: Sequence[Cell]) -> Status | None:
    """Note and return a row's status: cancelled if any column says so, and otherwise what the last one says."""
    for position in figures.status_columns:
        if status := status_of(figures.layout.header[position], cells[position]):
            figures.statuses[row] = status
            if status == "cancelled":
                break
    return figures.statuses.get(row)


@lru_cache(4096)
def _calls_it_a_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(is_subtotal(cell.strip()) or _ALL.fullmatch(cell.strip()))


def _find_clock(layout: Layout) -> None:
    for n in layout.other_positions:
        if folded(layout.header[n]) in _CLOCK_HEADERS and text_of(layout.header[n]) not in layout.context.known_items:
            layout.columns["time"] = n
            layout.sheet.notes.append(f"Times of day: from the column {layout.name(n)!r}.")
            return


def _time_adder(layout: Layout) -> Callable[[Cell, int, Sequence[Cell]], Cell]:
    """The function that gives a date the time of day of its row."""
    position = layout.columns.get("time")
    join = cache(with_clock)

    def dated(day: Cell, row: int, cells: Sequence[Cell]) -> Cell:
        if position is None:
            return day
        if (joined := join(day, cells[position])) is None:
            message = "This is not a time of day. Write one such as 14:00, or remove the column."
            layout.sheet.fault(message, row, layout.name(position), cells[position])
        return joined or day

    return dated


def _long_figures(figures: Figures, context: ReadContext) -> Iterator[_Figure]:
    """Yield the figures of a table that has a row for each."""
    layout = figures.layout
    item_at = layout.columns.get("item")
    period_at = layout.columns.get("period")
    quantity_at = layout.columns["quantity"]
    sd_at = layout.columns.get("sd")
    year_at = next((n for n in layout.other_positions if folded(layout.header[n]) in _YEARS), None)
    figures.unused = [n for n in layout.other_positions if n != year_at]
    given_item = context.options.item or ""
    given_period = context.options.period or ""
    with_time = _time_adder(layout)
    in_weeks = period_at is not None and "week" in map(SPANS.get, words_of(layout.header[period_at]))
    is_full_date = cache(lambda when: looks_like_date(when, numbers=True))
    for row, cells in _labelled_rows(figures, figures.unused):
        if sd_at is not None and not is_missing(cells[sd_at]):
            figures.sds[row] = cells[sd_at]
        item = given_item if item_at is None else cells[item_at]
        when = given_period if period_at is None else cells[period_at]
        if row in figures.called_totals and not text_of(when):
            when = "total"
        elif year_at is not None and not is_full_date(when) and not is_total(text_of(when)):
            week_mark = "W" if in_weeks and text_of(when).isdigit() else ""
            when = f"{text_of(cells[year_at])}-{week_mark}{text_of(when)}"
        yield row, item, with_time(when, row, cells), cells[quantity_at], quantity_at


def _wide_figures(figures: Figures, context: ReadContext) -> Iterator[_Figure]:
    """Yield the figures of a table that has periods, or items, across its top."""
    layout = figures.layout
    has_periods_across = layout.shape == "periods across"
    with_time = _time_adder(layout)
    key = layout.columns["item" if has_periods_across else "period"]

    def is_read(cell: Cell) -> bool:
        text = text_of(cell)
        if has_periods_across:
            # A mistyped date must be refused, not dropped as an extra column.
            return looks_like_date(cell, True) or (text[:1].isdigit() and len(text) > 4 and not is_subtotal(text))
        return text in context.known_items or bool(text and not is_total(text) and folded(cell) not in _REMARKS)

    used = [n for n in layout.other_positions if is_read(layout.header[n])]
    unnamed = [n for n in layout.other_positions if used and n > used[0] and not text_of(layout.header[n])]
    figures.unused = unused = sorted(set(layout.other_positions) - set(used))
    for n in unused:
        if has_periods_across and used and _may_be_a_period(layout, n, used):
            cure = f"If it is a period, write its date like the others. If not, use --ignore {layout.name(n)!r}."
            layout.sheet.fault(f"This column holds figures, but has no date. {cure}", layout.header_row, layout.name(n))
    for row, cells in _labelled_rows(figures, unused):
        for n in unnamed:
            if text_of(cells[n]):
                layout.sheet.fault("This column has no header. Give it one.", row, layout.name(n), cells[n])
        for n in used:
            item, period = (cells[key], layout.header[n]) if has_periods_across else (layout.header[n], cells[key])
            yield row, item, with_time(period, row, cells), cells[n], n


def _may_be_a_period(layout: Layout, position: int, used: Sequence[int]) -> bool:
    """Tell whether a column of figures that has no date over it may be meant for a period all the same."""
    header = text_of(layout.header[position])
    rows = layout.sample
    if not header or not any(map(looks_like_number, column_of(rows, position))) or not holds_figures(rows, position):
        return False
    words = words_of(header)
    if first_word_in(header, _SUMMARIES) or re.fullmatch(r"(19|20)\d\d", header):
        return False
    looks_dated = any(word.isdigit() or looks_like_date(f"{word} 2027") for word in words)
    if looks_dated or first_word_in(header, vocabulary("past overdue backlog late earlier later future next")):
        return True
    return position >= used[0] - 1 and not first_word_in(header, DESCRIBING)
