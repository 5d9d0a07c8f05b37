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
from planner.model.orders import Order, units_due
from planner.model.quality import Quality, grade
from planner.model.spreads import Fitted, Gamma, Spread, spread_of
from planner.model.stock import MOST_UNITS, UNBOUNDED_BACKLOG

MOST_COVER = 1000
LEAST_SERVICE = 0.5
MOST_SERVICE = 0.9999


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
        orders: The part of the demand that is named orders. They wait, and come before the rest. A period's demand is
            raised to its orders, and the first period's holds those that are overdue, unless a backlog does.
        placed: How much of the first start comes as receipts instead. It has been taken off the receipts of the
            period in which that start arrives, which may leave them below zero.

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
        "orders",
        "placed",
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
        orders: Iterable[Order] = (),
        placed: int = 0,
    ) -> None:
        self.demand, self.spreads = _expected_and_spreads(demand)
        """Expected whole units; and for uncertain demand, each period's spread."""
        self.demand_min = [_whole("demand_min", quantity) for quantity in demand_min]
        self.ceilings: list[int | None] = _quantities("ceilings", ceilings)
        self.max_demand = None if max_demand is None else _whole("max_demand", max_demand)

        self.production = [production] if isinstance(production, ProductionCost) else production
        self.holding = [holding] if isinstance(holding, HoldingCost) else holding
        self.discount = exact(discount)
        self.backlog = None if backlog is None else Fraction(scaled(backlog), SCALE)

        lowest = 0 if backlog is None else UNBOUNDED_BACKLOG
        self.stock = _whole("stock", stock, lowest)
        self.stock_min = self.stock if stock_min is None else min(_whole("stock_min", stock_min, lowest), self.stock)
        self.safety_stock = _whole("safety_stock", safety_stock)
        self.safety_cover: Fraction | int = exact(safety_cover) if safety_cover else 0
        self.buffers = [_whole("buffers", units) for units in buffers] if buffers else []
        self.service_level = None if service_level is None else float(exact(service_level))

        self.leads = leads
        self.lead_time = _whole("lead_time", leads[0] if leads else lead_time)
        self.placed = placed
        self.receipts = [_whole("receipts", quantity, -placed) for quantity in receipts]
        self.firm = {_whole("firm", offset): _whole("firm", units) for offset, units in firm.items()} if firm else {}
        self.min_lot = _whole("min_lot", min_lot) if min_lot else 0
        self.multiple = 1 if multiple is None else _whole("multiple", multiple, 1)
        self.orders: Sequence[Order] = [_checked_order(*order) for order in orders] if orders else ()
        if self.orders:
            self._raise_demand_to_orders()

        numerator, denominator = self.discount.as_integer_ratio()
        if not 0 < numerator <= denominator:
            raise ValueError(f"discount is {discount}. Give a factor above 0 and at most 1.")
        if not (self.production and isinstance(self.production[0], ProductionCost)):
            raise ValueError("production must be a ProductionCost, or a list of one or more.")
        if not (self.holding and isinstance(self.holding[0], HoldingCost)):
            raise ValueError("holding must be a HoldingCost, or a list of one or more.")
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

    def _raise_demand_to_orders(self) -> None:
        due = units_due(self.orders, max(0, *(order.due for order in self.orders)) + 1)
        if self.stock < 0:
            due[0] -= min(-self.stock, sum(order.units for order in self.orders if order.due < 0))
        for offset, units in enumerate(due):
            spread = self.spread(offset)
            if isinstance(spread, Gamma | Fitted) and spread.least < units:
                self.spreads[offset] = spread._replace(least=units)
            if self.least(offset) >= units:
                continue
            if self.forecast(offset) is None:
                self.demand_min += [0] * (offset + 1 - len(self.demand_min))
                self.demand_min[offset] = units
            else:
                self.demand[offset] = units

    def __repr__(self) -> str:
        return f"<Problem of {len(self.demand)} periods, with stock {self.stock}>"

    def __copy__(self) -> "Problem":
        # Rolling a plan makes one for each item and period, and the general way is five times as slow.
        other = object.__new__(type(self))
        other.backlog = self.backlog
        other.buffers = self.buffers
        other.ceilings = self.ceilings
        other.demand = self.demand
        other.demand_min = self.demand_min
        other.discount = self.discount
        other.firm = self.firm
        other.holding = self.holding
        other.lead_time = self.lead_time
        other.leads = self.leads
        other.max_demand = self.max_demand
        other.min_lot = self.min_lot
        other.multiple = self.multiple
        other.orders = self.orders
        other.placed = self.placed
        other.production = self.production
        other.receipts = self.receipts
        other.safety_cover = self.safety_cover
        other.safety_stock = self.safety_stock
        other.service_level = self.service_level
        other.spreads = self.spreads
        other.stock = self.stock
        other.stock_min = self.stock_min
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
        """The demand as it was given, with a spread in place of each uncertain period's mean."""
        if not self.spreads:
            return self.demand
        return [self.spread(offset) or units for offset, units in enumerate(self.demand)]

    def spread(self, offset: int) -> Spread | None:
        return self.spreads[offset] if offset < len(self.spreads) else None

    def expected(self) -> "Problem":
        """Return the problem with each uncertain demand at its mean."""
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
        """Return the least quantity that keeps the lot rules and is no less than the units."""
        if units <= 0:
            return 0
        packs = (max(units, self.min_lot) + self.multiple - 1) // self.multiple
        return packs * self.multiple

    def forecast(self, offset: int) -> int | None:
        return self.demand[offset] if offset < len(self.demand) else None

    def least(self, offset: int) -> int:
        """Return a period's forecast, or else the least that is known to be due in it."""
        if (forecast := self.forecast(offset)) is not None:
            return forecast
        return self.demand_min[offset] if offset < len(self.demand_min) else 0

    def least_demand(self, count: int) -> list[int]:
        """Return the demand of the first `count` periods, with missing forecasts at their least."""
        if self.demand_min:
            return [self.least(offset) for offset in range(count)]
        listed = [forecast or 0 for forecast in self.demand[:count]]
        return listed + [0] * (count - len(listed))

    @property
    def cover_periods(self) -> int:
        """How many later periods' demand a floor depends on."""
        return ceil(self.safety_cover)

    def floor(self, offset: int) -> int:
        """Return the safety stock at the end of a period, with missing demand at its least."""
        if not (self.safety_cover or self.buffers):
            return self.safety_stock
        covered = range(offset, offset + self.cover_periods + 1)
        return self.floors([self.least(period) for period in covered], offset)[0]

    def floors(self, demand: Sequence[int], first: int = 0) -> list[int]:
        """Return the safety stock for each period of the given demand, which starts at `first` and has none after."""
        whole_periods, part_period = divmod(self.safety_cover, 1)
        demand_to_date = list(accumulate([*demand, *[0] * (self.cover_periods + 1)]))
        floors = []
        for period in range(len(demand)):
            last_whole = period + whole_periods
            cover = demand_to_date[last_whole] - demand_to_date[period]
            if part_period:
                cover += ceil(part_period * (demand_to_date[last_whole + 1] - demand_to_date[last_whole]))
            buffer = in_period(self.buffers, first + period) if self.buffers else 0
            floors.append(max(self.safety_stock, buffer, cover))
        return floors

    def lead(self, offset: int) -> int:
        """Return the lead time of a period's start."""
        return in_period(self.leads, offset) if self.leads else self.lead_time

    def plain(self) -> "Problem":
        """Restate the first decision with one lead time and no later firm orders.

        A firm order is a receipt, from a period in which nothing more can be had. Each period of arrival gets the
        curve of the start that serves it.
        """
        later_firm = {offset: quantity for offset, quantity in self.firm.items() if offset}
        if not (self.leads or later_firm):
            return self
        restated = copy(self)
        curves = self.production
        if later_firm:
            last_start = max(later_firm)
            last_arrival = last_start + max(map(self.lead, later_firm))
            # One curve more than the firm orders close, since the last holds for ever.
            curves = [*curves, *[curves[-1]] * (last_start + 2 - len(curves))]
            restated.receipts = self.receipts + [0] * (last_arrival + 1 - len(self.receipts))
            for offset, quantity in later_firm.items():
                curves[offset] = _closed(curves[offset])
                restated.receipts[offset + self.lead(offset)] += quantity
        restated.leads = ()
        restated.firm = {0: self.firm[0]} if 0 in self.firm else {}
        restated.production = _curves_by_arrival(curves, self.leads, self.discount) if self.leads else curves
        return restated

    def receipt(self, offset: int) -> int:
        return self.receipts[offset] if offset < len(self.receipts) else 0

    def ceiling(self, offset: int) -> int | None:
        """Return the most that a period's demand can be if its forecast is missing; None if nothing limits it."""
        ceiling = self.ceilings[offset] if offset < len(self.ceilings) else None
        return self.max_demand if ceiling is None else ceiling


