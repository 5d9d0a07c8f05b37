"""The independent check of a second edition's plan without lots or parts: is it feasible, and within its gap?

Let every source, store and line trade freely at any prices whatever. What the demand is then worth, less all their
profits, is no more than any plan costs.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from math import inf
from typing import NamedTuple

from planner.model.group.proof.plain_facts import Item, PlainFacts, at, cheapest_hours, least_prices, route_price
from planner.model.group.proof.tiers import Tiers, beyond, cost_of, marginal, profit_of, size_of

_HOURS_OVER = 1e-6
_SAME = 2e-9


class Schedule(NamedTuple):
    """One item's starts, and the values of its units where they are not those of its cheapest source."""

    made: Sequence[int]
    bought: Sequence[int]
    lines: Mapping[str, Sequence[int]]
    values: Mapping[int, float]


class Claim(NamedTuple):
    """The plan, with its gap and the prices of hours that are to prove it."""

    schedules: Mapping[str, Schedule]
    prices: Mapping[str, Sequence[float]]
    gap: float
    periods: int


def objections(facts: PlainFacts, claim: Claim) -> list[str]:
    """The first few faults of the plan. An empty list is a proof."""
    cost = bound = unavoidable = 0.0
    for code, item in facts.items.items():
        if faults := list(_faults(item, claim.schedules[code], claim.periods)):
            return [f"{code} {fault}" for fault in faults[:3]]
        item_cost, item_bound = _cost_and_bound(facts, item, claim.schedules[code], claim)
        cost += item_cost
        bound += item_bound
        prices = least_prices(facts, item, cheapest_hours(facts), claim.periods)
        unavoidable += sum(
            facts.discount**n * need * prices[n] for n, need in enumerate(item.needs(claim.periods)) if need
        )
    for line, offered in facts.lines.items():
        load, fixed_hours, most_hours = _hours(facts, claim, line)
        for period, (hours, price) in enumerate(zip(load, claim.prices[line], strict=True)):
            shifts = beyond(at(offered, period), 0 if period else fixed_hours)
            if hours > size_of(shifts) + _HOURS_OVER or not price >= 0:
                return [f"{line} is over its hours, or has no price, in period {period + 1}"]
            cost += facts.discount**period * cost_of(shifts, hours)
            bound -= facts.discount**period * profit_of(shifts, price, most_hours)
    if not cost < inf:
        return ["an item goes without a price on that, or is over its storage limit"]
    if claim.gap < 1 and not cost - bound <= claim.gap * max(0, bound - unavoidable) + _SAME * abs(cost):
        return [f"the plan costs {cost:,.2f} against a bound of {bound:,.2f}, which is more than its gap allows"]
    return []


def _faults(item: Item, schedule: Schedule, periods: int) -> Iterator[str]:
    for row in (schedule.made, schedule.bought, *schedule.lines.values()):
        if len(row) != periods or any(type(units) is not int or units < 0 for units in row):
            yield "does not have whole units for each period"
            return
    for period, (made, bought) in enumerate(zip(schedule.made, schedule.bought, strict=True)):
        sources = at(item.sources, period)
        adds_to_a_fixed_start = item.fixed and not period and made + bought
        if made > size_of(sources.own) or bought > size_of(sources.bought) or adds_to_a_fixed_start:
            yield f"is over its tiers in period {period + 1}"
        if any(sum(schedule.lines[line][period] for line in step) != made for step in item.route):
            yield f"misses a step in period {period + 1}"


def _hours(facts: PlainFacts, claim: Claim, line: str) -> tuple[list[float], float, float]:
    """A line's load by period, the hours of its fixed starts, and the most hours that any best plan takes of it."""
    load = [0.0] * claim.periods
    fixed_hours = most_hours = 0.0
    for code, item in facts.items.items():
        for hours in (step[line] for step in item.route if line in step):
            load = [
                before + hours * units for before, units in zip(load, claim.schedules[code].lines[line], strict=True)
            ]
            fixed_hours += hours * item.fixed[1].get(line, 0) if item.fixed else 0
            most_hours += hours * item.supplied(claim.periods)[-1]
    return load, fixed_hours, most_hours


