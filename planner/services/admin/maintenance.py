"""Backups and migrations."""

from datetime import timedelta
from pathlib import Path
from typing import TypedDict

from planner.services.admin.leftovers import report_leftovers
from planner.services.runtime.open_plant import Plant
from planner.store import backup, schema


class Backup(TypedDict):
    file: str
    bytes: int


Migration = TypedDict("Migration", {"from": str | None, "to": str, "backup": str | None})
"""The schema's revision before and after, and the copy that was made first."""


def back_up(plant: Plant, target: Path | None) -> Backup:
    """Make a consistent copy, even while the daemon runs. It works on a schema of any age."""
    plant.require_existing()
    extension = "db" if plant.database.file else "dump"
    target = target or Path(f"planner-{plant.clock():%Y%m%dT%H%M%SZ}.{extension}")
    backup.copy_to(plant.database, target)
    return {"file": str(target), "bytes": target.stat().st_size}


def migrate(plant: Plant) -> Migration:
    """Bring the schema up to this release, in one transaction. A SQLite file is copied first."""
    database = plant.database
    with database.read() as tx:
        revision = schema.revision_of(tx)
    copy = None
    if revision is not None and revision != schema.HEAD:
        schema.refuse_unknown(revision)
        with database.write() as tx:
            # Copied while no one else can write, so the copy is exactly what gets migrated.
            if database.file:
                copy = _unused_backup_name(plant, revision)
                backup.copy_to(database, copy)
            schema.upgrade(tx)
            report_leftovers(tx, plant.now())
    schema.prepare(database, plant.calendar)
    return {"from": revision, "to": schema.HEAD, "backup": str(copy) if copy else None}


def _unused_backup_name(plant: Plant, revision: str) -> Path:
    """A run that was stopped may have left a backup within this very second."""
    moment = plant.clock()
    while True:
        name = Path(f"{plant.database.file}.{revision}.{moment:%Y%m%dT%H%M%SZ}.backup")
        if not name.exists():
            return name
        moment += timedelta(seconds=1)
