"""Convex cost curves. Prices are kept as whole multiples of 10⁻³⁰, so costs that tie on paper tie here."""

from collections.abc import Iterable, Sequence
from copy import copy
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from math import floor
from numbers import Integral
from typing import NamedTuple, TypeVar

Number = int | float | str | Decimal | Fraction
PLACES = 30
SCALE: int = 10**PLACES
MAX_PRICE = 10**15
# The names under which these two appear among the tiers.
SHORTAGE = "shortage"
SETUP = "setup"
# The scaled value of a price's last digit, by its number of decimals.
_LAST_DIGIT: list[int] = [10 ** (PLACES - places) for places in range(PLACES)]
# A source of last resort is avoided as if it cost this many times its price.
_LAST_RESORT_FACTOR = 1000


class CostError(ValueError):
    """Costs break an assumption of the theorem. The message gives the reason and the cure."""


class Tier(NamedTuple):
    """A band of units whose j-th unit costs `unit_cost + slope × (j − 1)`.

    `capacity` is the band's own width: None for unlimited, 0 for closed.
    """

    unit_cost: Number
    capacity: int | None = None
    slope: Number = 0
    name: str = ""


class Step(NamedTuple):
    """An open tier, with its prices scaled and the number of units that come before it."""

    start: int
    width: int | None
    price: int
    slope: int
    name: str


def exact(number: Number) -> Fraction:
    """The number as it was written: the float 0.1 is one tenth. Raises ValueError."""
    if isinstance(number, Fraction):
        return number
    try:
        value = Decimal(str(number))
    except InvalidOperation:
        raise ValueError(f"{number!r} is not a number") from None
    if not value.is_finite() or abs(value.adjusted()) > 400:
        raise ValueError(f"{number!r} is not a finite number of ordinary size")
    return Fraction(value)


def scaled(number: Number) -> int:
    """A price as a whole multiple of 10⁻³⁰. Raises CostError."""
    text = str(number)
    if len(text) <= 15 and text.isascii():
        # Most prices are short plain decimals, which need no Fraction.
        whole, _, decimals = text.partition(".")
        digits = whole + decimals
        if digits.isdigit():
            return int(digits) * _LAST_DIGIT[len(decimals)]
    try:
        value = exact(number) * SCALE
    except ValueError as error:
        raise CostError(f"{error}. Give a price such as 12.5.") from None
    if value < 0:
        raise CostError(
            f"{number} is negative. Prices and slopes are zero or more: a falling price is a volume "
            "discount, which is not convex. Use the average price instead."
        )
    if value.denominator != 1 or value > MAX_PRICE * SCALE:
        raise CostError(f"{number} is out of range. Give a price up to 10^15, with at most 30 decimals.")
    return value.numerator


def price_text(price: int) -> str:
    """A scaled price in plain decimals."""
    whole, decimals = divmod(price, SCALE)
    return f"{whole}.{decimals:0{PLACES}}".rstrip("0").rstrip(".")


def _whole_capacity(name: str, capacity: object) -> int:
    if not isinstance(capacity, Integral) or int(capacity) < 0:
        raise CostError(f"Tier {name!r} has capacity {capacity!r}. Give whole units, zero or more.")
    return int(capacity)


class Curve:
    """Marginal costs that never fall, as steps up to and including the first unlimited one."""

    __slots__ = ("steps",)

    def __init__(self, tiers: Iterable[Tier]) -> None:
        steps: list[Step] = []
        start = 0
        dearest_price = 0
        dearest_name = ""
        has_unlimited = False
        for position, (unit_cost, width, unscaled_slope, name) in enumerate(tiers, 1):
            name = name or f"tier {position}"
            if width is not None and (type(width) is not int or width < 0):
                width = _whole_capacity(name, width)
            price = scaled(unit_cost)
            slope = scaled(unscaled_slope) if unscaled_slope else 0
            if width == 0:
                continue
            if has_unlimited and steps[-1].slope:
                raise CostError(
                    f"Tier {steps[-1].name!r} is unlimited and sloped, so its price rises past that of "
                    f"{name!r}. Give it a capacity."
                )
            if price < dearest_price:
                raise CostError(
                    f"Marginal cost falls from {price_text(dearest_price)} in tier {dearest_name!r} to "
                    f"{price_text(price)} in tier {name!r}. Put the tiers in rising order of price, or "
                    "change a price: volume discounts are not convex, so no horizon is safe with them."
                )
            dearest_name = name
            dearest_price = price + slope * (width - 1) if slope and width else price
            # Tiers behind an unlimited one are checked, but never reached.
            if not has_unlimited:
                steps.append(Step(start, width, price, slope, name))
                start += width or 0
                has_unlimited = width is None
        self.steps = tuple(steps)

    @staticmethod
    def of(steps: Sequence[Step]) -> "Curve":
        """Return a curve of steps that have already been checked."""
        curve = Curve(())
        curve.steps = tuple(steps)
        return curve

    def __repr__(self) -> str:
        steps = (f"{step.name}: {step.width or 'unlimited'} at {price_text(step.price)}" for step in self.steps)
        return f"<{type(self).__name__} {', '.join(steps)}>"

    def step_of(self, unit: int) -> Step | None:
        """The step that holds the given unit, counted from 1; None past the last one."""
        for step in self.steps:
            if step.width is None or unit <= step.start + step.width:
                return step
        return None

    def marginal(self, unit: int) -> int | None:
        """The scaled price of the given unit; None past the last step."""
        for start, width, price, slope, _ in self.steps:
            if width is None or unit <= start + width:
                return price + slope * (unit - start - 1)
        return None

    def costs(self, units: int) -> dict[str, int]:
        """Return the scaled cost of a number of units, by tier. Units past the last step are left out."""
        costs: dict[str, int] = {}
        for start, width, price, slope, name in self.steps:
            count = min(units - start, width or units)
            if count > 0:
                costs[name] = costs.get(name, 0) + count * price + slope * count * (count - 1) // 2
        return costs


