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


def beat(plant: Plant, name: str, running: bool = True, problem: str | None = None) -> None:
    with plant.write() as tx:
        heartbeats.beat(tx, name, plant.now(), running, problem, timestamp(plant.clock() - timedelta(days=1)))


class DaemonCheck(NamedTuple):
    ok: bool
    """Whether a daemon is alive, and deciding."""
    problem: str | None
    """If none is: why one that runs decides nothing."""


def check_daemon(plant: Plant) -> DaemonCheck:
    """The same as `status` says, at a cost that does not grow with the plant."""
    with plant.read() as tx:
        return check_beats(heartbeats.daemons(tx), plant.clock())


def daemon_is_alive(plant: Plant) -> bool:
    return check_daemon(plant).ok


def check_beats(beats: list[Heartbeat], now: datetime) -> DaemonCheck:
    if any(is_deciding(each, now) for each in beats):
        return DaemonCheck(True, None)
    return DaemonCheck(False, next((each.problem for each in beats if _is_running(each, now)), None))


def _is_running(beat: Heartbeat, now: datetime) -> bool:
    return beat.running and abs(now - datetime.fromisoformat(beat.seen_at)) < SILENT_AFTER


def is_deciding(beat: Heartbeat, now: datetime) -> bool:
    return _is_running(beat, now) and not beat.problem
