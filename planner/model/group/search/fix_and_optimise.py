"""Fix-and-optimise (Helber and Sahling, 2010): search a few lots at a time, with the rest of the plan fixed."""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.program.branching import Branching
from planner.model.group.program.cuts import LEAST_VIOLATION
from planner.model.group.program.formulation import Program
from planner.model.group.program.matrix import ABSENT, WHOLE, Model, Rows
from planner.model.group.program.mip import Limits
from planner.model.group.program.variables import Decisions
from planner.model.group.program.warm import WarmProgram
from planner.model.network.tiers import Flags, Numbers

_ROUNDS_OF_CUTS = 3


class Neighbourhood(NamedTuple):
    """Items × periods."""

    free: Flags
    """Where lots may come and go, and change their numbers of packs."""
    resized: Flags
    """Where the lots that there are may change their sizes too."""


class FixAndOptimise:
    """The best solution of a program so far. Its lots are whole, but its other quantities may be fractions.

    Its methods raise SolverError if HiGHS fails, or once the budget is spent.
    """

    def __init__(self, program: Program, model: Model) -> None:
        self.program = program
        self.lots = Decisions(program.matrix, program.lot_decisions)
        self.cost = inf
        self.values = np.zeros(len(model.costs))
        self._model = model
        self._quantities = Decisions(program.matrix, program.quantities)
        self._sizing = WarmProgram(model)
        self._history = np.zeros((2, 2, len(self.lots.columns)))
        self._columns_by_row = abs(model.rows.terms)

    def offer(self, lots: Numbers, budget: Budget) -> None:
        """Find the best quantities for values of the lot decisions, and keep the result if it is the best so far."""
        self._sizing.set_bounds(self.lots.columns, lots, lots)
        cost = self._sizing.solve(budget)
        if cost < self.cost:
            self.cost = cost
            self.values = self._sizing.values()
            self.values[self.lots.columns] = lots

    def improve(self, neighbourhood: Neighbourhood, cuts: Rows, limits: Limits) -> float:
        """Search a neighbourhood. Returns the least that a solution in it can cost."""
        budget = limits.budget
        budget.spend(3e-3 + 5e-7 * len(self.values) + 2e-8 * cuts.terms.nnz)
        is_free = self._free_columns(neighbourhood)
        warm = WarmProgram(self._model.restricted(is_free, self.values))
        cutoff = float(warm.model.costs @ self.values[is_free])
        fixed_cost = self.cost - cutoff

        cuts = cuts.restricted(is_free, self.values)
        for round_number in range(_ROUNDS_OF_CUTS + 1):
            bound = warm.solve(budget, cutoff)
            if bound >= cutoff - limits.tolerance:
                return fixed_cost + bound
            if round_number < _ROUNDS_OF_CUTS:
                warm.add_cuts(cuts.take(cuts.terms @ warm.values() > cuts.upper + LEAST_VIOLATION))
        warm.drop_idle_cuts()

        is_searched = is_free[self.lots.columns]
        columns = (is_free.cumsum() - 1)[self.lots.columns[is_searched]]
        # What branching on a lot did in other neighbourhoods is a guide, which fades.
        history = self._history[:, :, is_searched] / 2
        # Packs are the last of the lot decisions, and matter only once the setups are settled.
        is_pack = np.isin(self.lots.columns[is_searched], self.program.lots.packs)
        found, bound = Branching(warm, [columns[~is_pack], columns[is_pack]], limits, history).search(cutoff)
        self._history[:, :, is_searched] = history
        if found is not None:
            lots = self.values[self.lots.columns]
            lots[is_searched] = found[columns].round()
            self.offer(lots, budget.overdraft())
        return fixed_cost + bound

    def _free_columns(self, neighbourhood: Neighbourhood) -> Flags:
        """The neighbourhood's decisions, and the stocks and hours that they bear on."""
        program = self.program
        instance = program.scope.instance
        has_lot = program.sources.made.total(self.values) + program.sources.bought.total(self.values) > WHOLE
        can_vary = (instance.multiple == 1)[:, None] & (has_lot | ~instance.has_lots[:, None])
        is_resized = neighbourhood.free | (neighbourhood.resized & can_vary)
        is_free = np.zeros(len(self.values), np.bool_)
        is_free[self.lots.columns[self.lots.within(neighbourhood.free)]] = True
        is_free[self._quantities.columns[self._quantities.within(is_resized)]] = True

        is_touched = np.append(self._columns_by_row @ is_free > 0, False)
        balance = program.balance
        days = np.logical_or.accumulate(is_touched[balance.rows], axis=1)
        is_at_end = neighbourhood.resized[:, -1].any()
        if not is_at_end:
            days &= np.logical_or.accumulate(is_touched[balance.rows][:, ::-1], axis=1)[:, ::-1]
        shifts = program.capacity.shifts.columns[:, is_touched[program.capacity.rows]]
        for columns in (balance.held.columns[:, days], balance.owed[days], balance.lost[:, days], shifts):
            is_free[columns[columns != ABSENT]] = True
        return is_free
