"""Moving old decisions' records into a bundle. The file is whole, and verified, before anything is removed."""

from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple, TypedDict

from planner.files.file_names import printable_name
from planner.files.output.spreadsheets import cure_for, replacing
from planner.plant.errors import InputError
from planner.services.audit import archive_files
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
    """A bundle that has been written under a temporary name, with the digests of what is to stay behind."""

    path: Path
    staging_path: Path
    header: Header
    before: str
    kept_seqs: set[int]
    kept_records_digest: str
    decisions_digest: str


def archive(plant: Plant, before: str, path: Path | None, author: str, progress: Progress) -> ArchiveResult:
    """Archive the records of the decisions for periods before a date. If it raises InputError, nothing is removed.

    Without a path, the file goes into `archive_folder`, under a name of its own.
    """
    plant.require_existing()
    _ = plant.signer  # A key that cannot be used is better met now than at the end.
    first_kept_period, _ = plant.calendar.between(before, None)
    if not first_kept_period:
        raise InputError("--before: give the first period that stays.")

    staged = _stage(plant, first_kept_period, path)
    if staged is None:
        return ArchiveResult(file=None, records=0, head=None)
    try:
        _verify(plant, staged.staging_path, progress)
        _commit(plant, staged, author)
    except OSError as error:
        cure = cure_for(error, "Name another file or folder.")
        raise InputError(f"{staged.path} cannot be written: {error.strerror}. {cure}") from None
    finally:
        with suppress(OSError):
            staged.staging_path.unlink()
    records = staged.header["last_seq"] - staged.header["first_seq"] + 1
    return ArchiveResult(file=str(staged.path), records=records, head=staged.header["head"])


def _stage(plant: Plant, before: str, path: Path | None) -> _StagedArchive | None:
    """Write the bundle under a temporary name. None if there is nothing to archive."""
    with plant.read() as tx:
        first_seq = archives.archived_through(tx) + 1
        last_seq = _last_seq_to_archive(plant, tx, before)
        if last_seq < first_seq:
            return None
        header = header_for(tx, plant.calendar, first_seq, last_seq)
        header["archive"] = True
        path = path or archive_files.path_in(plant.settings.archive_folder, header, before)
        _check_name(tx, path)
        kept_seqs = _records_still_needed(tx, before, last_seq)
        # The digests are taken before the replay, so that they never vouch for rows that it has not seen.
        kept_records_digest = archives.digest_of_records(tx, last_seq, kept_seqs)
        decisions_digest = archives.digest_of_decisions(tx, last_seq)
        staging_path = archive_files.staging_path_for(path)
        with replacing(staging_path) as file:
            write_records(tx, file, header, compress=True)
    return _StagedArchive(path, staging_path, header, before, kept_seqs, kept_records_digest, decisions_digest)


def _commit(plant: Plant, staged: _StagedArchive, author: str) -> None:
    """Give the bundle its name, and remove its records.

    Both happen under the write lock, so a file that no archive's record names is known to be a stopped run's.
    """
    header = staged.header
    sha256 = archive_files.sha256_of(staged.staging_path)
    with plant.write() as tx:
        if archives.archived_through(tx) != header["first_seq"] - 1:
            raise InputError("Another archive was made in the meantime, so nothing was removed. Try again.")
        archive_files.put_in_place(staged.staging_path, staged.path, sha256)
        archive_files.remove_leftovers(tx, staged.path, header["first_seq"])
        record = {
            "file": printable_name(staged.path.name),
            "before": staged.before,
            "first_seq": header["first_seq"],
            "last_seq": header["last_seq"],
            "head": header["head"],
            "kept": staged.kept_records_digest,
            "decisions": staged.decisions_digest,
            "sha256": sha256,
            "by": author,
            "at": plant.now(),
        }
        archives.remove(tx, header["last_seq"], sorted(staged.kept_seqs), record)


def latest_cutoff(plant: Plant, tx: Transaction) -> str | None:
    """The period of the cycle before the present one, whose decisions planning still reads."""
    previous_cycle = decisions.last_cycle(tx, plant.calendar.label(plant.period() - 1))
    return previous_cycle.period if previous_cycle else None


def _last_seq_to_archive(plant: Plant, tx: Transaction, before: str) -> int:
    """Return the last record to go, or 0. Raises InputError if planning or sending still needs those decisions."""
    previous_period = latest_cutoff(plant, tx)
    still_read = "Planning still reads the present period's decisions, and those of the cycle before."
    if previous_period is None:
        raise InputError(f"{still_read} There is nothing to archive yet.")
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
