"""Customers come before safety stock, in any group. "Customers first" in docs/model.md gives the argument."""

import time
from dataclasses import replace

import numpy as np

from planner.model.group.network import solver as network
from planner.model.group.network.net import SLIVER, Net
from planner.model.group.network.second_stage import SecondStage
from planner.model.group.problem import Earlier, GroupPlan, GroupSolution
from planner.model.network.group import Group

# The share of the time limit that each stage gets, even if the cheapest plan has taken all of it.
_LEAST_SHARE = 0.25


def can_compete(group: Group) -> bool:
    """Whether the group has safety stock that could take something from another item's customers."""
    has_floor = any(problem.safety_stock or problem.has_moving_floor for problem in group.items.values())
    return group.customers_first and has_floor and len(group.items) > 1


def without_safety_stock(group: Group) -> Group:
    items = {code: each.replace(safety_stock=0, safety_cover=0, buffers=()) for code, each in group.items.items()}
    return group.replace(items=items)


def with_customers_first(
    group: Group, cheapest: GroupSolution, gap: float, seconds: float, deadline: float, earlier: Earlier | None
) -> GroupSolution:
    """The cheapest plan if its safety stock takes nothing from any customer, and otherwise the second stage's.

    `deadline` is on the steady clock, and `seconds` is the whole time limit.
    """
    plan = replace(cheapest.plan, first_stage=None, is_second_stage=False)
    if not (can_compete(group) and _may_fail_customers(group, plan)):
        return replace(cheapest, plan=plan)

    def time_for(stages: int) -> float:
        return max((deadline - time.monotonic()) / stages, _LEAST_SHARE * seconds)

    bare = Net(without_safety_stock(group), max(plan.periods, network.periods_to_plan(group)))
    first = network.search(bare, gap, time_for(2), _first_stage_of(earlier), network.flows_of(bare, plan))
    delivering = network.flows_of(bare, first)
    net = SecondStage(group, delivering)
    # Past its own periods, the cheapest plan can go on as the first stage does.
    continued = network.flows_of(net, plan)
    for own, later in zip(continued, delivering, strict=True):
        own[:, plan.periods :] = later[:, plan.periods :]
    if net.delivers(net.level(continued)):
        return replace(cheapest, plan=replace(plan, first_stage=first))
    second = network.search(net, gap, time_for(1), earlier, delivering)
    second = replace(second, first_stage=first, is_second_stage=True, trouble=first.trouble or second.trouble)
    return assess_second_stage(group, second)


def assess_second_stage(group: Group, plan: GroupPlan) -> GroupSolution:
    """The plan is no nearer to the best than either of its stages."""
    if plan.first_stage is None or not plan.periods == plan.first_stage.periods >= network.periods_to_plan(group):
        raise ValueError("the plan and its first stage do not both cover the window")
    bare = Net(without_safety_stock(group), plan.periods)
    first = network.solution_of(bare, plan.first_stage)
    second = network.solution_of(SecondStage(group, network.flows_of(bare, plan.first_stage)), plan)
    return replace(second, gap=max(first.gap, second.gap))


def _may_fail_customers(group: Group, plan: GroupPlan) -> bool:
    """A plan that stops short of the window vouches for later customers only if it keeps its safety stock."""
    net = Net(group, plan.periods)
    least = net.floor if plan.periods < group.window else 0
    return bool(np.any(net.level(network.flows_of(net, plan)) < least - SLIVER))


def _first_stage_of(earlier: Earlier | None) -> Earlier | None:
    if earlier and earlier.plan.first_stage:
        return earlier._replace(plan=earlier.plan.first_stage)
    # Lots that were placed for safety stock are a start, but must not hold customers back.
    return earlier and earlier._replace(binds=False)
