"""The usual rules of planning systems, as rivals: level by level, with no regard to hours until the end."""

from math import inf, sqrt
from typing import Literal

import numpy as np

from planner.model.group.layout import Floats, Flows
from planner.model.group.network.mending import mended
from planner.model.group.network.net import SLIVER, Net, first_price
from planner.model.group.starts import tiers_of
from planner.model.network.group import Group, Start

Rule = Literal["MRP", "EOQ", "Silver-Meal", "level"]


def first_starts(group: Group, rule: Rule, periods: int) -> dict[str, Start]:
    net = Net(group, periods)
    (made, bought, units), names, starts = by_rule(net, rule), list(group.lines), {}
    for item, (code, problem) in enumerate(group.items.items()):
        legs = [leg for step in net.steps[item] for leg in step if units[leg, 0]]
        own, outside = int(made[item, 0]), int(bought[item, 0])
        lines = {names[net.legs[leg].line]: int(units[leg, 0]) for leg in legs}
        starts[code] = Start(own + outside, lines, tiers_of(problem.production[0], own, outside))
    return starts


def by_rule(net: Net, rule: Rule) -> Flows:
    """What does not fit is moved earlier, bought or left out, as for any other plan."""
    wishes, is_bought = net.nothing(), first_price(net.bought) < first_price(net.own)
    rents = (net.rent(net.floor + 1) - net.rent(net.floor))[:, 0] + (1 - net.alpha) * net.dearest
    for item in (item for level in net.levels for item in level):
        needs = np.diff(np.ceil(net.required(item, net.usage(item, wishes.made)) - SLIVER).clip(0), prepend=0)
        is_open, lots, spare = net.most_made[item] + net.most_bought[item] > 0, np.zeros(net.periods), 0.0
        for period, need in enumerate(needs.tolist()):
            if (spare := spare - need) < 0 or (rule == "level" and needs[period:].sum() > spare):
                start = int(np.flatnonzero(is_open[: period + 1]).max(initial=0))
                wanted = _lot(rule, -spare, needs[period:], net.setup[item, start], rents[item], needs)
                more = net.lot_for(item, lots[start] + wanted) - lots[start]
                lots[start], spare = lots[start] + more, spare + more
        wishes.made[item], wishes.bought[item] = lots * ~is_bought[item], lots * is_bought[item]
        for step in net.steps[item]:
            wishes.units[step[0]] = wishes.made[item]
    return mended(net, wishes)


def _lot(rule: Rule, lacking: float, needs: Floats, setup: float, rent: float, all_needs: Floats) -> float:
    """`needs` runs from the period that lacks."""
    if rule == "level":
        return max(lacking, float(all_needs.mean()))
    if rule == "MRP" or not setup:
        return lacking
    if rule == "EOQ":
        return max(lacking, round(sqrt(2 * setup * float(all_needs.mean()) / rent)) if rent else float(needs.sum()))
    # Silver and Meal take in one more period while that lowers the cost a period.
    means = (setup + rent * (needs * np.arange(len(needs))).cumsum()) / np.arange(1, len(needs) + 1)
    return lacking + float(needs[1 : 1 + int((np.diff(means, append=inf) > 0).argmax())].sum())
