"""What people call the kinds of event."""

from planner.files.headers.names import folded
from planner.files.sheets import Cell

_NAMES = {
    "stock_out": "stockout stockouts outofstock oos soldout nostock fehlbestand ausverkauft rupture",
    "one_off": "oneoff oneoffs onetime outlier einmalig",
    "promotion": "promotion promotions promo campaign aktion",
    "new_level": "newlevel levelshift",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}


def event_kind_in(cell: Cell) -> str | None:
    return _KINDS.get(folded(cell))
