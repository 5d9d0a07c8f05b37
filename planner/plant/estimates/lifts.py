"""The indexes of coming periods that have a promotion, or lie near a holiday that moves."""

from functools import lru_cache
from itertools import groupby
from math import ceil

import numpy as np

from planner.model.forecasting.arrays import Floats
from planner.model.forecasting.frames import holiday_indexes
from planner.plant.estimates.backgrounds import Background, Event
from planner.plant.estimates.estimate import INDEX_UNIT
from planner.plant.estimates.sales import Shape, near_holidays
from planner.plant.periods import Calendar

_YEARS_AHEAD = 3
_MOST_PERIODS = 2000
# A family's uplift counts as much as promotions that would ordinarily have sold this many units.
_FAMILY_UNITS = 10


def uplift_of(excess: float, base: float, of_family: float | None) -> float | None:
    """Return the share that an item's promotions add, drawn towards its family's. None if nothing tells it."""
    if of_family is None:
        return max(0.0, excess / base) if base else None
    return max(0.0, (excess + _FAMILY_UNITS * of_family) / (base + _FAMILY_UNITS))


def planned_promotions(background: Background, origin: int) -> list[Event]:
    return [event for event in background.events if event.kind == "promotion" and event.last >= origin]


def lifts_ahead(
    holidays: Floats, promotions: list[Event], measured: float | None, shape: Shape, calendar: Calendar
) -> list[list[int]]:
    """Return the runs of `Estimate.lifts`. A promotion with an uplift of its own keeps it."""
    if not (promotions or holidays.any()):
        return []
    count = min(_MOST_PERIODS, ceil(_YEARS_AHEAD * calendar.per_year))
    added = np.zeros(count)
    for event in promotions:
        uplift = (measured or 0) if event.uplift is None else event.uplift
        for period in range(max(event.first, shape.origin), min(event.last + 1, shape.origin + count)):
            # An item's promotion and its family's are the same one.
            distance = period - shape.origin
            added[distance] = max(added[distance], uplift * event.shares.get(period, 1), key=abs)
    index = 1 + added
    if holidays.any():
        index *= holiday_indexes(holidays[None], _near_holidays_ahead(shape, count, calendar))[0]

    runs = []
    distance = 0
    for thousandths, run in groupby(np.rint(index * INDEX_UNIT).astype(np.int64).tolist()):
        length = len(list(run))
        if thousandths != INDEX_UNIT:
            runs.append([distance, length, thousandths])
        distance += length
    return runs


@lru_cache(maxsize=256)
def _near_holidays_ahead(shape: Shape, count: int, calendar: Calendar) -> Floats:
    columns = np.array([shape.column_of(shape.origin + distance, calendar) for distance in range(count)])
    return near_holidays(shape, range(shape.length, columns[-1] + 2), calendar)[:, :, columns - shape.length]
