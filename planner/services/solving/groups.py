"""Solving groups without holding the write lock."""

import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from itertools import count
from math import inf
from typing import Any, NamedTuple, TypeVar

from planner.model.group.problem import Earlier, GroupSolution
from planner.model.network.group import Group, Start
from planner.plant.deciding.groups import Solve
from planner.plant.settings import Settings
from planner.services.monitoring.cluster_health import note_cluster
from planner.services.runtime.jobs import Job, load
from planner.services.runtime.open_plant import Plant
from planner.services.runtime.workers import Workers
from planner.services.snapshot.earlier import earlier_plan
from planner.services.solving.search_time import UNLIMITED, Allowance, search_deadline
from planner.store.transaction import Transaction

# A group whose inputs change during each of this many solves is solved under the lock, so that it cannot starve.
_ATTEMPTS_OUTSIDE_LOCK = 3
# Hardly any group takes less, so a plant with many is known to need processes before one has been solved.
_LEAST_SECONDS_A_GROUP = 0.01
_Result = TypeVar("_Result")


class Task(NamedTuple):
    """A group to solve, with the starts that stand and the plan that it should stay close to."""

    group: Group
    standing: Mapping[str, Start]
    earlier: Earlier | None = None


class UnsolvedError(Exception):
    """The transaction is to be rolled back, and tried again once its groups are solved."""


class Solver:
    """Solves groups on request, and remembers each solution under a key that covers all that it depends on.

    So a cycle can ask for its groups, let go of the write lock while they are solved, and find them ready next time.
    Given `seconds_left`, it cuts short the searches that would outlast that time. It calls `on_progress` after each.
    """

    def __init__(
        self,
        settings: Settings,
        seconds_left: Callable[[], float] | None = None,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self.settings = settings
        self.may_solve = True
        """Whether a request is solved at once. If not, it waits for `solve_waiting` or `in_background`."""
        self.seconds = 0.0
        """The time that it has spent so far."""
        self.solved: dict[Hashable, GroupSolution | BaseException] = {}
        self.waiting: dict[Hashable, Task] = {}
        self.windows: dict[Hashable, dict[Any, int | None]] = {}
        """`Membership.windows` for each group, by the group's key."""
        self._seconds_left = seconds_left
        self._on_progress = on_progress

    def request(self, tasks: Mapping[Hashable, Task]) -> bool:
        """Ask for some solutions. Returns whether everything that has been asked for so far is solved."""
        self.waiting |= {key: task for key, task in tasks.items() if key not in self.solved}
        if self.may_solve:
            self.solve_waiting()
        return not self.waiting

    def solution(self, key: Hashable) -> GroupSolution:
        """Return a solution, or raise what its search raised, so that a failure comes to light with its own group."""
        outcome = self.solved[key]
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def solve_waiting(self) -> None:
        if self.waiting:
            with self.in_background(len(self.waiting)) as start_solving:
                start_solving()

    @contextmanager
    def in_background(self, group_count: int) -> Iterator[Callable[[], None]]:
        """Yield a function that sends the waiting tasks to the workers. All are solved when the block ends.

        `group_count` is how many groups there are in all, among which the time is shared.
        """
        started = time.monotonic()
        deadline = search_deadline(self._seconds_left()) if self._seconds_left else inf
        groups_left = count(group_count, -1)
        running: dict[Hashable, Future[GroupSolution]] = {}

        def start_solving() -> None:
            started_before = list(running)
            for key, task in self.waiting.items():
                allowance = Allowance(deadline, next(groups_left))
                running[key] = workers.submit_late(partial(_search_job, self.settings, task, allowance))
            self.waiting = {}
            # Waiting for the batch before keeps the reader only one batch ahead, which bounds the memory.
            for key in started_before:
                search = running.pop(key)
                self.solved[key] = search.exception() or search.result()
                self._on_progress()

        with Workers(self.settings.workers, group_count * _LEAST_SECONDS_A_GROUP) as workers:
            workers.warm_up(_loading_job())
            yield start_solving
            start_solving()
        self.seconds += time.monotonic() - started


def solving(settings: Settings, standing_plan: Callable[[Sequence[str]], Earlier | None] = lambda codes: None) -> Solve:
    """Make a function that solves a group at once, for use cases that commit nothing.

    A group with lots keeps to the plan that stands, as it would in a cycle.
    """

    def solve(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        earlier = earlier or (standing_plan(list(group.items)) if group.is_network else None)
        return _search_job(settings, Task(group, {}, earlier), periods=periods).call()

    return solve


def solving_from(plant: Plant, tx: Transaction, period: int) -> Solve:
    """Make a function that solves a group at once, keeping to the plan that is stored for a period."""
    return solving(plant.settings, lambda codes: earlier_plan(tx, plant.calendar, codes, period))


def _search_job(
    settings: Settings, task: Task, allowance: Allowance = UNLIMITED, workers: int = 1, periods: int = 1
) -> Job[GroupSolution]:
    """Make the job that solves a task. Its work follows from the settings alone: the allowance limits its clock."""
    from planner.model.group.solver import solve_group  # A plant without lines never loads the solver.

    search = partial(
        solve_group,
        task.group,
        gap=settings.group_gap,
        standing=task.standing,
        periods=periods,
        earlier=task.earlier,
        seconds=settings.group_seconds,
        clock=allowance.clock(settings.group_seconds, workers),
    )
    return Job(search, settings.group_seconds)


def _loading_job() -> Job[None]:
    return Job(partial(load, "planner.model.group.solver"), seconds=1)


class Turn(NamedTuple):
    """A transaction that holds the write lock, with the solutions that were found before the lock was taken."""

    tx: Transaction
    solver: Solver
    afterwards: list[Callable[[], None]] | None = None
    """Work to do once it is committed and the lock is free. None where nobody would do it."""


def in_turn(plant: Plant, work: Callable[[Turn], _Result], solver: Solver | None = None) -> _Result:
    """Do the work in one transaction. It may be started more than once, so it must change nothing but the database."""
    solver = solver or Solver(plant.settings)
    attempts = 0
    while True:
        solver.may_solve = attempts == _ATTEMPTS_OUTSIDE_LOCK
        afterwards: list[Callable[[], None]] = []
        try:
            with plant.write() as tx:
                result = work(Turn(tx, solver, afterwards))
                note_cluster(plant, tx)
        except UnsolvedError:
            attempts += 1
            solver.solve_waiting()
        else:
            for step in afterwards:
                step()
            return result
