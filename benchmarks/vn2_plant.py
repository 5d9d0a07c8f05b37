"""A plant as a VN2 policy. It is fed by files and planned by commands, so an earlier release can play too."""

from datetime import UTC, datetime, time
from pathlib import Path

import numpy as np

from benchmarks.vn2_rules import HOLDING, LEAD_TIME, LOST_SALE, History, Position
from planner.services.views.look_ahead import look_ahead
from tests.support.site import Site

# VN2's units are free, but the planner needs a price. A lost sale saves it, and so costs that much more.
_PRICE = 0.001


class PlantPolicy:
    """Each week it imports what is new, and plans.

    Args:
        has_events: Whether the release knows families and events. If not, weeks out of stock are left out.
        service_level: Takes the place of the price of a lost sale.
        weeks_planned: How many weeks of starts to return. The later ones are from the look-ahead.
    """

    def __init__(self, folder: Path, has_events: bool = True, service_level: str = "", weeks_planned: int = 1) -> None:
        self.site = Site(folder).configure(discount=None, period="week", forecast="history", uncertainty="measured")
        self.has_events = has_events
        self.service_level = service_level
        self.weeks_planned = weeks_planned
        self.weeks_imported = 0

    def __call__(self, position: Position) -> np.ndarray:
        history = position.history
        today = history.monday(history.weeks)
        self.site.now = datetime.combine(today, time(6), UTC)
        if not self.weeks_imported:
            self._import_items(history)
            self._import_receipts(position)
        self._import_sales(history)
        counts = (f"{item},{today},{units}" for item, units in zip(history.items, position.stock, strict=True))
        self.site.load("inventory", "item,period,quantity", *counts)

        orders = self._plan()
        if self.weeks_planned == 1:
            return np.array([[orders[item]] for item in history.items])
        with self.site.plant() as plant:
            plans = {plan.item: plan.quantity for plan in look_ahead(plant, plant.period(), None, self.weeks_planned)}
        assert all(plans[item][0] == orders[item] for item in history.items)
        return np.array([plans[item] for item in history.items])

    def _plan(self) -> dict[str, int]:
        """This week's orders. An item that is blocked, as one without any sales may be, orders nothing."""
        result = self.site.run("plan", "--json")
        assert result.status in (0, 1), result.err
        if blocked := [decision for decision in result.json if decision["quantity"] is None]:
            print(f"  {len(blocked)} item(s) blocked in {blocked[0]['period']}, such as: {blocked[0]['reason']}")
        return {decision["item"]: decision["quantity"] or 0 for decision in result.json}

    def _import_items(self, history: History) -> None:
        rules = [f"production,supplier,,{_PRICE}", f"holding,store,,{HOLDING}"]
        if not self.service_level:
            rules.append(f"shortage,lost,,{LOST_SALE + _PRICE}")
        self.site.costs(*(f"{item},{rule}" for item in history.items for rule in rules))

        columns = {"item": history.items, "lead_time": [str(LEAD_TIME)] * len(history.items)}
        if self.has_events:
            columns["family"] = history.families
        if self.service_level:
            columns["service_level"] = [self.service_level] * len(history.items)
        self.site.load("items", ",".join(columns), *map(",".join, zip(*columns.values(), strict=True)))

    def _import_receipts(self, position: Position) -> None:
        """The opening pipeline. From then on, the plant's own decisions are what is under way."""
        history = position.history
        rows = (
            f"{history.items[row]},{history.monday(history.weeks + ahead)},{position.arriving[row, ahead]}"
            for row, ahead in np.argwhere(position.arriving).tolist()
        )
        self.site.load("receipts", "item,period,quantity", *rows)

    def _import_sales(self, history: History) -> None:
        actuals, events = [], []
        for row, item in enumerate(history.items):
            for week in range(self.weeks_imported, history.weeks):
                if history.in_stock[row, week] or self.has_events:
                    actuals.append(f"{item},{history.monday(week)},{history.sales[row, week]}")
                if not history.in_stock[row, week]:
                    events.append(f"{item},{history.monday(week)},stock_out")
        self.site.load("actuals", "item,period,quantity", *actuals)
        if events and self.has_events:
            self.site.load("events", "item,from,kind", *events)
        self.weeks_imported = history.weeks
