"""What the calendar leaves of each period's capacity, and lead times that skip closed days."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from planner.model.costs import CostError, exact
from planner.model.patterns import as_pattern, leading
from planner.plant.assumptions import Assumptions
from planner.plant.costs.regimes import Regime, in_force, regimes_from, shared_length, span_of
from planner.plant.errors import Fault
from planner.plant.periods import Calendar
from planner.plant.tables import HOLIDAY, WEEKDAYS, Closure, OwnedTable

Share = Fraction | int
# As far as holidays are known. A longer period is then taken to be like the last that was worked out.
_MOST_DAYS = 16 * 366
# A plant that is closed for longer than this has no working days to count.
_LONGEST_CLOSURE = 400


def shares(assumptions: Assumptions, closures: tuple[Closure, ...], period: int, count: int) -> list[Share]:
    """Return the share of capacity that is left in each period. Raises CostError for a row that cannot be used."""
    return leading(_shares(assumptions, closures, period, shared_length(count)), count)


@lru_cache(maxsize=1024)
def _shares(assumptions: Assumptions, closures: tuple[Closure, ...], period: int, count: int) -> list[Share]:
    if assumptions.calendar.has_weekdays:
        return as_pattern(_shares_of_short_periods(assumptions, closures, period, count))
    return as_pattern(_shares_of_long_periods(assumptions, closures, period, count))


def _shares_of_long_periods(
    assumptions: Assumptions, closures: tuple[Closure, ...], period: int, count: int
) -> list[Share]:
    """A week or a month keeps the share of its usual working days that is open."""
    calendar = assumptions.calendar
    periods_in_sight = min(count, int(_MOST_DAYS * calendar.per_year / 365))
    first_days = [calendar.first_day(period + offset).toordinal() for offset in range(periods_in_sight + 1)]
    first_day = first_days[0]
    days = first_days[-1] - first_day
    daily = replace(assumptions, calendar=Calendar("day", calendar.timezone))
    usually_open = _shares_of_short_periods(daily, _weekly_closures(closures), first_day, days)
    really_open = _shares_of_short_periods(daily, tuple(map(_in_whole_days, closures)), first_day, days)

    by_period: list[Share] = []
    for first, after in pairwise(first_days):
        span = slice(first - first_day, after - first_day)
        usual_days = sum(usually_open[span])
        by_period.append(_int_if_whole(Fraction(sum(really_open[span])) / usual_days) if usual_days else 0)
    return by_period + by_period[-1:] * (count - periods_in_sight)


def _weekly_closures(closures: tuple[Closure, ...]) -> tuple[Closure, ...]:
    """Return the rows that close the same weekdays in every week."""
    weekly = []
    for closure in closures:
        weekdays = tuple(day for day in closure.days if day != HOLIDAY)
        if weekdays and not (closure.first or closure.last):
            weekly.append(closure._replace(days=weekdays))
    return tuple(weekly)


def _int_if_whole(share: Share) -> Share:
    """Whole numbers are much quicker than fractions."""
    return int(share) if share.denominator == 1 else share


def _in_whole_days(closure: Closure) -> Closure:
    return closure._replace(first=closure.first and closure.first[:10], last=closure.last and closure.last[:10])


def _shares_of_short_periods(
    assumptions: Assumptions, closures: tuple[Closure, ...], period: int, count: int
) -> list[Share]:
    """A day, or part of one, keeps the least share of the rows that cover it."""
    try:
        spans = tuple(span_of(assumptions, (closure.first, closure.last, closure.days)) for closure in closures)
        open_shares = [exact(closure.open) for closure in closures]
        if not all(0 <= share <= 1 for share in open_shares):
            raise ValueError("open is a share from 0 to 1.")
    except ValueError as error:
        raise CostError(f"A row of the calendar cannot be used: {error} Import the calendar again.") from None

    def share_in(regime: Regime) -> Share:
        rows = list(in_force(zip(closures, open_shares, strict=True), regime))
        dated_shares = [share for closure, share in rows if closure.first or closure.last]
        # A date that is named as open is so whatever its weekday.
        if 1 in dated_shares:
            return min(dated_shares)
        return min((share for _, share in rows), default=1)

    regimes = regimes_from(assumptions, spans, period, count)
    by_regime = {regime: _int_if_whole(share_in(regime)) for regime in set(regimes)}
    return [by_regime[regime] for regime in regimes]


def leads(assumptions: Assumptions, item: str, lead_time: int, period: int, count: int) -> list[int]:
    """The lead time of each period's start; nothing unless they are counted in working days. Raises CostError."""
    if not (assumptions.working_days and lead_time and (closures := assumptions.closures_of(item))):
        return []
    return _leads(assumptions, closures, lead_time, period, shared_length(count))[:count]


@lru_cache(maxsize=1024)
def _leads(
    assumptions: Assumptions, closures: tuple[Closure, ...], lead_time: int, period: int, count: int
) -> list[int]:
    days_in_sight = count + 7 * lead_time + _LONGEST_CLOSURE
    working_days = [day for day, share in enumerate(shares(assumptions, closures, period, days_in_sight)) if share]
    working_days += range(days_in_sight, days_in_sight + lead_time)
    return [working_days[bisect_right(working_days, day) + lead_time - 1] - day for day in range(count)]


def faults_in(table: OwnedTable, assumptions: Assumptions, today: int) -> Iterator[Fault]:
    """Yield what is wrong with the rows of a calendar table."""
    for position, cells in enumerate(table.rows):
        closure = Closure.of(cells)
        if unknown := [day for day in closure.days if day not in (*WEEKDAYS, HOLIDAY)]:
            message = f"{unknown[0]!r} is not a day. Write any of: {' '.join(WEEKDAYS)} {HOLIDAY}."
            yield table.fault(message, position, "days")
        elif not 0 <= exact(closure.open) <= 1:
            yield table.fault("Give the share that is left, from 0 to 1, or as in 25%.", position, "open")
        elif closure.item and closure.line:
            yield table.fault("A row closes an item or a line, not both. Make it two rows.", position, "line")
        elif not (closure.first or closure.last or closure.days or exact(closure.open)):
            yield table.fault("With no dates and no days, it would be closed for ever. Give some.", position, "from")
        elif closure.first and closure.last and closure.first[:10] > closure.last[:10]:
            yield table.fault("It ends before it starts. Put the dates in order.", position, "to")
        else:
            try:
                shares(assumptions, (closure,), today, 1)
            except CostError as error:
                yield table.fault(str(error.__context__ or error), position, "days" if closure.days else "from")
