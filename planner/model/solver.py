"""Today's decision for the infinite horizon, with its bounds when forecasts are missing."""

from collections.abc import Callable, Sequence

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
    stock_at_arrival,
    upper_case,
)
from planner.model.lots import wagner_whitin
from planner.model.lots.packs import in_packs, is_convex
from planner.model.lots.solver import solve_lots
from planner.model.problem import Problem, Solution
from planner.model.search import search_cases
from planner.model.stock import MOST_UNITS
from planner.model.tails import completed, cut, length_that_matters
from planner.model.uncertain.service import with_buffers


def solve(problem: Problem) -> Solution:
    """The least optimal quantity to start in the first period, and whether later demand could raise it."""
    return solve_all([problem])[0]


def solve_all(problems: Sequence[Problem]) -> list[Solution]:
    """`solve` for many items at once, which is much faster than one at a time."""
    return _by_method(problems, _solve_walking, backlog.solve)


def is_slow(problem: Problem) -> bool:
    """Whether it takes a recursion over levels of stock: milliseconds, where the others take microseconds."""
    return bool(problem.spreads) or (problem.has_lots and not (is_convex(problem) or wagner_whitin.applies(problem)))


def lower_bounds(problems: Sequence[Problem]) -> list[Solution]:
    """Solutions with missing demand at its least.

    Where the two walks met something unknown, `quantity_max` is None and `needed` is as far as the
    last unit travels.
    """
    return _by_method(problems, _lower_walking, backlog.lower_bound)


def upper_bounds(problems: Sequence[Problem]) -> list[int | None]:
    """Each one's `quantity_max`, without the work of finding how few forecasts give it."""
    problems = [problem.plain() for problem in problems]
    walked = [problem for problem in problems if not _method(problem, backlog.solve)]
    cases = [upper_case(each, most_demand(each, ceilings_through_window(each))) for each in walked]
    found = {id(each): outcome.quantity for each, outcome in zip(walked, _search(walked, cases), strict=True)}
    bounds = (found[id(each)] if id(each) in found else solve(each).quantity_max for each in problems)
    return [None if bound is None or bound > MOST_UNITS else bound for bound in bounds]


def _by_method(
    problems: Sequence[Problem],
    together: Callable[[Sequence[Problem]], list[Solution]],
    with_backlog: Callable[[Problem], Solution],
) -> list[Solution]:
    if not any(
        problem.leads or problem.backlog or problem.firm or problem.has_lots or problem.spreads for problem in problems
    ):
        return together(problems)
    problems = [(with_buffers(problem) if problem.has_lots else problem).plain() for problem in problems]
    methods = [_method(problem, with_backlog) for problem in problems]
    walked = iter(together([problem for problem, method in zip(problems, methods, strict=True) if not method]))
    return [method(problem) if method else next(walked) for problem, method in zip(problems, methods, strict=True)]


def _method(problem: Problem, with_backlog: Callable[[Problem], Solution]) -> Callable[[Problem], Solution] | None:
    """None for the walk."""
    if problem.firm:
        return _as_fixed
    if problem.spreads:
        from planner.model.uncertain.solver import solve as solve_uncertain  # Loads scipy.

        return solve_uncertain
    return solve_lots if not is_convex(problem) else with_backlog if problem.backlog else None


def _search(problems: Sequence[Problem], cases: list[Case]) -> list[Outcome]:
    """In packs, for the items that have them."""
    if all(problem.multiple == 1 for problem in problems):
        return search_cases(cases)
    sizes = [problem.multiple for problem in problems]
    return [
        outcome if size == 1 else outcome._replace(quantity=min(outcome.quantity * size, NO_BOUND))
        for size, outcome in zip(sizes, search_cases(list(map(in_packs, cases, sizes))), strict=True)
    ]


def _is_full(problem: Problem, quantity: int) -> bool:
    capacity = problem.production[0].capacity
    return capacity is not None and quantity + problem.multiple > capacity


def _as_fixed(problem: Problem) -> Solution:
    quantity, demand = problem.firm[0], least_demand(problem)
    case, unmet = case_of(problem, demand, problem.stock), stock_at_arrival(problem, demand, problem.stock)[1]
    shortfall = max(0, case.net_demand[0] - case.spare - quantity)
    return Solution(quantity, quantity, shortfall, problem.production[0].split(quantity), 1, unmet)


def _solve_walking(problems: Sequence[Problem]) -> list[Solution]:
    solutions = _lower_walking(problems)
    if doubtful := [position for position, solution in enumerate(solutions) if solution.quantity_max is None]:
        bounded = _with_upper_bounds([problems[i] for i in doubtful], [solutions[i] for i in doubtful])
        for position, solution in zip(doubtful, bounded, strict=True):
            solutions[position] = solution
    return solutions


