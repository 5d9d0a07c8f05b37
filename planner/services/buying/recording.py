"""Storing supply lines that a buyer has entered, as an import in the buyer's name."""

import re
from collections.abc import Sequence
from datetime import date
from typing import cast

from planner.plant.errors import InputError
from planner.plant.kinds import KINDS
from planner.plant.orders.lines import SupplyLine
from planner.plant.periods import FIRST_YEAR, LAST_YEAR
from planner.plant.tables import MAX_NAME_LENGTH, OwnedTable
from planner.services.buying.entries import Recorded, placed_line
from planner.services.inputs.from_web import enter
from planner.services.inputs.storing import Source
from planner.services.runtime.open_plant import Plant
from planner.services.solving.groups import Turn
from planner.store import audit, notices

_KIND = KINDS["supply_orders"]
# A due date that is further back than this is more likely a slip than a late delivery.
_MOST_DAYS_PAST = 31


def record(
    plant: Plant,
    turn: Turn,
    lines: Sequence[SupplyLine],
    message: str,
    author: str,
    doubts: Sequence[str],
    is_receipt: bool = False,
) -> Recorded:
    """Store the lines as they are to stand, and revise the decisions that this changes."""
    rows = []
    for line in lines:
        cells = line._asdict() | {"received_on": today(plant) if is_receipt else None}
        rows.append(tuple(None if cells[name] is None else str(cells[name]) for name in _KIND.header))
    table = OwnedTable(_KIND.name, rows, lacks=frozenset() if is_receipt else frozenset({"received_on"}))
    last_record, _ = audit.head(turn.tx)
    report = enter(plant, turn, [table], Source("the buyer's desk", author), plant.period())
    # Most orders are as planned, and a decision that rightly stands is no news.
    raised = notices.in_period(turn.tx, plant.calendar.label(plant.period()))
    outdated = {notice.item for notice in raised if notice.kind == "not_revised"}
    return Recorded(
        lines=list(map(placed_line, lines)),
        message=message,
        seq=report["seq"],
        warnings=[*doubts, *report["warnings"]],
        decisions=[each for each in report["decisions"] if cast(int, each["audit_seq"]) > last_record],
        not_revised=[each for each in report["not_revised"] if each["item"] in outdated],
    )


def nothing_to_record(message: str) -> Recorded:
    return Recorded(lines=[], message=message, seq=None, warnings=[], decisions=[], not_revised=[])


def today(plant: Plant) -> str:
    """Return the local date; or the present period, where periods have a fixed length."""
    calendar = plant.calendar
    return calendar.label(plant.period()) if calendar.seconds else str(plant.clock().astimezone(calendar.zone).date())


def due_in(plant: Plant, period: int) -> str:
    """Return the due date for a delivery in a period. The present one may have begun days ago."""
    return max(plant.calendar.label(period), today(plant))


def checked_date(plant: Plant, text: str) -> str:
    """Return a due date as the table holds it. Raises InputError."""
    calendar = plant.calendar
    if calendar.seconds and ":" in text:
        return calendar.label(calendar.holding(text))
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        day = date.min
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(f"The due date {text!r} is not a date. Write it as {today(plant)}.")
    return str(day)


def about_due_date(plant: Plant, due: str) -> list[str]:
    """Warn of a due date that a buyer has entered, if it is long past."""
    days = (date.fromisoformat(today(plant)[:10]) - date.fromisoformat(due[:10])).days
    if days <= _MOST_DAYS_PAST:
        return []
    return [f"The due date {due} was {days:,} days ago, so the line is expected now. Check the month and year."]


def is_plain(text: str) -> bool:
    """Say whether a table could hold the text as a name."""
    return not re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffd]", text)


def checked_name(what: str, text: str) -> str:
    """Return an order's number or a position as the table holds it. Raises InputError."""
    name = text.strip(" ")
    if not 0 < len(name) <= MAX_NAME_LENGTH or not is_plain(name):
        raise InputError(f"Give the {what} as plain text, of at most {MAX_NAME_LENGTH} characters.")
    return name
