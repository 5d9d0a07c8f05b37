"""Simulated annealing of a pattern: a change that costs more is taken now and then, and ever more seldom."""

from math import log
from random import Random

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.program.formulation import Answer
from planner.model.group.program.matrix import SolverError
from planner.model.group.search.sequencing.estimates import Estimates
from planner.model.group.search.sequencing.moves import Moves
from planner.model.group.search.sequencing.pattern import Pattern
from planner.model.group.search.sequencing.sizing import Sizing
from planner.model.network.network import Starts

# The first and the last temperature at full heat, as shares of what a run usually costs.
_HOT = 0.2
_COLD = 0.02
# The share of the work after which a changeover can no longer be split between two periods.
_SPLITTING_ENDS = 0.8
# A window has about so many rows, but no fewer periods than the second number.
_ROWS_A_WINDOW = 300
_FEWEST_PERIODS = 8
_MOVES_A_LOT = 12
# The share of moves that are tried whatever their estimate, since it overlooks tiers and minimum lots.
_UNSCREENED = 0.01
_WORK_A_MOVE = 2.8e-5
_WORK_A_CHANGE = 5.6e-5


class Annealing:
    """A search that starts from a plan's lots. Raises SolverError if they cannot be given sizes."""

    def __init__(self, instance: Instance, plan: Starts, budget: Budget, random: Random) -> None:
        self.instance = instance
        self.budget = budget
        self.random = random
        self.pattern = Pattern(instance, plan, budget)
        self.sizing = Sizing(self.pattern, budget)
        self._solve_whole()
        self.moves = Moves(self.pattern, random)
        self.estimates = Estimates(self.sizing)

    def run(self, heat: float, periods: range) -> Answer:
        """Change lots in the given periods until the budget is spent, and return the plan in fractions.

        Args:
            heat: From 0, which takes only changes that pay, to 1.
        """
        budget = self.budget
        start = budget.spent
        work = budget.left
        width = max(_FEWEST_PERIODS, round(_ROWS_A_WINDOW * self.instance.periods / self.sizing.row_count))
        usual_cost = self._usual_cost()
        while not budget.is_spent():
            # A window keeps the stock at its ends, so only this moves units over a long way.
            self._solve_whole()
            for window in self._windows(periods, width):
                done = (budget.spent - start) / work
                if done > _SPLITTING_ENDS and self.sizing.may_split:
                    self._stop_splitting()
                temperature = usual_cost * heat * _HOT * (_COLD / _HOT) ** done * min(1, 10 * (1 - done))
                self._search(window, periods, temperature)
                if budget.is_spent():
                    break
        return self.answer()

    def answer(self) -> Answer:
        if self.sizing.may_split:
            self._stop_splitting()
        self._solve_whole()
        return self.sizing.answer()

    def _solve_whole(self) -> None:
        if not self.sizing.focus(range(self.instance.periods)):
            raise SolverError("the solver found no plan")

    def _stop_splitting(self) -> None:
        self._solve_whole()
        self.sizing.stop_splitting()

    def _windows(self, periods: range, width: int) -> list[range]:
        """Windows that overlap by half and cover the periods, from a new offset each time."""
        count = self.instance.periods
        if width >= 0.8 * count:
            return [range(count)]
        step = width // 2
        firsts = range(periods.start - step // 2 - self.random.randrange(step), periods.stop - step // 2, step)
        return [range(max(0, first), min(count, first + width)) for first in firsts]

    def _search(self, window: range, periods: range, temperature: float) -> None:
        random = self.random
        estimates = self.estimates
        if not self.sizing.focus(window):
            return
        estimates.refresh({})
        lot_count = self.moves.focus(range(max(window.start, periods.start), min(window.stop, periods.stop)))
        for _ in range(int(_MOVES_A_LOT * (lot_count + 5))):
            if self.budget.is_spent():
                return
            self.budget.spend(_WORK_A_MOVE)
            if not (lots := self.moves.propose()):
                continue
            self.budget.spend(_WORK_A_CHANGE)
            allowance = -temperature * log(1 - random.random())
            change = self.pattern.change(lots)
            estimate = estimates.of_changeovers(change) + estimates.of_lots(lots)
            may_pay = estimate < allowance or random.random() < _UNSCREENED
            if may_pay and self.sizing.attempt(change, allowance):
                estimates.refresh(lots)

    def _usual_cost(self) -> float:
        """What the setup and the changeover of a run cost, with their hours at the middle shadow price."""
        instance = self.instance
        hourly, _ = self.sizing.prices()
        costs = []
        for line, table in instance.changeovers.items():
            is_change = ~np.eye(*table.cost.shape, dtype=np.bool_)
            changeovers = (table.cost + table.hours * np.median(hourly[line]))[is_change]
            costs.append(changeovers.mean())
        return float(np.mean(costs) + instance.setup[instance.has_lots].mean())
