"""Searching the program with all of the suppliers' terms: whole, or a few items at a time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import inf
from random import Random

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.ordering.stand_in import with_orders_placed
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import SolverError
from planner.model.group.program.mip import Limits, solve_mip
from planner.model.group.program.scope import Scope
from planner.model.group.search.neighbourhoods import related_items
from planner.model.group.search.progress import Progress
from planner.model.group.search.repair import repair
from planner.model.group.search.sequencing.first_plan import forgone_by, offer_fitted, with_setups_instead
from planner.model.group.search.sequencing.windows import SequencedProgram, can_be_searched_whole
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts

# Items and offers × periods: of the largest instance that is searched as one program, and of a part of a larger one.
_LARGEST_PROGRAM = 300
_PART = 150
_ITEMS_A_PART = 4
_WORK_A_PART = 0.3


class OrderProgramSearch:
    """Each step starts from the best plan of `progress`, and offers what it finds to that."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.instance = instance = progress.instance
        self._random = Random(progress.effort.seed)
        self._is_small = (len(instance.codes) + len(instance.offers)) * instance.periods <= _LARGEST_PROGRAM

    @property
    def share(self) -> float:
        """The share of the work that it can put to use."""
        return 0.65 if self._is_small else 0.3 if self._leaders else 0

    def fitted_to_orders(self, plan: Starts) -> Starts:
        """The plan repaired, with its orders as they are."""
        placed = with_orders_placed(self.instance, plan.ordered)
        plain = with_setups_instead(placed)
        of_placed = Progress(placed, self.progress.effort)
        of_placed.budget = self.progress.budget
        fitted = offer_fitted(of_placed, plain, repair(plain, plan, forgone_by(plain, plan)))
        return replace(fitted.starts, ordered=plan.ordered)

    def improve(self) -> None:
        progress = self.progress
        instance = self.instance
        if progress.is_done():
            return
        if self._is_small and not instance.changeovers:
            self.search_whole(progress.budget.part(0.9), whole_units=True)
        elif self._is_small and can_be_searched_whole(instance):
            self._search_whole_in_sequence()
        else:
            self._search_parts()

    def search_whole(self, budget: Budget, *, whole_units: bool) -> None:
        progress = self.progress
        instance = self.instance
        everywhere = np.ones((len(instance.codes), instance.periods), np.bool_)
        with suppress(SolverError):
            program = Program(Scope(instance, progress.best.starts, free=everywhere))
            answer = solve_mip(program, Limits(budget, progress.tolerance / 2), whole_units=whole_units)
            progress.offer_solver_bound(answer.bound + float(instance.floor_cost.sum()))
            self._offer_answer(answer)

    def _search_whole_in_sequence(self) -> None:
        progress = self.progress
        instance = self.instance
        limits = Limits(progress.budget.part(0.9), progress.tolerance / 10)
        with suppress(SolverError):
            program = SequencedProgram(instance, progress.best.starts, range(instance.periods), instance.changeovers)
            answer, _ = program.search(limits, progress.best.cost, whole_units=True)
            if answer:
                self._offer_answer(answer)

    def _search_parts(self) -> None:
        """Search an item that is both made and ordered, with a few others, over some periods at a time.

        What is made on a line with changeovers stays as it is, since the program has no sequences.
        """
        progress = self.progress
        instance = self.instance
        leaders = self._leaders
        among = self._out_of_sequence
        searched_in_vain = 0
        while searched_in_vain < 4 * len(leaders) and not progress.is_done():
            before = progress.best.cost
            leader = self._random.choice(leaders)
            parts = [part for part, _ in instance.parts[leader] if part in among]
            others = related_items(instance, parts or among, _ITEMS_A_PART - 1, self._random)
            self._search_part(sorted({leader, *others}))
            searched_in_vain = 0 if progress.best.cost < before - progress.tolerance / 50 else searched_in_vain + 1

    @cached_property
    def _out_of_sequence(self) -> list[int]:
        instance = self.instance
        in_sequence = {instance.legs[leg].item for table in instance.changeovers.values() for leg in table.legs}
        return [item for item in range(len(instance.codes)) if item not in in_sequence]

    @cached_property
    def _leaders(self) -> list[int]:
        """The items of which the stand-in may have made too little, since it makes ordering look cheaper than it is."""
        instance = self.instance
        ordered = (item for item in self._out_of_sequence if instance.offers.of(item))
        return [
            item
            for item in ordered
            if instance.most_made[item].any() and (instance.steps[item] or instance.parts[item])
        ]

    def _search_part(self, items: Sequence[int]) -> None:
        progress = self.progress
        instance = self.instance
        span = max(4, _PART // sum(1 + len(instance.offers.of(item)) for item in items))
        first = max(0, self._random.randint(-span, instance.periods - span // 2))
        is_free = np.zeros((len(instance.codes), instance.periods), np.bool_)
        is_free[:, first : first + span] = True
        plan = progress.best.starts
        plain = instance
        if instance.changeovers:
            plain = replace(instance, changeovers={})
            plain = replace(plain, hours=plain.hours.above(evaluate(instance, plan).load - evaluate(plain, plan).load))
        progress.budget.spend(0.15 + 4e-6 * instance.size)
        limits = Limits(progress.budget.part(most=_WORK_A_PART), progress.tolerance / 100)
        with suppress(SolverError):
            answer = solve_mip(Program(Scope(plain, plan, items, is_free)), limits, fixed=~is_free)
            self._offer_answer(answer._replace(starts=replace(answer.starts, sequences=plan.sequences)))

    def _offer_answer(self, answer: Answer) -> None:
        """As it is if it is whole, and otherwise repaired around its orders."""
        starts = answer.starts
        made, bought, units = (quantities.round() for quantities in starts)
        rounded = Starts(made, bought, units, starts.sequences, np.ceil(starts.ordered - 1e-4))
        if self.progress.offer(rounded).cost == inf:
            self.progress.offer(self.fitted_to_orders(replace(starts, ordered=rounded.ordered)))
