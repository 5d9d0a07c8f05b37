"""Items that have only a history and a price on unmet demand: how fast they are planned, and how well served."""

from pathlib import Path

import numpy as np

from benchmarks.cycle import cold_cycle_at
from benchmarks.measure import in_own_process, report, seconds
from benchmarks.peers import Instances
from benchmarks.plants import SOURCE, code, cost_rules, new_site, scratch, stock_plant
from planner.plant.tables import CostRule, CostTable, ItemTable, SeriesTable
from planner.services.cycle.planning import plan_period
from planner.services.inputs.storing import load
from tests.support.demands import KINDS, demand_of
from tests.support.site import Site

ITEMS, DAYS = 10_000, 365
FROM_HISTORY = {"forecast": "history", "uncertainty": "measured"}


def with_history(site: Site, costs: CostTable, demand: np.ndarray) -> None:
    with site.plant() as plant:
        labels = plant.calendar.labels(plant.period() - demand.shape[1], demand.shape[1] + 1)
        load(plant, [costs, SeriesTable("inventory", [(code(n), labels[-1], 0) for n in range(len(demand))])], SOURCE)
        for first in range(0, len(demand), 1000):
            some = enumerate(demand[first : first + 1000].tolist(), first)
            rows = [(code(n), *cell) for n, own in some for cell in zip(labels, own, strict=False)]
            load(plant, [SeriesTable("actuals", rows)], SOURCE)


def cycle_at(folder: str) -> tuple[float, float, float]:
    """Its seconds, the share of its decisions that are settled, and the periods that they needed."""
    with new_site(Path(folder)).configure(**FROM_HISTORY).plant() as plant:
        cycles = []
        taken = seconds(lambda: cycles.append(plan_period(plant, plant.period(), None, "benchmark")))
    settled = [each.needed for each in cycles[0].decisions if each.horizon]
    return taken, len(settled) / len(cycles[0].decisions), float(np.mean(settled))


def run(items: int = ITEMS) -> None:
    instances, costs = Instances(items, 20), []
    for item in range(items):
        shortage = CostRule("shortage", "shortage", None, f"{3 * instances.price[item, 0]:.2f}")
        costs += [(code(item), rule) for rule in (*cost_rules(instances, item), shortage)]
    means = instances.capacity[:, :1] / 1.05 * (1 + 0.2 * np.sin(np.arange(DAYS) * 2 * np.pi / 7))
    with scratch() as folder:
        demand = np.random.default_rng(0).gamma(16, means / 16).round().astype(int)
        with_history(new_site(folder), CostTable(costs), demand)
        plain, _ = in_own_process(cold_cycle_at, stock_plant(new_site(folder / "plain"), items).folder)
        (taken, settled, needed), peak = in_own_process(cycle_at, folder)
    detail = f"{taken:.1f} s against {plain:.2f} s; {settled:.1%} settled, by {needed:.1f} days on average"
    report(f"{items:,} uncertain items, forecast and decided, against plain", taken / plain, detail, most=6)
    report("peak memory", peak, unit=" MB", most=1024)


def run_service() -> None:
    """Backtests of the last 60 periods, with demand that the forecasts have to learn."""
    for kind in KINDS:
        demand = demand_of(kind, items=60, periods=120)
        for name, lead_time, has_backlog in (
            ("lost sales", 0, False),
            ("lost sales, lead time 2", 2, False),
            ("backlog, lead time 2", 2, True),
        ):
            service = _service_in_backtest(demand, 60, lead_time, has_backlog)
            report(f"service at 95%, {kind}, {name}", 100 * service, unit=" %", least=94)


def _service_in_backtest(demand: np.ndarray, periods: int, lead_time: int, has_backlog: bool) -> float:
    codes = [code(n) for n in range(len(demand))]
    rules = [CostRule("production", "own", None, "10"), CostRule("holding", "store", None, "0.2")]
    rules += [CostRule("backlog", "backlog", None, "1")] * has_backlog
    # Nothing is under way at the start, so the opening stock has to last until the first order arrives.
    opening_stock = demand[:, -periods:][:, :lead_time].sum(axis=1).tolist()
    with scratch() as folder:
        site = new_site(folder).configure(period="month")
        with_history(site, CostTable([(item, rule) for item in codes for rule in rules]), demand)
        with site.plant() as plant:
            first = plant.calendar.label(plant.period() - periods)
            counts = [(item, first, units) for item, units in zip(codes, opening_stock, strict=True)]
            targets = ItemTable([(item, {"service_level": "0.95", "lead_time": lead_time}) for item in codes])
            load(plant, [targets, SeriesTable("inventory", counts)], SOURCE)
        return site.json("backtest", "--from", first, "--windows", 1)["policies"][0]["service_level"]
