"""One item's planning problem, and its answer."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import ceil
from operator import index
from typing import Any, Literal, NamedTuple

from planner.model.costs import SCALE, CostError, HoldingCost, Number, ProductionCost, exact, in_period, scaled
from planner.model.spreads import Spread, spread_of

# An upper bound beyond this is reported as no bound.
MOST_UNITS = 10**18
MOST_COVER = 1000
LEAST_SERVICE, MOST_SERVICE = 0.5, 0.9999


class Problem:
    """One item, seen from the start of the period to decide. Every list starts at that period.

    Args:
        demand: Whole units a period. None is a missing forecast, as is every period past the list. An uncertain
            one is a mapping from quantity to probability, or a `Gamma`.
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
        backlog: The price of a unit that is late, each period. Unmet demand then waits, and stock may be negative.
        safety_cover: The floor as periods of coming demand. The larger of this and `safety_stock` counts.
        demand_min: The least that a missing demand can be, by period: firm orders.
        leads: The lead time of each period's start, where it varies. The last holds for ever. Later starts never
            arrive earlier, and of those that arrive together only the first may have any capacity.
        firm: Starts that are already fixed, by period from 0. The others are planned around them.
        setup: Paid once in each period in which any is made: one price, or one a period. The last holds for ever.
        min_lot: The least that can be started in a period, if any is.
        multiple: The pack that it comes in.
        service_level: The chance of meeting a period's uncertain demand in full. It takes the place of a price.
        buffers: A floor for each period, where that is higher than the others. The last holds for ever.

    Raises:
        ValueError: For a quantity that is not a whole number from zero up, or a discount out of range.
        CostError: For a backlog price so low that never delivering would be cheapest, and for uncertain demand
            with no price on going without.
    """

    __slots__ = (
        "backlog",
        "buffers",
        "ceilings",
        "demand",
        "demand_min",
        "discount",
        "firm",
        "holding",
        "lead_time",
        "leads",
        "max_demand",
        "min_lot",
        "multiple",
        "production",
        "receipts",
        "safety_cover",
        "safety_stock",
        "service_level",
        "spreads",
        "stock",
        "stock_min",
    )

    def __init__(
        self,
        demand: Iterable[int | Mapping[int, Number] | Spread | None],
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
        backlog: Number | None = None,
        safety_cover: Number = 0,
        demand_min: Iterable[int] = (),
        leads: Sequence[int] = (),
        firm: Mapping[int, int] | None = None,
        setup: Number | Sequence[Number] | None = None,
        min_lot: int | None = None,
        multiple: int | None = None,
        service_level: Number | None = None,
        buffers: Iterable[int] = (),
    ) -> None:
        self.demand, self.spreads = _demand(demand)
        """Expected whole units; and for uncertain demand, each period's spread."""
        self.service_level = None if service_level is None else float(exact(service_level))
        self.buffers = [_whole("buffers", units) for units in buffers] if buffers else []
        self.production = [production] if isinstance(production, ProductionCost) else production
        self.holding = [holding] if isinstance(holding, HoldingCost) else holding
        self.discount = exact(discount)
        self.backlog = None if backlog is None else Fraction(scaled(backlog), SCALE)
        least = 0 if backlog is None else -MOST_UNITS
        self.stock = _whole("stock", stock, least)
        self.safety_cover: Fraction | int = exact(safety_cover) if safety_cover else 0
        self.demand_min = [_whole("demand_min", quantity) for quantity in demand_min]
        self.leads = leads
        self.firm = {_whole("firm", offset): _whole("firm", units) for offset, units in firm.items()} if firm else {}
        self.safety_stock = _whole("safety_stock", safety_stock)
        self.lead_time = _whole("lead_time", leads[0] if leads else lead_time)
        self.receipts = [_whole("receipts", quantity) for quantity in receipts]
        self.ceilings: list[int | None] = _quantities("ceilings", ceilings)
        self.max_demand = None if max_demand is None else _whole("max_demand", max_demand)
        self.stock_min = self.stock if stock_min is None else min(_whole("stock_min", stock_min, least), self.stock)
        numerator, denominator = self.discount.as_integer_ratio()
        if not 0 < numerator <= denominator:
            raise ValueError(f"discount is {discount}. Give a factor above 0 and at most 1.")
        if not (self.production and isinstance(self.production[0], ProductionCost)):
            raise ValueError("production must be a ProductionCost, or a list of one or more.")
        if not (self.holding and isinstance(self.holding[0], HoldingCost)):
            raise ValueError("holding must be a HoldingCost, or a list of one or more.")
        self.min_lot = _whole("min_lot", min_lot) if min_lot else 0
        self.multiple = 1 if multiple is None else _whole("multiple", multiple, 1)
        if setup is not None:
            self.production = _with_setups(self.production, setup)
        if not 0 <= self.safety_cover <= MOST_COVER:
            raise ValueError(f"safety_cover is {safety_cover}. Give 0 to {MOST_COVER:,} periods.")
        if self.backlog is not None:
            check_backlog(self.backlog, self.production, self.discount, max(leads, default=self.lead_time))
        if self.service_level is not None and not LEAST_SERVICE <= self.service_level <= MOST_SERVICE:
            raise ValueError(f"service_level is {service_level}. Give {LEAST_SERVICE} to {MOST_SERVICE}.")
        if self.spreads and not self.prices_unmet_demand:
            raise CostError("Uncertain demand needs a price on going without: a shortage, backlog or service_level.")

    def __repr__(self) -> str:
        return f"<Problem of {len(self.demand)} periods, with stock {self.stock}>"

    def __copy__(self) -> "Problem":
        # Rolling a plan makes one for each item and period, and the general way is five times as slow.
        other = object.__new__(type(self))
        other.demand, other.spreads, other.demand_min = self.demand, self.spreads, self.demand_min
        other.production, other.holding, other.discount = self.production, self.holding, self.discount
        other.stock, other.stock_min, other.receipts = self.stock, self.stock_min, self.receipts
        other.safety_stock, other.safety_cover, other.buffers = self.safety_stock, self.safety_cover, self.buffers
        other.lead_time, other.leads, other.firm = self.lead_time, self.leads, self.firm
        other.ceilings, other.max_demand = self.ceilings, self.max_demand
        other.backlog, other.service_level = self.backlog, self.service_level
        other.min_lot, other.multiple = self.min_lot, self.multiple
        return other

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some arguments changed. A new `stock` is certain unless `stock_min` comes too."""
        arguments = {name: getattr(self, name) for name in self.__slots__ if name != "spreads"}
        arguments["demand"] = self.entries
        if "stock" in changes:
            del arguments["stock_min"]
        if "production" in changes and self.production[0].setup is not None:
            arguments["setup"] = [Fraction(curve.setup or 0, SCALE) for curve in self.production]
        return Problem(**(arguments | changes))

    @property
    def entries(self) -> Sequence[int | Spread | None]:
        """The demand as it was given."""
        return [self.spread(n) or units for n, units in enumerate(self.demand)] if self.spreads else self.demand

    def spread(self, offset: int) -> Spread | None:
        return self.spreads[offset] if offset < len(self.spreads) else None

    def expected(self) -> "Problem":
        """With each uncertain demand at its mean."""
        if not self.spreads:
            return self
        certain = copy(self)
        certain.spreads = []
        return certain

    @property
    def prices_unmet_demand(self) -> bool:
        today = self.production[0]
        return bool(self.service_level or self.backlog or (today.shortage and not today.last_resort))

    @property
    def has_moving_floor(self) -> bool:
        return bool(self.safety_cover or self.buffers)

    @property
    def has_lots(self) -> bool:
        return self.multiple > 1 or self.min_lot > 1 or self.production[0].setup is not None

    def lot_for(self, units: int) -> int:
        """The least quantity that keeps the lot rules and is no less than the units."""
        return -(-max(units, self.min_lot) // self.multiple) * self.multiple if units > 0 else 0

    def forecast(self, offset: int) -> int | None:
        return self.demand[offset] if offset < len(self.demand) else None

    def least(self, offset: int) -> int:
        """The forecast, or else the least that is known to be due."""
        if (forecast := self.forecast(offset)) is not None:
            return forecast
        return self.demand_min[offset] if offset < len(self.demand_min) else 0

    def least_demand(self, count: int) -> list[int]:
        """The same for each of the first periods."""
        if self.demand_min:
            return [self.least(offset) for offset in range(count)]
        listed = [forecast or 0 for forecast in self.demand[:count]]
        return listed + [0] * (count - len(listed))

    @property
    def cover_periods(self) -> int:
        """How many later periods' demand a floor depends on."""
        return ceil(self.safety_cover)

    def floor(self, offset: int) -> int:
        """The safety stock at the end of a period, with missing demand at its least."""
        if not (self.safety_cover or self.buffers):
            return self.safety_stock
        return self.floors([self.least(n) for n in range(offset, offset + self.cover_periods + 1)], offset)[0]

    def floors(self, demand: Sequence[int], first: int = 0) -> list[int]:
        """The same for each period of the given demand, which starts at `first` and has none after it."""
        whole, part = divmod(self.safety_cover, 1)
        sums = list(accumulate([*demand, *[0] * (self.cover_periods + 1)]))
        return [
            max(
                self.safety_stock,
                in_period(self.buffers, first + n) if self.buffers else 0,
                sums[n + whole] - sums[n] + (ceil(part * (sums[n + whole + 1] - sums[n + whole])) if part else 0),
            )
            for n in range(len(demand))
        ]

    def lead(self, offset: int) -> int:
        return in_period(self.leads, offset) if self.leads else self.lead_time

    def plain(self) -> "Problem":
        """The same first decision, with one lead time and no later firm orders.

        A firm order is a receipt, from a period in which nothing more can be had. Each period of arrival gets the
        curve of the start that serves it.
        """
        later = {offset: quantity for offset, quantity in self.firm.items() if offset}
        if not (self.leads or later):
            return self
        even, curves = copy(self), self.production
        if later:
            curves = [*curves, *[curves[-1]] * (max(later) + 2 - len(curves))]
            even.receipts = self.receipts + [0] * (max(later) + max(map(self.lead, later)) + 1 - len(self.receipts))
            for offset, quantity in later.items():
                curves[offset] = _moved(curves[offset], self.discount, None)
                even.receipts[offset + self.lead(offset)] += quantity
        even.leads, even.firm = (), {0: self.firm[0]} if 0 in self.firm else {}
        even.production = _by_arrival(curves, self.leads, self.discount) if self.leads else curves
        return even

    def receipt(self, offset: int) -> int:
        return self.receipts[offset] if offset < len(self.receipts) else 0

    def ceiling(self, offset: int) -> int | None:
        own = self.ceilings[offset] if offset < len(self.ceilings) else None
        return self.max_demand if own is None else own


