"""Deciding routine items on arrays: those on their own whose stock is known, and whose plan is proven and untroubled.

Most of a large plant is routine. Each step here works on all such items at once, and drops those that turn out to be
exceptions. `decide` takes these up one by one. It gives the same for a routine item too, which replay checks.

Tables are items × periods. This module loads numpy.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from planner.model.batch import Flags, Indices, Wholes
from planner.model.columns import MISSING, Problems, Solutions, solve_columns
from planner.plant.assumptions import Assumptions
from planner.plant.costs.columns import Outlooks
from planner.plant.deciding.fingerprint import Figures, routine_fingerprints
from planner.plant.deciding.stock import is_worth_keeping
from planner.plant.decision_columns import DecisionColumns
from planner.plant.decisions import CeilingRun
from planner.plant.input_columns import InputColumns
from planner.plant.inputs import StockPoint, corrections
from planner.plant.items import Item
from planner.plant.orders.book import NO_ORDERS, OrderBook
from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series

# One item that is projected from further back would widen the tables of all the others.
_MOST_PERIODS_BACK = 100
# The tables' guards allow no larger figure, and sums of these stay well within 64 bits.
_MOST_UNITS = 10**12
_MOST_CELLS = 4_000_000
_USUAL_SHARE = 0.99


@dataclass
class Routine:
    """Routine items, with an entry for each in every list."""

    items: list[Item]
    decisions: DecisionColumns
    inputs: InputColumns
    """Of their whole batch."""
    next_windows: list[int]
    """Of the next period's decisions."""
    trails: dict[str, list[StockPoint]]
    """Of the items whose stock was projected: the points that are worth keeping, and those that tell of a loss."""
    above_ceiling: list[str]
    """The items that have a forecast above their `max_demand`."""

    def trail_from_start(self, code: str) -> list[StockPoint]:
        count = self.inputs.counts[code]
        start = self.inputs.starts.get(code) or StockPoint(count.period, count.quantity, count.quantity)
        return [start, *self.trails.get(code, ())]


class _Flows(NamedTuple):
    """What comes and goes in a run of periods."""

    forecast: Wholes
    """As consumed, and raised to the orders. MISSING where there is no forecast."""
    orders: Wholes
    actuals: Wholes
    """MISSING where there is none."""
    supply: Wholes


def decide_routine(
    inputs: InputColumns, outlooks: Outlooks, assumptions: Assumptions, look_ahead: int
) -> Routine | None:
    """Decide those of the items that are routine, if any. Each must have a count, and nothing but `inputs`."""
    codes = [item.code for item in outlooks.items]
    periods_back = inputs.period - np.array(inputs.projected_from(codes))
    today = min(periods_back.max(), _MOST_PERIODS_BACK)
    flows, is_routine = _flows(inputs, outlooks, today)
    stock, lost, is_stock_known = _projected(inputs, codes, flows, periods_back, today)

    demand = flows.forecast[:, today:]
    known = (demand != MISSING).sum(axis=1)
    is_routine &= is_stock_known & _has_no_gaps(demand, flows.orders[:, today:], known)
    is_routine &= ~_may_fall_short(outlooks, demand, look_ahead)
    if inputs.books:
        is_routine &= ~_has_orders_to_build_ahead(inputs, outlooks)
    receipts = flows.supply[:, today:] * (np.arange(demand.shape[1]) < outlooks.reach[:, None])

    candidates = np.flatnonzero(is_routine)
    if not len(candidates):
        return None
    outlooks = outlooks.of(candidates)
    problems = outlooks.problems(demand[candidates], stock[candidates, -1], receipts=receipts[candidates])
    solutions = solve_columns(problems)

    untroubled = np.flatnonzero(_is_untroubled(problems, solutions))
    if not len(untroubled):
        return None
    outlooks = outlooks.of(untroubled)
    places = candidates[untroubled]
    problems = problems.of(untroubled)
    decisions = _decisions(inputs, outlooks, problems, solutions.of(untroubled), assumptions)
    decided = decisions.own["item"]
    trails = _trails(decided, stock[places], lost[places], periods_back[places], inputs.period)
    is_above = (problems.max_demand != MISSING) & (problems.demand.max(axis=1) > problems.max_demand)
    above_ceiling = list(compress(decided, is_above.tolist()))
    return Routine(outlooks.items, decisions, inputs, outlooks.next_window.tolist(), trails, above_ceiling)


