"""Sealing: entering into the audit chain the rows that other systems have written by plain SQL.

PostgreSQL hands out ids before commit, so a row can appear in a gap behind later ones. A seal lists its gaps, and the
next cycle looks into them again. Only the latest gaps are remembered. A row that turns up in an older one is never
sealed, so replay reports it.
"""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import Any

import orjson

from planner.store import audit, watermarks
from planner.store.imports import stored_cells
from planner.store.transaction import Transaction
from planner.store.watermarks import MOST_SEALED_GAPS, Mark, Run

_ROWS_A_RECORD = 50_000
_LOWEST_ID = -(2**62)
_Row = Sequence[Any]


def take_in(tx: Transaction, chain: audit.Chain, at: str) -> None:
    """Append records that cover every row from plain SQL that the chain has not yet seen."""
    marks = watermarks.sealed(tx)
    for kind, last_id in watermarks.last_ids(tx).items():
        mark = marks.get(kind, Mark())
        if kind != "decisions" and (last_id > mark.through or mark.gaps):
            _seal_table(chain, kind, mark, last_id, at)


def digest_between(tx: Transaction, kind: str, first_id: int, last_id: int) -> str:
    """Digest the rows from plain SQL in a range of ids, as they stand now."""
    return _digest([row for page in _pages(tx, kind, [(first_id, last_id)]) for row in page])


def count_behind(tx: Transaction, kind: str, mark: Mark) -> int:
    """Count the rows from plain SQL that a mark claims to have seen: those up to it, but for any in its gaps."""
    sql = f"SELECT count(*) FROM {kind} WHERE import_seq IS NULL AND id BETWEEN :low AND :high"
    runs = _without_gaps((_LOWEST_ID, mark.through), mark.gaps)
    return sum(int(tx.value(sql, low=low, high=high)) for low, high in runs)


def _seal_table(chain: audit.Chain, kind: str, previous: Mark, last_id: int, at: str) -> None:
    tx = chain.tx
    unseen_runs = list(previous.gaps)
    if last_id > previous.through:
        unseen_runs.append((previous.through + 1, last_id))

    filled_runs: list[Run] = []
    gaps: list[Run] = []
    for run in unseen_runs:
        # Gaps are read before rows, so that a row which commits in between is left for the next cycle.
        gaps_in_run = watermarks.gaps_within(tx, kind, run) if tx.postgres else []
        gaps += gaps_in_run
        filled_runs += _without_gaps(run, gaps_in_run)
    mark = Mark(max(last_id, previous.through), [list(gap) for gap in gaps[-MOST_SEALED_GAPS:]])

    records = [_record(kind, page, mark, at) for page in _pages(tx, kind, filled_runs)]
    if records:
        chain.append("rows", records)
    if mark != previous:
        tx.run("DELETE FROM seals WHERE kind = :kind", kind=kind)
        tx.insert("seals", ("kind", "through_id", "gaps"), [(kind, mark.through, orjson.dumps(mark.gaps).decode())])


def _record(kind: str, rows: Sequence[_Row], mark: Mark, at: str) -> dict[str, object]:
    return {
        "table": kind,
        "at": at,
        "first_id": rows[0][0],
        "last_id": rows[-1][0],
        "rows": len(rows),
        "digest": _digest(rows),
        "through": mark.through,
        "gaps": mark.gaps,
    }


def _without_gaps(run: Run, gaps: Sequence[Run]) -> list[Run]:
    """Split a run of ids at its gaps, which are in order."""
    first, last = run
    pieces = []
    for gap_first, gap_last in gaps:
        pieces.append((first, gap_first - 1))
        first = gap_last + 1
    pieces.append((first, last))
    return [(low, high) for low, high in pieces if low <= high]


def _pages(tx: Transaction, kind: str, runs: Sequence[Run]) -> Iterator[Sequence[_Row]]:
    """Read the rows from plain SQL in runs of ids. Each row starts with its id, and no page spans two runs."""
    sql = f"""SELECT id, recorded_at, {stored_cells(tx, kind)} FROM {kind}
              WHERE id BETWEEN :low AND :high AND import_seq IS NULL ORDER BY id LIMIT :n"""
    for low, high in runs:
        while low <= high and (rows := tx.rows(sql, low=low, high=high, n=_ROWS_A_RECORD)):
            yield rows
            if len(rows) < _ROWS_A_RECORD:
                break
            low = rows[-1][0] + 1


def _digest(rows: Sequence[_Row]) -> str:
    """Trailing nulls are left out, so that a row keeps its digest when its table gains columns."""
    trimmed = [_without_trailing_nulls(row) if row[-1] is None else row for row in rows]
    return sha256(orjson.dumps(trimmed, default=repr)).hexdigest()


def _without_trailing_nulls(row: _Row) -> _Row:
    while row[-1] is None:
        row = row[:-1]
    return row
