"""The items' part of the bound that counts lots.

Each item plans alone for all the demand that is exploded onto it, and pays for holding what it starts ahead of that.
Its multipliers are the share of its holding cost that counts, its price for being let off a unit, and whether its lot
rules are kept. With a backlog, an item may also be behind, as far as customers or its parents are. Two more multipliers
are then a part's price for that in each period, and what it pays besides in the last.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from math import floor, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.group.proof.facts import SLIVER, Facts, Member, Row
from planner.model.group.proof.suppliers import least_cost_of_orders
from planner.model.group.proof.tiers import marginal
from planner.model.lots.proof import reach

Numbers = NDArray[np.float64]
# For each period, its tiers as a width and a price.
_FlatTiers = Sequence[Sequence[tuple[float, float]]]


class _Alone(NamedTuple):
    """One item's problem, with every price discounted."""

    least: Row
    """All that must have been supplied by each period."""
    holding: Row
    """The price of each unit beyond that."""
    lateness: Row | None
    """The price of each unit short of it; None if there may be none."""
    own: _FlatTiers
    bought: _FlatTiers
    setups: Row
    without: Row
    """The price of a source with no setup, lot rule or limit."""


def echelon_bound(facts: Facts, hourly: Mapping[str, Row], multipliers: Mapping[str, Row]) -> float:
    """There is no such bound with a share that is not between 0 and 1, or a backlog that parts have no price for."""
    members = facts.members
    has_backlog = any(item.lateness for item in members.values())
    for share, _, _, *late_prices in multipliers.values():
        if not 0 <= share <= 1 or (has_backlog and (len(late_prices) != 2 or min(late_prices) < 0)):
            return -inf
    parts = facts.parts
    holding = {code: _counted_holding(facts, members[code], multipliers[code][0], code in parts) for code in members}
    lateness = _counted_lateness(facts, multipliers)
    exploded = {code: [0.0] * item.end for code, item in members.items()}
    bound = 0.0
    for code, item in members.items():
        over_floor = _stock_over_floor(item, exploded[code])
        lacking = list(accumulate((max(0.0, -units) for units in over_floor), max))
        least = [lacking[day] for day in item.last_served]
        bound += sum(item.holding_cost(day, item.floor[day]) for day in range(item.end))

        echelon_holding = [0.0] * facts.periods
        for period, (before, day) in enumerate(pairwise([item.arrival[0] - 1, *item.last_served])):
            if day > before:
                echelon_holding[period] = holding[code][day]
                bound += holding[code][day] * (over_floor[day] + least[period])
            for part, rate in item.parts.items():
                echelon_holding[period] -= rate * holding[part][period]
                exploded[part][period] += rate * (least[period] - (least[period - 1] if period else 0))

        echelon_lateness = None
        if code in lateness:
            echelon_lateness = _echelon_lateness(item, lateness, code)
            bound += _cost_of_waiting_anyway(item)
            for period, (before, day) in enumerate(pairwise([item.arrival[0] - 1, *item.last_served])):
                # As far as receipts have made up for a need, the item is neither late nor holding them.
                made_up = min(over_floor[day] + least[period], least[period]) if day > before else 0
                bound -= (holding[code][day] + lateness[code][day]) * made_up

        _, relief, keeps_lot_rules, *_ = multipliers[code]
        credit = sum(rate * multipliers[part][1] for part, rate in item.parts.items())
        sources = _sources(facts, item, hourly, credit, relief if code in parts else inf)
        alone = _Alone(least, echelon_holding, echelon_lateness, *sources)
        cost = _least_cost_with_setups(alone)
        if keeps_lot_rules and cost > -inf:
            never_goes_without = bool(item.lateness) and code not in parts
            cost = max(cost, _least_cost_in_lots(alone, item.least_lot, item.multiple, never_goes_without))
        if item.offers and cost > -inf:
            cost = max(cost, least_cost_of_orders(facts, item, least, echelon_holding, echelon_lateness, alone.without))
        bound += cost
    return bound