def _cost_and_bound(facts: PlainFacts, item: Item, schedule: Schedule, claim: Claim) -> tuple[float, float]:
    """What the item's plan costs, hours aside; and its part of the bound, with hours at their prices."""
    alpha = facts.discount
    periods = claim.periods
    lead_discount = alpha**item.lead
    stock, net = item.net(periods)
    supplied = item.supplied(periods)
    # No plan that keeps the floor holds less than this.
    forced = [stock + least - drawn for least, drawn in zip(supplied, accumulate(net), strict=True)]
    hours = [route_price(item, {line: row[n] for line, row in claim.prices.items()}) for n in range(periods)]
    values = [schedule.values.get(n, _first_price(item, n, hours[n])) for n in range(periods)] + [0.0]
    cost = 0.0
    bound = -values[0] * stock
    for period, (made, bought) in enumerate(zip(schedule.made, schedule.bought, strict=True)):
        sources = at(item.sources, period)
        is_open = period or not item.fixed
        shortage = sources.shortage if is_open and not item.backlog else inf
        curve = at(item.holding, period + item.lead)
        holding = [(width, price * lead_discount, slope * lead_discount) for width, price, slope in curve]
        room = beyond(holding, forced[period])
        owed = _owed(facts, item, holding, forced[period], periods, period)
        forced_cost = cost_of(holding, forced[period])

        stock += made + bought - net[period]
        lost = 0 if item.backlog else max(0, forced[period] - stock)
        stock += lost
        spent = cost_of(sources.own, made) + cost_of(sources.bought, bought) + (lost * shortage if lost else 0)
        spent += cost_of(room, stock - forced[period]) + cost_of(owed, forced[period] - stock)
        cost += alpha**period * (spent + forced_cost + (inf if stock - forced[period] > size_of(room) else 0))

        value = values[period]
        most = supplied[-1] - (supplied[period - 1] if period and not item.backlog else 0)
        appreciation = alpha * values[period + 1] - value
        profit = profit_of(room, appreciation, most) + profit_of(owed, -appreciation, most)
        profit += appreciation * forced[period]
        if is_open:
            profit += profit_of(sources.own, value - hours[period], most)
            profit += profit_of([*sources.bought, (inf, shortage, 0)], value, most)
        bound += alpha**period * (value * net[period] - profit + forced_cost)
    return cost, bound


def _first_price(item: Item, period: int, hours: float) -> float:
    own, bought, shortage = at(item.sources, period)
    price = min(marginal(own, 1) + hours, marginal(bought, 1), inf if item.backlog else shortage)
    return 0 if price == inf or (item.fixed and not period) else price


def _owed(facts: PlainFacts, item: Item, holding: Tiers, forced: float, periods: int, period: int) -> Tiers:
    """What each unit under the forced stock costs: holding saved down to the floor, and then lateness."""
    if not item.backlog:
        return []
    savings: list[tuple[float, float, float]] = []
    start = dearest = 0.0
    for width, price, slope in holding:
        end = min(forced, start + width)
        if end > start:
            dearest = price + slope * (end - start - 1)
            savings.insert(0, (max(0, end - max(start, item.floor)), -dearest, slope))
        start += width
    over_limit = (max(0, forced - max(start, item.floor)), -dearest, 0)
    lateness = item.backlog * facts.discount**item.lead
    if period == periods - 1:
        # What is owed at the end has yet to be made, at the dearest ordinary price.
        hourly = {line: _dearest(offered[:periods]) for line, offered in facts.lines.items()}
        to_make = _dearest([sources.own for sources in item.sources[:periods]]) + route_price(item, hourly)
        to_buy = _dearest([sources.bought for sources in item.sources[:periods]])
        lateness += facts.discount * max(to_make, to_buy)
    return [over_limit, *savings, (inf, lateness, 0)]


def _dearest(curves: Sequence[Tiers]) -> float:
    return max((price for tiers in curves for _, price, _ in tiers), default=0)
