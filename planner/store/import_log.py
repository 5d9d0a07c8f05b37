"""Past imports: their records in the audit chain, and the versions of the rows that they wrote."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import orjson
from typing_extensions import TypedDict

from planner.plant.kinds import STORED_KINDS
from planner.store import audit
from planner.store.imports import stored_cells
from planner.store.transaction import Transaction

_PAGE = 200
_REQUIRED_KEYS = {"file", "sha256", "by", "at", "rows", "after_id", "last_id"}


class ImportSummary(TypedDict):
    """An import, as `planner imports` lists it."""

    seq: int
    at: str
    by: str
    file: str
    kinds: list[str]
    rows: int
    undoes: int | None
    undone_by: int | None


class Part(NamedTuple):
    """One table of an import."""

    seq: int
    body: Mapping[str, Any]
    """Its audit record's, which docs/audit-format.md describes."""

    @property
    def kind(self) -> str:
        return "firm quantities" if "firm" in self.body else str(self.body["table"])

    @property
    def rows(self) -> int:
        return int(self.body["rows"]) + len(self.body.get("firm", ()))


class Import(NamedTuple):
    """All that was stored together, named by its first record."""

    parts: list[Part]
    undone_by: int | None

    @property
    def seq(self) -> int:
        return self.parts[0].seq

    @property
    def undoes(self) -> int | None:
        return self.parts[0].body.get("undoes")

    def as_json(self) -> ImportSummary:
        body = self.parts[0].body
        return {
            "seq": self.seq,
            "at": body["at"],
            "by": body["by"],
            "file": body["file"],
            "kinds": list(dict.fromkeys(part.kind for part in self.parts)),
            "rows": sum(part.rows for part in self.parts),
            "undoes": self.undoes,
            "undone_by": self.undone_by,
        }


class Version(NamedTuple):
    """A row of an input table, whether or not a later one has replaced it."""

    row: int
    import_seq: int | None
    cells: tuple[Any, ...]
    """The values of the kind's stored columns."""


def newest_first(tx: Transaction) -> Iterator[Import]:
    """Yield the imports, newest first. An undo counts only if it has not been undone itself."""
    undone_by: dict[int, int] = {}
    for parts in _grouped(tx):
        logged = Import(parts, undone_by.get(parts[0].seq))
        if logged.undoes and not logged.undone_by:
            undone_by.setdefault(logged.undoes, logged.seq)
        yield logged


def _grouped(tx: Transaction) -> Iterator[list[Part]]:
    """Yield the tables that were stored together, newest import first."""
    parts: list[Part] = []
    for part in _parts(tx):
        if parts and not _came_with(part, parts):
            yield parts
            parts = []
        parts.insert(0, part)
    if parts:
        yield parts


def _came_with(part: Part, later_parts: list[Part]) -> bool:
    """Say whether a table was stored together with those that follow it."""
    following = later_parts[0]
    if "first_seq" in part.body or "first_seq" in following.body:
        return part.body.get("first_seq") == following.body.get("first_seq")
    # The first release did not say. The sheets of a workbook are adjacent records with one digest.
    is_same_file = all(part.body[key] == following.body[key] for key in ("sha256", "file", "by"))
    is_another_table = all(part.body["table"] != later.body["table"] for later in later_parts)
    return bool(part.body["sha256"]) and is_same_file and is_another_table and part.seq + 1 == following.seq


def _parts(tx: Transaction) -> Iterator[Part]:
    """Yield the imports' records, newest first."""
    sql = "SELECT seq, body FROM audit_log WHERE seq <= :high AND kind = 'import' ORDER BY seq DESC LIMIT :n"
    high = audit.head(tx)[0]
    while rows := tx.rows(sql, high=high, n=_PAGE):
        for seq, text in rows:
            # A record that cannot be read is for replay to report.
            with suppress(ValueError, TypeError, LookupError):
                body = orjson.loads(text)
                if body["table"] in STORED_KINDS and _REQUIRED_KEYS.issubset(body):
                    yield Part(seq, body)
        high = rows[-1][0] - 1


def wrote(part: Part, version: Version) -> bool:
    """Say whether a row is one of an import's."""
    return version.import_seq == part.seq and bool(part.body["after_id"] < version.row <= part.body["last_id"])


def items_written(tx: Transaction, part: Part) -> list[str]:
    sql = f"""SELECT DISTINCT item FROM {part.body["table"]}
              WHERE id > :low AND id <= :high AND import_seq = :seq ORDER BY item"""
    return [code for (code,) in tx.rows(sql, low=part.body["after_id"], high=part.body["last_id"], seq=part.seq)]


def versions(tx: Transaction, kind: str, codes: list[str] | None = None) -> list[Version]:
    """Read every row of the named items, or of the whole table, oldest first."""
    only = "" if codes is None else f"WHERE item IN {tx.listed('codes')}"
    rows = tx.rows(f"SELECT id, import_seq, {stored_cells(tx, kind)} FROM {kind} {only} ORDER BY id", codes=codes)
    return [Version(row[0], row[1], tuple(row[2:])) for row in rows]


def retired_by_undo(tx: Transaction, codes: Sequence[str]) -> list[str]:
    """Find those of the items that are retired only because the import that created them was undone."""
    rows = tx.rows(
        f"""SELECT item, import_seq FROM items i WHERE retired = 1 AND import_seq IS NOT NULL
            AND item IN {tx.listed("codes")} AND id = (SELECT max(id) FROM items WHERE item = i.item)""",
        codes=list(codes),
    )
    retiring = {}
    for seq, record in audit.records(tx, list({seq for _, seq in rows})).items():
        with suppress(ValueError, TypeError, LookupError):
            retiring[seq] = set(orjson.loads(record.body)["retires"])
    return sorted(code for code, seq in rows if code in retiring.get(seq, ()))


def rows_from(tx: Transaction, kind: str, ids: list[int], file: str) -> set[int]:
    """Find those of a table's rows that an import of a file of that name stored."""
    sql = f"SELECT id, import_seq FROM {kind} WHERE id IN {tx.listed('ids', whole=True)} AND import_seq IS NOT NULL"
    seqs: dict[int, int] = dict(tx.rows(sql, ids=ids)) if ids else {}
    named = set()
    for seq, record in audit.records(tx, list(set(seqs.values()))).items():
        with suppress(ValueError, AttributeError):
            if orjson.loads(record.body).get("file") == file:
                named.add(seq)
    return {row for row, seq in seqs.items() if seq in named}
