"""Finding the table in a sheet: which row is its header, what shape it has, and which column is which."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from planner.files.cells.date_spellings import looks_like_date
from planner.files.cells.item_codes import names_an_item
from planner.files.cells.numbers import looks_like_number
from planner.files.headers.ambiguous_columns import (
    by_content,
    column_of,
    offer_the_code,
    only_records,
    refuse_rivals,
    suggestion,
)
from planner.files.headers.labels import Labels, choose_label, labels_over, labels_under
from planner.files.headers.layout import Layout, Shape
from planner.files.headers.names import match_columns
from planner.files.headers.order_columns import match_order_columns
from planner.files.headers.remembered import heading_of, with_remembered
from planner.files.headers.stacked import under_years, units_in
from planner.files.headers.title_dates import TitleDate, may_be_today, the_one_day, title_dates
from planner.files.limits import MOST_COLUMNS
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Row, Sheet, is_empty, listed, text_of
from planner.plant.errors import Fault, InputError
from planner.plant.items import LATER_COLUMNS
from planner.plant.kinds import COST_LIST, ORDER_KINDS, READ_KINDS, SERIES_KINDS

_HEAD_ROWS = 60
_SAMPLE_ROWS = 200


class _Candidate(NamedTuple):
    """One row near the top of a sheet, read as if it were the header."""

    place: int
    header: Sequence[Cell]
    found: dict[str, list[int]]
    shape: Shape | None
    context: ReadContext
    """With what is remembered for this header."""
    labels: Labels
    height: int
    """How many rows it takes, from its place down."""
    dates: list[TitleDate]
    """Those in its titles, if it has no column for the period."""


def find_layout(sheet: Sheet, kind: str, context: ReadContext) -> Layout:
    """Find the header, and leave the sheet at the first row under it. Raises InputError if there is none."""
    head = list(islice((row for row in sheet.rows if not is_empty(row[1])), _HEAD_ROWS + _SAMPLE_ROWS))
    if not head:
        raise InputError("There is nothing in it. Give a table with a header row.")
    if any(len(cells) > MOST_COLUMNS for _, cells in head):
        raise InputError(f"It has more than {MOST_COLUMNS:,} columns. Give a row for each item and period instead.")
    best = _likeliest(head, sheet.name, kind, context)
    header_row = head[best.place][0]
    below = head[best.place + best.height :]
    units = units_in(below[0][1], best.context) if below and best.shape else {}
    if units:
        units_row, _ = below.pop(0)
        sheet.notes.append(f"Row {units_row} is read as the units of the columns.")
    sheet.rows = chain(below, sheet.rows)
    sample = [cells for _, cells in below]

    found = {
        ours: positions
        for ours, positions in best.found.items()
        if not _is_someone_elses(ours, column_of(sample, positions[0]), best.context)
    }
    sheet.heading = heading_of(kind, best.header, best.labels, header_row, sample)
    sheet.heading.columns = {ours: text_of(best.header[positions[0]]) for ours, positions in found.items()}
    if best.shape is None:
        message = _no_header(sheet, kind, best._replace(found=found), sample)
        raise InputError("No header was found:", [Fault(message, sheet.name, header_row)])
    for ours, positions in found.items():
        if len(positions) > 1:
            names = listed([text_of(best.header[position]) for position in positions])
            cure = f"Rename one, or choose with --column {ours}=HEADER."
            sheet.fault(f"Each of {names} could be the {ours}. {cure}", header_row)

    columns = {ours: positions[0] for ours, positions in found.items()}
    if best.shape != "long":
        key = "item" if best.shape == "periods across" else "period"
        columns = {key: columns.get(key, _first_filled([best.header, *sample]))}
    layout = Layout(
        sheet,
        best.shape,
        header_row,
        best.header,
        columns,
        best.context,
        units=units,
        titles=[text_of(cell) for _, cells in head[: best.place] for cell in cells if text_of(cell)],
        title_date=the_one_day(best.dates),
        is_dated_by_title=best.context.options.period != context.options.period,
        sample=sample,
        labels=best.labels,
    )
    if READ_KINDS[kind].shape == "owned":
        layout.owner = (READ_KINDS[kind].owner or READ_KINDS[kind].columns[0]).name
        layout.known_names = context.known_names.get(READ_KINDS[kind].maker_of_owners)
    sheet.heading.columns = {ours: layout.name(position) for ours, position in columns.items()}
    _note_layout(layout)
    if not sheet.fault_count:
        refuse_rivals(layout, kind)
    offer_the_code(layout, kind)
    if layout.labels:
        choose_label(layout, kind)
    return layout


def _note_layout(layout: Layout) -> None:
    notes = layout.sheet.notes
    roles = ", ".join(f"{ours} = {layout.name(position)!r}" for ours, position in layout.columns.items())
    shape = "" if layout.shape == "long" else f" and {layout.shape}"
    notes.append(f"Header in row {layout.header_row}, with {roles}{shape}.")
    if layout.context.recalled:
        notes.append(layout.context.recalled)
    if layout.is_dated_by_title:
        notes.append(f"The counts are dated {layout.context.options.period!r}, as the title says.")


def _is_someone_elses(ours: str, cells: Sequence[Cell], context: ReadContext) -> bool:
    """Files had columns under these names before they were ours, such as a service level of A, B or C."""
    is_later = ours in (*LATER_COLUMNS, "sd", "fence") and ours not in context.options.columns
    return is_later and bool(cells) and not any(char.isdigit() for cell in cells for char in text_of(cell))


def _likeliest(head: list[Row], sheet_name: str | None, kind: str, context: ReadContext) -> _Candidate:
    """Try each row near the top as the header, and return the one that fits best."""
    candidates: list[_Candidate] = []
    for place, (_, cells) in enumerate(head[: 1 if context.options.from_query else _HEAD_ROWS]):
        header = under_years(head[place - 1][1], cells) if place and kind in SERIES_KINDS else cells
        if candidates and _is_data(header, context):
            continue
        candidate = _try_as_header(head, place, header, sheet_name, kind, context)
        candidates.append(candidate)
        if candidate.shape == "long" and len(candidate.found) > 1:
            break
    # A title block can look like a small header, so the row that names the most columns wins.
    best = max(candidates, key=lambda row: (row.shape is not None, len(row.found), -row.place))
    if best.shape is None and not best.found:
        best = max(candidates, key=lambda row: (sum(bool(text_of(cell)) for cell in row.header), -row.place))
    return best


def _try_as_header(
    head: list[Row], place: int, header: Sequence[Cell], sheet_name: str | None, kind: str, context: ReadContext
) -> _Candidate:
    header, labels, height = _with_labels(head, place, header, kind, context)
    context = with_remembered(context, kind, [*header, *dict.fromkeys(labels.values())])
    below = [cells for _, cells in head[place + height : place + height + 20]]
    chosen = dict(context.options.columns)
    # In a wide table, the quantity is chosen among the labels.
    if chosen.get("quantity", "").casefold() in map(str.casefold, labels.values()):
        chosen.pop("quantity", None)

    def fits(ours: str, position: int) -> bool:
        return ours != "period" or _holds_dates(below[:3], position)

    def shape_so_far() -> Shape | None:
        return _shape(kind, header, found, below[:3], context) if has_the_chosen else None

    usable = _without_ignored(header, context)
    if kind in ORDER_KINDS:
        found = match_order_columns(usable, kind, below, context)
    else:
        found = match_columns(usable, kind, chosen, fits)
    has_the_chosen = chosen.keys() <= found.keys()
    if has_the_chosen and found and shape_so_far() is None:
        found |= by_content(usable, kind, found, below, context)
    shape = shape_so_far()

    dates: list[TitleDate] = []
    if kind in SERIES_KINDS and found and "period" not in found and shape in (None, "long"):
        over_the_figures = [header[position] for position in found.get("quantity", ())]
        over_the_figures = over_the_figures or [suggestion("quantity", kind, usable, found, below) or ""]
        dates = title_dates([*(cells for _, cells in head[:place]), over_the_figures], sheet_name)
    if kind == "inventory" and dates and not context.options.period:
        context = _dated_by_title(context, dates, suggestion("period", kind, usable, found, below))
        shape = shape_so_far()
    return _Candidate(place, header, found, shape, context, {} if shape == "long" else labels, height, dates)


def _without_ignored(header: Sequence[Cell], context: ReadContext) -> Sequence[Cell]:
    """Return the header with a blank for each column that --ignore names."""
    ignored = {name.casefold() for name in context.options.ignore}
    return ["" if text_of(cell).casefold() in ignored else cell for cell in header] if ignored else header


def _dated_by_title(context: ReadContext, dates: list[TitleDate], dated_column: str | None) -> ReadContext:
    """A stock list is of one moment, so its title's date is that of every count, unless a column could give that."""
    day = the_one_day(dates)
    if day is None or (dated_column and not only_records(dated_column, "inventory")):
        return context
    return replace(context, options=replace(context.options, period=day.text))


