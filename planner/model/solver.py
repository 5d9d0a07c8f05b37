"""Today's decision for the infinite horizon, with its bounds when forecasts are missing.

`_method_for` chooses each problem's method. Most take the walk, which solves many of them together.
"""

from collections.abc import Callable, Sequence
from functools import partial

from planner.model import backlog
from planner.model.cases import (
    ENDLESS_DEMAND,
    NO_BOUND,
    Case,
    Outcome,
    case_of,
    ceilings_through_window,
    least_demand,
    most_demand,
    required_today,
    stock_at_arrival,
    unmet_before_arrival,
    upper_case,
)
from planner.model.lots import wagner_whitin
from planner.model.lots.packs import in_packs, is_convex
from planner.model.lots.solver import has_steady_tiers, solve_lots
from planner.model.orders_alone import set_aside
from planner.model.problem import Problem, Solution
from planner.model.search import FEWEST_FOR_ARRAYS, search_cases
from planner.model.stock import MOST_UNITS
from planner.model.tails import completed, cut, length_that_matters
from planner.model.uncertain.buffers import with_buffers

_Method = Callable[[Problem], Solution]
# With no more demand than this, a setup with steady tiers is planned in about a millisecond.
_QUICK_IN_STEADY_TIERS = 25_000


def solve(problem: Problem) -> Solution:
    """The least optimal quantity to start in the first period, and whether later demand could raise it."""
    return solve_all([problem])[0]


def solve_all(problems: Sequence[Problem]) -> list[Solution]:
    """`solve` for many items at once, which is much faster than one at a time."""
    solutions = _by_method(problems, with_upper_bounds=True, with_backlog=backlog.solve)
    for position, problem in enumerate(problems):
        if problem.orders and (poorer := at_least_stock(problem)):
            # With less stock, more orders wait for today's start.
            (most,) = upper_bounds([poorer])
            if most != solutions[position].quantity_max:
                solutions[position] = solutions[position]._replace(quantity_max=most, needed=None)
    return solutions


def at_least_stock(problem: Problem) -> Problem | None:
    """Return the problem that gives the upper bound, if its stock is in doubt and named orders may wait for that."""
    if not problem.orders or problem.stock == problem.stock_min:
        return None
    if problem.backlog or problem.spreads or not is_convex(problem):
        return None
    return problem.replace(stock=problem.stock_min)


def is_slow(problem: Problem) -> bool:
    """Whether it takes a recursion over levels of stock: milliseconds, where the others take microseconds."""
    if problem.spreads:
        return True
    if not problem.has_lots or is_convex(problem) or wagner_whitin.applies(problem):
        return False
    return not (has_steady_tiers(problem) and sum(least_demand(problem)) <= _QUICK_IN_STEADY_TIERS)


def lower_bounds(problems: Sequence[Problem]) -> list[Solution]:
    """Solve with missing demand at its least.

    Where the two walks met something unknown, `quantity_max` is None and `needed` is as far as the
    last unit travels.
    """
    return _by_method(problems, with_upper_bounds=False, with_backlog=backlog.lower_bound)


def upper_bounds(problems: Sequence[Problem]) -> list[int | None]:
    """Return each problem's `quantity_max`, without the work of finding how few forecasts give it."""
    problems = [set_aside(at_least_stock(problem) or problem).plain() for problem in problems]
    methods = [_method_for(problem, backlog.solve) for problem in problems]
    to_walk = [problem for problem, method in zip(problems, methods, strict=True) if not method]
    cases = [upper_case(problem, most_demand(problem, ceilings_through_window(problem))) for problem in to_walk]
    outcomes = iter(_search(to_walk, cases))
    others = iter(solve_all([problem for problem, method in zip(problems, methods, strict=True) if method]))
    bounds = [next(others).quantity_max if method else next(outcomes).quantity for method in methods]
    return [None if bound is None or bound > MOST_UNITS else bound for bound in bounds]


def _by_method(problems: Sequence[Problem], with_upper_bounds: bool, with_backlog: _Method) -> list[Solution]:
    """Solve each problem by its own method, in batches for the walk, for lots and for uncertain demand."""
    walk_all = partial(_walk_all, with_upper_bounds=with_upper_bounds)
    problems = [_orders_set_aside(problem) if problem.orders else problem for problem in problems]
    if not any(
        problem.leads or problem.backlog or problem.firm or problem.has_lots or problem.spreads for problem in problems
    ):
        return walk_all(problems)
    problems = [(with_buffers(problem) if problem.has_lots else problem).plain() for problem in problems]
    methods = [_method_for(problem, with_backlog) for problem in problems]
    pairs = list(zip(problems, methods, strict=True))
    in_batches: dict[_Method | None, Callable[[Sequence[Problem]], Sequence[Solution]]] = {
        None: walk_all,
        _solve_in_lots: solve_lots,
        _solve_uncertain: _solve_all_uncertain,
    }
    solved = {
        own_method: iter(solve_together([problem for problem, method in pairs if method is own_method]))
        for own_method, solve_together in in_batches.items()
    }
    return [method(problem) if method and method not in solved else next(solved[method]) for problem, method in pairs]


