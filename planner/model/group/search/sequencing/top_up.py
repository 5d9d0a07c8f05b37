"""Adding to a plan by rule on lines with changeovers, so that a stage has more than its first plan to begin with."""

from dataclasses import replace

from planner.model.group.instance import Instance
from planner.model.group.search.top_up import top_up
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts


def top_up_in_sequence(instance: Instance, plan: Starts) -> Starts:
    """The plan with more runs, in each period in which they fit once it is put in order again."""
    plan = evaluate(instance, plan).sequenced
    fuller = top_up(_with_longest_changeovers(instance), replace(plan, sequences={}))
    for period in range(instance.periods):
        if (fuller.made[:, period] == plan.made[:, period]).all() and not fuller.bought[:, period].any():
            continue
        trying = plan.copy()
        for quantities, more in zip(trying, fuller, strict=True):
            quantities[:, period] = more[:, period]
        for line in instance.changeovers:
            del trying.sequences[line, period]
        trajectory = evaluate(instance, trying)
        if trajectory.is_feasible and instance.delivers(trajectory):
            plan = trajectory.sequenced
    return plan


def _with_longest_changeovers(instance: Instance) -> Instance:
    """The instance in which each run takes the longest changeover to it, and fixed runs have taken theirs."""
    legs = list(instance.legs)
    for table in instance.changeovers.values():
        for leg, hours in zip(table.legs, table.hours.max(axis=0).tolist(), strict=True):
            legs[leg] = legs[leg]._replace(setup_hours=hours)
    hours_left = instance.hours.above(evaluate(instance, instance.no_starts()).load)
    return replace(instance, changeovers={}, legs=legs, hours=hours_left)
