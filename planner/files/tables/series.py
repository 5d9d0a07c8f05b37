"""Reading a table of quantities by item and period, such as forecasts."""

from collections import defaultdict
from fractions import Fraction
from math import ceil, floor, sqrt

from planner.files.cells.counts import Count, about_another_title, about_late_counts, settle_counts
from planner.files.cells.dates import Places
from planner.files.cells.item_codes import match_items
from planner.files.cells.numbers import is_missing
from planner.files.cells.periods import settle_periods
from planner.files.headers.layout import Layout
from planner.files.headers.names import is_total
from planner.files.options import ReadContext
from planner.files.sheets import Cell, listed, text_of
from planner.files.tables.figures import Figures, collect_figures
from planner.files.tables.months_in_weeks import in_weeks
from planner.files.tables.open_orders import warn_of_orders
from planner.files.tables.part_periods import part_periods
from planner.files.tables.quantities import Amount, read_quantities
from planner.files.tables.row_labels import check_row_types
from planner.files.tables.series_headers import dating_of
from planner.files.tables.subtotals import refuse_unlike, totals_among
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


def read_series(layout: Layout, kind: str, context: ReadContext) -> SeriesTable:
    """Read a long or wide table as one whole quantity for each item and period. Faults are left on the sheet."""
    figures = collect_figures(layout, kind, context)
    if context.options.replace and TEMPLATE_COLUMN in layout.header:
        raise InputError("A template has only the forecasts that were lacking. Import it without --replace.")
    reader = _SeriesReader(figures, context)
    reader.read_periods()
    reader.read_quantities()
    reader.add_up()
    reader.settle_repeats()
    reader.settle_negatives()
    return reader.finish()