def _with_setups(production: Sequence[ProductionCost], setup: Number | Sequence[Number]) -> Sequence[ProductionCost]:
    one = isinstance(setup, str) or not isinstance(setup, Iterable)
    prices: list[int] = [scaled(price) for price in ([setup] if one else setup)]  # type: ignore[union-attr,arg-type]
    count, priced = max(len(production), len(prices)), any(prices)
    pairs = [(in_period(production, n), in_period(prices, n) if priced else None) for n in range(count)]
    return list(map({pair: pair[0].with_setup(pair[1]) for pair in set(pairs)}.__getitem__, pairs))


def check_backlog(price: Fraction, production: Sequence[ProductionCost], discount: Fraction, lead_time: int) -> None:
    """Raises CostError unless being late costs more than the interest on the dearest source."""
    interest = (
        (1 - discount) * Fraction(max(curve.fair_price for curve in set(production)), SCALE) / discount**lead_time
    )
    if price <= interest:
        raise CostError(
            f"At a backlog price of {float(price):g}, never delivering would be cheapest. Give one above "
            f"{float(interest):.6g}, the interest for a period on the dearest source."
        )


def _by_arrival(production: Sequence[ProductionCost], leads: Sequence[int], discount: Fraction) -> list[ProductionCost]:
    """Prices are moved to the period in which a start with the first lead time would have paid them."""
    curves: list[ProductionCost] = []
    for start in range(max(len(leads), len(production))):
        place, curve = start + in_period(leads, start) - leads[0], in_period(production, start)
        if place >= len(curves):
            curves += [_moved(curve, discount, None)] * (place - len(curves))
            curves.append(curve if place == start else _moved(curve, discount, start - place))
    return curves


