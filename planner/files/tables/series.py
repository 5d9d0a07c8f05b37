"""Reading a table of quantities by item and period, such as forecasts."""

from collections import defaultdict
from fractions import Fraction
from math import ceil, floor, sqrt

from planner.files.cells.counts import Count, about_another_title, about_late_counts, settle_counts
from planner.files.cells.item_codes import match_items
from planner.files.cells.numbers import Exact, is_missing, scaled, settle_numbers, whole_number_fault
from planner.files.cells.periods import settle_periods
from planner.files.headers.layout import Layout
from planner.files.headers.names import is_total
from planner.files.options import ReadContext
from planner.files.sheets import Cell, listed, text_of
from planner.files.tables.figures import Figures, figures_of
from planner.files.tables.months_in_weeks import in_weeks
from planner.files.tables.open_orders import warn_of_orders
from planner.files.tables.part_periods import part_periods
from planner.files.tables.row_sorts import check_row_types, row_factors
from planner.files.tables.subtotals import refuse_unlike, totals_among
from planner.files.tables.wording import dating_of, factor_of
from planner.plant.errors import Fault, InputError
from planner.plant.kinds import KINDS
from planner.plant.tables import MAX_QUANTITY, SeriesTable

# The column that marks a sheet from `window --template`, which may come back partly filled in.
TEMPLATE_COLUMN = "units_at_stake"
NEGATIVE_COUNT = (
    "This is a negative stock count: goods were booked out before they came in. Count again, or give 0. "
    "Only an item whose costs have a backlog row may owe units."
)
_REPEATED = "Remove one of the duplicates, or use --sum to add them."
_RECOUNTED = "Keep the count that stands, or use --sum if they are parts of one stock, such as two bins."
_Amount = int | Fraction


def read_series(layout: Layout, kind: str, context: ReadContext) -> SeriesTable:
    is_stock = kind == "inventory"
    sheet, figures = layout.sheet, figures_of(layout, kind, context)
    table = SeriesTable(kind, [], sheet.name, sheet.notes)
    if context.options.replace and TEMPLATE_COLUMN in layout.header:
        raise InputError("A template has only the forecasts that were lacking. Import it without --replace.")
    items = match_items(figures.places("item", figures.items), sheet, context)
    dated = figures.places("period", figures.periods)
    totals = {cell for cell in dated if is_total(text_of(cell))}
    dating, by_month = dating_of(layout, kind), False
    dated = {cell: place for cell, place in dated.items() if cell not in totals}
    if is_stock:
        counts, bad_periods = settle_counts(dated, dating, sheet, context)
        periods = {cell: range(count.opens, count.opens + 1) for cell, count in counts.items()}
        _date_counts(table, figures, items, counts, context)
        table.warnings += _doubts_about_dates(layout, counts, context)
        table.is_stock_list = not (layout.all_data or context.options.from_query or context.options.item)
    else:
        periods, bad_periods, by_month = settle_periods(dated, kind, dating, sheet, context)
    amounts, bad_amounts, sds = _amounts(figures, kind, context)
    table.warnings += check_row_types(figures, kind, amounts)
    variances: dict[tuple[str, int], float] = defaultdict(float)
    if layout.shape != "long":
        # In a wide table one date serves many figures; it is reported once.
        for cell, message in bad_periods.items():
            sheet.fault(message, *dated[cell], cell)
        bad_periods = {}
    may_be_missing = layout.shape != "long" or TEMPLATE_COLUMN in layout.header
    by_item: dict[str, dict[int, _Amount]] = defaultdict(dict)
    repeats, negatives = [], []

    def count(index: int, sign: int) -> None:
        item, covered, amount = (
            items[figures.items[index]],
            periods[figures.periods[index]],
            amounts[figures.values[index]],
        )
        own, share = by_item[item], sign * (amount if len(covered) == 1 else Fraction(amount, len(covered)))
        for period in covered:
            own[period] = own.get(period, 0) + share
            if sds and (sd := sds.get(figures.rows[index])) is not None:
                # Errors are taken to be independent, whether figures are added up or shared out.
                variances[item, period] = max(0, variances[item, period] + sign * sd * sd / len(covered))

    for index, (item, when, value) in enumerate(zip(figures.items, figures.periods, figures.values, strict=True)):
        if item in items and when in periods and value in amounts:
            own, covered, amount = by_item[items[item]], periods[when], amounts[value]
            if amount < 0 and not (is_stock and items[item] in context.backlogged):
                negatives.append(index)
            if covered[0] in own:
                repeats.append(index)
            elif len(covered) == 1 and not sds:
                own[covered[0]] = amount
                continue
            count(index, 1)
        elif item not in items and context.options.skip_unknown:
            table.skipped += 1
        elif when not in totals:
            if when in bad_periods:
                sheet.fault(bad_periods[when], *figures.place("period", index), when)
            if may_be_missing and is_missing(value):
                message = f"No figure for {text_of(item)} in {text_of(when)}: left missing."
                table.missing.append(Fault(message, sheet.name, *figures.place("quantity", index), text_of(value)))
            elif value in bad_amounts:
                sheet.fault(bad_amounts[value], *figures.place("quantity", index), value)
    if repeats:
        groups = _same_dates(figures, repeats, items, periods, amounts)
        refuse_unlike(figures, groups if context.options.sum else ())
        for index in (dropped := totals_among(figures, groups, amounts) if context.options.sum else set()):
            count(index, -1)
        if not context.options.sum:
            sheet.offers["sum"] = True
            _refuse_repeats(figures, repeats, items, periods, _RECOUNTED if is_stock else _REPEATED)
        elif added := len(repeats) - len(dropped):
            sheet.notes.append(f"{added:,} figure(s) were added to another for the same item and period.")
    _settle_negatives(figures, negatives, by_item, items, periods, is_stock)
    if by_month:
        by_item, variances = in_weeks(by_item, variances, sheet.notes)
    _add_rows(table, by_item, layout, context)
    if kind == "actuals" and context.options.sum and not by_month:
        table.part_periods = part_periods(periods, context)
    warn_of_orders(table, figures, items, periods, amounts)
    table.sds = {
        (item, context.calendar.label(period)): min(float(MAX_QUANTITY), float(f"{sqrt(variance):.12g}"))
        for (item, period), variance in variances.items()
    }
    return table


