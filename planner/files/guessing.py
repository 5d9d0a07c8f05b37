"""What each sheet of a planner's own workbook seems to hold. A person sees each guess before anything is stored."""

from collections.abc import Sequence
from datetime import date
from itertools import takewhile

from planner.files.cells.date_spellings import looks_like_date, readings
from planner.files.headers.ambiguous_columns import code_beside_name
from planner.files.headers.event_kinds import event_kind_in
from planner.files.headers.names import folded, kind_named, match_columns, names_for
from planner.files.headers.order_columns import match_order_columns
from planner.files.headers.remembered import remembered_kinds
from planner.files.headers.words import COUNTING, vocabulary, words_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, text_of
from planner.files.tables.changeover_matrix import has_changeovers
from planner.plant.kinds import COST_LIST, ORDER_KINDS, READ_KINDS, SERIES_KINDS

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
_NOT_A_COUNT = vocabulary("price prices cost costs safety minimum reorder master items codes")
_SUPPLIERS = vocabulary("suppliers vendors lieferanten")
_NOT_A_PRICE_LIST = _NAMED["inventory"] | vocabulary("costs items products")
_OF_ORDERS = {
    "sales_orders": vocabulary("sales sale customer customers kunde shipped priority auftrage"),
    "supply_orders": vocabulary(
        "supply purchase purchases po vendor supplier lieferant received receipt key bestellungen"
    ),
}
# The tables that hold the same orders as totals by period. A plant that has both counts them twice.
_TOTALS = {"sales_orders": "orders", "supply_orders": "receipts"}
_CHANGEOVERS = vocabulary("changeover changeovers setup setups rustzeiten rustmatrix")
_CLOSURES = vocabulary("calendar holidays holiday shutdown shutdowns closures closed kalender")


def kinds_in(name: str, head: _Head, context: ReadContext) -> list[str]:
    """Guess a sheet's kinds of table from its name and first rows. A list of products may be of several."""
    words = set(words_of(name))
    remembered = [kind for cells in head[:30] for kind in remembered_kinds(cells, context)]
    for kind in remembered:
        if kind not in _OF_A_PRODUCT_LIST:
            return [kind]
    if words & _CLOSURES and _has_required_columns("calendar", head):
        return ["calendar"]
    if not remembered and _are_events(words, head):
        return ["events"]
    if not remembered and (later := _kind_of_orders(name, head, context) or _price_list(words, head)):
        return [later]
    if not remembered and (kind_of_rules := _kind_of_rules(name, head)):
        return [kind_of_rules]

    days = [when.day for cells in head for cell in cells if looks_like_date(cell) for when in readings(cell).values()]
    is_dated = _is_dated(head, days)
    if _are_changeovers(words, head, days, context):
        return ["changeovers"]
    by_name = [kind for kind, telling in _NAMED.items() if words & telling]
    if not by_name and _has_title_of_stock(head):
        by_name = ["inventory"]
    by_header = [kind for kind in SERIES_KINDS if _has_own_figures(kind, head)]

    # Figures by period often have the family beside each item.
    item_columns = _columns("items", head) - ({"family"} if is_dated else set())
    has_costs = COST_LIST.name in remembered or _has_required_columns(COST_LIST.name, head)
    has_details = (
        "items" in remembered or bool(item_columns - {"item", "description"}) or any(map(_hints_at_details, head[:30]))
    )
    has_names = len(item_columns) > 1 or any(map(_has_code_and_name, head[:5]))
    product_kinds = ["costs"] if has_costs else []
    if "items" in remembered or ("item" in item_columns and (has_details or has_names)):
        product_kinds.append("items")

    is_named_stock = by_name[:1] == ["inventory"]
    is_headed_stock = "inventory" in by_header and not (by_name and is_dated)
    if is_named_stock or is_headed_stock or "inventory" in remembered:
        # A daily list of stock must not overwrite the costs that a planner has refined.
        is_new = context.known_items.isdisjoint(text_of(cell) for cells in head for cell in cells)
        return [*product_kinds, "inventory"] if is_new and (has_costs or has_details) else ["inventory"]
    if by_name:
        return by_name[:1]
    is_named_demand = bool(words & _DEMAND)
    if not is_dated or (product_kinds and not by_header and not is_named_demand):
        return product_kinds
    if len(by_header) == 1 and not is_named_demand:
        return by_header
    is_mostly_past = 2 * sum(day <= context.today for day in days) > len(days)
    return ["actuals" if is_mostly_past else "forecasts"]


def _columns(kind: str, head: _Head) -> set[str]:
    """Return this kind's columns in the row that has the most of them."""
    return max((set(match_columns(cells, kind)) for cells in head[:30]), key=len, default=set())


def _has_required_columns(kind: str, head: _Head) -> bool:
    return not READ_KINDS[kind].lacking(_columns(kind, head))


