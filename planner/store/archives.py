"""Taking old decisions' records out of the audit log, and what is needed to verify the rest."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from hashlib import sha256
from typing import Any

import orjson

from planner.store import audit
from planner.store.transaction import Transaction

_PAGE = 5000
# Named, so that the digest stands when the table gains columns.
_DECIDED = """item, period, revision, status, quantity, quantity_max, shortfall, tiers, opening_stock, stock_source,
    counted_in, "window", needed, closed_form, through, arrives, missing, ceilings, unmet_before_arrival, unmet,
    backlog, "group", lines, gap, horizon, components, estimated, reason, decided_at, decided_by, fingerprint,
    audit_seq"""


def every(tx: Transaction) -> list[dict[str, Any]]:
    """The bodies of the archives' records, oldest first, each with its `seq`. One that is damaged is left out."""
    found = []
    for seq, record in sorted(audit.records(tx, [seq for (seq,) in tx.rows("SELECT audit_seq FROM archives")]).items()):
        with suppress(ValueError, TypeError, LookupError):
            body = orjson.loads(record.body)
            if record.kind == "archive" and 0 < body["first_seq"] <= int(body["last_seq"]) < seq:
                found.append(body | {"seq": seq, "last_seq": int(body["last_seq"]), "head": str(body["head"])})
    return found


def archived_through(tx: Transaction) -> int:
    return max((each["last_seq"] for each in every(tx)), default=0)


def count_decisions(tx: Transaction, through: int, span: tuple[str | None, str | None], codes: list[str]) -> int:
    sql = "SELECT count(*) FROM decisions WHERE audit_seq <= :high AND period BETWEEN :first AND :last"
    sql += f" AND item IN {tx.listed('codes')}" * bool(codes)
    return int(tx.value(sql, high=through, first=span[0] or "0", last=span[1] or "9", codes=codes))


def last_record_before(tx: Transaction, period: str) -> int:
    return int(tx.value("SELECT coalesce(max(audit_seq), 0) FROM decisions WHERE period < :period", period=period))


def records_from(tx: Transaction, period: str, through: int) -> set[int]:
    """Those of later periods that were decided early."""
    sql = "SELECT audit_seq FROM decisions WHERE period >= :period AND audit_seq <= :high"
    return {seq for (seq,) in tx.rows(sql, period=period, high=through)}


def records_of_stock_points(tx: Transaction) -> set[int]:
    return {point[4] for (text,) in tx.rows("SELECT stock_points FROM item_state") for point in orjson.loads(text)}


def digest_of_decisions(tx: Transaction, through: int) -> str:
    digest, low = sha256(), 0
    sql = f"SELECT {_DECIDED} FROM decisions WHERE audit_seq > :low AND audit_seq <= :high ORDER BY audit_seq LIMIT :n"
    while rows := tx.rows(sql, low=low, high=through, n=_PAGE):
        digest.update(orjson.dumps(rows, default=repr)[1:-1] + b",")
        low = rows[-1][-1]
    # This column is younger than the first archives, so it counts only where it is filled.
    sql = "SELECT audit_seq, kept FROM decisions WHERE kept IS NOT NULL AND audit_seq <= :high ORDER BY audit_seq"
    if kept := tx.rows(sql, high=through):
        digest.update(orjson.dumps(kept, default=repr))
    return digest.hexdigest()


def digest_of_records(tx: Transaction, through: int, kept: set[int] | None = None) -> str:
    """With `kept`, as it will be once all other decisions' records have gone."""
    digest = sha256()
    for page in audit.pages(tx, _PAGE, None, through):
        for record in page:
            if kept is None or record.kind != "decision" or record.seq in kept:
                digest.update(orjson.dumps(tuple(record), default=repr) + b",")
    return digest.hexdigest()


def remove(tx: Transaction, through: int, kept: Sequence[int], body: dict[str, Any]) -> None:
    """And record that they have gone."""
    (chain := audit.Chain(tx)).append("archive", [body])
    tx.insert("archives", ["audit_seq"], [(chain.seq,)])
    sql = (
        f"DELETE FROM audit_log WHERE seq <= :high AND kind = 'decision' AND seq NOT IN {tx.listed('kept', whole=True)}"
    )
    with _unguarded(tx):
        tx.run(sql, high=through, kept=list(kept))


@contextmanager
def _unguarded(tx: Transaction) -> Iterator[None]:
    """No other transaction sees the guard gone, and a failure rolls its removal back."""
    if tx.postgres:
        tx.run("ALTER TABLE audit_log DISABLE TRIGGER audit_log_append_only")
        yield
        tx.run("ALTER TABLE audit_log ENABLE TRIGGER audit_log_append_only")
        return
    guard = tx.value("SELECT sql FROM sqlite_master WHERE name = 'audit_log_no_delete'")
    tx.run("DROP TRIGGER IF EXISTS audit_log_no_delete")
    yield
    if guard:
        tx.connection.exec_driver_sql(guard)