class ProductionCost(Curve):
    """One period's production tiers, filled in order.

    The last tier must be unlimited and flat, or else `shortage` must price each unit that cannot be
    supplied. Raises CostError otherwise, and for prices that fall or are not above zero.

    `purchase` holds tiers that are bought in, and so use no line. They fill in among the others by price.

    `last_resort` lets supply have a hard limit with no price on going without, as in a shutdown. Going without is then
    avoided at a thousand times that price, which should be the dearest ordinary one, and is counted at that price.
    """

    __slots__ = ("_own", "bought", "capacity", "last_resort", "service_price", "setup", "shortage", "top_price")

    def __init__(
        self,
        tiers: Iterable[Tier],
        shortage: Number | None = None,
        purchase: Sequence[Tier] = (),
        last_resort: Number | None = None,
    ) -> None:
        tiers = list(tiers)
        self.last_resort: int | None = None
        if last_resort is not None and shortage is None and all(tier.capacity is not None for tier in purchase):
            self.last_resort = scaled(last_resort)
            shortage = Fraction(min(self.last_resort * _LAST_RESORT_FACTOR, MAX_PRICE * SCALE), SCALE)
        self._own: tuple[Step, ...] | None = None
        self.bought: tuple[Step, ...] = ()
        self.setup: int | None = None
        """Scaled: paid once if any is made. None for an item that never has one."""
        self.shortage = None if shortage is None else scaled(shortage)
        self.service_price: int | None = None
        """Scaled: the price of a lost sale that sets safety stock, where that is not `shortage`."""
        if purchase:
            named = (tier._replace(name=tier.name or f"purchase {n}") for n, tier in enumerate(purchase, 1))
            self._own = Curve(tiers).steps
            self.bought = Curve(named).steps
            tiers = _merged_by_price(self._own, self.bought)
        super().__init__(tiers if shortage is None else [*tiers, Tier(shortage, name=SHORTAGE)])
        if not self.steps or self.steps[-1].width is not None or self.steps[-1].slope:
            raise CostError(
                "There is no unlimited source at a flat price, so no forecast horizon exists. End with "
                "a tier that has no capacity and no slope, or give a shortage price."
            )
        if self.steps[0].price == 0:
            raise CostError(
                f"Tier {self.steps[0].name!r} costs nothing, but the theorem needs every unit made to "
                "cost something. Give it a price above zero, however small."
            )
        last = self.steps[-1]
        self.top_price = last.price
        """γ, scaled: the price of the unlimited source."""
        has_hard_limit = shortage is not None and all(tier.capacity is not None for tier in tiers)
        self.capacity = last.start if has_hard_limit else None
        """The most that can really be made; None when there is no hard limit."""

    @property
    def own(self) -> tuple[Step, ...]:
        """The tiers that the plant makes itself."""
        if self._own is not None:
            return self._own
        return self.steps if self.capacity is None else self.steps[:-1]

    @property
    def fair_price(self) -> int:
        """γ as it is counted in money, where a source of last resort has its ordinary price."""
        return self.top_price if self.capacity is None else self.last_resort or self.top_price

    @property
    def real(self) -> tuple[Step, ...]:
        """The tiers that supply something, made or bought."""
        return self.steps if self.capacity is None else self.steps[:-1]

    def with_setup(self, setup: int | None) -> "ProductionCost":
        if setup == self.setup:
            return self
        other = copy(self)
        other.setup = setup
        return other

    def made_of(self, units: int) -> int:
        """Return how many of so many units are made, not bought, when they are had the cheapest way."""
        if not self.bought:
            return units
        if not self.own or self._buys_all(units):
            return 0
        purchase_names = {step.name for step in self.bought}
        purchases = (step for step in self.real if step.name in purchase_names)
        return units - sum(max(0, min(units - step.start, step.width or units)) for step in purchases)

    def _buys_all(self, units: int) -> bool:
        """Whether buying all the units costs no more than making some of them and paying the setup."""
        if not (self.setup and self.bought):
            return False
        purchases = Curve.of(self.bought)
        if purchases.step_of(units) is None:
            return False
        return sum(purchases.costs(units).values()) <= sum(super().costs(units).values()) + self.setup

    def costs(self, units: int) -> dict[str, int]:
        """Return the scaled cost of a number of units by tier, with the setup if any of them is made."""
        if self._buys_all(units):
            return Curve.of(self.bought).costs(units)
        costs = super().costs(units)
        if self.last_resort and SHORTAGE in costs:
            costs[SHORTAGE] = costs[SHORTAGE] // self.top_price * self.last_resort
        if self.setup and self.made_of(units):
            costs[SETUP] = self.setup
        return costs

    def closed(self) -> "ProductionCost":
        """Return the curve of the same period with nothing to be had."""
        shortage = Fraction(self.shortage, SCALE) if self.shortage and not self.last_resort else None
        last_resort = Fraction(self.last_resort or self.top_price, SCALE)
        closed = ProductionCost([], shortage, last_resort=last_resort)
        closed.service_price = self.service_price
        return closed.with_setup(None if self.setup is None else 0)

    def times(self, factor: Fraction) -> "ProductionCost":
        """Return the curve with every price multiplied, as when it is paid earlier or later."""

        def new_price(price: int) -> Fraction:
            return Fraction(min(max(1, floor(price * factor)), MAX_PRICE * SCALE), SCALE)

        def new_tier(step: Step) -> Tier:
            return Tier(new_price(step.price), step.width, Fraction(floor(step.slope * factor), SCALE), step.name)

        made = [new_tier(step) for step in self.own]
        bought = [new_tier(step) for step in self.bought]
        if self.last_resort:
            curve = ProductionCost(made, None, bought, new_price(self.last_resort))
        else:
            curve = ProductionCost(made, self.shortage and new_price(self.shortage), bought)
        return curve.with_setup(self.setup and floor(self.setup * factor))

    def split(self, quantity: int) -> dict[str, int]:
        """Split a quantity by tier. A person may order more than the hard capacity: that part is "extra"."""
        tiers: dict[str, int] = {}
        for start, width, _, _, name in self.bought if self._buys_all(quantity) else self.steps:
            if quantity <= start:
                break
            name = "extra" if start == self.capacity else name
            tiers[name] = tiers.get(name, 0) + min(quantity - start, width or quantity)
        return tiers


