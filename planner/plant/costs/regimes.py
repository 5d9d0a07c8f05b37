"""Which dated rules are in force in a period. Items with the same dates share the work."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import lru_cache
from typing import NamedTuple, TypeVar

from planner.model.costs import CostError
from planner.model.patterns import as_pattern, leading
from planner.plant.assumptions import Assumptions
from planner.plant.costs.rules import RuleError
from planner.plant.errors import InputError
from planner.plant.tables import HOLIDAY, WEEKDAYS, CostRule, LineRule

# A regime is the set of dated rules that are in force together. Bit n stands for the n-th rule.
Regime = int
Dates = tuple[str | None, str | None, tuple[str, ...]]
_Rule = TypeVar("_Rule")


class Span(NamedTuple):
    """The periods that a rule covers. None is an open end, and with no days it covers them all."""

    first: int | None
    last: int | None
    days: tuple[str, ...]


@lru_cache(maxsize=4096)
def span_of(assumptions: Assumptions, dates: Dates) -> Span:
    """The periods that a rule's from, to and days cover. Raises CostError."""
    calendar = assumptions.calendar
    first_text, last_text, days = dates
    try:
        first = calendar.span(first_text)[0] if first_text else None
        last = calendar.span(last_text)[1] if last_text else None
    except InputError as error:
        raise CostError(error.message) from None
    if first is not None and last is not None and first > last:
        raise CostError(
            f"No {calendar.noun} starts from {first_text} to {last_text}. A dated row covers the periods "
            "that start within its dates: put the dates in order, or widen them. To close part of a "
            f"{calendar.noun}, use the table calendar."
        )
    if days and not calendar.has_weekdays:
        raise CostError(f"A {calendar.noun} is not one day of the week. Use from and to instead of days.")
    if HOLIDAY in days and assumptions.holidays is None:
        raise CostError("days = holiday needs a country. Set holiday_country in planner.toml.")
    return Span(first, last, days)


def spans_of(assumptions: Assumptions, rules: Iterable[CostRule | LineRule]) -> tuple[Span, ...]:
    """Return each rule's span. Raises RuleError."""
    spans = []
    for rule in rules:
        try:
            spans.append(span_of(assumptions, (rule.first, rule.last, rule.days)))
        except CostError as error:
            raise RuleError(rule, "days" if rule.days else "from", str(error)) from None
    return tuple(spans)


def edges_of(spans: Iterable[Span]) -> list[int]:
    """Return the first and last periods that the spans name."""
    return [edge for span in spans for edge in (span.first, span.last) if edge is not None]


def in_force(rules: Iterable[_Rule], regime: Regime) -> Iterator[_Rule]:
    """Yield those of the dated rules that belong to a regime."""
    return (rule for position, rule in enumerate(rules) if regime >> position & 1)


def shared_length(count: int) -> int:
    """Round a number of periods up, so that items whose windows differ can still share what is cached for it."""
    return 1 << count.bit_length()


def _regime(assumptions: Assumptions, spans: tuple[Span, ...], period: int) -> Regime:
    day = assumptions.calendar.first_day(period)
    weekday = WEEKDAYS[day.weekday()]
    is_holiday = day in (assumptions.holidays or ())
    return sum(
        1 << position
        for position, (first, last, days) in enumerate(spans)
        if (first is None or first <= period)
        and (last is None or period <= last)
        and (not days or weekday in days or (is_holiday and HOLIDAY in days))
    )


def regimes_from(assumptions: Assumptions, spans: tuple[Span, ...], period: int, count: int) -> list[Regime]:
    """Return the regime of each of `count` periods."""
    return leading(_regimes(assumptions, spans, period, shared_length(count)), count)


@lru_cache(maxsize=1024)
def _regimes(assumptions: Assumptions, spans: tuple[Span, ...], period: int, count: int) -> list[Regime]:
    return as_pattern([_regime(assumptions, spans, later) for later in range(period, period + count)])


@lru_cache(maxsize=1024)
def every_regime(assumptions: Assumptions, spans: tuple[Span, ...], period: int) -> dict[Regime, int]:
    """Each regime that occurs from a period on, with the first period in which it does."""
    calendar = assumptions.calendar
    ends = [span.last + 1 for span in spans if span.last is not None]
    starts = {period, *ends, *(span.first for span in spans if span.first is not None)}
    candidates = {start for start in starts if start >= period}
    if any(span.days for span in spans):
        # Four weeks hold every weekday at least once when it is not a holiday.
        days = {calendar.first_day(start) + timedelta(days=n) for start in candidates for n in range(1, 29)}
        candidates |= set(map(calendar.first_from, days | (assumptions.holidays or set())))
    first_periods: dict[Regime, int] = {}
    for candidate in sorted(candidates):
        if candidate >= period:
            first_periods.setdefault(_regime(assumptions, spans, candidate), candidate)
    return first_periods
