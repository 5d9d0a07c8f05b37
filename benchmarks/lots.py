"""Whole cycles of items with lots: on their own, and in a factory with a bill of materials."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import in_own_process, medians, report, seconds
from benchmarks.plants import SOURCE, code, copy_of, new_site, scratch, stock_plant
from planner.model.group.bounds.gap import unavoidable
from planner.model.group.instance import build_instance
from planner.model.group.search.repair import repair
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.rivals.rules import LOT_RULES, plan_by_lot_rule
from planner.plant.costs.rules import parse_rules
from planner.plant.costs.sheet import cost_sheet
from planner.plant.tables import CostRule, CostTable, ItemTable, SeriesTable
from planner.services.audit.restoring import restore_all
from planner.services.cycle.planning import plan_period
from planner.services.inputs.storing import load
from planner.store.decisions import in_period
from planner.store.items import current_items
from tests.support.site import Site

ITEMS, WEEKS, LINES = 10_000, 52, 10
LEVELS = (300, 500, 600, 600)


def _with_lots(site: Site, kind: str) -> Site:
    """Packs hold up to a period's demand. Setups pay for lots of two to five periods."""
    rng = np.random.default_rng(0)
    with site.plant() as plant:
        with plant.read() as tx:
            items = current_items(tx)
        rows = []
        for item in items if kind != "packs" else ():
            regular, *_, held = rules = parse_rules(item.costs)
            setup = float(held.unit_cost or 0) * (regular.width or 0) * rng.uniform(2, 12)
            own = rules if kind == "setups with tiers" else [regular._replace(capacity=None), held]
            rows += [(item.code, rule) for rule in (*own, CostRule("setup", "setup", None, f"{setup:.2f}"))]
        packs = ItemTable([(item.code, {"multiple": int(rng.choice([6, 12, 24, 50]))}) for item in items])
        load(plant, [CostTable(rows) if rows else packs], SOURCE)
    return site