def _merged_by_price(*curves: Sequence[Step]) -> list[Tier]:
    """Merge curves into one. A sloped tier is cut where another curve becomes cheaper."""
    queues = [list(steps) for steps in curves]
    merged = []
    while any(queues):
        cheapest, *others = sorted(filter(None, queues), key=lambda queue: queue[0].price)
        step = cheapest.pop(0)
        _, width, price, slope, name = step
        rival = others[0][0] if others else None
        if slope and rival and (width is None or price + slope * (width - 1) > rival.price):
            if rival.slope:
                raise CostError(
                    f"The sloped tiers {name!r} and {rival.name!r} overlap in price. Make one of them flat."
                )
            cheaper_units = (rival.price - price) // slope + 1
            remainder = step._replace(width=width and width - cheaper_units, price=price + slope * cheaper_units)
            cheapest.insert(0, remainder)
            width = cheaper_units
        merged.append(Tier(Fraction(price, SCALE), width, Fraction(slope, SCALE), name))
        if width is None:
            break
    return merged


class HoldingCost(Curve):
    """One period's holding tiers: the price of a unit left at its end.

    If the last tier has a capacity, the tiers add up to a storage limit. Raises CostError for
    prices that fall or are negative.
    """

    __slots__ = ("flat_price", "limit")

    def __init__(self, tiers: Iterable[Tier]) -> None:
        super().__init__(tiers)
        last = self.steps[-1] if self.steps else Step(0, 0, 0, 0, "")
        self.limit = None if last.width is None else last.start + last.width
        """The most that can be stored; None when there is no limit."""
        is_flat = self.limit is None and len(self.steps) == 1 and not last.slope
        self.flat_price = last.price if is_flat else None
        """The scaled price of every unit, when they all cost the same."""

    def above(self, units: int) -> "HoldingCost":
        """Return the curve for the stock beyond so many units."""
        tiers = []
        for start, width, price, slope, name in self.steps:
            taken = max(0, min(units - start, width or units))
            next_price = min(price + slope * taken, MAX_PRICE * SCALE)
            tiers.append(Tier(Fraction(next_price, SCALE), width and width - taken, Fraction(slope, SCALE), name))
        return HoldingCost(tiers)

    def costs(self, units: int) -> dict[str, int]:
        """Return the scaled cost by tier. Stock that is already over the limit is priced at the last tier."""
        costs = super().costs(units)
        if self.limit and units > self.limit:
            costs[self.steps[-1].name] += (units - self.limit) * (self.marginal(self.limit) or 0)
        return costs


_Entry = TypeVar("_Entry")


def in_period(entries: Sequence[_Entry], offset: int) -> _Entry:
    """The entry for a period, counted from 0, in a list whose last entry holds for ever."""
    return entries[offset] if offset < len(entries) else entries[-1]