def _same_dates(
    figures: Figures,
    repeats: list[int],
    items: dict[Cell, str],
    periods: dict[Cell, range],
    amounts: dict[Cell, _Amount],
) -> list[list[int]]:
    """The figures of each item and date that has several."""
    groups: dict[tuple[str, Cell], list[int]] = {(items[figures.items[n]], figures.periods[n]): [] for n in repeats}
    for index, (item, when, value) in enumerate(zip(figures.items, figures.periods, figures.values, strict=True)):
        if item in items and value in amounts and (group := groups.get((items[item], when))) is not None:
            group.append(index)
    return [group for group in groups.values() if len(group) > 1]


def _settle_negatives(
    figures: Figures,
    negatives: list[int],
    by_item: dict[str, dict[int, _Amount]],
    items: dict[Cell, str],
    periods: dict[Cell, range],
    is_stock: bool,
) -> None:
    """A return may take from the other rows of its period, but not below nothing."""
    sheet, as_zero, raised = figures.layout.sheet, figures.layout.context.options.negatives_as_zero, []
    for index in negatives:
        own = by_item[items[figures.items[index]]]
        if below := [period for period in periods[figures.periods[index]] if own[period] < 0]:
            if as_zero:
                own.update(dict.fromkeys(below, 0))
                raised.append(figures.rows[index])
            else:
                message = NEGATIVE_COUNT if is_stock else "This is negative. Give zero or more."
                sheet.offers["negatives_as_zero"] = True
                cure = "To take it as 0, use --negatives-as-zero."
                sheet.fault(f"{message} {cure}", *figures.place("quantity", index), figures.values[index])
    if raised:
        sheet.notes.append(f"{len(raised):,} negative figure(s) were taken as 0, in rows {listed(raised)}.")


def _doubts_about_dates(layout: Layout, counts: dict[Cell, Count], context: ReadContext) -> list[str]:
    warnings = about_late_counts(counts, context.calendar)
    if layout.title_date and not layout.is_dated_by_title:
        warnings += about_another_title(layout.title_date.text, layout.title_date.days, counts.values(), context)
    return warnings


def _date_counts(
    table: SeriesTable, figures: Figures, items: dict[Cell, str], counts: dict[Cell, Count], context: ReadContext
) -> None:
    first: dict[tuple[str, str], Cell] = {}
    mixed: dict[tuple[str, str], None] = {}
    for item, when in zip(figures.items, figures.periods, strict=True):
        if item in items and (count := counts.get(when)):
            key = items[item], context.calendar.label(count.opens)
            table.taken_from[key] = max(count.taken_from, table.taken_from.get(key, count.taken_from))
            if first.setdefault(key, when) != when:
                mixed[key] = None
    if mixed and context.options.sum:
        item, period = next(iter(mixed))
        table.warnings.append(
            f"Counts taken at different times were added up in {len(mixed):,} case(s), such as {item!r} for {period}. "
            "If one is a recount, the stock is too high: import only the count that stands."
        )


