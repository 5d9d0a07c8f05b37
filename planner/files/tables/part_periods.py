"""Sales that were added up into weeks or months, of which the file may hold only a part."""

from collections.abc import Mapping

from planner.files.cells.date_spellings import readings
from planner.files.options import ReadContext
from planner.files.sheets import Cell

# Days without a sale at an end of a period that are nothing unusual, such as a weekend.
_QUIET_DAYS = {"week": 2, "month": 5}


def part_periods(periods: Mapping[Cell, range], context: ReadContext) -> list[str]:
    """Return the labels of the file's first and last period, if it seems to have only some of their days."""
    calendar = context.calendar
    covered = {span[0] for span in periods.values()}
    if calendar.kind not in _QUIET_DAYS or len(periods) <= len(covered):
        return []
    first = min(covered)
    last = max(covered)
    partial = []
    for period in dict.fromkeys((first, last)):
        cells = [cell for cell, span in periods.items() if span[0] == period]
        possible_days = (when.day for cell in cells for when in readings(cell).values())
        days = [day for day in possible_days if calendar.containing(day) == period]
        if not days:
            continue
        days_before = (min(days) - calendar.first_day(period)).days if period == first else 0
        days_after = (calendar.first_day(period + 1) - max(days)).days - 1 if period == last else 0
        if period == calendar.containing(context.today) or max(days_before, days_after) > _QUIET_DAYS[calendar.kind]:
            partial.append(calendar.label(period))
    return partial
