"""Solving the program with whole lots, by HiGHS's branch and cut."""

from typing import NamedTuple

import highspy
import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import OUT_OF_TIME, Highs, SolverError
from planner.model.group.program.variables import Decisions
from planner.model.network.network import Starts
from planner.model.network.tiers import Flags


class Limits(NamedTuple):
    """When a search stops."""

    budget: Budget
    tolerance: float = 0
    """It stops once no plan can be cheaper by this much money."""
    nodes: int = 10**6


def solve_mip(
    program: Program,
    limits: Limits,
    *,
    start: Starts | None = None,
    fixed: Flags | None = None,
    relaxed: Flags | None = None,
    whole_units: bool = False,
) -> Answer:
    """The best plan that is found within the limits. One program can be solved again and again, with other flags.

    Args:
        start: The plan to begin from. Default: the scope's.
        fixed: Items × periods: where the integer variables keep their values in that plan.
        relaxed: Items × periods: where they may be fractions.
        whole_units: Whether the quantities are integer variables too, and not only the setups, starts and packs.

    Raises:
        SolverError: If there is no plan at all within the limits.
    """
    decisions = program.lot_decisions + program.quantities if whole_units else program.lot_decisions
    integers = Decisions(program.matrix, decisions)
    values = integers.values_in(start or program.scope.plan)
    nowhere = np.zeros_like(program.scope.free)
    is_fixed = integers.within(nowhere if fixed is None else fixed)
    is_relaxed = integers.within(nowhere if relaxed is None else relaxed)
    is_integer = ~is_fixed & ~is_relaxed & (integers.lower < integers.upper)

    highs = program.to_highs()
    highs.changeColsBounds(int(is_fixed.sum()), integers.columns[is_fixed], values[is_fixed], values[is_fixed])
    if is_integer.any():
        columns = integers.columns[is_integer]
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        # HiGHS completes a start that gives only some of the variables.
        is_given = is_integer & (values == np.round(values))
        highs.setSolution(int(is_given.sum()), integers.columns[is_given], values[is_given])
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", limits.tolerance / program.cost_unit)
    highs.setOptionValue("mip_max_nodes", limits.nodes)
    _branch_and_cut(highs, limits.budget)

    if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        raise SolverError(OUT_OF_TIME if limits.budget.is_spent() else "the solver found no plan")
    answer = program.answer(np.array(highs.getSolution().col_value))
    if is_integer.any():
        return answer._replace(bound=highs.getInfo().mip_dual_bound * program.cost_unit)
    is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return answer._replace(bound=highs.getObjectiveValue() * program.cost_unit) if is_optimal else answer


def _branch_and_cut(highs: Highs, budget: Budget) -> None:
    """HiGHS asks whether to stop at fixed points of its search, so the work is counted by those, and by nodes."""
    if budget.is_spent():
        raise SolverError(OUT_OF_TIME)
    size = highs.getNumRow() + highs.getNumCol()
    nodes = 0

    def charge(event: highspy.HighsCallbackEvent) -> None:
        nonlocal nodes
        new_nodes = max(0, event.data_out.mip_node_count - nodes)
        nodes += new_nodes
        budget.spend(5e-4 + 1e-6 * size + new_nodes * min(1e-5 * size, 6e-3))
        event.interrupt(budget.is_spent())

    highs.cbMipInterrupt.subscribe(charge)
    highs.setOptionValue("time_limit", budget.clock.seconds_left)
    highs.run()
    budget.spend(5e-3 + 1e-5 * size)
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
        budget.clock.has_cut_in = True
