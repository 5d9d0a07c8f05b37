"""From a plan in fractions to one in whole packs and units, with its runs where they are."""

from dataclasses import replace
from math import inf

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.program.formulation import Answer
from planner.model.group.search.progress import Candidate, Progress, cheapest
from planner.model.group.search.repair import made_whole
from planner.model.group.search.sequencing.first_plan import PlainSearch
from planner.model.network.evaluate import evaluate
from planner.model.network.network import SLIVER, Sequences, Starts

_MOST_REPAIRS = 5


def offer_in_packs(progress: Progress, answer: Answer, search_plain: PlainSearch, budget: Budget) -> Candidate:
    """Once the runs are fixed, the changeovers are too. So the search for groups without any can size the lots."""
    instance = progress.instance
    repaired = offer_repaired(progress, answer)
    fixed = _with_runs_fixed(instance, answer.starts)
    of_fixed = Progress(fixed, progress.effort)
    of_fixed.budget = budget
    if of_fixed.offer(made_whole(fixed, answer)).cost == inf:
        return repaired
    search_plain(of_fixed)
    in_packs = answer._replace(starts=in_order_of(instance, of_fixed.best.starts, answer.starts))
    return cheapest(repaired, offer_repaired(progress, in_packs))


def offer_repaired(progress: Progress, answer: Answer) -> Candidate:
    """Repair may drop a run, and the changeover that takes its place may be longer. Then it must be done again."""
    instance = progress.instance
    for _ in range(_MOST_REPAIRS):
        progress.budget.spend(2e-3 + 1e-5 * instance.size)
        whole = made_whole(_with_runs_fixed(instance, answer.starts), answer)
        in_order = in_order_of(instance, whole, answer.starts)
        candidate = progress.offer(in_order)
        if candidate.cost < inf:
            return candidate
        answer = answer._replace(starts=in_order)
    return progress.offer(whole)


def in_order_of(instance: Instance, quantities: Starts, ordered: Starts) -> Starts:
    """The quantities in another plan's order, without the runs that they lack and the changeovers to those."""
    sequences: Sequences = {(line, period): [] for line in instance.changeovers for period in range(instance.periods)}
    for line, visits in evaluate(instance, ordered).visits.items():
        legs = instance.changeovers[line].legs
        is_run = (quantities.units[legs] > SLIVER) | instance.fixed_runs[legs]
        next_to_run = None
        for period, set_up, is_ahead, _, _ in reversed(visits):
            if not is_ahead and is_run[set_up, period]:
                next_to_run = set_up
            elif not is_ahead or set_up != next_to_run:
                continue
            sequences[line, period].insert(0, set_up)
    return replace(quantities, sequences=sequences)


def _with_runs_fixed(instance: Instance, plan: Starts) -> Instance:
    """The instance in which the plan's changeovers have taken their hours, and only its runs may be made."""
    trajectory = evaluate(instance, plan)
    changing = np.zeros(instance.most_hours.shape)
    is_shut = np.zeros(plan.made.shape, np.bool_)
    for line, table in instance.changeovers.items():
        changing[line] = trajectory.changeover_hours[table.legs].sum(axis=0)
        items = [instance.legs[leg].item for leg in table.legs]
        is_shut[items] = plan.made[items] <= SLIVER
    return replace(instance, changeovers={}, hours=instance.hours.above(changing), own=instance.own.closed(is_shut))
