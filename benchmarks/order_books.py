"""A cycle with many open order lines, against the same plant without them."""

import random

from benchmarks.cycle import ITEMS
from benchmarks.measure import medians, report
from benchmarks.plants import code, copy_of, fresh_cycle, new_site, scratch, stock_plant
from tests.support.site import Site, day

LINES = 100_000


def with_sales(site: Site, lines: int) -> Site:
    """They fall due over four weeks. Of all, 5% are overdue, 10% partly shipped, and a third ranked."""
    rng = random.Random(0)
    rows = []
    for number in range(lines):
        due = rng.randint(-5, -1) if rng.random() < 0.05 else rng.randint(0, 27)
        quantity = rng.randint(2, 120)
        shipped = rng.randint(1, quantity - 1) if rng.random() < 0.1 else 0
        priority = rng.choice([1, 2, "", "", "", ""])
        rows.append(
            f"S-{number // 4},{code(number % ITEMS)},{day(due)},{quantity},{shipped},C-{number % 700},{priority}"
        )
    site.load("sales_orders", "order,item,due,quantity,shipped,customer,priority", *rows)
    return site


def with_supply(site: Site, lines: int) -> Site:
    rng = random.Random(1)
    rows = (f"P-{n // 4},{code(n % ITEMS)},{day(rng.randint(0, 27))},{rng.randint(2, 60)}" for n in range(lines))
    site.load("supply_orders", "order,item,due,quantity", *rows)
    return site


def run() -> None:
    with scratch() as folder:
        plain = stock_plant(new_site(folder), ITEMS)
        with copy_of(plain) as sales, copy_of(plain) as both:
            with_sales(sales, LINES)
            with_supply(with_sales(both, LINES * 7 // 10), LINES * 3 // 10)
            without, selling, mixed = medians(*(lambda site=site: fresh_cycle(site) for site in (plain, sales, both)))
    detail = f"{selling:.2f} s against {without:.2f} s"
    report("cycle with 100,000 sales lines over 10,000 items, against none", selling / without, detail, most=2)
    report("the same, if 30,000 of them are supply lines", mixed / without, f"{mixed:.2f} s", most=2)
