"""What parents use of a component, as whole units of its demand."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import ceil

from planner.model.costs import Number
from planner.model.problem import Problem


def whole_units(used: Sequence[float], opened: Number = 0) -> list[int]:
    """The units that each period opens. `opened` is what is left of one that already is."""
    totals = [max(0, ceil(total - float(opened) - 1e-6)) for total in accumulate(used)]
    return [total - before for before, total in pairwise([0, *totals])]


def with_usage(problem: Problem, used: Sequence[float], opened: Number, floors: Sequence[int] | None = None) -> Problem:
    """The component as an item on its own. A floor that followed its parents stays at its least."""
    units = whole_units(used, opened)
    units += [0] * (len(problem.demand) - len(units))
    demand = [problem.least(offset) + taken for offset, taken in enumerate(units)]
    floor = problem.safety_stock if floors is None else max(problem.safety_stock, min(floors, default=0))
    return problem.replace(
        demand=demand, safety_cover=0, buffers=(), safety_stock=floor, stock=problem.stock, stock_min=problem.stock_min
    )
