"""Columns that give the unit of another, row by row: UoM, Lead time unit, Price unit, Base quantity."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import prod

from planner.files.cells.numbers import is_missing, looks_like_number, settle_numbers
from planner.files.headers.ambiguous_columns import column_of, holds_figures
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.headers.units import Doubt, factor_for
from planner.files.headers.words import PIECES, SPANS, vocabulary, wording_of, words_of
from planner.files.sheets import Cell, listed, text_of
from planner.plant.kinds import Column

UNIT_HEADERS = vocabulary(
    """uom um unit units unitofmeasure unitofmeasurement unitofmeasurecode uomcode baseunit baseuom baseunitofmeasure
    bun einheit mengeneinheit me qtyunit quantityunit qtyuom quantityuom salesunit salesuom orderunit orderuom
    componentunit componentuom unite unidad"""
)
_PRICE_UNITS = vocabulary(
    "priceunit pricingunit priceuom costunit costuom per priceper costper priceqty pricequantity peinh preiseinheit"
)
_BASES = vocabulary("basequantity baseqty basismenge bomquantity bomqty parentquantity parentqty")
_TIME_UNITS = vocabulary("timeunit timeuom unitoftime ltunit ltuom leadunit zeiteinheit")
_CODES = dict.fromkeys(("dz", "dzn", "dzs", "dtz", "dutzend"), 12) | {"gross": 144, "th": 1000, "ths": 1000}
_TIMES = ("periods", "hours a period", "by the hour")


def pieces_in(unit: Cell) -> int | None:
    """12 for DZ, and 1 for EA. None for a box of 12 or 500 g, which is taken for the item's own unit."""
    text = re.sub(r"(?<=\d)[,.'’ ](?=000)", "", text_of(unit))
    words = [word for word in words_of(text) if word not in ("x", "in", "of", "per")]
    # A bare number may be the code of a unit, or of a business unit.
    if not words or text.strip("0").isdigit() or re.search(r"\d[.,]\d", text):
        return None
    return prod(map(_multiplier, words)) or None


def _multiplier(word: str) -> int:
    """Return how many pieces one word of a unit stands for, or 0 if it is no count."""
    if word in PIECES:
        return 1
    return _CODES.get(word) or wording_of(word).times or (int(word) if word.isdecimal() else 0)


def first_rows(cells_by_row: Mapping[int, Cell]) -> dict[Cell, int]:
    """Return the row in which each distinct cell first stands."""
    first: dict[Cell, int] = {}
    for row, cell in cells_by_row.items():
        first.setdefault(cell, row)
    return first


def unit_columns(layout: Layout, columns: Sequence[Column]) -> dict[str, int]:
    """For each of these columns that has one, the position of the column that gives its unit."""
    positions: dict[str, int] = {}
    for position in layout.other_positions:
        for column in columns:
            if _is_named_for(layout, position, column):
                positions[column.name] = position
            elif folded(layout.header[position]) in UNIT_HEADERS and _speaks_of(layout, position, column):
                positions.setdefault(column.name, position)
    return positions


def _is_named_for(layout: Layout, position: int, column: Column) -> bool:
    """Tell whether the header at this position names the unit of this very column, as Lead time unit does."""
    name = folded(layout.header[position])
    # Price/unit is a price.
    if "per" in words_of(layout.header[position])[:-1]:
        return False
    if column.measure == "money" and name in _PRICE_UNITS:
        return column.name != "setup_cost"
    if name in _BASES:
        return column.measure == "units a unit" or column.name == "hours_per_unit"
    stem = re.sub("(units?|uom|unitofmeasure|einheit)$", "", name)
    is_own = stem != name and stem in (folded(column.name), folded(layout.header[layout.columns[column.name]]))
    is_time = name in _TIME_UNITS and (column.name == "lead_time" or "hours" in column.name)
    return (is_own or is_time) and not holds_figures(layout.sample, position)


def _speaks_of(layout: Layout, position: int, column: Column) -> bool:
    """A plain UoM is that of the item, unless it holds lengths of time and follows the column."""
    if _holds_spans(layout, position):
        return position == layout.columns[column.name] + 1
    return column.measure not in _TIMES and column.name != "setup_cost"


