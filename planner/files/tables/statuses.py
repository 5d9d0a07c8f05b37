"""What a column of statuses says of each order or delivery."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from planner.files.headers.layout import Layout
from planner.files.headers.names import folded
from planner.files.headers.words import says, vocabulary, words_of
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
    return [n for n in unused if says(layout.header[n], _HEADERS) or folded(layout.header[n]) in _CANCELLED | _DELETION]


@lru_cache(4096)
def status_of(header: Cell, cell: Cell) -> Status | None:
    if folded(header) in _DELETION:
        return "cancelled" if folded(cell) in _YES | {"l", "1"} else "unsure" if folded(cell) == "s" else None
    if folded(header) in _CANCELLED:
        # A 1 may be a flag, or one unit of several.
        return "cancelled" if folded(cell) in _YES else "unsure" if folded(cell) == "1" else None
    words = [word for word in words_of(cell) if word not in ("order", "line") and not word.isdigit()]
    if words and words[0] in _CANCELLED and words[1:2] in ([], ["by"]):
        return "cancelled"
    return "unsure" if says(cell, _UNSURE) else "open" if says(cell, _OPEN) else "done" if says(cell, _DONE) else None
