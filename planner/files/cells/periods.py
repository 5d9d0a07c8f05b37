"""From a column's dates to the plant's periods. Dates that are finer or coarser than those need a flag."""

from datetime import datetime, time, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

from planner.files.cells.date_spellings import Grain, InWeeks, When
from planner.files.cells.dates import Places, Reading, settle_dates
from planner.files.options import ReadContext
from planner.files.sheets import Cell, Sheet
from planner.plant.kinds import KINDS
from planner.plant.periods import Calendar

_DAYS = {"moment": 0, "day": 1, "week": 7, "month": 31}
_WHICH_END = (
    "These weeks are dated at a weekend, which could be their first day or their last. "
    "Say which with --weeks start or --weeks end, or head the column Week starting or Week ending."
)
CLOCKS_CHANGE = "The clocks change at this local time. Write it in UTC, as in 2027-01-04T08:00:00Z."


class Dating(NamedTuple):
    """What a table's headers say of its dates."""

    grain: Grain | None = None
    """What the dates are called."""
    edge: Literal["start", "end"] | None = None
    """Which end of its week or month each is."""
    rate: Grain | None = None
    """What each figure is said to be for, as in weekly demand."""


class SettledPeriods(NamedTuple):
    periods: dict[Cell, range]
    """The periods that each cell stands for, which are several only with --spread."""
    failed: dict[Cell, str]
    """Why any cell has none."""
    are_months: bool = False
    """Whether they are months, which are still to be shared out over the plant's weeks."""


def settle_periods(places: Places, kind: str, dating: Dating, sheet: Sheet, context: ReadContext) -> SettledPeriods:
    """Turn a column of dates into periods. A fault of the whole column is left on the sheet, and gives no periods."""
    calendar = context.calendar
    options = context.options
    dates, failed = settle_dates(places, sheet, context, in_weeks(dating, calendar))
    refused = SettledPeriods({}, failed)
    dates = _as_plant_dates(dates, sheet, calendar)

    named_grain = "week" if options.weeks else dating.grain or dating.rate
    if not named_grain and dating.edge and calendar.kind == "week":
        named_grain = "week"
    seeming_grain = _apparent_grain(dates, named_grain)
    # Only demand covers the whole span up to the next date. A delivery belongs to its own day.
    covered_grain = seeming_grain if KINDS[kind].is_demand and not options.as_dated else None

    if seeming_grain == "week" and (covered_grain or calendar.kind == "week") and not options.as_dated:
        first = next(iter(dates))
        is_at_a_weekend = dates[first].grain != "week" and dates[first].day.weekday() > 4
        if edge := options.weeks or dating.edge:
            dates = {cell: _as_week(when, edge) for cell, when in dates.items()}
            sheet.notes.append(f"Each date is the {edge} of its week.")
        elif calendar.kind == "week" and covered_grain and is_at_a_weekend:
            sheet.fault(_WHICH_END, *places[first], first)
            return refused
    if dating.rate and dates and (spacing := _grain_of(dates, seeming_grain, calendar)) != dating.rate:
        cure = "Give each for the whole of its date's period, or multiply them with --scale quantity=FACTOR."
        sheet.fault(
            f"The header says that each figure is for a {dating.rate}, but the dates are by the {spacing}. {cure}"
        )
        return refused

    grains: dict[Cell, Grain] = {
        cell: when.grain if when.grain in ("week", "month") else covered_grain or "moment"
        for cell, when in dates.items()
    }
    months_in_weeks = calendar.kind == "week" and set(grains.values()) == {"month"}
    may_spread = KINDS[kind].spreads and (calendar.has_weekdays or months_in_weeks)
    if may_spread and months_in_weeks and options.spread and not options.as_dated:
        months = {cell: Calendar("month").containing(when.day) for cell, when in dates.items()}
        return SettledPeriods(
            {cell: range(month, month + 1) for cell, month in months.items()}, failed, are_months=True
        )
    return _cell_by_cell(places, dates, grains, may_spread, failed, sheet, context)


def _as_plant_dates(dates: Reading, sheet: Sheet, calendar: Calendar) -> Reading:
    """Drop times of day that the plant's periods do not tell apart, and take the ends of months for those months."""
    if not calendar.seconds:
        dates = {cell: local_day(when, calendar) for cell, when in dates.items()}
    month_ends = all(when.grain == "day" and (when.day + timedelta(days=1)).day == 1 for when in dates.values())
    if dates and month_ends and calendar.kind == "month":
        sheet.notes.append("Every date is the last of its month, and stands for that month.")
        return {cell: When(when.day.replace(day=1)) for cell, when in dates.items()}
    return dates


