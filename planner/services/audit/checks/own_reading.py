"""Checking the opening stock and cost tiers of a decision against the checker's own reading of its inputs.

A proof is only as good as the problem that it is about. So `proof_facts`, which shares no code with the planner,
works both out a second time.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from math import inf
from typing import NamedTuple

import orjson

from planner.model import proof_facts
from planner.model.checking import in_fractions
from planner.model.costs import MAX_PRICE, SCALE, Curve, ProductionCost, in_period
from planner.model.group.usage import whole_units
from planner.model.proof_facts import Band, Dates
from planner.model.stock import MOST_UNITS
from planner.plant.assumptions import Assumptions
from planner.plant.costs.terms import has_default_shortage
from planner.plant.deciding.verdicts import Verdict
from planner.plant.inputs import ItemInputs, StockPoint
from planner.plant.offers import reported_parts
from planner.plant.tables import Closure

_MOST_OBJECTIONS = 3
# Holidays are known for only so long, and later periods are taken to be like the last.
_MOST_YEARS = 15
# A default shortage price is at least 1.5 times the dearest source's, less what rounding can take.
_LEAST_DEFAULT_MARKUP = Fraction("1.4999999")


class _Conditions(NamedTuple):
    """All that the date can change about an item's costs in one period."""

    rules_apply: tuple[bool, ...]
    open_share: Fraction
    """What the calendar's closures leave of the period."""


def objections_to_reading(verdict: Verdict, assumptions: Assumptions) -> list[str]:
    """Say where the problem that was solved is not the one that the inputs describe."""
    start = verdict.inputs.start
    if not (verdict.problem and verdict.outlook and start):
        return []
    objections = [*_objections_to_stock(verdict, start), *_objections_to_tiers(verdict, assumptions)]
    return objections[:_MOST_OBJECTIONS]


def _objections_to_stock(verdict: Verdict, start: StockPoint) -> Iterator[str]:
    inputs = verdict.inputs
    opening = verdict.trail[-1]

    def bound(units: int) -> float:
        """Convert a bound on stock to the checker's form, in which an unlimited backlog is infinite."""
        if not inputs.backlog:
            return max(0, units)
        return -inf if units == -MOST_UNITS else units

    first_offset = start.period - inputs.period
    past = _past(inputs, first_offset, start.opened)
    least, most = proof_facts.opening_stock(first_offset, bound(start.least), bound(start.most), past, inputs.backlog)
    if least != bound(opening.least) or most != opening.most:
        yield f"its opening stock is {opening.least} to {opening.most}, but its inputs give {least} to {most}"


def _past(inputs: ItemInputs, first_offset: int, opened: float) -> proof_facts.Past:
    """Gather supply and demand from the start of the projection until the decision's period."""
    offsets = range(first_offset, 0)
    supply = _supply(inputs)
    if inputs.is_part or inputs.used:
        used = [sum(use.quantity for use in inputs.used if use.offset == offset) for offset in offsets]
        supply.subtract(dict(enumerate(whole_units(used, opened), first_offset)))

    forecasts = dict.fromkeys(offsets, 0) if inputs.is_part else {}
    forecasts.update(enumerate(inputs.estimates(first_offset, len(offsets)), first_offset))
    forecasts.update(inputs.forecasts.by_offset())
    for offset, units in inputs.consumed(0).items():
        if offset in forecasts:
            forecasts[offset] -= units
    for offset, units in zip(inputs.book.turned_away.offsets, inputs.book.turned_away.quantities, strict=True):
        if offset in forecasts:
            forecasts[offset] -= min(units, forecasts[offset])
    orders = Counter(inputs.orders.by_offset())
    for offset, units in zip(inputs.book.shipped.offsets, inputs.book.shipped.quantities, strict=True):
        orders[offset] += units

    has_ceilings = inputs.edition.ceilings_bound_past_demand
    ceilings = inputs.ceilings.by_offset() if has_ceilings else {}
    max_demand = inputs.item.max_demand if has_ceilings else None
    actuals = inputs.actuals.by_offset()
    return proof_facts.Past(supply, actuals, forecasts, orders, ceilings, max_demand)


def _supply(inputs: ItemInputs) -> Counter[int]:
    """Add up what has come in, by offset. Reports and supply orders stand in for what was decided."""
    supply = Counter(inputs.receipts.by_offset())
    for offset, units in zip(inputs.arrivals.offsets, inputs.arrivals.quantities, strict=True):
        supply[offset] += units
    reports = zip(inputs.produced.offsets, inputs.produced.quantities, inputs.replaced, strict=True)
    for start_offset, reported, replaced in reports:
        for arrival_offset, made, decided in reported_parts(reported, replaced):
            supply[arrival_offset] += made - decided if start_offset < 0 else 0
    for sign, series in ((1, inputs.book.received), (-1, inputs.book.stood_in)):
        for offset, units in zip(series.offsets, series.quantities, strict=True):
            supply[offset] += sign * units
    return supply