def _counted_days(facts: Facts, item: Member, is_part: bool) -> set[int]:
    """Only the last calendar period that each start serves counts, and a part's only while its parents start."""
    return {day for day in item.last_served if day >= item.arrival[0] and (not is_part or day < facts.periods)}


def _counted_holding(facts: Facts, item: Member, share: float, is_part: bool) -> list[float]:
    counted = _counted_days(facts, item, is_part)
    return [
        share * marginal(item.holding[day], item.floor[day] + 1) if day in counted else 0 for day in range(item.end)
    ]


def _counted_lateness(facts: Facts, multipliers: Mapping[str, Row]) -> dict[str, list[float]]:
    """For each item that has a backlog or goes into one that has, the price of being behind in each calendar period."""
    parts = facts.parts
    can_wait = {code for code, item in facts.members.items() if item.lateness}
    lateness = {}
    for code, item in facts.members.items():
        if code not in can_wait:
            continue
        can_wait.update(item.parts)
        *_, each_period, in_the_last = multipliers[code]
        prices = [0.0] * item.end
        for day in _counted_days(facts, item, code in parts):
            as_part = (each_period + (in_the_last if day == facts.periods - 1 else 0)) * facts.factor(day)
            prices[day] = min(as_part if code in parts else inf, item.lateness[day] if item.lateness else inf)
        lateness[code] = prices
    return lateness


def _echelon_lateness(item: Member, lateness: Mapping[str, Row], code: str) -> list[float]:
    """By start: the item's own price of being behind, less that of its parts."""
    prices = []
    for period, (before, day) in enumerate(pairwise([item.arrival[0] - 1, *item.last_served])):
        of_parts = sum(rate * lateness[part][period] for part, rate in item.parts.items())
        prices.append((lateness[code][day] if day > before else 0) - of_parts)
    return prices


def _cost_of_waiting_anyway(item: Member) -> float:
    """The cost of what is owed before anything can arrive."""
    if not item.lateness:
        return 0
    over_floor = _stock_over_floor(item, [0] * item.end)
    return sum(item.lateness[day] * max(0, -over_floor[day]) for day in range(item.arrival[0]))


def _stock_over_floor(item: Member, exploded: Row) -> list[float]:
    """By calendar period, if nothing is started."""
    changes = (item.receipts[day] - item.demand[day] - exploded[day] for day in range(item.end))
    return [item.stock + change - item.floor[day] for day, change in enumerate(accumulate(changes))]


def _sources(
    facts: Facts, item: Member, hourly: Mapping[str, Row], credit: float, relief: float
) -> tuple[_FlatTiers, _FlatTiers, Row, Row]:
    """Making, buying, setups and going without. A unit that is not made earns the `credit` from its parts."""
    shortage = list(accumulate(item.shortage, min))
    own = []
    bought = []
    setups = []
    without = []
    for period, day in enumerate(item.last_served):
        factor = facts.discount**period
        hours = item.hours_price(hourly, period)
        own.append([(width, (price + hours) * factor) for width, price, _ in item.own[period]])
        bought.append([(width, (price - credit) * factor) for width, price, _ in item.bought[period]])
        setups.append((item.setup[period] + item.setup_hours_price(hourly, period)) * factor)
        without.append(min(shortage[day], relief * facts.factor(day)) - credit * factor)
    return own, bought, setups, without


