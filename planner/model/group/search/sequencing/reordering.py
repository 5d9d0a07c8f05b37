"""The best order for the runs that are about to be made. It takes no solver, so it is found even with no time left."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.instance import Instance
from planner.model.network.changeovers import all_orders
from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import Starts
from planner.model.network.tiers import Indexes, Numbers, Tiers

# So many of a line's periods with runs are put in order together.
_PERIODS = 2
# Up to so many runs, every order is tried. With more, one run moves at a time, or a stretch of up to the second number.
_FEW_RUNS = 8
_LONGEST_STRETCH = 3
# With more than this, moving runs takes too long, and only the table's own good orders are tried.
_MANY_RUNS = 24
# These break ties: fewer hours are better even where they are free, and a changeover belongs in its own period.
_PRICE_OF_A_FREE_HOUR = 1e-5
_PRICE_OF_CHANGING_AHEAD = 1e-7


class _State(NamedTuple):
    """A line between two periods."""

    set_up: int
    is_waiting: bool
    """Whether it was changed to that ahead, and so must run it next."""


class _Way(NamedTuple):
    """The orders of the periods so far, with the discounted cost of their changeovers and of the line's hours."""

    cost: float
    orders: list[list[int]]


def in_best_order(instance: Instance, plan: Starts) -> Starts:
    """The plan's quantities, with each line's first runs in the order that costs least. A tie changes nothing."""
    trajectory = evaluate(instance, plan)
    sequences = dict(trajectory.sequenced.sequences)
    for line in instance.changeovers:
        orders = _Line(instance, trajectory, line).best_orders()
        sequences |= {(line, period): order for period, order in enumerate(orders)}
    return replace(plan, sequences=sequences)