def _orders_set_aside(problem: Problem) -> Problem:
    return set_aside(with_buffers(problem) if problem.has_lots else problem)


def _solve_all_uncertain(problems: Sequence[Problem]) -> list[Solution]:
    if not problems:
        return []
    from planner.model.uncertain.solver import solve_uncertain  # Loads scipy.

    return list(solve_uncertain(problems))


def _solve_uncertain(problem: Problem) -> Solution:
    return _solve_all_uncertain([problem])[0]


def _solve_in_lots(problem: Problem) -> Solution:
    return solve_lots([problem])[0]


def _method_for(problem: Problem, with_backlog: _Method) -> _Method | None:
    """Return the method that a problem needs; None for the walk."""
    if problem.firm:
        return _accept_firm_order
    if problem.spreads:
        return _solve_uncertain
    if not is_convex(problem):
        return _solve_in_lots
    return with_backlog if problem.backlog else None


def _search(problems: Sequence[Problem], cases: list[Case]) -> list[Outcome]:
    """Search the problems' cases, counting in packs for the items that have them."""
    if all(problem.multiple == 1 for problem in problems):
        return search_cases(cases)
    sizes = [problem.multiple for problem in problems]
    outcomes = search_cases([in_packs(case, size) for case, size in zip(cases, sizes, strict=True)])
    return [
        outcome if size == 1 else outcome._replace(quantity=min(outcome.quantity * size, NO_BOUND))
        for size, outcome in zip(sizes, outcomes, strict=True)
    ]


def _is_at_capacity(problem: Problem, quantity: int) -> bool:
    capacity = problem.production[0].capacity
    return capacity is not None and quantity + problem.multiple > capacity


def _accept_firm_order(problem: Problem) -> Solution:
    quantity = problem.firm[0]
    shortfall = max(0, required_today(problem) - quantity)
    tiers = problem.production[0].split(quantity)
    return Solution(quantity, quantity, shortfall, tiers, 1, unmet_before_arrival(problem))


def _walk_all(problems: Sequence[Problem], with_upper_bounds: bool) -> list[Solution]:
    """Walk as columns where there are enough problems, and then as objects those that columns leave."""
    walk_objects = _solve_walking if with_upper_bounds else _lower_walking
    if len(problems) < FEWEST_FOR_ARRAYS:
        return walk_objects(problems)
    from planner.model.in_columns import walk_in_columns  # Loads numpy.

    solutions = walk_in_columns(problems, with_upper_bounds)
    left = [position for position in range(len(problems)) if position not in solutions]
    solutions.update(zip(left, walk_objects([problems[position] for position in left]), strict=True))
    return [solutions[position] for position in range(len(problems))]


def _solve_walking(problems: Sequence[Problem]) -> list[Solution]:
    solutions = _lower_walking(problems)
    unproven = [position for position, solution in enumerate(solutions) if solution.quantity_max is None]
    if unproven:
        bounds = [_UpperBound(problems[position], solutions[position]) for position in unproven]
        for position, solution in zip(unproven, _with_upper_bounds(bounds), strict=True):
            solutions[position] = solution
    return solutions


def _lower_walking(problems: Sequence[Problem]) -> list[Solution]:
    demands = [least_demand(problem) for problem in problems]
    cases = [case_of(problem, demand, problem.stock) for problem, demand in zip(problems, demands, strict=True)]
    solutions = []
    for problem, demand, case, outcome in zip(problems, demands, cases, _search(problems, cases), strict=True):
        quantity, consumed_in, next_carried = outcome
        lead_time = problem.lead_time
        lead_and_cover = lead_time + problem.cover_periods if problem.safety_cover else lead_time
        periods_read = lead_and_cover + next_carried
        # It is proven if no more can be made, or if the walk of one more unit met only what is known.
        is_proven = _is_at_capacity(problem, quantity) or (
            periods_read <= len(problem.demand)
            and problem.stock == problem.stock_min
            and (demand is problem.demand or None not in problem.demand[:periods_read])
        )
        quantity_max = quantity if is_proven else None
        needed = lead_and_cover + (max(consumed_in, next_carried) if is_proven else consumed_in)
        shortfall = max(0, case.net_demand[0] - case.spare - quantity)
        tiers = problem.production[0].split(quantity)
        unmet = stock_at_arrival(problem, demand, problem.stock)[1] if lead_time else 0
        solutions.append(Solution(quantity, quantity_max, shortfall, tiers, needed, unmet))
    return solutions


