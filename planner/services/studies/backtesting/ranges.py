"""Choosing the periods that a backtest covers, where the user has not."""

from statistics import median_high, median_low

from planner.plant.errors import InputError
from planner.plant.periods import Calendar
from planner.services.runtime.open_plant import Plant
from planner.store import series
from planner.store.transaction import Transaction

MOST_PERIODS = 5000
# The labels of the first and the last period in which an item has rows.
Extent = tuple[str, str]


def range_to_test(
    plant: Plant, tx: Transaction, codes: list[str], first: str | None, last: str | None, perfect_foresight: bool
) -> range:
    """By default, from when most items have both a count and actuals, to where most items' actuals end."""
    calendar = plant.calendar
    first, last = calendar.between(first, last)
    if not (first and last):
        actuals = series.extent(tx, "actuals", codes)
        demand = actuals or series.extent(tx, "forecasts", codes)
        counts = series.extent(tx, "inventory", codes)
        if actuals and not perfect_foresight and _is_forecast_from_history(plant, tx, actuals):
            starts = [_after_learning(calendar, extent, counts.get(code)) for code, extent in actuals.items()]
        else:
            starts = [max(extent[0], counts[code][0]) for code, extent in demand.items() if code in counts]
        if not starts:
            raise InputError("A backtest needs a stock count and actuals. Import them first.")
        first = first or median_high(starts)
        if not last:
            last = median_low(extent[1] for extent in demand.values())
            if not actuals:
                last = _within_the_past(plant, first, last, perfect_foresight)

    periods = range(calendar.index(first), calendar.index(last) + 1)
    if not 0 < len(periods) <= MOST_PERIODS:
        raise InputError(
            f"A backtest covers 1 to {MOST_PERIODS:,} periods, not {first} to {last}. Set --from and --to."
        )
    return periods


def _is_forecast_from_history(plant: Plant, tx: Transaction, actuals: dict[str, Extent]) -> bool:
    """Whether the plant has asked for that, or has no forecast for any period up to an item's last actual."""
    if plant.settings.forecast == "history":
        return True
    forecasts = series.extent(tx, "forecasts", list(actuals))
    return all(extent[0] > actuals[code][1] for code, extent in forecasts.items())


def _after_learning(calendar: Calendar, actuals: Extent, counts: Extent | None) -> str:
    """Half of the history, up to two years, is only learnt from. A first count within the rest starts the test."""
    first, last = map(calendar.index, actuals)
    learning = min((last + 1 - first) // 2, int(2 * calendar.per_year))
    start = calendar.label(first + learning)
    # A count in the last eighth would leave too little to test.
    latest_start = calendar.label(last - (last - first) // 8)
    if counts and counts[0] <= latest_start:
        return max(start, counts[0])
    return start


def _within_the_past(plant: Plant, first: str, last: str, perfect_foresight: bool) -> str:
    """Forecasts run on into the future, where there is nothing to test them against."""
    last_ended = plant.calendar.label(plant.period() - 1)
    if first <= last_ended:
        return min(last, last_ended)
    if not perfect_foresight:
        raise InputError(
            f"There is no past to test: {first}, where the figures start, has not ended. Import actuals and "
            "an earlier stock count, or try the policies on the forecasts with --perfect-foresight."
        )
    return last
