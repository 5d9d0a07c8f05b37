"""The items' part of the bound that ignores lots.

Let every source and store trade freely at any prices whatever. What the demand is then worth, less all their profits,
is no more than any plan costs.
"""

from collections.abc import Mapping
from math import inf

from planner.model.group.proof.facts import Facts, Member, Row
from planner.model.group.proof.tiers import Tiers, beyond, profit_of


def linear_bound(facts: Facts, hourly: Mapping[str, Row], values: Mapping[str, Row]) -> float:
    """`values` gives each unit a discounted value in each calendar period."""
    parts = facts.parts
    bound = 0.0
    for code, item in facts.members.items():
        bound += _worth_of_demand(item, values[code], is_part=code in parts)
        for period, day in enumerate(item.arrival):
            factor = facts.factor(period)
            output = values[code][day] / factor
            inputs = sum(rate * values[part][period] for part, rate in item.parts.items()) / factor
            inputs += item.hours_price(hourly, period)
            bound -= factor * profit_of(item.own[period], output - inputs, item.most)
            bound -= factor * profit_of(item.bought[period], output, item.most)
        for offer in item.offers:
            lowest = min(price for _, price in offer.prices) * facts.factor(offer.period)
            bound -= profit_of([(offer.most, lowest, 0)], values[code][offer.arrival], item.most)
    return bound


def _worth_of_demand(item: Member, values: Row, is_part: bool) -> float:
    """What its net demand is worth, less the profits of storing, of going without and of being late."""
    values = [*values[: item.end], 0.0]
    worth = -values[0] * item.stock
    for day in range(item.end):
        value = values[day]
        appreciation = values[day + 1] - value
        floor = item.floor[day]
        worth += value * (item.demand[day] - item.receipts[day])
        if floor:
            worth += item.holding_cost(day, floor) - appreciation * floor
        if appreciation > 0:
            worth -= profit_of(_room_above_floor(item, day), appreciation, item.most)
        if item.lateness:
            most_owed = min(item.most, floor - item.lowest[day]) if item.lowest else item.most
            worth -= max(0, -appreciation - item.lateness[day]) * most_owed
        elif value > item.shortage[day]:
            # What parents use of a part cannot be gone without.
            most_lost = item.demand[day] + item.reserved[day] + floor if is_part else item.most
            worth -= (value - item.shortage[day]) * most_lost
    return worth


def _room_above_floor(item: Member, day: int) -> Tiers:
    left = item.room[day] - item.floor[day]
    tiers = []
    for width, price, slope in beyond(item.holding[day], item.floor[day]):
        tiers.append((min(width, left), price, slope))
        left = 0 if width == inf else max(0, left - width)
    return tiers
