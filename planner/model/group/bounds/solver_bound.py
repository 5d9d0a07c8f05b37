"""From a bound on the program to a bound on every plan."""

from math import inf

import numpy as np

from planner.model.group.instance import Instance


def bound_on_plans(instance: Instance, bound_on_program: float, uses_up_parts: bool) -> float:
    """The program's bound, less all that a plan outside the program could save."""
    if any(tiers.slope.any() for tiers in (instance.own, instance.bought, instance.holding)):
        # The program's flat pieces cost more than the slopes that they stand for.
        return -inf
    return bound_on_program - (0 if uses_up_parts else most_saved_by_using_up_parts(instance))


def most_saved_by_using_up_parts(instance: Instance) -> float:
    """A search makes nothing only to be rid of its parts. That could save no more than holding those left over."""
    if not instance.bill:
        return 0
    parents, parts, rates = instance.bill_columns
    left_over = instance.idle.max(axis=1).clip(0) + instance.floor.max(axis=1) + instance.largest_lot - 1
    left_over[np.unique(parts[rates[:, 0] % 1 > 0])] += 1
    left_over *= instance.is_part
    if (instance.storage_limit[left_over > 0] < inf).any():
        return inf

    holding = instance.discounted_holding
    most_to_the_end = holding.price.max(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    least_to_the_end = np.nan_to_num(holding.first_price, posinf=0)[:, ::-1].cumsum(axis=1)[:, ::-1]
    saved = np.zeros(instance.arrival.shape)
    np.add.at(saved, parents, rates * most_to_the_end[parts, : instance.periods])
    paid = instance.own.first_price * instance.start_discount + instance.at_arrival(least_to_the_end)
    return float(left_over @ most_to_the_end[:, 0]) if (saved > paid).any() else 0
