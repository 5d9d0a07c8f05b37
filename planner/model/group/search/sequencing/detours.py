"""Lots of one unit that a search has made only to pass through an item that is quick to change to and from."""

from collections.abc import Iterator

import numpy as np

from planner.model.group.instance import Instance
from planner.model.group.search.sequencing.rounding import in_order_of
from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.network import SLIVER, Starts

# Each takes an evaluation of the whole plan, for which there may be no time left. The earliest are tried.
_MOST_TRIED = 60


def without_token_lots(instance: Instance, plan: Starts) -> Starts:
    """The plan with the direct changeovers instead, whatever they cost, wherever they fit and nobody goes without."""
    trajectory = evaluate(instance, plan)
    for period, item in sorted(set(_token_lots(instance, trajectory)))[:_MOST_TRIED]:
        for starts in _without_lot(instance, trajectory, item, period):
            other = evaluate(instance, starts)
            if other.is_feasible and instance.delivers(other) and _lacking(other) <= _lacking(trajectory) + SLIVER:
                trajectory = other
                break
    return trajectory.starts


def _token_lots(instance: Instance, trajectory: Trajectory) -> Iterator[tuple[int, int]]:
    """The period and the item of each lot of one unit that is a cheaper or a quicker way between its neighbours."""
    for line, visits in trajectory.visits.items():
        table = instance.changeovers[line]
        runs = [visit for visit in visits if not visit.is_ahead]
        befores = [table.opening, *(run.set_up for run in runs)]
        for before, run, after in zip(befores, runs, runs[1:], strict=False):
            leg = table.legs[run.set_up]
            item = instance.legs[leg].item
            if trajectory.starts.made[item, run.period] == 1 and not instance.fixed_runs[leg, run.period]:
                for figures in (table.hours, table.cost):
                    by_detour = figures[before, run.set_up] + figures[run.set_up, after.set_up]
                    if by_detour < figures[before, after.set_up] - SLIVER:
                        yield run.period, item


def _without_lot(instance: Instance, trajectory: Trajectory, item: int, period: int) -> Iterator[Starts]:
    """The plan without the unit; and with the unit in the item's next lot, and in its last."""
    plan = trajectory.starts
    if plan.made[item, period] != 1:
        return
    legs = list(instance.legs_of(item))
    lots = np.flatnonzero(plan.made[item])
    for host in [None, *lots[lots > period][:1], *lots[lots < period][-1:]]:
        starts = plan.copy()
        starts.made[item, period] = 0
        starts.units[legs, period] = 0
        if host is not None:
            starts.made[item, host] += 1
            for step in instance.steps[item]:
                starts.units[step[int(starts.units[step, host].argmax())], host] += 1
        yield in_order_of(instance, starts, plan)


def _lacking(trajectory: Trajectory) -> float:
    return float(trajectory.lost.sum() + trajectory.backlog.sum() + trajectory.under_floor.sum())
