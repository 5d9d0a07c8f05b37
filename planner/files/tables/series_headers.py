"""What the headers and titles of a table of figures say of its dates and its quantities."""

import re
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import Literal, cast

from planner.files.cells.date_spellings import Grain
from planner.files.cells.periods import Dating
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.headers.row_units import UNIT_HEADERS
from planner.files.headers.units import Doubt, factor_for, pivot_doubt, question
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
    gives_a_unit,
    vocabulary,
    wording_of,
    words_of,
)
from planner.files.sheets import text_of
from planner.plant.kinds import KINDS, Column

_CURRENCY_HEADERS = vocabulary("currency curr ccy crcy wahrung waehrung devise moneda")
_MAY_BE_MONEY = vocabulary("sales forecast actual actuals budget plan total net")
_PRICES = vocabulary("price prices cost costs")


def dating_of(layout: Layout, kind: str) -> Dating:
    """Return what the headers say of the dates: weeks or months, which end of them, and what a figure is for."""
    dates = _wording_of_dates(layout)
    quantity = layout.wording(layout.columns["quantity"]) if "quantity" in layout.columns else ""
    spans = {SPANS.get(word) for word in words_of(dates) if len(word) > 1}
    grains: tuple[Grain, ...] = ("week", "month")
    grain = next((grain for grain in grains if grain in spans), None)
    if kind == "inventory":
        if layout.is_dated_by_title:
            dates = " ".join(layout.titles)
        return Dating(grain, "end" if first_word_in(f"{dates} {quantity}", ENDING) else None)
    edge: Literal["start", "end"] | None = None
    if first_word_in(dates, ENDING):
        edge = "end"
    elif first_word_in(dates, STARTING):
        edge = "start"
    return Dating(grain, edge, _rate_of(layout, quantity))


def _wording_of_dates(layout: Layout) -> str:
    if layout.shape == "periods across":
        nearby = [*map(layout.wording, layout.columns.values()), *layout.titles]
        return next(
            (text for text in nearby if re.search(r"weeks? (start|end|comm|beg)", " ".join(words_of(text)))), ""
        )
    return layout.wording(layout.columns["period"]) if "period" in layout.columns else ""


def _rate_of(layout: Layout, quantity_header: str) -> Grain | None:
    """Return the length of time that each figure is said to be for. One that no date can have is a fault."""
    span = wording_of(quantity_header).span
    if not span:
        return None
    layout.doubted["quantity"] = f"{span}s"
    if "quantity" in layout.context.options.scale or (span == "shift" and layout.context.calendar.seconds):
        return None
    if span in ("day", "week", "month"):
        return cast(Grain, span)
    doubt = Doubt(f"{span}s", "units for the period of their date")
    layout.sheet.fault(question(doubt, "quantity"), layout.header_row, quantity_header)
    return None


def factor_of(layout: Layout, kind: str, positions: Collection[int]) -> Fraction:
    """Return what to multiply the figures by, going by their headers and the titles. They stand at `positions`."""
    column = KINDS[kind].columns[-1]
    if layout.shape == "long":
        corner = []
        place = layout.name(layout.columns["quantity"])
        headers = layout.wording(layout.columns["quantity"])
    else:
        corner = [layout.wording(position) for position in layout.columns.values()]
        place = None
        units = [layout.units.get(position, "") for position in layout.other_positions]
        for position in sorted(positions):
            units += [_unit_in(layout.labels.get(position, "")), layout.shown(position)]
        headers = " ".join(filter(None, [*filter(gives_a_unit, corner), *dict.fromkeys(units)]))
    wording = " ".join([headers, *filter(gives_a_unit, layout.titles)])
    if not isinstance(factor_for(wording, column, layout.context), Doubt):
        first_doubt = next(_doubts_around(layout, column, headers, corner), None)
        if first_doubt:
            layout.ask(column, *first_doubt)
    return layout.factor(column, wording, place)


def _unit_in(label: str) -> str:
    """A label may be a title, as in Monthly stock at plant 1000."""
    return label if gives_a_unit(label) else re.sub(r"(?i)\b(\d+|daily|weekly|monthly)\b", "", label)


def _doubts_around(
    layout: Layout, column: Column, headers: str, corner: list[str]
) -> Iterator[tuple[Doubt, str, int | None]]:
    """Yield each doubt that a title, note or other column raises, with what raises it and in which row."""
    is_counted = first_word_in(headers, COUNTING | PIECES | MEASURES)
    for text in (headers,) if layout.shape == "long" else (*layout.titles, *corner, headers):
        if doubt := pivot_doubt(text):
            yield doubt, "The table", None
    for row, text in layout.footnotes:
        # A currency may be that of other columns.
        is_ours = wording_of(text).times or not (is_counted or first_word_in(text, _PRICES))
        if gives_a_unit(text) and is_ours and isinstance(conversion := factor_for(text, column, layout.context), Doubt):
            yield conversion, "This note", row
    others = [layout.header[n] for n in layout.other_positions]
    currency = next((text_of(cell) for cell in others if first_word_in(cell, _CURRENCY_HEADERS)), None)
    is_explained = any(first_word_in(cell, MONEY | VALUE) or folded(cell) in UNIT_HEADERS for cell in others)
    is_vague = layout.shape != "long" or first_word_in(headers, _MAY_BE_MONEY)
    if currency and not is_counted and (first_word_in(headers, VALUE) or (is_vague and not is_explained)):
        yield Doubt("that they are money", "units"), f"The column {currency!r}", layout.header_row
