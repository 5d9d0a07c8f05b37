"""A first plan: lots that are planned as if each paid a usual changeover, and are then put in order."""

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.search.progress import Candidate, Progress
from planner.model.group.search.repair import repair
from planner.model.network.changeovers import Changeovers
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts
from planner.model.network.tiers import Numbers

# The search for a group without changeovers.
PlainSearch = Callable[[Progress], None]

_MOST_FITTINGS = 12


def offer_first_plan(progress: Progress, search_plain: PlainSearch, budget: Budget) -> Starts | None:
    """Even with no budget, it offers a plan that is made by rule. Returns that plan as it was before it had to fit."""
    plain = with_setups_instead(progress.instance)
    of_plain = Progress(plain, progress.effort)
    of_plain.budget = budget
    of_plain.offer(repair(plain, plain.no_starts()))
    if progress.instance.is_second_stage:
        of_plain.offer(replace(progress.best.starts, sequences={}))
    if of_plain.best.cost == inf:
        return None
    search_plain(of_plain)
    offer_fitted(progress, plain, of_plain.best.starts)
    return of_plain.best.starts


def with_setups_instead(instance: Instance) -> Instance:
    """The instance in which each run pays a usual changeover to its item, whatever came before."""
    legs = list(instance.legs)
    setup = instance.setup.copy()
    for line, table in instance.changeovers.items():
        # A line that changes seldom has a set-up to carry over, so every item must be able to run in any period.
        longest = 0.5 * instance.most_hours[line].max()
        for leg, hours, cost in zip(table.legs, _usual(table, table.hours), _usual(table, table.cost), strict=True):
            item = legs[leg].item
            legs[leg] = legs[leg]._replace(setup_hours=float(min(hours, longest)))
            setup[item] += cost / next(len(step) for step in instance.steps[item] if leg in step)
    hours_left = instance.hours.above(evaluate(instance, instance.no_starts()).load)
    return replace(instance, changeovers={}, legs=legs, setup=setup, hours=hours_left)


def offer_fitted(progress: Progress, plain: Instance, plan: Starts) -> Candidate:
    """Put the plan in order. Wherever its real changeovers overload a line, take those hours away, and repair it."""
    for _ in range(_MOST_FITTINGS):
        candidate = progress.offer(plan)
        overload = evaluate(progress.instance, plan).overload
        if not overload.any():
            break
        idle = np.where(overload > 0, plain.most_hours - evaluate(plain, plan).load, 0)
        plain = replace(plain, hours=plain.hours.up_to(plain.most_hours - idle - overload))
        plan = repair(plain, plan, forgone_by(plain, plan))
    return candidate


def forgone_by(instance: Instance, plan: Starts) -> Numbers:
    """Items × periods: the requirement that the plan means to leave unsupplied, so that repair does not chase it."""
    required = [instance.required(item, instance.usage(item, plan.made)) for item in range(len(instance.codes))]
    behind = np.array(required) - (plan.made + plan.bought).cumsum(axis=1)
    forgone: Numbers = np.diff(behind.clip(0), prepend=0)
    return forgone


def _usual(table: Changeovers, figures: Numbers) -> Numbers:
    """For each set-up, the mean over the easier half of the changeovers to it."""
    count = len(table.legs)
    efforts = np.where(np.eye(count), inf, table.effort[:-1])
    easiest = efforts.argsort(axis=0, kind="stable")[: max(1, count // 2)]
    usual: Numbers = np.take_along_axis(figures, easiest, axis=0).mean(axis=0)
    return usual
