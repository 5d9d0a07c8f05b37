"""Planning by rule, as MRP does: down the bill level by level, size each item's lots and then load them.

An item's lots depend on its own figures and its parents' starts. So items on their own can share a network, as a group
with no lines and no parts, and each still gets the plan that it would get alone.
"""

from math import ceil, inf, sqrt
from typing import Literal, get_args

import numpy as np

from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.group import Group
from planner.model.network.network import SLIVER, Network, Starts
from planner.model.network.tiers import Flags, Numbers
from planner.model.problem import Problem
from planner.model.rivals.loading import Loading, whole_lot

LotRule = Literal["MRP", "EOQ", "Silver-Meal"]
LOT_RULES: tuple[LotRule, ...] = get_args(LotRule)


def plan_by_lot_rule(group: Group, network: Network, rule: LotRule) -> Starts:
    """Meet each net requirement with a lot of the rule's size. Each level is loaded as if it had the lines alone."""
    problems = list(group.items.values())
    plan = network.no_starts()
    idle = evaluate(network, network.no_starts())
    holding_costs = _holding_costs(network)
    for level in network.levels:
        with_parents = evaluate(network, plan.copy())
        lots = {}
        for item in level:
            needs = _net_requirements(item, problems[item], with_parents, idle)
            lots[item] = _lots(network, item, needs, rule, holding_costs[item])
        Loading(network, plan).load(lots, move_earlier=True)
    return plan


def plan_level(group: Group, network: Network) -> Starts:
    """Start each item at one rate in all its open periods, in whole lots."""
    problems = list(group.items.values())
    plan = network.no_starts()
    is_open = _open_periods(network)
    for level in network.levels:
        used = evaluate(network, plan.copy()).used.sum(axis=1)
        lots = {}
        for item in level:
            lacking = _lacking(problems[item], network.periods, used[item] / network.periods)
            rate = max(0, ceil(lacking / max(1, is_open[item].sum())))
            lots[item] = _lots(network, item, rate * is_open[item], "MRP")
        Loading(network, plan).load(lots, move_earlier=False)
    return plan


def _net_requirements(item: int, problem: Problem, with_parents: Trajectory, idle: Trajectory) -> Numbers:
    """What must be started in each period for the item to keep its safety stock."""
    network = idle.network
    first_arrival = network.arrival[item, 0]
    floor = network.floor[item]
    if problem.safety_cover and network.parents[item]:
        # A part's cover is for what its parents use, too.
        gross = np.ceil(network.demand[item] + with_parents.used[item] - SLIVER)
        floor = np.maximum(floor, problem.floors(gross.astype(int).tolist()))

    # Sales that are lost before anything can arrive need not be made up.
    position = with_parents.position[item] + idle.lost[item, :first_arrival].sum()
    lacking = (floor - position)[first_arrival:]
    lacking_to_date = np.maximum.accumulate(lacking).clip(0)
    # A start serves every period until the next one arrives.
    next_arrival = np.append(network.arrival[item, 1:], network.ends[item])
    last_served = np.maximum(next_arrival - 1 - first_arrival, 0)
    needs: Numbers = np.diff(np.ceil(lacking_to_date[last_served] - SLIVER), prepend=0)
    return needs


def _lots(network: Network, item: int, needs: Numbers, rule: LotRule, holding_cost: float = 0) -> list[int]:
    """A lot is started whenever the earlier ones are used up."""
    setups = network.setup[item].tolist()
    lots = [0] * network.periods
    left_over = 0
    for period, need in enumerate(needs.astype(int).tolist()):
        left_over -= need
        if left_over >= 0:
            continue
        size = -left_over
        if rule == "EOQ" and setups[period]:
            size = max(size, _economic_order_quantity(needs, period, setups[period], holding_cost))
        elif rule == "Silver-Meal" and setups[period]:
            size += _silver_meal_extra(needs[period:], setups[period], holding_cost)
        lots[period] = whole_lot(network, item, size)
        left_over += lots[period]
    return lots


def _economic_order_quantity(needs: Numbers, period: int, setup: float, holding_cost: float) -> int:
    """√(2 × setup × mean demand / holding cost). Where holding is free, it is all that is still needed."""
    if not holding_cost:
        return int(needs[period:].sum())
    return round(sqrt(2 * setup * needs.mean() / holding_cost))


def _silver_meal_extra(needs: Numbers, setup: float, holding_cost: float) -> int:
    """The later needs that join the first one's lot: one more period's, for as long as the cost a period falls."""
    periods_held = np.arange(len(needs))
    costs = setup + holding_cost * (needs * periods_held).cumsum()
    cost_a_period = costs / (periods_held + 1)
    last = int((np.diff(cost_a_period, append=inf) > 0).argmax())
    return int(needs[1 : last + 1].sum())


def _holding_costs(network: Network) -> Numbers:
    """For each item, what one more unit over the safety stock costs for a period, with the interest on it."""
    storage = network.holding.cost(network.floor + 1) - network.holding.cost(network.floor)
    interest = 1 - network.discount[1] if network.days > 1 else 0
    costs: Numbers = storage[:, 0] + interest * network.dearest
    return costs


def _lacking(problem: Problem, periods: int, used_a_period: float) -> float:
    """What the starts of so many periods must supply. A period with no forecast counts at the mean of the others."""
    reach = periods + problem.lead_time
    forecasts = [units for units in problem.demand[:reach] if units is not None]
    count = max(1, len(forecasts))
    demand = sum(forecasts) * reach / count + used_a_period * reach
    mean = sum(forecasts) / count + used_a_period
    safety_stock = max(problem.safety_stock, mean * float(problem.safety_cover))
    return demand + safety_stock - problem.stock - sum(problem.receipts[:reach])


def _open_periods(network: Network) -> Flags:
    """Items × periods: whether any can be made or bought."""
    has_hours = network.hours.limit > 0
    can_make = network.own.limit > 0
    for item, steps in enumerate(network.steps):
        for step in steps:
            can_make[item] &= has_hours[[network.legs[leg].line for leg in step]].any(axis=0)
    is_open: Flags = can_make | (network.bought.limit > 0)
    return is_open