def _amounts(
    figures: Figures, kind: str, context: ReadContext
) -> tuple[dict[Cell, _Amount], dict[Cell, str], dict[int, float]]:
    """Each cell's quantity, why any has none, and each row's sd."""
    layout, places, sds = figures.layout, figures.places("quantity", figures.values), {}
    column = layout.name(layout.columns["sd"]) if figures.sds else ""
    spreads = {cell: (row, column) for row, cell in reversed(figures.sds.items())}
    numbers, failed = settle_numbers(spreads | places, layout.sheet, context, fractional=spreads.keys() - places.keys())
    if (factor := factor_of(layout, kind, set(figures.positions))) != 1:
        numbers = {cell: scaled(number, factor) for cell, number in numbers.items()}
    by_row = row_factors(figures, kind)
    for index, row in enumerate(figures.rows if by_row else ()):
        if row in by_row and (cell := figures.values[index]) in numbers:
            # One cell may stand in rows of several units, so the product takes its place.
            figures.values[index] = product = scaled(numbers[cell], by_row[row])
            numbers[product] = product
    for row, cell in figures.sds.items():
        if cell in numbers and 0 <= numbers[cell] <= MAX_QUANTITY:
            sds[row] = float(numbers[cell]) * by_row.get(row, 1)
        else:
            cure = "Give the standard deviation in units, zero or more, or leave it blank."
            layout.sheet.fault(f"{failed.get(cell, 'This is out of range.')} {cure}", row, column, cell)
    for cell in filter(is_missing, places):
        failed[cell] = "There is no quantity. Write one, 0 if it is zero, or remove the row if it is unknown."
    amounts: dict[Cell, _Amount] = {}
    for cell, number in numbers.items():
        if fault := _quantity_fault(number, kind):
            failed[cell] = fault
        else:
            amounts[cell] = int(number) if number == int(number) else Fraction(number)
    return amounts, failed, sds


def _quantity_fault(number: Exact, kind: str) -> str | None:
    size = -number if number < 0 else number
    return whole_number_fault(size if KINDS[kind].fractions == "refused" else ceil(size))


def _refuse_repeats(
    figures: Figures, repeats: list[int], items: dict[Cell, str], periods: dict[Cell, range], cure: str
) -> None:
    def key(index: int) -> tuple[str | None, range | None]:
        return items.get(figures.items[index]), periods.get(figures.periods[index])

    first = {key(index): figures.rows[index] for index in reversed(range(len(figures.rows)))}
    is_undated = figures.layout.shape == "long" and "period" not in figures.layout.columns
    role = "period" if figures.layout.shape == "long" and not is_undated else "quantity"
    for index in repeats:
        figures.layout.sheet.fault(
            f"Row {first[key(index)]} already has a figure for {key(index)[0]} in this period. {cure}",
            *figures.place(role, index),
            (figures.values if is_undated else figures.periods)[index],
        )


def _add_rows(table: SeriesTable, by_item: dict[str, dict[int, _Amount]], layout: Layout, context: ReadContext) -> None:
    label, rounded, upwards = context.calendar.label, 0, KINDS[table.kind].fractions == "rounded up"
    for item, amounts in by_item.items():
        periods = sorted(amounts)
        whole = quantities = [amounts[period] for period in periods]
        if set(map(type, quantities)) != {int}:
            whole = [*map(ceil, quantities)] if upwards else _keeping_the_running_total(quantities)
            rounded += sum(before != after for before, after in zip(quantities, whole, strict=True))
        if max(max(whole), -min(whole)) > MAX_QUANTITY:
            layout.sheet.fault(f"The figures for {item} add up to more than {MAX_QUANTITY:,} in a period. Check them.")
        table.rows += zip([item] * len(periods), map(label, periods), map(int, whole), strict=True)
    if rounded:
        how = "up" if upwards else "so that each item's running total is kept"
        table.notes.append(f"{rounded:,} fractional figure(s) were rounded {how}.")


def _keeping_the_running_total(amounts: list[_Amount]) -> list[_Amount]:
    whole: list[_Amount] = []
    owed = Fraction(1, 2)
    for amount in amounts:
        owed += amount
        whole.append(floor(owed))
        owed -= whole[-1]
    return whole
