"""Seeded random problems. Prices come from a coarse grid, so that ties are common."""

import random
from fractions import Fraction

from tests.support.oracles import Instance

DISCOUNTS = [Fraction(1), Fraction(1), Fraction(1, 2), Fraction(4, 5), Fraction(9, 10), Fraction(99, 100)]


def rising_tiers(rng, price, count, unlimited, grid):
    tiers = []
    for position in range(count):
        last = unlimited and position == count - 1
        capacity, slope = (None, 0) if last else (rng.randint(0, 6), rng.choice([0, 0, grid, 2 * grid]))
        tiers.append((capacity, price, slope))
        price += slope * (capacity or 0) + grid * rng.randint(0, 6)
    return tiers


def bare(rng, periods=None):
    periods = periods or rng.randint(1, 6)
    grid = rng.choice([Fraction(1), Fraction(1, 2), Fraction(1, 10)])
    varying = rng.choice([1, periods + 1])
    return Instance(
        demand=[rng.choice([0, rng.randint(0, 4), rng.randint(0, 12)]) for _ in range(periods)],
        production=[rising_tiers(rng, grid * rng.randint(3, 8), rng.randint(1, 3), True, grid) for _ in range(varying)],
        holding=[
            rising_tiers(rng, grid * rng.randint(0, 2), rng.choice([1, 1, 2]), True, grid)
            for _ in range(rng.choice([1, varying]))
        ],
        discount=rng.choice(DISCOUNTS),
        stock=rng.choice([0, 0, rng.randint(0, 10)]),
    )


def extended(rng, periods):
    """Calendars, hard capacity, storage limits, safety stock, receipts and lead time, mixed at random."""
    instance, half = bare(rng, periods), Fraction(1, 2)
    instance.holding = [
        rising_tiers(rng, half * rng.randint(1, 2), rng.randint(1, 2), rng.random() < 0.7, half)
        for _ in range(rng.choice([1, periods]))
    ]
    if rng.random() < 0.5:
        instance.production = [
            rising_tiers(rng, half * rng.randint(4, 8), rng.randint(1, 2), False, half)
            for _ in range(rng.choice([1, periods]))
        ]
        dearest = max(price + slope * width for rows in instance.production for width, price, slope in rows)
        instance.shortage = dearest + rng.randint(0, 3)
    instance.safety_stock = rng.choice([0, 0, rng.randint(1, 4)])
    instance.lead_time = min(periods - 1, rng.choice([0, 0, 1, 3]))
    instance.receipts = [rng.choice([0, 0, 0, rng.randint(1, 8)]) for _ in range(rng.choice([0, periods]))]
    return instance


def with_gaps(rng, periods):
    """An extended problem with some forecasts missing, and ceilings on most periods."""
    instance = extended(rng, periods)
    instance.demand = [None if rng.random() < 0.3 else quantity for quantity in instance.demand]
    instance.ceilings = [rng.choice([None, rng.randint(0, 9)]) for _ in range(rng.choice([0, periods + 3]))]
    instance.max_demand = rng.choice([None, rng.randint(0, 4), rng.randint(3, 12)])
    return instance


def many(make, count, *arguments):
    rng = random.Random(f"{make.__name__} {count}")
    return [make(rng, *arguments) for _ in range(count)]
