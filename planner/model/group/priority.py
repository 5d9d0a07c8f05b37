"""Customers come before safety stock, in any group. "Customers first" in docs/model.md gives the argument."""

from dataclasses import replace

import numpy as np

from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group
from planner.model.network.network import SLIVER, Starts


def can_compete(group: Group) -> bool:
    """Whether the group has safety stock that could take something from another item's customers."""
    has_floor = any(problem.safety_stock or problem.has_moving_floor for problem in group.items.values())
    return group.customers_first and has_floor and len(group.items) > 1


def may_fail_customers(instance: Instance, starts: Starts) -> bool:
    """Whether a plan leaves anyone short. One that ends before the window does must keep its safety stock as well."""
    must_keep_floors = instance.periods < instance.group.window or instance.group.rebuilds_floors
    least = instance.floor * instance.reachable if must_keep_floors else 0
    return bool((evaluate(instance, starts).position < least - SLIVER).any())


def without_safety_stock(group: Group) -> Group:
    """The group of the first stage."""
    items = {code: problem.replace(safety_stock=0, safety_cover=0, buffers=()) for code, problem in group.items.items()}
    return group.replace(items=items)


def second_stage(instance: Instance, first_stage: Starts) -> Instance:
    """The instance in which every delivery of the first stage must be made, and safety stock may wait.

    With s the stock, f the safety stock, b what the first stage leaves customers waiting for, and p the price of
    going without or of being late, each item and period has

        s ≥ −b,    at a cost of p × max(0, f − s).

    So every item is planned as one with a backlog. Demand that the first stage loses is taken out, and no stock is held
    at the end of a period that loses any.
    """
    served = evaluate(instance, first_stage)
    loses_sales = served.lost > 0
    shortage_each_period = instance.discounted_shortage / instance.discount
    return replace(
        instance,
        demand=instance.demand - served.lost,
        floor=np.where(loses_sales, 0, instance.floor),
        storage_limit=np.where(loses_sales, 0, instance.storage_limit),
        lowest=np.where(instance.has_backlog[:, None], -served.backlog, 0),
        lateness=np.where(instance.has_backlog[:, None], instance.lateness, shortage_each_period),
        has_backlog=np.ones_like(instance.has_backlog),
    )
