"""Whole cycles of items that share lines, with a year of daily forecasts."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import highspy
import numpy as np

from benchmarks.measure import in_own_process, medians, report, seconds
from benchmarks.plants import SOURCE, code, copy_of, new_site, scratch
from planner.plant.costs.sheet import cost_sheet
from planner.plant.tables import CostRule, CostTable, SeriesTable
from planner.services.cycle.planning import plan_period
from planner.services.inputs.storing import load
from planner.store.transaction import Transaction
from tests.support.site import Site, day

DAYS, DISCOUNT = 365, 1.1 ** (-1 / 365)
REGULAR_HOURS, OVERTIME_HOURS, OVERTIME_PRICE = 16, 4, 400
# A line's mean load, as a share of its regular hours. The season adds up to 35%.
SLACK, TIGHT = 0.6, 1.05


class Shop:
    """The seeded items of one line. Demand peaks in the third quarter of the year that is planned."""

    def __init__(self, items: int, busy: float, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        level, peak = rng.uniform(50, 500, (items, 1)), rng.uniform(180, 270) + rng.uniform(-20, 20, (items, 1))
        season = 1 + 0.35 * np.cos(2 * np.pi * (np.arange(DAYS) - peak) / DAYS)
        self.demand = (level * season * rng.uniform(0.8, 1.2, (items, DAYS))).round().astype(int)
        self.stock = (level[:, 0] * rng.uniform(0, 0.5, items)).astype(int)
        self.price = rng.uniform(5, 50, items).round(2)
        self.contract = (self.price * rng.uniform(1.4, 1.6, items)).round(2)
        self.holding = (self.price * 0.15 / 365).round(6)
        effort = rng.uniform(0.5, 1.5, items)
        self.hours = (effort * busy * REGULAR_HOURS / (effort @ self.demand).mean()).round(7)

    def program(self) -> highspy.Highs:
        """The textbook LP: made, bought and held for each item and day, and two tiers of hours for each day."""
        cells, factor = self.demand.size, DISCOUNT ** np.arange(DAYS)
        prices = np.concatenate([self.price, self.contract, self.holding, [0, OVERTIME_PRICE]])
        most = np.concatenate([np.full(3 * cells, np.inf), np.repeat([REGULAR_HOURS, OVERTIME_HOURS], DAYS)])
        highs = highspy.Highs()
        highs.silent()
        highs.addVars(len(most), np.zeros(len(most)), most)
        highs.changeColsCost(len(most), np.arange(len(most)), np.outer(prices, factor).ravel())
        for cell, need in enumerate(self.demand.ravel().tolist()):
            item, offset = divmod(cell, DAYS)
            columns = [cell, cells + cell, 2 * cells + cell, 2 * cells + cell - 1][: 4 if offset else 3]
            need -= 0 if offset else self.stock[item]
            highs.addRow(need, need, len(columns), columns, [1, 1, -1, 1][: len(columns)])
        for offset in range(DAYS):
            columns = [*range(offset, cells, DAYS), 3 * cells + offset, 3 * cells + DAYS + offset]
            highs.addRow(-np.inf, 0, len(columns), columns, [*self.hours, -1, -1])
        return highs


def plant_of(site: Site, shops: Sequence[Shop]) -> Site:
    labels, lines, routes = [day(n) for n in range(DAYS)], [], []
    with site.plant() as plant:
        for number, shop in enumerate(shops):
            line, costs, forecasts, counts = f"line-{number:03}", [], [], []
            lines += [f"{line},regular,{REGULAR_HOURS},0", f"{line},overtime,{OVERTIME_HOURS},{OVERTIME_PRICE}"]
            for item, demand in enumerate(shop.demand.tolist()):
                name = code(len(routes))
                costs += [
                    (name, CostRule("production", "own", None, f"{shop.price[item]:.2f}")),
                    (name, CostRule("purchase", "contract", None, f"{shop.contract[item]:.2f}")),
                    (name, CostRule("holding", "store", None, f"{shop.holding[item]:.6f}")),
                ]
                forecasts += [(name, *cell) for cell in zip(labels, demand, strict=True)]
                counts.append((name, day(0), int(shop.stock[item])))
                routes.append(f"{name},{line},{shop.hours[item]:.7f}")
            tables = [CostTable(costs), SeriesTable("forecasts", forecasts), SeriesTable("inventory", counts)]
            load(plant, tables, SOURCE)
    site.lines(*lines)
    site.routes(*routes)
    return site


def timed_cycle(site: Site) -> dict[str, float]:
    """A cycle with no costs parsed yet, and how much of it held the write lock."""
    cost_sheet.cache_clear()
    with site.plant() as plant:
        with plant.read():
            cycles, locked, write = [], [], plant.write

        @contextmanager
        def timed_write() -> Iterator[Transaction]:
            started = time.perf_counter()
            try:
                with write() as tx:
                    yield tx
            finally:
                locked.append(time.perf_counter() - started)

        with mock.patch.object(plant, "write", timed_write):
            taken = seconds(lambda: cycles.append(plan_period(plant, plant.period(), None, "benchmark")))
    decisions = cycles[0].decisions
    assert cycles[0].written == len(decisions) > 0
    assert all(each.status == "near_optimal" and each.reason is None for each in decisions)
    return {
        "seconds": taken,
        "locked": sum(locked),
        "needed": max(each.needed or 0 for each in decisions),
        "gap": max(each.gap or 0 for each in decisions),
    }


def cycle_at(folder: str) -> dict[str, float]:
    return timed_cycle(new_site(Path(folder)))


def _against_highs(name: str, busy: float, least: float) -> None:
    shop, found, optima = Shop(100, busy), [], []

    def cold_solve() -> float:
        highs = shop.program()
        taken = seconds(highs.run)
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        optima.append(highs)
        return taken

    def cycle() -> float:
        with copy_of(site) as copy:
            found.append(timed_cycle(copy))
        return found[-1]["seconds"]

    with scratch() as folder:
        site = plant_of(new_site(folder), [shop])
        peer, own = medians(cold_solve, cycle, rounds=3)
        _check_first_day(site, optima[-1])
    detail = f"{own:.2f} s against {peer:.2f} s; needed {found[-1]['needed']}, gap {found[-1]['gap']:.3%}"
    report(f"100 items, {name}: speed against a cold HiGHS", peer / own, detail, least=least)


def _check_first_day(site: Site, highs: highspy.Highs) -> None:
    """With the planner's first day forced on it, the peer's optimum must stay where it was."""
    best = highs.getObjectiveValue()
    for item, decision in enumerate(site.plan().values()):
        made = decision["tiers"].get("own", 0)
        highs.changeColBounds(item * DAYS, made, made)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert highs.getObjectiveValue() <= best * (1 + 1e-7)


def _at_scale() -> None:
    with scratch() as folder:
        plant_of(new_site(folder), [Shop(20, TIGHT if seed % 2 else SLACK, seed) for seed in range(500)])
        found, peak = in_own_process(cycle_at, folder)
    detail = f"half the lines tight; worst gap {found['gap']:.3%}"
    report("10,000 items in groups of 20", found["seconds"], detail, " s", most=120)
    report("of which the write lock is held", found["locked"], unit=" s")
    report("peak memory", peak, unit=" MB", most=1024)


def run() -> None:
    _against_highs("slack line", SLACK, least=5)
    _against_highs("overloaded for a season", TIGHT, least=1)
    _at_scale()


def cycle_on(folder: str, cores: int) -> float:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    with copy_of(new_site(Path(folder))) as copy:
        return timed_cycle(copy)["seconds"]


def run_cores() -> None:
    with scratch() as folder:
        plant_of(new_site(folder), [Shop(20, TIGHT if seed % 2 else SLACK, seed) for seed in range(100)])
        one, two = medians(*(lambda n=n: in_own_process(cycle_on, folder, n)[0] for n in (1, 2)), rounds=3)
    report("100 groups of 20: two cores against one", one / two, f"{two:.1f} s against {one:.1f} s", least=1.8)
