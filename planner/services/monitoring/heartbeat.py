"""The heartbeat that shows a daemon to be alive, and deciding."""

from datetime import datetime, timedelta
from typing import NamedTuple

from planner.plant.periods import timestamp
from planner.services.runtime.open_plant import Plant
from planner.store import heartbeats
from planner.store.heartbeats import Heartbeat

HEARTBEAT_SECONDS = 5
# Longer than the biggest import or cycle holds up a heartbeat.
SILENT_AFTER = timedelta(seconds=60)
_FORGOTTEN_AFTER = timedelta(days=1)


def beat(plant: Plant, name: str, running: bool = True, problem: str | None = None) -> None:
    """Record that a daemon is alive, or has stopped. `problem` says why it runs without deciding."""
    with plant.write() as tx:
        forget_before = timestamp(plant.clock() - _FORGOTTEN_AFTER)
        heartbeats.beat(tx, name, plant.now(), running, problem, forget_before)


class DaemonCheck(NamedTuple):
    ok: bool
    """Whether a daemon is alive, and deciding."""
    problem: str | None
    """If none is: why one that runs decides nothing."""


def check_daemon(plant: Plant) -> DaemonCheck:
    """Check that a daemon is alive and deciding, at a cost that does not grow with the plant."""
    with plant.read() as tx:
        return check_beats(heartbeats.daemons(tx), plant.clock())


def daemon_is_alive(plant: Plant) -> bool:
    return check_daemon(plant).ok


def check_beats(beats: list[Heartbeat], now: datetime) -> DaemonCheck:
    if any(is_deciding(beat, now) for beat in beats):
        return DaemonCheck(ok=True, problem=None)
    problems = (beat.problem for beat in beats if _is_running(beat, now))
    return DaemonCheck(ok=False, problem=next(problems, None))


def _is_running(beat: Heartbeat, now: datetime) -> bool:
    return beat.running and abs(now - datetime.fromisoformat(beat.seen_at)) < SILENT_AFTER


def is_deciding(beat: Heartbeat, now: datetime) -> bool:
    return _is_running(beat, now) and not beat.problem
