"""Rows that other systems wrote by plain SQL, and how far the audit chain has taken them in."""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import Any

import orjson

from planner.store import audit, watermarks
from planner.store.imports import stored_cells
from planner.store.transaction import Transaction
from planner.store.watermarks import MOST_SEALED_GAPS, Mark, Run

_ROWS_A_RECORD = 50_000


def take_in(tx: Transaction, chain: audit.Chain, at: str) -> None:
    """Give the chain a record of each row that it has not seen."""
    seals = watermarks.sealed(tx)
    for kind, last in watermarks.last_ids(tx).items():
        before = seals.get(kind, Mark())
        if kind == "decisions" or (last <= before.through and not before.gaps):
            continue
        present, gaps = list[Run](), list[Run]()
        for span in (*before.gaps, *[(before.through + 1, last)] * (last > before.through)):
            # Gaps first: a row that commits between the two queries is then left for the next cycle.
            gaps += (own := watermarks.gaps_within(tx, kind, span) if tx.postgres else [])
            present += _without(span, own)
        after = Mark(max(last, before.through), [list(gap) for gap in gaps[-MOST_SEALED_GAPS:]])
        pages = _pages(tx, kind, present)
        if found := [{"first_id": r[0][0], "last_id": r[-1][0], "rows": len(r), "digest": _digest(r)} for r in pages]:
            chain.append("rows", [{"table": kind, "at": at} | each | after._asdict() for each in found])
        if after != before:
            tx.run("DELETE FROM seals WHERE kind = :kind", kind=kind)
            tx.insert(
                "seals", ("kind", "through_id", "gaps"), [(kind, after.through, orjson.dumps(after.gaps).decode())]
            )


def digest_between(tx: Transaction, kind: str, first: int, last: int) -> str:
    """Of the rows as they stand now."""
    return _digest([row for rows in _pages(tx, kind, [(first, last)]) for row in rows])


def count_within(tx: Transaction, kind: str, through: int, gaps: Sequence[Run]) -> int:
    sql = f"SELECT count(*) FROM {kind} WHERE import_seq IS NULL AND id BETWEEN :low AND :high"
    return sum(int(tx.value(sql, low=low, high=high)) for low, high in _without((-(2**62), through), gaps))


def _without(span: Run, gaps: Sequence[Run]) -> list[Run]:
    firsts, lasts = [span[0], *(gap[1] + 1 for gap in gaps)], [*(gap[0] - 1 for gap in gaps), span[1]]
    return [(first, last) for first, last in zip(firsts, lasts, strict=True) if first <= last]


def _pages(tx: Transaction, kind: str, runs: Sequence[Run]) -> Iterator[Sequence[Any]]:
    sql = f"""SELECT id, recorded_at, {stored_cells(tx, kind)} FROM {kind}
              WHERE id BETWEEN :low AND :high AND import_seq IS NULL ORDER BY id LIMIT :n"""
    for low, high in runs:
        while low <= high and (rows := tx.rows(sql, low=low, high=high, n=_ROWS_A_RECORD)):
            yield rows
            low = rows[-1][0] + 1 if len(rows) == _ROWS_A_RECORD else high + 1


def _digest(rows: Sequence[Sequence[Any]]) -> str:
    """Trailing nulls are left out, so that a row keeps its digest when its table gains columns."""
    trimmed = [
        row[: max(n for n, cell in enumerate(row) if cell is not None) + 1] if row[-1] is None else row for row in rows
    ]
    return sha256(orjson.dumps(trimmed, default=repr)).hexdigest()
