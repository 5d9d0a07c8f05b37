"""How much a file may hold: no more than fits in the memory that this process may use."""

import os
from contextlib import suppress
from pathlib import Path

from planner.plant.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 1024 * 2**20
MAX_CELLS = 20_000_000
MOST_COLUMNS = 20_000
LONGEST_LINE = 4 * 2**20
_PROGRAM_BYTES = 2**29
# Measured from the first byte read to the commit, with a margin.
_BYTES_A_FIGURE = 520
_BYTES_A_RECORD = 3200
_BYTES_A_HELD_CELL = 230
_GROUP_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def memory() -> int:
    """Return the bytes that this process may use: the least of the machine's, its own limits and its container's."""
    limits = [2**36]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(limit_kind)[0] for limit_kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for path in _GROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def _most(bytes_each: int) -> int:
    return min(MAX_CELLS, round(max(memory() - _PROGRAM_BYTES, 2**27) // bytes_each, -4))


def most_figures() -> int:
    return _most(_BYTES_A_FIGURE)


def most_records() -> int:
    """Return the most rows for a table that is not of figures by period, such as costs."""
    return _most(_BYTES_A_RECORD)


def most_held_cells() -> int:
    """Return the most cells for JSON, a workbook or a query's answer, which are in memory all at once."""
    return _most(_BYTES_A_HELD_CELL)


def too_many(what: str, most: int) -> InputError:
    why = f" That is all that fits in {memory() / 2**30:.1f} GB of memory." if most < MAX_CELLS else ""
    return InputError(f"It has more than {most:,} {what}.{why} Split it into smaller files.")


def refuse_oversized(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"The file is over the limit of {MAX_FILE_BYTES >> 20} MB. Split it into smaller ones.")


def refuse_crowded_text(content: bytes, is_json: bool) -> None:
    """Refuse text with too many rows or cells by counting bytes, which takes a moment and no memory."""
    if is_json:
        # An empty list or object takes the room of a cell, and more.
        if sum(map(content.count, (b",", b"[", b"{"))) > (most := most_held_cells()):
            raise too_many("values", most)
    elif (lines := max(content.count(b"\n"), content.count(b"\r"))) > (most := most_figures()) + 100:
        raise too_many("rows", most)
    elif lines + max(map(content.count, (b",", b";", b"\t", b"|"))) > MAX_CELLS:
        raise too_many("cells", MAX_CELLS)
