"""Suppliers: sources of an item that each have their own lead time, lot rules and prices."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import inf
from operator import index
from typing import NamedTuple

from planner.model.costs import CostError, Number, ProductionCost, exact, in_period, scaled
from planner.model.stock import MOST_UNITS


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

    Raises:
        ValueError: For a quantity that is not a whole number from zero up.
        CostError: For a price that is not above zero, or a break that raises the price.
    """

    __slots__ = ("name", "terms")

    def __init__(self, name: str, terms: Terms | Sequence[Terms | None]) -> None:
        listed = [terms] if isinstance(terms, Terms) else list(terms)
        if not name or not listed or not all(each is None or isinstance(each, Terms) for each in listed):
            raise ValueError("Give a supplier a name, and Terms or a list of one or more.")
        distinct = {id(each): each for each in listed}
        checked = {key: each and _checked(name, each) for key, each in distinct.items()}
        self.name = name
        self.terms = [checked[id(each)] for each in listed]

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
