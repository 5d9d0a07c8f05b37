"""The `sd` of forecasts. Few plants give one, so it is read by itself, through an index of its own."""

from collections.abc import Sequence

from planner.store.series import Range
from planner.store.transaction import Transaction

_STANDS = "NOT EXISTS (SELECT 1 FROM forecasts WHERE item = f.item AND period = f.period AND id > f.id)"


def _rows_with_sd(tx: Transaction) -> str:
    """Make the table `f`, and the start of a WHERE clause, for the forecasts that have an sd."""
    return f"forecasts f {'' if tx.postgres else 'INDEXED BY spreads'} WHERE f.sd IS NOT NULL"


def has_spreads(tx: Transaction) -> bool:
    """Say whether any forecast has ever had an sd."""
    return bool(tx.value(f"SELECT 1 FROM {_rows_with_sd(tx)} LIMIT 1"))


def with_spreads(tx: Transaction, codes: list[str]) -> set[str]:
    """Find those of the items that have a standing forecast with an sd above zero."""
    if not has_spreads(tx):
        return set()
    sql = f"""SELECT w.item FROM {tx.wanted("item")}
              WHERE EXISTS (SELECT 1 FROM {_rows_with_sd(tx)} AND f.item = w.item AND f.sd > 0 AND {_STANDS})"""
    return {code for (code,) in tx.rows(sql, wanted=[(code,) for code in codes])}


def by_row(tx: Transaction, ranges: Sequence[Range]) -> dict[int, float]:
    """Read the sd of every version in the ranges that has one, by row."""
    return {row: sd for _, _, row, sd in _within(tx, ranges, "")}


def standing(tx: Transaction, ranges: Sequence[Range]) -> dict[tuple[str, str], float]:
    """Read the sd of the standing forecasts in the ranges, by item and period."""
    return {(item, period): sd for item, period, _, sd in _within(tx, ranges, f"AND {_STANDS}")}


def _within(tx: Transaction, ranges: Sequence[Range], condition: str) -> Sequence[tuple[str, str, int, float]]:
    if not (ranges and has_spreads(tx)):
        return []
    sql = f"""SELECT f.item, f.period, f.id, f.sd FROM {tx.wanted("item", "low", "high")} CROSS JOIN {_rows_with_sd(tx)}
              AND f.item = w.item AND f.period BETWEEN w.low AND w.high {condition}"""
    return tx.rows(sql, wanted=list(ranges))
