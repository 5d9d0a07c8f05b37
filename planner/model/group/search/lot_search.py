"""The search for lots: build a plan item by item, and then search the program, whole or a few items at a time."""

from contextlib import suppress
from functools import cached_property
from math import inf
from random import Random

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound, Goal
from planner.model.group.bounds.gap import SAME
from planner.model.group.bounds.prices import Prices, cheapest_hours
from planner.model.group.bounds.solver_bound import most_saved_by_using_up_parts
from planner.model.group.effort import Budget
from planner.model.group.program.formulation import Program
from planner.model.group.program.matrix import SolverError
from planner.model.group.program.scope import Scope
from planner.model.group.search.item_by_item import ItemByItem
from planner.model.group.search.neighbourhoods import related_items
from planner.model.group.search.program_search import ProgramSearch
from planner.model.group.search.progress import Candidate, Progress, cheapest
from planner.model.group.search.relax_and_fix import TightRelaxation
from planner.model.group.search.relaxation import MOST_CELLS
from planner.model.group.search.repair import repair
from planner.model.network.network import Starts
from planner.model.network.tiers import Flags, Numbers

# Sizes in items × periods: of the largest instance that is searched as one program, and of a part of a larger one.
_LARGEST_PROGRAM = 6000
_PART = 500

# The search of a part may end with two repairs of the whole plan, and is not begun without the work for them.
_WORK_A_CELL_TO_REPAIR = 2e-5

_MOST_RESTARTS = 4
_MOST_ROUNDS = 40
# How often the search of a neighbourhood may be made twice as long, before it is given up.
_MOST_DOUBLINGS = 4


