"""Periods, counts and lists as a sentence names them."""

from collections.abc import Sequence

from planner.plant.periods import Calendar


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


def spoken_span(calendar: Calendar, first: int, last: int, today: int) -> str:
    """One period or a run of them, such as "March 2026 to May 2026"."""
    if first == last:
        return spoken(calendar, first, today)
    return f"{spoken(calendar, first, today)} to {spoken(calendar, last, today)}"


def spoken_time(calendar: Calendar, first: int, last: int, today: int) -> str:
    """The same with its preposition, such as "on 4 January"."""
    preposition = "from" if first != last else "on" if calendar.kind == "day" else "in"
    return f"{preposition} {spoken_span(calendar, first, last, today)}"


def rate(units: float, calendar: Calendar) -> str:
    """Units a period, such as "18 a day". A small figure keeps a decimal."""
    decimals = 0 if units >= 10 or units == 0 else 1
    return f"{units:,.{decimals}f} a {calendar.noun}"


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the plural if need be."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def first_few(names: Sequence[str], most: int = 3) -> str:
    """The first names of a list, and how many more there are."""
    shown = ", ".join(names[:most])
    more = len(names) - most
    return f"{shown} and {more:,} more" if more > 0 else shown
