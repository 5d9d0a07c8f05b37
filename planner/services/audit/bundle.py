"""An audit bundle: a stretch of the chain with all that it refers to. docs/audit-format.md is its format."""

import gzip
import zlib
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO, NotRequired, TypedDict

import orjson

from planner.plant.errors import InputError
from planner.plant.periods import Calendar, canonical_period
from planner.services.audit.restoring import whole_groups
from planner.services.audit.verifier import Progress, Report, Scope, Verifier, no_progress
from planner.services.runtime.open_plant import Plant
from planner.services.snapshot.records import UNREADABLE, References, readable_entries
from planner.store import archives, audit, decisions
from planner.store.audit import GENESIS, Head, Record
from planner.store.transaction import Transaction

FORMAT = "planner-audit-bundle"
VERSION = 1
_PAGE = 1000
_LONGEST_LINE = 2**30
_GZIP_MAGIC = b"\x1f\x8b"
# What reading a damaged file can raise.
_DAMAGED = (*UNREADABLE, EOFError, zlib.error, OSError)

# A bundle's first line. Each later line is a page of records.
Header = TypedDict(
    "Header",
    {
        "format": str,
        "version": int,
        "period": str,
        "timezone": str,
        "from": str | None,
        "to": str | None,
        "first_seq": int,
        "last_seq": int,
        "previous_hash": str,
        "head": str,
        "archive": NotRequired[bool],
    },
)


def write_bundle(plant: Plant, file: IO[bytes], first: str | None, last: str | None, compress: bool) -> Header:
    """Write the records that hold a range of periods' decisions. An open end reaches the end of the chain."""
    span = plant.calendar.between(first, last)
    plant.require_existing()
    with plant.read() as tx:
        first_seq, last_seq = decisions.record_range(tx, span)
        if first_seq is None or last_seq is None:
            raise InputError("There are no decisions in that range. `planner decisions` shows what there is.")
        # A row that has been tampered with may name anything as its record. `header_for` refuses that.
        archived_through = archives.archived_through(tx)
        if first and isinstance(first_seq, int) and first_seq <= archived_through:
            raise InputError("Part of that range is in an archive, which is a bundle itself. Give a later --from.")
        if last and isinstance(last_seq, int) and last_seq <= archived_through:
            raise InputError("That range is in an archive, which is a bundle itself. `planner replay` names it.")
        first_seq = first_seq if first else archived_through + 1
        last_seq = with_its_signature(tx, last_seq) if last else audit.head(tx).seq
        header = header_for(tx, plant.calendar, first_seq, last_seq, span)
        write_records(tx, file, header, compress)
    return header


def with_its_signature(tx: Transaction, seq: int) -> int:
    """Return the signature that ends the transaction which wrote a record, or the record itself if there is none."""
    with suppress(*UNREADABLE):
        signature = audit.next_of_kind(tx, "signature", seq)
        if signature and orjson.loads(signature.body)["first"] <= seq:
            return signature.seq
    return seq


def header_for(
    tx: Transaction,
    calendar: Calendar,
    first_seq: int,
    last_seq: int,
    span: tuple[str | None, str | None] = (None, None),
) -> Header:
    """Describe a stretch of the chain. Raises InputError if a record at either end is missing."""
    is_a_range = isinstance(first_seq, int) and isinstance(last_seq, int) and 0 < first_seq <= last_seq
    ends = audit.records(tx, [first_seq - 1, last_seq]) if is_a_range else {}
    if last_seq not in ends or (first_seq > 1 and first_seq - 1 not in ends):
        raise InputError("The audit chain has gaps. Run `planner replay` to find them.")
    return {
        "format": FORMAT,
        "version": VERSION,
        "period": calendar.kind,
        "timezone": calendar.timezone,
        "from": span[0],
        "to": span[1],
        "first_seq": first_seq,
        "last_seq": last_seq,
        "previous_hash": ends[first_seq - 1].hash if first_seq > 1 else GENESIS,
        "head": ends[last_seq].hash,
    }