def _objections_to_tiers(verdict: Verdict, assumptions: Assumptions) -> Iterator[str]:
    inputs = verdict.inputs
    outlook = verdict.outlook
    assert outlook
    rules = orjson.loads(inputs.item.costs)
    closures = assumptions.closures_of(inputs.item.code)
    dates = tuple(Dates(rule.get("from"), rule.get("to"), tuple((rule.get("days") or "").split())) for rule in rules)

    period_count = 1
    if closures or any(map(proof_facts.is_dated, rules)):
        starts_in_window = (verdict.decision.window or 1) - inputs.item.lead_time
        period_count = max(1, min(starts_in_window, int(_MOST_YEARS * assumptions.calendar.per_year)))

    # Periods with the same conditions and the same curves are checked once, and named by the first.
    first_offsets: dict[tuple[_Conditions, ProductionCost, Curve], int] = {}
    for offset, conditions in enumerate(_conditions_from(assumptions, dates, closures, inputs.period, period_count)):
        case = (conditions, in_period(outlook.production, offset), in_period(outlook.holding, offset))
        first_offsets.setdefault(case, offset)

    for (conditions, production, holding), offset in first_offsets.items():
        # A lead time in working days starts on one, so on other days nothing is bought either.
        can_buy = bool(conditions.open_share) or not outlook.leads
        # A supplier with an ordering cost is posed as production, but the plant's closures are not the supplier's.
        is_supplier = inputs.item.sourcing and inputs.item.sourcing.has_setup
        open_share = Fraction(can_buy) if is_supplier else conditions.open_share
        tiers = proof_facts.tiers_of(rules, conditions.rules_apply, open_share)
        if not _curves_agree(tiers, production, holding, can_buy, has_default_shortage(inputs.item)):
            label = assumptions.calendar.label(inputs.period + offset)
            yield f"its tiers for {label} are not those of its costs and the calendar"


def _curves_agree(
    tiers: Mapping[str, Sequence[Band]],
    production: ProductionCost,
    holding: Curve,
    can_buy: bool,
    is_shortage_default: bool,
) -> bool:
    """Compare one period's curves with the checker's tiers, which are by kind of cost."""
    sources = list(tiers.get("production", ()))
    if can_buy:
        sources += tiers.get("purchase", ())
    if is_shortage_default:
        is_shortage_right = _is_plausible_default_shortage(production, sources)
    else:
        is_shortage_right = _has_given_shortage_price(production, tiers.get("shortage", ()))
    return (
        is_shortage_right
        and proof_facts.offer_the_same(sources, in_fractions(production.real))
        and proof_facts.offer_the_same(tiers.get("holding", ()), in_fractions(holding.steps))
    )


def _has_given_shortage_price(production: ProductionCost, shortage_tiers: Sequence[Band]) -> bool:
    prices = [price for _, price, _ in shortage_tiers]
    return not prices or production.capacity is None or prices == [Fraction(production.top_price, SCALE)]


def _is_plausible_default_shortage(production: ProductionCost, sources: Sequence[Band]) -> bool:
    """The default price rests on the whole group, and is worked out again by replay. Here it is only bounded."""
    dearest = max((price for width, price, _ in sources if width != 0), default=Fraction(0))
    least_price = min(_LEAST_DEFAULT_MARKUP * dearest, Fraction(MAX_PRICE))
    return Fraction(production.shortage or 0, SCALE) >= least_price


@lru_cache(maxsize=256)
def _conditions_from(
    assumptions: Assumptions, dates: tuple[Dates, ...], closures: tuple[Closure, ...], first: int, count: int
) -> list[_Conditions]:
    return [_conditions_in(assumptions, dates, closures, period) for period in range(first, first + count)]


@lru_cache(maxsize=50_000)
def _conditions_in(
    assumptions: Assumptions, dates: tuple[Dates, ...], closures: tuple[Closure, ...], period: int
) -> _Conditions:
    calendar = assumptions.calendar
    holidays = assumptions.holidays or frozenset()
    day = calendar.first_day(period)
    when = proof_facts.When(day, calendar.start(period), day in holidays)
    closed = [(Dates(*closure[:3]), Fraction(closure.open)) for closure in closures]
    if calendar.has_weekdays or not closed:
        open_share = proof_facts.share_left(closed, when)
    else:
        open_share = proof_facts.share_of_days(closed, day, calendar.first_day(period + 1), holidays)
    return _Conditions(tuple(rule_dates.cover(when) for rule_dates in dates), open_share)
