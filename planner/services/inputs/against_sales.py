"""A table of forecasts held against sales. One item may well sell ten times as much; all of them at once will not."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from planner.plant.tables import SeriesTable, Table
from planner.services.runtime.open_plant import Plant
from planner.store import series
from planner.store.transaction import Transaction

# Low enough for a month's figures given as a week's. One or two items are weaker evidence than several.
_RATIO_FOR_SEVERAL = 4
_RATIO_FOR_A_FEW = 7
_SEVERAL = 3
_SHARE_OF_ITEMS = 0.75
_RECENT_PERIODS = 12


class _Levels(NamedTuple):
    item: str
    forecast: float
    sales: float


def about_unlike_sales(plant: Plant, tx: Transaction, table: SeriesTable, tables: Sequence[Table]) -> list[str]:
    """`tables` are all those of the import, whose sales may not be stored yet."""
    if len(table.rows) < _SEVERAL:
        return []
    forecasts = {item: median(figures) for item, figures in _above_zero(table.rows).items()}
    imported = sorted(row for each in tables if each.kind == "actuals" for row in each.rows)
    usual = series.usual_levels(tx, "actuals", list(forecasts))
    usual |= {item: fmean(figures[-_RECENT_PERIODS:]) for item, figures in _above_zero(imported).items()}
    compared = [_Levels(item, forecast, usual[item]) for item, forecast in forecasts.items() if item in usual]
    if not compared:
        return []
    ratio = _RATIO_FOR_SEVERAL if len(compared) >= _SEVERAL else _RATIO_FOR_A_FEW
    fewest = _SHARE_OF_ITEMS * len(compared)
    high = [each for each in compared if each.forecast >= ratio * each.sales]
    if len(high) >= fewest:
        times = median(each.forecast / each.sales for each in high)
        return [_warning(f"{times:,.0f} times", high, len(compared), plant)]
    low = [each for each in compared if each.forecast * ratio <= each.sales]
    if len(low) >= fewest:
        # An item that sells now and then is rightly forecast far below its usual sale.
        means = _recent_means(plant, tx, [each.item for each in low], imported)
        low = [each._replace(sales=means[each.item]) for each in low if each.forecast * ratio <= means[each.item]]
    if len(low) >= fewest:
        times = median(each.sales / each.forecast for each in low)
        return [_warning(f"1/{times:,.0f} of", low, len(compared), plant)]
    return []


def _above_zero(rows: Sequence[tuple[str, str, int]]) -> dict[str, list[int]]:
    figures = defaultdict(list)
    for item, _, quantity in rows:
        if quantity > 0:
            figures[item].append(quantity)
    return figures


def _recent_means(
    plant: Plant, tx: Transaction, codes: list[str], imported: Sequence[tuple[str, str, int]]
) -> dict[str, float]:
    """Sales a period, counting the periods that had none."""
    first = plant.calendar.label(plant.period() - _RECENT_PERIODS)
    last = plant.calendar.label(plant.period() - 1)
    rows = [*series.current_rows(tx, "actuals", codes, first, last), *imported]
    sales = {(item, period): quantity for item, period, quantity in rows if first <= period <= last}
    means: dict[str, float] = defaultdict(float)
    for (item, _), quantity in sales.items():
        means[item] += float(quantity) / _RECENT_PERIODS
    return means


def _warning(how_much: str, odd: list[_Levels], compared: int, plant: Plant) -> str:
    item, forecast, sales = odd[0]
    return (
        f"The forecasts are about {how_much} recent sales, for {len(odd):,} of the {compared:,} item(s) with sales: "
        f"{item!r} has {forecast:,.0f} a {plant.calendar.noun}, and has sold about {sales:,.0f}. "
        "They may be in another unit, or for another length of time. "
        "Check them, and use `planner undo` if they are wrong."
    )
