"""Keeping the pool of what items have in common. It takes the whole plant's history to make, so it is made seldom.

That also keeps estimates steady: a new actual, or an event of one item, changes only that item's.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from math import ceil
from typing import NamedTuple
from zlib import crc32

import orjson

from planner.plant.estimates.backgrounds import Background
from planner.plant.estimates.errors import periods_of_history
from planner.plant.estimates.pools import NO_POOL, Pool, make_pool
from planner.plant.periods import Calendar
from planner.plant.series import Series
from planner.services.forecasting.backgrounds import PastReader
from planner.store import pools
from planner.store.pools import Marks
from planner.store.transaction import Transaction

MOST_ITEMS = 10_000
# Items times periods of history. This bounds the memory in a daily plant.
_MOST_CELLS = 4_200_000
_TIMES_A_YEAR = 13
# A pool is made again once more than this share of the rows for its periods have changed, and at least so many.
_CHANGED_SHARE = 0.02
_LEAST_CHANGED = 10
# It seeds the checksum. Raise it when pools are made or written in another way, and the stored ones are made again.
_VERSION = 1


class _Kept(NamedTuple):
    """A pool, with what it was made from."""

    period: int
    marks: Marks
    rows: int
    """About how many actuals the plant had for the periods before."""
    pool: Pool


def periods_served(calendar: Calendar) -> int:
    """Return for how many periods a pool is used: four weeks, or a month."""
    return max(1, int(calendar.per_year / _TIMES_A_YEAR))


def pool_for(tx: Transaction, period: int, calendar: Calendar) -> Pool:
    """Return the pool for a period, which no later actual has gone into.

    A new one is stored if the transaction may write. In any case this process remembers it.
    """
    stored = _stored(tx, calendar.label(period))
    if stored and _serves(tx, stored, period, calendar):
        return stored.pool
    remembered: list[_Kept] = tx.memory.get("pools", [])
    kept = next((kept for kept in remembered if _serves(tx, kept, period, calendar)), None)
    if kept is None:
        kept = _make(tx, period, calendar, MOST_ITEMS)
        tx.memory["pools"] = [kept, *remembered][: pools.MOST_KEPT]
    if tx.may_write:
        text = orjson.dumps([kept.period, list(kept.marks), kept.rows, kept.pool.as_record()])
        pools.save(tx, calendar.label(kept.period), calendar.label(period), crc32(text, _VERSION), text.decode())
    return kept.pool


def pools_through(tx: Transaction, periods: range, calendar: Calendar, most_items: int) -> Iterator[Pool]:
    """Yield the pool that each of some past periods would have had, from at most so many items."""
    for first in periods[:: periods_served(calendar)]:
        pool = _make(tx, first, calendar, min(most_items, MOST_ITEMS)).pool
        yield from [pool] * min(periods_served(calendar), periods.stop - first)


def _stored(tx: Transaction, label: str) -> _Kept | None:
    checksum, text = pools.latest(tx, label) or (None, None)
    return _parsed(text) if isinstance(text, str) and checksum == crc32(text.encode(), _VERSION) else None


@lru_cache(maxsize=2)
def _parsed(text: str) -> _Kept | None:
    with suppress(ValueError, TypeError):
        period, marks, rows, pool = orjson.loads(text)
        return _Kept(period, Marks(*marks), rows, Pool.from_record(pool))
    return None


def _serves(tx: Transaction, kept: _Kept, period: int, calendar: Calendar) -> bool:
    if not 0 <= period - kept.period < periods_served(calendar):
        return False
    marks = pools.marks(tx)
    if marks == kept.marks:
        return True
    if any(now < then for now, then in zip(marks, kept.marks, strict=True)):
        return False  # It was made from rows that this transaction does not have.
    before = calendar.label(kept.period)
    # A plant's first few rows are all that there is to go by.
    enough = min(max(_LEAST_CHANGED, int(_CHANGED_SHARE * kept.rows) + 1), max(1, kept.rows))
    return not (
        pools.has_new_families(tx, kept.marks)
        or pools.has_new_shared_events(tx, kept.marks, before)
        or pools.has_new_actuals(tx, kept.marks, before, enough)
    )


def _make(tx: Transaction, period: int, calendar: Calendar, most_items: int) -> _Kept:
    marks = pools.marks(tx)
    count = periods_of_history(calendar)
    sellers = pools.sellers(tx, calendar.label(period - count), calendar.label(period - 1))
    codes = _contributors(sellers, min(most_items, _MOST_CELLS // count))
    reader = PastReader(tx, period, calendar)
    actuals: dict[str, Series] = {}
    backgrounds: dict[str, Background] = {}
    for past in reader.batches(codes, borrows=False):
        # The rows' ids would double the memory.
        actuals |= {code: Series(rows.offsets, rows.quantities) for code, rows in past.actuals.items()}
        backgrounds |= past.backgrounds
    if not actuals or reader.reported is None:
        return _Kept(period, marks, 0, NO_POOL)
    rows = sum(len(rows.offsets) for rows in actuals.values()) * len(sellers) // len(codes)
    return _Kept(period, marks, rows, make_pool(actuals, backgrounds, period, reader.reported, calendar))


def _contributors(sellers: list[tuple[str, str]], most: int) -> list[str]:
    """Take every so-manyth of the items, which are in order of family, and at least one of each family."""
    stride = max(1, ceil(len(sellers) / most))
    chosen = sellers[::stride]
    families = {family for family, _ in chosen}
    of_the_rest = {family: code for family, code in sellers if family not in families}
    return sorted([*(code for _, code in chosen), *of_the_rest.values()])
