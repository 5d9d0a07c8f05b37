"""The quantities of a series as exact numbers of single units."""

from fractions import Fraction
from math import ceil
from typing import NamedTuple

from planner.files.cells.numbers import Exact, is_missing, scaled, settle_numbers, whole_number_fault
from planner.files.options import ReadContext
from planner.files.sheets import Cell
from planner.files.tables.figures import Figures
from planner.files.tables.row_labels import row_factors
from planner.files.tables.series_headers import factor_of
from planner.plant.kinds import KINDS
from planner.plant.tables import MAX_QUANTITY

Amount = int | Fraction


class Quantities(NamedTuple):
    amounts: dict[Cell, Amount]
    """What each distinct cell stands for."""
    failed: dict[Cell, str]
    """Why any cell has no amount."""
    sds_by_row: dict[int, float]


def read_quantities(figures: Figures, context: ReadContext) -> Quantities:
    """Read the quantities and their sds, multiplied by whatever unit the header or the row gives."""
    layout = figures.layout
    places = figures.places("quantity", figures.values)
    sd_column = layout.name(layout.columns["sd"]) if figures.sds else ""
    sd_places = {cell: (row, sd_column) for row, cell in reversed(figures.sds.items())}
    only_sds = sd_places.keys() - places.keys()
    numbers, failed = settle_numbers(sd_places | places, layout.sheet, context, fractional=only_sds)

    factor = factor_of(layout, figures.kind, set(figures.positions))
    if factor != 1:
        numbers = {cell: scaled(number, factor) for cell, number in numbers.items()}
    factors_by_row = row_factors(figures, figures.kind)
    if factors_by_row:
        _scale_by_row(figures, numbers, factors_by_row)

    sds = {}
    for row, cell in figures.sds.items():
        if cell in numbers and 0 <= numbers[cell] <= MAX_QUANTITY:
            sds[row] = float(numbers[cell]) * factors_by_row.get(row, 1)
        else:
            cure = "Give the standard deviation in units, zero or more, or leave it blank."
            layout.sheet.fault(f"{failed.get(cell, 'This is out of range.')} {cure}", row, sd_column, cell)

    for cell in filter(is_missing, places):
        failed[cell] = "There is no quantity. Write one, 0 if it is zero, or remove the row if it is unknown."
    amounts: dict[Cell, Amount] = {}
    for cell, number in numbers.items():
        if fault := _quantity_fault(number, figures.kind):
            failed[cell] = fault
        else:
            amounts[cell] = int(number) if number == int(number) else Fraction(number)
    return Quantities(amounts, failed, sds)


def _scale_by_row(figures: Figures, numbers: dict[Cell, Exact], factors: dict[int, Fraction]) -> None:
    """One cell may stand in rows of several units, so in each row the product takes the cell's place."""
    for index, row in enumerate(figures.rows):
        cell = figures.values[index]
        if row in factors and cell in numbers:
            product = scaled(numbers[cell], factors[row])
            figures.values[index] = product
            numbers[product] = product


def _quantity_fault(number: Exact, kind: str) -> str | None:
    size = -number if number < 0 else number
    return whole_number_fault(size if KINDS[kind].fractions == "refused" else ceil(size))