def _kind_of_orders(name: str, head: _Head, context: ReadContext) -> str | None:
    """Return the kind of a list of order lines. One that could as well be added up by period is left to be."""
    for place, cells in enumerate(head[:30]):
        found = {kind: match_order_columns(cells, kind, head[place + 1 : place + 21], context) for kind in ORDER_KINDS}
        fitting = [kind for kind in ORDER_KINDS if not READ_KINDS[kind].lacking(found[kind])]
        if len(fitting) > 1:
            words = {word for cell in (name, *cells) for word in words_of(cell)}
            fitting = [kind for kind in fitting if words & _OF_ORDERS[kind]]
        if len(fitting) != 1:
            continue
        kind = fitting[0]
        columns = found[kind].keys()
        is_ours = {"order", "item", "due"} <= set(map(text_of, cells))
        is_export = "position" in columns and not columns.isdisjoint(("open", READ_KINDS[kind].delivered))
        is_named = kind in name.lower() or folded(name) == "supplyorders"
        has_totals = _TOTALS[kind] in context.tables_in_use
        if kind in context.tables_in_use or is_named or ((is_ours or is_export) and not has_totals):
            return kind
    return None


def _are_events(name_words: set[str], head: _Head) -> bool:
    """A list of sales may have a type too, and say there which of them were on promotion."""
    if not _has_required_columns("events", head):
        return False
    names_a_kind = any(event_kind_in(cell) for cells in head for cell in cells)
    return "events" in name_words or (names_a_kind and "quantity" not in _columns("actuals", head))


def _price_list(name_words: set[str], head: _Head) -> str | None:
    """A list of products may well name each one's supplier."""
    is_named = bool(name_words & _SUPPLIERS) and not name_words & _NAMED["orders"]
    columns = _columns("suppliers", head)
    is_list = not READ_KINDS["suppliers"].lacking(columns) and "period" not in _columns("actuals", head)
    is_ours = any({"item", "supplier", "unit_cost"} <= set(map(text_of, cells)) for cells in head[:30])
    return "suppliers" if is_list and (is_named or (is_ours and not name_words & _NOT_A_PRICE_LIST)) else None


def _kind_of_rules(name: str, head: _Head) -> str | None:
    """Return the kind of costs by tier, lines, routes or components whose required columns the sheet has."""
    for kind in ("costs", "lines", "routes"):
        if _has_required_columns(kind, head):
            return kind
    # A list of sales may have a product and a part number too.
    may_be_sales = "period" in _columns("actuals", head) and kind_named(name) != "components"
    return "components" if _has_required_columns("components", head) and not may_be_sales else None


def _are_changeovers(name_words: set[str], head: _Head, days: list[date], context: ReadContext) -> bool:
    """Columns from and to may as well hold dates, and items across the top may head any figures."""
    if name_words & _CHANGEOVERS:
        return has_changeovers(head, context)
    return not days and _has_required_columns("changeovers", head)


def _has_title_of_stock(head: _Head) -> bool:
    """Tell whether a title over the table, such as Stock as at 18 Jan 2027, calls it a stock list."""
    filled_rows = [list(filter(None, map(text_of, cells))) for cells in head[:10]]
    titles = list(takewhile(lambda texts: len(texts) <= 1, filled_rows))
    if len(titles) == len(filled_rows):
        # With no table under them, they are notes.
        return False
    words = {word for texts in titles for text in texts for word in words_of(text)}
    kinds = [kind for kind, telling in _NAMED.items() if words & telling]
    return kinds == ["inventory"] and not words & (_DEMAND | _NOT_A_COUNT)


def _is_dated(head: _Head, days: list[date]) -> bool:
    has_dates_across = any(sum(map(looks_like_date, cells)) > 1 for cells in head)
    return len(set(days)) > 3 or has_dates_across or "period" in _columns("actuals", head)


def _has_code_and_name(cells: Sequence[Cell]) -> bool:
    return any(code_beside_name(cells, position) is not None for position in range(len(cells[:50])))


def _hints_at_details(cells: Sequence[Cell]) -> bool:
    return any(folded(cell) in column.akin.split() for column in READ_KINDS["items"].columns for cell in cells[:50])


def _has_own_figures(kind: str, head: _Head) -> bool:
    """Whether a header calls its figures what only this kind's are called."""
    telling = (
        names_for(kind)["quantity"][1]
        - COUNTING
        - {"y", "max", "maximum", "maxdemand", "ceiling", "production", "output"}
    )
    for cells in head[:30]:
        columns = match_columns(cells, kind)
        for cell in (cells[n] for n in columns.get("quantity", ())):
            if len(columns) > 1 and (folded(cell) in telling or not telling.isdisjoint(words_of(cell))):
                return True
    return False
