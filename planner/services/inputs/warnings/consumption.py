"""The warning about orders that come in lumps, on a forecast that is spread over many periods."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from planner.plant.owned import DUE, ITEM, open_quantity
from planner.plant.tables import OwnedTable, SeriesTable
from planner.services.runtime.open_plant import Plant
from planner.store import order_rows, series
from planner.store.transaction import Transaction

_ITEMS_SAMPLED = 200
# An order is a lump if it is this many times its period's forecast, and so many other periods of its month have none.
_LUMP_RATIO = 1.5
_FEWEST_EMPTY_PERIODS = 2
_Figures = dict[tuple[str, str], int]


def about_consumption(
    plant: Plant, tx: Transaction, codes: Iterable[str], table: SeriesTable | OwnedTable
) -> Iterator[str]:
    """Warn, before a table of orders or forecasts is stored, if the items' orders will leave forecast beside them."""
    if plant.settings.consume_within or plant.calendar.kind == "month":
        return
    if table.kind == "forecasts":
        with_orders = _with_orders(plant, tx, list(codes))
        codes = (code for code in codes if code in with_orders)
    sample = list(islice(codes, _ITEMS_SAMPLED))
    if not sample:
        return
    forecasts = _figures(plant, tx, "forecasts", sample, table)
    orders = Counter(_figures(plant, tx, "orders", sample, table)) + _open_lines(plant, tx, sample, table)
    unordered = Counter(
        (item, period[:7]) for (item, period), units in forecasts.items() if units and not orders[item, period]
    )
    noun = plant.calendar.noun
    for (item, period), units in sorted(orders.items()):
        forecast = forecasts.get((item, period), 0)
        if 0 < _LUMP_RATIO * forecast <= units and unordered[item, period[:7]] >= _FEWEST_EMPTY_PERIODS:
            yield (
                f"An order uses up only the forecast of its own {noun}. {item!r} has orders for {units:,} "
                f"in {period} against a forecast of {forecast:,}, so the rest comes on top of the other "
                f"{noun}s' forecasts. If those include it, as when a month's forecast is spread, set "
                'consume_within = "month" or "week".'
            )
            return


def _with_orders(plant: Plant, tx: Transaction, codes: list[str]) -> set[str]:
    found = set()
    if tx.has_rows("orders"):
        found |= series.with_rows(tx, "orders", codes, plant.calendar.label(plant.period()))
    if tx.has_rows("sales_orders"):
        found |= {item for item, _, _ in order_rows.open_sales_by_date(tx, codes)}
    return found


def _figures(plant: Plant, tx: Transaction, kind: str, codes: list[str], table: SeriesTable | OwnedTable) -> _Figures:
    """Return the items' figures from the present period on, as they will be once the table is stored."""
    present = plant.calendar.label(plant.period())
    rows = list(series.current_rows(tx, kind, codes, present, None))
    if table.kind == kind:
        wanted = set(codes)
        rows += [row for row in table.rows if row[0] in wanted and row[1] >= present]
    return {(item, period): units for item, period, units in rows}


def _open_lines(
    plant: Plant, tx: Transaction, codes: list[str], table: SeriesTable | OwnedTable
) -> Counter[tuple[str, str]]:
    if table.kind == "sales_orders":
        wanted = set(codes)
        lines = [(cells[ITEM], cells[DUE], open_quantity(cells)) for cells in table.rows if cells[ITEM] in wanted]
    else:
        lines = order_rows.open_sales_by_date(tx, codes)
    totals = Counter[tuple[str, str]]()
    for item, due, units in lines:
        totals[item, plant.calendar.label(plant.calendar.holding(due))] += units
    return totals
