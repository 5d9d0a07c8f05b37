"""People's forecasts and history's, each against the actuals."""

from collections.abc import Mapping, Sequence

from typing_extensions import TypedDict

from planner.files.output.spreadsheets import OutputTable, Value
from planner.plant.estimates.backgrounds import NO_BACKGROUND, Background
from planner.plant.estimates.errors import Pair, error_and_bias, is_steadily_off, periods_compared
from planner.plant.periods import Calendar
from planner.plant.spoken import counted
from planner.services.forecasting.backgrounds import read_backgrounds
from planner.services.forecasting.hindcasts import hindcasts, periods_between_fits
from planner.services.forecasting.history import forecasts_and_actuals
from planner.services.runtime.open_plant import Plant, active_items
from planner.store.imports import Pending
from planner.store.outbox import Alert
from planner.store.transaction import Transaction

# Whether forecasts are steadily off is judged on so many of the latest periods.
_RECENT = 18
_DAYS_BETWEEN_CHECKS = 7


class Accuracy(TypedDict):
    """One item's errors and biases, as shares of its actual demand. A positive bias means forecasts too high."""

    item: str
    periods: int
    error: float | None
    bias: float | None
    history_periods: int
    history_error: float | None
    history_bias: float | None
    steadily_off: bool
    stock_outs: int
    """The periods that are left out of both sides, since stock limited their sales."""
    compared: int
    """The periods that have both a person's forecast and history's. The rest is about those alone."""
    demand: int
    missed: int
    history_missed: float
    helped: float | None
    """History's error less people's. Positive if people's forecasts were the better."""


class TotalAccuracy(TypedDict):
    """People's forecasts against history's, over all the items' periods that have both."""

    items: int
    better: int
    worse: int
    compared: int
    demand: int
    error: float | None
    history_error: float | None
    helped: float | None


COLUMNS = tuple(Accuracy.__annotations__)


def accuracy(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None = None, page: slice = slice(None)
) -> tuple[list[Accuracy], int]:
    """A page of the items, judged on the `count` periods before the given one; and how many items there are."""
    calendar = plant.calendar
    count = count or periods_compared(calendar)
    by_history: dict[str, dict[int, Pair]] = {}
    sold_out: dict[str, set[int]] = {}
    with plant.read() as tx:
        all_codes = [item.code for item in active_items(tx, codes)]
        shown = all_codes[page]
        by_people = forecasts_and_actuals(tx, shown, period - count, period - 1, calendar)
        for backgrounds, pairs in hindcasts(tx, shown, range(period - count, period), calendar):
            by_history |= pairs
            sold_out |= {code: _sold_out(background) for code, background in backgrounds.items()}
    rows = [
        _judged(code, by_people.get(code, {}), by_history.get(code, {}), sold_out.get(code, set())) for code in shown
    ]
    return rows, len(all_codes)


def total_of(rows: Sequence[Accuracy]) -> TotalAccuracy:
    demand = sum(row["demand"] for row in rows)
    missed = sum(row["missed"] for row in rows)
    history_missed = sum(row["history_missed"] for row in rows)
    return TotalAccuracy(
        items=sum(row["compared"] > 0 for row in rows),
        better=sum(row["missed"] < row["history_missed"] for row in rows),
        worse=sum(row["missed"] > row["history_missed"] for row in rows),
        compared=sum(row["compared"] for row in rows),
        demand=demand,
        error=_share(missed, demand),
        history_error=_share(history_missed, demand),
        helped=_share(history_missed - missed, demand),
    )


def verdict_on(total: TotalAccuracy, calendar: Calendar) -> str:
    """Whether people's forecasts helped, in words."""
    if total["helped"] is None:
        return f"No {calendar.noun} with demand has both your forecast and history's, so the two cannot be compared."
    outcome = "helped" if total["helped"] > 0 else "did not help"
    return (
        f"Your forecasts {outcome}: where they stood, their error was {total['error']:.1%}, against history's "
        f"{total['history_error']:.1%}. Of {counted(total['items'], 'item')}, they were better for "
        f"{total['better']:,} and worse for {total['worse']:,}."
    )


def how_measured(calendar: Calendar, count: int | None = None) -> str:
    count = count or periods_compared(calendar)
    noun = calendar.noun
    stride = periods_between_fits(count)
    often = f"for each {noun}" if stride == 1 else f"every {stride} {noun}s, for the next {stride}"
    return (
        f"Over the last {counted(count, noun)}, error is the sum of the misses as a share of the actual demand. Bias "
        "keeps their signs: a positive one means that forecasts were too high. Yours count as they stood when their "
        f"{noun} ended. History's are made again {often}, from earlier actuals alone. Where you have forecast, both "
        f"are judged on those {noun}s only. {noun.capitalize()}s of stock-out are left out of both."
    )


