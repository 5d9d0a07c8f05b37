"""When to read the sources. It works in its own thread, so a slow one holds up no event."""

import threading
import time
from math import inf

from planner.services.links.pulling import pull
from planner.services.runtime.open_plant import Plant

RETRY_SECONDS = 60
# Planning that waits longer would look stuck.
_LONGEST_WAIT_SECONDS = 120


class Puller:
    def __init__(self, plant: Plant) -> None:
        self.plant, self._lock, self._first_round = plant, threading.Lock(), threading.Event()
        self._period: int | None = None
        self._due: dict[str, float] = {}
        """On the steady clock."""

    def open_period(self, period: int) -> threading.Event:
        """Read every source for a new period. The event is set once that has been tried."""
        with self._lock:
            if period != self._period:
                self._period, self._first_round = period, threading.Event()
            return self._first_round

    @property
    def patience(self) -> float:
        """How long a period's first cycle waits. It revises when a slower source has answered."""
        return min(_LONGEST_WAIT_SECONDS, max(source.timeout for source in self.plant.settings.sources) + 15)

    def work(self) -> None:
        with self._lock:
            first_round, everything = self._first_round, self._period is not None and not self._first_round.is_set()
        now, sources = time.monotonic(), self.plant.settings.sources
        due = [each for each in sources if everything or self._due.get(each.name, now if each.every else inf) <= now]
        for source, report in zip(due, pull(self.plant, due), strict=True):
            wait = min(source.every or inf, RETRY_SECONDS if report.error else inf)
            self._due[source.name] = time.monotonic() + wait
        if everything:
            first_round.set()
