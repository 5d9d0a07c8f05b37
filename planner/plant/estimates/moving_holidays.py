"""The dates of the holidays that move through the calendar, and how much of each period lies near them."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from planner.model.forecasting.arrays import Floats

# Singapore keeps all four. Each has the names that it goes by there, and the days from then to the holiday itself.
_HOLIDAYS = {
    "Easter": (("Good Friday",), 2),
    "the lunar New Year": (("Chinese New Year",), 0),
    "Eid al-Fitr": (("Eid al-Fitr", "Hari Raya Puasa"), 0),
    "Diwali": (("Diwali", "Deepavali"), 0),
}
# The first and last day of each stretch that gets a lift of its own, counted from the holiday.
_WEEKS = ((-20, -14), (-13, -7), (-6, 0), (1, 7))
# Months are too long to tell those weeks apart. So each of these is tried as a holiday of its own.
_IN_MONTHS = ((0, 0), (-13, 0), (-27, 0))


def shares_near_holidays(first_days: Sequence[int], are_months: bool) -> Floats:
    """Return holidays × stretches × periods. `first_days` are ordinals, with one more for the end of the last."""
    stretches = _IN_MONTHS if are_months else _WEEKS
    starts = np.array(first_days[:-1])
    ends = np.maximum(first_days[1:], starts + 1)
    shares = np.zeros((len(_HOLIDAYS), len(stretches), len(starts)))
    years = range(date.fromordinal(first_days[0]).year, date.fromordinal(first_days[-1]).year + 2)
    for holiday, days in enumerate(zip(*map(_days_in, years), strict=True)):
        for day in (day for in_year in days for day in in_year):
            for stretch, (first, last) in enumerate(stretches):
                days_within = np.minimum(ends, day + last + 1) - np.maximum(starts, day + first)
                shares[holiday, stretch] += days_within.clip(0) / (ends - starts)
    return shares.reshape(-1, 1, len(starts)) if are_months else shares


@lru_cache(maxsize=64)
def _days_in(year: int) -> list[list[int]]:
    """Return each holiday's first day, as an ordinal. Eid can come twice in a year."""
    import holidays

    calendar = holidays.country_holidays("SG", years=year, observed=False, language="en_US")
    found = []
    for names, days_later in _HOLIDAYS.values():
        days = {day for name in names for day in calendar.get_named(name)}
        found.append([day.toordinal() + days_later for day in sorted(days) if day - timedelta(days=1) not in days])
    return found
