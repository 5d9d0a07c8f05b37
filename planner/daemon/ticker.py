"""What the daemon does each time it wakes: look at the clock and the database, and do what is due."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from planner.services.alerts.raising import raise_alert
from planner.services.cycle.changes import outstanding
from planner.services.cycle.planning import Cycle, plan_unattended
from planner.services.cycle.revising import clock_warning
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant

AUTHOR = "daemon"
# A burst of changes is planned once it pauses, or once it has gone on for this long.
_PAUSE_SECONDS = 0.15
_LONGEST_BURST_SECONDS = 0.9


class Ticker:
    """Decides each period when it is due, and then revises the items whose figures change."""

    def __init__(
        self,
        plant: Plant,
        before_period: Callable[[int], None] = lambda period: None,
        around_cycle: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> None:
        self.plant = plant
        self.before_period = before_period
        self.around_cycle = around_cycle
        self.covered: int | None = None
        """The period for which this daemon has been through every item."""
        self.behind: str | None = None
        """The period that the clock had reached, while it stands before it."""
        self.progressed_at = time.monotonic()
        """When a group was last solved. A long cycle that is getting on is not stuck."""
        self._first_undecided: int | None = None
        """The earliest period that it has set out to decide since it last finished a cycle."""

    def problem(self) -> str | None:
        """Why the daemon is not deciding, once a whole period has gone by in trying. Any thread may ask."""
        first = self._first_undecided
        # It may have come to that first period too late.
        if first is None or self.plant.period() < first + 2:
            return None
        return (
            f"The daemon is running, but has decided nothing since {self.plant.calendar.label(first)} began: its "
            "cycles do not end within their period. Read its log. Shorten group_window, or give it more cores."
        )

    def tick(self) -> Cycle | None:
        """Do what is due, and return the cycle if one was committed."""
        plant = self.plant
        calendar = self.plant.calendar
        period = plant.period()
        # Before the decision time too, so that a database that has gone is noticed.
        changed, behind = outstanding(plant)
        self._warn_if_behind(behind)
        if plant.clock() < calendar.due(period):
            self._first_undecided = None
            return None
        codes = None
        if period != self.covered:
            if self._first_undecided is None:
                self._first_undecided = period
            self.before_period(period)
        elif changed:
            codes = list(self._once_quiet(changed))
        else:
            return None
        with self.around_cycle():
            cycle = plan_unattended(plant, period, codes, AUTHOR, self._note_progress)
        if cycle:
            self.covered = period
            self._first_undecided = None
            cycle.log()
        else:
            log.warning("period_overrun", period=calendar.label(period))
        return cycle

    def _note_progress(self) -> None:
        self.progressed_at = time.monotonic()

    def _once_quiet(self, changed: dict[str, int]) -> dict[str, int]:
        """Wait for a burst of changes to pause, and return them all."""
        deadline = time.monotonic() + _LONGEST_BURST_SECONDS
        while time.monotonic() < deadline:
            time.sleep(_PAUSE_SECONDS)
            earlier = changed
            changed, _ = outstanding(self.plant)
            if changed == earlier:
                break
        return changed

    def _warn_if_behind(self, behind: str | None) -> None:
        message = clock_warning(self.plant, behind)
        if message and behind != self.behind:
            raise_alert(self.plant, "clock_behind", behind, message)
        self.behind = behind if message else None
