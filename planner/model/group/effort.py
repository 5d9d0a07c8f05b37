"""How hard a search tries. Its effort is counted in work, so that the same inputs give the same plan under any load.

Each step of a search is charged what it is expected to take, from counts alone: simplex iterations, nodes, or the
cells of a recursion. The unit of work is a second of one idle core of the machine in docs/benchmarks.md.
"""

import time
from collections.abc import Callable
from math import inf
from typing import NamedTuple

# A search gets this much work for each second that it is allowed. The rest is room for a slower or a busier machine.
WORK_A_SECOND = 0.7


class Effort(NamedTuple):
    """What a search is asked for."""

    gap: float
    """How near to the best is near enough."""
    seconds: float
    """The work follows from this. It is also the limit on the clock, unless `clock` is given."""
    clock: float | None = None
    seed: int = 0
    should_stop: Callable[[], bool] | None = None
    """It is asked often. Once it says so, the search ends as if the clock had run out."""
    slack: float = 0
    """A plan that is within so much money of the best is near enough too."""

    def budget(self) -> "Budget":
        """All of the work, with the clock started now."""
        limit = self.seconds if self.clock is None else self.clock
        return Budget(WORK_A_SECOND * self.seconds, Clock(limit, self.should_stop))


class Clock:
    """The limit on a search's real time. Nothing but the end of the search may depend on it."""

    def __init__(self, seconds: float = inf, should_stop: Callable[[], bool] | None = None) -> None:
        self._deadline = time.monotonic() + seconds
        self._should_stop = should_stop
        self.has_cut_in = False
        """Whether a step has been refused or ended for want of time."""

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def cuts_in(self) -> bool:
        """Whether the search must stop now. Ask only when there is more to do, since a yes is recorded."""
        if not self.seconds_left or (self._should_stop and self._should_stop()):
            self.has_cut_in = True
        return self.has_cut_in


class Budget:
    """The work that a search, or one of its steps, may do. What a part spends is spent from the whole as well."""

    def __init__(self, work: float = inf, clock: Clock | None = None, whole: "Budget | None" = None) -> None:
        self.work = work
        self.spent = 0.0
        self.clock = clock or Clock()
        self._whole = whole

    @property
    def left(self) -> float:
        return max(0.0, self.work - self.spent)

    def spend(self, work: float) -> None:
        self.spent += work
        if self._whole:
            self._whole.spend(work)

    def is_spent(self) -> bool:
        """Whether the work is used up, or the clock has cut in."""
        return not self.left or self.clock.cuts_in()

    def part(self, share: float = 1, most: float = inf) -> "Budget":
        """A budget for one step: a share of what is left, and no more than so much work."""
        return Budget(min(share * self.left, most), self.clock, self)

    def overdraft(self) -> "Budget":
        """A budget for a step that the search cannot do without. It is charged, but only the clock limits it."""
        return Budget(inf, self.clock, self)
