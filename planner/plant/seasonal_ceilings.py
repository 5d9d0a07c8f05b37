"""Ceilings from past demand: the highest of the same season in recent years, at today's level, plus a margin."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from fractions import Fraction
from math import ceil

from planner.plant.periods import Calendar

DEFAULT_YEARS = 3
# For ceilings that are derived from errors instead: the chance that a period's demand breaks one.
# A decision leans on ten or so, and should be wrong once in a hundred at most.
DEFAULT_RISK = 0.001
LEAST_RISK = 1e-6
MOST_RISK = 0.5


def seasonal_ceilings(
    actuals: Mapping[int, int], periods: range, calendar: Calendar, margin: Fraction, years: int
) -> list[int]:
    """A ceiling for each of the periods, from actuals before them. There must be at least one.

    A season that was never seen gets the highest demand of any.
    """
    known = sorted(actuals)
    quantities = [actuals[period] for period in known]
    # The true length of a year, since weeks and days drift against the seasons.
    lengths = {"month": Fraction(12), "week": Fraction(1461, 28)}
    year = lengths.get(calendar.kind, calendar.per_year * Fraction(1461, 1460))

    def between(first: int, last: int) -> list[int]:
        return quantities[bisect_left(known, first) : bisect_right(known, last)]

    last_known = known[-1]
    # The mean demand of the last year, of the one before it, and so on.
    levels = []
    for age in range(years):
        demand = between(last_known - round((age + 1) * year) + 1, last_known - round(age * year))
        # Part of a year would show its season, not its level.
        levels.append(Fraction(sum(demand), len(demand)) if len(demand) > year * 0.6 else None)
    growth_since = [levels[0] / level if level and levels[0] else Fraction(1) for level in levels]

    fortnight = int(year / 26)
    highest = Fraction(max(quantities))
    ceilings = []
    for period in periods:
        years_back = max(1, ceil((period - fortnight - last_known) / year))
        peaks = []
        for age in range(years):
            middle = period - round((years_back + age) * year)
            if season := between(middle - fortnight, middle + fortnight):
                peaks.append(max(season) * growth_since[age])
        ceilings.append(ceil(max(peaks, default=highest) * (1 + margin)))
    return ceilings
