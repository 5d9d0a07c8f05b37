"""The items' part of the bound that counts lots.

Each item plans alone for all the demand that is exploded onto it, and pays for holding what it starts ahead of that.
Its multipliers are the share of its holding cost that counts, its price for being let off a unit, and whether its lot
rules are kept.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from math import floor, inf
from typing import NamedTuple

import numpy as np

from planner.model.group.proof.facts import SLIVER, Facts, Member, Row
from planner.model.group.proof.tiers import marginal
from planner.model.lots.proof import reach

# For each period, its tiers as a width and a price.
_FlatTiers = Sequence[Sequence[tuple[float, float]]]


class _Alone(NamedTuple):
    """One item's problem, with every price discounted."""

    least: Row
    """All that must have been supplied by each period."""
    holding: Row
    """The price of each unit beyond that."""
    own: _FlatTiers
    bought: _FlatTiers
    setups: Row
    without: Row
    """The price of a source with no setup, lot rule or limit."""


def echelon_bound(facts: Facts, hourly: Mapping[str, Row], multipliers: Mapping[str, Row]) -> float:
    """There is no such bound with a backlog, or with a share that is not between 0 and 1."""
    members = facts.members
    if any(item.lateness for item in members.values()) or any(not 0 <= row[0] <= 1 for row in multipliers.values()):
        return -inf
    parts = facts.parts
    holding = {code: _counted_holding(facts, members[code], multipliers[code][0], code in parts) for code in members}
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

        _, relief, keeps_lot_rules = multipliers[code]
        credit = sum(rate * multipliers[part][1] for part, rate in item.parts.items())
        sources = _sources(facts, item, hourly, credit, relief if code in parts else inf)
        alone = _Alone(least, echelon_holding, *sources)
        cost = _least_cost_with_setups(alone)
        if keeps_lot_rules and cost > -inf:
            cost = max(cost, _least_cost_in_lots(alone, item.least_lot, item.multiple))
        bound += cost
    return bound


def _counted_holding(facts: Facts, item: Member, share: float, is_part: bool) -> list[float]:
    """Only the last calendar period that each start serves counts, and a part's only while its parents start."""
    counted = {day for day in item.last_served if day >= item.arrival[0] and (not is_part or day < facts.periods)}
    return [
        share * marginal(item.holding[day], item.floor[day] + 1) if day in counted else 0 for day in range(item.end)
    ]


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
    # From a setup in each period to the end.
    onwards = np.zeros(len(needs) + 1)
    for start in reversed(range(len(needs))):
        until_next_setup = (needs[start:] * np.minimum(made[start], outside[start:])).cumsum()
        onwards[start] = item.setups[start] + (until_next_setup + onwards[start + 1 :]).min()
    until_first_setup = np.append(0, (needs * outside).cumsum())
    return float((until_first_setup + onwards).min() + needs @ held_to_date[:-1])


def _least_cost_in_lots(item: _Alone, least_lot: int, pack: int) -> float:
    """By a recursion over all that has been supplied to date."""
    supplied = np.arange(floor(item.least[-1] + SLIVER) + least_lot + 1.0)
    quantities = supplied[least_lot::pack]
    cost_to_go = np.zeros(len(supplied))
    for period in reversed(range(len(item.least))):
        least = item.least[period]
        held = item.holding[period] * (supplied - least)
        closing = np.where(supplied >= floor(least + SLIVER), cost_to_go + held, inf)
        cost_to_go = closing.copy()
        reach(cost_to_go, closing, item.without[period] * supplied[1:], 1, 1)
        closing = cost_to_go.copy()
        with_setup = [*item.own[period], *item.bought[period]]
        for tiers, fixed_cost in ((with_setup, item.setups[period]), (item.bought[period], 0)):
            costs = np.full(len(quantities), float(fixed_cost))
            left = quantities
            for width, price in sorted(tiers, key=lambda tier: tier[1]):
                costs = costs + price * np.minimum(left, width)
                left = np.maximum(left - width, 0)
            reach(cost_to_go, closing, costs[left == 0], least_lot, pack)
    return float(cost_to_go[0])
