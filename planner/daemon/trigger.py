"""APScheduler's view of the plant's calendar. Its own cron trigger skips or repeats days when clocks change."""

from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from planner.plant.periods import Calendar


class DecisionTrigger(BaseTrigger):  # type: ignore[misc]
    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        # Counting from now skips what a suspended machine slept through; the daemon records that itself.
        return self.calendar.next_due(max(previous_fire_time or now, now))


def start_alarm(calendar: Calendar, ring: Callable[[], None]) -> BackgroundScheduler:
    """Ring at each decision time, however late. A ring is only a hint to look at what is due."""
    # Ringing takes no time, so it runs in the scheduler's own thread.
    scheduler = BackgroundScheduler(timezone=UTC, executors={"default": DebugExecutor()})
    scheduler.add_job(ring, DecisionTrigger(calendar), misfire_grace_time=None, coalesce=True)
    scheduler.start()
    return scheduler
