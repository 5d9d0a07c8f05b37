"""The first lot of an item whose costs are not convex, with the strongest claim that its case allows."""

from collections.abc import Sequence
from math import ceil
from typing import Literal

from planner.model.cases import case_of, least_demand, stock_at_arrival
from planner.model.costs import SCALE
from planner.model.lots import wagner_whitin
from planner.model.lots.packs import in_packs
from planner.model.problem import Problem, Solution

USUAL_WINDOW = 365
# A window holds this many of the longest lot that a setup can pay for.
_LOTS_IN_A_WINDOW = 3


class LotSolution(Solution):
    """More demand can raise or lower a lot, so `quantity_max` is None unless it is optimal."""

    starts: Sequence[int] = ()
    """The plan on the demand given, as far as it had to be worked out."""
    known: int = 0
    """The leading periods whose demand is certain."""
    window_is_known: bool = False
    excess: float = 0.0

    @property
    def status(self) -> Literal["optimal", "near_optimal", "provisional"]:
        if self.quantity == self.quantity_max:
            return "optimal"
        return "near_optimal" if self.window_is_known else "provisional"

    @property
    def gap(self) -> float:
        return self.excess

    def summary(self) -> str:
        if self.status == "near_optimal":
            return f"Make {self.quantity}: within {self.gap:.2%} of the best, over {self.known} period(s)."
        if self.status == "provisional":
            return f"Make {self.quantity}: provisional, since missing forecasts could raise or lower it."
        return super().summary()


def lot_window(problem: Problem, most: int = USUAL_WINDOW) -> int:
    """The periods to ask for, lead time and cover aside. No window is safe for all demand."""
    if problem.min_lot > 1 or problem.multiple > 1 or problem.backlog:
        return most
    curves, rents = set(problem.production), [curve.steps[0].price for curve in set(problem.holding) if curve.steps]
    first, alpha = min(curve.steps[0].price for curve in curves), float(problem.discount)
    carriage = alpha**problem.lead_time * min(rents, default=SCALE * 10**30) + (1 - alpha) * first
    saving = max(curve.top_price + (curve.setup or 0) for curve in curves) - first
    return most if saving >= most * carriage else min(most, _LOTS_IN_A_WINDOW * (ceil(saving / carriage) + 1))


def solve_lots(problem: Problem) -> Solution:
    demand, today, around = least_demand(problem), problem.production[0], problem.lead_time + problem.cover_periods
    case, (known, for_ever) = case_of(problem, demand, problem.stock), _known(problem)
    gap, needed = 0.0, None
    if today.capacity is not None and today.capacity < problem.lot_for(1):
        starts, needed = [0], 1
    elif wagner_whitin.applies(problem):
        lots = wagner_whitin.search(in_packs(case, problem.multiple), known - around)
        starts, needed = (
            [packs * problem.multiple for packs in lots.starts],
            lots.settled_in and lots.settled_in + around,
        )
    else:
        from planner.model.lots import levels  # Loads numpy, which a small plant may never need.

        starts, gap = levels.search(problem, case)
    if for_ever and not gap and not needed:
        needed = max(1, known)
    quantity, proven = starts[0], needed is not None
    window_is_known = not proven and (for_ever or known >= lot_window(problem) + around)
    solution = LotSolution(
        quantity,
        quantity if proven else None,
        max(0, case.net_demand[0] - case.spare - quantity),
        today.split(quantity),
        known if window_is_known else needed,
        stock_at_arrival(problem, demand, problem.stock)[1] if problem.lead_time else 0,
        _ceilings_met(problem, needed or known, for_ever and proven and needed == max(1, known)),
    )
    solution.starts, solution.known, solution.window_is_known, solution.excess = starts, known, window_is_known, gap
    return solution


def _known(problem: Problem) -> tuple[int, bool]:
    """The leading periods whose demand is certain, and whether all are. A ceiling counts only if it leaves no room."""
    if problem.stock != problem.stock_min:
        return 0, False
    if None not in problem.demand and not problem.ceilings and problem.max_demand != 0:
        return len(problem.demand), False
    listed = max(len(problem.demand), len(problem.ceilings), len(problem.demand_min))
    for offset in range(listed):
        if problem.forecast(offset) is None and (
            (top := problem.ceiling(offset)) is None or top > problem.least(offset)
        ):
            return offset, False
    return listed, problem.max_demand == 0


def _ceilings_met(problem: Problem, periods: int, and_after: bool) -> list[int]:
    if len(problem.demand) >= periods + and_after and None not in problem.demand:
        return []
    return [offset for offset in range(periods + and_after) if problem.forecast(offset) is None]
