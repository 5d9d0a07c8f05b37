"""Short depth-first searches among a few lots, on one linear program that stays warm.

HiGHS's own search spends longer getting ready than one of these takes in all.
"""

from math import floor, inf
from typing import NamedTuple

import highspy
import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import SolverError, run
from planner.model.group.program.mip import Limits
from planner.model.group.program.variables import Decisions
from planner.model.network.network import Starts
from planner.model.network.tiers import Flags, Numbers

_NEARLY_WHOLE = 1e-5


class _Node(NamedTuple):
    """A branch of the search: the bounds of the lot decisions, and the least that a plan within them can cost."""

    least_cost: float
    lower: Numbers
    upper: Numbers


class Diver:
    """Branch and bound over a program's setups, starts and packs."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.lots = Decisions(program.matrix, program.lot_decisions)
        self.highs = program.to_highs()
        self.highs.setOptionValue("presolve", "off")

    def improve(self, plan: Starts, free: Flags, limits: Limits) -> Answer | None:
        """The best answer found that differs from the plan in its lots only where `free` is set."""
        lots = self.lots
        as_planned = lots.values_in(plan)
        best_cost, best_values = self._solve(_Node(-inf, as_planned, as_planned), inf, limits.budget)
        is_free = lots.within(free)
        least_gain = limits.tolerance / self.program.cost_unit
        waiting = [_Node(-inf, np.where(is_free, lots.lower, as_planned), np.where(is_free, lots.upper, as_planned))]
        for _ in range(limits.nodes if is_free.any() else 0):
            cutoff = best_cost - least_gain
            while waiting and waiting[-1].least_cost >= cutoff:
                waiting.pop()
            if not waiting or limits.budget.is_spent():
                break
            node = waiting.pop()
            cost, values = self._solve(node, cutoff, limits.budget)
            if values is None:
                # A fresh dive starts from the most promising branch.
                waiting.sort(key=lambda node: -node.least_cost)
            elif branches := _branches(node, cost, values[lots.columns]):
                waiting += branches
            else:
                best_cost = cost
                best_values = values
        return None if best_values is None else self.program.answer(best_values)

    def _solve(self, node: _Node, cutoff: float, budget: Budget) -> tuple[float, Numbers | None]:
        """The relaxation's cost and values, if it costs less than the cutoff."""
        highs = self.highs
        highs.changeColsBounds(len(self.lots.columns), self.lots.columns, node.lower, node.upper)
        highs.setOptionValue("objective_bound", cutoff)
        try:
            run(highs, budget)
        except SolverError:
            return inf, None
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal or highs.getObjectiveValue() >= cutoff:
            return inf, None
        return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)


def _branches(node: _Node, cost: float, values: Numbers) -> list[_Node]:
    """The two sides of the most fractional decision, with the nearer one last. There are none if all are whole."""
    fractions = values % 1
    is_fractional = (fractions > _NEARLY_WHOLE) & (fractions < 1 - _NEARLY_WHOLE)
    if not is_fractional.any():
        return []
    chosen = int(np.where(is_fractional, np.abs(fractions - 0.5), inf).argmin())
    down = _Node(cost, node.lower, node.upper.copy())
    down.upper[chosen] = floor(values[chosen])
    up = _Node(cost, node.lower.copy(), node.upper)
    up.lower[chosen] = floor(values[chosen]) + 1
    return [down, up] if fractions[chosen] > 0.5 else [up, down]
