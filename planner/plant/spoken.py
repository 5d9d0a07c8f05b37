"""Periods and lists as a sentence names them."""

from collections.abc import Sequence

from planner.plant.periods import Calendar

_MOST_NAMED = 3


def spoken(calendar: Calendar, period: int, today: int) -> str:
    """A period in words, such as "the week of 4 January". The year is left out if it is today's."""
    if calendar.seconds:
        return calendar.label(period)
    day = calendar.first_day(period)
    if calendar.kind == "month":
        return f"{day:%B %Y}"
    date = f"{day.day} {day:%B}"
    if day.year != calendar.first_day(today).year:
        date += f" {day.year}"
    return f"the week of {date}" if calendar.kind == "week" else date


def first_few(names: Sequence[str]) -> str:
    """The first names of a list, and how many more there are."""
    shown = ", ".join(names[:_MOST_NAMED])
    more = len(names) - _MOST_NAMED
    return f"{shown} and {more:,} more" if more > 0 else shown
