"""The cells from, to and days, which say when a row applies."""

import re
from collections.abc import Sequence
from datetime import timedelta

from planner.files.cells.date_spellings import When
from planner.plant.periods import Calendar, timestamp
from planner.plant.tables import HOLIDAY, WEEKDAYS

_FULL_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "holidays")


def edge_of(when: When, calendar: Calendar, at_end: bool) -> str:
    """Return a date as the stored start or end of a range. A week or month ends on its last day."""
    if when.grain == "moment" and calendar.seconds:
        moment = when.moment if when.clock.tzinfo else when.moment.replace(tzinfo=calendar.zone)
        return timestamp(moment).replace(".000Z", "Z")
    if at_end and when.grain == "month":
        return str((when.day + timedelta(days=31)).replace(day=1) - timedelta(days=1))
    return str(when.day + timedelta(days=6 if at_end and when.grain == "week" else 0))


def days_in(text: str) -> Sequence[str]:
    """Days in their short names. A word that is no day is kept, for the rule's check to name."""

    def short(word: str) -> str:
        names = zip(_FULL_DAYS, (*WEEKDAYS, HOLIDAY), strict=True)
        return next((name for full, name in names if len(word) > 1 and full.startswith(word)), word)

    text = re.sub(r"weekends?", "sat-sun", re.sub(r"weekdays", "mon-fri", text.lower()))
    days: list[str] = []
    for word in filter(None, re.split(r"[\s,;/|+.]+", re.sub(r"\s*[-–]\s*", "-", text))):
        first, _, last = map(short, word.partition("-"))
        if first in WEEKDAYS and last in WEEKDAYS:
            week = (WEEKDAYS * 2)[WEEKDAYS.index(first) :]
            days += week[: week.index(last) + 1]
        else:
            days.append(short(word))
    return days
