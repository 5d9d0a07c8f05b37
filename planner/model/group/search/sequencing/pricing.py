"""The search for the prices of hours and of runs that give the best bound."""

from dataclasses import replace
from math import inf

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound
from planner.model.group.bounds.prices import Prices, cheapest_hours, excess_hours, shortened
from planner.model.group.bounds.sequences import best_sales, price_of_runs
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.search.progress import Progress
from planner.model.network.tiers import Numbers

# The checker looks at every pair of set-ups in every period.
_MOST_PAIRS = 1_000_000
_MOST_STEPS = 600
# The share of the newest subgradient in the direction, and the steps without a gain after which they get shorter.
_NEWEST = 0.2
_PATIENCE = 6


def raise_bound(progress: Progress, budget: Budget) -> None:
    """Raise the price of what the items want more of than the lines sell, and lower that of the rest.

    This is the volume algorithm: each step is from the best prices so far, along a running mean of the subgradients.
    """
    instance = progress.instance
    if budget.is_spent() or _pairs(instance) * instance.periods > _MOST_PAIRS:
        return
    hour_prices = progress.prices.hours
    relaxation = _Relaxation(instance, budget)
    relaxation.echelons.improve_shares(hour_prices, budget.part(0.25))
    best_prices = np.vstack([hour_prices, _first_run_prices(instance, hour_prices)])
    best_bound, direction = relaxation.at(best_prices)
    step = 0.2
    stalled = 0
    for _ in range(_MOST_STEPS if best_bound > -inf else 0):
        can_move = np.where(direction > 0, best_prices < relaxation.highest, best_prices > relaxation.lowest)
        scaled = direction * can_move / relaxation.usual_amounts**2
        slope = (scaled * direction * instance.start_discount).sum()
        lacking = progress.best.cost - best_bound
        if not slope or lacking <= progress.tolerance or step < 1e-4 or budget.is_spent():
            break
        # Aiming at a cost that is far too high would throw the prices about.
        rise = step * min(lacking, max(best_bound - progress.unavoidable, 0) + best_prices[len(hour_prices) :].sum())
        prices = np.clip(best_prices + rise / slope * scaled, relaxation.lowest, relaxation.highest)
        bound, subgradient = relaxation.at(prices)
        direction = direction + _NEWEST * (subgradient - direction)
        stalled += 1
        if bound > best_bound:
            best_bound = bound
            best_prices = prices
            step = min(1, 1.2 * step)
            stalled = 0
        elif stalled >= _PATIENCE:
            step /= 2
            stalled = 0
    hours, runs = np.split(shortened(best_prices, 6), [len(hour_prices)])
    progress.offer_prices(Prices(hours, echelons=relaxation.echelons.multipliers, runs=runs))


def _pairs(instance: Instance) -> int:
    return sum(len(table.legs) ** 2 for table in instance.changeovers.values())


def _first_run_prices(instance: Instance, hour_prices: Numbers) -> Numbers:
    """A third of the cheapest changeover to each item, since many runs need none."""
    prices = np.zeros(instance.fixed_runs.shape)
    for line, table in instance.changeovers.items():
        changeovers = table.cost[:-1, :, None] + table.hours[:-1, :, None] * hour_prices[line]
        prices[table.legs] = np.sort(changeovers, axis=0)[min(1, len(table.legs) - 1)] / 3
    return prices


class _Relaxation:
    """Prices are in one array: a row for the hours of each line, and then a row for the runs of each leg."""

    def __init__(self, instance: Instance, budget: Budget) -> None:
        self._instance = instance
        self._budget = budget
        self.echelons = EchelonBound(replace(instance, changeovers={}))
        work_a_period = 4e-5 + 1e-5 * len(instance.changeovers) + 1e-8 * instance.size + 7e-8 * _pairs(instance)
        self._work = 6e-4 + instance.periods * work_a_period

        items, lines, hours, _ = instance.leg_columns
        is_sequenced = np.isin(lines, list(instance.changeovers))[:, None]
        no_runs = np.zeros(instance.fixed_runs.shape)
        unlimited_hours = np.where(instance.hours.width == inf, instance.hours.price, inf).min(axis=0)
        self.lowest = np.vstack([cheapest_hours(instance), no_runs])
        self.highest = np.vstack([unlimited_hours, np.where(is_sequenced, inf, no_runs)])
        load = np.bincount(lines, hours[:, 0] * instance.need[items].mean(axis=1), len(instance.lines))
        self.usual_amounts = np.append(np.where(load > 0, load, 1), np.ones(len(items)))[:, None]
        """A column with the hours that a period usually needs, and 1 for runs. It puts the two kinds on one scale."""

    def at(self, prices: Numbers) -> tuple[float, Numbers]:
        """The bound without lot rules, and how much more of each thing is wanted than is sold."""
        instance = self._instance
        self._budget.spend(self._work)
        hour_prices, run_prices = np.split(prices, [len(instance.lines)])
        items = self.echelons.at(hour_prices, price_of_runs(instance, run_prices), with_lot_rules=False)
        sales = best_sales(instance, hour_prices, run_prices)
        wanted = self.echelons.on_cheapest_lines(items.made, hour_prices)
        more_hours = excess_hours(instance, wanted.load + sales.hours, hour_prices)
        more_runs: Numbers = ((wanted.starts.units > 0) | instance.fixed_runs) - sales.runs
        return items.bound - sales.profit, np.vstack([more_hours, more_runs])
