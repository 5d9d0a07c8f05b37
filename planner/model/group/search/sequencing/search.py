"""The steps of the search for a group that has changeovers."""

from contextlib import suppress
from dataclasses import replace
from math import inf
from random import Random

import numpy as np

from planner.model.group.bounds.gap import SAME
from planner.model.group.bounds.prices import Prices, shortened
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.program.linear import LinearProgram
from planner.model.group.program.matrix import OUT_OF_TIME, SolverError
from planner.model.group.program.paths import has_one_run_a_period
from planner.model.group.search.progress import Candidate, Progress
from planner.model.group.search.relaxation import MOST_CELLS
from planner.model.group.search.repair import repair
from planner.model.group.search.sequencing.annealing import Annealing
from planner.model.group.search.sequencing.detours import without_token_lots
from planner.model.group.search.sequencing.first_plan import (
    PlainSearch,
    offer_first_plan,
    offer_fitted,
    with_setups_instead,
)
from planner.model.group.search.sequencing.later_periods import after_first_period, joined
from planner.model.group.search.sequencing.pricing import raise_bound
from planner.model.group.search.sequencing.reordering import in_best_order
from planner.model.group.search.sequencing.rounding import offer_in_packs
from planner.model.group.search.sequencing.windows import (
    can_be_searched_whole,
    offer_answer,
    search_whole,
    search_windows,
)
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts

# Annealing gains little from more work than this for each item and period.
_WORK_A_CELL = 0.05
# Where the exact search is quick, annealing only gives it a start.
_WORK_A_TIGHT_CELL = 0.001
# With this much, it can start at its full heat.
_WORK_A_HOT_CELL = 0.015
_PLAIN_WORK_A_CELL = 0.004
_WORK_TO_ROUND = 0.05
# So many periods are searched on their own before all the others, with at most this share of the work.
_FIRST_PERIODS = 4
_SHARE_OF_FIRST_PERIODS = 0.05


