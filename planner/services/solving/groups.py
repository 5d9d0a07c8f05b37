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
from planner.services.runtime.open_plant import Plant
from planner.services.runtime.workers import workers
from planner.services.snapshot.earlier import earlier_plan
from planner.services.solving.search_time import UNLIMITED, Allowance, search_deadline
from planner.store.transaction import Transaction

# A group whose inputs change during each of this many solves is solved under the lock, so that it cannot starve.
_ROUNDS = 3
_Result = TypeVar("_Result")


class Task(NamedTuple):
    group: Group
    standing: Mapping[str, Start]
    earlier: Earlier | None = None


class UnsolvedError(Exception):
    """The transaction is to be rolled back, and tried again once its groups are solved."""


class Solver:
    """Solutions, each under a key that covers all that it depends on.

    Given `seconds_left`, it shortens its searches so that they end within that time. It calls `on_progress` after each.
    """

    def __init__(
        self,
        settings: Settings,
        seconds_left: Callable[[], float] | None = None,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self.settings = settings
        self.may_solve = True
        self.seconds = 0.0
        self.solved: dict[Hashable, GroupSolution | BaseException] = {}
        self.waiting: dict[Hashable, Task] = {}
        self.windows: dict[Hashable, dict[Any, int | None]] = {}
        """Each group's, under its key."""
        self._seconds_left = seconds_left
        self._on_progress = on_progress

    def has(self, tasks: Mapping[Hashable, Task]) -> bool:
        """Whether everything that was asked for is solved. If it may not solve now, it notes what is not."""
        self.waiting |= {key: task for key, task in tasks.items() if key not in self.solved}
        if self.may_solve:
            self.catch_up()
        return not self.waiting

    def solution(self, key: Hashable) -> GroupSolution:
        """Raises what the search raised, so that a failure comes to light with its own group."""
        outcome = self.solved[key]
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def catch_up(self) -> None:
        if self.waiting:
            with self.in_background(len(self.waiting)) as hand_over:
                hand_over()

    @contextmanager
    def in_background(self, groups: int) -> Iterator[Callable[[], None]]:
        """Yields a call that starts on what is waiting. All of it is solved by the end: at most so many groups."""
        started = time.monotonic()
        deadline = search_deadline(self._seconds_left()) if self._seconds_left else inf
        groups_left = count(groups, -1)
        running: dict[Hashable, Future[GroupSolution]] = {}

        def hand_over() -> None:
            earlier = list(running)
            for key, task in self.waiting.items():
                allowance = Allowance(deadline, next(groups_left))
                running[key] = submit(_solver_call(self.settings, task, allowance=allowance))
            self.waiting = {}
            # The reader keeps only one lot ahead, which bounds the memory.
            for key in earlier:
                search = running.pop(key)
                self.solved[key] = search.exception() or search.result()
                self._on_progress()

        with workers() as submit:
            yield hand_over
            hand_over()
        self.seconds += time.monotonic() - started


def solving(settings: Settings, standing_plan: Callable[[Sequence[str]], Earlier | None] = lambda codes: None) -> Solve:
    """For the use cases that commit nothing. A group with lots keeps to the plan that stands, as a cycle would."""

    def solve(group: Group, periods: int, earlier: Earlier | None = None) -> GroupSolution:
        earlier = earlier or (standing_plan(list(group.items)) if group.is_network else None)
        return _solver_call(settings, Task(group, {}, earlier), periods)()

    return solve


def solving_from(plant: Plant, tx: Transaction, period: int) -> Solve:
    return solving(plant.settings, lambda codes: earlier_plan(tx, plant.calendar, codes, period))


def _solver_call(
    settings: Settings, task: Task, periods: int = 1, allowance: Allowance = UNLIMITED
) -> Callable[[], GroupSolution]:
    from planner.model.group.solver import solve_group  # A plant without lines never loads the solver.

    search = partial(
        solve_group, task.group, gap=settings.group_gap, standing=task.standing, periods=periods, earlier=task.earlier
    )
    return partial(allowance.spend, search, settings.group_seconds)


class Turn(NamedTuple):
    """The write lock, with the solutions that were found before it was taken."""

    tx: Transaction
    solver: Solver


def in_turn(plant: Plant, work: Callable[[Turn], _Result], solver: Solver | None = None) -> _Result:
    """Do the work in one transaction. It may be started more than once, so it must change nothing but the database."""
    solver, rounds = solver or Solver(plant.settings), 0
    while True:
        solver.may_solve, rounds = rounds == _ROUNDS, rounds + 1
        try:
            with plant.write() as tx:
                return work(Turn(tx, solver))
        except UnsolvedError:
            solver.catch_up()
