"""Exact production planning from a short forecast window. docs/library.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from planner.model.costs import CostError, HoldingCost, ProductionCost, Tier
from planner.model.horizons import Horizons, closed_form_horizon, horizons
from planner.model.network.group import Group
from planner.model.network.lines import Changeover, Line
from planner.model.orders import Order
from planner.model.plans import Plan, plan, schedule
from planner.model.problem import Problem, Solution
from planner.model.solver import solve, solve_all
from planner.model.spreads import Gamma
from planner.model.suppliers import Supplier, Terms, no_production

if TYPE_CHECKING:
    from planner.model.arrays import solve_arrays
    from planner.model.group.solver import solve_group

__all__ = [
    "Changeover",
    "CostError",
    "Gamma",
    "Group",
    "HoldingCost",
    "Horizons",
    "Line",
    "Order",
    "Plan",
    "Problem",
    "ProductionCost",
    "Solution",
    "Supplier",
    "Terms",
    "Tier",
    "closed_form_horizon",
    "horizons",
    "no_production",
    "plan",
    "schedule",
    "solve",
    "solve_all",
    "solve_arrays",
    "solve_group",
]


# These need numpy, which every command would otherwise load at its start.
_LAZY = {"solve_arrays": "planner.model.arrays", "solve_group": "planner.model.group.solver"}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'planner' has no attribute {name!r}")
