"""The horizon tests turned round: how high missing demand can be before today's quantity has to change."""

from collections.abc import Callable, Sequence

from planner.model.network.group import Group
from planner.model.problem import Problem
from planner.model.solver import upper_bounds

NO_LIMIT = 10**12


def highest_levels(problems: Sequence[Problem], quantities: Sequence[int]) -> list[int | None]:
    """For each, the highest demand in every missing period that leaves its quantity. None for any, and for none."""

    def stand(tried: dict[int, int]) -> list[bool]:
        bounds = upper_bounds([_under(problems[n], level) for n, level in tried.items()])
        return [bound is not None and bound <= quantities[n] for n, bound in zip(tried, bounds, strict=True)]

    return _highest(stand, [max([1, *filter(None, problem.demand)]) for problem in problems])


def highest_level_in(group: Group) -> int | None:
    """The same for the test in hours, with every member's missing demand at that level."""
    from planner.model.group.horizon import reach_of  # Loads numpy.
    from planner.model.group.reduction import reduced

    def stands(tried: dict[int, int]) -> list[bool]:
        items = {code: _under(problem, tried[0]) for code, problem in group.items.items()}
        return [reach_of(reduced(group.replace(items=items))[0]).horizon is not None]

    usual = max([1, *(units for problem in group.items.values() for units in problem.demand if units)])
    return None if group.is_network else _highest(stands, [usual])[0]


def _under(problem: Problem, level: int) -> Problem:
    return problem.replace(ceilings=(), max_demand=level)


def _highest(stand: Callable[[dict[int, int]], list[bool]], guesses: list[int]) -> list[int | None]:
    """All the searches take their steps together."""
    low, high, tried = [-1] * len(guesses), [NO_LIMIT + 1] * len(guesses), dict(enumerate(guesses))
    while tried:
        for (n, level), stands in zip(tried.items(), stand(tried), strict=True):
            low[n], high[n] = (level, high[n]) if stands else (low[n], level)
        tried = {
            n: min(NO_LIMIT, 4 * low[n]) if high[n] > NO_LIMIT else (low[n] + high[n]) // 2
            for n in tried
            if high[n] - low[n] > 1
        }
    return [level if 0 <= level < NO_LIMIT else None for level in low]
