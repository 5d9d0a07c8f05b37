"""Importing the files that are dropped into a folder."""

import os
import re
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from planner.files.file_names import printable_name
from planner.files.headers.names import kind_named
from planner.plant.errors import DatabaseUnavailableError, InputError, SchemaError
from planner.plant.kinds import ITEM_MAKER, KINDS, LATER_KINDS, ORDER_KINDS, OWNED_KINDS, WHOLE_PLANT
from planner.services.alerts.raising import raise_alert
from planner.services.inputs.from_file import import_file, read_bytes
from planner.services.runtime.logs import log
from planner.services.runtime.open_plant import Plant

QUIET_SECONDS = 2
# Text that stops in the middle of a line is more likely to be still on its way.
QUIET_SECONDS_MID_LINE = 10
_UNFINISHED = re.compile(r"^[.~]|\.(tmp|part|partial|filepart|crdownload)$|^(thumbs\.db|desktop\.ini)$", re.IGNORECASE)
# These create what other files name. Otherwise the older file goes first.
_RANKS = {WHOLE_PLANT: 0} | {kind: rank for rank, kind in enumerate((ITEM_MAKER, *OWNED_KINDS))}
# Events may name the families that a file of items brings.
_RANKS |= {"items": _RANKS["events"], "events": _RANKS["events"] + 1}
_PLAIN_WORDS = ("orders", "produced")
_NOT_CUSTOMERS = {"purchase", "purchasing", "supplier", "vendor", "work", "works", "production", "planned"}
_NO_FLAGS = (
    "The inbox takes no flags. To use one, run `planner import` on this file, or upload it. With --remember, later "
    "files with the same header are read that way here too, except for --skip-unknown, --replace, --item, --period, "
    "--counted, --sheet, --separator and --encoding."
)


class _Stamp(NamedTuple):
    """A file's time of change and size. While they stay the same, so does the file."""

    modified_ns: int
    size: int

    def __str__(self) -> str:
        return str(tuple(self))


class _Sighting(NamedTuple):
    stamp: _Stamp
    since: float


class _Outcome(NamedTuple):
    stamp: _Stamp
    folder: str
    errors: str | None = None


class Inbox:
    """A folder whose files are imported once they stop changing, and then moved to `done` or `failed`."""

    def __init__(self, plant: Plant, folder: Path) -> None:
        self.plant = plant
        self.folder = folder
        self.sightings: dict[Path, _Sighting] = {}
        self.unmoved: dict[Path, _Outcome] = {}
        """Files that could not be moved yet. Importing one again could undo a later correction."""

    def sweep(self, now: float) -> None:
        """Import the files that have settled by `now`, in seconds on any steady clock."""
        self._look_at_files(now)

        def order(path: Path) -> tuple[int, _Stamp]:
            return _RANKS.get(_kind_of(path) or "", len(_RANKS)), self.sightings[path].stamp

        for path in sorted(self.sightings, key=order):
            stamp, since = self.sightings[path]
            # Another daemon may take the file at any moment.
            with suppress(FileNotFoundError):
                if now - since >= _quiet_needed(path) and not _open_for_writing(path):
                    self._take(path, stamp)

    def _look_at_files(self, now: float) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        sightings = {}
        for path in self.folder.iterdir():
            stamp = None if _UNFINISHED.search(path.name) else _stamp_of(path)
            if stamp:
                earlier = self.sightings.get(path)
                sightings[path] = earlier if earlier and earlier.stamp == stamp else _Sighting(stamp, now)
        self.sightings = sightings

    def _take(self, path: Path, stamp: _Stamp) -> None:
        outcome = self.unmoved.get(path)
        if outcome is None or outcome.stamp != stamp:
            outcome = self._import(path, stamp)
        if outcome is None:
            return
        self.unmoved[path] = outcome
        target = _free_name(self.folder / outcome.folder, path.name)
        if outcome.errors:
            report = f"{outcome.errors}\n\n{_NO_FLAGS}\n"
            target.with_name(f"{target.name}.errors.txt").write_text(report, "utf-8", "replace")
        path.rename(target)
        del self.unmoved[path]

    def _import(self, path: Path, stamp: _Stamp) -> _Outcome | None:
        """Import a file, and alert on any warning or failure. Returns None if the file has changed meanwhile."""
        name = printable_name(path.name)
        try:
            content = read_bytes(path)
            if _stamp_of(path) != stamp:
                return None
            report = import_file(self.plant, _kind_of(path) or _refuse_name(), path.name, content, "inbox")
            logged = ("file", "rows", "new", "changed", "missing")
            log.info("inbox_imported", **{key: value for key, value in report.items() if key in logged})
            for warning in report["warnings"]:
                message = f"The inbox imported {name}, with a warning. {warning}"
                raise_alert(self.plant, "inbox", None, message, f"{name} {stamp} {warning}")
        except (SchemaError, DatabaseUnavailableError):
            raise
        except Exception as error:
            # Whatever else goes wrong is put down to the file, so that it cannot hold up the others.
            if _stamp_of(path) != stamp:
                return None
            message = f"The inbox could not import {name}. Its report is in the folder failed."
            raise_alert(self.plant, "inbox", None, message, f"{name} {stamp}")
            return _Outcome(stamp, "failed", str(error) or repr(error))
        return _Outcome(stamp, "done")


