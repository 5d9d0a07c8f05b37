"""When to read the sources. It works in its own thread, so a slow one holds up no event."""

import threading
import time
from math import inf

from planner.plant.sources import SourceSetting
from planner.services.links.pulling import pull
from planner.services.runtime.open_plant import Plant

RETRY_SECONDS = 60
# Planning that waits longer would look stuck.
_LONGEST_WAIT_SECONDS = 120
_STORING_SECONDS = 15


class Puller:
    """Reads each source as a period opens, at its own interval, and a minute after it fails."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._lock = threading.Lock()
        self._first_round = threading.Event()
        self._period: int | None = None
        self._due_at: dict[str, float] = {}
        """When to read each source next, on the steady clock."""

    def open_period(self, period: int) -> threading.Event:
        """Read every source for a new period. The event is set once that has been tried."""
        with self._lock:
            if period != self._period:
                self._period = period
                self._first_round = threading.Event()
            return self._first_round

    @property
    def patience(self) -> float:
        """How long a period's first cycle waits. It revises when a slower source has answered."""
        longest_query = max(source.timeout for source in self.plant.settings.sources)
        return min(_LONGEST_WAIT_SECONDS, longest_query + _STORING_SECONDS)

    def work(self) -> None:
        with self._lock:
            first_round = self._first_round
            is_new_period = self._period is not None and not first_round.is_set()
        due = [source for source in self.plant.settings.sources if is_new_period or self._is_due(source)]
        for source, report in zip(due, pull(self.plant, due), strict=True):
            wait = source.every or inf
            if report.error:
                wait = min(wait, RETRY_SECONDS)
            self._due_at[source.name] = time.monotonic() + wait
        if is_new_period:
            first_round.set()

    def _is_due(self, source: SourceSetting) -> bool:
        if source.name not in self._due_at:
            return bool(source.every)
        return self._due_at[source.name] <= time.monotonic()
