"""The data and the rules of the VN2 competition, with a ledger of stock that owes nothing to the planner."""

import csv
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

LEAD_TIME = 2
HOLDING, LOST_SALE = 0.2, 1.0
WEEKS_AVERAGED = 8


@dataclass(frozen=True)
class History:
    """Its arrays have a row for each item, and a column for each week."""

    items: list[str]
    families: list[str]
    first_monday: date
    sales: np.ndarray
    in_stock: np.ndarray

    @classmethod
    def read(cls, file: Path) -> "History":
        header, *rows = csv.reader(file.read_text().splitlines())
        families = {item: family for item, family, *_ in rows}
        figures = {(item, measure): weeks for item, _, measure, *weeks in rows}
        sales = np.array([figures[item, "sales"] for item in families], int)
        in_stock = np.array([figures[item, "in_stock"] for item in families], int) > 0
        return cls(list(families), list(families.values()), date.fromisoformat(header[3]), sales, in_stock)

    @property
    def weeks(self) -> int:
        return self.sales.shape[1]

    def monday(self, week: int) -> date:
        return self.first_monday + timedelta(weeks=week)

    def before(self, week: int) -> "History":
        return replace(self, sales=self.sales[:, :week], in_stock=self.in_stock[:, :week])

    def followed_by(self, sales: np.ndarray, in_stock: np.ndarray) -> "History":
        return replace(
            self, sales=np.column_stack([self.sales, sales]), in_stock=np.column_stack([self.in_stock, in_stock])
        )

    def only(self, rows: np.ndarray) -> "History":
        items = [self.items[row] for row in rows]
        families = [self.families[row] for row in rows]
        return History(items, families, self.first_monday, self.sales[rows], self.in_stock[rows])

    def recent_average(self) -> np.ndarray:
        """Each item's mean over its last eight weeks in stock."""
        age = self.in_stock[:, ::-1].cumsum(axis=1)[:, ::-1]
        counted = self.in_stock & (age <= WEEKS_AVERAGED)
        return (self.sales * counted).sum(axis=1) / counted.sum(axis=1).clip(min=1)


class Position(NamedTuple):
    """All that a policy is shown as a week begins."""

    history: History
    stock: np.ndarray
    arriving: np.ndarray
    """What reaches the shelf this week and the next, a column each."""


# Returns the planned starts, with a row for each item. The first column is this week's order.
Policy = Callable[[Position], np.ndarray]


class Outcome(NamedTuple):
    """By item and order: the plan that was made, and the week in which that order arrived."""

    plans: np.ndarray
    demand: np.ndarray
    left: np.ndarray
    lost: np.ndarray
    is_scored: np.ndarray

    @property
    def costs(self) -> np.ndarray:
        return (HOLDING * self.left + LOST_SALE * self.lost) * self.is_scored

    @property
    def mean_stock(self) -> float:
        return float(self.left[self.is_scored].mean())

    @property
    def service(self) -> float:
        """The share of weeks that were served in full."""
        return float((self.lost[self.is_scored] == 0).mean())

    @property
    def fill_rate(self) -> float:
        return float(1 - self.lost.sum() / self.demand.sum())


def play(data: History, start: int, orders: int, policy: Policy, shows_demand: bool = False) -> Outcome:
    """Let a policy order before each of so many weeks. It sees its own sales, unless `shows_demand`."""
    if not 0 < start <= data.weeks - orders - LEAD_TIME:
        raise SystemExit(f"{orders} orders from week {start} do not all arrive within the {data.weeks} weeks of data.")
    seen = data.before(start)
    usual = seen.recent_average()
    stock = np.ceil(usual).astype(int)
    pipeline = [np.rint(usual).astype(int)] * LEAD_TIME
    plans, left, lost = [], [], []
    for week in range(start, start + orders + LEAD_TIME):
        if week < start + orders:
            plans.append(policy(Position(seen, stock, np.column_stack(pipeline))))
            pipeline.append(plans[-1][:, 0])
        on_shelf = stock + pipeline.pop(0)
        demand = data.sales[:, week]
        sales = np.minimum(demand, on_shelf)
        stock = on_shelf - sales
        left.append(stock)
        lost.append(demand - sales)
        if shows_demand:
            seen = data.before(week + 1)
        else:
            # As in the data, a week that is marked out of stock is one in which nothing could be sold.
            seen = seen.followed_by(sales, data.in_stock[:, week] & (on_shelf > 0))
    scored = slice(start + LEAD_TIME, start + LEAD_TIME + orders)
    return Outcome(
        plans=np.stack(plans, axis=1),
        demand=data.sales[:, scored],
        left=np.column_stack(left[LEAD_TIME:]),
        lost=np.column_stack(lost[LEAD_TIME:]),
        # Where the real store was out of stock, nobody knows what the demand was.
        is_scored=data.in_stock[:, scored],
    )