class _UpperBound:
    """A problem with its missing demand at the ceilings."""

    def __init__(self, problem: Problem, lower: Solution) -> None:
        self.problem = problem
        self.lower = lower
        self.ceilings = ceilings_through_window(problem)
        self.demand = most_demand(problem, self.ceilings)
        self.case = upper_case(problem, self.demand)
        self.length = len(self.demand)
        """How many periods of the case have to be walked."""
        ends_on_endless_demand = len(self.case.net_demand) + problem.lead_time < len(self.demand)
        # Counted in packs, every period's demand depends on that of the first, so no tail can be left out.
        if problem.multiple == 1 and not ends_on_endless_demand:
            self.length = length_that_matters(self.case, len(problem.demand) + 1)


def _with_upper_bounds(bounds: list[_UpperBound]) -> list[Solution]:
    """Return the lower solutions, each with its upper bound, and with `needed` where the two meet."""
    outcomes = _search([bound.problem for bound in bounds], [cut(bound.case, bound.length) for bound in bounds])
    solutions: list[Solution] = []
    searches = {}
    for position, (bound, outcome) in enumerate(zip(bounds, outcomes, strict=True)):
        problem = bound.problem
        lower = bound.lower
        upper = completed(outcome, bound.case, bound.length)
        ceilings_used = _ceilings_met(problem, bound.demand, upper)
        needed = None
        if upper.quantity == lower.quantity:
            needed = max(lower.needed or 1, problem.lead_time + upper.next_carried + problem.cover_periods)
            if ceilings_used:
                searches[position] = _FewestForecasts(bound, needed)
        quantity_max = None if upper.quantity > MOST_UNITS else upper.quantity
        solutions.append(lower._replace(quantity_max=quantity_max, needed=needed, ceilings_used=ceilings_used))

    _bisect_together(list(searches.values()))
    for position, search in searches.items():
        solutions[position] = solutions[position]._replace(needed=search.enough)
    return solutions


def _ceilings_met(problem: Problem, demand: list[int], upper: Outcome) -> list[int]:
    """Return the periods whose ceilings the walk of one unit more than the upper bound has read."""
    if upper.quantity == NO_BOUND or _is_at_capacity(problem, upper.quantity):
        return []
    if problem.max_demand is None and not problem.ceilings:
        return []
    met = demand[: problem.lead_time + upper.next_carried + problem.cover_periods]
    missing = [offset for offset, forecast in enumerate(problem.demand[: len(met)]) if forecast is None]
    missing += range(len(problem.demand), len(met))
    if ENDLESS_DEMAND in met:
        return [offset for offset in missing if met[offset] != ENDLESS_DEMAND]
    return missing


class _FewestForecasts:
    """A bisection for the fewest forecasts that still prove a decision once ceilings replace the rest."""

    def __init__(self, bound: _UpperBound, periods_read: int) -> None:
        problem = bound.problem
        listed = len(problem.demand)
        self.problem = problem
        self.quantity = bound.lower.quantity
        self.length = bound.length
        self.demand = bound.demand[: problem.lead_time + bound.length + problem.cover_periods]
        self.at_ceilings = [*map(max, self.demand[:listed], bound.ceilings), *self.demand[listed:]]
        self.too_few = (bound.lower.needed or 1) - 1
        self.enough = max(self.too_few + 1, min(periods_read, listed))
        # Where the plant can keep up with its ceilings, the least that is possible is usually enough.
        self.trying = self.too_few + 1

    def case_to_try(self) -> Case:
        demand = self.demand[: self.trying] + self.at_ceilings[self.trying :]
        return cut(upper_case(self.problem, demand), self.length)

    def narrow(self, outcome: Outcome) -> None:
        if outcome.quantity == self.quantity:
            self.enough = self.trying
        else:
            self.too_few = self.trying
        self.trying = (self.too_few + self.enough) // 2


def _bisect_together(searches: list[_FewestForecasts]) -> None:
    """Take all the searches' steps in batches, which the walk on arrays does quickly."""
    while searches := [search for search in searches if search.enough - search.too_few > 1]:
        outcomes = _search([search.problem for search in searches], [search.case_to_try() for search in searches])
        for search, outcome in zip(searches, outcomes, strict=True):
            search.narrow(outcome)