class _Line:
    """A recursion over what each period ends on. It goes on to the first runs that stay, since those follow on."""

    def __init__(self, instance: Instance, trajectory: Trajectory, line: int) -> None:
        self._instance = instance
        self._line = line
        self._table = instance.changeovers[line]
        self._planned = [trajectory.sequenced.sequences[line, period] for period in range(instance.periods)]
        self._runs: list[list[int]] = [[] for _ in range(instance.periods)]
        for visit in trajectory.visits[line]:
            if not visit.is_ahead:
                self._runs[visit.period].append(visit.set_up)
        changing = trajectory.changeover_hours[self._table.legs].sum(axis=0)
        self._running_hours = trajectory.load[line] - np.maximum(changing - instance.excused_hours[line], 0)
        self._busy = [period for period, runs in enumerate(self._runs) if runs][: _PERIODS + 1]

    def best_orders(self) -> list[list[int]]:
        """The set-ups that the first periods visit."""
        stays = self._busy[_PERIODS] if len(self._busy) > _PERIODS else len(self._planned)
        present = self._cheapest(self._planned[: stays + 1], range(0))
        while True:
            best = self._cheapest(present.orders, range(stays))
            if best.cost >= present.cost * (1 - 1e-12):
                return present.orders
            present = best

    def _cheapest(self, orders: list[list[int]], free: range) -> _Way:
        """The best way through the periods, of which only the free ones may differ from the given orders."""
        ways = {_State(self._table.opening, False): _Way(0, [])}
        for period, order in enumerate(orders):
            count = len(self._runs[period])
            if period in free:
                ways = self._through(period, ways, self._candidates(order[:count]), self._aheads(period, free))
            else:
                ways = self._through(period, ways, np.array([order[:count]], np.intp), order[count:] or [None])
        return min(ways.values(), default=_Way(inf, orders))

    def _aheads(self, period: int, free: range) -> list[int | None]:
        """What the period could change to at its end: nothing, or a run that may come next."""
        following = next((later for later in self._busy if later > period), None)
        is_shut = not (self._runs[period] or self._instance.most_hours[self._line, period])
        if following is None or is_shut:
            return [None]
        return [None, *(self._runs[following] if following in free else self._runs[following][:1])]

    def _through(
        self, period: int, ways: dict[_State, _Way], paths: Indexes, aheads: Sequence[int | None]
    ) -> dict[_State, _Way]:
        """The best way to each state after the period, by one of the paths and one of the changeovers ahead."""
        table = self._table
        is_idle = not paths.size
        reached: dict[_State, _Way] = {}
        path_hours = _along(table.hours, paths)
        path_cost = _along(table.cost, paths)
        for state, way in ways.items():
            firsts, lasts = np.full((2, 1), state.set_up) if is_idle else (paths[:, 0], paths[:, -1])
            hours = path_hours if is_idle else table.hours[state.set_up, firsts] + path_hours
            cost = path_cost if is_idle else table.cost[state.set_up, firsts] + path_cost
            if state.is_waiting:
                cost = np.where(firsts == state.set_up, cost, inf)
            is_still_waiting = state.is_waiting and is_idle
            for ahead in aheads:
                if ahead is None:
                    totals = way.cost + self._price(period, hours, cost)
                    ends = lasts
                else:
                    price = self._price(period, hours + table.hours[lasts, ahead], cost + table.cost[lasts, ahead])
                    totals = way.cost + price + _PRICE_OF_CHANGING_AHEAD
                    totals[(lasts == ahead) | is_still_waiting] = inf
                    ends = np.full(len(lasts), ahead)
                best_first = np.argsort(totals, kind="stable")
                for row in best_first[np.unique(ends[best_first], return_index=True)[1]]:
                    end = _State(int(ends[row]), ahead is not None or is_still_waiting)
                    if totals[row] < (reached[end].cost if end in reached else inf):
                        order = paths[row].tolist() + ([] if ahead is None else [ahead])
                        reached[end] = _Way(float(totals[row]), [*way.orders, order])
        return reached

    def _price(self, period: int, hours: Numbers, cost: Numbers) -> Numbers:
        """What the period costs with such changeovers; infinite if they do not fit."""
        instance = self._instance
        shifts = Tiers(*(figures[:, self._line, period, None] for figures in instance.hours))
        load = self._running_hours[period] + np.maximum(hours - instance.excused_hours[self._line, period], 0)
        price = (cost + shifts.cost(load)) * instance.discount[period] + _PRICE_OF_A_FREE_HOUR * hours
        return np.where(shifts.excess(load) > HOURS_TOLERANCE * 0.9, inf, price)

    def _candidates(self, runs: list[int]) -> Indexes:
        """Orders of the runs, a row each. Of those with the same ends, only the ones that no other beats."""
        if not runs:
            return np.empty((1, 0), np.intp)
        table = self._table
        if len(runs) <= _FEW_RUNS:
            paths = np.array(runs)[all_orders(len(runs))]
        else:
            moved = _with_a_stretch_moved(runs) if len(runs) <= _MANY_RUNS else []
            paths = np.vstack([[runs, *moved], table.paths(tuple(sorted(runs)))[0]])
        ends = paths[:, 0] * len(table.legs) + paths[:, -1]
        ranks = np.unique(_along(table.cost, paths), return_inverse=True)[1]
        quickest_first = np.lexsort((ranks, _along(table.hours, paths), ends))
        # Each pair of ends starts below all before it, so that one running minimum serves them all.
        keys = (ranks - ends * len(paths))[quickest_first]
        is_cheaper_than_all_quicker = np.diff(np.minimum.accumulate(keys), prepend=inf) < 0
        kept: Indexes = paths[quickest_first[is_cheaper_than_all_quicker]]
        return kept


def _with_a_stretch_moved(runs: list[int]) -> list[list[int]]:
    """Each order in which two neighbouring stretches have traded places, one of them short."""
    return [
        runs[:first] + runs[middle:end] + runs[first:middle] + runs[end:]
        for first, middle, end in combinations(range(len(runs) + 1), 3)
        if min(middle - first, end - middle) <= _LONGEST_STRETCH
    ]


def _along(figures: Numbers, paths: Indexes) -> Numbers:
    """The sum of each path's changeovers."""
    total: Numbers = figures[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    return total
