"""Columns that a name alone does not settle: one known by what it holds, and two that could do the same job."""

from collections.abc import Sequence

from planner.files.cells.date_spellings import looks_like_date, readings
from planner.files.cells.item_codes import names_an_item
from planner.files.cells.numbers import is_missing, looks_like_number
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded, is_total, names_for
from planner.files.headers.words import (
    COUNTING,
    ENDING,
    MEASURES,
    MONEY,
    PIECES,
    SPANS,
    STARTING,
    VALUE,
    first_word_in,
    vocabulary,
    wording_of,
    words_of,
)
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of
from planner.plant.kinds import READ_KINDS, SERIES_KINDS

_Rows = Sequence[Sequence[Cell]]
_DATE_WORDS = vocabulary("date datum period periode fecha day week month")
_BOOKKEEPING = vocabulary(
    """created updated modified changed exported extracted printed loaded recorded entered generated run cutoff version
    snapshot expiry expires expiration best last previous origin made issued"""
)
_SHELF_LIFE = vocabulary("best bbe bbd expiry expires expiration sell use mhd")
_CODE = vocabulary("code no nr number id ref sku")
_CODED = vocabulary("stock item product part article material art")
_NAMING = vocabulary("product item article name")
_PLACING = vocabulary("order ordered po document doc bestelldatum belegdatum")
_DUE = vocabulary("due delivery required requested promised confirmed expected eta arrival receipt ship shipping need")
_REMAINING = vocabulary("open pending outstanding remaining balance due backorder backordered offen rest")
_FULFILLED = vocabulary("received delivered shipped invoiced cancelled canceled geliefert")
_BESIDE = vocabulary(
    """lower upper lo hi low high min max minimum maximum safety reorder error accuracy bias sd std stddev variance
    previous prior last ly py old reserved allocated blocked scrap scrapped rejected target pack per % cover stake"""
)
# What tells of a row, and is no figure for a period.
DESCRIBING = (
    MONEY
    | VALUE
    | _BESIDE
    | vocabulary(
        """id no nr number num code key index row line pos position plant site store warehouse location bin customer
    supplier vendor order invoice batch lot group class category family abc rank priority version year quarter week
    month day ean gtin upc barcode size weight lead moq multiple rate werk lager kunde jahr unnamed"""
    )
)


def column_of(rows: _Rows, position: int) -> list[Cell]:
    """Return a column's cells, less those that are blank or say that a figure is missing."""
    return [cells[position] for cells in rows if position < len(cells) and not is_missing(cells[position])]


def holds_figures(rows: _Rows, position: int) -> bool:
    """Tell whether most of a column's cells are numbers."""
    cells = column_of(rows, position)
    return 2 * sum(map(looks_like_number, cells)) > len(cells)


def _holds_dates(rows: _Rows, position: int) -> bool:
    cells = column_of(rows[:20], position)
    return 2 * sum(map(looks_like_date, cells)) > len(cells)


def _untaken(header: Sequence[Cell], found: dict[str, list[int]]) -> list[int]:
    taken = {n for positions in found.values() for n in positions}
    return [n for n, cell in enumerate(header) if n not in taken and text_of(cell)]


def by_content(
    header: Sequence[Cell], kind: str, found: dict[str, list[int]], below: _Rows, context: ReadContext
) -> dict[str, list[int]]:
    """Find the item and the period, if just one column holds known items, or just one holds dates and is called so."""
    free = _untaken(header, found)
    options = context.options
    more = {}
    if "item" in READ_KINDS[kind].required and "item" not in found and not options.item and kind != "components":
        of_items = [position for position in free if _holds_items(below, position, context.known_items)]
        if len(of_items) == 1:
            more["item"] = of_items
    if kind in SERIES_KINDS and "period" not in found and not options.period:
        of_dates = [n for n in free if _holds_dates(below, n) and not only_records(header[n], kind)]
        if len(of_dates) == 1:
            name = header[of_dates[0]]
            if first_word_in(name, _DATE_WORDS | _DUE) and "fiscal" not in words_of(name):
                more["period"] = of_dates
    return more


def _holds_items(rows: _Rows, position: int, known: frozenset[str]) -> bool:
    cells = column_of(rows, position)
    return 2 * sum(names_an_item(text_of(cell), known) and not looks_like_number(cell) for cell in cells) > len(cells)


def suggestion(ours: str, kind: str, header: Sequence[Cell], found: dict[str, list[int]], below: _Rows) -> str | None:
    """Return the header to suggest for a column that the table lacks, if just one fits."""
    free = _untaken(header, found)
    if ours == "item":
        fitting = [n for n in free if _is_item_code(header[n])]
    elif ours == "period":
        fitting = [n for n in free if _holds_dates(below, n) and not first_word_in(header[n], _SHELF_LIFE)]
    elif ours == "quantity":
        fitting = [n for n in free if holds_figures(below, n)]
    else:
        return None
    if len(fitting) > 1 and ours != "item":
        usual_names = frozenset(names_for(kind)[ours][1])
        fitting = [n for n in fitting if not first_word_in(header[n], DESCRIBING)]
        fitting = [n for n in fitting if first_word_in(header[n], usual_names)] or fitting
    return text_of(header[fitting[0]]) if len(fitting) == 1 else None


def _is_item_code(header: Cell) -> bool:
    return bool(first_word_in(header, _CODE) and first_word_in(header, _CODED))


