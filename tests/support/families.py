"""A small monthly plant that is planned on its history, in January 2027."""

import random

from tests.support.site import three_tiers


def month(offset):
    year, index = divmod(2027 * 12 + offset, 12)
    return f"{year}-{index + 1:02}-01"


def steady(mean, count=30, seed=0, changes=None):
    """Sales within 5% of a mean. `changes` are by offset from the present month."""
    rng = random.Random(seed)
    sales = [round(mean * rng.uniform(0.95, 1.05)) for _ in range(count)]
    for offset, units in (changes or {}).items():
        sales[offset] = units
    return sales


def monthly(site, kind, figures, first):
    rows = [f"{item},{month(first + n)},{units}" for item, own in figures.items() for n, units in enumerate(own)]
    return site.load(kind, "item,period,quantity", *rows)


def selling(site, sales, family=None, **settings):
    """`sales` has histories of one length, which end last month."""
    site.configure(**{"period": "month", "forecast": "history", "look_ahead": 6} | settings)
    site.costs(*(row for item in sales for row in three_tiers(item)))
    monthly(site, "actuals", sales, -max(map(len, sales.values())))
    monthly(site, "inventory", {item: [0] for item in sales}, 0)
    if family:
        site.load("items", "item,family", *(f"{item},{family}" for item in sales))
    return site
