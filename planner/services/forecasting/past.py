"""What an item sold in each past period, what that counts as in its estimate, and why."""

from math import isnan
from typing import TYPE_CHECKING, Literal, NamedTuple

from planner.plant.periods import Calendar
from planner.services.forecasting.history import rows_in, span_of_history
from planner.store import series
from planner.store.transaction import Transaction

if TYPE_CHECKING:
    from planner.plant.estimates.making import Made

Reason = Literal["before_launch", "borrowed", "stock_out", "one_off", "promotion", "damped", "new_level"]
REASONS: dict[str, str] = {
    "before_launch": "before launch",
    "borrowed": "borrowed",
    "stock_out": "stock-out",
    "one_off": "one-off",
    "promotion": "promotion",
    "damped": "damped",
    "new_level": "new level",
}


class PastFigure(NamedTuple):
    sold: int | None
    counted: float | None
    """None if it is left out, or unknown."""
    reason: Reason | None = None


def own_actuals(
    tx: Transaction, codes: list[str], today: int, calendar: Calendar, count: int | None = None
) -> dict[str, dict[int, int]]:
    """By item and period, the actuals of the `count` periods before today, or of all that an estimate reads."""
    span = span_of_history(today, calendar, count)
    packed = series.packed_rows(tx, "actuals", [(code, *span) for code in codes])
    by_offset = {code: rows_in(text, calendar, today).by_offset() for code, text in packed.items()}
    return {code: {today + offset: units for offset, units in rows.items()} for code, rows in by_offset.items()}


def past_of(made: "Made | None", sold: dict[int, int], periods: range, calendar: Calendar) -> dict[int, PastFigure]:
    """`sold` has all the item's own actuals, by period. A month's total counts as an equal share on each day."""
    if not (made and made.review):
        return {period: PastFigure(sold.get(period), None) for period in periods}
    review = made.review
    shape = review.sales.shape
    treatments = review.treatments()
    launch = review.launch
    new_level = review.new_level
    first_sale = min((period for period, units in sold.items() if units), default=shape.origin)
    past = {}
    for period in periods:
        units = sold.get(period)
        if not launch <= period < shape.origin:
            past[period] = PastFigure(units, None, "before_launch" if period < launch and units == 0 else None)
            continue
        column = shape.column_of(period, calendar)
        start = review.period_of(column)
        figure = float(review.sales.history.figures[column])
        counted = None if isnan(figure) else figure
        reason: Reason | None = None
        if treatment := treatments.get(start):
            counted = treatment.counted
            reason = "damped" if treatment.reason == "odd" else treatment.reason
        elif start == new_level:
            reason = "new_level"
        if figure > 0 and review.period_of(column + 1) <= first_sale:
            reason = "borrowed"
        elif units is None and figure == 0:
            units = 0
        past[period] = PastFigure(units, counted, reason)
    return past
