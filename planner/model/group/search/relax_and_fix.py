"""The relaxation of a program with lots, made tight by cuts, and a first plan that is rounded from it step by step."""

from contextlib import suppress
from math import ceil, inf

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.program.cuts import Cuts
from planner.model.group.program.formulation import Program
from planner.model.group.program.matrix import WHOLE, Model, Rows, SolverError, values_at
from planner.model.group.program.variables import Decisions
from planner.model.group.program.warm import WarmProgram
from planner.model.network.tiers import Indexes, Numbers

# For each round of cuts, the most periods that one may span.
_LONGEST_RUNS = (2, 3, 4, 6, 8, 12, 16, 32, 32, 32)
# The rounds end with one that adds less than this share of all that cuts have gained.
_LEAST_GAIN = 0.004
# The least share of the setups that are fractions which one step rounds.
_LEAST_SHARE = 0.1


class TightRelaxation:
    """Raises SolverError if not even the plain relaxation can be solved within the budget."""

    def __init__(self, program: Program, model: Model, budget: Budget) -> None:
        self._program = program
        self._lots = Decisions(program.matrix, program.lot_decisions)
        self._is_pack = np.isin(self._lots.columns, program.lots.packs)
        self._warm = WarmProgram(model)
        self.cuts: Rows = model.rows.take(np.zeros(0, np.intp))
        """All that have been found. They hold for every plan of the program."""
        self._solve(budget)
        if self.bound == inf:
            raise SolverError("the solver found no plan")
        with suppress(SolverError):
            self._tighten(budget)

    def hour_prices(self) -> Numbers:
        """Lines × periods: the shadow prices of hours, in each period's own money."""
        program = self._program
        with np.errstate(over="ignore"):
            prices = -values_at(self._duals, program.capacity.rows) / program.scope.instance.start_discount
        return prices.clip(0, 1e30)

    def rounded_lots(self, budget: Budget) -> Numbers:
        """Whole values for the program's lot decisions. The steps grow as the budget is spent, but it may be overdrawn.

        Setups are rounded up, since a lot that is not needed costs one setup, while hours that are left idle may delay
        all later work. Then packs are rounded, from the first period on.
        """
        columns = self._lots.columns
        while len(setups := self._fractions(columns[~self._is_pack])):
            largest_first = setups[np.argsort(-self._values[setups], kind="stable")]
            share = max(_LEAST_SHARE, 1 - budget.left / budget.work)
            chosen = largest_first[: ceil(share * len(setups))]
            self._fix(chosen, np.ones(len(chosen)), budget.overdraft())
        whole_setups = self._values[columns[~self._is_pack]].round()
        self._warm.set_bounds(columns[~self._is_pack], whole_setups, whole_setups)

        packs = self._program.lots.packs
        while (is_fraction := np.isin(packs, self._fractions(columns[self._is_pack]))).any():
            # Each item's earliest, since rounding one moves the fraction to the next.
            chosen = packs[is_fraction & (is_fraction.cumsum(axis=1) == 1)]
            self._fix(chosen, self._values[chosen].round(), budget.overdraft())
        return self._values[columns].round()

    def _solve(self, budget: Budget) -> None:
        self.bound = self._warm.solve(budget)
        """No plan costs less, as the program counts costs."""
        self._values = self._warm.values()
        self._duals = self._warm.duals()

    def _tighten(self, budget: Budget) -> None:
        cuts = Cuts(self._program, budget)
        plain_bound = self.bound
        for longest_run in _LONGEST_RUNS:
            before = self.bound
            violated = cuts.violated_by(self._values, longest_run)
            if not len(violated.upper):
                continue
            self.cuts = self.cuts.joined(violated)
            self._warm.add_cuts(violated)
            self._solve(budget)
            self._warm.drop_idle_cuts()
            if self.bound - before < _LEAST_GAIN * (self.bound - plain_bound):
                return

    def _fractions(self, columns: Indexes) -> Indexes:
        values = self._values[columns]
        fractions: Indexes = columns[np.abs(values - values.round()) > WHOLE]
        return fractions

    def _fix(self, columns: Indexes, values: Numbers, budget: Budget) -> None:
        """Fix the columns. If that is infeasible, fix the first half of them; or a single one on its other side."""
        warm = self._warm
        warm.set_bounds(columns, values, values)
        if warm.solve(budget) < inf:
            self._values = warm.values()
        elif len(columns) > 1:
            half = len(columns) // 2
            warm.set_bounds(columns[half:], warm.model.lower[columns[half:]], warm.model.upper[columns[half:]])
            self._fix(columns[:half], values[:half], budget)
        else:
            other_side = values + np.sign(self._values[columns] - values)
            warm.set_bounds(columns, other_side, other_side)
            if warm.solve(budget) == inf:
                raise SolverError("the solver found no plan")
            self._values = warm.values()
