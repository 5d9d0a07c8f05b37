"""What the headers and titles of a table of figures say of its dates and its quantities."""

import re
from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import islice
from typing import cast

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
    gives_a_unit,
    says,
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
    """A rate that is for no length that dates can have is a fault."""
    dates = layout.wording(layout.columns["period"]) if "period" in layout.columns else ""
    if layout.shape == "periods across":
        beside = [*map(layout.wording, layout.columns.values()), *layout.titles]
        dates = next(
            (text for text in beside if re.search(r"weeks? (start|end|comm|beg)", " ".join(words_of(text)))), ""
        )
    quantity = layout.wording(layout.columns["quantity"]) if "quantity" in layout.columns else ""
    spans = {SPANS.get(word) for word in words_of(dates) if len(word) > 1}
    grain: Grain | None = "week" if "week" in spans else "month" if "month" in spans else None
    if kind == "inventory":
        if layout.is_dated_by_title:
            dates = " ".join(layout.titles)
        return Dating(grain, "end" if says(f"{dates} {quantity}", ENDING) else None)
    rate = None if "quantity" in layout.context.options.scale else wording_of(quantity).span
    if span := wording_of(quantity).span:
        layout.doubted["quantity"] = f"{span}s"
    if rate == "shift" and layout.context.calendar.seconds:
        rate = None
    elif rate not in (None, "day", "week", "month"):
        doubt = Doubt(f"{rate}s", "units for the period of their date")
        layout.sheet.fault(question(doubt, "quantity"), layout.header_row, quantity)
        rate = None
    return Dating(
        grain, "end" if says(dates, ENDING) else "start" if says(dates, STARTING) else None, cast(Grain | None, rate)
    )


def factor_of(layout: Layout, kind: str, positions: Collection[int]) -> Fraction:
    """`positions` are those of the columns of figures."""
    column, titles = KINDS[kind].columns[-1], list(filter(gives_a_unit, layout.titles))
    if layout.shape == "long":
        position = layout.columns["quantity"]
        own, place, corner = layout.wording(position), layout.name(position), []
    else:
        corner, place = [layout.wording(position) for position in layout.columns.values()], None
        units = [layout.units.get(n, "") for n in layout.other_positions]
        units += [text for n in sorted(positions) for text in (_unit_in(layout.labels.get(n, "")), layout.shown(n))]
        own = " ".join(filter(None, [*filter(gives_a_unit, corner), *dict.fromkeys(units)]))
    wording = " ".join([own, *titles])
    if not isinstance(factor_for(wording, column, layout.context), Doubt):
        for doubt, speaker, row in islice(_doubts_around(layout, column, own, corner), 1):
            layout.ask(column, doubt, speaker, row)
    return layout.factor(column, wording, place)


def _unit_in(label: str) -> str:
    """A label may be a title, as in Monthly stock at plant 1000."""
    return label if gives_a_unit(label) else re.sub(r"(?i)\b(\d+|daily|weekly|monthly)\b", "", label)


def _doubts_around(
    layout: Layout, column: Column, own: str, corner: list[str]
) -> Iterator[tuple[Doubt, str, int | None]]:
    """Each with what raises it, and in which row. `own` is what the figures' headers say."""
    is_counted = says(own, COUNTING | PIECES | MEASURES)
    for text in (own,) if layout.shape == "long" else (*layout.titles, *corner, own):
        if doubt := pivot_doubt(text):
            yield doubt, "The table", None
    for row, text in layout.footnotes:
        # A currency may be that of other columns.
        is_ours = wording_of(text).times or not (is_counted or says(text, _PRICES))
        if gives_a_unit(text) and is_ours and isinstance(found := factor_for(text, column, layout.context), Doubt):
            yield found, "This note", row
    others = [layout.header[n] for n in layout.other_positions]
    currency = next((text_of(cell) for cell in others if says(cell, _CURRENCY_HEADERS)), None)
    is_explained = any(says(cell, MONEY | VALUE) or folded(cell) in UNIT_HEADERS for cell in others)
    is_vague = layout.shape != "long" or says(own, _MAY_BE_MONEY)
    if currency and not is_counted and (says(own, VALUE) or (is_vague and not is_explained)):
        yield Doubt("that they are money", "units"), f"The column {currency!r}", layout.header_row