def _with_setups(production: Sequence[ProductionCost], setup: Number | Sequence[Number]) -> Sequence[ProductionCost]:
    """Give each period's curve its setup price. Periods that are alike share one curve."""
    if isinstance(setup, str) or not isinstance(setup, Iterable):
        prices = [scaled(setup)]
    else:
        prices = [scaled(price) for price in setup]
    has_setup = any(prices)
    periods = range(max(len(production), len(prices)))
    pairs = [(in_period(production, period), in_period(prices, period) if has_setup else None) for period in periods]
    curves = {(curve, price): curve.with_setup(price) for curve, price in set(pairs)}
    return [curves[pair] for pair in pairs]


def check_backlog(price: Fraction, production: Sequence[ProductionCost], discount: Fraction, lead_time: int) -> None:
    """Raise CostError unless being late costs more than the interest on the dearest source."""
    dearest = Fraction(max(curve.fair_price for curve in set(production)), SCALE)
    interest = (1 - discount) * dearest / discount**lead_time
    if price <= interest:
        raise CostError(
            f"At a backlog price of {float(price):g}, never delivering would be cheapest. Give one above "
            f"{float(interest):.6g}, the interest for a period on the dearest source."
        )


def _curves_by_arrival(
    production: Sequence[ProductionCost], leads: Sequence[int], discount: Fraction
) -> list[ProductionCost]:
    """Move each start's prices to the period from which the first lead time gives the same arrival."""
    curves: list[ProductionCost] = []
    for start in range(max(len(leads), len(production))):
        curve = in_period(production, start)
        equivalent_start = start + in_period(leads, start) - leads[0]
        if equivalent_start < len(curves):
            continue  # An earlier start already serves that arrival.
        if skipped := equivalent_start - len(curves):
            curves += [_closed(curve)] * skipped
        curves.append(curve if equivalent_start == start else _paid_later(curve, discount, start - equivalent_start))
    return curves


