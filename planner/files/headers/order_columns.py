"""Which column is which in a list of order lines, where a name alone misleads: SAP's Item is the position."""

import re
from collections.abc import Sequence

from planner.files.cells.date_spellings import looks_like_date
from planner.files.cells.item_codes import names_an_item
from planner.files.headers.ambiguous_columns import column_of, holds_figures, only_records
from planner.files.headers.layout import Layout
from planner.files.headers.names import folded, match_columns
from planner.files.headers.words import MONEY, VALUE, first_word_in, vocabulary
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of
from planner.plant.kinds import KINDS, OPEN

_Rows = Sequence[Sequence[Cell]]
# An export of orders with their lines puts the way to each field before its name.
_PATH = re.compile(
    r"^(order[ _]?lines?|lines|auftragspositionen|auftragszeilen|bestellzeilen|bestellpositionen)/", re.I
)
_MAY_BE_A_POSITION = vocabulary("item itemno itemnumber")
_OF_PROGRESS = vocabulary(
    """open pending outstanding remaining balance backorder backordered unshipped offen offene rest received delivered
    shipped fulfilled despatched dispatched geliefert gelieferte rcvd recd"""
)
_OF_MONEY = MONEY | VALUE | vocabulary("invoiced billed")


def match_order_columns(header: Sequence[Cell], kind: str, below: _Rows, context: ReadContext) -> dict[str, list[int]]:
    """Return the positions at which each of the kind's columns may stand, given the first rows under the header."""
    chosen = context.options.columns
    theirs = {name.casefold() for name in chosen.values()}
    names = [cell if text_of(cell).casefold() in theirs else _own_name(cell) for cell in header]
    found = match_columns(names, kind, chosen)
    item_at = found.get("item", [0])[0]
    if "item" in found and "item" not in chosen and folded(names[item_at]) in _MAY_BE_A_POSITION:
        names[item_at] = "" if "position" in found else "position"
        other = match_columns(names, kind, chosen)
        is_numbered = all(text_of(cell).isdigit() for cell in column_of(below, item_at))
        if (
            is_numbered
            and "item" in other
            and _known(below, other["item"][0], context) >= _known(below, item_at, context)
        ):
            found = other
    # A column headed Open or Delivered may only say yes or no, or when.
    for ours in (OPEN.name, KINDS[kind].delivered or ""):
        if ours in found and ours not in chosen and _holds_no_figure(below, found[ours][0]):
            del found[ours]
    return found


def _own_name(cell: Cell) -> Cell:
    """Return a header without its path, or a blank if it is over money, as Still to be delivered (value) is."""
    return "" if first_word_in(cell, _OF_MONEY) else _PATH.sub("", text_of(cell))


def _known(rows: _Rows, position: int, context: ReadContext) -> int:
    return sum(names_an_item(text_of(cell), context.known_items) for cell in column_of(rows, position))


def _holds_no_figure(rows: _Rows, position: int) -> bool:
    cells = column_of(rows, position)
    return bool(cells) and all(folded(cell) in ("yes", "no", "true", "false", "ja", "nein", "x") for cell in cells)


def ask_about_rivals(layout: Layout, kind: str) -> None:
    """Ask about an unused column that may say what is still open, or be the due date."""
    delivered = KINDS[kind].delivered
    options = layout.context.options
    knows_progress = not layout.columns.keys().isdisjoint((delivered, OPEN.name))
    is_vaguely_dated = (
        folded(layout.header[layout.columns["due"]]) in ("date", "datum") and "due" not in options.columns
    )
    for position in layout.other_positions:
        name = layout.name(position)
        cells = column_of(layout.sample, position)
        if cells and holds_figures(layout.sample, position):
            if not knows_progress and first_word_in(_own_name(name), _OF_PROGRESS):
                layout.sheet.fault(
                    f"Is this what is still open, or what is {delivered}? Say which with --column 'open={name}' or "
                    f"--column '{delivered}={name}'. If it is neither, use --ignore {name!r}.",
                    layout.header_row,
                    name,
                )
        elif is_vaguely_dated and any(map(looks_like_date, cells[:20])) and not only_records(name, "orders"):
            layout.ask_which_column("due", [layout.name(layout.columns["due"]), name])