def code_beside_name(header: Sequence[Cell], item: int) -> int | None:
    """The one column of items' codes, if the column that was taken for the item is not headed as a code."""
    codes = [n for n, cell in enumerate(header) if _is_item_code(cell)]
    return (
        codes[0]
        if len(codes) == 1 and first_word_in(header[item], _NAMING) and not first_word_in(header[item], _CODE)
        else None
    )


def offer_the_code(layout: Layout, kind: str) -> None:
    """Offer a column of codes in place of a column of names, unless the plant knows its items by those names."""
    context = layout.context
    item_at = layout.columns.get("item")
    if item_at is None or "item" in context.options.columns:
        return
    code_at = code_beside_name(layout.header, item_at)
    if code_at is None:
        return
    if not any(names_an_item(text_of(cell), context.known_items) for cell in column_of(layout.sample, item_at)):
        offer = {"item": layout.name(code_at)}
        if kind == "items" and "description" not in layout.columns:
            offer["description"] = layout.name(item_at)
        layout.sheet.offers["columns"] = offer


def refuse_rivals(layout: Layout, kind: str) -> None:
    """Ask which column is meant, if an unused one could as well be a long table's quantity or period."""
    if kind not in SERIES_KINDS or layout.shape != "long":
        return
    for ours, is_rival in (("quantity", _could_be_the_quantity), ("period", _could_be_the_period)):
        if ours not in layout.columns or ours in layout.context.options.columns:
            continue
        chosen = layout.columns[ours]
        rivals = [n for n in layout.other_positions if text_of(layout.header[n]) and is_rival(layout, kind, chosen, n)]
        if rivals:
            layout.ask_which_column(ours, list(map(layout.name, (chosen, *rivals))))
        if len(rivals) == 1 and _counts_the_sales(layout.wording(chosen), layout.wording(rivals[0])):
            layout.sheet.offers["columns"] = {ours: layout.name(rivals[0])}


def _counts_the_sales(ours: str, theirs: str) -> bool:
    """Beside Cases or Pcs, Sales are likely to be money."""
    units = COUNTING | PIECES | MEASURES
    is_vague = first_word_in(ours, frozenset({"sales"})) and not first_word_in(ours, units)
    return bool(
        is_vague
        and first_word_in(theirs, units)
        and not first_word_in(theirs, DESCRIBING | {"stock", "hand", "returned"})
    )


def _could_be_the_quantity(layout: Layout, kind: str, chosen: int, other: int) -> bool:
    if not (
        holds_figures(layout.sample, other) and _is_named_like_it(kind, layout.wording(chosen), layout.wording(other))
    ):
        return False
    if column_of(layout.sample, other) != column_of(layout.sample, chosen):
        return True
    # What was ordered and what was received agree until the last, open rows of a history.
    numbered_rows = list(layout.sheet.rows)
    layout.sheet.rows = iter(numbered_rows)
    rows = [cells for _, cells in numbered_rows]
    return column_of(rows, other) != column_of(rows, chosen)


def _is_named_like_it(kind: str, ours: str, theirs: str) -> bool:
    """Tell whether a header suits the quantity as well as the one that was chosen."""
    if is_total(theirs):
        return False
    if first_word_in(ours, VALUE | MONEY | {"volume"}):
        return not first_word_in(theirs, DESCRIBING) or bool(first_word_in(theirs, COUNTING))
    if first_word_in(theirs, MONEY | VALUE | _BESIDE) or wording_of(theirs).running:
        return False
    if _counts_the_sales(ours, theirs):
        return True
    if kind in ("receipts", "orders") and first_word_in(theirs, _REMAINING | _FULFILLED):
        return not first_word_in(ours, _REMAINING)
    if (
        kind == "receipts"
        and first_word_in(ours, _FULFILLED)
        and first_word_in(theirs, COUNTING | {"ordered", "bestellt"})
    ):
        return True
    names_by_kind = {
        series_kind: frozenset(names_for(series_kind)["quantity"][1]) - COUNTING - {"y"} for series_kind in SERIES_KINDS
    }
    if first_word_in(theirs, names_by_kind[kind]) or folded(theirs) in names_by_kind[kind]:
        return not first_word_in(theirs, DESCRIBING)
    of_another_kind = any(first_word_in(theirs, names) for names in names_by_kind.values())
    is_plain = not (first_word_in(ours, names_by_kind[kind]) or folded(ours) in names_by_kind[kind])
    return is_plain and bool(first_word_in(theirs, COUNTING)) and not of_another_kind


def _could_be_the_period(layout: Layout, kind: str, chosen: int, other: int) -> bool:
    ours = layout.header[chosen]
    theirs = layout.header[other]
    if not _holds_dates(layout.sample, other) or only_records(theirs, kind):
        return False
    if first_word_in(ours, _DUE) and not first_word_in(theirs, _DUE):
        return False
    # The same date again, or the week or month that holds it, or the other end of the period.
    if first_word_in(theirs, ENDING | STARTING | {"to", "until"}) or all(word in SPANS for word in words_of(theirs)):
        return False
    pairs = [(cells[chosen], cells[other]) for cells in layout.sample[:50] if max(chosen, other) < len(cells)]
    return any(
        _days(chosen_cell).isdisjoint(_days(other_cell)) for chosen_cell, other_cell in pairs if _days(other_cell)
    )


def _days(cell: Cell) -> set[object]:
    return {when.day for when in readings(cell).values() if when.grain in ("day", "moment")}


def only_records(header: Cell, kind: str) -> bool:
    """Whether its dates tell of the record, and not of when the goods move."""
    placed = kind in ("receipts", "orders") and first_word_in(header, _PLACING) and not first_word_in(header, _DUE)
    return bool(placed or first_word_in(header, _BOOKKEEPING))
