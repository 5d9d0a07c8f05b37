"""Cost curves in plain values."""

from collections.abc import Sequence
from math import ceil, inf

# Each tier is its width, the price of its first unit, and its slope.
Tiers = Sequence[tuple[float, float, float]]


def size_of(tiers: Tiers) -> float:
    return sum(width for width, _, _ in tiers)


def marginal(tiers: Tiers, unit: float) -> float:
    """The price of the given unit, counted from 1. Past the last tier it is infinite."""
    for width, price, slope in tiers:
        if unit <= width:
            return price + slope * (unit - 1)
        unit -= width
    return inf


def beyond(tiers: Tiers, taken: float) -> Tiers:
    """What is left of the tiers once so much has been taken."""
    left = []
    for width, price, slope in tiers:
        used = max(0, min(width, taken))
        left.append((width - used, price + slope * used, slope))
        taken -= used
    return left


def cost_of(tiers: Tiers, amount: float) -> float:
    total = 0.0
    for width, price, slope in tiers:
        if amount <= 0:
            break
        used = min(width, amount)
        total += used * (price + slope * (used - 1) / 2)
        amount -= used
    return total


def profit_of(tiers: Tiers, value: float, most: float) -> float:
    """The profit of selling at a value every unit that costs less. No best plan takes more than `most` from a tier."""
    total = 0.0
    for width, price, slope in tiers:
        if price < value:
            units = min(width, most, ceil((value - price) / slope) if slope else inf)
            total += units * (value - price - slope * (units - 1) / 2)
    return total
