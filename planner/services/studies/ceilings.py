"""Proposing ceilings, for a planner to review and import."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import ceil

from planner.model.costs import exact
from planner.plant.errors import InputError
from planner.plant.estimates.errors import periods_of_history
from planner.plant.seasons import seasonal_ceilings
from planner.plant.tables import MAX_QUANTITY
from planner.services.inputs.from_history import estimates_for
from planner.services.runtime.open_plant import Plant, active_items
from planner.services.snapshot.reading import outlooks
from planner.store import series


def ceilings_from_errors(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None, risk: float | None, years: int | None
) -> Iterator[tuple[str, str, int]]:
    """Rows for items that have actuals before the period: `count` each, or enough for the look-ahead."""
    history = years and min(periods_of_history(plant.calendar), ceil(years * plant.calendar.per_year))
    with plant.read() as tx:
        made = estimates_for(
            plant, tx, active_items(tx, codes), period, count, risk or plant.settings.ceiling_risk, history
        )
    for code, estimate in made.items():
        for each, ceiling in enumerate(estimate.ceilings(period, (estimate.last or period) + 1 - period), period):
            yield code, plant.calendar.label(each), ceiling


def ceilings_from_seasons(
    plant: Plant, period: int, codes: Sequence[str] | None, count: int | None, margin: float, years: int
) -> Iterator[tuple[str, str, int]]:
    """The same from each season's highest actual."""
    calendar, assumptions, proposed = plant.calendar, plant.assumptions(period), False
    with plant.read() as tx:
        items = {item.code: item for item in active_items(tx, codes)}
        reaches = {
            item.code: each.reach
            for item, each in outlooks(tx, [*items.values()], period, assumptions, plant.settings.look_ahead)
        }
        history = series.current_rows(tx, "actuals", list(items), None, calendar.label(period - 1))
        for code, rows in groupby(history, key=lambda row: row[0]):
            actuals = {calendar.index(label): quantity for _, label, quantity in rows}
            periods = range(period, period + (count or reaches.get(code, 1)))
            for each, ceiling in zip(
                periods, seasonal_ceilings(actuals, periods, calendar, exact(margin), years), strict=True
            ):
                yield code, calendar.label(each), min(ceiling, MAX_QUANTITY)
            proposed = True
    if not proposed:
        raise InputError(f"There are no actuals before {calendar.label(period)} to go by. Import actuals first.")
