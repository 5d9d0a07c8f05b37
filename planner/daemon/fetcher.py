"""When to ask the forecast service. It works in its own thread, so a slow service holds up no event."""

import threading
import time

from planner.services.cycle.planning import Cycle
from planner.services.inputs.ways_in.from_forecast_service import Pause, fetch_forecasts
from planner.services.runtime.open_plant import Plant

RETRY_SECONDS = 60


class Fetcher:
    """Keeps track of the items that the forecast service is still to be asked about."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._lock = threading.Lock()
        self._pause = Pause()
        self._period: int | None = None
        self._first_round = threading.Event()
        self._all_are_due = False
        self._due_at: dict[str, float] = {}
        """When to ask about each item, on the steady clock."""
        self._windows: dict[str, int] | None = None

    def open_period(self, period: int) -> threading.Event:
        """Ask for every window of a new period. The event is set once that has been tried."""
        with self._lock:
            if period != self._period:
                self._period = period
                self._all_are_due = True
                self._due_at = {}
                self._windows = None
                self._first_round = threading.Event()
            return self._first_round

    @property
    def patience(self) -> float:
        """How long a period's first cycle waits for the service."""
        return self.plant.settings.forecast_timeout

    def notice(self, cycle: Cycle) -> None:
        """An item that is new, or whose window has grown, is asked about within the period."""
        with self._lock:
            asked = self._windows or {}
            windows = zip(cycle.decisions.column("item"), cycle.decisions.column("window"), strict=True)
            grown = {code: window for code, window in windows if window and window > asked.get(code, 0)}
            if self._windows is not None:
                self._due_at |= dict.fromkeys(grown, 0)
            self._windows = asked | grown

    def work(self) -> None:
        """Ask about the items that are due. Those that get no answer are due again in a minute."""
        with self._lock:
            period = self._period
            all_are_due = self._all_are_due
            first_round = self._first_round
            codes = [code for code, due_at in self._due_at.items() if due_at <= time.monotonic()]
        if period is None or not (all_are_due or codes):
            return
        if self._pause.remaining():
            first_round.set()  # The cycle need not wait for a call that will not be made.
            return
        try:
            unanswered = fetch_forecasts(self.plant, period, None if all_are_due else codes, self._pause)
        finally:
            first_round.set()
        with self._lock:
            if period == self._period:
                self._all_are_due = False
                for code in codes:
                    self._due_at.pop(code, None)
                self._due_at |= dict.fromkeys(unanswered, time.monotonic() + RETRY_SECONDS)
