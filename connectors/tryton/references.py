"""A production's reference, or the note on a purchase line, says which decision it carries out."""

import re
from datetime import date

PREFIX = "planner/"


def key_of(period: date, item: str) -> str:
    return f"{period}/{item}"


def reference_of(period: date, item: str) -> str:
    return PREFIX + key_of(period, item)


def period_in(reference: str | None, item: str | None = None) -> date | None:
    """The period that a reference names, or None if the connector did not write it, or wrote it for another item."""
    match = re.match(rf"{PREFIX}(\d{{4}}-\d\d-\d\d)/(.*)", reference or "")
    if not match or item not in (None, match[2]):
        return None
    try:
        return date.fromisoformat(match[1])
    except ValueError:
        return None
