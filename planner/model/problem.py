"""One item's planning problem, and its answer."""

from collections.abc import Iterable, Sequence
from operator import index
from typing import Any, Literal, NamedTuple

from planner.model.costs import HoldingCost, Number, ProductionCost, exact

# An upper bound beyond this is reported as no bound.
MOST_UNITS = 10**18


class Problem:
    """One item, seen from the start of the period to decide. Every list starts at that period.

    Args:
        demand: Whole units a period. None is a missing forecast, as is every period past the list.
        production: One curve, or one a period. The last holds for ever.
        holding: Likewise.
        discount: α, with 0 < α ≤ 1.
        stock: Units on hand now.
        safety_stock: The floor under every period's closing stock.
        lead_time: What is started now arrives this many periods later.
        receipts: Supply already on its way, earlier decisions included, by period of arrival.
        ceilings: The most that a missing demand can be, by period.
        max_demand: The ceiling for periods that have none of their own.
        stock_min: The least that can be on hand, when `stock` is only the most.

    Raises:
        ValueError: For a quantity that is not a whole number from zero up, or a discount out of range.
    """

    __slots__ = (
        "ceilings",
        "demand",
        "discount",
        "holding",
        "lead_time",
        "max_demand",
        "production",
        "receipts",
        "safety_stock",
        "stock",
        "stock_min",
    )

    def __init__(
        self,
        demand: Iterable[int | None],
        production: ProductionCost | Sequence[ProductionCost],
        holding: HoldingCost | Sequence[HoldingCost],
        *,
        discount: Number = 1,
        stock: int = 0,
        safety_stock: int = 0,
        lead_time: int = 0,
        receipts: Iterable[int] = (),
        ceilings: Iterable[int | None] = (),
        max_demand: int | None = None,
        stock_min: int | None = None,
    ) -> None:
        self.demand: list[int | None] = _quantities("demand", demand)
        self.production = [production] if isinstance(production, ProductionCost) else production
        self.holding = [holding] if isinstance(holding, HoldingCost) else holding
        self.discount = exact(discount)
        self.stock = _whole("stock", stock)
        self.safety_stock = _whole("safety_stock", safety_stock)
        self.lead_time = _whole("lead_time", lead_time)
        self.receipts = [_whole("receipts", quantity) for quantity in receipts]
        self.ceilings: list[int | None] = _quantities("ceilings", ceilings)
        self.max_demand = None if max_demand is None else _whole("max_demand", max_demand)
        self.stock_min = self.stock if stock_min is None else min(_whole("stock_min", stock_min), self.stock)
        numerator, denominator = self.discount.as_integer_ratio()
        if not 0 < numerator <= denominator:
            raise ValueError(f"discount is {discount}. Give a factor above 0 and at most 1.")
        if not (self.production and isinstance(self.production[0], ProductionCost)):
            raise ValueError("production must be a ProductionCost, or a list of one or more.")
        if not (self.holding and isinstance(self.holding[0], HoldingCost)):
            raise ValueError("holding must be a HoldingCost, or a list of one or more.")

    def __repr__(self) -> str:
        return f"<Problem of {len(self.demand)} periods, with stock {self.stock}>"

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed. A new `stock` is certain unless `stock_min` comes too."""
        arguments = {name: getattr(self, name) for name in self.__slots__}
        if "stock" in changes:
            del arguments["stock_min"]
        return Problem(**(arguments | changes))

    def forecast(self, offset: int) -> int | None:
        return self.demand[offset] if offset < len(self.demand) else None

    def receipt(self, offset: int) -> int:
        return self.receipts[offset] if offset < len(self.receipts) else 0

    def ceiling(self, offset: int) -> int | None:
        own = self.ceilings[offset] if offset < len(self.ceilings) else None
        return self.max_demand if own is None else own


class Solution(NamedTuple):
    """What to start in the first period."""

    quantity: int
    """The least optimal quantity, with missing demand at zero."""
    quantity_max: int | None
    """The same with missing demand at its ceilings; None when nothing bounds it."""
    shortfall: int
    """Units of demand and safety stock that the hard capacity leaves unsupplied."""
    tiers: dict[str, int]
    needed: int | None
    """The fewest leading periods whose forecasts fix the quantity; None while it is provisional."""
    unmet_before_arrival: int = 0
    """Demand that falls short within the lead time, which no decision can now reach."""
    ceilings_used: Sequence[int] = ()
    """The periods, counted from 0, whose ceilings `quantity_max` rests on."""

    @property
    def status(self) -> Literal["optimal", "provisional"]:
        return "optimal" if self.quantity == self.quantity_max else "provisional"

    def summary(self) -> str:
        if self.status == "optimal":
            return f"Make {self.quantity}: optimal, on {self.needed} period(s) of forecast."
        bound = "without bound" if self.quantity_max is None else f"to {self.quantity_max}"
        return f"Make {self.quantity}: provisional, since missing forecasts could raise it {bound}."


def _whole(name: str, quantity: int) -> int:
    try:
        if 0 <= (whole := index(quantity)) <= MOST_UNITS:
            return whole
    except TypeError:
        pass
    raise ValueError(f"{name} holds {quantity!r}. Give whole units, from 0 to 10^18.")


def _quantities(name: str, quantities: Iterable[int | None]) -> list[int | None]:
    listed: list[Any] = list(quantities)
    if not listed or (set(map(type, listed)) == {int} and min(listed) >= 0 and max(listed) <= MOST_UNITS):
        return listed
    return [None if quantity is None else _whole(name, quantity) for quantity in listed]
