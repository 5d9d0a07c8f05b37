"""A linear program that stays in HiGHS, so that each solve starts from the last one's basis."""

from math import inf

import highspy
import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.program.matrix import Model, Rows, SolverError, run
from planner.model.network.tiers import Indexes, Numbers

_Status = highspy.HighsModelStatus
_ANSWERS = (_Status.kOptimal, _Status.kModelEmpty, _Status.kInfeasible, _Status.kObjectiveBound)


class WarmProgram:
    """Bounds can be changed between solves, and cuts added and dropped. Costs are in money.

    Args:
        has_paths: Whether it has the paths of changeovers. Its solves are then long, and its iterations slow.
    """

    def __init__(self, model: Model, *, has_paths: bool = False) -> None:
        self._density = 4 if has_paths else 1
        self.model = model
        self._highs = model.to_highs()
        if not has_paths:
            # Exact edge weights cost more than they save in short solves.
            self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
            self._highs.setOptionValue("dual_feasibility_tolerance", 1e-7)

    def solve(self, budget: Budget, cutoff: float = inf) -> float:
        """The least cost, or the cutoff if no solution costs less. Raises SolverError if the budget is spent first."""
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff / self.model.cost_unit)
        status = self._run(budget)
        if status not in _ANSWERS:
            # After many changes a basis can be too ill-conditioned to go on from.
            highs.clearSolver()
            status = self._run(budget)
        if status in (_Status.kOptimal, _Status.kModelEmpty):
            return min(cutoff, float(highs.getObjectiveValue()) * self.model.cost_unit)
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return cutoff
        raise SolverError("the solver failed")

    def values(self) -> Numbers:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Numbers:
        duals: Numbers = np.array(self._highs.getSolution().row_dual) * self.model.cost_unit
        return duals

    def set_bounds(self, columns: Indexes, lower: Numbers, upper: Numbers) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def add_cuts(self, cuts: Rows) -> None:
        terms = cuts.terms
        entries = (terms.nnz, terms.indptr[:-1], terms.indices, terms.data)
        self._highs.addRows(len(cuts.lower), cuts.lower, cuts.upper, *entries)

    def drop_idle_cuts(self) -> None:
        """Drop those that the last solution does not rest on. It is no longer to be read."""
        first = len(self.model.rows.lower)
        statuses = self._highs.getBasis().row_status[first:]
        idle = [row for row, status in enumerate(statuses, first) if status == highspy.HighsBasisStatus.kBasic]
        self._highs.deleteRows(len(idle), np.array(idle, np.int32))

    def _run(self, budget: Budget) -> highspy.HighsModelStatus:
        terms = self._density * self._highs.getNumNz()
        run(self._highs, budget, 1.5e-5 + 1.3e-9 * terms)
        budget.spend(5e-8 * terms)
        status: highspy.HighsModelStatus = self._highs.getModelStatus()
        return status
