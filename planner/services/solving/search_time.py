"""Sharing out the time that is left of a period, so that the daemon's searches end before it does."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, inf

from planner.model.group.problem import GroupSolution
from planner.services.runtime.workers import cores

# The rest is for reading, for the commit, and for a group that has to be solved again.
_SHARE_FOR_SEARCHING = 0.4
# With this little, a search still returns the plan that it makes by rule.
_LEAST_SECONDS = 0.01


@dataclass(frozen=True)
class Allowance:
    """One search's claim on the time until a deadline. It goes with the search to another process."""

    deadline: float
    """A reading of `time.monotonic`, which a machine's processes share."""
    groups_left: int
    """How many groups are still to be solved, this one included."""

    def spend(self, search: Callable[..., GroupSolution], seconds: float) -> GroupSolution:
        """Run a search, whose work follows from `seconds` alone. Its share of the time only limits its clock.

        That share is worked out only now, so that it gains the time that earlier searches did not use.
        """
        searches_a_core = ceil(max(1, self.groups_left) / cores())
        share = (self.deadline - time.monotonic()) / searches_a_core
        return search(seconds=seconds, clock=min(seconds, max(_LEAST_SECONDS, share)))


UNLIMITED = Allowance(inf, 1)


def search_deadline(seconds_left: float) -> float:
    """Return the time by which all searches must end, given what is left of the period."""
    return time.monotonic() + _SHARE_FOR_SEARCHING * seconds_left
