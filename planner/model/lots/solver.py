"""The first lot of an item whose costs are not convex, with the strongest claim that its case allows."""

from collections.abc import Sequence
from math import ceil
from typing import Literal

from planner.model.cases import Case, case_of, least_demand, unmet_before_arrival
from planner.model.costs import SCALE
from planner.model.lots import wagner_whitin
from planner.model.lots.packs import in_packs
from planner.model.problem import Problem, Solution
from planner.model.quality import nearness

USUAL_WINDOW = 365
# A window holds this many of the longest lot that a setup can pay for.
_LOTS_IN_A_WINDOW = 3
# The holding cost where nothing can be stored.
_NO_STORAGE = SCALE * 10**30


class LotSolution(Solution):
    """The first lot. More demand can raise or lower it, so `quantity_max` is None unless it is optimal."""

    starts: Sequence[int] = ()
    """The plan on the demand given, as far as it had to be worked out."""
    known: int = 0
    """The leading periods whose demand is certain."""
    window_is_known: bool = False
    """Whether it is unproven although the demand of its whole window is certain."""
    excess: float = 0.0
    """The value of `gap`."""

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
            return f"Make {self.quantity}: {nearness(self, places=2)}, over {self.known} period(s)."
        if self.status == "provisional":
            return f"Make {self.quantity}: provisional, since missing forecasts could raise or lower it."
        return super().summary()


def lot_window(problem: Problem, most: int = USUAL_WINDOW) -> int:
    """Return the periods to ask for, lead time and cover aside. No window is safe for all demand."""
    if problem.min_lot > 1 or problem.multiple > 1 or problem.backlog:
        return most
    curves = set(problem.production)
    alpha = float(problem.discount)
    cheapest_price = min(curve.steps[0].price for curve in curves)
    holding_costs = [curve.steps[0].price for curve in set(problem.holding) if curve.steps]
    holding_cost = min(holding_costs, default=_NO_STORAGE)
    carrying_cost = alpha**problem.lead_time * holding_cost + (1 - alpha) * cheapest_price
    # A unit that is made early saves at most a later setup and the dearest price.
    most_saved = max(curve.top_price + (curve.setup or 0) for curve in curves) - cheapest_price
    if most_saved >= most * carrying_cost:
        return most
    longest_lot = ceil(most_saved / carrying_cost) + 1
    return min(most, _LOTS_IN_A_WINDOW * longest_lot)


def has_steady_tiers(problem: Problem) -> bool:
    """Whether its only lot rule is a setup, on several flat tiers of its own that have no limit and never change."""
    curve = problem.production[0]
    holding = problem.holding[0]
    return (
        problem.lot_for(1) == 1
        and not problem.backlog
        and len(curve.steps) > 1
        and not (curve.bought or curve.shortage or any(step.slope for step in curve.steps))
        and holding.flat_price is not None
        and set(problem.production) == {curve}
        and set(problem.holding) == {holding}
    )


def solve_lots(problems: Sequence[Problem]) -> list[Solution]:
    """Solve with missing demand at its least, and claim what the known demand proves."""
    cases = [case_of(problem, least_demand(problem), problem.stock) for problem in problems]
    planned = _plan_together(problems, cases)
    return [_solve(problem, cases[number], planned.get(number)) for number, problem in enumerate(problems)]


def _plan_together(problems: Sequence[Problem], cases: list[Case]) -> dict[int, list[int] | None]:
    """Return the best starts of the problems that can be planned as one array, by their numbers."""
    numbers = [number for number, problem in enumerate(problems) if has_steady_tiers(problem)]
    if not numbers:
        return {}
    from planner.model.lots import dynamic_program, steady_tiers  # These load numpy.

    # Larger ones are counted in steps, and their stored decisions must replay as they were made.
    numbers = [number for number in numbers if dynamic_program.counts_single_units(problems[number], cases[number])]
    return dict(zip(numbers, steady_tiers.search_all([cases[number] for number in numbers]), strict=True))


def _solve(problem: Problem, case: Case, best_starts: list[int] | None) -> Solution:
    known, is_all_known = _certain_periods(problem)
    starts, gap, needed = (best_starts, 0.0, None) if best_starts else _plan_lots(problem, case, known)
    if is_all_known and not gap and not needed:
        needed = max(1, known)
    is_proven = needed is not None
    window_is_known = not is_proven and (
        is_all_known or known >= lot_window(problem) + problem.lead_time + problem.cover_periods
    )
    periods_read = needed or known
    if is_all_known and needed == max(1, known):
        periods_read += 1  # It also rests on the ceiling of zero that holds for all later periods.

    quantity = starts[0]
    solution = LotSolution(
        quantity,
        quantity_max=quantity if is_proven else None,
        shortfall=max(0, case.net_demand[0] - case.spare - quantity),
        tiers=problem.production[0].split(quantity),
        needed=known if window_is_known else needed,
        unmet_before_arrival=unmet_before_arrival(problem),
        ceilings_used=_ceilings_met(problem, periods_read),
    )
    solution.starts = starts
    solution.known = known
    solution.window_is_known = window_is_known
    solution.excess = gap
    return solution


def _plan_lots(problem: Problem, case: Case, known: int) -> tuple[list[int], float, int | None]:
    """Return the starts, their gap, and how many periods settle the first start if the method can tell."""
    capacity = problem.production[0].capacity
    if capacity is not None and capacity < problem.lot_for(1):
        return [0], 0.0, 1
    if wagner_whitin.applies(problem):
        lead_and_cover = problem.lead_time + problem.cover_periods
        lots = wagner_whitin.search(in_packs(case, problem.multiple), known - lead_and_cover)
        starts = [packs * problem.multiple for packs in lots.starts]
        return starts, 0.0, lots.settled_in and lots.settled_in + lead_and_cover

    from planner.model.lots import dynamic_program  # Loads numpy, which a small plant may never need.

    starts, gap = dynamic_program.search(problem, case)
    return starts, gap, None


def _certain_periods(problem: Problem) -> tuple[int, bool]:
    """Return how many leading periods have certain demand, and whether all do.

    A missing forecast is certain if its ceiling leaves no room above its orders.
    """
    if problem.stock != problem.stock_min:
        return 0, False
    if None not in problem.demand and not problem.ceilings and problem.max_demand != 0:
        return len(problem.demand), False
    listed = max(len(problem.demand), len(problem.ceilings), len(problem.demand_min))
    for offset in range(listed):
        if problem.forecast(offset) is None:
            ceiling = problem.ceiling(offset)
            if ceiling is None or ceiling > problem.least(offset):
                return offset, False
    return listed, problem.max_demand == 0


def _ceilings_met(problem: Problem, periods: int) -> list[int]:
    if len(problem.demand) >= periods and None not in problem.demand:
        return []
    return [offset for offset in range(periods) if problem.forecast(offset) is None]
