"""The part of the bound that counts changeovers.

An item pays a line a price for each period in which it runs there. The line picks the sequence that earns it most, less
the changeovers with their hours. At any prices, the items' costs less that profit are no more than any plan's.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.instance import Instance
from planner.model.network.tiers import Flags, Numbers


class Sales(NamedTuple):
    """What the lines do for the prices of runs."""

    profit: float
    """Discounted."""
    runs: Numbers
    """Legs × periods: 1 for each run that is sold."""
    hours: Numbers
    """Lines × periods: about what the changeovers take."""


def price_of_runs(instance: Instance, run_prices: Numbers) -> Numbers:
    """Items × periods: the least that an item pays the lines of its route, if it is made."""
    items, _, _, _ = instance.leg_columns
    first_legs = [step[0] for steps in instance.steps for step in steps]
    total = np.zeros(instance.setup.shape)
    np.add.at(total, items[first_legs], np.minimum.reduceat(run_prices, first_legs))
    return total


def best_sales(instance: Instance, hour_prices: Numbers, run_prices: Numbers) -> Sales:
    """The prices are in each period's own money. Fixed starts pay for their runs too, so that is no profit."""
    discount = instance.start_discount
    profit = -float((run_prices * instance.fixed_runs).sum(axis=0) @ discount)
    runs = np.zeros_like(run_prices)
    hours = np.zeros_like(hour_prices)
    for line, table in instance.changeovers.items():
        hourly = np.where(instance.excused_hours[line] > 0, 0, hour_prices[line])
        changeovers = (table.cost + table.hours * hourly[:, None, None]) * discount[:, None, None]
        ways = _Ways(changeovers, (run_prices[table.legs] * discount).T)
        earned, path = _longest_path(ways.profits, table.opening)
        profit += earned
        shortest_to = np.sort(table.hours[:-1], axis=0)[min(1, len(table.legs) - 1)]
        for period, (first, last) in enumerate(zip([table.opening, *path], path, strict=False)):
            between = ways.between(period, first, last)
            runs[[table.legs[set_up] for set_up in (first, *between, last) if set_up < len(table.legs)], period] = 1
            if between:
                hours[line, period] = shortest_to[[*between, last]].sum()
            elif first != last:
                hours[line, period] = table.hours[first, last]
    return Sales(profit, runs, hours)


class _Ways:
    """The most that a line can earn in each period, from each set-up to each. The last set-up stands for none.

    With no changeover or one, that is exact. With more, each is taken to cost only `leaving[from] + entering[to]`,
    which is never too much. Then the order does not matter, and the line takes every run that pays, and at least one.
    """

    def __init__(self, changeovers: Numbers, prices: Numbers) -> None:
        periods, count = prices.shape
        is_same = np.eye(count + 1, count, dtype=np.bool_)
        to_others = np.where(is_same, inf, changeovers)
        entering = np.nan_to_num(to_others[:, :-1].min(axis=1), posinf=0)
        leaving = np.nan_to_num((to_others - entering[:, None]).min(axis=2), posinf=0)
        self._gains = gains = prices - entering - leaving[:, :-1]
        self._best_three = np.argsort(-gains, axis=1, kind="stable")[:, :3]

        of_the_ends = _at_the_ends(prices, is_same)
        of_those_that_pay = gains.clip(0).sum(axis=1)[:, None, None] - _at_the_ends(gains.clip(0), is_same)
        of_the_best = np.full(changeovers.shape, -inf)
        for set_ups in self._best_three.T[::-1, :, None, None]:
            is_other = (set_ups != np.arange(count + 1)[:, None]) & (set_ups != np.arange(count))
            of_the_best = np.where(is_other, np.take_along_axis(gains[:, None], set_ups, axis=2), of_the_best)
        by_others = of_those_that_pay + of_the_best.clip(max=0) - leaving[:, :, None] - entering[:, None]
        self._is_direct = by_others <= -changeovers

        self.profits = np.full((periods, count + 1, count + 1), -inf)
        """Periods × from × to."""
        self.profits[:, :, :-1] = of_the_ends + np.maximum(by_others, -changeovers)
        self.profits[:, -1, -1] = 0

    def between(self, period: int, first: int, last: int) -> list[int]:
        """The set-ups that the best way from the first to the last passes through."""
        if last == self._gains.shape[1] or self._is_direct[period, first, last]:
            return []
        paying = [set_up for set_up in np.flatnonzero(self._gains[period] > 0).tolist() if set_up not in (first, last)]
        return paying or [set_up for set_up in self._best_three[period].tolist() if set_up not in (first, last)][:1]


def _at_the_ends(figures: Numbers, is_same: Flags) -> Numbers:
    """Periods × from × to: the sum of the two set-ups' figures, or just one if they are the same."""
    total: Numbers = np.pad(figures, ((0, 0), (0, 1)))[:, :, None] + figures[:, None] * ~is_same
    return total


def _longest_path(profits: Numbers, opening: int) -> tuple[float, list[int]]:
    """The most that all the periods earn, and the set-up that each then ends on."""
    from_then_on = np.zeros(profits.shape[1])
    choices = []
    for of_period in profits[::-1]:
        totals = of_period + from_then_on
        choices.append(totals.argmax(axis=1))
        from_then_on = totals.max(axis=1)
    path = [opening]
    for choice in reversed(choices):
        path.append(int(choice[path[-1]]))
    return float(from_then_on[opening]), path[1:]
