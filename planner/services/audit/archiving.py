"""Moving old decisions' records into a bundle. The file is whole, and verified, before anything is removed."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import file_digest
from itertools import chain
from pathlib import Path
from typing import Any

from planner.files.file_names import printable_name
from planner.files.output.spreadsheets import replacing, sync_folder
from planner.plant.errors import InputError
from planner.services.audit.bundle import entries_of, replay_bundle, with_its_signature, write_records
from planner.services.audit.replay import PAGE, replay
from planner.services.audit.verifier import Scope
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.records import UNREADABLE
from planner.store import archives, audit, decisions, deliveries
from planner.store.transaction import Transaction

Progress = Callable[[int, int], None]


def archive(plant: Plant, before: str, path: Path, author: str, progress: Progress) -> dict[str, Any]:
    """Raises InputError, with nothing removed."""
    plant.require_existing()
    _ = plant.signer  # A key that cannot be used is better met now than at the end.
    label, staged = plant.calendar.between(before, None)[0], path.parent / f".{path.name}.unverified"
    if not label:
        raise InputError("--before: give the first period that stays.")
    try:
        with plant.read() as tx:
            first, last = _range(plant, tx, label)
            if last < first:
                return {"file": None, "records": 0, "head": None}
            _check_name(tx, path)
            kept = _still_needed(tx, label, last)
            # Taken before the replay, so that they never vouch for rows that it has not seen.
            body = {
                "kept": archives.digest_of_records(tx, last, kept),
                "decisions": archives.digest_of_decisions(tx, last),
            }
            with replacing(staged) as file:
                header = write_records(plant.calendar, tx, file, (first, last), (None, None), True, is_archive=True)
        for report in (replay(plant, Scope(), progress), replay_bundle(staged, progress=progress)):
            if not report["ok"]:
                fault = report["mismatches"][0]["message"]
                raise InputError(f"Nothing was archived, since history does not verify: {fault}. Run `planner replay`.")
        body["sha256"] = _put_in_place(staged, path)
    finally:
        with suppress(OSError):
            staged.unlink()
    about = {
        "file": printable_name(path.name),
        "before": label,
        "first_seq": first,
        "last_seq": last,
        "head": header["head"],
    }
    with plant.write() as tx:
        if archives.archived_through(tx) != first - 1:
            raise InputError("Another archive was made in the meantime, so nothing was removed. Try again.")
        archives.remove(tx, last, sorted(kept), about | body | {"by": author, "at": plant.now()})
    plant.database.give_back_space()
    return {"file": str(path), "records": last - first + 1, "head": header["head"]}


def _check_name(tx: Transaction, path: Path) -> None:
    if path.suffix != ".gz":
        raise InputError(f"{path.name}: end an archive's name with .jsonl.gz.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Make it, or name another.")
    if printable_name(path.name) in (each.get("file") for each in archives.every(tx)):
        raise InputError(f"An earlier archive is called {path.name}, and replay knows them by name. Choose another.")


def _range(plant: Plant, tx: Transaction, before: str) -> tuple[int, int]:
    latest = decisions.last_cycle(tx, plant.calendar.label(plant.period() - 1))
    if not latest or before > latest[0]:
        cure = f"Give --before {latest[0]}, or an earlier date." if latest else "There is nothing to archive yet."
        raise InputError(f"Planning still reads the present period's decisions, and those of the cycle before. {cure}")
    last = archives.last_record_before(tx, before)
    for channel in ("outbox", "decisions_url"):
        if getattr(plant.settings, channel) and (sent := deliveries.progress(tx, channel)) and sent.through_seq < last:
            raise InputError(
                f"Some of those decisions have yet to be sent to {channel}. Archive them once they have been."
            )
    return archives.archived_through(tx) + 1, last and with_its_signature(tx, last)


def _still_needed(tx: Transaction, before: str, last: int) -> set[int]:
    """Those that later stock rests on, that are for later periods, or that are still to be sent; and the last link."""
    kept = {
        last,
        *archives.records_from(tx, before, last),
        *deliveries.refused(tx),
        *archives.records_of_stock_points(tx),
    }
    early = list(audit.records(tx, sorted(archives.records_from(tx, before, last))).values())
    for page in chain([early], audit.pages(tx, PAGE, last + 1)):
        for entry in entries_of(page):
            with suppress(*UNREADABLE):
                kept |= {each.inputs["start"]["record"] for each in (entry, *entry.held()) if "start" in each.inputs}
    return {seq for seq in kept if isinstance(seq, int) and seq <= last}


def _put_in_place(staged: Path, path: Path) -> str:
    """A file that is there already must be this very bundle, left by a run that was stopped."""

    def digest(file: Path) -> str:
        with file.open("rb") as opened:
            return file_digest(opened, "sha256").hexdigest()

    try:
        if path.exists() and digest(path) != digest(staged):
            raise InputError(f"{path} exists already, and an archive is never overwritten. Name another file.")
        staged.replace(path)
        sync_folder(path.parent)
        return digest(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another file.") from None
