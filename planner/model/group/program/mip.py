"""Solving the program with whole lots, by HiGHS's branch and cut."""

from typing import NamedTuple

import highspy
import numpy as np

from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import OUT_OF_TIME, SolverError, run
from planner.model.group.program.variables import Decisions
from planner.model.network.network import Starts
from planner.model.network.tiers import Flags


class Limits(NamedTuple):
    """When a search stops."""

    deadline: float
    """On the steady clock."""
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
        SolverError: If there is no plan at all by the deadline.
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
    run(highs, limits.deadline)

    if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        is_late = highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
        raise SolverError(OUT_OF_TIME if is_late else "the solver found no plan")
    return program.answer(np.array(highs.getSolution().col_value))
