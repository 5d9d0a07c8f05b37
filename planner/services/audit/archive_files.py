"""The files of archives: their names, and what a run that was killed leaves behind."""

import re
from contextlib import suppress
from glob import escape
from hashlib import file_digest
from pathlib import Path
from uuid import uuid4

from planner.files.output.spreadsheets import cure_for, sync_folder
from planner.plant.errors import InputError
from planner.services.audit.bundle import Header, header_of_archive
from planner.store import archives, audit
from planner.store.transaction import Transaction


def path_in(folder: Path, header: Header, before: str) -> Path:
    """Names sort in the order of the chain. The head keeps apart those of two plants, or of a restored database."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cure = cure_for(error, "Set archive_folder to a folder that can be written.")
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. {cure}") from None
    sync_folder(folder.parent)
    date = re.sub(r"[^0-9TZ-]", "", before)
    return folder / f"{_prefix(header['first_seq'])}before-{date}-{header['head'][:8]}.jsonl.gz"


def staging_path_for(path: Path) -> Path:
    """Each run has its own, since two daemons may archive at once."""
    return path.parent / f".{path.name}.{uuid4().hex[:8]}.unverified"


def put_in_place(staging_path: Path, path: Path, sha256: str) -> None:
    # A file that is there already must be this very bundle, left by a run that was stopped.
    if path.exists() and sha256_of(path) != sha256:
        raise InputError(f"{path} exists already, and an archive is never overwritten. Name another file.")
    staging_path.replace(path)
    sync_folder(path.parent)


def remove_leftovers(tx: Transaction, path: Path, first_seq: int) -> None:
    """Delete what stopped runs wrote for the records that `path` now holds. The write lock must be held."""
    folder = path.parent
    prefix = _prefix(first_seq)
    staged = [*folder.glob(f".*{prefix}*.unverified*"), *folder.glob(f".*{escape(path.name)}.*.unverified*")]
    # A run that lost the race for an earlier archive can have begun its file after the winner had cleared up.
    earlier = [_prefix(archive.first_seq) for archive in archives.every(tx)]
    staged += [file for file in folder.glob(".*.unverified*") if any(each in file.name for each in earlier)]
    copies = [file for file in folder.glob(f"{prefix}*.jsonl.gz") if file != path and _is_copy(tx, file, first_seq)]
    for file in (*staged, *copies):
        with suppress(OSError):
            file.unlink()


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _prefix(first_seq: int) -> str:
    return f"records-{first_seq:012}-"


def _is_copy(tx: Transaction, file: Path, first_seq: int) -> bool:
    """Whether the database still has every record of the file. One from before a restore may hold others."""
    header = header_of_archive(file)
    if not header or header.get("first_seq") != first_seq or not isinstance(header.get("last_seq"), int):
        return False
    last = audit.records(tx, [header["last_seq"]]).get(header["last_seq"])
    return last is not None and last.hash == header.get("head")
