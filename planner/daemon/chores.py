"""A job that a thread repeats for ever, backing off while it fails."""

import threading
import time
from collections.abc import Callable

from planner.plant.errors import DatabaseUnavailableError, PlannerError, SchemaError
from planner.services.runtime.http_calls import CallError
from planner.services.runtime.logs import log

_LOG_AGAIN_SECONDS = 60
_FIRST_BACK_OFF_SECONDS = 0.1


class Chore(threading.Thread):
    """A thread that does its work every so many seconds, or sooner if it is woken.

    Its waits run on the steady clock, so stepping the wall clock cannot stall it.
    """

    def __init__(
        self, name: str, work: Callable[[], object], every: float, stop: threading.Event, longest_wait: float = 2
    ) -> None:
        super().__init__(name=name, daemon=True)
        self.work = work
        self.every = every
        self.stop = stop
        self.longest_wait = max(every, longest_wait)
        self.wake = threading.Event()
        self.finished_at = time.monotonic()
        self.failing_since: float | None = None
        self.succeeded = False
        self.fatal: SchemaError | None = None
        """The error that made it stop the whole daemon."""
        self._back_off = 0.0
        self._logged_at = 0.0

    def run(self) -> None:
        while not self.stop.is_set():
            try:
                self.work()
            except SchemaError as error:
                self.fatal = error
                self.stop.set()
            except Exception as error:
                self._note_failure(error)
                self._wait_after_failure(error)
            else:
                self._note_success()
                self.wake.wait(self.every)
                self.wake.clear()
            self.finished_at = time.monotonic()

    def _note_failure(self, error: Exception) -> None:
        now = time.monotonic()
        is_news = self.failing_since is None or now - self._logged_at > _LOG_AGAIN_SECONDS
        if is_news and not self.stop.is_set():
            event = "database_unavailable" if isinstance(error, DatabaseUnavailableError) else "chore_failed"
            is_expected = isinstance(error, PlannerError | OSError)
            log.error(event, chore=self.name, error=str(error), exc_info=not is_expected)
            self._logged_at = now
        self.failing_since = self.failing_since or now

    def _wait_after_failure(self, error: Exception) -> None:
        """Wait twice as long as last time, or as long as the other system has asked."""
        self._back_off = min(self.longest_wait, 2 * self._back_off or _FIRST_BACK_OFF_SECONDS)
        asked_for = error.retry_after if isinstance(error, CallError) else 0
        self.stop.wait(max(self._back_off, asked_for))

    def _note_success(self) -> None:
        if self.failing_since is not None:
            log.info("recovered", chore=self.name, seconds=round(time.monotonic() - self.failing_since, 1))
        self._back_off = 0.0
        self.failing_since = None
        self.succeeded = True