def _holds_spans(layout: Layout, position: int) -> bool:
    # As a unit, PA is a pack.
    cells = column_of(layout.sample, position)
    return bool(cells) and all(_span_in(cell) and folded(cell) != "pa" for cell in cells)


def _span_in(unit: Cell) -> str | None:
    return wording_of(f"in {text_of(unit)}").span if SPANS.keys() & set(words_of(unit)) else None


def factors_by_unit(layout: Layout, column: Column, position: int, rows: Mapping[Cell, int]) -> dict[Cell, Fraction]:
    """Return the factor that replaces the header's, for each unit that has one.

    `rows` says where each unit first stands.
    """
    if column.name in layout.context.options.scale:
        return {}
    sheet = layout.sheet
    name = layout.name(position)
    factors: dict[Cell, Fraction] = {}
    is_plain = folded(name) in UNIT_HEADERS
    counts = {cell: (row, name) for cell, row in rows.items() if looks_like_number(cell) and not is_plain}
    numbers, _ = settle_numbers(counts, sheet, layout.context)
    header = layout.wording(layout.columns[column.name]) if column.name in layout.columns else ""
    wording = wording_of(header)
    is_stated = wording.per or (wording.span and column.measure == "periods")
    conversion: Fraction | Doubt | None
    for cell, row in rows.items():
        if cell in counts:
            conversion = _for_so_many(Fraction(numbers.get(cell, 0)), cell, column)
        else:
            conversion = None if is_missing(cell) else _for_a_unit(cell, column, position, layout)

        if isinstance(conversion, Fraction) and is_stated and conversion != factor_for(header, column, layout.context):
            conversion = Doubt(repr(text_of(cell)), f"as the header {header!r} says")
        if isinstance(conversion, Doubt):
            sheet.fault(
                f"This says {conversion.said}, but the {column.name} must be {conversion.meant}. "
                f"Convert such rows, or use --ignore {name!r} if the figures are right without this column.",
                row,
                name,
                cell,
            )
        elif conversion is not None:
            factors[cell] = conversion
    if changed := [f"{text_of(cell)}: {factor}" for cell, factor in factors.items() if factor != 1]:
        sheet.notes.append(
            f"The figures for {column.name} are multiplied as the column {name!r} says: {listed(changed)}. "
            f"To take them as they stand, use --ignore {name!r}."
        )
    return factors


def _for_so_many(count: Fraction, cell: Cell, column: Column) -> Fraction | Doubt:
    # Some programs call the price itself price_unit.
    if count <= 0 or (column.measure == "money" and not re.fullmatch("10*", str(count))):
        return Doubt(f"per {text_of(cell)}", "for a known number of units, such as 1 or 100")
    return 1 / count


def _for_a_unit(cell: Cell, column: Column, position: int, layout: Layout) -> Fraction | Doubt | None:
    """Return the factor for a named unit, a doubt if it cannot be converted, or None if it changes nothing."""
    text = text_of(cell)
    is_plain = folded(layout.header[position]) in UNIT_HEADERS
    if column.measure in _TIMES:
        if not _span_in(cell):
            is_in_periods = folded(cell) in ("period", "periods")
            return None if is_in_periods else Doubt(repr(text), "in a known unit of time, such as days or hours")
        conversion = factor_for(f"in {text}", column, layout.context)
        return conversion.likely if isinstance(conversion, Doubt) and conversion.likely else conversion
    pieces = pieces_in(cell)
    if column.measure == "money":
        if is_plain:
            return Doubt(f"{pieces:,} units", "for one") if pieces and pieces > 1 else None
        conversion = Fraction(1, pieces) if pieces else factor_for(text, column, layout.context)
        return None if conversion == 1 and not pieces else conversion
    if pieces:
        return Fraction(pieces) if pieces > 1 else None
    if is_plain and "unit_cost" in layout.columns:
        return None
    # An item may be counted in hours, or in packs of 100.
    if is_plain and not (column.measure == "units" and _holds_spans(layout, position)):
        text = " ".join(word for word in words_of(cell) if word not in SPANS and not wording_of(word).times)
    conversion = factor_for(f"in {text}", column, layout.context)
    return conversion if isinstance(conversion, Doubt) else None
