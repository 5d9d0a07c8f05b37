"""A promise for one item of a group of 20, and the Orders page of a large order book."""

import random
from statistics import median

from benchmarks.measure import report, seconds
from benchmarks.plants import code, new_site, scratch, stock_plant
from planner.services.views.promise import promise
from tests.support.site import Site, day
from tests.support.web import client_of

ITEMS = 20
WINDOW = 26
SALES = "order,item,due,quantity,customer"


def run() -> None:
    for shape in ("plain", "lots", "lots and parts", "changeovers"):
        with scratch() as folder:
            site = group_with_orders(new_site(folder), shape)
            site.json("plan")
            times = _promise_times(site)
            detail = f"the slowest of {len(times)} took {max(times):.2f} s"
            report(f"A promise in a group of {ITEMS}: {shape}", median(times), detail, " s", most=1)


def run_page(items: int = 10_000, lines: int = 100_000) -> None:
    with scratch() as folder:
        site = stock_plant(new_site(folder), items)
        draw = random.Random(0)
        rows = (
            f"S{n},{code(n % items)},{day(draw.randint(-1, 25))},{draw.randint(1, 30)},C{n % 500}" for n in range(lines)
        )
        site.load("sales_orders", SALES, *rows)
        with client_of(site) as client:
            first = seconds(lambda: client.get("/orders/export?format=csv&late=1", timeout=None).raise_for_status())
            report(f"Dating {lines:,} lines for the pages, once", first, unit=" s")
            for query in ("", "?page=500", "?q=c17"):
                times = [
                    seconds(lambda query=query: client.get(f"/orders{query}").raise_for_status()) for _ in range(3)
                ]
                report(f"The page /orders{query}", median(times), unit=" s", most=1)


def group_with_orders(site: Site, shape: str) -> Site:
    """Two lines, which forecasts load to about 85%. Each product has six order lines."""
    draw = random.Random(0)
    site.configure(group_window=WINDOW, look_ahead=WINDOW, group_seconds=3)
    codes = [code(n) for n in range(ITEMS)]
    parts = codes[14:] if "parts" in shape else []
    products = [each for each in codes if each not in parts]
    costs = ["production,own,,10", "holding,store,,0.1", "shortage,,,200"]
    costs += ["setup,,,100"] if "lots" in shape else []
    site.costs(*(f"{each},{row}" for each in codes for row in costs))
    site.lines("first,regular,300,0", f"second,regular,{400 if parts else 300},0")
    setup_hours = 10 if "lots" in shape else 0
    routes = (
        f"{each},{'second' if n % 2 or each in parts else 'first'},{draw.choice([0.8, 1, 1.3])},{setup_hours}"
        for n, each in enumerate(codes)
    )
    site.load("routes", "item,line,hours_per_unit,setup_hours", *routes)
    if "lots" in shape:
        site.load("items", "item,min_lot,multiple", *(f"{each},50,{draw.choice([1, 10])}" for each in codes))
    if parts:
        site.components(*(f"{each},{draw.choice(parts)},0.5" for each in products))
    if shape == "changeovers":
        site.load("changeovers", "line,from_item,to_item,hours,cost", "first,*,*,10,100", "second,*,*,10,100")
    forecasts = (f"{each},{day(n)},{draw.randint(10, 35)}" for each in products for n in range(3 * WINDOW))
    site.load("forecasts", "item,period,quantity", *forecasts)
    site.load("inventory", "item,period,quantity", *(f"{each},{day(0)},80" for each in codes))
    orders = (f"S{n},{each},{day(draw.randrange(20))},{draw.randint(20, 70)}," for each in products for n in range(6))
    site.load("sales_orders", SALES, *orders)
    return site


def _promise_times(site: Site) -> list[float]:
    """Small, large and very large orders, for now and for next week. The first call only loads the solver."""
    with site.plant() as plant:

        def asking(item: int, units: int, due: int) -> None:
            assert promise(plant, plant.period(), code(item), units, day(due))["date"]

        asking(0, 1, 0)
        enquiries = [(item, units, due) for item, units in enumerate((100, 600, 2000)) for due in (0, 7)]
        return [seconds(lambda enquiry=enquiry: asking(*enquiry)) for enquiry in enquiries]