def _kind_of(path: Path) -> str | None:
    """Return the kind of table that a file's name says it holds, or None if that is unclear."""
    if later := _later_kind_of(path):
        return later
    words = re.findall(r"[a-z]+", path.stem.lower())
    named = {word: kind for word in words if (kind := kind_named(word)) and kind not in LATER_KINDS}
    if not named.keys().isdisjoint(OWNED_KINDS):
        named.pop("item", None)  # As in routes-by-item.csv.
    # In orders-forecasts.csv the orders only say where the figures are from. Sales orders could be either kind.
    surer = {word: kind for word, kind in named.items() if kind not in _PLAIN_WORDS}
    if any(kind not in OWNED_KINDS and word != "sales" for word, kind in surer.items()) or _NOT_CUSTOMERS & set(words):
        named = {word: kind for word, kind in named.items() if word in surer or (kind == "produced" and not surer)}
    may_hold_all = path.suffix.lower() in (".xlsx", ".xls", ".ods", ".json")
    # In line-2-forecasts.csv or line-2.xlsx, the line only says where the figures are from.
    if kinds := [kind for kind in named.values() if kind not in OWNED_KINDS]:
        return kinds[0] if len(set(kinds)) == 1 or kinds[0] == words[0] else None
    kinds = [kind for word, kind in named.items() if f"{word}s" != kind]
    if len(set(kinds)) == 1 and (words[0] in named or not may_hold_all):
        return kinds[0]
    return WHOLE_PLANT if may_hold_all else None


def _later_kind_of(path: Path) -> str | None:
    """Return the later kind, such as suppliers, that a name has, unless it has another, as forecasts-of-suppliers."""
    joined = re.sub(r"(sales|supply)[\W_]*order", r"\1order", path.stem.lower())
    # In supplier-2.xlsx, the supplier only says where the figures are from.
    words = [word for word in re.findall(r"[a-z]+", joined) if word not in ("item", "line", "supplier")]
    kinds = {kind for kind in map(kind_named, words) if kind}
    if not kinds.isdisjoint(ORDER_KINDS):
        kinds.discard("lines")
    return kinds.pop() if len(kinds) == 1 and kinds.issubset(LATER_KINDS) else None


def _refuse_name() -> str:
    raise InputError(f"The name does not say what the file holds. Start it with one of: {', '.join(KINDS)}.")


def _stamp_of(path: Path) -> _Stamp | None:
    with suppress(OSError):
        if path.is_file():
            status = path.stat()
            return _Stamp(status.st_mtime_ns, status.st_size)
    return None


def _quiet_needed(path: Path) -> int:
    with suppress(PermissionError), path.open("rb") as file:
        is_workbook = file.read(2) in (b"PK", b"\xd0\xcf")
        file.seek(max(0, path.stat().st_size - 2))
        if not is_workbook and not file.read().rstrip(b"\0").endswith((b"\n", b"\r", b"]", b"}")):
            return QUIET_SECONDS_MID_LINE
    return QUIET_SECONDS


def _open_for_writing(path: Path) -> bool:
    """Whether a process that Linux lets this one see still has the file open to write."""
    target = str(path.resolve())
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for descriptor in (process / "fd").iterdir():
                with suppress(OSError):
                    if str(descriptor.readlink()) == target and descriptor.lstat().st_mode & 0o200:
                        return True
    return False


def _free_name(folder: Path, name: str) -> Path:
    folder.mkdir(exist_ok=True)
    stem = Path(name).stem[:200]
    suffix = Path(name).suffix
    names = (f"{stem}{f'.{n}' if n > 1 else ''}{suffix}" for n in count(1))
    return next(folder / candidate for candidate in names if not os.path.lexists(folder / candidate))
