"""Settling the dates of a whole column: one order for all its cells, or a refusal."""

import re
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from typing import TypeVar

from planner.files.cells.date_spellings import ORDERS, InWeeks, When, readings
from planner.files.cells.date_traps import traps, with_lost_zeros
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Sheet, text_of
from planner.plant.setting_types import DateOrder

# Where a distinct cell first stands: its row and column.
Places = Mapping[Cell, tuple[int, str]]
Reading = dict[Cell, When]
_Convention = TypeVar("_Convention")
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CURE = "Say which with --date-order dmy, mdy or ymd, or the setting date_order."


def settle_dates(
    places: Places, sheet: Sheet, context: ReadContext, in_weeks: InWeeks = None, are_periods: bool = True
) -> tuple[Reading, dict[Cell, str]]:
    """Return each cell's date, and why any cell has none. A column that reads two ways is a fault of the sheet."""
    restored = with_lost_zeros(places)
    possible: dict[Cell, dict[DateOrder, When]] = {}
    failed = {}
    for cell in places:
        if by_order := readings(restored.get(cell, cell), in_weeks):
            possible[cell] = by_order
        elif text_of(cell):
            failed[cell] = "This is not a date. Write one such as 2027-01-04."
        else:
            failed[cell] = "The date is blank. Fill it in."

    stated = context.options.stated.date_order
    orders = [stated] if stated else best_conventions(ORDERS, possible.values())
    for cell in [cell for cell in possible if orders[0] not in possible[cell]]:
        rule = "--date-order says" if stated else "the rest of the column is"
        failed[cell] = f"This is no date when read {_WORDS[orders[0]]}, as {rule}. Write all the dates alike."
        del possible[cell]
    options = {order: {cell: by_order[order] for cell, by_order in possible.items()} for order in orders}
    options, reason = _narrowed(options, context, are_periods)

    order, reading = next(iter(options.items()))
    if rival := next((other for other in options.values() if other != reading), None):
        cell = next(cell for cell in reading if reading[cell] != rival[cell])
        sheet.fault(f"This could be {reading[cell].day} or {rival[cell].day}. {_CURE}", *places[cell], cell)
        return {}, failed
    if trap := next(traps(reading, restored, context), None):
        cell, message = trap
        sheet.fault(message, *places[cell], cell)
        return {}, failed

    # The example in the note is one that shows the order, if any does.
    showing_the_order = (
        cell for cell, by_order in possible.items() if len(by_order) < len(ORDERS) or len(set(by_order.values())) > 1
    )
    if (example := next(showing_the_order, None)) is not None:
        sheet.notes.append(f"Dates: {_WORDS[order]}{reason}, so {text_of(example)!r} is {reading[example].day}.")
    elif example := next((cell for cell in reading if text_of(cell)[:10] != str(reading[cell].day)), None):
        sheet.notes.append(f"Dates: {text_of(example)!r} is {reading[example].day}.")
    return reading, failed


def best_conventions(
    conventions: Sequence[_Convention], valid: Collection[Container[_Convention]]
) -> list[_Convention]:
    """Return the date orders or decimal marks that suit every cell, or else the one that suits most.

    `valid` has, for each cell, those under which it can be read.
    """
    suiting_all = [convention for convention in conventions if all(convention in cell for cell in valid)]
    return suiting_all or [max(conventions, key=lambda convention: sum(convention in cell for cell in valid))]


def _narrowed(
    options: dict[DateOrder, Reading], context: ReadContext, are_periods: bool
) -> tuple[dict[DateOrder, Reading], str]:
    """Drop the readings that the settings or the column as a whole rule out, and say what did."""
    calendar = context.calendar
    reason = ""

    def keep(why: str, test: Callable[[DateOrder, Collection[When]], bool]) -> None:
        nonlocal options, reason
        kept = {order: reading for order, reading in options.items() if test(order, reading.values())}
        if kept and len(kept) < len(options):
            options = kept
            reason = f" ({why})"

    def density(dates: Collection[When]) -> float:
        periods = {calendar.containing(when.day) for when in dates}
        return len(periods) / (max(periods) - min(periods) + 1)

    def years_away(dates: Collection[When]) -> float:
        return max(abs((when.day - context.today).days) for when in dates) / 365

    first = next(iter(options.values()))
    open_cells = [cell for cell, when in first.items() if any(reading[cell] != when for reading in options.values())]
    if not open_cells:
        return options, reason
    keep("as in the settings", lambda order, _: order == context.usual.date_order)
    if all(re.match(r"\d+\.\d+\.\d{4}", text_of(cell)) for cell in open_cells):
        keep("as dates with dots are", lambda order, _: order == "dmy")
    if are_periods and not calendar.has_weekdays and not context.options.sum:
        keep(
            f"only then does each start a {calendar.noun}",
            lambda _, dates: all(calendar.first_day(calendar.containing(when.day)) == when.day for when in dates),
        )
    # With two-digit years, 04-Jan-27 and 05-Jan-27 could be a year apart in 2004 and 2005.
    if "ymd" in options and len(options) > 1:
        others = [reading.values() for order, reading in options.items() if order != "ymd"]
        year_first = density(options["ymd"].values())
        year_last = max(map(density, others))
        if max(year_first, year_last) >= 0.6 and min(year_first, year_last) < 0.1:
            keep("only then do they follow each other", lambda order, _: (order == "ymd") == (year_first > year_last))
        elif years_away(options["ymd"].values()) > 3 and min(map(years_away, others)) < 1:
            keep("only then are they near today", lambda order, _: order != "ymd")
    return options, reason
