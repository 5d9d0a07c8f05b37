"""What a column of statuses says of each order or delivery."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.headers.words import first_word_in, vocabulary, words_of
from planner.files.sheets import Cell

Status = Literal["cancelled", "unsure", "done", "open"]
_HEADERS = vocabulary("status state stage statut estado etat auftragsstatus orderstatus linestatus")
_CANCELLED = vocabulary(
    """cancelled canceled cancel cxl void voided rejected deleted storniert storno abgesagt annule annulee cancelado
    cancelada anulado"""
)
_UNSURE = _CANCELLED | vocabulary("draft quote quotation rfq tentative unconfirmed cancellation lost entwurf angebot")
_DONE = vocabulary("closed complete completed done shipped delivered invoiced received fulfilled billed erledigt")
_OPEN = vocabulary("open pending outstanding backorder backordered overdue late partial partially partly not to offen")
_DELETION = vocabulary("deletionindicator deletionflag delindicator loschkennzeichen")
_YES = vocabulary("yes y true x ja")


def status_columns(layout: Layout, unused: Sequence[int]) -> list[int]:
    return [
        n
        for n in unused
        if first_word_in(layout.header[n], _HEADERS) or folded(layout.header[n]) in _CANCELLED | _DELETION
    ]


@lru_cache(4096)
def status_of(header: Cell, cell: Cell) -> Status | None:
    """Return what a cell under this header says of its row."""
    if folded(header) in _DELETION:
        # SAP marks a deleted line with L, and a blocked one with S.
        return _flag(cell, cancelled=_YES | {"l", "1"}, unsure="s")
    if folded(header) in _CANCELLED:
        # A 1 may be a flag, or one unit of several.
        return _flag(cell, cancelled=_YES, unsure="1")
    words = [word for word in words_of(cell) if word not in ("order", "line") and not word.isdigit()]
    if words and words[0] in _CANCELLED and words[1:2] in ([], ["by"]):
        return "cancelled"
    if first_word_in(cell, _UNSURE):
        return "unsure"
    if first_word_in(cell, _OPEN):
        return "open"
    return "done" if first_word_in(cell, _DONE) else None


def _flag(cell: Cell, cancelled: frozenset[str], unsure: str) -> Status | None:
    if folded(cell) in cancelled:
        return "cancelled"
    return "unsure" if folded(cell) == unsure else None
