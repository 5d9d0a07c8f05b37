"""Quantities by product and period, on their way to the planner."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from fractions import Fraction

from .planner_api import Row
from .products import Product


class Figures:
    """One of the planner's tables, summed exactly, and made whole only when it is sent."""

    def __init__(self, items: dict[int, Product], to_whole: Callable[[Fraction], int]) -> None:
        self._items = items
        self._to_whole = to_whole
        self._totals: dict[tuple[str, date], Fraction] = defaultdict(Fraction)

    def add(self, product: int, period: date, quantity: Fraction | int) -> None:
        if product in self._items:
            self._totals[self._items[product].code, period] += quantity

    def rows(self) -> list[Row]:
        return [
            {"item": code, "period": str(period), "quantity": self._to_whole(total)}
            for (code, period), total in sorted(self._totals.items())
        ]
