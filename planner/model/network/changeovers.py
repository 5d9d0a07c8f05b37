"""A line's changeovers as a table, and good orders for the runs of a period.

A *set-up* is a number for one of the items that the line can make: its place in the table.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import permutations

import numpy as np

from planner.model.network.tiers import Indexes, Numbers

# Up to so many runs, every order is tried. Up to the second number, any run can come last after any other came first.
_FEW_RUNS = 6
_MANY_RUNS = 24


@dataclass(frozen=True, eq=False)
class Changeovers:
    """The figures are from × to. Their last row is from a set-up that is none of the line's items, or from none."""

    legs: Sequence[int]
    """For each set-up, its item's leg on this line."""
    hours: Numbers
    cost: Numbers
    effort: Numbers
    """The cost with the hours at their usual worth, by which runs are put in order."""
    opening: int
    """What the line is set up for before the first period."""
    _paths: dict[tuple[int, ...], tuple[Indexes, Numbers]] = field(default_factory=dict, init=False, repr=False)

    def paths(self, runs: tuple[int, ...]) -> tuple[Indexes, Numbers]:
        """Orders of the runs, a row each, with their efforts: the best that is found for each first and last run."""
        if runs not in self._paths:
            orders = self._candidates(runs)
            efforts = self.effort[orders[:, :-1], orders[:, 1:]].sum(axis=1)
            best_first = np.argsort(efforts, kind="stable")
            ends = orders[best_first, 0] * len(self.legs) + orders[best_first, -1]
            kept = best_first[np.unique(ends, return_index=True)[1]]
            self._paths[runs] = (orders[kept], efforts[kept])
        return self._paths[runs]

    def _candidates(self, runs: tuple[int, ...]) -> Indexes:
        count = len(runs)
        if count <= _FEW_RUNS:
            return np.array(runs, np.intp)[all_orders(count)]
        cycle = np.array(self._short_cycle(runs), np.intp)
        rotations = cycle[(np.arange(count)[:, None] + np.arange(count)) % count]
        if count > _MANY_RUNS:
            return rotations
        moved_last = [[*range(place), *range(place + 1, count), place] for place in range(1, count)]
        return rotations[:, moved_last].reshape(-1, count)

    def _short_cycle(self, runs: tuple[int, ...]) -> list[int]:
        """Each run goes where it adds least, and is then placed again, once all the others are there."""
        effort = self.effort
        cycle = list(runs[:2])
        for run in [*runs[2:], *runs, *runs]:
            if run in cycle:
                cycle.remove(run)
            before = np.array(cycle)
            after = np.roll(before, -1)
            added = effort[before, run] + effort[run, after] - effort[before, after]
            cycle.insert(int(added.argmin()) + 1, run)
        return cycle


@cache
def all_orders(count: int) -> Indexes:
    """Every order of so many places, a row each."""
    return np.array(list(permutations(range(count))), np.intp)