def _least_cost_with_setups(item: _Alone) -> float:
    """With each source unlimited, at its first price."""
    held_to_date = np.array(list(accumulate(item.holding, initial=0.0)))
    made = np.array([tiers[0][1] if tiers else inf for tiers in item.own]) - held_to_date[:-1]
    purchase = [min((price for _, price in tiers), default=inf) for tiers in item.bought]
    outside = np.minimum.accumulate(np.minimum(purchase, item.without) - held_to_date[:-1])
    if min(made.min(), outside[-1]) + held_to_date[-1] < -1e-9:
        return -inf
    needs = np.diff(item.least, prepend=0)
    if item.lateness is not None:
        return _least_cost_with_waiting(item, item.lateness, np.minimum(purchase, item.without))
    # From a setup in each period to the end.
    onwards = np.zeros(len(needs) + 1)
    for start in reversed(range(len(needs))):
        until_next_setup = (needs[start:] * np.minimum(made[start], outside[start:])).cumsum()
        onwards[start] = item.setups[start] + (until_next_setup + onwards[start + 1 :]).min()
    until_first_setup = np.append(0, (needs * outside).cumsum())
    return float((until_first_setup + onwards).min() + needs @ held_to_date[:-1])


def _least_cost_with_waiting(item: _Alone, lateness: Row, outside: Numbers) -> float:
    """Each lot serves a run of needs on both sides of its start, as Zangwill showed. A need may also wait for good."""
    needs = np.diff(item.least, prepend=0)
    periods = len(needs)
    held = np.array(list(accumulate(item.holding, initial=0.0)))
    waited = np.array(list(accumulate(lateness, initial=0.0)))
    made = np.array([tiers[0][1] if tiers else inf for tiers in item.own])
    # Runs would interleave if a unit could gain by being both early and late.
    both = (held + waited)[:-1][(needs > 0) | (made < inf)]
    if (np.diff(both) < -1e-9 * np.abs(both).max(initial=0)).any():
        return -inf

    def delivery(start: int) -> Numbers:
        """What it costs to bring a unit from that start to each need."""
        return np.append(waited[start] - waited[:start], held[start:-1] - held[start])

    without_a_lot = waited[-1] - waited[:-1]
    for start in range(periods):
        without_a_lot = np.minimum(without_a_lot, outside[start] + delivery(start))
    # The least cost of the needs from each period on.
    onwards = np.append((needs * without_a_lot)[::-1].cumsum()[::-1], 0)
    for start in reversed(range(periods)):
        to_date = np.append(0, (needs * np.minimum(made[start] + delivery(start), without_a_lot)).cumsum())
        from_the_first_need = item.setups[start] + (to_date + onwards)[start + 1 :].min()
        onwards[: start + 1] = np.minimum(onwards[: start + 1], from_the_first_need - to_date[: start + 1])
    return float(onwards[0])


def _least_cost_in_lots(item: _Alone, least_lot: int, pack: int, never_goes_without: bool) -> float:
    """By a recursion over all that has been supplied to date, which is whole packs if nothing is gone without."""
    step = pack if never_goes_without else 1
    supplied = np.arange(0.0, floor(item.least[-1] + SLIVER) + least_lot + step, step)
    quantities = supplied[least_lot // step :: pack // step]
    cost_to_go = np.zeros(len(supplied))
    for period in reversed(range(len(item.least))):
        least = item.least[period]
        held = item.holding[period] * (supplied - least)
        behind = np.maximum(floor(least + SLIVER) - supplied, 0)
        if item.lateness is None:
            closing = np.where(behind > 0, inf, cost_to_go + held)
        elif item.holding[period] + item.lateness[period] >= 0:
            closing = cost_to_go + held + (item.holding[period] + item.lateness[period]) * behind
        else:
            return -inf
        cost_to_go = closing.copy()
        if step == 1:
            reach(cost_to_go, closing, item.without[period] * supplied[1:], 1, 1)
        closing = cost_to_go.copy()
        with_setup = [*item.own[period], *item.bought[period]]
        for tiers, fixed_cost in ((with_setup, item.setups[period]), (item.bought[period], 0)):
            costs = np.full(len(quantities), float(fixed_cost))
            left = quantities
            for width, price in sorted(tiers, key=lambda tier: tier[1]):
                costs = costs + price * np.minimum(left, width)
                left = np.maximum(left - width, 0)
            reach(cost_to_go, closing, costs[left == 0], least_lot // step, pack // step)
    return float(cost_to_go[0])
