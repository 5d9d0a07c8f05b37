"""Reading the past: actuals to make estimates from, and forecasts to hold against them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import TYPE_CHECKING

import orjson

from planner.plant.estimates.errors import Pair, periods_of_history
from planner.plant.periods import Calendar, timestamp
from planner.plant.series import NOTHING, Series
from planner.services.forecasting.backgrounds import PastReader
from planner.store import series
from planner.store.transaction import Transaction, chunks

if TYPE_CHECKING:
    from planner.plant.estimates.making import Made

_ITEMS_AT_ONCE = 1000


def span_of_history(period: int, calendar: Calendar, count: int | None = None) -> tuple[str, str]:
    """The first and last labels of the `count` periods before one, or of as many as an estimate reads."""
    return calendar.label(period - (count or periods_of_history(calendar))), calendar.label(period - 1)


def rows_in(packed: str | None, calendar: Calendar, period: int) -> Series:
    """Unpack an item's rows. There are none if one is unusable, for which a decision that reads it is blocked."""
    if not packed:
        return NOTHING
    try:
        return series.unpack(packed, calendar, period)
    except ValueError:
        return NOTHING


def mark_of(packed: str, actuals: Series) -> list[int | str]:
    """What an estimate records of the actuals that it saw: how many rows, the last one's id, and their digest."""
    ids = packed.rpartition(";")[2]
    # A withdrawal is packed with a negative id, and is not among the unpacked rows.
    last_id = max(map(abs, orjson.loads(f"[{ids}]"))) if "-" in ids else max(actuals.rows)
    digest = sha256(orjson.dumps(actuals)).hexdigest()[:12]
    return [ids.count(",") + 1, last_id, digest]


def made_from_history(
    tx: Transaction, codes: Sequence[str], period: int, calendar: Calendar, risk: float, count: int | None = None
) -> Iterator[tuple[str, "Made"]]:
    """Fit an estimate to each of the items that has actuals in the `count` periods before the given one.

    An item without any starts from the one that it is like, or else from its family.
    """
    if not codes:
        return
    reader = PastReader(tx, period, calendar, count)
    if reader.reported is None:
        return
    from planner.plant.estimates.making import make_estimates  # Loads scipy.
    from planner.services.forecasting.pooling import pool_for

    pool = pool_for(tx, period, calendar)
    for actuals, backgrounds, packed in reader.batches(codes):
        for code, made in make_estimates(actuals, period, reader.reported, calendar, risk, backgrounds, pool):
            if code in actuals:
                made.estimate.seen = mark_of(packed[code], actuals[code])
            yield code, made


def forecasts_and_actuals(
    tx: Transaction, codes: Sequence[str], first: int, last: int, calendar: Calendar
) -> dict[str, dict[int, Pair]]:
    """For each item and period that has both, its forecast and its actual."""
    if not (codes and tx.has_rows("forecasts")):
        return {}
    span = calendar.label(first), calendar.label(last)
    ends = {calendar.label(period): timestamp(calendar.start(period + 1)) for period in range(first, last + 1)}
    pairs: dict[str, dict[int, Pair]] = defaultdict(dict)
    for batch in chunks(codes, _ITEMS_AT_ONCE):
        packed = series.packed_rows(tx, "actuals", [(code, *span) for code in batch])
        actuals = {code: series.by_label(text) for code, text in packed.items()}
        forecasts = _forecasts_to_judge(tx, list(actuals), span, ends)
        for (code, label), quantity in sorted(forecasts.items()):
            if quantity is not None and label in actuals[code]:
                pairs[code][calendar.index(label)] = quantity, actuals[code][label]
    return pairs


def _forecasts_to_judge(
    tx: Transaction, codes: list[str], span: tuple[str, str], ends: dict[str, str]
) -> dict[tuple[str, str], int | None]:
    """By item and label, the forecast as it stood when its period ended, or the latest if there was none by then.

    A withdrawal, which is None, counts whenever it was made.
    """
    forecasts: dict[tuple[str, str], int | None] = {}
    recorded_in_time: dict[tuple[str, str], bool] = {}
    for code, label, quantity, recorded_at, _ in series.versions(tx, "forecasts", codes, *span):
        is_in_time = recorded_at < ends.get(label, "")
        if is_in_time or quantity is None or not recorded_in_time.get((code, label)):
            forecasts[code, label] = quantity
            recorded_in_time[code, label] = is_in_time
    return forecasts
