"""Taking old decisions' records out of the audit log, and what is needed to verify the rest."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from hashlib import sha256
from typing import NamedTuple, TypedDict

import orjson

from planner.model.quality import grade
from planner.plant.inputs import StockPoint
from planner.store import audit, sequences
from planner.store.transaction import Transaction

_PAGE = 5000
# They are named, so that a digest stands when the table gains columns.
_DIGESTED_COLUMNS = """item, period, revision, status, quantity, quantity_max, shortfall, tiers, opening_stock,
    stock_source, counted_in, "window", needed, closed_form, through, arrives, missing, ceilings, unmet_before_arrival,
    unmet, backlog, "group", lines, gap, horizon, components, estimated, reason, decided_at, decided_by, fingerprint,
    audit_seq"""


class ArchiveSummary(TypedDict):
    """An archive, as a replay's report lists it."""

    file: str | None
    sha256: str | None
    before: str | None
    first_seq: int
    last_seq: int
    head: str


class Archive(NamedTuple):
    """The audit record of an archive. docs/audit-format.md describes it. Only a damaged one has a field of None."""

    seq: int
    first_seq: int
    last_seq: int
    head: str
    file: str | None
    sha256: str | None
    before: str | None
    kept_records_digest: str | None
    decisions_digest: str | None

    def summary(self) -> ArchiveSummary:
        return ArchiveSummary(
            file=self.file,
            sha256=self.sha256,
            before=self.before,
            first_seq=self.first_seq,
            last_seq=self.last_seq,
            head=self.head,
        )


def every(tx: Transaction) -> list[Archive]:
    """Read the archives, oldest first. One whose record makes no sense is left out."""
    records = audit.records(tx, [seq for (seq,) in tx.rows("SELECT audit_seq FROM archives")])
    archives = []
    for seq, record in sorted(records.items()):
        with suppress(ValueError, TypeError, LookupError):
            archive = _parsed(record)
            if record.kind == "archive" and 0 < archive.first_seq <= archive.last_seq < seq:
                archives.append(archive)
    return archives


def _parsed(record: audit.Record) -> Archive:
    body = orjson.loads(record.body)
    return Archive(
        seq=record.seq,
        first_seq=body["first_seq"],
        last_seq=int(body["last_seq"]),
        head=str(body["head"]),
        file=body.get("file"),
        sha256=body.get("sha256"),
        before=body.get("before"),
        kept_records_digest=body.get("kept"),
        decisions_digest=body.get("decisions"),
    )


def archived_through(tx: Transaction) -> int:
    """Return the number of the last record that is in an archive, or 0."""
    return max((archive.last_seq for archive in every(tx)), default=0)


def count_decisions(tx: Transaction, through: int, span: tuple[str | None, str | None], codes: list[str]) -> int:
    """Count the decisions up to a record that are in a span of periods, for the named items or else all."""
    sql = "SELECT count(*) FROM decisions WHERE audit_seq <= :high AND period BETWEEN :first AND :last"
    if codes:
        sql += f" AND item IN {tx.listed('codes')}"
    return int(tx.value(sql, high=through, first=span[0] or "0", last=span[1] or "9", codes=codes))


def last_record_before(tx: Transaction, period: str) -> int:
    """Return the last record of any decision for an earlier period, or 0."""
    return int(tx.value("SELECT coalesce(max(audit_seq), 0) FROM decisions WHERE period < :period", period=period))


def records_from(tx: Transaction, period: str, through: int) -> set[int]:
    """Return the records, up to a given one, of the decisions for a period and later ones."""
    sql = "SELECT audit_seq FROM decisions WHERE period >= :period AND audit_seq <= :high"
    return {seq for (seq,) in tx.rows(sql, period=period, high=through)}


def records_of_stock_points(tx: Transaction) -> set[int]:
    """Return the records that projected the stock points from which later cycles may start."""
    position = StockPoint._fields.index("record")
    rows = tx.rows("SELECT stock_points FROM item_state")
    return {point[position] for (points,) in rows for point in orjson.loads(points)}


