"""From the dates of stock counts to the periods whose opening stock they are."""

from collections.abc import Collection
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from planner.files.cells.date_spellings import When
from planner.files.cells.dates import Places, settle_dates
from planner.files.cells.periods import CLOCKS_CHANGE, Dating, coarser_fault, in_weeks, is_coarser, local_day, moment_of
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Sheet, text_of
from planner.plant.periods import Calendar
from planner.plant.setting_types import Counted


class Count(NamedTuple):
    """What the date of a stock count means: above all, the period whose opening stock it is."""

    opens: int
    closing: bool
    """Whether it was given as the closing stock of the period before."""
    taken_from: datetime
    """Until then, it lies in the future."""
    is_late: bool = False
    """Whether it opens a week or month of which most had passed when it was taken."""


def settle_counts(
    places: Places, dating: Dating, sheet: Sheet, context: ReadContext
) -> tuple[dict[Cell, Count], dict[Cell, str]]:
    """What each cell's count stands for, and why any cell's is not known."""
    calendar = context.calendar
    stated = context.options.stated.counted
    dates, failed = settle_dates(places, sheet, context, in_weeks(dating, calendar))
    if dating.edge == "end" and dates and not stated:
        cure = "Use --counted end if they are, so that each opens the next period, or --counted start if not."
        sheet.fault(f"The header says that these counts are closing stock. {cure}", *places[next(iter(dates))])
        return {}, failed
    # Among the times of shifts, a spreadsheet gives midnight as a plain date.
    by_the_clock = bool(calendar.seconds) and any(when.grain == "moment" for when in dates.values())
    counts: dict[Cell, Count] = {}
    unsettled: list[tuple[Cell, str]] = []
    edges: set[Counted] = set()
    for cell, when in dates.items():
        spans_several = when.grain in ("week", "month") and is_coarser(when.grain, calendar)
        if spans_several and not (stated or context.options.as_dated):
            sheet.fault(coarser_fault(when.grain, calendar), *places[cell], cell)
            return {}, failed
        if (moment := moment_of(when, calendar)) is None:
            failed[cell] = CLOCKS_CHANGE
            continue
        has_time = _has_time_of_day(when, moment, calendar)
        period = calendar.at(moment)
        is_period_start = calendar.start(period).timestamp() == moment.timestamp()
        is_period_start = is_period_start and (when.grain, calendar.kind) != ("week", "month")
        # The setting must leave the name of a period alone, or an export would not import unchanged.
        counted = stated
        if not counted and is_period_start:
            counted = "start"
        elif not counted and has_time:
            counted = context.usual.counted
        edge = nearer_edge(moment if has_time else _middle_of(moment, calendar), context)
        if counted == "end":
            if not (has_time or by_the_clock):
                period = calendar.at(_last_moment(local_day(when, calendar), calendar))
            counts[cell] = Count(period + 1, True, calendar.start(period))
        elif counted:
            day = datetime.combine(moment.astimezone(calendar.zone), time(), calendar.zone)
            is_late = edge == "end" and not (is_period_start or calendar.has_weekdays or when.grain == "week")
            counts[cell] = Count(period, False, max(day, calendar.start(period)), is_late)
        else:
            edges.add(edge)
            unsettled.append((cell, _ask_which_edge(period, has_time, edge, calendar)))
    # One answer serves the whole sheet, so it is offered only if it suits every date that the sheet has.
    if edges == {"start"} or (edges == {"end"} and not counts):
        sheet.offers["counted"] = edges.pop()
    if unsettled:
        cell, message = unsettled[0]
        more = f" The same goes for {len(unsettled) - 1:,} more date(s)." if len(unsettled) > 1 else ""
        sheet.fault(message + more, *places[cell], cell)
    _note_an_example(counts, sheet, calendar, {cell for cell in counts if stated or dates[cell].clock != time()})
    return counts, failed


def nearer_edge(moment: datetime, context: ReadContext) -> Counted:
    """The end of its period that a moment is nearer to. A week ends with its working days."""
    calendar = context.calendar
    period = calendar.at(moment)
    length = calendar.start(period + 1) - calendar.start(period)
    if calendar.kind == "week":
        length = timedelta(days=context.working_days)
    return "end" if moment - calendar.start(period) > length / 2 else "start"


def opened_by(day: date, context: ReadContext) -> int:
    """The period whose opening stock is nearest to a count of that day."""
    calendar = context.calendar
    moment = _middle_of(datetime.combine(day, time(), calendar.zone), calendar)
    is_late = not calendar.has_weekdays and nearer_edge(moment, context) == "end"
    return calendar.containing(day) + is_late


def about_late_counts(counts: dict[Cell, Count], calendar: Calendar) -> list[str]:
    for cell, count in counts.items():
        if count.is_late:
            return [
                f"The count of {text_of(cell)!r} is taken as the opening stock of {calendar.label(count.opens)}, "
                f"though most of that {calendar.noun} had passed. What was sold before the count comes off it a second "
                "time. Unless it is the opening stock, take it back, and import it with --counted end."
            ]
    return []


def about_another_title(
    title: str, days: Collection[date], counts: Collection[Count], context: ReadContext
) -> list[str]:
    """For counts that were dated by --period, on a sheet whose title names one of these days."""
    calendar = context.calendar
    fitting = {opened_by(day, context) for day in days}
    if calendar.has_weekdays:
        # A day's count may well be its closing stock, or that of any of its shifts.
        spans = [(calendar.containing(day), calendar.first_from(day + timedelta(days=1))) for day in days]
        fitting = {count.opens for count in counts for first, last in spans if first <= count.opens <= last}
    for count in counts:
        if count.opens not in fitting:
            return [
                f"The title says {title!r}, but the counts are taken as the opening stock of "
                f"{calendar.label(count.opens)}. To go by the title, leave out --period."
            ]
    return []


def _middle_of(day: datetime, calendar: Calendar) -> datetime:
    """A count with no time of day may have been taken at any."""
    return day if calendar.seconds else day + timedelta(hours=12)


def _has_time_of_day(when: When, moment: datetime, calendar: Calendar) -> bool:
    if calendar.seconds:
        return when.grain == "moment"
    return time() not in (when.clock.replace(tzinfo=None), moment.astimezone(calendar.zone).time())


def _last_moment(when: When, calendar: Calendar) -> datetime:
    after = when.day + timedelta(days={"week": 7, "month": 31}.get(when.grain, 1))
    last = (after.replace(day=1) if when.grain == "month" else after) - timedelta(days=1)
    return datetime.combine(last, time.max, calendar.zone)


def _ask_which_edge(period: int, has_time: bool, edge: Counted, calendar: Calendar) -> str:
    noun = calendar.noun
    return (
        f"This count lies inside the {noun} that starts at {calendar.label(period)}. Use --counted start if it is "
        f"that {noun}'s opening stock, or --counted end if it is its closing stock, which opens the next. "
        f"It is nearer the {edge}. "
        + ("The setting counted does the same." if has_time else f"Or date it as the {noun} that it opens.")
    )


def _note_an_example(counts: dict[Cell, Count], sheet: Sheet, calendar: Calendar, placed: set[Cell]) -> None:
    cell = next((cell for cell in counts if cell in placed), None)
    if cell is not None:
        count = counts[cell]
        closes = f"the closing stock of {calendar.label(count.opens - 1)}, and so " if count.closing else ""
        sheet.notes.append(f"Counts: {text_of(cell)!r} is {closes}the opening stock of {calendar.label(count.opens)}.")
