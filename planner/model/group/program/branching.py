"""Branch and bound on a linear program that is kept warm.

For a tight program, HiGHS's own search spends far longer on cuts than this takes in all.
"""

from heapq import heappop, heappush
from itertools import count
from math import floor, inf
from typing import NamedTuple

import numpy as np

from planner.model.group.program.matrix import WHOLE, SolverError
from planner.model.group.program.mip import Limits
from planner.model.group.program.warm import WarmProgram
from planner.model.network.tiers import Indexes, Numbers


class Outcome(NamedTuple):
    values: Numbers | None
    """Of the best solution that beats the cutoff, if one was found."""
    bound: float
    """No solution costs less. It is in money, as the program counts it."""


class _Node(NamedTuple):
    least_cost: float
    number: int
    lower: Numbers
    upper: Numbers
    branch: tuple[int, int, float] | None = None
    """How it came from its parent: down or up, on which column, and by how much."""


class Branching:
    """Dives from the most promising node, and branches where that has raised the cost most so far.

    Args:
        ranks: The columns that must be whole. Those of a rank are branched on only once all before it are whole.
        history: For each of those columns, down and up: the rises in cost so far, and their number. It is added to.
    """

    def __init__(self, warm: WarmProgram, ranks: list[Indexes], limits: Limits, history: Numbers | None = None) -> None:
        self._warm = warm
        self._limits = limits
        self._columns = np.concatenate(ranks)
        self._rank = np.repeat(np.arange(len(ranks)), [len(columns) for columns in ranks])
        self._numbers = count()
        history = np.zeros((2, 2, len(self._columns))) if history is None else history
        self._rises: Numbers = history[0]
        self._trials: Numbers = history[1]

    def search(self, cutoff: float) -> Outcome:
        """The best solution that costs less than the cutoff, by more than the tolerance."""
        lower = np.ceil(self._warm.model.lower[self._columns] - WHOLE)
        upper = np.floor(self._warm.model.upper[self._columns] + WHOLE)
        waiting = [_Node(-inf, next(self._numbers), lower, upper)]
        tolerance = self._limits.tolerance
        best = None
        node = None
        for _ in range(self._limits.nodes):
            if node is None and (not waiting or waiting[0].least_cost >= cutoff - tolerance):
                break
            node = node or heappop(waiting)
            try:
                cost = self._solve(node, cutoff)
            except SolverError:
                break
            if cost >= cutoff - tolerance:
                heappush(waiting, node._replace(least_cost=cost))
                node = None
                continue
            values = self._warm.values()
            if children := self._children(node, cost, values[self._columns]):
                node, other = children
                heappush(waiting, other)
            else:
                node = None
                best = values
                cutoff = cost
        return Outcome(best, min([cutoff, *(each.least_cost for each in [node, *waiting[:1]] if each)]))

    def _solve(self, node: _Node, cutoff: float) -> float:
        """The node's least cost, or the cutoff if it is no less than that."""
        self._warm.set_bounds(self._columns, node.lower, node.upper)
        cost = self._warm.solve(self._limits.budget, cutoff)
        if node.branch and cost < inf:
            direction, column, distance = node.branch
            self._rises[direction, column] += max(0, cost - node.least_cost) / max(distance, 0.01)
            self._trials[direction, column] += 1
        return cost

    def _children(self, node: _Node, cost: float, values: Numbers) -> list[_Node]:
        """The one to dive into comes first. A whole solution has none."""
        above = values - np.floor(values)
        distances = np.array([above, 1 - above])
        is_fraction = distances.min(axis=0) > WHOLE
        if not is_fraction.any():
            return []
        is_fraction &= self._rank == self._rank[is_fraction].min()
        usual = (self._rises.sum(axis=1, keepdims=True) + 1e-9) / (self._trials.sum(axis=1, keepdims=True) + 1)
        expected = distances * (self._rises + usual) / (self._trials + 1)
        column = int(np.where(is_fraction, expected.prod(axis=0), -1).argmax())

        upper = node.upper.copy()
        lower = node.lower.copy()
        upper[column] = floor(values[column])
        lower[column] = upper[column] + 1
        down = _Node(cost, next(self._numbers), node.lower, upper, (0, column, distances[0, column]))
        up = _Node(cost, next(self._numbers), lower, node.upper, (1, column, distances[1, column]))
        return [up, down] if above[column] > 0.4 else [down, up]
