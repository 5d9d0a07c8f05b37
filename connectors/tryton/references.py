"""A production's reference says which decision it carries out."""

import re
from datetime import date

PREFIX = "planner/"


def reference_of(period: date, item: str) -> str:
    return f"{PREFIX}{period}/{item}"


def period_in(reference: str | None) -> date | None:
    """The period that a reference names, or None for a production that the connector did not create."""
    match = re.match(rf"{PREFIX}(\d{{4}}-\d\d-\d\d)/", reference or "")
    try:
        return date.fromisoformat(match[1]) if match else None
    except ValueError:
        return None
