"""An audit bundle: a stretch of the chain with all that it refers to. docs/audit-format.md is its format."""

import gzip
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import orjson

from planner.plant.errors import InputError
from planner.plant.periods import Calendar, canonical_period
from planner.services.audit.groups import whole_groups
from planner.services.audit.verifier import Scope, Verifier
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.records import UNREADABLE, Entry, References
from planner.store import archives, audit, decisions
from planner.store.audit import GENESIS, Record
from planner.store.transaction import Transaction

FORMAT, VERSION = "planner-audit-bundle", 1
_PAGE = 1000
_LONGEST_LINE = 2**30


def write_bundle(plant: Plant, file: IO[bytes], first: str | None, last: str | None, compress: bool) -> dict[str, Any]:
    """Returns its header."""
    span = plant.calendar.between(first, last)
    plant.require_existing()
    with plant.read() as tx:
        start, end = decisions.record_range(tx, span)
        if start is None or end is None:
            raise InputError("There are no decisions in that range. `planner decisions` shows what there is.")
        archived = archives.archived_through(tx)
        if first and isinstance(start, int) and start <= archived:
            raise InputError("Part of that range is in an archive, which is a bundle itself. Give a later --from.")
        if last and isinstance(end, int) and end <= archived:
            raise InputError("That range is in an archive, which is a bundle itself. `planner replay` names it.")
        start, end = start if first else archived + 1, with_its_signature(tx, end) if last else audit.head(tx)[0]
        return write_records(plant.calendar, tx, file, (start, end), span, compress)


def with_its_signature(tx: Transaction, seq: int) -> int:
    """The end of the transaction that wrote a record, if that was signed."""
    with suppress(*UNREADABLE):
        if (found := audit.next_of_kind(tx, "signature", seq)) and orjson.loads(found.body)["first"] <= seq:
            return found.seq
    return seq


def write_records(
    calendar: Calendar,
    tx: Transaction,
    file: IO[bytes],
    seqs: tuple[int, int],
    span: tuple[str | None, str | None],
    compress: bool,
    is_archive: bool = False,
) -> dict[str, Any]:
    start, end = seqs
    sound = isinstance(start, int) and isinstance(end, int) and 0 < start <= end
    ends = audit.records(tx, [start - 1, end]) if sound else {}
    if end not in ends or (start > 1 and start - 1 not in ends):
        raise InputError("The audit chain has gaps. Run `planner replay` to find them.")
    header = {"format": FORMAT, "version": VERSION, "period": calendar.kind, "timezone": calendar.timezone}
    header |= {"from": span[0], "to": span[1], "first_seq": start, "last_seq": end}
    header |= {"previous_hash": ends[start - 1].hash if start > 1 else GENESIS, "head": ends[end].hash}
    header |= {"archive": True} if is_archive else {}
    packer = gzip.GzipFile(fileobj=file, mode="wb", filename="", mtime=0) if compress else None
    write = packer.write if packer else file.write
    write(orjson.dumps(header) + b"\n")
    for page in whole_groups(audit.pages(tx, _PAGE, start, end)):
        references = References.read(tx, entries_of(page))
        line = {
            "assumptions": references.assumptions,
            "costs": [{"row": row, "item": item, "rules": rules} for row, (item, rules) in references.costs.items()],
            "earlier": [each._asdict() for seq, each in references.earlier.items() if seq < page[0].seq],
            "records": [record._asdict() for record in page],
        }
        write(orjson.dumps(line) + b"\n")
    if packer:
        packer.close()
    return header


def spare_archive(path: Path) -> None:
    """Raises InputError if writing there would destroy the only copy of some records."""
    is_archive = False
    with suppress(*UNREADABLE, *_DAMAGED):
        is_archive = path.is_file() and orjson.loads(next(_lines(path), b""))["archive"]
    if is_archive:
        raise InputError(f"{path} is an archive, which is never overwritten. Name another file.")


def entries_of(page: list[Record]) -> Iterator[Entry]:
    for record in page:
        # A damaged record goes into the bundle as it is, for the auditor's replay to name.
        with suppress(*UNREADABLE):
            if record.kind == "decision":
                yield Entry.of(record)


def replay_bundle(
    path: Path,
    dates: tuple[str | None, str | None] = (None, None),
    codes: Sequence[str] = (),
    prove: bool = False,
    expect_head: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    public_keys: Sequence[Path] = (),
) -> dict[str, Any]:
    """Verify a bundle, with no database and no settings."""
    lines = _lines(path)
    try:
        header = orjson.loads(next(lines, b""))
        if header["format"] != FORMAT:
            raise ValueError(header["format"])
        if header["version"] > VERSION:
            raise InputError(f"{path} is a bundle of version {header['version']}. Upgrade planner to read it.")
        calendar = Calendar(canonical_period(header["period"]), header["timezone"])
        scope = Scope(calendar.between(*dates), frozenset(codes), prove, expect_head, public_keys)
        total, end = header["last_seq"] - header["first_seq"] + 1, (header["last_seq"], header["head"])
        verifier = Verifier(
            scope, lambda done: progress(done, total), (header["first_seq"] - 1, header["previous_hash"])
        )
    except (*UNREADABLE, *_DAMAGED):
        raise InputError(f"{path} is not an audit bundle. Write one with `planner export audit FILE`.") from None
    try:
        for line in lines:
            _verify_page(verifier, orjson.loads(line))
    except (*UNREADABLE, *_DAMAGED):
        verifier.mismatch("chain", verifier.seq + 1, f"the bundle cannot be read after record {verifier.seq}")
    if (verifier.seq, verifier.head) != end:
        verifier.mismatch("head", None, f"the bundle ends at record {verifier.seq}, not at the head that it names")
    return verifier.report()


_DAMAGED = (EOFError, zlib.error, OSError)


def _verify_page(verifier: Verifier, page: dict[str, Any]) -> None:
    records, earlier = ([Record(**each) for each in page[key]] for key in ("records", "earlier"))
    costs = {each["row"]: (each["item"], each["rules"]) for each in page["costs"]}
    references = References(page["assumptions"], costs, {record.seq: record for record in earlier + records})
    entries = verifier.follow_chain(records)
    verifier.derive_again(verifier.scope.among(entries), references)


def _lines(path: Path) -> Iterator[bytes]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    with file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        yield from iter(lambda: source.readline(_LONGEST_LINE), b"")
