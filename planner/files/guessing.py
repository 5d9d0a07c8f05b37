"""What each sheet of a planner's own workbook seems to hold. A person sees each guess before anything is stored."""

from collections.abc import Sequence

from planner.files.cells.date_spellings import looks_like_date, readings
from planner.files.headers.ambiguous_columns import code_beside_name
from planner.files.headers.names import folded, kind_named, match_columns, names_for
from planner.files.headers.remembered import remembered_kinds
from planner.files.headers.words import COUNTING, vocabulary, words_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of
from planner.plant.kinds import COST_LIST, READ_KINDS, SERIES_KINDS

_Head = Sequence[Sequence[Cell]]
# The first that fits goes: a sales forecast is a forecast, and purchase orders are no customers' orders.
_NAMED = {
    "forecasts": vocabulary("forecast forecasts fcst budget prognose planung"),
    "receipts": vocabulary("purchase purchases po pos incoming inbound receipts supplier bestellungen"),
    "produced": vocabulary("produced output"),
    "actuals": vocabulary(
        "history historical actual actuals shipments shipped invoice invoices invoiced sold "
        "despatches dispatches absatz"
    ),
    "orders": vocabulary("orders orderbook backlog auftrage"),
    "inventory": vocabulary("stock stocks inventory onhand hand count counts stocktake stores warehouse bestand lager"),
    "ceilings": vocabulary("ceilings"),
}
# One sheet may hold all of these at once.
_OF_A_PRODUCT_LIST = (COST_LIST.name, "items", "inventory")
_DEMAND = vocabulary("sales demand verkauf ventes ventas")
_CLOSURES = vocabulary("calendar holidays holiday shutdown shutdowns closures closed kalender")


def kinds_in(name: str, head: _Head, context: ReadContext) -> list[str]:
    """One list of products may give their costs, their other properties and their stock."""
    words = set(words_of(name))

    def columns(kind: str) -> set[str]:
        found = (set(match_columns(cells, kind)) for cells in head[:30])
        return max(found, key=len, default=set())

    def is_whole(kind: str) -> bool:
        return not READ_KINDS[kind].lacking(columns(kind))

    remembered = [kind for cells in head[:30] for kind in remembered_kinds(cells, context)]
    for kind in remembered:
        if kind not in _OF_A_PRODUCT_LIST:
            return [kind]
    if words & _CLOSURES and is_whole("calendar"):
        return ["calendar"]
    whole = [kind for kind in ("costs", "lines", "routes", "components") if is_whole(kind)]
    # A list of sales may have a product and a part number too.
    if (
        whole
        and not remembered
        and (whole != ["components"] or "period" not in columns("actuals") or kind_named(name) == "components")
    ):
        return whole[:1]
    dates = [when.day for cells in head for cell in cells if looks_like_date(cell) for when in readings(cell).values()]
    said = [kind for kind, own in _NAMED.items() if words & own]
    headed = [kind for kind in SERIES_KINDS if _has_own_figures(kind, head)]
    is_dated = (
        len(set(dates)) > 3 or "period" in columns("actuals") or any(sum(map(looks_like_date, c)) > 1 for c in head)
    )
    has_details = bool(columns("items") - {"item", "description"}) or any(map(_hints_at_details, head[:30]))
    has_details = has_details or "items" in remembered
    has_costs = is_whole(COST_LIST.name) or COST_LIST.name in remembered
    has_names = len(columns("items")) > 1 or any(
        code_beside_name(c, n) is not None for c in head[:5] for n in range(len(c[:50]))
    )
    of_products = ["costs"] if has_costs else []
    if "items" in remembered or ("item" in columns("items") and (has_details or has_names)):
        of_products.append("items")
    seems_stock = "inventory" in (*said[:1], *headed) and not (said and said[0] != "inventory" and is_dated)
    if seems_stock or "inventory" in remembered:
        # A daily list of stock must not overwrite the costs that a planner has refined.
        is_new = context.known_items.isdisjoint(text_of(cell) for cells in head for cell in cells)
        return [*of_products * (is_new and (has_costs or has_details)), "inventory"]
    if (not is_dated and not said) or (of_products and not said and not headed and not words & _DEMAND):
        return of_products
    if said or (len(headed) == 1 and not words & _DEMAND):
        return (said or headed)[:1]
    is_past = 2 * sum(day <= context.today for day in dates) > len(dates)
    return ["actuals" if is_past else "forecasts"]


def _hints_at_details(cells: Sequence[Cell]) -> bool:
    return any(folded(cell) in column.akin.split() for column in READ_KINDS["items"].columns for cell in cells[:50])


def _has_own_figures(kind: str, head: _Head) -> bool:
    """Whether a header calls its figures what only this kind's are called."""
    own = (
        names_for(kind)["quantity"][1]
        - COUNTING
        - {"y", "max", "maximum", "maxdemand", "ceiling", "production", "output"}
    )
    for cells in head[:30]:
        found = match_columns(cells, kind)
        for cell in (cells[n] for n in found.get("quantity", ())):
            if len(found) > 1 and (folded(cell) in own or not own.isdisjoint(words_of(cell))):
                return True
    return False
