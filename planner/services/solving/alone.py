"""Solving items that are on their own, the slow ones on every core."""

from collections.abc import Sequence
from functools import partial

from planner.model.problem import Problem, Solution
from planner.model.solver import is_slow, solve_all
from planner.services.runtime.jobs import Job
from planner.services.runtime.workers import Workers
from planner.store.transaction import chunks

# A slow problem takes a few milliseconds, so fewer than this are done before a process has started.
FEWEST_TO_SHARE = 200
# A large job solves uncertain items faster, and a worker needs a few jobs for all to finish at about one time.
_FEWEST_A_JOB = 25
_MOST_A_JOB = 500
_JOBS_A_WORKER = 4
_LEAST_SECONDS_A_PROBLEM = 0.001
_MOST_SECONDS_A_PROBLEM = 2


def solve_on_every_core(problems: Sequence[Problem], workers: int | str | None = None) -> list[Solution]:
    """Return the same solutions as `solve_all`, using the setting `workers` if many problems are slow."""
    slow = dict.fromkeys(filter(is_slow, problems))
    if len(slow) < FEWEST_TO_SHARE:
        return solve_all(problems)
    with Workers(workers, len(slow) * _LEAST_SECONDS_A_PROBLEM) as pool:
        running = []
        even_share = len(slow) // (_JOBS_A_WORKER * pool.size())
        for chunk in chunks(slow, min(max(even_share, _FEWEST_A_JOB), _MOST_A_JOB)):
            job = Job(partial(solve_all, chunk), len(chunk) * _MOST_SECONDS_A_PROBLEM)
            running.append((chunk, pool.submit(job)))
        quick = [problem for problem in problems if problem not in slow]
        solutions = dict(zip(quick, solve_all(quick), strict=True))
        for chunk, future in running:
            solutions.update(zip(chunk, future.result(), strict=True))
    return [solutions[problem] for problem in problems]
