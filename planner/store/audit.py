"""The audit chain: a log of records in which each one's hash covers the one before it."""

from collections.abc import Iterator, Mapping, Sequence
from hashlib import sha256
from typing import NamedTuple

import orjson

from planner.plant.assumptions import Assumptions
from planner.plant.errors import DatabaseUnavailableError
from planner.store.transaction import Transaction

GENESIS = "0" * 64
"""The hash that the first record links to."""
_LOWEST_SEQ = -(2**63)
_HIGHEST_SEQ = 2**63 - 1
_SELECT_RECORDS = "SELECT seq, kind, body, hash FROM audit_log"


class Record(NamedTuple):
    """A row of `audit_log`. docs/audit-format.md describes the kinds, and the JSON in their bodies."""

    seq: int
    kind: str
    body: str
    hash: str


class Head(NamedTuple):
    """The number and hash of a chain's last record."""

    seq: int
    hash: str


EMPTY_CHAIN = Head(0, GENESIS)


class Chain:
    """Appends to the chain within a writing transaction."""

    def __init__(self, tx: Transaction) -> None:
        self.tx = tx
        self.seq, self.hash = head(tx)
        if not 0 <= self.seq < _HIGHEST_SEQ // 2:
            raise DatabaseUnavailableError(
                f"The audit log ends in a record numbered {self.seq}, which planner did not write. "
                "Run `planner replay`, and have that record removed or restore a backup."
            )

    def append(self, kind: str, bodies: Sequence[Mapping[str, object]]) -> None:
        rows = []
        for body in bodies:
            text = orjson.dumps(body).decode()
            self.seq += 1
            self.hash = link(self.hash, self.seq, kind, text)
            rows.append((self.seq, kind, text, self.hash))
        self.tx.insert("audit_log", Record._fields, rows)


def link(previous_hash: str, seq: int, kind: str, body: str) -> str:
    """Work out a record's hash."""
    return sha256(f"{previous_hash}\n{seq}\n{kind}\n{body}".encode()).hexdigest()


def head(tx: Transaction) -> Head:
    rows = tx.rows("SELECT seq, hash FROM audit_log ORDER BY seq DESC LIMIT 1")
    return Head(*rows[0]) if rows else EMPTY_CHAIN


def last_record(tx: Transaction) -> tuple[int, str | None]:
    """Return the last record's number, and its body if it is a signature."""
    rows = tx.rows("SELECT seq, CASE kind WHEN 'signature' THEN body END FROM audit_log ORDER BY seq DESC LIMIT 1")
    return rows[0] if rows else (0, None)


def pages(tx: Transaction, size: int, first: int | None = None, last: int | None = None) -> Iterator[list[Record]]:
    """Read the chain in order, a page at a time."""
    low = _LOWEST_SEQ if first is None else first
    high = _HIGHEST_SEQ if last is None else last
    sql = f"{_SELECT_RECORDS} WHERE seq BETWEEN :low AND :high ORDER BY seq LIMIT :n"
    while low <= high and (page := _select(tx, sql, low=low, high=high, n=size)):
        low = page[-1].seq + 1
        yield page


def records(tx: Transaction, seqs: list[int]) -> dict[int, Record]:
    """Read those of the numbered records that exist."""
    if not seqs:
        return {}
    sql = f"{_SELECT_RECORDS} WHERE seq IN {tx.listed('seqs', whole=True)}"
    return {record.seq: record for record in _select(tx, sql, seqs=seqs)}


def next_of_kind(tx: Transaction, kind: str, first: int) -> Record | None:
    """Read the first record of a kind whose number is `first` or higher."""
    sql = f"{_SELECT_RECORDS} WHERE seq >= :low AND kind = :kind ORDER BY seq LIMIT 1"
    return next(iter(_select(tx, sql, low=first, kind=kind)), None)


def last_of_kind(tx: Transaction, kind: str) -> Record | None:
    sql = f"{_SELECT_RECORDS} WHERE kind = :kind ORDER BY seq DESC LIMIT 1"
    return next(iter(_select(tx, sql, kind=kind)), None)


def keep_assumptions(tx: Transaction, assumptions: Assumptions) -> None:
    """Store assumptions once, under the digest by which decisions' records name them."""
    if not assumption_texts(tx, [assumptions.digest]):
        tx.insert("assumptions", ("digest", "body"), [(assumptions.digest, assumptions.text)])


def assumption_texts(tx: Transaction, digests: list[str]) -> dict[str, str]:
    sql = f"SELECT digest, body FROM assumptions WHERE digest IN {tx.listed('digests')}"
    return dict(tx.rows(sql, digests=digests))


def _select(tx: Transaction, sql: str, **values: object) -> list[Record]:
    return list(map(Record._make, tx.rows(sql, **values)))
