"""Which items have been given rows since an earlier look. The tables only ever grow.

PostgreSQL hands out ids before commit, so a row may appear behind a later one. A mark therefore also holds the ids
that it passed over, and each look tries them again.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import orjson

from planner.plant.kinds import SETUP_KINDS, STORED_KINDS
from planner.store.transaction import Transaction

Run = Sequence[int]
"""A first and a last id."""
# Most gaps are left by a transaction that failed, and never fill, so a seal keeps only the latest.
MOST_SEALED_GAPS = 200
_NUMBERED_BY = dict.fromkeys(STORED_KINDS, "id") | {"decisions": "audit_seq"}


class Mark(NamedTuple):
    """How far a table has been seen."""

    through: int = 0
    gaps: Sequence[Run] = ()
    """Ids up to `through` that had no row. On PostgreSQL, one may still be committed."""


Marks = Mapping[str, Mark]


def last_ids(tx: Transaction) -> dict[str, int]:
    """Read the highest id in each input table, and the last audit record among the decisions."""
    lasts = ", ".join(f"(SELECT coalesce(max({column}), 0) FROM {table})" for table, column in _NUMBERED_BY.items())
    return dict(zip(_NUMBERED_BY, tx.rows(f"SELECT {lasts}")[0], strict=True))


def sealed(tx: Transaction) -> dict[str, Mark]:
    """Read how far the audit chain has sealed each table."""
    rows = tx.rows("SELECT kind, through_id, gaps FROM seals")
    return {kind: Mark(through, orjson.loads(gaps)) for kind, through, gaps in rows}


def gaps_within(tx: Transaction, table: str, span: Run) -> list[Run]:
    """Find the runs of ids within a span that have no row."""
    sql = f"""SELECT id + 1, following - 1 FROM (
                  SELECT id, lead(id, 1, CAST(:high AS BIGINT) + 1) OVER (ORDER BY id) AS following FROM (
                      SELECT id FROM {table} WHERE id BETWEEN :low AND :high
                      UNION ALL SELECT CAST(:low AS BIGINT) - 1) ids
              ) pairs WHERE following > id + 1 ORDER BY 1"""
    return list(tx.rows(sql, low=span[0], high=span[1]))


def advance(tx: Transaction, earlier: Marks) -> tuple[Marks, set[str] | None]:
    """Return the marks as they stand, and the items that have gained rows since the earlier ones.

    None stands for all items: at a first look, and after a restore or a change to lines, the calendar or the like.
    """
    lasts = last_ids(tx)
    starts_afresh = not earlier or any(last < earlier[table].through for table, last in lasts.items())
    if starts_afresh:
        # Starting from the seals saves searching a plant's whole history for gaps, unless one has forgotten some.
        earlier = {table: mark for table, mark in sealed(tx).items() if len(mark.gaps) < MOST_SEALED_GAPS}
    marks: dict[str, Mark] = {}
    grown: dict[str, list[Run]] = {}
    for table, last in lasts.items():
        marks[table], spans = _advanced(tx, table, earlier.get(table, Mark()), last)
        if spans:
            grown[table] = spans
    if starts_afresh or not grown.keys().isdisjoint(SETUP_KINDS):
        return marks, None
    return marks, {item for table, spans in grown.items() for span in spans for item in _items_within(tx, table, span)}


def _advanced(tx: Transaction, table: str, before: Mark, last: int) -> tuple[Mark, list[Run]]:
    """Return a table's new mark, and the runs of ids that have gained rows."""
    gaps_with_rows = _with_rows(tx, table, before.gaps)
    spans: list[Run] = [*sorted(gaps_with_rows)]
    if last > before.through:
        spans.append((before.through + 1, last))
    gaps = [gap for gap in before.gaps if tuple(gap) not in gaps_with_rows]
    # Only planner writes decisions, and it has one writer at a time.
    if tx.postgres and table != "decisions":
        for span in spans:
            gaps += gaps_within(tx, table, span)
    return Mark(last, gaps), spans


def _with_rows(tx: Transaction, table: str, gaps: Sequence[Run]) -> set[tuple[int, int]]:
    """Find those of the gaps that now have a row."""
    if not gaps:
        return set()
    first_row = f"SELECT min(id) FROM {table} WHERE id BETWEEN w.first_id AND w.last_id"
    sql = f"SELECT first_id, last_id FROM {tx.wanted('first_id', 'last_id')} WHERE ({first_row}) IS NOT NULL"
    return set(tx.rows(sql, wanted=list(gaps)))


def _items_within(tx: Transaction, table: str, span: Run) -> set[str]:
    # Without DISTINCT, for which SQLite would read a whole index.
    sql = f"SELECT item FROM {table} WHERE {_NUMBERED_BY[table]} BETWEEN :low AND :high"
    return {item for (item,) in tx.rows(sql, low=span[0], high=span[1])}
