"""A table as it lies in its sheet: its header, its shape, and its rows of data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from planner.files.cells.date_spellings import looks_like_date
from planner.files.headers.names import folded, is_subtotal, is_total
from planner.files.headers.title_dates import TitleDate
from planner.files.headers.units import Doubt, factor_for, question
from planner.files.headers.words import MEASURES, first_word_in, is_qualifier, wording_of, words_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Formatted, Row, Sheet, is_empty, listed, text_of
from planner.plant.kinds import Column

Shape = Literal["long", "periods across", "items across"]


@dataclass
class Layout:
    """Where a table's header and columns lie in its sheet, and what the sheet says around them."""

    sheet: Sheet
    shape: Shape
    header_row: int
    header: Sequence[Cell]
    columns: dict[str, int]
    """The position of each of our columns."""
    context: ReadContext
    """With what is remembered for this header."""
    owner: str | None = None
    """For owned rows, the column of their owners."""
    known_names: frozenset[str] | None = None
    """The owners that there are, if they are not items."""
    all_data: bool = False
    units: dict[int, str] = field(default_factory=dict)
    """From a row under the header, by position."""
    titles: Sequence[str] = ()
    title_date: TitleDate | None = None
    """The one day that they name, if no column has the period."""
    is_dated_by_title: bool = False
    """That day stands in for --period."""
    sample: Sequence[Sequence[Cell]] = ()
    """The first rows under the header."""
    doubted: dict[str, str] = field(default_factory=dict)
    """The columns whose unit only a person could settle, each with what the sheet says of it."""
    labels: dict[int, str] = field(default_factory=dict)
    """By position, what a second header row calls the columns of a wide table."""
    left_out: set[int] = field(default_factory=set)
    """The positions of those whose label is not the one that is read."""
    footnotes: list[tuple[int, str]] = field(default_factory=list)
    """With their rows, once the data have been read."""

    def name(self, position: int) -> str:
        """Return what messages call the column at this position."""
        if position in self.labels:
            return f"{text_of(self.header[position])} {self.labels[position]}"
        return text_of(self.header[position]) or f"number {position + 1}"

    def wording(self, position: int) -> str:
        """All that the sheet says of a column."""
        written = f"{text_of(self.header[position])} {self.units.get(position, '')}".strip()
        return written if wording_of(written).span else f"{written} {self.shown(position)}".strip()

    def shown(self, position: int) -> str:
        """The currency or unit in the format of the column's numbers, if most have the same."""
        numbers = [c[position] for c in self.sample if position < len(c) and isinstance(c[position], int | float)]
        units = [cell.unit for cell in numbers if isinstance(cell, Formatted)]
        unit = max(dict.fromkeys(units), key=units.count, default="")
        return unit if 2 * units.count(unit) > len(numbers) and all(map(is_qualifier, words_of(unit))) else ""

    def note_unused(self, positions: Sequence[int]) -> None:
        if names := [self.name(n) for n in sorted({*positions, *self._ignored}) if text_of(self.header[n])]:
            self.sheet.notes.append(f"Columns not used: {listed(names)}.")

    @property
    def _ignored(self) -> set[int]:
        names = {name.casefold() for name in self.context.options.ignore}
        named = (*enumerate(self.header), *self.labels.items()) if names else ()
        return self.left_out | {n for n, cell in named if text_of(cell).casefold() in names}

    @property
    def other_positions(self) -> list[int]:
        settled = {*self.columns.values(), *self._ignored}
        return [n for n in range(len(self.header)) if n not in settled]

    def factor(self, column: Column, wording: str, place: str | None) -> Fraction:
        """What to multiply a column's figures by. A unit that cannot be converted is a fault."""
        conversion = factor_for(wording, column, self.context) if column.measure else Fraction(1)
        given = self.context.options.scale.get(column.name)
        if isinstance(conversion, Doubt):
            self.ask(column, conversion, "The header", self.header_row, place)
        factor = given or (Fraction(1) if isinstance(conversion, Doubt) else conversion)
        is_counted = column.measure and column.measure.startswith("units")
        if factor != 1:
            self.sheet.notes.append(f"The figures for {column.name} are multiplied by {factor}, from {wording!r}.")
        # "Box qty" is what a box holds, and no number of boxes.
        elif is_counted and (word := first_word_in(wording, MEASURES)) and folded(wording) not in column.akin.split():
            self.sheet.notes.append(f"The {column.name} is in {word}, so the item's other figures must be as well.")
        return factor

    def ask(self, column: Column, doubt: Doubt, speaker: str, row: int | None, place: str | None = None) -> None:
        """Ask about a column's unit with a fault, unless --scale has answered. `speaker` raised the doubt."""
        self.doubted[column.name] = doubt.said
        if column.name in self.context.options.scale:
            return
        leaving = f" To leave the column out, use --ignore {place!r}." if place and not column.required else ""
        self.sheet.fault(question(doubt, column.name, speaker) + leaving, row, place)
        # A price that was wrongly taken for a rate would pass unnoticed.
        if doubt.likely and not (column.measure == "money" and wording_of(place or "").span):
            self.sheet.offers.setdefault("scale", {})[column.name] = doubt.likely

    def ask_which_column(self, ours: str, candidates: Sequence[str]) -> None:
        message = f"Each of {listed(candidates)} could be the {ours}. Choose with --column {ours}=HEADER."
        self.sheet.fault(message, self.header_row)

    def data_rows(self) -> Iterator[Row]:
        """Yield the rows under the header, padded to its width, less empty rows, totals and footnotes."""
        sheet = self.sheet
        if self.all_data:
            yield from sheet.rows
            return
        width = len(self.header)
        named_width = max(n for n, cell in enumerate(self.header) if text_of(cell)) + 1
        known = self.known_names or self.context.known_items
        key = self.columns.get(self.owner or "item", self.columns.get("period", 0))
        # Text alone on a row is a footnote only at the very end, so such rows wait here.
        waiting: list[Row] = []
        passed_over: list[int] = []
        # Separators at the end of every line are harmless; on only some, they show a cell split in two.
        usual_length = None
        for number, cells in sheet.rows:
            if len(cells) == named_width == width and cells[key] in known and not waiting:
                usual_length = width
                yield number, cells
                continue
            texts = list(filter(None, map(text_of, cells)))
            if is_empty(texts):
                continue
            length = len(cells)
            cells = [*cells, *[""] * (width - length)]
            label = text_of(cells[key])
            is_unknown = label not in known
            if is_unknown and texts[0].startswith("# "):
                passed_over.append(number)
                self.footnotes.append((number, " ".join(texts)))
            elif is_unknown and (cells == list(self.header) or self._is_total(cells, key, texts[0], known)):
                passed_over.append(number)
            elif is_unknown and len(texts) == 1 and named_width > 1 and self._may_be_footnote(label, key, texts[0]):
                waiting.append((number, cells))
            elif any(map(text_of, cells[named_width:])) or length > max(width, usual_length or length):
                cure = "Give every column a header, and put quotes round a value that holds the separator."
                sheet.fault(f"The row has more cells than the header. {cure}", number, value=texts[-1])
            else:
                yield from waiting
                waiting = []
                usual_length = usual_length or length
                yield number, cells
        self.footnotes += [(number, "".join(map(text_of, cells))) for number, cells in waiting]
        passed_over += [number for number, _ in waiting]
        if passed_over:
            sheet.notes.append(f"Rows passed over as totals, headers or notes: {listed(passed_over)}.")

    def _is_total(self, cells: Sequence[Cell], key: int, first_text: str, known: frozenset[str]) -> bool:
        """Tell whether a row whose item or owner is unknown is a total or a subtotal."""
        label = text_of(cells[key])
        tier_at = self.columns.get("kind", self.columns.get("tier"))
        detail_at = self.columns.get("period", self.columns.get("due", key if tier_at is None else tier_at))
        has_detail = bool(text_of(cells[detail_at]))
        if detail_at == key and (self.shape != "long" or any(name in known for name in _without_a_word(label))):
            has_detail = False
        # Costs create items, and lines create lines, so a row with a kind or a tier is data whatever it is called.
        if has_detail and tier_at is not None:
            return False
        return is_total(label or first_text) or (is_subtotal(label) and not has_detail)

    def _may_be_footnote(self, label: str, key: int, text: str) -> bool:
        """Tell whether the one text on a row may be a footnote."""
        # An owner alone on a row means something, so a misspelt one must not pass for a footnote.
        if self.owner and label and ":" not in label and len(label.split()) < 3:
            return False
        # In the calendar, a footnote can stand only under `from`, as the first column.
        if self.owner == "from" and not (key == 0 == self.columns.get("from") and label):
            return False
        return not looks_like_date(text)


def _without_a_word(label: str) -> tuple[str, str]:
    """PUMP, from PUMP Total or Total PUMP."""
    return label.rpartition(" ")[0], label.partition(" ")[2]