@lru_cache(maxsize=4096)
def _moved(curve: ProductionCost, discount: Fraction, periods: int | None) -> ProductionCost:
    return curve.closed() if periods is None else curve.times(discount**periods)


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
    def status(self) -> Literal["optimal", "near_optimal", "provisional"]:
        return "optimal" if self.quantity == self.quantity_max else "provisional"

    @property
    def gap(self) -> float | None:
        return 0.0

    @property
    def horizon(self) -> Literal["infinite", "window"] | None:
        return None if self.status == "provisional" else "infinite" if self.status == "optimal" else "window"

    def summary(self) -> str:
        if self.status == "optimal":
            return f"Make {self.quantity}: optimal, on {self.needed} period(s) of forecast."
        bound = "without bound" if self.quantity_max is None else f"to {self.quantity_max}"
        return f"Make {self.quantity}: provisional, since missing forecasts could raise it {bound}."


def _whole(name: str, quantity: int, least: int = 0) -> int:
    try:
        if least <= (whole := index(quantity)) <= MOST_UNITS:
            return whole
    except TypeError:
        pass
    raise ValueError(f"{name} holds {quantity!r}. Give whole units, from {'-10^18' if least < 0 else least} to 10^18.")


def _demand(entries: Iterable[Any]) -> tuple[list[int | None], list[Spread | None]]:
    listed = list(entries)
    if _are_whole(listed):
        return listed, []
    if all(each is None or type(each) is int for each in listed):
        return _quantities("demand", listed), []
    quantities, spreads = zip(*map(spread_of, listed), strict=True)
    return _quantities("demand", quantities), list(spreads) if any(spreads) else []


def _are_whole(listed: list[Any]) -> bool:
    return not listed or (set(map(type, listed)) == {int} and min(listed) >= 0 and max(listed) <= MOST_UNITS)


def _quantities(name: str, quantities: Iterable[int | None]) -> list[int | None]:
    listed: list[Any] = list(quantities)
    return listed if _are_whole(listed) else [None if each is None else _whole(name, each) for each in listed]
