"""A cycle with realistic costs: windows of about two years, closed weekends, and ceilings past four weeks."""

import random
from statistics import mean

from benchmarks.measure import medians, report
from benchmarks.plants import SOURCE, code, copy_of, cycle_seconds, fresh_cycle, new_site, scratch, stock_plant
from planner.plant.tables import CostRule, CostTable, ItemTable, SeriesTable
from planner.services.inputs.storing import load
from tests.support.site import Site, day

ITEMS, FORECAST_DAYS = 10_000, 28


def daily_plant(site: Site, items: int) -> Site:
    rng, costs, details, forecasts, counts = random.Random(0), [], [], [], []
    for name in map(code, range(items)):
        demand, price = rng.randint(50, 500), rng.uniform(5, 50)
        tiers = [("regular", 2 * demand, 1), ("overtime", demand // 2, 1.25), ("contract", None, rng.uniform(1.4, 1.6))]
        rules = [CostRule("production", tier, width, f"{price * factor:.2f}") for tier, width, factor in tiers]
        rules.append(CostRule("holding", "store", None, f"{price * 0.15 / 365:.6f}"))
        rules += [CostRule("production", tier, 0, days=("sat", "sun", "holiday")) for tier, _, _ in tiers[:2]]
        costs += [(name, rule) for rule in rules]
        details.append((name, {"max_demand": round(demand * 1.2), "safety_stock": demand // 2}))
        forecasts += [(name, day(n), round(demand * rng.uniform(0.7, 1.2))) for n in range(FORECAST_DAYS)]
        counts.append((name, day(0), demand))
    tables = [CostTable(costs), ItemTable(details), SeriesTable("forecasts", forecasts)]
    with site.configure(holiday_country="DE").plant() as plant:
        load(plant, [*tables, SeriesTable("inventory", counts)], SOURCE)
    return site


def run() -> None:
    with scratch() as folder:
        short, long = stock_plant(new_site(folder / "short"), ITEMS), daily_plant(new_site(folder / "long"), ITEMS)
        plain, realistic = medians(lambda: fresh_cycle(short), lambda: fresh_cycle(long), rounds=3)
        with copy_of(long) as planned:
            cycle_seconds(planned)
            assert planned.json("replay", "--prove", *(f"--item={code(n)}" for n in range(50)))["proven"] == 50
            window = mean(each for (each,) in planned.sql('SELECT "window" FROM decisions'))
        detail = f"{realistic:.1f} s against {plain:.2f} s; mean window {window:.0f}"
        report("10,000 items with realistic costs against window 20", realistic / plain, detail, most=1.5)
