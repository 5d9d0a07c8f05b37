"""Exact production planning from a short forecast window. docs/library.md describes these names."""

from planner.model.costs import CostError, HoldingCost, ProductionCost, Tier
from planner.model.horizons import Horizons, closed_form_horizon, horizons
from planner.model.plans import Plan, plan, schedule
from planner.model.problem import Problem, Solution
from planner.model.solver import solve, solve_all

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
]
