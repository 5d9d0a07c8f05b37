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
_MOST_STEPS_A_LOT = 2


class TightRelaxation:
    """Raises SolverError if not even the plain relaxation can be solved within the budget."""

    def __init__(self, program: Program, model: Model, budget: Budget) -> None:
        self._program = program
        self._lots = Decisions(program.matrix, program.lot_decisions)
        self._is_pack = np.isin(self._lots.columns, program.lots.packs)
        self._lower = self._lots.lower.copy()
        self._upper = self._lots.upper.copy()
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
        all later work. Then packs are rounded, parents first and from the first period on.
        """
        lots = self._lots
        instance = self._program.scope.instance
        level_of = np.zeros(len(instance.codes))
        for number, items in enumerate(instance.levels):
            level_of[items] = number
        levels = level_of[lots.items]
        for _ in range(_MOST_STEPS_A_LOT * len(lots.columns) + 1):
            values = self._values[lots.columns]
            is_fraction = np.abs(values - values.round()) > WHOLE
            if not is_fraction.any():
                return values.round()
            if len(setups := np.flatnonzero(is_fraction & ~self._is_pack)):
                largest_first = setups[np.argsort(-values[setups], kind="stable")]
                share = max(_LEAST_SHARE, 1 - budget.left / budget.work)
                chosen = largest_first[: ceil(share * len(setups))]
                self._fix(chosen, np.ones(len(chosen)), budget.overdraft())
            else:
                self._lower[~self._is_pack] = self._upper[~self._is_pack] = values[~self._is_pack].round()
                # Only each item's earliest, since rounding one moves the fraction to the next.
                packs = np.flatnonzero(is_fraction & (levels == levels[is_fraction].min()))
                chosen = packs[np.unique(lots.items[packs], return_index=True)[1]]
                chosen = chosen[np.argsort(lots.periods[chosen], kind="stable")]
                self._fix(chosen, values[chosen].round(), budget.overdraft())
        raise SolverError("the solver found no plan")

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

    def _fix(self, chosen: Indexes, values: Numbers, budget: Budget) -> None:
        """Fix some lot decisions. If that is infeasible, fix the first half; or a single one on its other side."""
        lower = self._lower.copy()
        upper = self._upper.copy()
        lower[chosen] = upper[chosen] = values
        if self._is_feasible_within(lower, upper, budget):
            return
        if len(chosen) > 1:
            half = len(chosen) // 2
            self._fix(chosen[:half], values[:half], budget)
            return
        fraction = self._values[self._lots.columns[chosen]]
        lower[chosen] = upper[chosen] = values + np.sign(fraction - values)
        if self._is_feasible_within(lower, upper, budget):
            return
        # Earlier steps have promised too much. Round down, and let the lots nearby shrink too.
        lower[chosen] = upper[chosen] = np.floor(fraction)
        distances = np.abs(self._lots.periods - self._lots.periods[chosen])
        for reach in (1, 4, inf):
            if self._is_feasible_within(np.where(distances <= reach, self._lots.lower, lower), upper, budget):
                return
        raise SolverError("the solver found no plan")

    def _is_feasible_within(self, lower: Numbers, upper: Numbers, budget: Budget) -> bool:
        """If so, the bounds and their solution are kept."""
        self._warm.set_bounds(self._lots.columns, lower, upper)
        if self._warm.solve(budget) == inf:
            return False
        self._lower = lower
        self._upper = upper
        self._values = self._warm.values()
        return True