def run() -> None:
    _against_plain(ITEMS, ("packs", "setups"), most=3)
    _against_plain(ITEMS // 10, ("setups with tiers",), most=5)


def _against_plain(count: int, kinds: tuple[str, ...], most: float) -> None:
    statuses = {}

    def cycle(site: Site) -> float:
        cost_sheet.cache_clear()
        with copy_of(site) as copy, copy.plant() as plant:
            with plant.read():
                cycles = []
            taken = seconds(lambda: cycles.append(plan_period(plant, plant.period(), None, "benchmark")))
        statuses[site] = np.mean([each.status == "optimal" for each in cycles[0].decisions])
        return taken

    with scratch() as folder:
        plain = stock_plant(new_site(folder / "plain"), count)
        sites = [_with_lots(stock_plant(new_site(folder / kind), count), kind) for kind in kinds]
        base, *times = medians(*(lambda site=site: cycle(site) for site in (plain, *sites)), rounds=3)
    for kind, site, taken in zip(kinds, sites, times, strict=True):
        detail = f"{taken:.2f} s against {base:.2f} s; {statuses[site]:.0%} optimal"
        report(f"{count:,} items with {kind}, against plain ones", taken / base, detail, most=most)


def factory(site: Site, levels: tuple[int, ...] = LEVELS, seed: int = 0) -> Site:
    """Three levels are made on shared lines, and the fourth is bought in packs."""
    rng, first = np.random.default_rng(seed), np.cumsum([0, *levels])
    count, weeks = int(first[-1]), np.arange(WEEKS + 2)
    level = np.repeat(np.arange(len(levels)), levels)
    season = 1 + 0.25 * np.sin(2 * np.pi * (weeks / WEEKS - rng.uniform(0, 0.3, (levels[0], 1))))
    demand = (rng.uniform(20, 200, (levels[0], 1)) * season * rng.uniform(0.6, 1.4, season.shape)).round().astype(int)
    usual, value, bill = (
        np.append(demand.mean(axis=1), np.zeros(count - levels[0])),
        rng.uniform(1, 8, count).round(2),
        [],
    )
    for item in range(first[-2]):
        below, place = range(first[level[item] + 1], first[level[item] + 2]), item - first[level[item]]
        # Every part has a parent.
        for part in {*below[place :: levels[level[item]]], *rng.choice(below, 2).tolist()}:
            bill.append((item, part, rate := float(rng.choice([1, 1, 2, 0.5]))))
            usual[part] += rate * usual[item]
    price = value.copy()
    for item, part, rate in reversed(bill):
        value[item] += rate * value[part]
    lead, rent = np.where(level == len(levels) - 1, 2, level > 0), value * 0.2 / 52
    costs, rules, routes, loads = [], [], [], np.zeros(LINES)
    for item in range(count):
        name, is_bought = code(item), level[item] == len(levels) - 1
        costs.append((name, CostRule("purchase" if is_bought else "production", "usual", None, f"{price[item]:.2f}")))
        costs.append((name, CostRule("holding", "store", None, f"{rent[item]:.4f}")))
        costs += [(name, CostRule("shortage", "shortage", None, f"{3 * value[item]:.2f}"))] * int(not level[item])
        rules.append(
            (name, {"lead_time": int(lead[item]), "multiple": int(rng.choice([10, 50, 100])) if is_bought else 1})
        )
        if not is_bought:
            costs.append(
                (name, CostRule("setup", "setup", None, f"{rent[item] * usual[item] * rng.uniform(1, 10):.2f}"))
            )
            line, hours = item % LINES, round(rng.uniform(0.5, 1.5) / usual[item], 7)
            routes.append(f"{name},line-{line},{hours},0.2")
            loads[line] += hours * usual[item] + 0.2
    with site.configure(period="week", group_window=WEEKS, look_ahead=WEEKS).plant() as plant:
        labels = plant.calendar.labels(plant.period(), len(weeks))
        forecasts = [
            (code(n), *cell) for n, own in enumerate(demand.tolist()) for cell in zip(labels, own, strict=True)
        ]
        counts = [(code(item), labels[0], int(usual[item] * (lead[item] + 0.7))) for item in range(count)]
        tables = [
            CostTable(costs),
            ItemTable(rules),
            SeriesTable("forecasts", forecasts),
            SeriesTable("inventory", counts),
        ]
        load(plant, tables, SOURCE)
    site.lines(
        *(
            f"line-{n},{tier}"
            for n, hours in enumerate(loads)
            for tier in (f"regular,{hours:.1f},0", f"overtime,{hours / 4:.1f},60")
        )
    )
    site.components(*(f"{code(item)},{code(part)},{rate}" for item, part, rate in bill))
    site.load("routes", "item,line,hours_per_unit,setup_hours", *routes)
    return site


def cycle_at(folder: str) -> float:
    with new_site(Path(folder)).configure(period="week", group_window=WEEKS).plant() as plant:
        return seconds(lambda: plan_period(plant, plant.period(), None, "benchmark"))


def run_factory() -> None:
    with scratch() as folder:
        site = factory(new_site(folder))
        taken, peak = in_own_process(cycle_at, folder)
        started, proven = time.perf_counter(), site.verified()
        checking = time.perf_counter() - started
        with site.plant() as plant, plant.read() as tx:
            posed: Any = next(restore_all(tx, in_period(tx, plant.calendar.label(plant.period()))))[1].group
    instance = build_instance(posed.model, WEEKS)
    solution = posed.solution
    assert proven == len(instance.codes) == sum(LEVELS)
    report("2,000 items, 4 levels, 10 lines, 52 weeks", taken, f"gap {solution.gap:.1%}", " s", most=120)
    report("peak memory", peak, unit=" MB", most=2048)
    report("replay --prove of it", checking, unit=" s")
    baseline = unavoidable(instance)
    network = build_network(posed.model, WEEKS)
    for rule in LOT_RULES:
        starts = repair(instance, plan_by_lot_rule(posed.model, network, rule))
        cost = evaluate(instance, starts).cost()
        detail = f"{solution.cost:,.0f} against {cost:,.0f}, of which {baseline:,.0f} is the demand's own price"
        report(
            f"the cost that a plan can influence, against {rule}'s",
            (solution.cost - baseline) / (cost - baseline),
            detail,
            most=1,
        )
