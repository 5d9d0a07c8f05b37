"""Holding the stock and the tiers that a decision was posed with against the checker's own reading of its inputs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from math import inf

import orjson

from planner.model import proof_facts as own
from planner.model.costs import MAX_PRICE, SCALE, Step, in_period
from planner.model.group.usage import whole_units
from planner.model.stock import MOST_UNITS
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_default_shortage
from planner.plant.deciding.verdicts import Verdict
from planner.plant.tables import Closure

# Holidays are known for only so long, and later periods are taken to be like the last.
_MOST_YEARS = 15
# Times the dearest source, less what rounding can take.
_LEAST_DEFAULT = Fraction("1.4999999")


def objections_to_reading(verdict: Verdict, assumptions: Assumptions) -> list[str]:
    if not (verdict.problem and verdict.outlook and verdict.inputs.start):
        return []
    return [*_about_stock(verdict), *_about_tiers(verdict, assumptions)][:3]


def _about_stock(verdict: Verdict) -> Iterator[str]:
    inputs, start, posed = verdict.inputs, verdict.inputs.start, verdict.trail[-1]
    assert start
    first, supply = start.period - inputs.period, Counter(inputs.receipts.by_offset())
    for offset, units in zip(inputs.arrivals.offsets, inputs.arrivals.quantities, strict=True):
        supply[offset] += units
    for started, made, (offset, decided) in zip(
        inputs.produced.offsets, inputs.produced.quantities, inputs.replaced, strict=True
    ):
        supply[offset] += (made - decided) * (started < 0)
    forecasts = dict(enumerate(inputs.estimates(first, -first), first)) | inputs.forecasts.by_offset()
    if inputs.is_part or inputs.used:
        used = [sum(use.quantity for use in inputs.used if use.offset == n) for n in range(first, 0)]
        supply.subtract(dict(enumerate(whole_units(used, start.opened), first)))
        forecasts = dict.fromkeys(range(first, 0) if inputs.is_part else (), 0) | forecasts
    ceilings = (inputs.ceilings.by_offset(), inputs.item.max_demand) if inputs.rules > 1 else ({}, None)
    past = own.Past(supply, inputs.actuals.by_offset(), forecasts, inputs.orders.by_offset(), *ceilings)

    def plain(units: int) -> float:
        return (-inf if units == -MOST_UNITS else units) if inputs.backlog else max(0, units)

    least, most = own.opening_stock(first, plain(start.least), plain(start.most), past, inputs.backlog)
    if (least, most) != (plain(posed.least), posed.most):
        yield f"its opening stock is {posed.least} to {posed.most}, but its inputs give {least} to {most}"


def _about_tiers(verdict: Verdict, assumptions: Assumptions) -> Iterator[str]:
    inputs, outlook, calendar = verdict.inputs, verdict.outlook, assumptions.calendar
    assert outlook
    rules, closures = orjson.loads(inputs.item.costs), assumptions.closures_of(inputs.item.code)
    dates = tuple(
        own.Dates(rule.get("from"), rule.get("to"), tuple((rule.get("days") or "").split())) for rule in rules
    )
    varies = closures or any(map(own.is_dated, rules))
    count = (
        min((verdict.decision.window or 1) - inputs.item.lead_time, int(_MOST_YEARS * calendar.per_year))
        if varies
        else 1
    )
    cases = _cases(assumptions, dates, closures, inputs.period, max(1, count))
    seen = {
        (case, in_period(outlook.production, n), in_period(outlook.holding, n)): n
        for n, case in reversed(list(enumerate(cases)))
    }
    for ((applying, share), supply, store), offset in seen.items():
        tiers = own.tiers_of(rules, applying, share)
        # A lead time in working days starts on one, so on others nothing is bought either.
        sources = [*tiers.get("production", ()), *(tiers.get("purchase", ()) if share or not outlook.leads else ())]
        lost = [price for _, price, _ in tiers.get("shortage", ())]
        pairs = (sources, supply.real), (tiers.get("holding", ()), store.steps)
        is_priced = not lost or supply.capacity is None or lost == [Fraction(supply.top_price, SCALE)]
        if has_default_shortage(inputs.item):
            # The default rests on the whole group, and is worked out again by replay. Here it is only bounded.
            dearest = max((price for width, price, _ in sources if width != 0), default=Fraction(0))
            is_priced = Fraction(supply.shortage or 0, SCALE) >= min(_LEAST_DEFAULT * dearest, Fraction(MAX_PRICE))
        if not (is_priced and all(own.offer_the_same(mine, _bands(theirs)) for mine, theirs in pairs)):
            yield f"its tiers for {calendar.label(inputs.period + offset)} are not those of its costs and the calendar"


def _bands(steps: Sequence[Step]) -> list[own.Band]:
    return [(step.width, Fraction(step.price, SCALE), Fraction(step.slope, SCALE)) for step in steps]


@lru_cache(maxsize=256)
def _cases(
    assumptions: Assumptions, dates: tuple[own.Dates, ...], closures: tuple[Closure, ...], first: int, count: int
) -> list[tuple[tuple[bool, ...], Fraction]]:
    return [_case(assumptions, dates, closures, period) for period in range(first, first + count)]


@lru_cache(maxsize=50_000)
def _case(
    assumptions: Assumptions, dates: tuple[own.Dates, ...], closures: tuple[Closure, ...], period: int
) -> tuple[tuple[bool, ...], Fraction]:
    """Which rules apply in a period, and what the calendar leaves of it."""
    calendar, holidays = assumptions.calendar, assumptions.holidays or frozenset()
    day, closed = calendar.first_day(period), [(own.Dates(*each[:3]), Fraction(each.open)) for each in closures]
    when = own.When(day, calendar.start(period), day in holidays)
    if calendar.has_weekdays or not closed:
        share = own.share_left(closed, when)
    else:
        share = own.share_of_days(closed, day, calendar.first_day(period + 1), holidays)
    return tuple(each.cover(when) for each in dates), share
