"""Forecast consumption: an order uses up its own period's forecast, then earlier periods', and then later ones'."""

from collections.abc import Mapping
from datetime import timedelta
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from planner.plant.periods import Calendar
from planner.plant.series import NOTHING, Series
from planner.plant.setting_types import ConsumeWithin

MARGIN_KINDS = ("forecasts", "actuals", "orders")


class Consumption(NamedTuple):
    """How far one item's orders reach, and the rows that are read only for that. Offsets count from its decision."""

    within: ConsumeWithin
    calendar: Calendar
    forecasts: Series = NOTHING
    """Those before its stock's projection begins, and those after its window. So are the next two."""
    actuals: Series = NOTHING
    orders: Series = NOTHING

    def with_margins(self, kind: str, rows: Series) -> "Consumption":
        margins = {name: rows if name == kind else getattr(self, name) for name in MARGIN_KINDS}
        return Consumption(self.within, self.calendar, **margins)

    def taken(
        self,
        period: int,
        forecasts: Mapping[int, int],
        actuals: Mapping[int, int],
        ordered: Mapping[int, int],
    ) -> dict[int, int]:
        """Return what other periods' orders and sales take of each period's forecast. The margins are added here."""
        left = {**forecasts, **self.forecasts.by_offset()}
        sold = dict(ordered)
        for offset, units in self.orders.by_offset().items():
            sold[offset] = sold.get(offset, 0) + units
        sold |= {**actuals, **self.actuals.by_offset()}

        excess = {}
        for offset, units in sold.items():
            # What was sold before the forecasts begin says nothing about them.
            if offset < 0 and offset not in left:
                continue
            own = min(units, left.get(offset, 0))
            if own:
                left[offset] -= own
            if units > own:
                excess[offset] = units - own

        taken: dict[int, int] = {}
        for offset, units in sorted(excess.items()):
            first, last = reach_of(self.within, self.calendar, period + offset)
            earlier = range(offset - 1, first - period - 1, -1)
            later = range(offset + 1, last - period + 1)
            for other in chain(earlier, later):
                if share := min(units, left.get(other, 0)):
                    left[other] -= share
                    taken[other] = taken.get(other, 0) + share
                    units -= share
                    if not units:
                        break
        return taken


@lru_cache(maxsize=4096)
def reach_of(within: ConsumeWithin, calendar: Calendar, period: int) -> tuple[int, int]:
    """Return the first and the last period whose forecasts an order in a period can use up.

    A period belongs to the week or the month in which it starts.
    """
    if not isinstance(within, str):
        back, forward = within
        return period - back, period + forward
    day = calendar.first_day(period)
    if within == "week":
        start = day - timedelta(days=day.weekday())
        next_start = start + timedelta(days=7)
    else:
        start = day.replace(day=1)
        next_start = (start + timedelta(days=31)).replace(day=1)
    return calendar.first_from(start), calendar.first_from(next_start) - 1


def bearing_on(within: ConsumeWithin, calendar: Calendar, first: int, last: int) -> tuple[int, int]:
    """Return the first and the last period whose orders and forecasts bear on those from `first` to `last`."""
    if isinstance(within, str):
        return reach_of(within, calendar, first)[0], reach_of(within, calendar, last)[1]
    # An order that reaches forward into the span has first used up what lies behind it.
    back, forward = within
    return first - forward - back, last + back
