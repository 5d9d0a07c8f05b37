"""Archiving by the setting `keep_online`, with nobody there to name a date or a file."""

from datetime import timedelta
from pathlib import Path

from planner.plant.errors import InputError
from planner.services.audit.archiving import ArchiveResult, archive, latest_cutoff
from planner.services.audit.verifier import Progress
from planner.services.runtime.open_plant import Plant
from planner.store import archives

# Each archive replays all that is online. So records may pass `keep_online` by this share, and then go together.
_GRACE = 0.1


def is_due(plant: Plant) -> bool:
    """Whether a decision's record has been online for longer than `keep_online` and its grace."""
    before = _cutoff(plant, 1 + _GRACE)
    with plant.read() as tx:
        return before is not None and archives.last_record_before(tx, before) > archives.archived_through(tx)


def archive_old_records(plant: Plant, path: Path | None, author: str, progress: Progress) -> ArchiveResult:
    """Archive the decisions for periods that ended more than `keep_online` ago."""
    before = _cutoff(plant, 1)
    if before is None:
        return ArchiveResult(file=None, records=0, head=None)
    return archive(plant, before, path, author, progress)


def _cutoff(plant: Plant, times_keep_online: float) -> str | None:
    """The first period that stays, or None if all do."""
    keep_online = plant.settings.keep_online
    if keep_online is None:
        raise InputError("Give --before with the first period that stays, or set keep_online.")
    plant.require_existing()
    oldest = plant.clock() - timedelta(seconds=keep_online * times_keep_online)
    with plant.read() as tx:
        latest = latest_cutoff(plant, tx)
    return latest and min(latest, plant.calendar.label(plant.calendar.at(oldest)))
