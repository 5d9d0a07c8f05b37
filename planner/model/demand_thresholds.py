"""The horizon tests turned round: how high missing demand can be before today's quantity has to change."""

from collections.abc import Callable, Sequence

from planner.model.network.group import Group
from planner.model.problem import Problem
from planner.model.solver import upper_bounds

# A quantity that stands up to this much demand a period is taken to stand up to any.
_ANY_DEMAND = 10**12
# Given the demand to try in some of the searches, by their number, it says of each whether the quantity stands.
_Test = Callable[[dict[int, int]], list[bool]]


def demand_thresholds(problems: Sequence[Problem], quantities: Sequence[int]) -> list[int | None]:
    """For each problem, find the highest demand in every missing period that leaves its quantity as it is.

    It is None where any demand does, and where none does.
    """

    def quantities_stand(trials: dict[int, int]) -> list[bool]:
        bounds = upper_bounds([_with_ceiling(problems[number], demand) for number, demand in trials.items()])
        return [bound is not None and bound <= quantities[number] for number, bound in zip(trials, bounds, strict=True)]

    return _highest_that_stand(quantities_stand, [_highest_forecast(problem) for problem in problems])


def group_demand_threshold(group: Group) -> int | None:
    """Find the highest demand, in every missing period of every member, at which a group still has a horizon."""
    from planner.model.group.presolve.horizon import reach_of  # Loads numpy.

    if group.is_network:
        return None

    def has_horizon(trials: dict[int, int]) -> list[bool]:
        items = {code: _with_ceiling(problem, trials[0]) for code, problem in group.items.items()}
        return [reach_of(group.replace(items=items)).horizon is not None]

    first_guess = max(map(_highest_forecast, group.items.values()), default=1)
    return _highest_that_stand(has_horizon, [first_guess])[0]


def _highest_forecast(problem: Problem) -> int:
    return max(filter(None, problem.demand), default=1)


def _with_ceiling(problem: Problem, demand: int) -> Problem:
    return problem.replace(ceilings=(), max_demand=demand)


def _highest_that_stand(test: _Test, first_guesses: list[int]) -> list[int | None]:
    """Run many searches in step, so that each round is one batch. Each quadruples until it fails, and then bisects."""
    standing = [-1] * len(first_guesses)
    failing = [_ANY_DEMAND + 1] * len(first_guesses)
    trials = dict(enumerate(first_guesses))
    while trials:
        next_trials = {}
        for (number, demand), stands in zip(trials.items(), test(trials), strict=True):
            if stands:
                standing[number] = demand
            else:
                failing[number] = demand
            if failing[number] - standing[number] <= 1:
                continue
            if failing[number] > _ANY_DEMAND:
                next_trials[number] = min(_ANY_DEMAND, 4 * standing[number])
            else:
                next_trials[number] = (standing[number] + failing[number]) // 2
        trials = next_trials
    return [demand if 0 <= demand < _ANY_DEMAND else None for demand in standing]