def _with_labels(
    head: list[Row], place: int, header: Sequence[Cell], kind: str, context: ReadContext
) -> tuple[Sequence[Cell], Labels, int]:
    """Return the header joined with any row of labels over or under it, those labels, and its height."""
    if kind not in SERIES_KINDS or context.options.from_query:
        return header, {}, 1
    if place + 1 < len(head) and (joined := labels_under(header, head[place + 1][1], context)):
        return *joined, 2
    # A row of years may stand between the labels and the months.
    above = place - (1 if header is head[place][1] else 2)
    return header, labels_over(head[above][1], header, kind, context) if above >= 0 else {}, 1


def _is_data(cells: Sequence[Cell], context: ReadContext) -> bool:
    """Items across have known items in their header too, but no date and no figure beside them."""
    others = [cell for cell in cells if text_of(cell) and text_of(cell) not in context.known_items]
    has_item = any(text_of(cell) in context.known_items for cell in cells)
    dates = [looks_like_date(cell) for cell in others]
    figures = [looks_like_number(cell) and not looks_like_date(cell, True) for cell in others]
    return any(dates) and any(figures) and (has_item or sum(dates) == 1)


def _shape(
    kind: str, header: Sequence[Cell], found: dict[str, list[int]], below: list[Sequence[Cell]], context: ReadContext
) -> Shape | None:
    """Return the shape of the table under this header, or None if it heads no table of this kind."""
    if kind not in SERIES_KINDS:
        is_whole = not READ_KINDS[kind].lacking(found)
        return "long" if is_whole or (kind == COST_LIST.name and _amends_costs(header, found)) else None
    has_item = "item" in found or context.options.item
    has_period = "period" in found or context.options.period
    if has_item and has_period and "quantity" in found:
        return "long"

    corner = _first_filled([header, *below])
    date_count = sum(looks_like_date(cell, numbers="item" in found) for cell in header[corner + 1 :])
    filled_count = sum(bool(text_of(cell)) for cell in header)
    if date_count:
        first_labels = [text_of(cells[corner]) for cells in below if corner < len(cells)][:2]
        lists_items = any(names_an_item(label, context.known_items) for label in first_labels)
        has_only_dates = filled_count == date_count and not text_of(header[corner])
        is_across = "item" in found or has_only_dates or (lists_items and not looks_like_date(header[corner]))
        return "periods across" if is_across else None

    if "item" in found or "quantity" in found or looks_like_date(header[corner]):
        return None
    period_at = found.get("period", [corner])[0]
    has_other_columns = filled_count > bool(text_of(header[period_at]))
    first_texts = [text_of(cell) for cells in below[:1] for cell in cells if not looks_like_number(cell)]
    holds_items = any(names_an_item(text, context.known_items) for text in first_texts)
    has_row_of_units = below and units_in(below[0], context)
    is_dated = _holds_dates(below[: 2 if has_row_of_units else 1], period_at, numbers="period" in found)
    return "items across" if has_other_columns and is_dated and not holds_items else None