class _Rows(NamedTuple):
    """All the items' rows of one series, end to end."""

    item: Indices
    offset: Wholes
    quantity: Wholes

    @classmethod
    def of(cls, inputs: InputColumns, name: str, codes: Sequence[str]) -> "_Rows":
        column = inputs.series.get(name, {})
        return cls.joining([column.get(code, NOTHING) for code in codes] if column else [])

    @classmethod
    def in_books(cls, books: Sequence[OrderBook], name: str) -> "_Rows":
        listed = list(map(attrgetter(name), books))
        return cls.joining(listed if any(map(attrgetter("offsets"), listed)) else [])

    @classmethod
    def joining(cls, listed: Sequence[Series]) -> "_Rows":
        offsets = [series.offsets for series in listed]
        lengths = np.fromiter(map(len, offsets), np.intp, len(listed))
        return cls(
            np.arange(len(listed)).repeat(lengths),
            np.fromiter(chain.from_iterable(offsets), np.int64, lengths.sum()),
            np.fromiter(chain.from_iterable([series.quantities for series in listed]), np.int64, lengths.sum()),
        )

    def due_within(self, reach: Wholes) -> "_Rows":
        """Return the open order lines that are due within each item's reach. One that is overdue is due now."""
        kept = self.offset < reach[self.item]
        return _Rows(self.item[kept], np.maximum(self.offset[kept], 0), self.quantity[kept])

    @classmethod
    def consumed(cls, inputs: InputColumns, items: Sequence[Item], reach: Wholes) -> "_Rows":
        """Return what other periods' orders and sales use up of each forecast."""
        rows = [
            (place, offset, units)
            for place, item in enumerate(items if inputs.consumption else ())
            for offset, units in inputs.inputs_of(item, None).consumed(0).items()
            if offset < reach[place]
        ]
        return cls(*np.array(rows, np.int64).reshape(-1, 3).T)

    @classmethod
    def corrected_by_reports(cls, inputs: InputColumns, codes: Sequence[str]) -> "_Rows":
        """Return what reported production adds to the supply that was decided."""
        produced = inputs.series.get("produced", {})
        rows = [
            (item, offset, units)
            for item, code in enumerate(codes if produced else ())
            if code in produced
            for offset, units in corrections(produced[code], inputs.replaced[code])
        ]
        return cls(*np.array(rows, np.int64).reshape(-1, 3).T)


def _flows(inputs: InputColumns, outlooks: Outlooks, today: int) -> tuple[_Flows, Flags]:
    """Lay the series out so that the column `today` is the present period. Also say which items fit in the tables."""
    codes = [item.code for item in outlooks.items]
    series = {
        name: _Rows.of(inputs, name, codes) for name in ("forecasts", "orders", "actuals", "receipts", "arrivals")
    }
    series["reports"] = _Rows.corrected_by_reports(inputs, codes)
    books = [inputs.books.get(code, NO_ORDERS) for code in codes] if inputs.books else []
    series |= {name: _Rows.in_books(books, name) for name in ("shipped", "received", "stood_in", "turned_away")}
    series |= {name: _Rows.in_books(books, name).due_within(outlooks.reach) for name in ("sales", "supply")}
    series["consumed"] = _Rows.consumed(inputs, outlooks.items, outlooks.reach)
    periods_ahead = _periods_ahead(series.values(), len(codes))
    fits = np.ones(len(codes), np.bool_)

    def table(*names: str, filler: int = 0) -> Wholes:
        cells = np.full((len(codes), today + periods_ahead), filler)
        for item, offset, quantity in map(series.__getitem__, names):
            fits[item[(offset >= periods_ahead) | (abs(quantity) > _MOST_UNITS)]] = False
            within = (offset >= -today) & (offset < periods_ahead)
            places = item[within] * cells.shape[1] + today + offset[within]
            np.add.at(cells.ravel(), places, quantity[within] - filler)
        return cells

    forecast = table("forecasts", filler=MISSING)
    if inputs.consumption:
        np.subtract(forecast, table("consumed"), out=forecast, where=forecast != MISSING)
    if len(series["turned_away"].item):
        np.subtract(forecast, np.minimum(forecast, table("turned_away")), out=forecast, where=forecast != MISSING)
    orders = table("orders", "sales", "shipped")
    np.maximum(forecast, orders, out=forecast, where=forecast != MISSING)
    supply = table("receipts", "arrivals", "reports", "supply", "received")
    if inputs.books:
        supply -= table("stood_in")
    flows = _Flows(forecast, orders, table("actuals", filler=MISSING), supply)
    return flows, fits & (flows.supply >= 0).all(axis=1)