class _SeriesReader:
    """The steps of reading a series. Each distinct cell is interpreted once, and a figure is known by its index."""

    def __init__(self, figures: Figures, context: ReadContext) -> None:
        self.figures = figures
        self.context = context
        self.layout = figures.layout
        self.sheet = figures.layout.sheet
        self.is_stock = figures.kind == "inventory"
        self.table = SeriesTable(figures.kind, [], self.sheet.name, self.sheet.notes)

        # What each distinct cell stands for, or why it stands for nothing.
        self.items = match_items(figures.places("item", figures.items), self.sheet, context)
        self.periods: dict[Cell, range] = {}
        self.bad_periods: dict[Cell, str] = {}
        self.amounts: dict[Cell, Amount] = {}
        self.bad_amounts: dict[Cell, str] = {}
        self.sds_by_row: dict[int, float] = {}
        self.date_places: Places = {}
        self.total_labels: set[Cell] = set()
        """The cells that stand in a date's place and say Total, or the like."""
        self.is_by_month = False
        """Whether the periods are months, which are still to be shared out over the plant's weeks."""

        self.sums: dict[str, dict[int, Amount]] = defaultdict(dict)
        """By item and period."""
        self.variances: dict[tuple[str, int], float] = defaultdict(float)
        self.repeats: list[int] = []
        """The figures for an item and period that an earlier figure has too."""
        self.negatives: list[int] = []

    def read_periods(self) -> None:
        places = self.figures.places("period", self.figures.periods)
        self.total_labels = {cell for cell in places if is_total(text_of(cell))}
        self.date_places = {cell: place for cell, place in places.items() if cell not in self.total_labels}
        dating = dating_of(self.layout, self.table.kind)
        if self.is_stock:
            counts, self.bad_periods = settle_counts(self.date_places, dating, self.sheet, self.context)
            self._take_counts(counts)
        else:
            self.periods, self.bad_periods, self.is_by_month = settle_periods(
                self.date_places, self.table.kind, dating, self.sheet, self.context
            )

    def read_quantities(self) -> None:
        self.amounts, self.bad_amounts, self.sds_by_row = read_quantities(self.figures, self.context)
        self.table.warnings += check_row_types(self.figures, self.table.kind, self.amounts)

    def add_up(self) -> None:
        """Add each usable figure to its item and periods, and report each of the others."""
        if self.layout.shape != "long":
            # In a wide table one date serves many figures, and is reported once.
            for cell, message in self.bad_periods.items():
                self.sheet.fault(message, *self.date_places[cell], cell)
            self.bad_periods = {}
        # The loop runs for every figure, so it uses local names.
        items = self.items
        periods = self.periods
        amounts = self.amounts
        sums = self.sums
        has_sds = bool(self.sds_by_row)
        for index, (item, when, value) in enumerate(self.figures.cells()):
            if item in items and when in periods and value in amounts:
                by_period = sums[items[item]]
                covered = periods[when]
                amount = amounts[value]
                if amount < 0 and not (self.is_stock and items[item] in self.context.backlogged):
                    self.negatives.append(index)
                if covered[0] in by_period:
                    self.repeats.append(index)
                    self._add(index)
                elif len(covered) > 1 or has_sds:
                    self._add(index)
                else:
                    by_period[covered[0]] = amount
            elif item not in items and self.context.options.skip_unknown:
                self.table.skipped += 1
            elif when not in self.total_labels:
                self._report_unusable(index, item, when, value)

    def settle_repeats(self) -> None:
        """Refuse several figures for one item and period; or, with --sum, take out those that are subtotals."""
        if not self.repeats:
            return
        if not self.context.options.sum:
            self._refuse_repeats()
            return
        groups = self._figures_sharing_a_date()
        refuse_unlike(self.figures, groups)
        subtotals = totals_among(self.figures, groups, self.amounts)
        for index in subtotals:
            self._add(index, sign=-1)
        if added := len(self.repeats) - len(subtotals):
            self.sheet.notes.append(f"{added:,} figure(s) were added to another for the same item and period.")

    def settle_negatives(self) -> None:
        """A return may take from the other rows of its period, but the period's sum must not be negative."""
        figures = self.figures
        zeroed_rows = []
        for index in self.negatives:
            by_period = self.sums[self.items[figures.items[index]]]
            below_zero = [period for period in self.periods[figures.periods[index]] if by_period[period] < 0]
            if not below_zero:
                continue
            if self.context.options.negatives_as_zero:
                by_period.update(dict.fromkeys(below_zero, 0))
                zeroed_rows.append(figures.rows[index])
            else:
                message = NEGATIVE_COUNT if self.is_stock else "This is negative. Give zero or more."
                cure = "To take it as 0, use --negatives-as-zero."
                self.sheet.offers["negatives_as_zero"] = True
                self.sheet.fault(f"{message} {cure}", *figures.place("quantity", index), figures.values[index])
        if zeroed_rows:
            note = f"{len(zeroed_rows):,} negative figure(s) were taken as 0, in rows {listed(zeroed_rows)}."
            self.sheet.notes.append(note)

    def finish(self) -> SeriesTable:
        table = self.table
        if self.is_by_month:
            self.sums, self.variances = in_weeks(self.sums, self.variances, self.sheet.notes)
        self._write_rows()
        if table.kind == "actuals" and self.context.options.sum and not self.is_by_month:
            table.part_periods = part_periods(self.periods, self.context)
        warn_of_orders(table, self.figures, self.items, self.periods, self.amounts)
        for (item, period), variance in self.variances.items():
            # Twelve digits drop the noise of squaring and taking the root.
            sd = float(f"{sqrt(variance):.12g}")
            table.sds[item, self.context.calendar.label(period)] = min(float(MAX_QUANTITY), sd)
        return table

    def _take_counts(self, counts: dict[Cell, Count]) -> None:
        layout = self.layout
        options = self.context.options
        self.periods = {cell: range(count.opens, count.opens + 1) for cell, count in counts.items()}
        self._record_times_of_counts(counts)
        self.table.warnings += about_late_counts(counts, self.context.calendar)
        title = layout.title_date
        if title and not layout.is_dated_by_title:
            self.table.warnings += about_another_title(title.text, title.days, counts.values(), self.context)
        self.table.is_stock_list = not (layout.all_data or options.from_query or options.item)

    def _record_times_of_counts(self, counts: dict[Cell, Count]) -> None:
        """Record when each stock was counted, and warn if counts of different times are added up."""
        taken_from = self.table.taken_from
        first_date: dict[tuple[str, str], Cell] = {}
        mixed: dict[tuple[str, str], None] = {}
        for item, when in zip(self.figures.items, self.figures.periods, strict=True):
            if item in self.items and when in counts:
                count = counts[when]
                key = self.items[item], self.context.calendar.label(count.opens)
                taken_from[key] = max(count.taken_from, taken_from.get(key, count.taken_from))
                if first_date.setdefault(key, when) != when:
                    mixed[key] = None
        if mixed and self.context.options.sum:
            item, period = next(iter(mixed))
            self.table.warnings.append(
                f"Counts taken at different times were added up in {len(mixed):,} case(s), such as {item!r} for "
                f"{period}. If one is a recount, the stock is too high: import only the count that stands."
            )

    def _add(self, index: int, sign: int = 1) -> None:
        """Share a figure out evenly over its periods. A sign of -1 takes it out again."""
        figures = self.figures
        item = self.items[figures.items[index]]
        covered = self.periods[figures.periods[index]]
        amount = sign * self.amounts[figures.values[index]]
        share = amount if len(covered) == 1 else Fraction(amount, len(covered))
        sd = self.sds_by_row.get(figures.rows[index])
        by_period = self.sums[item]
        for period in covered:
            by_period[period] = by_period.get(period, 0) + share
            if sd is not None:
                # Errors are taken to be independent, whether figures are added up or shared out.
                self.variances[item, period] = max(0, self.variances[item, period] + sign * sd * sd / len(covered))

    def _report_unusable(self, index: int, item: Cell, when: Cell, value: Cell) -> None:
        figures = self.figures
        if when in self.bad_periods:
            self.sheet.fault(self.bad_periods[when], *figures.place("period", index), when)
        may_be_missing = self.layout.shape != "long" or TEMPLATE_COLUMN in self.layout.header
        if may_be_missing and is_missing(value):
            message = f"No figure for {text_of(item)} in {text_of(when)}: left missing."
            self.table.missing.append(
                Fault(message, self.sheet.name, *figures.place("quantity", index), text_of(value))
            )
        elif value in self.bad_amounts:
            self.sheet.fault(self.bad_amounts[value], *figures.place("quantity", index), value)

    def _figures_sharing_a_date(self) -> list[list[int]]:
        """Return the figures of each item and date that has several."""
        figures = self.figures
        items = self.items
        groups: dict[tuple[str, Cell], list[int]] = {
            (items[figures.items[index]], figures.periods[index]): [] for index in self.repeats
        }
        for index, (item, when, value) in enumerate(figures.cells()):
            if item in items and value in self.amounts:
                group = groups.get((items[item], when))
                if group is not None:
                    group.append(index)
        return [group for group in groups.values() if len(group) > 1]

    def _refuse_repeats(self) -> None:
        figures = self.figures

        def item_and_periods(index: int) -> tuple[str | None, range | None]:
            return self.items.get(figures.items[index]), self.periods.get(figures.periods[index])

        self.sheet.offers["sum"] = True
        first_rows = {item_and_periods(index): figures.rows[index] for index in reversed(range(len(figures.rows)))}
        is_long = self.layout.shape == "long"
        is_undated = is_long and "period" not in self.layout.columns
        role = "period" if is_long and not is_undated else "quantity"
        shown = figures.values if is_undated else figures.periods
        cure = _RECOUNTED if self.is_stock else _REPEATED
        for index in self.repeats:
            key = item_and_periods(index)
            message = f"Row {first_rows[key]} already has a figure for {key[0]} in this period. {cure}"
            self.sheet.fault(message, *figures.place(role, index), shown[index])

    def _write_rows(self) -> None:
        """Turn the sums into the table's rows, in whole units."""
        label = self.context.calendar.label
        rounds_up = KINDS[self.table.kind].fractions == "rounded up"
        rounded = 0
        for item, by_period in self.sums.items():
            periods = sorted(by_period)
            whole = exact = [by_period[period] for period in periods]
            if set(map(type, exact)) != {int}:
                whole = [*map(ceil, exact)] if rounds_up else _round_keeping_the_running_total(exact)
                rounded += sum(before != after for before, after in zip(exact, whole, strict=True))
            if max(max(whole), -min(whole)) > MAX_QUANTITY:
                self.sheet.fault(
                    f"The figures for {item} add up to more than {MAX_QUANTITY:,} in a period. Check them."
                )
            self.table.rows += zip([item] * len(periods), map(label, periods), map(int, whole), strict=True)
        if rounded:
            how = "up" if rounds_up else "so that each item's running total is kept"
            self.table.notes.append(f"{rounded:,} fractional figure(s) were rounded {how}.")


def _round_keeping_the_running_total(amounts: list[Amount]) -> list[Amount]:
    whole: list[Amount] = []
    carry = Fraction(1, 2)
    for amount in amounts:
        carry += amount
        whole.append(floor(carry))
        carry -= whole[-1]
    return whole