class SequenceSearch:
    """Each step offers what it finds to `progress`, which already has a feasible plan."""

    def __init__(self, progress: Progress, search_plain: PlainSearch) -> None:
        self.progress = progress
        self.instance = instance = progress.instance
        self._search_plain = search_plain
        self._random = Random(progress.effort.seed)
        self._is_large = instance.size > MOST_CELLS
        self._is_small = can_be_searched_whole(instance)
        self._has_single_runs = all(has_one_run_a_period(instance, line) for line in instance.changeovers)

    def run(self, earlier: Starts | None, binds: bool) -> Starts:
        """The best plan; or one with the earlier plan's lots, if they bind or that is nearly as good.

        Only its lots are kept steady. Its first runs are put in their best order, however little that saves.
        """
        chosen = self._choose(earlier, binds)
        return in_best_order(self.instance, without_token_lots(self.instance, chosen))

    def _choose(self, earlier: Starts | None, binds: bool) -> Starts:
        progress = self.progress
        kept = self._keep(earlier, progress.budget.part(0.5 if binds else 0.1)) if earlier else None
        if kept and kept.cost < inf and binds:
            return kept.starts
        self._improve(kept)
        if not progress.effort.seconds:
            progress.trouble = OUT_OF_TIME
        is_kept = kept and kept.cost <= progress.best.cost * (1 + SAME) + progress.tolerance
        return kept.starts if kept and is_kept else progress.best.starts

    def improve_later_periods(self) -> None:
        """Go on from the best plan, with its first period as it is. Each seed shakes it up by another amount."""
        if self._is_large:
            return
        progress = self.progress
        plan = evaluate(self.instance, progress.best.starts).sequenced
        rest = after_first_period(self.instance, plan)
        of_rest = Progress(rest, progress.effort)
        of_rest.budget = progress.budget
        of_rest.offer(joined(rest.no_starts(), plan))
        SequenceSearch(of_rest, self._search_plain)._search_from(of_rest.best.starts, self._random.uniform(0.3, 1))
        progress.offer(joined(plan, evaluate(rest, without_token_lots(rest, of_rest.best.starts)).sequenced))

    def _improve(self, kept: Candidate | None) -> None:
        progress = self.progress
        instance = self.instance
        budget = progress.budget
        # The clock may cut in at any step, so the periods that are about to be run come first.
        has_a_plan = kept is not None and kept.cost < inf
        if has_a_plan:
            self._improve_first_periods()
        from_kept = progress.best
        share = 0.8 if self._is_large else 0.03 if self._is_small or self._has_single_runs else 0.25
        first = offer_first_plan(progress, self._search_plain, budget.part(share, _PLAIN_WORK_A_CELL * instance.size))
        is_kept_best = has_a_plan and progress.best is from_kept
        if not is_kept_best:
            self._improve_first_periods()
        if not self._is_large:
            self._offer_linear_prices(budget.part(0.3))
        if not instance.is_second_stage:
            raise_bound(progress, budget.part(0.8 if self._is_large else 0.13))
        if self._is_large or progress.is_done():
            return
        if is_kept_best:
            self._search_from(from_kept.starts, 0.5)
        else:
            self._search_from(first or progress.best.starts, 1)

    def _improve_first_periods(self) -> None:
        progress = self.progress
        if self._is_large or progress.is_done():
            return
        periods = range(min(_FIRST_PERIODS, self.instance.periods))
        work = _WORK_A_HOT_CELL * len(periods) * len(self.instance.codes)
        self._anneal(progress.best.starts, 0.3, periods, progress.budget.part(_SHARE_OF_FIRST_PERIODS, work))

    def _search_from(self, plan: Starts, heat: float) -> None:
        """Anneal, and then search exactly. The plan may overload the lines."""
        progress = self.progress
        self._anneal_all(plan, heat, _WORK_A_TIGHT_CELL if self._is_small or self._has_single_runs else _WORK_A_CELL)
        if self._is_small and search_whole(progress):
            return
        if self._is_small and not self._has_single_runs:
            self._anneal_all(progress.best.starts, heat, _WORK_A_CELL)
        search_windows(progress, self._random)

    def _anneal_all(self, plan: Starts, heat: float, work_a_cell: float) -> None:
        """With little work, the plan is shaken up less, since it could not be put together again."""
        instance = self.instance
        budget = self.progress.budget.part(0.97, most=work_a_cell * instance.size)
        heat *= min(1, budget.work / (_WORK_A_HOT_CELL * instance.size))
        self._anneal(plan, heat, range(instance.periods), budget)

    def _offer_linear_prices(self, budget: Budget) -> None:
        """Those of lines whose changeovers take nothing."""
        with suppress(SolverError):
            program = LinearProgram(replace(self.instance, changeovers={}), budget)
            program.solve()
            hours, units = program.prices()
            self.progress.offer_prices(Prices(shortened(hours, 13), units))

    def _keep(self, earlier: Starts, budget: Budget) -> Candidate:
        """The best plan with the earlier one's lots and orders, but for those from its last lot on."""
        instance = self.instance
        progress = self.progress
        if self._is_large:
            plain = with_setups_instead(instance)
            return offer_fitted(progress, plain, repair(plain, earlier))
        # The line may not open with the set-up that the earlier plan left it in.
        earlier = in_best_order(instance, earlier)
        as_it_was = progress.offer(earlier)
        last_lot = max(np.flatnonzero((earlier.made + earlier.bought).any(axis=0)), default=0)
        new_periods = range(last_lot, instance.periods)
        work = _WORK_A_CELL / 5 * len(new_periods) * len(instance.codes)
        resized = self._anneal(_where_open(instance, earlier), 0, new_periods, budget.part(most=work))
        return resized if resized.cost < as_it_was.cost * (1 - SAME) else as_it_was

    def _anneal(self, plan: Starts, heat: float, periods: range, budget: Budget) -> Candidate:
        """Annealing ignores packs, so work is kept for those."""
        if budget.is_spent():
            return Candidate(inf, plan)
        progress = self.progress
        has_packs = (self.instance.multiple > 1).any()
        try:
            annealing = Annealing(self.instance, plan, budget.part(0.7 if has_packs else 0.95), self._random)
            answer = annealing.run(heat, periods)
        except SolverError:
            return Candidate(inf, plan)
        rounding = progress.budget.part(most=0.3 * budget.work + _WORK_TO_ROUND)
        if has_packs:
            return offer_in_packs(progress, answer, self._search_plain, rounding)
        return offer_answer(progress, answer, rounding)


def _where_open(instance: Instance, plan: Starts) -> Starts:
    """The plan without the lots whose sources or lines have since been shut."""
    items, lines, _, _ = instance.leg_columns
    is_open = instance.most_made > 0
    for step in (step for steps in instance.steps for step in steps):
        is_open[items[step[0]]] &= ((plan.units[step] > 0) & (instance.most_hours[lines[step]] > 0)).any(axis=0)
    units = plan.units * is_open[items] * (instance.most_hours[lines] > 0)
    return Starts(plan.made * is_open, plan.bought * (instance.most_bought > 0), units, plan.sequences)
