"""What history would have forecast for past periods, made again from the actuals before each."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import ceil, isnan
from typing import TYPE_CHECKING, NamedTuple

from planner.plant.estimates.backgrounds import Background, Like
from planner.plant.estimates.errors import Pair, periods_of_history
from planner.plant.periods import Calendar
from planner.plant.seasonal_ceilings import DEFAULT_RISK
from planner.plant.series import Series
from planner.services.forecasting.backgrounds import Past, PastReader
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.estimates.histories import History
    from planner.plant.estimates.pools import Pool

# Each costs as much as forecasting the items does.
_MOST_FITS = 18
# The pool is made again too, so a large plant gives only a sample of its items to that.
_MOST_POOLED = 200
# These events say how sales went on afterwards, which history could not have known.
_HINDSIGHT = ("one_off", "new_level")


def periods_between_fits(count: int) -> int:
    return ceil(count / _MOST_FITS)


class Hindcasts(NamedTuple):
    """Of one batch of items."""

    backgrounds: dict[str, Background]
    pairs: dict[str, dict[int, Pair]]
    """By item and period, history's forecast and the actual."""


def hindcasts(tx: Transaction, codes: Sequence[str], judged: range, calendar: Calendar) -> Iterator[Hindcasts]:
    reader = PastReader(tx, judged.stop, calendar, periods_of_history(calendar) + len(judged))
    if reader.reported is None:
        return
    from planner.services.forecasting.pooling import pools_through  # It loads numpy.

    with_actuals = range(judged.start, reader.reported + 1)
    pools = dict(zip(with_actuals, pools_through(tx, with_actuals, calendar, _MOST_POOLED), strict=True))
    for past in reader.batches(codes):
        yield Hindcasts(past.backgrounds, _pairs(past, pools, judged, reader.reported, calendar))


def _pairs(
    past: Past, pools: dict[int, "Pool"], judged: range, reported: int, calendar: Calendar
) -> dict[str, dict[int, Pair]]:
    from planner.plant.estimates.histories import history_of  # These load numpy and scipy.
    from planner.plant.estimates.making import make_estimates

    today = judged.stop
    histories = {code: history_of(rows, today, reported, calendar) for code, rows in past.actuals.items()}
    # A month's total says nothing of how far off a day's forecast was.
    came = {code: _own_figures(history) for code, history in histories.items() if not history.by_month}
    stride = periods_between_fits(len(judged))
    pairs: dict[str, dict[int, Pair]] = defaultdict(dict)
    for origin in range(judged.start, reported + 1, stride):
        back = today - origin
        # An item is judged from its first actual on, and only until its last.
        codes = [code for code in came if any(period in came[code] for period in range(origin, origin + stride))]
        earlier = {code: rows for code in codes if (rows := _as_of(past.actuals[code], back, calendar)).offsets}
        known = {code: _known_then(past.backgrounds[code], back, calendar) for code in codes}
        for code, made in make_estimates(earlier, origin, origin - 1, calendar, DEFAULT_RISK, known, pools[origin]):
            for period, mean in enumerate(made.estimate.figures(origin, stride).means, origin):
                if period in came[code]:
                    pairs[code][period] = mean, came[code][period]
    return pairs


def _own_figures(history: "History") -> dict[int, int]:
    """By period, the actuals, with the zeros that a list of sales leaves out."""
    figures = history.figures[len(history.figures) - history.measured :].tolist()
    by_period = enumerate(figures, history.origin - len(figures))
    return {period: round(units) for period, units in by_period if not isnan(units)}


def _as_of(actuals: Series, back: int, calendar: Calendar) -> Series:
    """The rows that an estimate would have read so many periods ago, with their offsets from then."""
    earlier, _ = actuals.split(-back - periods_of_history(calendar), -back - 1)
    return Series([offset + back for offset in earlier.offsets], earlier.quantities)


def _known_then(background: Background, back: int, calendar: Calendar) -> Background:
    like = background.like
    if like:
        like = Like(_as_of(like.actuals, back, calendar), _known_then(like.background, back, calendar))
    events = [event for event in background.events if event.kind not in _HINDSIGHT]
    return background._replace(events=events, like=like)
