"""Solving items that are on their own, the slow ones on every core."""

from collections.abc import Sequence
from functools import partial

from planner.model.problem import Problem, Solution
from planner.model.solver import is_slow, solve_all
from planner.services.runtime.workers import workers
from planner.store.transaction import chunks

# Each takes a few milliseconds, so fewer than this are done before a process would have started.
FEWEST_TO_SHARE = 200
_AT_ONCE = 25


def solve_on_every_core(problems: Sequence[Problem]) -> list[Solution]:
    """The answers of `solve_all`."""
    slow = dict.fromkeys(filter(is_slow, problems))
    if len(slow) < FEWEST_TO_SHARE:
        return solve_all(problems)
    with workers() as submit:
        running = [(some, submit(partial(solve_all, some))) for some in chunks(slow, _AT_ONCE)]
        quick = [problem for problem in problems if problem not in slow]
        found = dict(zip(quick, solve_all(quick), strict=True))
        for some, solutions in running:
            found.update(zip(some, solutions.result(), strict=True))
    return [found[problem] for problem in problems]
