"""What the other columns of an export say of an order line: that it is cancelled, closed, or no order line at all."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.headers.words import first_word_in, vocabulary, words_of
from planner.files.sheets import Cell, text_of
from planner.files.tables.statuses import status_columns, status_of

State = Literal["foreign", "cancelled", "delivered", "done", "unsure", "open"]
"""A foreign row is something else, such as a return or a charge. Where columns differ, the earliest here counts."""
StateReader = Callable[[Cell], State | None]

# An order may be paid, invoiced or approved in full before anything has been delivered.
_OTHER_AFFAIRS = vocabulary(
    """invoice invoicing billing payment credit approval approved picking pick confirmation release block print mail
    email address to customer vendor supplier activity rechnung rechnungsstatus"""
)
_STATUS_HEADERS = vocabulary("gesamtstatus lieferstatus bestellstatus positionsstatus")
_DONE = vocabulary("abgeschlossen geschlossen geliefert beliefert finished")
_DELIVERED = vocabulary("shipped delivered received fulfilled geliefert beliefert")
_NOT_YET = vocabulary("nicht teilweise nothing")
_CLOSING_FLAGS = vocabulary(
    "closed lineclosed deliverycompleted delivcompl completelyshipped completelyreceived endlieferung"
)
_REJECTIONS = vocabulary("reasonforrejection rejectionreason absagegrund")
_YES = vocabulary("yes y true t x ja 1 wahr")
_DOCUMENT_TYPES = vocabulary("documenttype belegart")
_NO_ORDERS = vocabulary(
    "quote return returns credit blanket angebot gutschrift reklamation rahmenauftrag rahmenbestellung"
)
_LINE_TYPES = vocabulary("type linetype art")
_NO_GOODS = vocabulary(
    "glaccount resource fixedasset charge comment title subtotal sachkonto ressource anlage zuabschlag bemerkung"
)


def state_readers(layout: Layout) -> dict[int, StateReader]:
    """Return, by position, the function that reads each unused column which tells of a line's state."""
    unused = layout.other_positions
    of_status = status_columns(layout, unused)
    readers: dict[int, StateReader] = {}
    for position in unused:
        header = layout.header[position]
        name = folded(header)
        if name in _CLOSING_FLAGS:
            readers[position] = lambda cell: "done" if folded(cell) in _YES else None
        elif name in _REJECTIONS:
            readers[position] = lambda cell: "cancelled" if text_of(cell) else None
        elif name in _DOCUMENT_TYPES:
            readers[position] = lambda cell: "foreign" if first_word_in(cell, _NO_ORDERS) else None
        elif name in _LINE_TYPES:
            readers[position] = lambda cell: "foreign" if folded(cell) in _NO_GOODS else None
        elif (position in of_status or name in _STATUS_HEADERS) and not first_word_in(header, _OTHER_AFFAIRS):
            readers[position] = partial(_status, header)
    return readers


def _status(header: Cell, cell: Cell) -> State | None:
    if words_of(cell)[:1] == ("not",) or first_word_in(cell, _NOT_YET):
        return "open"
    status = status_of(header, cell) or ("done" if first_word_in(cell, _DONE) else None)
    return "delivered" if status == "done" and first_word_in(cell, _DELIVERED) else status
