"""When to archive: once records are past `keep_online`, and never at the cost of a cycle."""

import threading
import time

from planner.plant.errors import InputError
from planner.services.alerts.raising import raise_alert
from planner.services.audit import keeping_online
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant

# After each attempt it rests for so many times as long as that took.
_REST = 9
_RETRY_SECONDS = 600
# Its open transaction holds back the database's own tidying, so it goes on now and then even while a cycle runs.
_LONGEST_PAUSE_SECONDS = 5


class _StoppedError(Exception):
    """The daemon is stopping. Nothing has been removed, and the next one starts again."""


class Archiver:
    def __init__(self, plant: Plant, planning_turn: threading.Lock) -> None:
        """The lock is held by the thread that plans, while it does."""
        self.plant = plant
        self._planning_turn = planning_turn
        self._done_for: int | None = None
        """The period in which there was last nothing left to archive."""
        self._rests_until = 0.0

    def work(self) -> None:
        period = self.plant.period()
        started = time.monotonic()
        if period == self._done_for or started < self._rests_until:
            return
        least_rest = 0.0
        try:
            self._archive_if_due()
            self._done_for = period
        except _StoppedError:
            return
        except InputError as error:
            self._report(error)
            least_rest = min(_RETRY_SECONDS, self.plant.calendar.seconds or _RETRY_SECONDS)
        finally:
            ended = time.monotonic()
            self._rests_until = ended + max(least_rest, _REST * (ended - started))

    def _archive_if_due(self) -> None:
        self._give_way()
        if keeping_online.is_due(self.plant):
            log.info("archived", **keeping_online.archive_old_records(self.plant, None, "daemon", self._give_way))

    def _give_way(self, done: int = 0, total: int = 0) -> None:
        """Wait for a cycle to end, since the two would share one core."""
        if self._planning_turn.acquire(timeout=_LONGEST_PAUSE_SECONDS):
            self._planning_turn.release()
        if self.plant.database.closing.is_set():
            raise _StoppedError

    def _report(self, error: InputError) -> None:
        """Once a day. It is no fault if another daemon has made the archive meanwhile."""
        if keeping_online.is_due(self.plant):
            message = f"Records that are older than keep_online could not be archived, and stay. {error}"
            raise_alert(self.plant, "archiving", None, message, occasion=self.plant.now()[:10])
