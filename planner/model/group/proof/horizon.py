"""Whether the periods planned settle the first, as far as is claimed. docs/model.md has the proofs."""

from collections.abc import Mapping
from itertools import accumulate
from math import inf
from typing import NamedTuple

from planner.model.group.proof.plain_facts import (
    Item,
    PlainFacts,
    at,
    cheapest_hours,
    holding_price,
    least_prices,
    route_price,
)
from planner.model.group.proof.tiers import Tiers, marginal

# A line's window that is longer than this has no end.
_SIGHT = 10_000
_CLOSE = 1e-9


class _Link(NamedTuple):
    """Carrying stock on one line, from a period to the next, in prices an hour."""

    gain: float
    """The least by which it raises the price of an hour."""
    undercut: float
    """The price above which carried stock might as well have been bought."""
    end: float
    """The price at which every item has an unlimited source."""


def objections(facts: PlainFacts, horizon: str, planned: int) -> list[str]:
    """Why a plan of so many periods does not prove the horizon, which is "window" or "infinite"."""
    for code, item in facts.items.items():
        known = item.forecasts[: planned + item.lead]
        if not item.stock_is_certain or None in known or len(known) < planned + item.lead:
            return [f"the stock or the forecasts of {code} are not known for the periods planned"]
    has_backlog = any(item.backlog for item in facts.items.values())
    links = _links(facts) if len(facts.lines) == 1 and not has_backlog else []
    window = _line_window(facts, links) if facts.for_ever else None
    if horizon == "infinite" and window is None:
        return ["the line has no window, so no claim can be for all later demand"]
    through = window if window and horizon == "infinite" else min(facts.window, window or facts.window)
    if planned < through and (has_backlog or not _nothing_is_carried(facts, links, planned, through)):
        return [f"demand after period {planned} could call for another start"]
    return []


def _links(facts: PlainFacts) -> list[_Link]:
    """For each period, the weakest link of any item."""
    ((line, offered),) = facts.lines.items()
    longest = max(max(len(item.sources), len(item.holding)) for item in facts.items.values())
    count = min(_SIGHT, max(len(offered), longest))
    # An item's own prices mean nothing while the line is closed, so those of an open period stand in.
    first_open = next((period for period in range(count + 1) if at(offered, period)), 0)
    stand_in = list(accumulate((period if at(offered, period) else first_open for period in range(count + 1)), max))
    by_item = []
    for item in facts.items.values():
        # Most periods share their curves with others, and so their link.
        known: dict[tuple[int, ...], _Link] = {}
        links = []
        for period in range(count):
            sources = (at(item.sources, when) for when in (period, period + 1, *stand_in[period : period + 2]))
            curves = (*map(id, sources), id(at(item.holding, period + item.lead)), id(at(offered, period + 1)))
            if curves not in known:
                known[curves] = _link(facts, item, line, period, stand_in)
            links.append(known[curves])
        by_item.append(links)
    weakest = []
    for of_all_items in zip(*by_item, strict=True):
        gains, undercuts, ends = zip(*of_all_items, strict=True)
        weakest.append(_Link(min(gains), min(undercuts), max(ends)))
    return weakest


def _link(facts: PlainFacts, item: Item, line: str, period: int, stand_in: list[int]) -> _Link:
    holding = holding_price(facts, item, period)
    if holding == inf:
        return _Link(inf, inf, -inf)
    first_now = marginal(at(item.sources, stand_in[period]).own, 1)
    last_then = _unlimited_price(at(item.sources, stand_in[period + 1]).own)
    if inf in (first_now, last_then):
        return _Link(-inf, inf, inf)

    hours = item.route[0][line]
    now = at(item.sources, period)
    then = at(item.sources, period + 1)
    made_then = _unlimited_price(then.own) + hours * _unlimited_price(at(facts.lines[line], period + 1))
    unlimited_then = min(made_then, _unlimited_price(then.bought), then.shortage)
    outside_now = min(marginal(now.bought, 1), now.shortage)
    is_worth_buying_ahead = outside_now + holding < facts.discount * unlimited_then * (1 - _CLOSE)
    return _Link(
        gain=(first_now + holding - facts.discount * last_then) / hours,
        undercut=(outside_now - first_now) / hours if is_worth_buying_ahead else inf,
        end=(unlimited_then - last_then) / hours,
    )


def _unlimited_price(tiers: Tiers) -> float:
    width, price, slope = tiers[-1] if tiers else (0, inf, 0)
    return price if width == inf and not slope else inf


def _line_window(facts: PlainFacts, links: list[_Link]) -> int | None:
    """Stock can be carried in an unbroken chain only while an hour is worth less than the unlimited sources."""
    hour_price = cheapest = min(cheapest_hours(facts).values())
    for period in range(_SIGHT if links else 0):
        gain, undercut, end = at(links, period)
        if gain == -inf:
            # An item cannot be made, so the chain may start afresh.
            hour_price = cheapest
            continue
        hour_price = (min(hour_price, undercut) + gain) / facts.discount
        if gain == inf or hour_price >= end - _CLOSE * abs(end):
            return period + 1
    return None


def _nothing_is_carried(facts: PlainFacts, links: list[_Link], planned: int, through: int) -> bool:
    """Whether the periods after those planned can serve their ceilings at the cheapest price."""
    if any(inf in item.demand(through + item.lead, at_ceilings=True) for item in facts.items.values()):
        return False
    hourly = cheapest_hours(facts, through)
    needs = {code: item.needs(through, at_ceilings=True) for code, item in facts.items.items()}
    lines_are_at_ease = True
    for line, load in _loads(facts, hourly, needs, through).items():
        offered = facts.lines[line]
        cheap = {shifts: sum(width for width, price, _ in shifts if price == hourly[line]) for shifts in set(offered)}
        excess = [load[period] - cheap[at(offered, period)] for period in range(planned, through)]
        leeway = _CLOSE * sum(load)
        lines_are_at_ease &= max(excess) <= leeway

        # The test in hours.
        interest = (1 - facts.discount) * hourly[line]
        later_links = links[min(planned, len(links)) - 1 : through - 1]
        prices_rise = any(link.gain + interest < -_CLOSE or link.undercut < inf for link in later_links)
        if links and not prices_rise and max(accumulate(excess)) <= leeway:
            return True
    # The test without strain.
    return lines_are_at_ease and all(
        _is_made_at_least_price(facts, item, needs[code], planned) for code, item in facts.items.items()
    )


def _loads(
    facts: PlainFacts, hourly: Mapping[str, float], needs: Mapping[str, list[float]], periods: int
) -> dict[str, list[float]]:
    """Each line's hours by period, with every step on its cheapest line, or the first of those."""
    loads = {line: [0.0] * periods for line in facts.lines}
    for code, item in facts.items.items():
        for step in item.route:
            costs = {line: step[line] * hourly[line] for line in facts.lines if line in step}
            line = min(costs, key=costs.__getitem__)
            loads[line] = [load + step[line] * need for load, need in zip(loads[line], needs[code], strict=True)]
    return loads


def _is_made_at_least_price(facts: PlainFacts, item: Item, needs: list[float], planned: int) -> bool:
    hourly = cheapest_hours(facts, len(needs))
    least = least_prices(facts, item, hourly, len(needs))
    hours = route_price(item, hourly)
    for period in range(planned, len(needs)):
        # Periods that are discounted to nothing cannot matter.
        factor = facts.discount**period
        premium = marginal(at(item.sources, period).own, needs[period]) + hours - least[period]
        if needs[period] and not premium * factor <= _CLOSE * max(least[0], least[period] * factor):
            return False
    return True