@lru_cache(maxsize=4096)
def _closed(curve: ProductionCost) -> ProductionCost:
    return curve.closed()


@lru_cache(maxsize=4096)
def _paid_later(curve: ProductionCost, discount: Fraction, periods: int) -> ProductionCost:
    return curve.times(discount**periods)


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
    def solver_gap(self) -> float | None:
        """Only a group's search has a bound of its own."""
        return None

    @property
    def quality(self) -> Quality:
        return grade(self.status, self.gap)

    @property
    def horizon(self) -> Literal["infinite", "window"] | None:
        """The horizon over which the quantity is proven to be best."""
        if self.status == "provisional":
            return None
        return "infinite" if self.status == "optimal" else "window"

    def summary(self) -> str:
        if self.status == "optimal":
            return f"Make {self.quantity}: optimal, on {self.needed} period(s) of forecast."
        bound = "without bound" if self.quantity_max is None else f"to {self.quantity_max}"
        return f"Make {self.quantity}: provisional, since missing forecasts could raise it {bound}."


def _whole(name: str, quantity: int, least: int = 0) -> int:
    """Return the quantity as an int, or raise a ValueError that names the argument which holds it."""
    try:
        if least <= (whole := index(quantity)) <= MOST_UNITS:
            return whole
    except TypeError:
        pass
    raise ValueError(f"{name} holds {quantity!r}. Give whole units, from {'-10^18' if least < 0 else least} to 10^18.")


def _checked_order(due: int, units: int, *priority: int) -> Order:
    return Order(_whole("orders", due, -MOST_UNITS), _whole("orders", units), *priority)


def _expected_and_spreads(entries: Iterable[Any]) -> tuple[list[int | None], list[Spread | None]]:
    """Split demand as it was given. The spreads are an empty list when all of it is certain."""
    listed = list(entries)
    if _are_all_whole(listed):
        return listed, []
    if all(entry is None or type(entry) is int for entry in listed):
        return _quantities("demand", listed), []
    quantities, spreads = zip(*map(spread_of, listed), strict=True)
    return _quantities("demand", quantities), list(spreads) if any(spreads) else []


def _are_all_whole(listed: list[Any]) -> bool:
    """A quick test for the usual case, which saves checking each entry."""
    return not listed or (set(map(type, listed)) == {int} and min(listed) >= 0 and max(listed) <= MOST_UNITS)


def _quantities(name: str, quantities: Iterable[int | None]) -> list[int | None]:
    listed: list[Any] = list(quantities)
    if _are_all_whole(listed):
        return listed
    return [None if quantity is None else _whole(name, quantity) for quantity in listed]
