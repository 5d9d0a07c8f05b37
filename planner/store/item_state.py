"""Each item's latest forecast request and stock points: what spares a cycle from reading history."""

from collections.abc import Sequence
from typing import NamedTuple

import orjson
from typing_extensions import TypedDict

from planner.plant.inputs import StockPoint
from planner.plant.periods import Calendar, timestamp
from planner.store.transaction import Transaction


class ItemState(NamedTuple):
    """A row of `item_state`."""

    item: str
    period: str
    """The period whose forecasts, with those of the next, are being asked for."""
    next_period: str
    through: str
    """The last period whose forecast the decision for `period` needs."""
    next_through: str
    """The last period whose forecast that decision or the next one needs."""
    proven: int
    """1 if the decision needs no further forecast, and otherwise 0."""
    count_row: int | None
    """The count that the stock points descend from."""
    stock_points: str

    @property
    def points(self) -> list[StockPoint]:
        return [StockPoint(*cells) for cells in orjson.loads(self.stock_points)]


class ForecastRequest(TypedDict):
    """The forecasts that one decision is still waiting for."""

    item: str
    decision_period: str
    needed_by: str
    periods: list[str]


def points_text(points: Sequence[StockPoint]) -> str:
    """Encode stock points: each one's fields up to `record`, and `opened` too if that is not zero."""
    return orjson.dumps([point[: 6 if point.opened else 5] for point in points]).decode()


def states(tx: Transaction, codes: list[str]) -> dict[str, ItemState]:
    sql = f"SELECT {', '.join(ItemState._fields)} FROM item_state WHERE item IN {tx.listed('codes')}"
    return {row[0]: ItemState._make(row) for row in tx.rows(sql, codes=codes)}


def save(tx: Transaction, changed: Sequence[ItemState]) -> None:
    if changed:
        tx.run(f"DELETE FROM item_state WHERE item IN {tx.listed('codes')}", codes=[state.item for state in changed])
        tx.insert("item_state", ItemState._fields, changed)


def name_periods(tx: Transaction, calendar: Calendar, periods: range) -> None:
    """Give the view of open requests a run of periods to list, each with its decision time."""
    due_times = [(calendar.label(period), timestamp(calendar.due(period))) for period in periods]
    span = {"low": due_times[0][0], "high": due_times[-1][0]}
    known = tx.rows("SELECT period, due_at FROM periods WHERE period BETWEEN :low AND :high", **span)
    if set(known) - set(due_times):
        # The decision time or the time zone has been changed.
        tx.run("DELETE FROM periods WHERE period BETWEEN :low AND :high", **span)
        known = []
    if missing := sorted(set(due_times) - set(known)):
        tx.insert("periods", ("period", "due_at"), missing)


def open_requests(tx: Transaction, codes: list[str] | None) -> list[ForecastRequest]:
    """Read the open forecast requests, gathered by item and by the decision that waits for them."""
    only = "" if codes is None else f"WHERE item IN {tx.listed('codes')}"
    sql = f"SELECT item, decision_period, needed_by, period FROM open_forecast_requests {only} ORDER BY 1, 2, 4"
    gathered: dict[tuple[str, str, str], list[str]] = {}
    for item, decision_period, needed_by, period in tx.rows(sql, codes=codes):
        gathered.setdefault((item, decision_period, needed_by), []).append(period)
    return [
        {"item": item, "decision_period": decision_period, "needed_by": needed_by, "periods": periods}
        for (item, decision_period, needed_by), periods in gathered.items()
    ]


def counts_by_sql_after(tx: Transaction, period: str) -> Sequence[tuple[str, str]]:
    """Find the item and period of each queued count that another system has dated after a period."""
    sql = """SELECT item, last_period FROM changes c WHERE kind = 'inventory' AND last_period > :period AND EXISTS (
                 SELECT 1 FROM inventory WHERE item = c.item AND period = c.last_period AND import_seq IS NULL)"""
    return tx.rows(sql, period=period)


def with_new_figures(tx: Transaction) -> set[str]:
    """Find the items whose inputs have changed since a cycle last reviewed them."""
    return {item for (item,) in tx.rows("SELECT DISTINCT item FROM changes WHERE kind <> 'advance'")}