def _share(units: float, demand: int) -> float | None:
    return round(units / demand, 4) if demand else None


def _sold_out(background: Background) -> set[int]:
    return {*background.sold_out, *background.periods_of("stock_out")}


def _without(pairs: dict[int, Pair], periods: set[int]) -> dict[int, Pair]:
    return {period: pair for period, pair in pairs.items() if period not in periods}


def _missed(pairs: dict[int, Pair], periods: set[int]) -> float:
    return sum(abs(forecast - actual) for period, (forecast, actual) in pairs.items() if period in periods)


def _judged(code: str, by_people: dict[int, Pair], by_history: dict[int, Pair], sold_out: set[int]) -> Accuracy:
    stock_outs = len(sold_out & {*by_people, *by_history})
    by_people = _without(by_people, sold_out)
    by_history = _without(by_history, sold_out)
    # Where the two have periods in common, both are judged on those alone.
    common = by_people.keys() & by_history.keys()
    peoples_pairs = [by_people[period] for period in sorted(common or by_people)]
    historys_pairs = [by_history[period] for period in sorted(common or by_history)]
    error, bias = error_and_bias(peoples_pairs)
    history_error, history_bias = error_and_bias(historys_pairs)
    demand = sum(by_people[period][1] for period in common)
    missed = round(_missed(by_people, common))
    history_missed = round(_missed(by_history, common), 2)
    return Accuracy(
        item=code,
        periods=len(peoples_pairs),
        error=error,
        bias=bias,
        history_periods=len(historys_pairs),
        history_error=history_error,
        history_bias=history_bias,
        steadily_off=is_steadily_off(list(by_people.values())[-_RECENT:]),
        stock_outs=stock_outs,
        compared=len(common),
        demand=demand,
        missed=missed,
        history_missed=history_missed,
        helped=_share(history_missed - missed, demand),
    )


def accuracy_table(rows: list[Accuracy]) -> OutputTable:
    cells: list[list[Value]] = [
        [
            row["item"],
            *(row["periods"], row["error"], row["bias"]),
            *(row["history_periods"], row["history_error"], row["history_bias"]),
            "yes" if row["steadily_off"] else "no",
            *(row["stock_outs"], row["compared"], row["demand"], row["missed"], row["history_missed"], row["helped"]),
        ]
        for row in rows
    ]
    return OutputTable("accuracy", COLUMNS, cells)


def about_bias(tx: Transaction, changes: Mapping[str, Pending], period: int, calendar: Calendar) -> list[Alert]:
    """Alerts for those of the items with new actuals whose forecasts are steadily too high or too low."""
    codes = [code for code, change in changes.items() if _is_check_due(change, calendar)]
    if not codes:
        return []
    day = calendar.first_day(period)
    quarter = (day.month + 2) // 3
    alerts = []
    by_item = forecasts_and_actuals(tx, codes, period - _RECENT, period - 1, calendar)
    # Backgrounds are slow to read, so only those of the items that seem to be off are.
    suspects = [code for code, by_period in by_item.items() if is_steadily_off(list(by_period.values()))]
    backgrounds = read_backgrounds(tx, suspects, period, calendar) if suspects else {}
    for code in suspects:
        pairs = list(_without(by_item[code], _sold_out(backgrounds.get(code, NO_BACKGROUND))).values())
        if not is_steadily_off(pairs):
            continue
        expected = sum(forecast for forecast, _ in pairs)
        came = sum(actual for _, actual in pairs)
        direction = "high" if expected > came else "low"
        message = (
            f"The forecasts of {code} are steadily too {direction}: {expected:,} against actuals of {came:,}, over "
            f"{len(pairs)} {calendar.noun}s. `planner accuracy` compares them with forecasts from history."
        )
        # An alert is raised once for each occasion, so an item is reported once a quarter at most.
        occasion = f"{direction} {day.year} {quarter}"
        alerts.append(Alert("forecast_bias", code, None, message, occasion))
    return alerts


def _is_check_due(change: Pending, calendar: Calendar) -> bool:
    """Whether an item has new actuals. A daily plant is checked only when they reach into another week."""
    first = change.first_actual
    last = change.last_actual
    if not (first and last):
        return False
    stride = _DAYS_BETWEEN_CHECKS if calendar.has_weekdays else 1
    return calendar.index(last) // stride > (calendar.index(first) - 1) // stride
