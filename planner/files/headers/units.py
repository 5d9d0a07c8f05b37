"""From the unit that a header names to the unit that a column is stored in: converted, or asked about."""

import re
from fractions import Fraction
from typing import NamedTuple

from planner.files.headers.words import COUNTING, MONEY, VALUE, Wording, first_word_in, vocabulary, wording_of, words_of
from planner.files.options import ReadContext
from planner.plant.kinds import Column

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_DAYS = {"day": Fraction(1), "week": Fraction(7), "month": Fraction(30)}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_SMALL_CHANGE = vocabulary("cent cents pence ct")
_SUMMARY = re.compile(r"(distinct )?(count|average|max|min|anzahl|mittelwert|nombre|moyenne) (of|von|de) ")
_BATCHES = vocabulary("batch batches lot lots")


class Doubt(NamedTuple):
    """A unit that only a person can convert, and so a question to ask."""

    said: str
    """What the header says that the stored figures must not be."""
    meant: str
    likely: Fraction | None = None
    """The factor to offer."""
    scales: bool = True
    """Whether any one factor could convert them."""


def factor_for(header: str, column: Column, context: ReadContext) -> Fraction | Doubt:
    """What the figures under this header must be multiplied by."""
    wording = wording_of(header)
    if wording.running:
        return Doubt("that they are running totals", "each period's own", scales=False)
    if column.measure == "periods":
        return _as_periods(wording, column, context)
    if column.measure in ("hours a period", "by the hour"):
        return _hourly(header, wording, column, context)
    if wording.share:
        if column.measure == "units a unit":
            return Doubt("percent", "units", Fraction(1, 100))
        return Doubt("percent", "money" if column.measure == "money" else "units", scales=False)
    if column.measure == "money" and (word := first_word_in(header, _SMALL_CHANGE)):
        return Doubt(repr(word), "in the currency of all the other costs", Fraction(1, 100))
    if wording.times:
        return Doubt(f"that each figure counts {wording.times:,}", "single units", Fraction(wording.times))
    if column.measure != "money" and (word := first_word_in(header, MONEY)):
        return Doubt(repr(word), "units, not money")
    if wording.span and column.measure != "units in its own period":
        ratio = periods_in(wording.span, context)
        if column.measure == "units":
            return Doubt(f"{wording.span}s", "units")
        if ratio != 1:
            return Doubt(f"a {wording.span}", f"for one {context.calendar.noun}", _share_of(wording.span, context))
    if wording.per and column.measure not in ("money", "units a unit"):
        return Doubt(f"per {wording.per:,}", "units")
    return Fraction(1, wording.per or 1)


def pivot_doubt(title: str) -> Doubt | None:
    """A pivot table names its figures in its corner, as in Sum of Revenue or Count of Qty."""
    words = " ".join(words_of(title))
    is_money = first_word_in(title, MONEY) or (first_word_in(title, VALUE) and not first_word_in(title, COUNTING))
    if _SUMMARY.match(words):
        return Doubt(repr(title), "sums of units", scales=False)
    if is_money and re.match(r"(sum|summe|somme|suma) (of|von|de) ", words):
        return Doubt(repr(title), "units, not money")
    return None


def periods_in(span: str, context: ReadContext) -> Fraction | None:
    """Return how many of the plant's periods a length of time has, or None if that varies."""
    calendar = context.calendar
    if calendar.kind == "month":
        return Fraction(_MONTHS[span]) if span in _MONTHS else None
    if span == "shift" and calendar.seconds:
        return Fraction(1)
    return Fraction(_SECONDS[span], calendar.seconds or _SECONDS[calendar.kind]) if span in _SECONDS else None


def _share_of(span: str, context: ReadContext) -> Fraction | None:
    """How much of a rate for this span falls in one period, going by the days that the plant works."""
    week = Fraction(context.working_days)
    days = {"day": Fraction(1), "week": week, "month": week * 52 / 12, "quarter": week * 13, "year": week * 52}
    if span in days and context.calendar.kind in days:
        return days[context.calendar.kind] / days[span]
    return 1 / ratio if (ratio := periods_in(span, context)) else None


def _as_periods(wording: Wording, column: Column, context: ReadContext) -> Fraction | Doubt:
    in_working_days = context.working_leads and column.name == "lead_time"
    noun = f"working {context.calendar.noun}" if in_working_days else context.calendar.noun
    meant = f"counted in the plant's {noun}s"
    if wording.span is None:
        return Doubt("percent", meant) if wording.share else Fraction(1)
    ratio = periods_in(wording.span, context)
    if ratio is None or (wording.working and not in_working_days) or (in_working_days and ratio != 1):
        likely = None
        is_in_days = wording.span in _DAYS and context.calendar.kind in _DAYS
        if is_in_days and ratio is None and not (wording.working or in_working_days):
            likely = _DAYS[wording.span] / _DAYS[context.calendar.kind]
        return Doubt(f"working {wording.span}s" if wording.working else f"{wording.span}s", meant, likely)
    return ratio


def _hourly(header: str, wording: Wording, column: Column, context: ReadContext) -> Fraction | Doubt:
    a_period = column.measure == "hours a period"
    meant = f"hours in one period, which is a {context.calendar.kind}" if a_period else column.name
    for word in words_of(header):
        unit = wording_of(f"in {word}")
        if unit.times or word in _SMALL_CHANGE | _BATCHES or (word.isdigit() and len(word) > 1):
            return Doubt(repr(word), meant)
        if unit.span not in (None, "hour") and not (a_period and periods_in(unit.span or "", context) == 1):
            is_time = unit.span in ("minute", "second") and "hours" in column.name.split("_")
            return Doubt(repr(word), meant, Fraction(_SECONDS[unit.span or ""], 3600) if is_time else None)
    return Fraction(1)


def question(doubt: Doubt, ours: str, speaker: str = "The header") -> str:
    """Word a doubt as a fault, with the flags that answer it."""
    offer = f", or say what to multiply them by with --scale {ours}={doubt.likely or 'FACTOR'}" if doubt.scales else ""
    cure = "Convert them and rename the column" if speaker == "The header" else "Export them that way"
    return (
        f"{speaker} says {doubt.said}, but the figures must be {doubt.meant}. {cure}{offer}. "
        f"If they are right as they stand, use --scale {ours}=1."
    )
