"""The search for lots: build plans item by item, and then improve a few items and periods at a time."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from math import inf
from random import Random

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound, Goal
from planner.model.group.bounds.gap import SAME
from planner.model.group.bounds.prices import Prices, cheapest_hours, shortened
from planner.model.group.effort import Budget
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import SolverError
from planner.model.group.program.mip import Limits, solve_mip
from planner.model.group.program.scope import Scope
from planner.model.group.search.diving import Diver
from planner.model.group.search.item_by_item import ItemByItem
from planner.model.group.search.progress import Candidate, Progress, cheapest
from planner.model.group.search.relaxation import MOST_CELLS, WHOLE_UNIT_NODES
from planner.model.group.search.repair import is_whole, made_whole, repair
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts
from planner.model.network.tiers import Flags, Numbers

# Sizes in items × periods: of the largest program that is kept warm for all the items; of the most lots that HiGHS
# searches by itself; and of the lots that one dive may move.
_SMALL = 1500
_TINY = 72
_NEIGHBOURHOOD = 48

_MOST_RESTARTS = 4
_MOST_ROUNDS = 40
_NODES_A_DIVE = 40
# A neighbourhood grows once every lot has been freed about this many times in vain.
_PATIENCE = 6


class LotSearch:
    """The steps of a search among lots. Each offers what it finds to `progress`."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.instance = instance = progress.instance
        self._random = Random(progress.effort.seed)
        self._nowhere = np.zeros((len(instance.codes), instance.periods), np.bool_)
        self._is_small = instance.size <= _SMALL
        self._is_tiny = self._is_small and instance.has_lots.sum() * instance.periods <= _TINY
        self._least_cost_branched_on = inf
        self._diver_for_all: Diver | None = None

    def keep(self, earlier: Starts) -> Candidate:
        """The best plan with the earlier one's lots where they were, but for those in the last periods."""
        instance = self.instance
        repaired = self.progress.offer(repair(instance, earlier))
        if not instance.has_lots.any():
            return repaired
        candidates = [repaired]
        had_lot = earlier.made + earlier.bought > 0
        # After each item's last lot, the earlier plan did not see what comes now.
        is_new = _lots_from_then_on(had_lot) == 0
        if self._is_small:
            free = is_new if is_new.sum() <= _TINY else self._nowhere
            candidates.append(self._dive(repaired, None, free, self.progress.budget.part(0.2)))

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
        if not (self._is_small and has_changed[has_later_lot].any()):
            return kept.starts
        progress.budget = progress.budget.part(0.2)
        self.improve()
        saving = kept.cost - progress.best.cost
        is_worth_it = saving > progress.effort.gap * (progress.best.cost - progress.unavoidable)
        return progress.best.starts if is_worth_it else kept.starts

    def construct(self) -> None:
        """Build a first plan, find prices that bound it, and build more plans with those prices as a guide."""
        progress = self.progress
        instance = self.instance
        self._plan_item_by_item(instance.no_starts(), None, progress.budget.part(0.3), rounds=8)
        guide = self._raise_bound()
        if not (instance.legs or instance.bill):
            return
        restarts = progress.budget.part(0.7 if instance.size > MOST_CELLS else 0.3)
        for restart in range(2 if self._is_tiny else _MOST_RESTARTS):
            if progress.is_done(restarts):
                return
            start = progress.best.starts if restart % 2 else instance.no_starts()
            self._plan_item_by_item(start, guide, progress.budget.part(0.9), rounds=_MOST_ROUNDS)

    def improve(self) -> None:
        """Search a tiny instance whole, and a larger one by neighbourhoods that grow when they stop paying."""
        progress = self.progress
        if progress.is_done():
            return
        if self._is_tiny:
            program = Program(Scope(self.instance, progress.best.starts, free=~self._nowhere))
            with suppress(SolverError):
                answer = solve_mip(program, Limits(progress.budget, progress.tolerance / 50))
                self._offer_answer(answer, None, progress.budget, is_last=True)
            return
        size = _NEIGHBOURHOOD
        failures = 0
        while size <= 4 * _NEIGHBOURHOOD:
            for items, free in self._neighbourhoods(size):
                before = progress.best.cost
                self._dive(progress.best, items, free, progress.budget.part(most=progress.budget.work / 8))
                failures = 0 if before - progress.best.cost > progress.tolerance / 50 else failures + 1
                if progress.is_done():
                    return
            if failures * size >= _PATIENCE * self.instance.has_lots.sum() * self.instance.periods:
                failures = 0
                size *= 2

    def _raise_bound(self) -> Numbers:
        """Offer the echelon bound, and return its prices of hours."""
        progress = self.progress
        gap = progress.effort.gap
        enough = (progress.best.cost + gap * progress.unavoidable) / (1 + gap)
        goal = Goal(progress.best.cost, enough, progress.unavoidable)
        echelons = EchelonBound(self.instance)
        budget = progress.budget.part(0.2)
        echelons.improve_shares(progress.prices.hours, progress.budget.part(0.1))
        hour_prices = shortened(echelons.improve_prices(progress.prices.hours, goal, budget), 6)
        progress.offer_prices(Prices(hour_prices, echelons=echelons.multipliers))
        return hour_prices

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
        best = self._offer_repaired(planner)

        planner.premium[:] = 0
        planner.overload_penalty += 1e3 * self._cost_of_an_early_hour
        for _ in range(3):
            if budget.is_spent() or not planner.round(budget):
                break
            best = cheapest(best, self._offer_repaired(planner))
        if self._is_small and not self.progress.is_done(budget):
            self._dive(best, None, self._nowhere, budget)

    def _offer_repaired(self, planner: ItemByItem) -> Candidate:
        return self.progress.offer(repair(self.instance, planner.starts, planner.forgone))

    def _dive(self, plan: Candidate, items: list[int] | None, free: Flags, budget: Budget) -> Candidate:
        """The plan, or a better one for the given items or all, whose lots differ only where `free` is set."""
        if items is not None:
            diver = Diver(Program(Scope(self.instance, plan.starts, items, free)))
        elif self._diver_for_all:
            diver = self._diver_for_all
        else:
            diver = self._diver_for_all = Diver(Program(Scope(self.instance, plan.starts, free=~self._nowhere)))
        nodes = _NODES_A_DIVE * max(1, int(free.sum()) // _NEIGHBOURHOOD)
        answer = diver.improve(plan.starts, free, Limits(budget, self.progress.tolerance / 50, nodes))
        return cheapest(plan, self._offer_answer(answer, items, budget)) if answer else plan

    def _offer_answer(
        self, answer: Answer, items: list[int] | None, budget: Budget, is_last: bool = False
    ) -> Candidate:
        """Make an answer whole. If that costs too much, search among whole units, with the lots where they now are."""
        progress = self.progress
        instance = self.instance
        candidate = progress.offer(made_whole(instance, answer))
        if is_whole(answer.starts) or (self._is_tiny and not is_last):
            return candidate
        tolerance = progress.tolerance / 2
        cost_in_fractions = float(evaluate(instance, answer.starts).cost())
        if cost_in_fractions + tolerance >= min(progress.best.cost, self._least_cost_branched_on):
            return candidate
        self._least_cost_branched_on = cost_in_fractions
        program = Program(Scope(instance, answer.starts, items, ~self._nowhere if is_last else self._nowhere))
        with suppress(SolverError):
            whole = solve_mip(program, Limits(budget, tolerance, WHOLE_UNIT_NODES), whole_units=True)
            candidate = cheapest(candidate, progress.offer(made_whole(instance, whole)))
        return candidate

    def _neighbourhoods(self, size: int) -> Iterator[tuple[list[int] | None, Flags]]:
        """A pass over the periods, in windows that overlap. Each gives the items to plan, and the lots to free."""
        periods = self.instance.periods
        span = min(periods, self._random.choice([4, 6, 8, 12, 18]) * max(1, periods // 90))
        for first in range(0, max(1, periods - span // 2), max(1, 2 * span // 3)):
            items = self._related_items(max(2, size // span))
            free = self._nowhere.copy()
            free[items, first : first + span] = True
            yield None if self._is_small else items, free

    def _related_items(self, count: int) -> list[int]:
        """Up to so many items that bear on each other, by a random walk over the bill and the lines."""
        instance = self.instance
        random = self._random
        items = [random.choice(np.flatnonzero(instance.has_lots).tolist() or instance.parents_first)]
        for _ in range(20 * count):
            if len(items) == count:
                break
            item = random.choice(items)
            neighbours = [other for other, _ in instance.parts[item] + instance.parents[item]]
            if not neighbours or random.random() < 0.3:
                lines = {instance.legs[leg].line for leg in instance.legs_of(item)}
                neighbours = [leg.item for leg in instance.legs if leg.line in lines] or neighbours
            if neighbours and (neighbour := random.choice(neighbours)) not in items:
                items.append(neighbour)
        return items


def _lots_from_then_on(has_lot: Flags) -> Numbers:
    """For each item and period, how many lots there are in it and after it."""
    return has_lot[:, ::-1].cumsum(axis=1)[:, ::-1]
