"""An independent check of a decision, in exact fractions. It shares no code with the solver.

A quantity P is the least optimal one when the P-th unit is worth making with missing demand at zero,
and unit P + 1 is not. It is optimal for the infinite horizon when unit P + 1 is not worth making even
with every missing or later demand at its ceiling. docs/model.md gives the argument.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from math import floor

# A tier: its width (None for unlimited), the price of its first unit, and its slope.
Tiers = Sequence[tuple[int | None, Fraction, Fraction]]


@dataclass(frozen=True)
class Facts:
    """What a decision was made from. Periods count from 0, the one decided."""

    production: Callable[[int], Tiers]
    """A period's tiers, with the shortage price, if any, as the last."""
    holding: Callable[[int], Tiers]
    capacity: int | None
    """The most that can really be made today."""
    discount: Fraction
    stock_range: tuple[int, int]
    safety_stock: int
    lead_time: int
    forecasts: Sequence[int | None]
    ceiling: Callable[[int], int | None]
    receipt: Callable[[int], int]
    sight: int
    """Demand from this period on has no bound."""


@dataclass(frozen=True)
class Claim:
    quantity: int
    quantity_max: int | None
    window: int
    window_was_cut: bool


def objections(facts: Facts, claim: Claim) -> list[str]:
    """Every way in which the claim fails. An empty list is a proof."""
    found = []
    quantity, most = claim.quantity, claim.quantity_max
    if quantity < 0 or (quantity > 0 and not _worth_making(facts, quantity, False)):
        found.append(f"unit {quantity} is not worth making, so the quantity is too high")
    if quantity >= 0 and _worth_making(facts, quantity + 1, False):
        found.append(f"unit {quantity + 1} is worth making, so the quantity is too low")
    if most is None:
        if not _worth_making(facts, 10**18 + 1, True):
            found.append("the quantity has an upper bound, but none is given")
    elif most < quantity or _worth_making(facts, most + 1, True):
        found.append(f"missing or later demand could raise the quantity above {most}")
    elif most > quantity and not _worth_making(facts, most, True):
        found.append(f"no demand under the ceilings raises the quantity to {most}")
    if not claim.window_was_cut and not _window_is_long_enough(facts, claim.window):
        found.append(f"a window of {claim.window} periods is too short for these costs")
    return found


def _price(tiers: Tiers, unit: int) -> Fraction | None:
    for width, price, slope in tiers:
        if width is None or unit <= width:
            return price + slope * (unit - 1)
        unit -= width
    return None


def _supply(tiers: Tiers, limit: Fraction) -> int | None:
    """How many units cost no more than the limit; None when they never run out."""
    units = 0
    for width, price, slope in tiers:
        if price <= limit:
            if width is None:
                return None
            units += min(width, floor((limit - price) / slope) + 1) if slope else width
    return units


def _carry(facts: Facts, price: Fraction, period: int, stock: int) -> Fraction | None:
    rent = _price(facts.holding(period), stock)
    return None if rent is None else (price + facts.discount**facts.lead_time * rent) / facts.discount


def _worth_making(facts: Facts, unit: int, at_ceilings: bool) -> bool:
    def demand(period: int) -> int | None:
        known = facts.forecasts[period] if period < len(facts.forecasts) else None
        if known is not None or not at_ceilings:
            return known or 0
        return facts.ceiling(period) if period < facts.sight else None

    if facts.capacity is not None and unit > facts.capacity:
        return False
    stock = facts.stock_range[0 if at_ceilings else 1]
    for period in range(facts.lead_time):
        taken = demand(period)
        stock = 0 if taken is None else max(0, stock + facts.receipt(period) - taken)
    price, made = _price(facts.production(0), unit), unit
    assert price is not None, "every period has an unlimited source"
    for period in count(facts.lead_time):
        if (taken := demand(period)) is None:
            return True
        stock += made + facts.receipt(period) - taken
        if stock <= facts.safety_stock:
            return True
        if not at_ceilings and period + 1 >= len(facts.forecasts):
            break
        if (price := _carry(facts, price, period, stock)) is None:
            break
        if (cheaper := _supply(facts.production(period + 1 - facts.lead_time), price)) is None:
            break
        made = cheaper
    return False


def _window_is_long_enough(facts: Facts, window: int) -> bool:
    """Whether an unlimited source matches even today's cheapest unit by the period after the window."""
    price = _price(facts.production(0), 1)
    assert price is not None, "every period has an unlimited source"
    for period in range(facts.lead_time, window):
        price = _carry(facts, price, period, facts.safety_stock + 1)
        if price is None or _supply(facts.production(period + 1 - facts.lead_time), price) is None:
            return True
    return False