def _lower_walking(problems: Sequence[Problem]) -> list[Solution]:
    demands = [least_demand(problem) for problem in problems]
    cases = [case_of(each, demand, each.stock) for each, demand in zip(problems, demands, strict=True)]
    solutions = []
    for problem, demand, case, outcome in zip(problems, demands, cases, _search(problems, cases), strict=True):
        quantity, consumed_in, next_carried = outcome
        lead, today = problem.lead_time, problem.production[0]
        around = lead + problem.cover_periods if problem.safety_cover else lead
        seen = around + next_carried
        proven = _is_full(problem, quantity) or (
            seen <= len(problem.demand)
            and problem.stock == problem.stock_min
            and (demand is problem.demand or None not in problem.demand[:seen])
        )
        solutions.append(
            Solution(
                quantity,
                quantity if proven else None,
                max(0, case.net_demand[0] - case.spare - quantity),
                today.split(quantity),
                max(around + consumed_in, seen) if proven else around + consumed_in,
                stock_at_arrival(problem, demand, problem.stock)[1] if lead else 0,
            )
        )
    return solutions


class _UpperBound:
    """A problem with its missing demand at the ceilings."""

    def __init__(self, problem: Problem, lower: Solution) -> None:
        self.problem, self.lower, self.ceilings = problem, lower, ceilings_through_window(problem)
        self.demand = most_demand(problem, self.ceilings)
        self.case = upper_case(problem, self.demand)
        # Counted in packs, every period's demand depends on that of the first.
        is_whole = problem.multiple > 1 or len(self.case.net_demand) + problem.lead_time < len(self.demand)
        self.length = len(self.demand) if is_whole else length_that_matters(self.case, len(problem.demand) + 1)


def _with_upper_bounds(problems: list[Problem], lowers: list[Solution]) -> list[Solution]:
    bounds = list(map(_UpperBound, problems, lowers))
    outcomes = _search(problems, [cut(each.case, each.length) for each in bounds])
    uppers = [completed(outcome, each.case, each.length) for each, outcome in zip(bounds, outcomes, strict=True)]
    solutions: list[Solution] = []
    leaning = []
    for each, upper in zip(bounds, uppers, strict=True):
        problem, lower, needed = each.problem, each.lower, None
        used = _ceilings_met(problem, each.demand, upper)
        if upper.quantity == lower.quantity:
            needed = max(lower.needed or 1, problem.lead_time + upper.next_carried + problem.cover_periods)
            if used:
                leaning.append(_Shortening(len(solutions), each, needed))
        bound = None if upper.quantity > MOST_UNITS else upper.quantity
        solutions.append(lower._replace(quantity_max=bound, needed=needed, ceilings_used=used))
    _shorten(leaning)
    for search in leaning:
        solutions[search.position] = solutions[search.position]._replace(needed=search.enough)
    return solutions


def _ceilings_met(problem: Problem, demand: list[int], upper: Outcome) -> list[int]:
    if upper.quantity == NO_BOUND or _is_full(problem, upper.quantity):
        return []
    if problem.max_demand is None and not problem.ceilings:
        return []
    met = demand[: problem.lead_time + upper.next_carried + problem.cover_periods]
    gaps = [offset for offset, given in enumerate(problem.demand[: len(met)]) if given is None]
    gaps += range(len(problem.demand), len(met))
    return [offset for offset in gaps if met[offset] != ENDLESS_DEMAND] if ENDLESS_DEMAND in met else gaps


class _Shortening:
    """A bisection for the fewest forecasts that still prove a decision once ceilings replace the rest."""

    def __init__(self, position: int, bound: _UpperBound, seen: int) -> None:
        problem, lower, demand = bound.problem, bound.lower, bound.demand
        self.position, self.problem, self.quantity, self.length = position, problem, lower.quantity, bound.length
        given = len(problem.demand)
        self.demand = demand = demand[: problem.lead_time + bound.length + problem.cover_periods]
        self.capped = [*map(max, demand[:given], bound.ceilings), *demand[given:]]
        self.too_few = (lower.needed or 1) - 1
        self.enough = max(self.too_few + 1, min(seen, given))
        # Where the plant can keep up with its ceilings, the least that is possible is usually enough.
        self.trying = self.too_few + 1


def _shorten(searches: list[_Shortening]) -> None:
    while searches := [each for each in searches if each.enough - each.too_few > 1]:
        cases = [cut(upper_case(s.problem, s.demand[: s.trying] + s.capped[s.trying :]), s.length) for s in searches]
        for each, outcome in zip(searches, _search([s.problem for s in searches], cases), strict=True):
            if outcome.quantity == each.quantity:
                each.enough = each.trying
            else:
                each.too_few = each.trying
            each.trying = (each.too_few + each.enough) // 2
