"""What the columns beside a table's figures say that they are: dozens, revenue, a budget."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fractions import Fraction

from planner.files.headers.labels import contradicts_kind
from planner.files.headers.names import folded
from planner.files.headers.row_units import UNIT_HEADERS, factors_by_unit, first_rows, pieces_in
from planner.files.headers.units import Doubt, factor_for
from planner.files.headers.words import COUNTING, VALUE, first_word_in, words_of
from planner.files.sheets import Cell, text_of
from planner.files.tables.figures import MEASURE_HEADERS, Figures
from planner.files.tables.row_types import RowType
from planner.plant.kinds import KINDS


def row_factors(figures: Figures, kind: str) -> dict[int, Fraction]:
    """By row, what a figure must be multiplied by. A row that holds something other than units is a fault."""
    layout = figures.layout
    column = KINDS[kind].columns[-1]
    factors: dict[int, Fraction] = {}
    used = set(figures.status_columns if figures.statuses else ())
    for position, labels in figures.sorts.items():
        first = first_rows(labels)
        if folded(layout.header[position]) not in UNIT_HEADERS:
            _refuse_other_figures(figures, kind, position, first)
        elif position == _own_unit(figures):
            unit_factors = factors_by_unit(layout, column, position, first)
            factors |= {row: unit_factors[label] for row, label in labels.items() if label in unit_factors}
            if unit_factors:
                used.add(position)
            if len(first) > 1:
                _refuse_changing_units(figures, position)
    layout.note_unused([n for n in figures.unused if n not in used])
    return factors


def check_row_types(figures: Figures, kind: str, amounts: Mapping[Cell, int | Fraction]) -> Iterator[str]:
    """Refuse the rows of a type that does not belong among the others, and yield warnings about doubtful ones."""
    layout = figures.layout
    adds_up = layout.context.options.sum

    def first_with(rows: Sequence[int], test: Callable[[int | Fraction], object]) -> int | None:
        wanted = set(rows)
        pairs = zip(figures.rows, figures.values, strict=True)
        return next((row for row, cell in pairs if row in wanted and test(amounts.get(cell, 0))), None)

    for position, types in figures.types.items():
        name = layout.name(position)
        keeping = (
            f", or use --ignore {name!r} if they are right as they stand" if text_of(layout.header[position]) else ""
        )
        for row_type, what in _misplaced_types(kind, types, adds_up).items():
            if row_type in types and (row := first_with(types[row_type].rows, bool)):
                layout.sheet.fault(f"Such rows are {what}. Remove them{keeping}.", row, name, types[row_type].label)
        returns = types.get("return")
        if kind in ("actuals", "orders") and returns and (row := first_with(returns.rows, lambda units: units > 0)):
            message = f"This would count as a sale. Make such rows negative, or remove them{keeping}."
            layout.sheet.fault(message, row, name, returns.label)
        unusable = types.get("unusable")
        if kind == "inventory" and not adds_up and unusable and (row := first_with(unusable.rows, bool)):
            yield f"Rows marked {unusable.label!r}, such as row {row}, count as stock. Remove them{keeping}."


def _misplaced_types(kind: str, present: Collection[RowType], adds_up: bool) -> dict[RowType, str]:
    """Return the types of row that must not stand among those present, each with a phrase that says why."""
    misplaced: dict[RowType, str] = {}
    if "units" in present:
        misplaced["money"] = "money, and others are units"
    if kind == "forecasts" and adds_up and "forecast" in present:
        misplaced["budget"] = "a budget, which has no sum with a forecast"
    if kind in ("actuals", "orders") and "sale" in present:
        misplaced["movement"] = misplaced["output"] = "not sales, and others are"
    if kind == "produced" and "output" in present:
        misplaced["movement"] = misplaced["sale"] = "not output, and others are"
    if kind == "inventory" and adds_up:
        misplaced["unusable"] = "stock that cannot be sold"
    return misplaced


def _refuse_changing_units(figures: Figures, position: int) -> None:
    """Cases in January and pieces in February cannot both be the item's own unit."""
    name = figures.layout.name(position)
    labels = figures.sorts[position]
    units = {label: "piece" if pieces_in(label) else folded(label).removesuffix("s") for label in set(labels.values())}
    first_labels: dict[Cell, str] = {}
    for item, row in zip(figures.items, figures.rows, strict=True):
        label = labels[row]
        if not units[label]:
            continue
        first = first_labels.setdefault(item, label)
        if units[first] != units[label]:
            figures.layout.sheet.fault(
                f"{text_of(item)} is given in {first!r} and in {label!r}, which cannot be added up or compared. "
                f"Convert such rows, or use --ignore {name!r} if they are one unit.",
                row,
                name,
            )
            return


def _own_unit(figures: Figures) -> int:
    """Of several columns of units, each follows its figures."""
    layout = figures.layout
    units = [n for n in figures.sorts if folded(layout.header[n]) in UNIT_HEADERS]
    return next((n for n in units if n > layout.columns.get("quantity", 0)), units[-1])


def _refuse_other_figures(figures: Figures, kind: str, position: int, first: dict[Cell, int]) -> None:
    """Refuse the rows whose label, such as Revenue or Budget, says that they are not this kind's units."""
    layout = figures.layout
    name = layout.name(position)
    is_measure = folded(name) in MEASURE_HEADERS and "quantity" not in layout.context.options.scale
    for label, row in first.items():
        doubt = factor_for(str(label), KINDS[kind].columns[-1], layout.context) if is_measure else None
        if is_measure and words_of(label)[1:] and first_word_in(label, VALUE) and not first_word_in(label, COUNTING):
            doubt = Doubt("a value", "units, not money")
        if contradicts_kind(str(label), kind):
            doubt = Doubt("that they are another kind of figure", kind)
        if isinstance(doubt, Doubt):
            scaling = f" To multiply every row, use --scale quantity={doubt.likely}." if doubt.likely else ""
            layout.sheet.fault(
                f"This says {doubt.said}, but the figures must be {doubt.meant}. Remove or convert such rows, or use "
                f"--ignore {name!r} if they are right as they stand.{scaling}",
                row,
                name,
                label,
            )