def write_records(tx: Transaction, file: IO[bytes], header: Header, compress: bool) -> None:
    """Write a header, and the records that it names."""
    # With no name and no time in it, the same records always give the same file.
    with gzip.GzipFile(fileobj=file, mode="wb", filename="", mtime=0) if compress else nullcontext(file) as output:
        output.write(orjson.dumps(header) + b"\n")
        for page in whole_groups(audit.pages(tx, _PAGE, header["first_seq"], header["last_seq"])):
            output.write(_page_as_line(tx, page))


def header_of_archive(path: Path) -> Header | None:
    """None for any other file."""
    with suppress(*_DAMAGED):
        if path.is_file():
            header: Header = orjson.loads(next(_lines(path), b""))
            return header if header.get("archive") else None
    return None


def spare_archive(path: Path) -> None:
    """Raise InputError if the path holds an archive, which is the only copy of its records."""
    if header_of_archive(path):
        raise InputError(f"{path} is an archive, which is never overwritten. Name another file.")


def replay_bundle(
    path: Path,
    dates: tuple[str | None, str | None] = (None, None),
    codes: Sequence[str] = (),
    prove: bool = False,
    expect_head: str | None = None,
    progress: Progress = no_progress,
    public_keys: Sequence[Path] = (),
) -> Report:
    """Verify a bundle, with no database and no settings."""
    lines = _lines(path)
    try:
        header = _read_header(path, lines)
        calendar = Calendar(canonical_period(header["period"]), header["timezone"])
        scope = Scope(calendar.between(*dates), frozenset(codes), prove, expect_head, public_keys)
        start = Head(header["first_seq"] - 1, header["previous_hash"])
        end = Head(header["last_seq"], header["head"])
        total = end.seq - start.seq
        verifier = Verifier(scope, start)
    except _DAMAGED:
        raise InputError(f"{path} is not an audit bundle. Write one with `planner export audit FILE`.") from None

    chain = verifier.chain
    try:
        for line in lines:
            records, references = _page_from_line(line)
            entries = verifier.follow_chain(records)
            verifier.check_decisions(scope.select(entries), references)
            progress(verifier.record_count, total)
    except _DAMAGED:
        verifier.mismatches.add("chain", chain.seq + 1, f"the bundle cannot be read after record {chain.seq}")
    if Head(chain.seq, chain.hash) != end:
        verifier.mismatches.add("head", None, f"the bundle ends at record {chain.seq}, not at the head that it names")
    return verifier.report()


def _read_header(path: Path, lines: Iterator[bytes]) -> Header:
    header: Header = orjson.loads(next(lines, b""))
    if header["format"] != FORMAT:
        raise ValueError(header["format"])
    if header["version"] > VERSION:
        raise InputError(f"{path} is a bundle of version {header['version']}. Upgrade planner to read it.")
    return header


def _page_as_line(tx: Transaction, page: list[Record]) -> bytes:
    # A damaged record goes into the bundle as it is, for the auditor's replay to name.
    references = References.read(tx, readable_entries(page))
    document = {
        "assumptions": references.assumptions,
        "costs": [{"row": row, "item": item, "rules": rules} for row, (item, rules) in references.costs.items()],
        "earlier": [record._asdict() for record in references.earlier.values() if record.seq < page[0].seq],
        "records": [record._asdict() for record in page],
    }
    return orjson.dumps(document) + b"\n"


def _page_from_line(line: bytes) -> tuple[list[Record], References]:
    document = orjson.loads(line)
    records = [Record(**record) for record in document["records"]]
    earlier = [Record(**record) for record in document["earlier"]]
    costs = {row["row"]: (row["item"], row["rules"]) for row in document["costs"]}
    return records, References(document["assumptions"], costs, {record.seq: record for record in earlier + records})


def _lines(path: Path) -> Iterator[bytes]:
    """Yield a file's lines, whether or not it is compressed."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    with file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MAGIC) else file
        while line := source.readline(_LONGEST_LINE):
            yield line
