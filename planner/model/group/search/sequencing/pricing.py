"""The search for the prices of hours and of runs that give the best bound."""

from dataclasses import replace
from math import inf

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound, Goal
from planner.model.group.bounds.prices import Prices, cheapest_hours, excess_hours, shortened
from planner.model.group.bounds.sequences import best_sales, price_of_runs
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.search.progress import Progress
from planner.model.network.tiers import Numbers

# The checker looks at every pair of set-ups in every period.
_MOST_PAIRS = 1_000_000
_MOST_STEPS = 400
_STEPS_A_CELL = 5
# The share of the newest subgradient in the direction.
_NEWEST = 0.2
# Steps, as shares of what a run usually costs.
_FIRST_STEP = 0.1
_LAST_STEP = 0.003


def raise_bound(progress: Progress, budget: Budget) -> None:
    """Raise the price of what the items want more of than the lines sell, and lower that of the rest.

    The steps follow a running mean of the subgradients, and shrink at a fixed rate. The search begins at the linear
    program's prices, where the bound has a sharp peak, so steps that had to gain at once would never get away.
    """
    instance = progress.instance
    if budget.is_spent() or _pairs(instance) * instance.periods > _MOST_PAIRS:
        return
    hour_prices = progress.prices.hours
    relaxation = _Relaxation(instance, budget)
    if instance.bill:
        relaxation.echelons.improve(hour_prices, Goal(progress.best.cost, inf, progress.unavoidable), budget.part(0.25))
    changeovers = _cheapest_changeovers(instance, hour_prices)
    usual_cost = changeovers.mean() + instance.setup.mean() or progress.best.cost / instance.size
    # Many runs need no changeover.
    best_prices = prices = np.vstack([hour_prices, changeovers / 3])
    best_bound, direction = relaxation.at(prices)
    steps = int(min(_MOST_STEPS, _STEPS_A_CELL * instance.size, budget.left / relaxation.work))
    for step in usual_cost * np.geomspace(_FIRST_STEP, _LAST_STEP, steps):
        can_move = np.where(direction > 0, prices < relaxation.highest, prices > relaxation.lowest)
        scaled = direction * can_move / relaxation.usual_amounts
        length = np.sqrt((scaled**2).mean())
        if not length or not -inf < best_bound < progress.best.cost or budget.is_spent():
            break
        prices = prices + step * scaled / length / relaxation.usual_amounts
        prices = np.clip(prices, relaxation.lowest, relaxation.highest)
        bound, subgradient = relaxation.at(prices)
        direction += _NEWEST * (subgradient - direction)
        if bound > best_bound:
            best_bound = bound
            best_prices = prices
    hours, runs = np.split(shortened(best_prices, 6), [len(hour_prices)])
    progress.offer_prices(Prices(hours, echelons=relaxation.echelons.multipliers, runs=runs))


def _pairs(instance: Instance) -> int:
    return sum(len(table.legs) ** 2 for table in instance.changeovers.values())


def _cheapest_changeovers(instance: Instance, hour_prices: Numbers) -> Numbers:
    """Legs × periods: the least that a changeover to each costs, with its hours."""
    prices = np.zeros(instance.fixed_runs.shape)
    for line, table in instance.changeovers.items():
        changeovers = table.cost[:-1, :, None] + table.hours[:-1, :, None] * hour_prices[line]
        prices[table.legs] = np.sort(changeovers, axis=0)[min(1, len(table.legs) - 1)]
    return prices


class _Relaxation:
    """Prices are in one array: a row for the hours of each line, and then a row for the runs of each leg."""

    def __init__(self, instance: Instance, budget: Budget) -> None:
        self._instance = instance
        self._budget = budget
        self.echelons = EchelonBound(replace(instance, changeovers={}))
        work_a_period = 4e-5 + 1e-5 * len(instance.changeovers) + 1e-8 * instance.size + 7e-8 * _pairs(instance)
        self.work = 6e-4 + instance.periods * work_a_period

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
        self._budget.spend(self.work)
        hour_prices, run_prices = np.split(prices, [len(instance.lines)])
        items = self.echelons.at(hour_prices, price_of_runs(instance, run_prices), with_lot_rules=False)
        sales = best_sales(instance, hour_prices, run_prices)
        wanted = self.echelons.on_cheapest_lines(items.made, hour_prices)
        more_hours = excess_hours(instance, wanted.load + sales.hours, hour_prices)
        more_runs: Numbers = ((wanted.starts.units > 0) | instance.fixed_runs) - sales.runs
        return items.bound - sales.profit, np.vstack([more_hours, more_runs])