def _cell_by_cell(
    places: Places,
    dates: Reading,
    grains: dict[Cell, Grain],
    may_spread: bool,
    failed: dict[Cell, str],
    sheet: Sheet,
    context: ReadContext,
) -> SettledPeriods:
    calendar = context.calendar
    periods = {}
    for cell, when in dates.items():
        grain = grains[cell]
        if is_coarser(grain, calendar) and not context.options.as_dated:
            if not (context.options.spread and may_spread):
                sheet.fault(coarser_fault(grain, calendar, may_spread), *places[cell], cell)
                if may_spread:
                    sheet.offers["spread"] = True
                return SettledPeriods({}, failed)
            periods[cell] = _covered(when, grain, calendar)
            continue
        period = _period(when, calendar)
        if period is None:
            failed[cell] = CLOCKS_CHANGE
        elif context.options.sum or _starts(period, when, calendar):
            periods[cell] = range(period, period + 1)
        else:
            inside = f"This lies inside the {calendar.noun} that starts at {calendar.label(period)}."
            failed[cell] = f"{inside} Use --sum to add such rows up."
            sheet.offers["sum"] = True
    if any(len(covered) > 1 for covered in periods.values()):
        sheet.notes.append(f"Each figure is spread evenly over its {calendar.noun}s.")
    return SettledPeriods(periods, failed)


def in_weeks(dating: Dating, calendar: Calendar) -> InWeeks:
    """Say which spellings are weeks and not months, going by the header, or else by the plant's periods."""
    if dating.grain == "week":
        return "all"
    return "numbers" if not dating.grain and calendar.kind == "week" else None


def _as_week(when: When, edge: str) -> When:
    if when.grain == "week":
        return when
    return When(when.day - timedelta(days=6 if edge == "end" else 0), "week")


def _grain_of(dates: Reading, seeming: Grain | None, calendar: Calendar) -> str:
    """A lone date is taken for a period of the plant."""
    written = next(iter(dates.values())).grain
    if written in ("week", "month"):
        return written
    days = sorted({when.day for when in dates.values()})
    if calendar.has_weekdays or any((later - day).days < 7 for day, later in pairwise(days)):
        return seeming or calendar.noun
    return seeming if seeming in ("week", "month") else calendar.kind


def local_day(when: When, calendar: Calendar) -> When:
    """Turn a moment into its day in the plant's time zone."""
    if when.grain != "moment":
        return when
    # Midnight with an offset is a date that a program dressed up as a time.
    if when.clock.tzinfo and when.clock.replace(tzinfo=None) != time():
        return When(when.moment.astimezone(calendar.zone).date())
    return When(when.day)


def is_coarser(grain: Grain, calendar: Calendar) -> bool:
    length = calendar.seconds / 86_400 if calendar.seconds else _DAYS[calendar.kind]
    return _DAYS[grain] > length


def _apparent_grain(dates: Reading, named: Grain | None) -> Grain | None:
    """What full dates seem to stand for: a monthly table is usually dated on the 1st."""
    if any(when.clock.replace(tzinfo=None) != time() for when in dates.values()):
        return None
    days = sorted({when.day for when in dates.values()})
    for edge in (0, 1):
        if all((day + timedelta(days=edge)).day == 1 for day in days) and (len(days) > 1 or named == "month"):
            return "month"
    if len({day.weekday() for day in days}) == 1 and (len(days) > 2 or named == "week"):
        return "week"
    return "day" if all(when.grain == "day" for when in dates.values()) else None


def coarser_fault(grain: Grain, calendar: Calendar, may_spread: bool = False) -> str:
    spread = "--spread to share each out evenly, " if may_spread else ""
    return (
        f"These figures seem to be by the {grain}, but the plant plans by the {calendar.noun}. Give them by "
        f"the {calendar.noun}, or use {spread}--as-dated if each really belongs to its first {calendar.noun} alone."
    )


def _covered(when: When, grain: Grain, calendar: Calendar) -> range:
    first = when.day.replace(day=1) if grain == "month" else when.day
    after = first + timedelta(days=_DAYS[grain])
    return range(calendar.first_from(first), calendar.first_from(after.replace(day=1) if grain == "month" else after))


def moment_of(when: When, calendar: Calendar) -> datetime | None:
    """Return a date as a moment in the plant's time zone, or None if a change of the clocks makes it two."""
    if not calendar.seconds and when.clock.replace(tzinfo=None) == time():
        return datetime.combine(when.day, time(), calendar.zone)
    if when.clock.tzinfo:
        return when.moment
    moment = when.moment.replace(tzinfo=calendar.zone)
    return None if calendar.seconds and moment.utcoffset() != moment.replace(fold=1).utcoffset() else moment


def _period(when: When, calendar: Calendar) -> int | None:
    """Return the period that holds a date, or None if a change of the clocks leaves that open."""
    if calendar.seconds:
        moment = moment_of(when, calendar)
        return None if moment is None else calendar.at(moment)
    if (when.grain, calendar.kind) == ("week", "week"):
        # A week that starts on another day than Monday is the plant's week that has most of its days.
        return calendar.containing(when.day + timedelta(days=3))
    return calendar.containing(when.day)


def _starts(period: int, when: When, calendar: Calendar) -> bool:
    """Tell whether a date names the period, and does not merely lie inside it."""
    if calendar.seconds:
        moment = moment_of(when, calendar)
        return moment is not None and calendar.start(period).timestamp() == moment.timestamp()
    if when.grain == "week" and calendar.kind in ("week", "month"):
        return calendar.kind == "week"
    return calendar.first_day(period) == when.day
