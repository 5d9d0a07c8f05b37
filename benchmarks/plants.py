"""Large seeded plants in which every item has costs of its own."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measure import seconds
from benchmarks.peers import Instances
from planner.plant.costs.sheet import cost_sheet
from planner.plant.tables import CostRule, CostTable, SeriesTable
from planner.services.cycle.planning import plan_period
from planner.services.inputs.storing import Source, load
from tests.support.postgres import Postgres
from tests.support.site import Site

SOURCE = Source("benchmark", "benchmark")


def code(item: int) -> str:
    return f"SKU-{item:06}"


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="planner-bench-") as folder:
        yield Path(folder)


def new_site(folder: Path, server: Postgres | None = None) -> Site:
    return Site(folder, server and server.new_database()).configure(discount=None, interest_rate=0.1)


def cost_rules(instances: Instances, item: int) -> list[CostRule]:
    widths = [*instances.capacity[item].tolist(), None]
    tiers = zip(("regular", "overtime", "contract"), widths, instances.price[item], strict=True)
    rules = [CostRule("production", tier, width, f"{price:.2f}") for tier, width, price in tiers]
    return [*rules, CostRule("holding", "store", None, f"{instances.holding[item]:.6f}")]


def stock_plant(
    site: Site, items: int, window: int = 20, prefix: str = "", counted: int = 0, spare: int = 10, seed: int = 0
) -> Site:
    """Forecasts run from today to `spare` periods past the window. The count is `counted` periods old."""
    instances = Instances(items, window, seed)
    costs = [(prefix + code(item), rule) for item in range(items) for rule in cost_rules(instances, item)]
    with site.plant() as plant:
        labels, count = (
            plant.calendar.labels(plant.period(), window + spare),
            plant.calendar.label(plant.period() - counted),
        )
        names = [prefix + code(item) for item in range(items)]
        rows = [
            (name, *cell)
            for name, own in zip(names, instances.demand.tolist(), strict=True)
            for cell in zip(labels, own * 2, strict=False)
        ]
        counts = [(name, count, stock) for name, stock in zip(names, instances.stock.tolist(), strict=True)]
        load(plant, [CostTable(costs), SeriesTable("forecasts", rows), SeriesTable("inventory", counts)], SOURCE)
    if site.postgres_url:
        site.sql("VACUUM ANALYZE")
    return site


@contextmanager
def copy_of(site: Site, server: Postgres | None = None) -> Iterator[Site]:
    with scratch() as folder:
        copy = new_site(folder, server)
        copy.now = site.now
        copy.configure(**{key: value for key, value in site.settings.items() if key != "database"})
        if server:
            name, original = (each.rsplit("/", 1)[1] for each in (copy.postgres_url, site.postgres_url))
            admin = Site(folder / "admin", server.url())
            admin.sql(f"DROP DATABASE {name}")
            admin.sql(f"CREATE DATABASE {name} TEMPLATE {original}")
            admin.sql("CHECKPOINT")
        else:
            shutil.copy(site.folder / "planner.db", folder)
        os.sync()
        yield copy


def cycle_seconds(site: Site, cold: bool = True) -> float:
    """One cycle. A cold one has no costs parsed yet, as in a daemon's first; its later ones are warm."""
    if cold:
        cost_sheet.cache_clear()
    with site.plant() as plant:
        with plant.read():
            cycles = []
        taken = seconds(lambda: cycles.append(plan_period(plant, plant.period(), None, "benchmark")))
    assert cycles[0].written == len(cycles[0].decisions) > 0
    assert {decision.status for decision in cycles[0].decisions} == {"optimal"}
    return taken


def fresh_cycle(site: Site, server: Postgres | None = None, cold: bool = True) -> float:
    with copy_of(site, server) as copy:
        return cycle_seconds(copy, cold)
