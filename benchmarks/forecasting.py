"""Forecasting a large plant from three years of weeks: its time and memory, and what one new actual revises."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import in_own_process, report, seconds
from benchmarks.plants import SOURCE, code, new_site, scratch
from benchmarks.uncertain import FROM_HISTORY, with_history
from planner.plant.tables import CostRule, CostTable, ItemTable
from planner.services.inputs.storing import load
from tests.support.site import Site, day

ITEMS, FAMILY_SIZE = 10_000, 100
WEEKS, YEAR, AHEAD = 156, 52, 26
# Theta fits each series by itself, so its time for a sample is scaled to the whole.
THETA_SAMPLE = 1000
_RULES = (
    CostRule("production", "own", None, "10"),
    CostRule("holding", "store", None, "0.2"),
    CostRule("shortage", "shortage", None, "15"),
)


def run(items: int = ITEMS) -> None:
    sales = _sales(items)
    with scratch() as folder:
        _stock(_weekly_site(folder), sales)
        (ours, our_cpu), peak = in_own_process(forecast_at, folder, items)
    theirs, their_cpu = _theta_seconds(sales)
    detail = f"{ours:.1f} s against {theirs:.1f} s; of processor time, {our_cpu:.1f} s against {their_cpu:.1f} s"
    report(f"forecasting {items:,} items, against Theta", ours / theirs, detail, most=1)
    report("peak memory", peak, unit=" MB", most=1024)
    revised = _revised_by_one_actual()
    report(f"revisions after one new actual, in a family of {FAMILY_SIZE}", revised, unit="", most=1)
    assert revised, "the item itself must be revised"


def forecast_at(folder: str, items: int) -> tuple[float, float]:
    """The seconds of a plant's first `planner forecast`, which has to pool the seasons too."""
    site = _weekly_site(Path(folder))
    results = []
    taken = _both_times(lambda: results.append(site.run("forecast", "--periods", AHEAD)))
    assert f"{items * AHEAD:,} estimate(s) for {items:,} item(s)" in results[0].out, results[0]
    return taken


def _sales(items: int) -> np.ndarray:
    """Slow and fast sellers, with a season for each family, a drifting level, and a few large orders."""
    rng = np.random.default_rng(0)
    peaks = rng.uniform(0, YEAR, items // FAMILY_SIZE + 1)[np.arange(items) // FAMILY_SIZE, None]
    seasons = 1 + 0.4 * np.cos(2 * np.pi * (np.arange(WEEKS) - peaks) / YEAR)
    levels = rng.lognormal(2.5, 1.5, (items, 1)) * np.exp(rng.normal(0, 0.02, (items, WEEKS)).cumsum(axis=1))
    large_orders = np.where(rng.random((items, WEEKS)) < 0.005, 8, 1)
    return rng.poisson(rng.gamma(16, levels * seasons * large_orders / 16))


def _weekly_site(folder: Path) -> Site:
    return new_site(folder).configure(period="week")


def _stock(site: Site, sales: np.ndarray) -> None:
    items = range(len(sales))
    with_history(site, CostTable([(code(item), rule) for item in items for rule in _RULES]), sales)
    with site.plant() as plant:
        load(plant, [ItemTable([(code(item), {"family": f"F{item // FAMILY_SIZE}"}) for item in items])], SOURCE)


def _theta_seconds(sales: np.ndarray) -> tuple[float, float]:
    from statsforecast.models import Theta

    sample = sales[:: max(1, len(sales) // THETA_SAMPLE)].astype(np.float64)
    # Whatever it loads or compiles on its first call is not counted.
    Theta(season_length=YEAR).forecast(sample[0], AHEAD)
    taken, cpu = _both_times(lambda: [Theta(season_length=YEAR).forecast(series, AHEAD) for series in sample])
    scale = len(sales) / len(sample)
    return taken * scale, cpu * scale


def _both_times(work: Callable[[], object]) -> tuple[float, float]:
    """The seconds on the clock, and those of processor time, which a busy machine disturbs less."""
    started = time.process_time()
    taken = seconds(work)
    return taken, time.process_time() - started


def _revised_by_one_actual() -> int:
    """The family's best seller turns out to have sold more last week, after the whole family has been planned."""
    sales = _sales(FAMILY_SIZE)
    best = int(sales.sum(axis=1).argmax())
    with scratch() as folder:
        site = _weekly_site(folder).configure(**FROM_HISTORY)
        _stock(site, sales)
        before = site.plan()
        site.load("actuals", "item,period,quantity", f"{code(best)},{day(-7)},{sales[best, -1] * 3 // 2}")
        after = site.plan()
    return sum(after[item]["revision"] - before[item]["revision"] for item in before)
