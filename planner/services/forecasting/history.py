"""Reading the past: actuals to make estimates from, and forecasts to hold against them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from hashlib import sha256
from typing import TYPE_CHECKING, Any

import orjson

from planner.plant.estimates.errors import Pair, periods_of_history
from planner.plant.periods import Calendar, timestamp
from planner.plant.series import NOTHING, Series
from planner.store import estimates, series
from planner.store.transaction import Transaction, chunks

if TYPE_CHECKING:
    from planner.plant.estimates.making import Made

_ROWS_AT_ONCE = 500_000


def span_of_history(period: int, calendar: Calendar, count: int | None = None) -> tuple[str, str]:
    return calendar.label(period - (count or periods_of_history(calendar))), calendar.label(period - 1)


def rows_in(packed: str | None, calendar: Calendar, period: int) -> Series:
    """Nothing if a row is unusable, for which a decision that reads it is blocked."""
    with suppress(ValueError):
        return series.unpack(packed, calendar, period) if packed else NOTHING
    return NOTHING


def mark_of(packed: str, actuals: Series) -> list[Any]:
    """`Estimate.seen`."""
    ids = packed.rpartition(";")[2]
    last = max(map(abs, orjson.loads(f"[{ids}]"))) if "-" in ids else max(actuals.rows)
    return [ids.count(",") + 1, last, sha256(orjson.dumps(actuals)).hexdigest()[:12]]


def made_from_history(
    tx: Transaction, codes: Sequence[str], period: int, calendar: Calendar, risk: float, count: int | None = None
) -> Iterator[tuple[str, "Made"]]:
    """For those of the items that have actuals before the period, from `count` periods of them or the usual number."""
    if not (codes and (reported := estimates.last_reported(tx, calendar.label(period)))):
        return
    from planner.plant.estimates.making import make_estimates  # Loads scipy.

    span = span_of_history(period, calendar, count)
    for some in chunks(codes, _ROWS_AT_ONCE // (count or periods_of_history(calendar)) + 1):
        packed = series.packed_rows(tx, "actuals", [(code, *span) for code in some])
        actuals = {code: rows for code, text in packed.items() if (rows := rows_in(text, calendar, period)).offsets}
        for code, made in make_estimates(actuals, period, calendar.index(reported), calendar, risk):
            made.estimate.seen = mark_of(packed[code], actuals[code])
            yield code, made


def forecasts_and_actuals(
    tx: Transaction, codes: Sequence[str], first: int, last: int, calendar: Calendar
) -> dict[str, dict[int, Pair]]:
    """By period, where there are both. A forecast counts as it stood when its period ended, if it was there by then."""
    found: dict[str, dict[int, Pair]] = defaultdict(dict)
    span = calendar.label(first), calendar.label(last)
    ends = {calendar.label(each): timestamp(calendar.start(each + 1)) for each in range(first, last + 1)}
    for some in chunks(codes, 1000) if tx.has_rows("forecasts") else ():
        packed = series.packed_rows(tx, "actuals", [(code, *span) for code in some])
        actuals = {code: series.by_label(text) for code, text in packed.items()}
        stood: dict[tuple[str, str], tuple[int | None, bool]] = {}
        for code, label, quantity, at, _ in series.versions(tx, "forecasts", list(actuals), *span):
            is_in_time = at < ends.get(label, "")
            if is_in_time or quantity is None or not stood.get((code, label), (0, False))[1]:
                stood[code, label] = quantity, is_in_time
        for (code, label), (quantity, _) in sorted(stood.items()):
            if quantity is not None and label in actuals[code]:
                found[code][calendar.index(label)] = quantity, actuals[code][label]
    return found
