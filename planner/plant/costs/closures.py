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
from planner.plant.costs.regimes import Regime, regimes_from, span_of
from planner.plant.errors import Fault
from planner.plant.periods import Calendar
from planner.plant.tables import HOLIDAY, WEEKDAYS, Closure, OwnedTable

Share = Fraction | int
# As far as holidays are known. A longer period is then taken to be like the last that was worked out.
_MOST_DAYS = 16 * 366
# A plant that is closed for longer than this has no working days to count.
_LONGEST_CLOSURE = 400


def shares(assumptions: Assumptions, closures: tuple[Closure, ...], period: int, count: int) -> list[Share]:
    """The share of capacity that is left in each period. Raises CostError for a row that cannot be used."""
    # Rounded up, so that items whose windows differ can still share it.
    return leading(_shares(assumptions, closures, period, 1 << count.bit_length()), count)


@lru_cache(maxsize=1024)
def _shares(assumptions: Assumptions, closures: tuple[Closure, ...], period: int, count: int) -> list[Share]:
    calendar = assumptions.calendar
    if calendar.has_weekdays:
        return as_pattern(_short_shares(assumptions, closures, period, count))
    count_within = min(count, int(_MOST_DAYS * calendar.per_year / 365))
    edges = [calendar.first_day(period + n).toordinal() for n in range(count_within + 1)]
    daily = replace(assumptions, calendar=Calendar("day", calendar.timezone))
    weekly = tuple(each for each in closures if not (each.first or each.last))
    usual_rows = tuple(
        each._replace(days=days) for each in weekly if (days := tuple(d for d in each.days if d != HOLIDAY))
    )
    by_day = [_whole_days(each) for each in closures]
    usual, left = (_short_shares(daily, tuple(rows), edges[0], edges[-1] - edges[0]) for rows in (usual_rows, by_day))
    found: list[Share] = []
    for first, after in pairwise(edges):
        span = slice(first - edges[0], after - edges[0])
        found.append(Fraction(sum(left[span])) / sum(usual[span]) if any(usual[span]) else 0)
    found = list(map(_plain, found))
    return as_pattern(found + found[-1:] * (count - count_within))


def _plain(share: Share) -> Share:
    """Whole numbers are much quicker than fractions."""
    return int(share) if share.denominator == 1 else share


def _whole_days(closure: Closure) -> Closure:
    return closure._replace(first=closure.first and closure.first[:10], last=closure.last and closure.last[:10])


def _short_shares(assumptions: Assumptions, closures: tuple[Closure, ...], period: int, count: int) -> list[Share]:
    try:
        spans = tuple(span_of(assumptions, (each.first, each.last, each.days)) for each in closures)
        left = [exact(each.open) for each in closures]
        if not all(0 <= share <= 1 for share in left):
            raise ValueError("open is a share from 0 to 1.")
    except ValueError as error:
        raise CostError(f"A row of the calendar cannot be used: {error} Import the calendar again.") from None

    def share_in(regime: Regime) -> Share:
        rows = [(bool(each.first or each.last), left[n]) for n, each in enumerate(closures) if regime >> n & 1]
        # A date that is named as open is so whatever its weekday.
        return min((share for dated, share in rows if dated or (True, Fraction(1)) not in rows), default=1)

    regimes = regimes_from(assumptions, spans, period, count)
    return list(map({regime: _plain(share_in(regime)) for regime in set(regimes)}.__getitem__, regimes))


def leads(assumptions: Assumptions, item: str, lead_time: int, period: int, count: int) -> list[int]:
    """The lead time of each period's start; nothing unless they are counted in working days. Raises CostError."""
    if not (assumptions.working_days and lead_time and (closures := assumptions.closures_of(item))):
        return []
    return _leads(assumptions, closures, lead_time, period, 1 << count.bit_length())[:count]


@lru_cache(maxsize=1024)
def _leads(
    assumptions: Assumptions, closures: tuple[Closure, ...], lead_time: int, period: int, count: int
) -> list[int]:
    seen = count + 7 * lead_time + _LONGEST_CLOSURE
    working = [day for day, share in enumerate(shares(assumptions, closures, period, seen)) if share]
    working += range(seen, seen + lead_time)
    return [working[bisect_right(working, day) + lead_time - 1] - day for day in range(count)]


def faults_in(table: OwnedTable, assumptions: Assumptions, today: int) -> Iterator[Fault]:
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
