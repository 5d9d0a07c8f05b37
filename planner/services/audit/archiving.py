"""Moving old decisions' records into a bundle. The file is whole, and verified, before anything is removed."""

from contextlib import suppress
from hashlib import file_digest
from itertools import chain
from pathlib import Path
from typing import NamedTuple, TypedDict

from planner.files.file_names import printable_name
from planner.files.output.spreadsheets import replacing, sync_folder
from planner.plant.errors import InputError
from planner.services.audit.bundle import Header, header_for, replay_bundle, with_its_signature, write_records
from planner.services.audit.replay import PAGE, replay
from planner.services.audit.verifier import Progress, Scope
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.records import UNREADABLE, readable_entries
from planner.store import archives, audit, decisions, deliveries
from planner.store.transaction import Transaction


class ArchiveResult(TypedDict):
    """What `planner archive --json` prints."""

    file: str | None
    records: int
    head: str | None


class _StagedArchive(NamedTuple):
    """A bundle that has been written but not yet verified, with the digests of what is to stay behind."""

    header: Header
    kept_seqs: set[int]
    kept_records_digest: str
    decisions_digest: str


def archive(plant: Plant, before: str, path: Path, author: str, progress: Progress) -> ArchiveResult:
    """Archive the records of the decisions for periods before a date. If it raises InputError, nothing is removed."""
    plant.require_existing()
    _ = plant.signer  # A key that cannot be used is better met now than at the end.
    first_kept_period, _ = plant.calendar.between(before, None)
    if not first_kept_period:
        raise InputError("--before: give the first period that stays.")

    staging_path = path.parent / f".{path.name}.unverified"
    try:
        staged = _stage(plant, first_kept_period, path, staging_path)
        if staged is None:
            return ArchiveResult(file=None, records=0, head=None)
        _verify(plant, staging_path, progress)
        sha256 = _put_in_place(staging_path, path)
    finally:
        with suppress(OSError):
            staging_path.unlink()

    first_seq = staged.header["first_seq"]
    last_seq = staged.header["last_seq"]
    with plant.write() as tx:
        if archives.archived_through(tx) != first_seq - 1:
            raise InputError("Another archive was made in the meantime, so nothing was removed. Try again.")
        record = {
            "file": printable_name(path.name),
            "before": first_kept_period,
            "first_seq": first_seq,
            "last_seq": last_seq,
            "head": staged.header["head"],
            "kept": staged.kept_records_digest,
            "decisions": staged.decisions_digest,
            "sha256": sha256,
            "by": author,
            "at": plant.now(),
        }
        archives.remove(tx, last_seq, sorted(staged.kept_seqs), record)
    plant.database.give_back_space()
    return ArchiveResult(file=str(path), records=last_seq - first_seq + 1, head=staged.header["head"])


def _stage(plant: Plant, before: str, path: Path, staging_path: Path) -> _StagedArchive | None:
    """Write the bundle under a temporary name. None if there is nothing to archive."""
    with plant.read() as tx:
        first_seq = archives.archived_through(tx) + 1
        last_seq = _last_seq_to_archive(plant, tx, before)
        if last_seq < first_seq:
            return None
        _check_name(tx, path)
        header = header_for(tx, plant.calendar, first_seq, last_seq)
        header["archive"] = True
        kept_seqs = _records_still_needed(tx, before, last_seq)
        with replacing(staging_path) as file:
            write_records(tx, file, header, compress=True)
        # The digests are taken before the replay, so that they never vouch for rows that it has not seen.
        return _StagedArchive(
            header,
            kept_seqs,
            kept_records_digest=archives.digest_of_records(tx, last_seq, kept_seqs),
            decisions_digest=archives.digest_of_decisions(tx, last_seq),
        )


def _last_seq_to_archive(plant: Plant, tx: Transaction, before: str) -> int:
    """Return the last record to go, or 0. Raises InputError if planning or sending still needs those decisions."""
    previous_cycle = decisions.last_cycle(tx, plant.calendar.label(plant.period() - 1))
    still_read = "Planning still reads the present period's decisions, and those of the cycle before."
    if previous_cycle is None:
        raise InputError(f"{still_read} There is nothing to archive yet.")
    previous_period, _ = previous_cycle
    if before > previous_period:
        raise InputError(f"{still_read} Give --before {previous_period}, or an earlier date.")

    last_seq = archives.last_record_before(tx, before)
    for channel in ("outbox", "decisions_url"):
        sent = deliveries.progress(tx, channel) if getattr(plant.settings, channel) else None
        if sent and sent.through_seq < last_seq:
            raise InputError(
                f"Some of those decisions have yet to be sent to {channel}. Archive them once they have been."
            )
    return with_its_signature(tx, last_seq) if last_seq else 0


def _check_name(tx: Transaction, path: Path) -> None:
    if path.suffix != ".gz":
        raise InputError(f"{path.name}: end an archive's name with .jsonl.gz.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}. Make it, or name another.")
    if any(earlier.file == printable_name(path.name) for earlier in archives.every(tx)):
        raise InputError(f"An earlier archive is called {path.name}, and replay knows them by name. Choose another.")


def _records_still_needed(tx: Transaction, before: str, last_seq: int) -> set[int]:
    """Return the records up to `last_seq` that must stay in the database as well."""
    decided_in_advance = archives.records_from(tx, before, last_seq)
    needed = {last_seq}  # The next record links to it.
    needed |= decided_in_advance
    needed |= deliveries.refused(tx).keys()  # They are still to be sent.
    needed |= archives.records_of_stock_points(tx)

    # A decision that stays may project its stock from a point in an older record.
    advance_records = list(audit.records(tx, sorted(decided_in_advance)).values())
    for page in chain([advance_records], audit.pages(tx, PAGE, last_seq + 1)):
        for entry in readable_entries(page):
            with suppress(*UNREADABLE):
                members = (entry, *entry.held())
                needed |= {member.inputs["start"]["record"] for member in members if "start" in member.inputs}
    return {seq for seq in needed if isinstance(seq, int) and seq <= last_seq}


def _verify(plant: Plant, bundle_path: Path, progress: Progress) -> None:
    """Raise InputError unless both the database and the bundle replay."""
    for report in (replay(plant, Scope(), progress), replay_bundle(bundle_path, progress=progress)):
        if not report["ok"]:
            fault = report["mismatches"][0]["message"]
            raise InputError(f"Nothing was archived, since history does not verify: {fault}. Run `planner replay`.")


def _put_in_place(staging_path: Path, path: Path) -> str:
    """Give the bundle its name, and return its SHA-256."""
    try:
        # A file that is there already must be this very bundle, left by a run that was stopped.
        if path.exists() and _sha256_of(path) != _sha256_of(staging_path):
            raise InputError(f"{path} exists already, and an archive is never overwritten. Name another file.")
        staging_path.replace(path)
        sync_folder(path.parent)
        return _sha256_of(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another file.") from None


def _sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()
