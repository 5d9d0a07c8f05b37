"""Proposing ceilings, for a planner to review and import."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import ceil

from planner.model.costs import exact
from planner.plant.errors import InputError
from planner.plant.estimates.errors import periods_of_history
from planner.plant.seasonal_ceilings import seasonal_ceilings
from planner.plant.tables import MAX_QUANTITY
from planner.services.inputs.from_history import estimates_for
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import outlooks
from planner.store import series

# An item's code, a period's label, and the ceiling.
CeilingRow = tuple[str, str, int]


def ceilings_from_errors(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None, risk: float | None, years: int | None
) -> Iterator[CeilingRow]:
    """Ceilings that demand breaks with the given risk, judging by each item's own forecast errors.

    An item with actuals before the period gets `count` rows, or enough for the look-ahead.
    """
    calendar = plant.calendar
    periods_read = min(periods_of_history(calendar), ceil(years * calendar.per_year)) if years else None
    risk = risk or plant.settings.ceiling_risk
    with plant.read() as tx:
        estimates = estimates_for(plant, tx, active_items(tx, codes), period, count, risk, periods_read)
    for code, estimate in estimates.items():
        last = estimate.last or period
        for offset, ceiling in enumerate(estimate.ceilings(period, last + 1 - period)):
            yield code, calendar.label(period + offset), ceiling


def ceilings_from_seasons(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None, margin: float, years: int
) -> Iterator[CeilingRow]:
    """Ceilings at a margin above the highest actual that each period's season has had.

    An item with actuals before the period gets `count` rows, or enough for the look-ahead.
    """
    calendar = plant.calendar
    assumptions = plant.assumptions(period)
    has_history = False
    with plant.read() as tx:
        items = active_items(tx, codes)
        with_outlooks = outlooks(tx, items, period, assumptions, plant.settings.look_ahead)
        reaches = {item.code: outlook.reach for item, outlook in with_outlooks}
        history = series.current_rows(tx, "actuals", [item.code for item in items], None, calendar.label(period - 1))
        for code, rows in groupby(history, key=lambda row: row[0]):
            has_history = True
            actuals = {calendar.index(label): quantity for _, label, quantity in rows}
            periods = range(period, period + (count or reaches.get(code, 1)))
            ceilings = seasonal_ceilings(actuals, periods, calendar, exact(margin), years)
            for later, ceiling in zip(periods, ceilings, strict=True):
                yield code, calendar.label(later), min(ceiling, MAX_QUANTITY)
    if not has_history:
        raise InputError(f"There are no actuals before {calendar.label(period)} to go by. Import actuals first.")
