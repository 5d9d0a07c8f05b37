"""The steps of the search for a group that has changeovers."""

from contextlib import suppress
from math import inf
from random import Random

import numpy as np

from planner.model.group.bounds.gap import SAME
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.program.matrix import SolverError
from planner.model.group.search.progress import Candidate, Progress
from planner.model.group.search.relaxation import MOST_CELLS
from planner.model.group.search.repair import repair
from planner.model.group.search.sequencing.annealing import HOT, Annealing
from planner.model.group.search.sequencing.first_plan import (
    PlainSearch,
    offer_first_plan,
    offer_fitted,
    with_setups_instead,
)
from planner.model.group.search.sequencing.windows import is_small, offer_answer, search_whole, search_windows
from planner.model.network.network import Starts

# Annealing gains little from more work than this for each item and period.
_WORK_A_CELL = 0.05
_WORK_A_SMALL_CELL = 0.001


class SequenceSearch:
    """Each step offers what it finds to `progress`, which already has a feasible plan."""

    def __init__(self, progress: Progress, search_plain: PlainSearch) -> None:
        self.progress = progress
        self.instance = instance = progress.instance
        self._search_plain = search_plain
        self._random = Random(progress.effort.seed)
        self._is_large = instance.size > MOST_CELLS
        self._is_small = is_small(instance)

    def run(self, earlier: Starts | None, binds: bool) -> Starts:
        """The best plan; or one with the earlier plan's lots, if they bind or that is nearly as good."""
        progress = self.progress
        kept = self._keep(earlier, progress.budget.part(0.5 if binds else 0.1)) if earlier else None
        if kept and kept.cost < inf and binds:
            return kept.starts
        self._improve(is_warm=bool(kept and kept.cost <= progress.best.cost))
        is_kept = kept and kept.cost <= progress.best.cost * (1 + SAME) + progress.tolerance
        return kept.starts if kept and is_kept else progress.best.starts

    def improve_later_periods(self) -> None:
        if not self._is_large:
            search_windows(self.progress, self._random, first_period=1)

    def _improve(self, is_warm: bool) -> None:
        progress = self.progress
        instance = self.instance
        budget = progress.budget
        before = progress.best.cost
        share = 0.8 if self._is_large else 0.05
        offer_first_plan(progress, self._search_plain, budget.part(share, most=2e-3 * instance.size))
        if self._is_large:
            return
        heat = HOT / 2 if is_warm and progress.best.cost == before else HOT
        work = (_WORK_A_SMALL_CELL if self._is_small else _WORK_A_CELL) * instance.size
        self._anneal(progress.best.starts, heat, range(instance.periods), budget.part(0.9, most=work))
        if self._is_small and not progress.is_done():
            search_whole(progress, budget)
        else:
            search_windows(progress, self._random)

    def _keep(self, earlier: Starts, budget: Budget) -> Candidate:
        """The best plan with the earlier one's lots and orders, but for those from its last lot on."""
        instance = self.instance
        progress = self.progress
        if self._is_large:
            plain = with_setups_instead(instance)
            return offer_fitted(progress, plain, repair(plain, earlier))
        as_it_was = progress.offer(earlier)
        last_lot = max(np.flatnonzero((earlier.made + earlier.bought).any(axis=0)), default=0)
        new_periods = range(last_lot, instance.periods)
        work = _WORK_A_CELL / 5 * len(new_periods) * len(instance.codes)
        resized = self._anneal(_where_open(instance, earlier), 0, new_periods, budget.part(most=work))
        return resized if resized.cost < as_it_was.cost * (1 - SAME) else as_it_was

    def _anneal(self, plan: Starts, heat: float, periods: range, budget: Budget) -> Candidate:
        if not budget.is_spent():
            with suppress(SolverError):
                answer = Annealing(self.instance, plan, budget, self._random).run(heat, periods)
                return offer_answer(self.progress, answer, self.progress.budget.part(0.5))
        return Candidate(inf, plan)


def _where_open(instance: Instance, plan: Starts) -> Starts:
    """The plan without the lots whose sources or lines have since been shut."""
    items, lines, _, _ = instance.leg_columns
    is_open = instance.most_made > 0
    for step in (step for steps in instance.steps for step in steps):
        is_open[items[step[0]]] &= ((plan.units[step] > 0) & (instance.most_hours[lines[step]] > 0)).any(axis=0)
    units = plan.units * is_open[items] * (instance.most_hours[lines] > 0)
    return Starts(plan.made * is_open, plan.bought * (instance.most_bought > 0), units, plan.sequences)
