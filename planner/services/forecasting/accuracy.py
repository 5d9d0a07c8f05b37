"""People's forecasts and history's, each against the actuals."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from typing_extensions import TypedDict

from planner.files.output.spreadsheets import OutputTable, Value
from planner.plant.estimates.errors import Pair, error_and_bias, is_steadily_off, periods_compared
from planner.plant.periods import Calendar
from planner.plant.series import Series
from planner.services.forecasting.history import forecasts_and_actuals, made_from_history, rows_in, span_of_history
from planner.services.runtime.open_plant import Plant, active_items
from planner.store import series
from planner.store.imports import Pending
from planner.store.outbox import Alert
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.estimates.making import Made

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


COLUMNS = tuple(Accuracy.__annotations__)


def accuracy(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None = None, page: slice = slice(None)
) -> tuple[list[Accuracy], int]:
    """A page of the items, judged on the `count` periods before the given one; and how many items there are."""
    calendar = plant.calendar
    count = count or periods_compared(calendar)
    span = span_of_history(period, calendar, count)
    with plant.read() as tx:
        all_codes = [item.code for item in active_items(tx, codes)]
        shown = all_codes[page]
        by_people = forecasts_and_actuals(tx, shown, period - count, period - 1, calendar)
        fitted = dict(made_from_history(tx, shown, period, calendar, plant.settings.ceiling_risk))
        packed = series.packed_rows(tx, "actuals", [(code, *span) for code in fitted])
    by_history = {
        code: _pairs_of_history(made, rows_in(packed.get(code), calendar, period), period, count)
        for code, made in fitted.items()
    }
    return [_judged(code, by_people.get(code, {}), by_history.get(code, {})) for code in shown], len(all_codes)


def _pairs_of_history(made: "Made", actuals: Series, period: int, count: int) -> dict[int, Pair]:
    """By period, what history would have forecast for the `count` periods before the given one, and what came."""
    estimate = made.estimate
    past_forecasts = made.tested
    by_offset = actuals.by_offset()
    unlisted = 0 if estimate.zeros else None
    pairs = {}
    for past, forecast in enumerate(past_forecasts.tolist(), estimate.origin - len(past_forecasts)):
        actual = by_offset.get(past - period, unlisted)
        if actual is not None and past >= period - count:
            pairs[past] = forecast, actual
    return pairs


def _judged(code: str, by_people: dict[int, Pair], by_history: dict[int, Pair]) -> Accuracy:
    # Where the two have periods in common, both are judged on those alone.
    common = by_people.keys() & by_history.keys()
    peoples_pairs = [by_people[period] for period in sorted(common or by_people)]
    historys_pairs = [by_history[period] for period in sorted(common or by_history)]
    error, bias = error_and_bias(peoples_pairs)
    history_error, history_bias = error_and_bias(historys_pairs)
    return Accuracy(
        item=code,
        periods=len(peoples_pairs),
        error=error,
        bias=bias,
        history_periods=len(historys_pairs),
        history_error=history_error,
        history_bias=history_bias,
        steadily_off=is_steadily_off(list(by_people.values())[-_RECENT:]),
    )


def accuracy_table(rows: list[Accuracy]) -> OutputTable:
    cells: list[list[Value]] = [
        [
            row["item"],
            *(row["periods"], row["error"], row["bias"]),
            *(row["history_periods"], row["history_error"], row["history_bias"]),
            "yes" if row["steadily_off"] else "no",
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
    for code, by_period in forecasts_and_actuals(tx, codes, period - _RECENT, period - 1, calendar).items():
        pairs = list(by_period.values())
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
