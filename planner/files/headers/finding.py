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
from planner.files.headers.remembered import heading_of, with_remembered
from planner.files.headers.stacked import under_years, units_in
from planner.files.headers.title_dates import TitleDate, may_be_today, the_one_day, title_dates
from planner.files.limits import MOST_COLUMNS
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Row, Sheet, is_empty, listed, text_of
from planner.plant.errors import Fault, InputError
from planner.plant.items import LATER_COLUMNS
from planner.plant.kinds import READ_KINDS, SERIES_KINDS

_HEAD_ROWS, _SAMPLE_ROWS = 60, 200


class _Candidate(NamedTuple):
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
    """Raises InputError when no row near the top is a header for this kind."""
    head = list(islice((row for row in sheet.rows if not is_empty(row[1])), _HEAD_ROWS + _SAMPLE_ROWS))
    if not head:
        raise InputError("There is nothing in it. Give a table with a header row.")
    if any(len(cells) > MOST_COLUMNS for _, cells in head):
        raise InputError(f"It has more than {MOST_COLUMNS:,} columns. Give a row for each item and period instead.")
    stated_period = context.options.period
    place, header, found, shape, context, labels, height, dates = _likeliest(head, sheet.name, kind, context)
    number, below = head[place][0], head[place + height :]
    units = units_in(below[0][1], context) if below and shape else {}
    if units:
        sheet.notes.append(f"Row {below.pop(0)[0]} is read as the units of the columns.")
    sheet.rows, sample = chain(below, sheet.rows), [cells for _, cells in below]
    sheet.heading = heading_of(kind, header, labels, number, sample)
    found = {ours: at for ours, at in found.items() if not _is_someone_elses(ours, column_of(sample, at[0]), context)}
    sheet.heading.columns = {ours: text_of(header[positions[0]]) for ours, positions in found.items()}
    if shape is None:
        message = _no_header(sheet, kind, header, found, sample, context, dates)
        raise InputError("No header was found:", [Fault(message, sheet.name, number)])
    for ours, positions in found.items():
        if len(positions) > 1:
            rivals = [text_of(header[n]) for n in positions]
            cure = f"Rename one, or choose with --column {ours}=HEADER."
            sheet.fault(f"Each of {listed(rivals)} could be the {ours}. {cure}", number)
    columns = {ours: positions[0] for ours, positions in found.items()}
    if shape != "long":
        key = "item" if shape == "periods across" else "period"
        columns = {key: columns.get(key, _first_filled([header, *sample]))}
    titles = [text for _, cells in head[:place] for cell in cells if (text := text_of(cell))]
    layout = Layout(sheet, shape, number, header, columns, context, units=units, titles=titles, sample=sample)
    layout.labels = labels
    layout.title_date = the_one_day(dates)
    layout.is_dated_by_title = context.options.period != stated_period
    if (declared := READ_KINDS[kind]).shape == "owned":
        layout.owner, layout.known_names = declared.header[0], context.known_names.get(kind)
    sheet.heading.columns = {ours: layout.name(n) for ours, n in columns.items()}
    roles = ", ".join(f"{ours} = {theirs!r}" for ours, theirs in sheet.heading.columns.items())
    sheet.notes.append(f"Header in row {number}, with {roles}" + ("." if shape == "long" else f" and {shape}."))
    sheet.notes += [context.recalled] if context.recalled else []
    if layout.is_dated_by_title:
        sheet.notes.append(f"The counts are dated {context.options.period!r}, as the title says.")
    if not sheet.fault_count:
        refuse_rivals(layout, kind)
    offer_the_code(layout, kind)
    if labels:
        choose_label(layout, kind)
    return layout


def _is_someone_elses(ours: str, cells: Sequence[Cell], context: ReadContext) -> bool:
    """Files had columns under these names before they were ours, such as a service level of A, B or C."""
    is_later = ours in (*LATER_COLUMNS, "sd") and ours not in context.options.columns
    return is_later and bool(cells) and not any(char.isdigit() for cell in cells for char in text_of(cell))


def _likeliest(head: list[Row], sheet_name: str | None, kind: str, context: ReadContext) -> _Candidate:
    candidates: list[_Candidate] = []
    for place, (_, cells) in enumerate(head[: 1 if context.options.from_query else _HEAD_ROWS]):
        header = under_years(head[place - 1][1], cells) if place and kind in SERIES_KINDS else cells
        if candidates and _is_data(header, context):
            continue
        header, labels, height = _with_labels(head, place, header, kind, context)
        own = with_remembered(context, kind, [*header, *dict.fromkeys(labels.values())])
        below = [cells for _, cells in head[place + height : place + height + 20]]
        # In a wide table, the quantity is chosen among the labels.
        mapped, label = dict(own.options.columns), own.options.columns.get("quantity", "").casefold()
        if label in map(str.casefold, labels.values()):
            mapped.pop("quantity", None)

        def fits(ours: str, position: int, below: list[Sequence[Cell]] = below) -> bool:
            return ours != "period" or _holds_dates(below[:3], position)

        ignored = {name.casefold() for name in own.options.ignore}
        named = ["" if text_of(cell).casefold() in ignored else cell for cell in header] if ignored else header
        found = match_columns(named, kind, mapped, fits)
        complete = mapped.keys() <= found.keys()
        if complete and found and _shape(kind, header, found, below[:3], own) is None:
            found |= by_content(named, kind, found, below, own)
        shape = _shape(kind, header, found, below[:3], own) if complete else None
        dates: list[TitleDate] = []
        if kind in SERIES_KINDS and found and "period" not in found and shape in (None, "long"):
            over_the_figures = [header[n] for n in found.get("quantity", ())]
            over_the_figures = over_the_figures or [suggestion("quantity", kind, named, found, below) or ""]
            dates = title_dates([*(cells for _, cells in head[:place]), over_the_figures], sheet_name)
        if kind == "inventory" and dates and not own.options.period:
            own = _dated_by_title(own, dates, suggestion("period", kind, named, found, below))
            shape = _shape(kind, header, found, below[:3], own) if complete else None
        labels = labels if shape != "long" else {}
        candidates.append(_Candidate(place, header, found, shape, own, labels, height, dates))
        if shape == "long" and len(found) > 1:
            break
    # A title block can look like a small header, so the row that names the most columns wins.
    best = max(candidates, key=lambda each: (each.shape is not None, len(each.found), -each.place))
    if best.shape is None and not best.found:
        best = max(candidates, key=lambda each: (sum(map(bool, map(text_of, each.header))), -each.place))
    return best