def _periods_ahead(series: Iterable[_Rows], items: int) -> int:
    """Return the tables' width from today on. A few items with far longer series must not widen them for all."""
    lengths = np.ones(items, np.int64)
    for rows in series:
        np.maximum.at(lengths, rows.item, rows.offset + 1)
    usual = np.sort(lengths)[int(items * _USUAL_SHARE)]
    return int(min(lengths.max(), 2 * usual, _MOST_CELLS // items))


def _projected(
    inputs: InputColumns, codes: Sequence[str], flows: _Flows, periods_back: Wholes, today: int
) -> tuple[Wholes, Wholes, Flags]:
    """Return the opening stock of the periods up to the present, and the actual demand that each has just lost.

    Also say whether it is known exactly: from a certain start, through periods with an actual or a forecast.
    """
    counted = np.array([inputs.counts[code].quantity for code in codes])
    stock = np.empty((len(codes), today + 1), np.int64)
    stock[:, 0] = counted
    is_known = (periods_back <= today) & (counted >= 0)
    if inputs.starts:
        points = [inputs.starts.get(code) for code in codes]
        resumed = np.flatnonzero([point is not None for point in points])
        starts = list(filter(None, points))
        stock[resumed, 0] = [point.most for point in starts]
        is_known[resumed] &= np.array([point.most == point.least and not point.gap for point in starts], np.bool_)
    is_known &= (stock[:, 0] >= 0) & (stock[:, 0] <= _MOST_UNITS)

    lost = np.zeros_like(stock)
    for column in range(today):
        has_begun = periods_back >= today - column
        has_actual = flows.actuals[:, column] != MISSING
        demand = np.where(has_actual, flows.actuals[:, column], flows.forecast[:, column])
        is_known &= ~has_begun | (demand != MISSING)
        closing = stock[:, column] + has_begun * (flows.supply[:, column] - demand)
        stock[:, column + 1] = np.maximum(closing, 0)
        lost[:, column + 1] = has_actual * np.maximum(-closing, 0)
    return stock, lost, is_known


def _has_no_gaps(demand: Wholes, orders: Wholes, known: Wholes) -> Flags:
    """Say whether the forecasts are those of the first `known` periods, and nothing is ordered after them."""
    is_later = np.arange(demand.shape[1]) >= known[:, None]
    has_later_demand = (is_later & ((demand != MISSING) | (orders > 0))).any(axis=1)
    return np.asarray((known > 0) & ~has_later_demand)


def _may_fall_short(outlooks: Outlooks, demand: Wholes, look_ahead: int) -> Flags:
    """Say whether making each period's demand in that period could run into a hard limit."""
    starts = np.arange(min(look_ahead, demand.shape[1]))
    arrivals = starts + outlooks.costs.lead_time[:, None]
    due = np.take_along_axis(demand, np.minimum(arrivals, demand.shape[1] - 1), axis=1)
    floor = np.array([item.safety_stock for item in outlooks.items])
    is_above = due + floor[:, None] > outlooks.capacities(len(starts))
    return np.asarray((is_above & (due != MISSING) & (arrivals < demand.shape[1])).any(axis=1))


def _has_orders_to_build_ahead(inputs: InputColumns, outlooks: Outlooks) -> Flags:
    """Say whether any period's named orders exceed a hard limit, so that they take other periods' supply first."""
    least_capacity = outlooks.capacities(int(outlooks.reach.max()) + 1).min(axis=1)
    sales = _Rows.in_books([inputs.books.get(item.code, NO_ORDERS) for item in outlooks.items], "sales")
    due = np.maximum(sales.offset, 0)
    width = due.max(initial=0) + 1
    cells, cell_of_line = np.unique(sales.item * width + due, return_inverse=True)
    most_due = np.zeros(len(least_capacity))
    np.maximum.at(most_due, cells // width, np.bincount(cell_of_line, sales.quantity))
    return np.asarray(most_due > least_capacity)


def _is_untroubled(problems: Problems, solutions: Solutions) -> Flags:
    """Say whether the quantity is proven, nothing is lacking by the time that it arrives, and the stock has room."""
    is_proven = solutions.settled & (solutions.quantity == solutions.quantity_max)
    is_supplied = (solutions.shortfall == 0) & (solutions.unmet_before_arrival == 0)
    supply = problems.receipts[:, 0] + solutions.quantity * (problems.costs.lead_time == 0)
    most_stock = problems.stock + np.maximum(supply - problems.demand[:, 0], 0)
    holding = problems.costs.holding.first
    room = np.where(np.isinf(holding.price), holding.start, np.inf).min(axis=0)
    return np.asarray(is_proven & is_supplied & (most_stock <= room))


def _decisions(
    inputs: InputColumns, outlooks: Outlooks, problems: Problems, solutions: Solutions, assumptions: Assumptions
) -> DecisionColumns:
    calendar = assumptions.calendar
    period = inputs.period
    codes = [item.code for item in outlooks.items]
    counted_in = np.array([inputs.counts[code].period for code in codes], np.int64)
    known = (problems.demand != MISSING).sum(axis=1)
    quantity = solutions.quantity.tolist()
    decisions = DecisionColumns(
        shared={
            "period": calendar.label(period),
            "revision": 1,
            "status": "optimal",
            "unmet": 0,
            "backlog": 0,
            "gap": 0.0,
            "horizon": "infinite",
            "quality": "exact",
        },
        own={
            "item": codes,
            "quantity": quantity,
            "quantity_max": quantity,
            "tiers": outlooks.tiers(solutions.quantity),
            "opening_stock": problems.stock.tolist(),
            "stock_source": ["counted" if is_today else "projected" for is_today in (counted_in == period).tolist()],
            "counted_in": _labels(counted_in, calendar),
            "window": outlooks.window.tolist(),
            # Past a cut window only ceilings speak, and they are not forecasts.
            "needed": np.minimum(solutions.needed, outlooks.window).tolist(),
            "closed_form": [None if periods == MISSING else periods for periods in outlooks.closed_form.tolist()],
            "through": _labels(period + outlooks.window - 1, calendar),
            "arrives": _labels(period + outlooks.costs.lead_time, calendar),
        },
    )
    if (known < outlooks.window).any() or solutions.ceilings_through.any():
        decisions.own |= _beyond_forecasts(outlooks, solutions, period + known, period, calendar)
    figures = Figures(
        outlooks.marshalled_curves(),
        outlooks.reach.tolist(),
        outlooks.cut.tolist(),
        demand=_leading(problems.demand, known),
        receipts=_receipts(problems.receipts),
    )
    decisions.own["fingerprint"] = routine_fingerprints(outlooks.items, decisions, figures, assumptions)
    decisions.share_what_is_alike("stock_source", "counted_in", "window", "closed_form", "through", "arrives")
    return decisions


def _beyond_forecasts(
    outlooks: Outlooks, solutions: Solutions, first_missing: Wholes, period: int, calendar: Calendar
) -> dict[str, Sequence[Any]]:
    """Return the fields that name the periods without a forecast, and the ceilings that stood in for them."""
    label = calendar.label
    firsts = first_missing.tolist()
    window_ends = (period + outlooks.window).tolist()
    missing = [
        [[label(first), label(end - 1)]] if first < end else [] for first, end in zip(firsts, window_ends, strict=True)
    ]
    ceilings: list[list[CeilingRun]] = [
        [{"from": label(first), "to": label(end - 1), "quantity": item.max_demand}]
        if first < end and item.max_demand is not None
        else []
        for item, first, end in zip(outlooks.items, firsts, (period + solutions.ceilings_through).tolist(), strict=True)
    ]
    return {"missing": missing, "ceilings": ceilings}


def _labels(periods: Wholes, calendar: Calendar) -> list[str]:
    return list(map(calendar.label, periods.tolist()))


def _leading(table: Wholes, lengths: Wholes) -> list[list[int]]:
    """Return each row, as far as its length."""
    rows: list[list[int]] = table[:, : lengths.max(initial=0)].tolist()
    for row, length in zip(rows, lengths.tolist(), strict=True):
        del row[length:]
    return rows


def _receipts(table: Wholes) -> dict[int, list[tuple[int, int]]]:
    """Return the offsets and units that are on their way, by the place of each item that has any."""
    by_item: dict[int, list[tuple[int, int]]] = {}
    items, offsets = table.nonzero()
    for item, offset, units in zip(items.tolist(), offsets.tolist(), table[items, offsets].tolist(), strict=True):
        by_item.setdefault(item, []).append((offset, units))
    return by_item


def _trails(
    codes: Sequence[str], stock: Wholes, lost: Wholes, periods_back: Wholes, period: int
) -> dict[str, list[StockPoint]]:
    trails: dict[str, list[StockPoint]] = {code: [] for code in compress(codes, periods_back.tolist())}
    for column, point_period in enumerate(range(period + 1 - stock.shape[1], period + 1)):
        is_wanted = (lost[:, column] > 0) | is_worth_keeping(point_period, period)
        items = np.flatnonzero(is_wanted & (periods_back > period - point_period))
        cells = zip(items.tolist(), stock[items, column].tolist(), lost[items, column].tolist(), strict=True)
        for item, units, units_lost in cells:
            trails[codes[item]].append(StockPoint(point_period, units, units, lost=units_lost))
    return trails