def digest_of_decisions(tx: Transaction, through: int) -> str:
    """Digest the rows of decisions and of sequences up to a record."""
    digest = sha256()
    sql = f"""SELECT {_DIGESTED_COLUMNS} FROM decisions
              WHERE audit_seq > :low AND audit_seq <= :high ORDER BY audit_seq LIMIT :n"""
    last_seq = 0
    while rows := tx.rows(sql, low=last_seq, high=through, n=_PAGE):
        digest.update(orjson.dumps(rows, default=repr)[1:-1] + b",")
        last_seq = rows[-1][-1]
    # This column is younger than the first archives, so it counts only where it is filled.
    sql = "SELECT audit_seq, kept FROM decisions WHERE kept IS NOT NULL AND audit_seq <= :high ORDER BY audit_seq"
    if kept_orders := tx.rows(sql, high=through):
        digest.update(orjson.dumps(kept_orders, default=repr))
    for claim in _further_claims(tx, through):
        digest.update(orjson.dumps(claim, default=repr))
    sql = """SELECT audit_seq, suggested, planned, deliveries FROM decisions
             WHERE audit_seq > :low AND audit_seq <= :high
               AND (suggested IS NOT NULL OR planned <> '{}' OR deliveries <> '{}')
             ORDER BY audit_seq LIMIT :n"""
    last_seq = 0
    while rows := tx.rows(sql, low=last_seq, high=through, n=_PAGE):
        digest.update(orjson.dumps(rows, default=repr)[1:-1] + b",")
        last_seq = rows[-1][0]
    for row in sequences.rows_by_record(tx, 0, through):
        digest.update(orjson.dumps(tuple(row), default=repr))
    return digest.hexdigest()


def _further_claims(tx: Transaction, through: int) -> Iterator[tuple[object, ...]]:
    """These columns are younger too. They count where they say more than a row's status and gap do."""
    sql = """SELECT audit_seq, status, gap, quality, solver_gap, cut_short FROM decisions
             WHERE audit_seq > :low AND audit_seq <= :high
               AND (status <> 'optimal' OR quality <> 'exact' OR solver_gap IS NOT NULL OR cut_short)
             ORDER BY audit_seq LIMIT :n"""
    last_seq = 0
    while rows := tx.rows(sql, low=last_seq, high=through, n=_PAGE):
        for seq, status, gap, quality, solver_gap, cut_short in rows:
            is_number = gap is None or isinstance(gap, float)  # SQLite lets a damaged row hold anything.
            if solver_gap is not None or cut_short or not is_number or quality != grade(status, gap):
                yield seq, quality, solver_gap, bool(cut_short)
        last_seq = rows[-1][0]


def digest_of_records(tx: Transaction, through: int, kept: set[int] | None = None) -> str:
    """Digest the audit log up to a record. With `kept`, as it will be once all other decisions' records have gone."""
    digest = sha256()
    for page in audit.pages(tx, _PAGE, last=through):
        for record in page:
            if kept is None or record.kind != "decision" or record.seq in kept:
                digest.update(orjson.dumps(tuple(record), default=repr) + b",")
    return digest.hexdigest()


def remove(tx: Transaction, through: int, kept: Sequence[int], archive_record: Mapping[str, object]) -> None:
    """Delete the decisions' records up to a given one, except those that are kept, and record that they have gone."""
    chain = audit.Chain(tx)
    chain.append("archive", [archive_record])
    tx.insert("archives", ["audit_seq"], [(chain.seq,)])
    sql = f"""DELETE FROM audit_log
              WHERE seq <= :high AND kind = 'decision' AND seq NOT IN {tx.listed("kept", whole=True)}"""
    with _deleting_allowed(tx):
        tx.run(sql, high=through, kept=list(kept))


@contextmanager
def _deleting_allowed(tx: Transaction) -> Iterator[None]:
    """Lift the trigger that guards the audit log. No other transaction sees it gone, and a failure puts it back."""
    if tx.postgres:
        tx.run("ALTER TABLE audit_log DISABLE TRIGGER audit_log_append_only")
        yield
        tx.run("ALTER TABLE audit_log ENABLE TRIGGER audit_log_append_only")
        return
    create_trigger = tx.value("SELECT sql FROM sqlite_master WHERE name = 'audit_log_no_delete'")
    tx.run("DROP TRIGGER IF EXISTS audit_log_no_delete")
    yield
    if create_trigger:
        tx.connection.exec_driver_sql(create_trigger)
