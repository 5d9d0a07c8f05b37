"""The linear bound, which ignores lots. With the linear program's own prices it is that program's optimum.

The balances of stock and hours are relaxed, so every source, store and line trades freely at the given prices. What the
demand is then worth, less all their profits, is no more than any plan costs.
"""

from math import inf

import numpy as np

from planner.model.group.bounds.prices import lines_profit, most_units, profit, route_prices
from planner.model.group.instance import Instance
from planner.model.network.tiers import Numbers


def linear_bound(instance: Instance, hour_prices: Numbers, unit_values: Numbers) -> float:
    """The bound at the given prices of hours, and the given discounted values of units."""
    most = most_units(instance)
    values = unit_values * instance.within
    # What a unit gains in value by being kept until the next period.
    appreciation = np.diff(values, append=0)

    net_demand = (values * (instance.demand - instance.receipts)).sum() - values[:, 0] @ instance.opening
    safety_stock = (instance.floor_cost - appreciation * instance.floor).sum()
    profits = (
        _sources_profit(instance, hour_prices, values, most[:, None])
        + _offers_profit(instance, values, most)
        + _stores_profit(instance, appreciation, most[:, None])
        + _profit_of_going_short(instance, values, appreciation, most[:, None])
        + lines_profit(instance, hour_prices, most)
    )
    return float(net_demand + safety_stock - profits)


def source_values(instance: Instance, hour_prices: Numbers) -> Numbers:
    """The discounted price of each calendar period's cheapest source, parts aside; 0 where it has none.

    That is what most units are worth, so a plan stores only the other values.
    """
    hours, _ = route_prices(instance, hour_prices)
    by_start = np.minimum(instance.own.first_price + hours, instance.bought.first_price) * instance.start_discount
    can_be_lost = ~instance.is_unpriced & ~instance.has_backlog[:, None]
    values = np.where(can_be_lost, instance.discounted_shortage, inf)
    arrivals = np.arange(len(values))[:, None] * instance.days + instance.arrival
    np.minimum.at(values.reshape(-1), arrivals.ravel(), by_start.ravel())
    offers = instance.offers
    by_order = offers.lowest_price * instance.start_discount
    np.minimum.at(values, (offers.items[:, None], offers.arrival.clip(max=instance.days - 1)), by_order)
    return np.where(instance.within & (values < inf), values, 0)


def _sources_profit(instance: Instance, hour_prices: Numbers, values: Numbers, most: Numbers) -> float:
    discount = instance.start_discount
    output = instance.at_arrival(values) / discount
    inputs, _ = route_prices(instance, hour_prices)
    for use in instance.bill:
        inputs[use.parent] += use.rate * values[use.part, : instance.periods] / discount
    earned = profit(instance.own, output - inputs, most) + profit(instance.bought, output, most)
    return float(earned.sum(axis=0) @ discount)


def _offers_profit(instance: Instance, values: Numbers, most: Numbers) -> float:
    """Each sells at its lowest price, with no ordering cost."""
    offers = instance.offers
    items = offers.items[:, None]
    output = values[items, offers.arrival.clip(max=instance.days - 1)]
    margin = np.maximum(output - offers.lowest_price * instance.start_discount, 0)
    return float((margin * np.minimum(offers.most, most[items])).sum())


def _stores_profit(instance: Instance, appreciation: Numbers, most: Numbers) -> float:
    stores = instance.discounted_holding.above(instance.floor)
    room = instance.storage_limit - instance.floor
    return float(profit(stores.up_to(room), appreciation, most).sum())


def _profit_of_going_short(instance: Instance, values: Numbers, appreciation: Numbers, most: Numbers) -> float:
    # What parents use of a part cannot be gone without.
    most_lost = np.where(instance.is_part[:, None], instance.demand + instance.reserved + instance.floor, most)
    by_losing = np.maximum(values - instance.discounted_shortage, 0) * most_lost
    most_owed = np.minimum(most, instance.floor - instance.lowest)
    by_waiting = np.maximum(-appreciation - instance.discounted_lateness, 0) * most_owed
    return float(np.where(instance.has_backlog[:, None], by_waiting, by_losing).sum())