def _amends_costs(header: Sequence[Cell], found: dict[str, list[int]]) -> bool:
    """A list of costs may lack the unit cost, which then stays as it is, unless an unknown column could be it."""
    return "item" in found and 1 < len(found) == sum(bool(text_of(cell)) for cell in header)


def _first_filled(rows: list[Sequence[Cell]]) -> int:
    """The leftmost column with anything in it."""
    return min(next(n for n, cell in enumerate(cells) if text_of(cell)) for cells in rows)


def _holds_dates(rows: list[Sequence[Cell]], position: int, numbers: bool = True) -> bool:
    return any(position < len(cells) and looks_like_date(cells[position], numbers) for cells in rows)


def _no_header(sheet: Sheet, kind: str, best: _Candidate, sample: list[Sequence[Cell]]) -> str:
    """Say which columns the likeliest header lacks and what to do about it, and offer the likeliest answer."""
    context = best.context
    options = context.options
    declared = READ_KINDS[kind]
    given = set(best.found)
    if options.item:
        given.add("item")
    if options.period:
        given.add("period")
    lacking = [*declared.lacking(given), *(ours for ours in options.columns if ours not in given)]
    lacking = list(dict.fromkeys(lacking or [*declared.required, *options.columns]))
    first = lacking[0]
    is_series = kind in SERIES_KINDS

    cure = f"Add it, or name the column that holds it with --column {first}=HEADER."
    if is_series and (theirs := suggestion(first, kind, _without_ignored(best.header, context), best.found, sample)):
        cure = f"If {theirs!r} holds it, use --column '{first}={theirs}'."
        sheet.offers["columns"] = {first: theirs}
    elif kind == "inventory" and first == "period" and may_be_today(best.dates, context.today):
        sheet.offers["period"] = context.calendar.label(context.calendar.containing(context.today))
    if is_series and first in ("item", "period"):
        cure += f" If every row has the same {first}, give it with --{first}."
    if best.dates and first == "period":
        cure += f" The title has {listed([title.text for title in best.dates])}."
    hourly = {column.name for column in declared.columns if column.measure in ("hours a period", "by the hour")}
    if hourly.intersection(lacking):
        cure += " Times must be in hours: convert minutes or seconds first, or with --scale."
    if is_series and sum(looks_like_date(f"{text_of(cell)} 2028") for cell in best.header) > 1:
        cure = "The dates across the top have no year. Add it to each, or in a row above them."
    names = listed([text_of(cell)[:40] for cell in best.header if text_of(cell)], 10)
    return f"There is no column for {' or '.join(lacking)} among {names}. {cure}"
