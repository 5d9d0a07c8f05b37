"""Named orders in a group: the instances in which they come first, and the deliveries that a plan settles.

"Named orders" in docs/model.md gives the argument.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from planner.model.group.instance import Instance, build_instance, price_above_any_supply
from planner.model.group.priority import without_safety_stock
from planner.model.group.problem import GroupPlan
from planner.model.group.storing import starts_of
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Numbers
from planner.model.network.waiting import WithOrders
from planner.model.orders import Order, share_out, units_due
from planner.model.orders_alone import with_more_demand

# By an item's row.
Orders = Mapping[int, Sequence[Order]]


def has_orders(group: Group) -> bool:
    return any(problem.orders for problem in group.items.values())


def leaves_orders_waiting(instance: Instance, starts: Starts) -> bool:
    """Whether any order is late in a plan, even if it is given all that forecasts would get."""
    orders = _orders_of(instance)
    supply = WithOrders(instance, starts, orders)
    return any(supply.dispatch(item).shipped != units_due(orders[item], int(instance.ends[item])) for item in orders)


def kept_for_orders(group: Group, plan: GroupPlan) -> dict[str, list[float]]:
    """For each item with named orders, the closing stock that they need of each period of a plan."""
    if not has_orders(group):
        return {}
    instance = build_instance(group, plan.periods)
    supply = WithOrders(instance, starts_of(instance, plan), _orders_of(instance))
    return {instance.codes[item]: supply.dispatch(item).kept for item in supply.orders}


def as_delivered(group: Group, plan: GroupPlan) -> Group:
    """The group that a plan was made for: where orders had to be ranked, each is demand of the period that ships it."""
    if not (plan.is_ranked and plan.first_stage):
        return group
    return OrderStages(group, plan.periods).delivered(plan.first_stage)


def _orders_of(instance: Instance) -> Orders:
    problems = enumerate(instance.group.items.values())
    return {item: problem.orders for item, problem in problems if problem.orders}


class OrderStages:
    """States the stages that settle who gets what. None has safety stock, and each keeps what was shipped before."""

    def __init__(self, group: Group, periods: int) -> None:
        self._group = group
        bare = without_safety_stock(group)
        unsold = {code: problem.replace(demand=(), demand_min=(), orders=()) for code, problem in bare.items.items()}
        supply = build_instance(bare.replace(items=unsold), periods)
        self.instance = replace(
            build_instance(bare, periods),
            demand=build_network(bare, periods).demand,
            receipts=supply.receipts,
            reserved=supply.reserved,
        )
        """With all the demand as it was given: none of it is written off before the first arrival."""
        self.orders = _orders_of(self.instance)

    @cached_property
    def digest(self) -> str:
        return sha256(repr((self.instance.digest, self.orders)).encode()).hexdigest()[:32]

    def are_sure_to_wait(self) -> bool:
        """Whether the orders alone need more time or more hours than there are, even with no lots."""
        starts = self.instance.no_starts()
        alone = self.for_orders({}, self.orders, starts)
        can_buy = np.any(alone.most_bought, axis=1)
        can_buy[alone.offers.items] = True
        starts.bought[can_buy] = alone.need[can_buy]
        starts.made[~can_buy] = alone.need[~can_buy]
        for leg in (step[0] for steps in alone.steps for step in steps if len(step) == 1):
            starts.units[leg] = starts.made[alone.legs[leg].item]
        just_in_time = evaluate(alone, starts)
        hours = np.zeros_like(alone.most_hours)
        _, lines, hours_a_unit, _ = alone.leg_columns
        np.add.at(hours, lines, hours_a_unit * starts.units)
        is_overloaded = (hours.cumsum(axis=1) > alone.most_hours.cumsum(axis=1) + HOURS_TOLERANCE).any()
        return bool(is_overloaded or (just_in_time.position < -SLIVER).any())

    def for_orders(self, settled: Orders, next_in_turn: Orders, plan: Starts) -> Instance:
        """The instance with no forecasts, in which lateness of the next orders costs more than any way of ending it."""
        instance = self.instance
        due = self.due(next_in_turn)
        stage = replace(
            instance,
            opening=instance.opening.clip(0),
            demand=self._shipped(settled, plan) + due,
            has_backlog=np.ones_like(instance.has_backlog),
            lateness=price_above_any_supply(instance)[:, None] / instance.discount,
        )
        return _keeping(stage, -due.cumsum(axis=1), plan)

    def for_forecasts(self, plan: Starts) -> Instance:
        """The instance in which every order ships as it does in the plan, and prices decide among the forecasts."""
        instance = self.instance
        shipped = self._shipped(self.orders, plan)
        # Stock that no later supply could replace is set aside at once, for the searches that cannot hold it back.
        kept = self._kept_whatever_comes(shipped)
        shipped += np.diff(kept, prepend=0)
        has_backlog = instance.has_backlog[:, None]
        demand = np.where(has_backlog, instance.demand, instance.demand - self.due(self.orders) + shipped)
        lowest = (shipped - demand).cumsum(axis=1) + instance.opening.clip(max=0)[:, None]
        # No plan pays this where sales are lost. It tells the search what adding a unit by rule is worth.
        lateness = np.where(has_backlog, instance.lateness, instance.shortage)
        room = (instance.storage_limit - kept).clip(0)
        return _keeping(replace(instance, demand=demand, lateness=lateness, storage_limit=room), lowest, plan)

    def delivered(self, plan: GroupPlan) -> Group:
        """The group with no named orders, whose demand the plan serves as it comes."""
        served = self._served(plan)
        changes = (-np.diff(served.owed, prepend=0) - _withheld(served)).round().astype(np.int64).tolist()
        problems = {}
        for item, (code, problem) in enumerate(self._group.items.items()):
            problems[code] = with_more_demand(problem, changes[item]).replace(orders=())
        return self._group.replace(items=problems)

    def unserved_on_arrival(self, plan: GroupPlan) -> dict[str, int]:
        """By item, the demand that `delivered` has put off or taken out when today's start arrives."""
        served = self._served(plan)
        unserved = self.instance.at_arrival(served.owed + _withheld(served))[:, 0]
        return dict(zip(self.instance.codes, unserved.round().astype(np.int64).tolist(), strict=True))

    def due(self, orders: Orders) -> Numbers:
        """Items × calendar periods: the units that fall due."""
        due = np.zeros_like(self.instance.demand)
        for item, listed in orders.items():
            due[item] = units_due(listed, self.instance.days)
        return due * self.instance.within

    def _kept_whatever_comes(self, shipped: Numbers) -> Numbers:
        """The closing stock that the shipments of end items need, even if every source gives all that it can."""
        instance = self.instance
        enough = shipped.sum()
        most = replace(instance.no_starts(), ordered=instance.offers.most.clip(max=enough))
        most.bought[:] = (instance.most_made + instance.most_bought).clip(max=enough)
        supply = WithOrders(instance, most, {})
        kept = np.zeros_like(shipped)
        for item in self.orders:
            if not (instance.is_part[item] or instance.has_backlog[item]):
                orders = [Order(day, int(units)) for day, units in enumerate(shipped[item].tolist())]
                kept[item, : instance.ends[item]] = supply.dispatch(item, orders).kept
        return kept

    def _served(self, plan: GroupPlan) -> WithOrders:
        return WithOrders(self.instance, starts_of(self.instance, plan), self.orders)

    def _shipped(self, orders: Orders, plan: Starts) -> Numbers:
        supply = WithOrders(self.instance, plan, orders)
        shipped = np.zeros_like(self.instance.demand)
        for item, listed in orders.items():
            for deliveries in share_out(listed, supply.dispatch(item).shipped):
                for period, units in deliveries:
                    shipped[item, period] += units
        return shipped


def _withheld(served: WithOrders) -> Numbers:
    """The forecasts that are lost although there is stock, since others need that."""
    return np.ceil(served.lost - SLIVER) * (served.stock + served.owed > SLIVER)


def _keeping(stage: Instance, lowest: Numbers, plan: Starts) -> Instance:
    """The stage with a least stock position. It allows for what no plan can help, such as too much stock on hand."""
    so_far = evaluate(stage, plan)
    return replace(
        stage,
        lowest=np.minimum(lowest, so_far.position),
        storage_limit=np.maximum(stage.storage_limit, evaluate(stage, stage.no_starts()).costed_stock),
    )
