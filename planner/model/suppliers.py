"""Suppliers: sources of an item that each have their own lead time, lot rules and prices."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import ceil, inf, sqrt
from operator import index
from typing import NamedTuple

from planner.model.costs import SCALE, CostError, Number, ProductionCost, exact, in_period, scaled
from planner.model.problem import Problem
from planner.model.stock import MOST_UNITS

# A window holds this many of the longest order cycle, so that its end has little say in the first order.
_CYCLES = 3


class Terms(NamedTuple):
    """What a supplier offers for an order that is placed in one period."""

    unit_cost: Number
    lead_time: int = 0
    min_lot: int = 0
    multiple: int = 1
    order_cost: Number = 0
    """Paid once for each order."""
    capacity: int | None = None
    """The largest order."""
    breaks: Sequence[tuple[int, Number]] = ()
    """Pairs of a quantity and a price. An order of at least that quantity pays that price for all its units."""

    @property
    def least_lot(self) -> int:
        """The smallest order that keeps the lot rules."""
        return self.lot_for(1)

    @property
    def largest_order(self) -> int | float:
        """The largest order that keeps the lot rules, which is infinite where there is no capacity."""
        return inf if self.capacity is None else self.capacity // self.multiple * self.multiple

    @property
    def bands(self) -> list[tuple[int, Fraction]]:
        """Each price, with the smallest order that gets it."""
        return [(self.lot_for(quantity), exact(price)) for quantity, price in ((1, self.unit_cost), *self.breaks)]

    def lot_for(self, units: int) -> int:
        """The smallest order that keeps the lot rules and is no less than the units."""
        return -(-max(units, self.min_lot) // self.multiple) * self.multiple

    @property
    def has_lots(self) -> bool:
        """Whether the size of an order matters to what a unit costs, or to whether it can be had."""
        return bool(self.least_lot > 1 or self.order_cost or self.breaks)

    def price(self, units: int) -> Fraction:
        """What each unit of an order of this size costs."""
        reached = [price for quantity, price in self.breaks if units >= quantity]
        return exact(reached[-1] if reached else self.unit_cost)

    def cost(self, units: int) -> Fraction:
        """What a whole order costs."""
        return units * self.price(units) + exact(self.order_cost) if units else Fraction(0)


class Supplier:
    """One supplier of one item. An order is paid for in the period in which it is placed.

    Args:
        name: Its units go by this name among the item's tiers.
        terms: One `Terms`, or one a period, with None where it takes no orders. The last holds for ever.
        firm: By period, its part of the item's firm order. A firm order that no supplier claims is split by cost.

    Raises:
        ValueError: For a quantity that is not a whole number from zero up.
        CostError: For a price that is not above zero, or a break that raises the price.
    """

    __slots__ = ("firm", "name", "terms")

    def __init__(
        self, name: str, terms: Terms | Sequence[Terms | None], *, firm: Mapping[int, int] | None = None
    ) -> None:
        listed = [terms] if isinstance(terms, Terms) else list(terms)
        if not name or not listed or not all(each is None or isinstance(each, Terms) for each in listed):
            raise ValueError("Give a supplier a name, and Terms or a list of one or more.")
        distinct = {id(each): each for each in listed}
        checked = {key: each and _checked(name, each) for key, each in distinct.items()}
        self.name = name
        self.terms = [checked[id(each)] for each in listed]
        self.firm = {_whole(name, "firm", when): _whole(name, "firm", units) for when, units in (firm or {}).items()}

    def __repr__(self) -> str:
        return f"<Supplier {self.name}>"

    def at(self, offset: int) -> Terms | None:
        """The terms for an order in a period; None if it takes none."""
        return in_period(self.terms, offset)


def all_terms(suppliers: Iterable[Supplier]) -> set[Terms]:
    """The distinct terms that the suppliers offer in any period."""
    return {terms for supplier in suppliers for terms in supplier.terms if terms}


def no_production(suppliers: Iterable[Supplier], shortage: Number | None = None) -> ProductionCost:
    """The curve of an item that has only suppliers. With no shortage price, going without is a last resort."""
    dearest = max((exact(terms.unit_cost) for terms in all_terms(suppliers)), default=Fraction(1))
    return ProductionCost([], shortage, last_resort=dearest)


def periods_to_weigh(problem: Problem, suppliers: Sequence[Supplier], most: int = 520) -> int:
    """A window in which the slowest supplier arrives, and the largest lot that could pay is used up a few times.

    In a shorter one, what a lot leaves over at the end counts as wasted, so a large cheap lot loses to small dear ones.
    The lots are measured against the problem's mean demand. With none, only the lead times count.
    """
    terms = all_terms(suppliers)
    known = [units for units in problem.demand if units is not None]
    rate = sum(known) / max(1, len(known))
    prices = [float(each.unit_cost) for each in terms] + [step.price / SCALE for step in problem.production[0].real]
    cycle = 1.0
    for each in terms if rate else ():
        for least, price in each.bands:
            holding = (problem.holding[0].marginal(1) or 0) / SCALE + float((1 - problem.discount) * price)
            by_order_cost = sqrt(2 * float(each.order_cost) / (max(holding, 1e-12) * rate))
            # A break cannot pay if its units wait, on average, for longer than its saving covers.
            can_pay = least == each.least_lot or holding * least / rate / 2 <= max(prices) - float(price)
            cycle = max(cycle, by_order_cost, least / rate if can_pay else 0)
    slowest = max((each.lead_time for each in terms), default=0)
    return min(most, slowest + 1 + ceil(_CYCLES * cycle))


def _checked(name: str, terms: Terms) -> Terms | None:
    """The terms in fractions, with only the breaks that an order can reach and gains by. None if no order fits."""
    checked = Terms(
        unit_cost=_price(name, terms.unit_cost),
        lead_time=_whole(name, "lead_time", terms.lead_time),
        min_lot=_whole(name, "min_lot", terms.min_lot or 0),
        multiple=_whole(name, "multiple", terms.multiple, 1),
        order_cost=_price(name, terms.order_cost) if exact(terms.order_cost) else Fraction(0),
        capacity=None if terms.capacity is None else _whole(name, "capacity", terms.capacity),
    )
    most = checked.largest_order
    prices = [(0, exact(checked.unit_cost))]
    for quantity, price in sorted((_whole(name, "breaks", units), _price(name, cost)) for units, cost in terms.breaks):
        if price > prices[-1][1]:
            raise CostError(
                f"The price of {name!r} rises from {float(prices[-1][1]):g} to {float(price):g} at {quantity} units. "
                "A price break must lower the price. For dearer extra units, give it a capacity and a second name."
            )
        if price < prices[-1][1]:
            prices.append((quantity, price))
    if most < checked.least_lot:
        return None
    first_price = min(price for quantity, price in prices if quantity <= checked.least_lot)
    breaks = {quantity: price for quantity, price in prices if checked.least_lot < quantity <= most}
    return checked._replace(unit_cost=first_price, breaks=tuple(breaks.items()))


def _price(name: str, price: Number) -> Fraction:
    try:
        is_above_zero = scaled(price) > 0
    except CostError as error:
        raise CostError(f"Supplier {name!r}: {error}") from None
    if not is_above_zero:
        raise CostError(f"Supplier {name!r} charges nothing for a unit. Give it a price above zero, however small.")
    return exact(price)


def _whole(name: str, field: str, quantity: int, least: int = 0) -> int:
    try:
        if least <= (whole := index(quantity)) <= MOST_UNITS:
            return whole
    except TypeError:
        pass
    raise ValueError(f"The {field} of supplier {name!r} holds {quantity!r}. Give a whole number from {least} to 10^18.")