class LotSearch:
    """The steps of a search among lots. Each offers what it finds to `progress`."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.instance = instance = progress.instance
        self._random = Random(progress.effort.seed)
        self._everywhere = np.ones((len(instance.codes), instance.periods), np.bool_)
        self._is_one_program = instance.size <= _LARGEST_PROGRAM
        self._doublings = _MOST_DOUBLINGS

    def keep(self, earlier: Starts) -> Candidate:
        """The best plan with the earlier one's lots where they were, but for those in the last periods."""
        instance = self.instance
        repaired = self.progress.offer(repair(instance, earlier))
        if not instance.has_lots.any():
            return repaired
        # The earlier plan has had a search of its own, and the small gains of a longer one would not replace it.
        self._doublings = 0
        candidates = [repaired]
        had_lot = earlier.made + earlier.bought > 0
        # After each item's last lot, the earlier plan did not see what comes now.
        is_new = _lots_from_then_on(had_lot) == 0
        if self._is_one_program:
            candidates.append(self._search(Scope(instance, earlier, free=is_new), self.progress.budget.part(0.25)))

        planner = ItemByItem(instance, repaired.starts, self._random)
        deterrent = instance.has_lots * (instance.discounted_shortage.min(axis=1) + instance.setup.max(axis=1))
        planner.start_penalty = np.where(had_lot | is_new, 0, deterrent[:, None])
        planner.overload_penalty += 1e3 * self._cost_of_an_early_hour
        planner.round(self.progress.budget)
        candidates.append(self._offer_repaired(planner))
        least = cheapest(*candidates).cost
        return next(candidate for candidate in candidates if candidate.cost <= least * (1 + SAME))

    def extend(self, earlier: Starts, kept: Candidate) -> Starts:
        """The kept plan; unless it got its last periods by upsetting the others, and a short search does better."""
        progress = self.progress
        before = earlier.made + earlier.bought
        has_changed = before != kept.starts.made + kept.starts.bought
        has_later_lot = _lots_from_then_on(before > 0) > 1
        if not (self._is_one_program and has_changed[has_later_lot].any()):
            return kept.starts
        progress.budget = progress.budget.part(0.2)
        self.improve()
        saving = kept.cost - progress.best.cost
        is_worth_it = saving > progress.effort.gap * (progress.best.cost - progress.unavoidable)
        return progress.best.starts if is_worth_it else kept.starts

    def construct(self) -> None:
        """Build a first plan, and find prices that bound it. For a large instance, build more with those as a guide."""
        progress = self.progress
        instance = self.instance
        first = progress.budget.part(0.02 if self._is_one_program else 0.15)
        self._plan_item_by_item(instance.no_starts(), None, first, rounds=8)
        guide = self._raise_bound(progress.prices.hours, progress.budget.part(0.02 if self._is_one_program else 0.2))
        if self._is_one_program or not (instance.legs or instance.bill):
            return
        restarts = progress.budget.part(0.9 if instance.size > MOST_CELLS else 0.4)
        for restart in range(_MOST_RESTARTS):
            if restarts.left < first.spent or progress.is_done(restarts):
                return
            start = instance.no_starts() if restart % 2 else progress.best.starts
            self._plan_item_by_item(start, guide, restarts, rounds=_MOST_ROUNDS)

    def improve(self) -> None:
        """Search the program for all the items, or else those for a few at a time until they stop paying."""
        progress = self.progress
        instance = self.instance
        if self._is_one_program:
            if not progress.is_done():
                scope = Scope(instance, progress.best.starts, free=self._everywhere)
                self._search(scope, progress.budget, self._doublings)
            return
        count = max(2, _PART // instance.periods)
        with_lots = np.flatnonzero(instance.has_lots).tolist() or instance.parents_first
        searched_in_vain = 0
        while not progress.is_done() and searched_in_vain < 2 * len(with_lots):
            if progress.budget.left < _WORK_A_CELL_TO_REPAIR * instance.size:
                return
            before = progress.best.cost
            items = related_items(instance, with_lots, count, self._random)
            budget = progress.budget.part(most=max(0.5, progress.budget.work * count / len(with_lots)))
            self._search(Scope(instance, progress.best.starts, items, self._everywhere), budget)
            searched_in_vain = 0 if progress.best.cost < before - progress.tolerance / 50 else searched_in_vain + count

    def _search(self, scope: Scope, budget: Budget, doublings: int = 0) -> Candidate:
        """The best plan that is found in the scope, starting from the scope's own."""
        try:
            search = ProgramSearch(self.progress, scope, self._random)
        except SolverError:
            return Candidate(inf, scope.plan)
        search.start_from(scope.plan, budget)
        with suppress(SolverError):
            tightening = budget.part(0.35)
            relaxation = search.tighten(tightening)
            search.start_from_relaxation(budget.part(0.5))
            if scope.is_everything and not self.progress.frozen and not self.progress.is_done(budget):
                self._raise_bound(relaxation.hour_prices(), budget.part(0.12))
                if tightening.spent < 0.1 * budget.work:
                    self._bound_with_parts_used_up(budget.part(0.15))
        search.improve(budget, doublings)
        return search.best

    def _bound_with_parts_used_up(self, budget: Budget) -> None:
        """Where left-over parts weaken the search's own bound much, take one from a program that may use them up."""
        progress = self.progress
        instance = self.instance
        if most_saved_by_using_up_parts(instance) <= progress.tolerance:
            return
        program = Program(Scope(instance, free=self._everywhere, uses_up_parts=True))
        with suppress(SolverError):
            bound = TightRelaxation(program, program.to_model(), budget).bound
            progress.offer_solver_bound(bound + float(instance.floor_cost.sum()), uses_up_parts=True)

    def _raise_bound(self, hour_prices: Numbers, budget: Budget) -> Numbers:
        """Offer the echelon bound, starting from the given prices of hours, and return its own."""
        progress = self.progress
        gap = progress.effort.gap
        enough = (progress.best.cost + gap * progress.unavoidable) / (1 + gap)
        hour_prices = self._echelons.improve(
            hour_prices, Goal(progress.best.cost, enough, progress.unavoidable), budget
        )
        progress.offer_prices(Prices(hour_prices, echelons=self._echelons.multipliers))
        return hour_prices

    @cached_property
    def _echelons(self) -> EchelonBound:
        return EchelonBound(self.instance)

    @cached_property
    def _cost_of_an_early_hour(self) -> float:
        """About what it costs to do an hour's work a period sooner."""
        instance = self.instance
        if not instance.legs:
            return 0
        items, _, hours, _ = instance.leg_columns
        interest_rate = 1 - float(instance.group.discount) + 1e-6
        holding = instance.holding.price[0, items, 0] / hours[:, 0]
        interest = interest_rate * instance.dearest[items] / hours[:, 0]
        return float(np.median(holding) + np.median(interest))

    def _plan_item_by_item(self, start: Starts, guide: Numbers | None, budget: Budget, rounds: int) -> None:
        """Raise the penalty on overloads until the lots fit, and then lower their real cost."""
        instance = self.instance
        planner = ItemByItem(instance, start, self._random)
        trust = self._random.uniform(0.7, 1.1)
        if guide is not None:
            planner.premium = trust * np.maximum(guide - cheapest_hours(instance), 0)
        planner.overload_penalty += self._cost_of_an_early_hour * self._random.uniform(0.1, 0.6)
        growth = 1.5 if guide is not None and instance.size <= MOST_CELLS else 4
        planner.round(budget)
        for _ in range(rounds):
            if not planner.is_overloaded.any() or budget.is_spent():
                break
            planner.overload_penalty *= np.where(planner.is_overloaded, growth, 1.05)
            planner.round(budget)
        self._offer_repaired(planner)

        planner.premium[:] = 0
        planner.overload_penalty += 1e3 * self._cost_of_an_early_hour
        for _ in range(3):
            if budget.is_spent() or not planner.round(budget):
                break
            self._offer_repaired(planner)

    def _offer_repaired(self, planner: ItemByItem) -> Candidate:
        return self.progress.offer(repair(self.instance, planner.starts, planner.forgone))


def _lots_from_then_on(has_lot: Flags) -> Numbers:
    """For each item and period, how many lots there are in it and after it."""
    return has_lot[:, ::-1].cumsum(axis=1)[:, ::-1]
