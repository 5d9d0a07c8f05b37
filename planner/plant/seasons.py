"""Ceilings from past demand: the highest of the same season in recent years, plus a margin."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from fractions import Fraction
from math import ceil

from planner.plant.periods import Calendar


def seasonal_ceilings(
    actuals: Mapping[int, int], periods: range, calendar: Calendar, margin: Fraction, years: int
) -> list[int]:
    """A ceiling for each of the periods, from actuals before them. There must be at least one.

    A season that was never seen gets the highest demand of any.
    """
    known = sorted(actuals)
    quantities = [actuals[period] for period in known]
    # The true length of a year, since weeks and days drift against the seasons.
    year = Fraction(12) if calendar.kind == "month" else calendar.per_year * Fraction(1461, 1460)
    year = Fraction(1461, 28) if calendar.kind == "week" else year
    either_side, highest, ceilings = int(year / 26), max(quantities), []
    for period in periods:
        nearest = max(1, ceil((period - either_side - known[-1]) / year))
        seen: list[int] = []
        for back in range(nearest, nearest + years):
            middle = period - round(back * year)
            seen += quantities[bisect_left(known, middle - either_side) : bisect_right(known, middle + either_side)]
        ceilings.append(ceil(max(seen, default=highest) * (1 + margin)))
    return ceilings
