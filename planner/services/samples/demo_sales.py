"""What the demo's customers buy, and what its sales office expects. Every figure in it is invented."""

import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import pi, sin

from planner.plant.periods import Calendar
from planner.plant.tables import SeriesTable
from planner.services.samples.demo_plant import FORECAST_FROM_HISTORY, NEW_PRODUCT, Product

_FORECAST_DAYS = 60
_LAUNCH_FORECAST_DAYS = 7
_WEEKEND_SHARE = 0.6
# Days are counted from day one. The campaign is a whole week, so that it weighs the same whichever weekday that is.
_CAMPAIGN_DAYS = range(15, 22)
_CAMPAIGN_FACTOR = 3
_RUSH_ITEM = "GEARBOX"
_RUSH_DAY = 18
_RUSH_QUANTITY = 300


@dataclass(frozen=True)
class Sales:
    calendar: Calendar
    day_one: int
    products: Sequence[Product]
    uses_history: bool
    """Whether the planner forecasts from history. If not, the sales office must forecast every product."""

    def rush_order(self) -> list[SeriesTable]:
        """One large order, with a ceiling for its day, since it is far above the usual one."""
        rows = [(_RUSH_ITEM, self.calendar.label(self.day_one + _RUSH_DAY), _RUSH_QUANTITY)]
        return [SeriesTable("ceilings", rows), SeriesTable("orders", rows)]

    def forecasts(self, period: int) -> SeriesTable:
        rows = [
            (product.code, self.calendar.label(day), round(self._expected(product, day)))
            for product in self.products
            for day in range(period, self._forecast_end(product, period))
        ]
        return SeriesTable("forecasts", rows)

    def actuals(self, periods: Iterable[int]) -> SeriesTable:
        rows = [
            (product.code, self.calendar.label(period), self._sold(product, period))
            for period in periods
            for product in self.products
            if product.demand and self._is_on_sale(product, period)
        ]
        return SeriesTable("actuals", rows)

    def _is_on_sale(self, product: Product, period: int) -> bool:
        return product.code != NEW_PRODUCT or period >= self.day_one

    def _forecast_end(self, product: Product, period: int) -> int:
        if not product.demand or (self.uses_history and product.code in FORECAST_FROM_HISTORY):
            return period
        return period + (_LAUNCH_FORECAST_DAYS if product.code == NEW_PRODUCT else _FORECAST_DAYS)

    def _expected(self, product: Product, period: int) -> float:
        if not self._is_on_sale(product, period):
            return 0
        day = period - self.day_one
        weekday = _WEEKEND_SHARE if self.calendar.first_day(period).weekday() >= 5 else 1
        wave = 1 + 0.08 * sin(2 * pi * day / 30 + len(product.code))
        campaign = _CAMPAIGN_FACTOR if product.code == "PUMP" and day in _CAMPAIGN_DAYS else 1
        return product.demand * weekday * wave * campaign

    def _sold(self, product: Product, period: int) -> int:
        day = period - self.day_one
        if (product.code, day) == (_RUSH_ITEM, _RUSH_DAY):
            return _RUSH_QUANTITY
        # Seeded by the day's number, so that there are only seven demos: one for each weekday.
        error = random.Random(f"{product.code} {day}").uniform(-0.1, 0.1)
        return round(self._expected(product, period) * (1 + error))
