"""The gap: how far a plan's cost can be from the best, as a share of the cost that a plan can influence."""

from math import ceil, inf
from typing import NamedTuple

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound
from planner.model.group.bounds.linear import linear_bound, source_values
from planner.model.group.bounds.ordered_items import least_costs
from planner.model.group.bounds.prices import Prices, cheapest_hours, route_prices
from planner.model.group.bounds.sequences import best_sales, price_of_runs
from planner.model.group.instance import Instance
from planner.model.group.ordering.item_supply import best_alone, is_alone
from planner.model.group.ordering.stand_in import relaxed
from planner.model.network.evaluate import evaluate
from planner.model.network.tiers import Numbers

# Sums of floats that differ by less than this share are the same.
SAME = 1e-9


class Appraisal(NamedTuple):
    """A plan's discounted cost, the least that any plan can cost, and the part of that which no plan can influence."""

    cost: float
    bound: float
    unavoidable: float

    @property
    def gap(self) -> float:
        """Rounded up, and measured against the least that can be influenced, so that it is never too small.

        A gap of 1 means that the bound proves nothing useful.
        """
        excess = self.cost - self.bound
        influenced = self.bound - self.unavoidable
        if excess <= SAME * self.cost:
            return 0.0
        return 1.0 if excess >= influenced else ceil(excess / influenced * 1e6) / 1e6


def bound_at(instance: Instance, prices: Prices) -> float:
    """The bound that the prices prove. An item on its own with suppliers has its recursion's too, which needs none."""
    if prices.echelons is not None:
        return _echelon_bound(instance, prices, prices.echelons)
    values = source_values(instance, prices.hours) if prices.units is None else prices.units
    return max(linear_bound(instance, prices.hours, values), best_alone(instance).bound if is_alone(instance) else -inf)


def _echelon_bound(instance: Instance, prices: Prices, multipliers: Numbers) -> float:
    """With suppliers it is that of the stand-in, in which items that are only ordered pay their real terms."""
    simple = relaxed(instance) if instance.offers else instance
    if simple is None:
        return -inf
    echelons = EchelonBound(simple, multipliers)
    if instance.offers:
        echelons.least_costs = least_costs(instance, echelons)
    if prices.runs is None:
        return echelons.at(prices.hours).bound
    items_pay = echelons.at(prices.hours, price_of_runs(simple, prices.runs)).bound
    return items_pay - best_sales(simple, prices.hours, prices.runs).profit


def unavoidable(instance: Instance) -> float:
    """The cost that no plan can influence: the net requirement at its cheapest price, and the safety stock."""
    hours, _ = route_prices(instance, cheapest_hours(instance))
    to_make = instance.own.first_price.min(axis=1) + hours.min(axis=1)
    to_buy = instance.offers.by_item(np.minimum, instance.offers.lowest_price, instance.bought.first_price.min(axis=1))
    price = np.nan_to_num(np.minimum(to_make, to_buy), posinf=0)
    price = np.where(instance.has_backlog, price, np.minimum(price, instance.shortage.min(axis=1)))
    cost = price @ instance.need @ instance.start_discount + instance.floor_cost.sum()
    if instance.floor[~instance.reachable].any():
        # Safety stock that is missing before anything can arrive is gone without, whatever the plan.
        missing = evaluate(instance, instance.no_starts()).made_good * ~instance.reachable
        premium = instance.discounted_shortage - price[:, None] * instance.discount[instance.started_for]
        cost += (missing * premium).sum()
    return float(cost)
