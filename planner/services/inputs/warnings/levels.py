"""Warnings about figures that are far from an item's usual level, which suggests a slip of units."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from statistics import fmean, median
from typing import Any, NamedTuple

from planner.plant.kinds import KINDS
from planner.plant.tables import SeriesTable, Table
from planner.services.inputs.warnings import CHECK_OR_UNDO, SUSPECT_RATIO
from planner.services.runtime.open_plant import Plant
from planner.store import series
from planner.store.transaction import Transaction

_FEWEST_FOR_A_LEVEL = 3
# A stock or a delivery may well last for this many periods of demand.
_USUAL_COVER = 10
# Low enough for a month's figures given as a week's. One or two items are weaker evidence than several.
_RATIO_FOR_SEVERAL = 4
_RATIO_FOR_A_FEW = 7
_SEVERAL = 3
_SHARE_OF_ITEMS = 0.75
_RECENT_PERIODS = 12


class _Outlier(NamedTuple):
    item: str
    period: str
    quantity: int
    usual: float


class _Comparison(NamedTuple):
    item: str
    forecast: float
    sales: float


def about_levels(
    plant: Plant, tx: Transaction, table: SeriesTable, new_rows: Sequence[Sequence[Any]], tables: Sequence[Table]
) -> list[str]:
    """Warn of the table's new or changed rows, which are in order of item. `tables` are all those of the import."""
    if not new_rows:
        return []
    warnings = list(_about_outliers(tx, table.kind, new_rows))
    if table.kind == "forecasts" and not warnings:
        return _about_forecasts_unlike_sales(plant, tx, table, new_rows, tables)
    return warnings


def _about_outliers(tx: Transaction, kind: str, new_rows: Sequence[Sequence[Any]]) -> Iterator[str]:
    """Compare each item's largest figure with its usual level in this table, or else with its demand."""
    is_demand = KINDS[kind].is_demand
    codes = list(dict.fromkeys(row[0] for row in new_rows))
    levels = series.usual_levels(tx, kind, codes)
    needing_demand = [code for code in codes if code not in levels or not is_demand]
    demand: dict[str, float] = {}
    for demand_kind in ("forecasts", "actuals"):
        if demand_kind != kind:
            demand |= series.usual_levels(tx, demand_kind, needing_demand)

    high = []
    low = []
    for code, item_rows in groupby(new_rows, itemgetter(0)):
        rows = [row for row in item_rows if row[2] > 0]
        if not rows:
            continue
        _, period, largest, *_ = max(rows, key=itemgetter(2))
        stored_level = levels.get(code) or demand.get(code)
        if is_demand:
            shows_a_level = len(rows) >= _FEWEST_FOR_A_LEVEL
            usual = stored_level or (median(row[2] for row in rows) if shows_a_level else 0)
            if shows_a_level and largest * SUSPECT_RATIO <= usual:
                low.append(_Outlier(code, period, largest, usual))
        elif code in levels:
            usual = max(levels[code], demand.get(code, 0))
        else:
            usual = _USUAL_COVER * demand.get(code, 0)
        if usual and largest >= SUSPECT_RATIO * usual:
            high.append(_Outlier(code, period, largest, stored_level or usual))

    for outliers, direction in ((high, "far above"), (low, "far below")):
        if outliers:
            first = outliers[0]
            yield (
                f"{len(outliers):,} item(s) have {kind} {direction} their usual level: {first.item!r} has "
                f"{first.quantity:,} for {first.period}, where about {first.usual:,.0f} is usual. "
                f"They may be in another unit, or money. {CHECK_OR_UNDO}"
            )


def _about_forecasts_unlike_sales(
    plant: Plant, tx: Transaction, table: SeriesTable, new_rows: Sequence[Sequence[Any]], tables: Sequence[Table]
) -> list[str]:
    """Compare the forecasts with recent sales: the table as a whole, or else each item's new figures."""
    forecasts = {item: median(figures) for item, figures in _positive_figures(table.rows).items()}
    # Sales in the same import may not be stored yet.
    imported = sorted(row for other in tables if other.kind == "actuals" for row in other.rows)
    sales = series.usual_levels(tx, "actuals", list(forecasts))
    sales |= {item: fmean(figures[-_RECENT_PERIODS:]) for item, figures in _positive_figures(imported).items()}
    compared = [_Comparison(item, forecast, sales[item]) for item, forecast in forecasts.items() if item in sales]
    if len(table.rows) >= _SEVERAL and compared and (warnings := _about_whole_table(plant, tx, compared, imported)):
        return warnings
    new_levels = {item: median(figures) for item, figures in _positive_figures(new_rows).items() if item in sales}
    high = [
        _Comparison(item, level, sales[item])
        for item, level in new_levels.items()
        if level >= _RATIO_FOR_A_FEW * sales[item]
    ]
    if not high:
        return []
    times = median(pair.forecast / pair.sales for pair in high)
    return [_unlike_sales(f"{times:,.0f} times", high, len(compared), plant)]


def _about_whole_table(
    plant: Plant, tx: Transaction, compared: list[_Comparison], imported: Sequence[tuple[str, str, int]]
) -> list[str]:
    """One item may well sell four times as much as before, but nearly all of them at once will not."""
    ratio = _RATIO_FOR_SEVERAL if len(compared) >= _SEVERAL else _RATIO_FOR_A_FEW
    fewest = _SHARE_OF_ITEMS * len(compared)

    high = [pair for pair in compared if pair.forecast >= ratio * pair.sales]
    if len(high) >= fewest:
        times = median(pair.forecast / pair.sales for pair in high)
        return [_unlike_sales(f"{times:,.0f} times", high, len(compared), plant)]

    low = [pair for pair in compared if pair.forecast * ratio <= pair.sales]
    if len(low) >= fewest:
        # An item that sells now and then is rightly forecast far below its usual sale.
        means = _recent_means(plant, tx, [pair.item for pair in low], imported)
        low = [pair._replace(sales=means[pair.item]) for pair in low if pair.forecast * ratio <= means[pair.item]]
    if len(low) >= fewest:
        times = median(pair.sales / pair.forecast for pair in low)
        return [_unlike_sales(f"1/{times:,.0f} of", low, len(compared), plant)]
    return []


def _positive_figures(rows: Sequence[Sequence[Any]]) -> dict[str, list[int]]:
    figures = defaultdict(list)
    for row in rows:
        if row[2] > 0:
            figures[row[0]].append(row[2])
    return figures


def _recent_means(
    plant: Plant, tx: Transaction, codes: list[str], imported: Sequence[tuple[str, str, int]]
) -> dict[str, float]:
    """Return each item's mean sales a period, counting the periods that had none."""
    first = plant.calendar.label(plant.period() - _RECENT_PERIODS)
    last = plant.calendar.label(plant.period() - 1)
    rows = [*series.current_rows(tx, "actuals", codes, first, last), *imported]
    sales = {(item, period): quantity for item, period, quantity in rows if first <= period <= last}
    means: dict[str, float] = defaultdict(float)
    for (item, _), quantity in sales.items():
        means[item] += float(quantity) / _RECENT_PERIODS
    return means


def _unlike_sales(how_much: str, unlike: list[_Comparison], compared: int, plant: Plant) -> str:
    item, forecast, sales = unlike[0]
    return (
        f"The forecasts are about {how_much} recent sales, for {len(unlike):,} of the {compared:,} item(s) with sales: "
        f"{item!r} has {forecast:,.0f} a {plant.calendar.noun}, and has sold about {sales:,.0f}. "
        f"They may be in another unit, or for another length of time. {CHECK_OR_UNDO}"
    )