def _dated_by_title(context: ReadContext, dates: list[TitleDate], dated_column: str | None) -> ReadContext:
    """A stock list is of one moment, so its title's date is that of every count, unless a column could give that."""
    day = the_one_day(dates)
    if day is None or (dated_column and not only_records(dated_column, "inventory")):
        return context
    return replace(context, options=replace(context.options, period=day.text))


def _with_labels(
    head: list[Row], place: int, header: Sequence[Cell], kind: str, context: ReadContext
) -> tuple[Sequence[Cell], Labels, int]:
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
    options = context.options
    if kind not in SERIES_KINDS:
        return None if READ_KINDS[kind].lacking(found) else "long"
    has_item, has_period = "item" in found or options.item, "period" in found or options.period
    if has_item and has_period and "quantity" in found:
        return "long"
    corner = _first_filled([header, *below])
    dates = sum(looks_like_date(cell, numbers="item" in found) for cell in header[corner + 1 :])
    if dates and "item" in found:
        return "periods across"
    filled = sum(bool(text_of(cell)) for cell in header)
    labels = [text_of(cells[corner]) for cells in below if corner < len(cells)]
    if (
        dates
        and not looks_like_date(header[corner])
        and any(names_an_item(label, context.known_items) for label in labels[:2])
    ):
        return "periods across"
    if dates and "item" not in found and filled == dates and not text_of(header[corner]):
        return "periods across"
    if dates or "item" in found or "quantity" in found or looks_like_date(header[corner]):
        return None
    position = found.get("period", [corner])[0]
    others = filled - bool(text_of(header[position]))
    beside = [cell for cells in below[:1] for cell in cells if not looks_like_number(cell)]
    holds_items = any(names_an_item(text_of(cell), context.known_items) for cell in beside)
    dated = _holds_dates(below[: 1 + bool(below and units_in(below[0], context))], position, "period" in found)
    return "items across" if others and dated and not holds_items else None


def _first_filled(rows: list[Sequence[Cell]]) -> int:
    """The leftmost column with anything in it."""
    return min(next(n for n, cell in enumerate(cells) if text_of(cell)) for cells in rows)


def _holds_dates(rows: list[Sequence[Cell]], position: int, numbers: bool = True) -> bool:
    return any(position < len(cells) and looks_like_date(cells[position], numbers) for cells in rows)


def _no_header(
    sheet: Sheet,
    kind: str,
    header: Sequence[Cell],
    found: dict[str, list[int]],
    sample: list[Sequence[Cell]],
    context: ReadContext,
    dates: list[TitleDate],
) -> str:
    options = context.options
    open_to_us = ["" if text_of(cell).casefold() in map(str.casefold, options.ignore) else cell for cell in header]
    required = [*READ_KINDS[kind].required, *options.columns]
    given = {*found, "item" * bool(options.item), "period" * bool(options.period)}
    lacking = [*READ_KINDS[kind].lacking(given), *(ours for ours in options.columns if ours not in given)]
    lacking = list(dict.fromkeys(lacking or required))
    cure = f"Add it, or name the column that holds it with --column {lacking[0]}=HEADER."
    if kind in SERIES_KINDS and (theirs := suggestion(lacking[0], kind, open_to_us, found, sample)):
        cure = f"If {theirs!r} holds it, use --column '{lacking[0]}={theirs}'."
        sheet.offers["columns"] = {lacking[0]: theirs}
    elif kind == "inventory" and lacking[0] == "period" and may_be_today(dates, context.today):
        sheet.offers["period"] = context.calendar.label(context.calendar.containing(context.today))
    if kind in SERIES_KINDS and lacking[0] in ("item", "period"):
        cure += f" If every row has the same {lacking[0]}, give it with --{lacking[0]}."
    if dates and lacking[0] == "period":
        cure += f" The title has {listed([each.text for each in dates])}."
    if any(
        column.measure in ("hours a period", "by the hour") and column.name in lacking
        for column in READ_KINDS[kind].columns
    ):
        cure += " Times must be in hours: convert minutes or seconds first, or with --scale."
    if kind in SERIES_KINDS and sum(looks_like_date(f"{text_of(cell)} 2028") for cell in header) > 1:
        cure = "The dates across the top have no year. Add it to each, or in a row above them."
    cells = listed([text for cell in header if (text := text_of(cell)[:40])], 10)
    return f"There is no column for {' or '.join(lacking)} among {cells}. {cure}"
