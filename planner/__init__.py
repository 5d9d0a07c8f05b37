"""Exact production planning from a short forecast window. docs/library.md describes these names."""

from typing import TYPE_CHECKING, Any

from planner.model.costs import CostError, HoldingCost, ProductionCost, Tier
from planner.model.horizons import Horizons, closed_form_horizon, horizons
from planner.model.plans import Plan, plan, schedule
from planner.model.problem import Problem, Solution
from planner.model.solver import solve, solve_all

if TYPE_CHECKING:
    from planner.model.arrays import solve_arrays

__all__ = [
    "CostError",
    "HoldingCost",
    "Horizons",
    "Plan",
    "Problem",
    "ProductionCost",
    "Solution",
    "Tier",
    "closed_form_horizon",
    "horizons",
    "plan",
    "schedule",
    "solve",
    "solve_all",
    "solve_arrays",
]


def __getattr__(name: str) -> Any:
    # It needs numpy, which every command would otherwise load at its start.
    if name == "solve_arrays":
        from planner.model.arrays import solve_arrays

        return solve_arrays
    raise AttributeError(f"module 'planner' has no attribute {name!r}")
