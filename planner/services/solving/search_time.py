"""Sharing out the time that is left of a period, so that the daemon's searches end before it does."""

import time
from dataclasses import dataclass
from math import ceil, inf

# The rest is for reading, for the commit, and for a group that has to be solved again.
_SHARE_FOR_SEARCHING = 0.4
# With this little, a search still returns the plan that it makes by rule.
_LEAST_SECONDS = 0.01


@dataclass(frozen=True)
class Allowance:
    """One search's claim on the time until a deadline."""

    deadline: float
    """A reading of `time.monotonic`, which means nothing on another machine."""
    groups_left: int
    """How many groups are still to be solved, this one included."""

    def clock(self, seconds: float, workers: int) -> float:
        """Return how long a search of so many seconds may run, if it starts now on one of so many workers.

        Ask only as it starts, so that it gains the time that earlier searches did not use.
        """
        searches_a_worker = ceil(max(1, self.groups_left) / workers)
        share = (self.deadline - time.monotonic()) / searches_a_worker
        return min(seconds, max(_LEAST_SECONDS, share))


UNLIMITED = Allowance(inf, 1)


def search_deadline(seconds_left: float) -> float:
    """Return the time by which all searches must end, given what is left of the period."""
    return time.monotonic() + _SHARE_FOR_SEARCHING * seconds_left
