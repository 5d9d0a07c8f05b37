"""Exact searches of a few periods at a time, with the plan's other lots and orders fixed; and whole units."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from random import Random

import numpy as np

from planner.model.group.bounds.gap import SAME
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.program.branching import Branching
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.mip import Limits
from planner.model.group.program.paths import MOST_SET_UPS, Paths, has_one_run_a_period
from planner.model.group.program.scope import Scope
from planner.model.group.program.variables import Decisions
from planner.model.group.program.warm import WarmProgram
from planner.model.group.search.progress import Candidate, Progress, cheapest
from planner.model.group.search.sequencing.rounding import offer_repaired
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts
from planner.model.network.tiers import Numbers

# Sizes in changeovers × periods: of a window, and of the largest instance that is searched whole.
_WINDOW = 80
_SMALL = 400
# A line that has one run a period has a far tighter program.
_SINGLE_RUN_WEIGHT = 0.1
_NODES_A_WINDOW = 200
# Of the work that is left. With too little for all the windows, the first ones get it.
_LEAST_SHARE = 0.1
_NODES_A_PERIOD = 8


class SequencedProgram(Program):
    """The group's program with a block of paths for each line. Lots may come and go in the window."""

    def __init__(self, instance: Instance, plan: Starts, window: range, lines: Collection[int]) -> None:
        is_free = np.zeros(plan.made.shape, np.bool_)
        is_free[:, window] = True
        super().__init__(Scope(replace(instance, changeovers={}), plan, free=is_free))
        self._planned = evaluate(instance, plan)
        self.paths = [
            Paths(self, instance, self._planned, line, window if line in lines else range(0))
            for line in instance.changeovers
        ]

    def hold(self, periods: range) -> None:
        """Keep the plan's quantities in the periods."""
        plan = self.scope.plan
        for decision in self.quantities:
            values = decision.value_in(plan)[..., periods]
            rows = self.matrix.add_rows(values, values, decision.columns[..., periods] >= 0)
            self.matrix.add_terms(rows, decision.columns[..., periods])

    def search(self, limits: Limits, best_cost: float, whole_units: bool = False) -> tuple[Answer | None, float]:
        """The best plan that is found under the given cost, and the least that any plan in the program can cost."""
        whole_columns = [paths.whole_columns for paths in self.paths]
        ranks = [np.concatenate(columns) for columns in zip(*whole_columns, strict=True)]
        ranks.append(Decisions(self.matrix, self.lot_decisions).columns)
        if whole_units:
            ranks.append(Decisions(self.matrix, self.quantities).columns)
        constant = self.scope.instance.floor_cost.sum() + sum(paths.fixed_cost for paths in self.paths)
        warm = WarmProgram(self.to_model(), has_paths=True)
        values, bound = Branching(warm, ranks, limits).search(best_cost - constant)
        return None if values is None else self.answer(values), float(bound + constant)

    def answer(self, values: Numbers) -> Answer:
        sequences = dict(self._planned.sequenced.sequences)
        for paths in self.paths:
            sequences |= {(paths.line, period): order for period, order in paths.orders_in(values).items()}
        answer = super().answer(values)
        return answer._replace(starts=replace(answer.starts, sequences=sequences))


def can_be_searched_whole(instance: Instance) -> bool:
    unsequenced = replace(instance, changeovers={}).has_lots.sum()
    size = sum(_size_of_a_period(instance, line) for line in instance.changeovers) + unsequenced
    return bool(size * instance.periods <= _SMALL)


def search_whole(progress: Progress) -> bool:
    """Search all the periods at once, which may also prove a bound. Returns whether nothing is left to search."""
    if progress.is_done():
        return True
    instance = progress.instance
    budget = progress.budget
    program = SequencedProgram(instance, progress.best.starts, range(instance.periods), instance.changeovers)
    answer, bound = program.search(Limits(budget.part(0.7), progress.tolerance / 10), progress.best.cost)
    if _program_has_a_best_plan(instance):
        progress.offer_solver_bound(bound)
    if answer:
        offer_answer(progress, answer, budget.part(0.5))
    return progress.best.cost * (1 - SAME) - bound <= progress.tolerance


def search_windows(progress: Progress, random: Random) -> None:
    """Pass over the periods again and again, in windows that widen whenever a pass has gained nothing."""
    instance = progress.instance
    size = _WINDOW
    while not progress.is_done():
        before = progress.best.cost
        windows = list(_windows(instance, size, random))
        for done, (window, lines) in enumerate(windows):
            if progress.is_done():
                return
            program = SequencedProgram(instance, progress.best.starts, window, lines)
            progress.budget.spend(4e-3 + 6e-6 * instance.size)
            margin = max(6, len(window))
            program.hold(range(window.start - margin))
            program.hold(range(window.stop + margin, instance.periods))
            budget = progress.budget.part(max(_LEAST_SHARE, 1 / (len(windows) - done)))
            limits = Limits(budget, progress.tolerance / 100, _NODES_A_WINDOW)
            answer, _ = program.search(limits, progress.best.cost)
            if answer:
                offer_answer(progress, answer, progress.budget.part(0.5))
        if progress.best.cost > before - progress.tolerance / 10:
            if size > 6 * _WINDOW:
                return
            size = size * 3 // 2


def offer_answer(progress: Progress, answer: Answer, budget: Budget) -> Candidate:
    """Make a plan with whole packs whole, with its runs where they are. If repair costs too much, branch on units."""
    instance = progress.instance
    candidate = offer_repaired(progress, answer)
    loss = candidate.cost - evaluate(instance, answer.starts).cost()
    if loss <= progress.tolerance / 5 or budget.is_spent():
        return candidate
    program = SequencedProgram(instance, answer.starts, range(0), ())
    limits = Limits(budget, progress.tolerance / 10, _NODES_A_PERIOD * instance.periods)
    better, _ = program.search(limits, candidate.cost, whole_units=True)
    return cheapest(candidate, offer_repaired(progress, better)) if better else candidate


def _size_of_a_period(instance: Instance, line: int) -> float:
    count = len(instance.changeovers[line].legs)
    changeovers = count * (count if count <= MOST_SET_UPS else MOST_SET_UPS / 2)
    return changeovers * (_SINGLE_RUN_WEIGHT if has_one_run_a_period(instance, line) else 1)


def _windows(instance: Instance, size: float, random: Random) -> Iterator[tuple[range, list[int]]]:
    """Windows that overlap, from the first period on. Each is for as many lines as leave it a few periods."""
    first = 0
    while first < instance.periods:
        lines = random.sample(list(instance.changeovers), len(instance.changeovers))
        sizes = np.cumsum([_size_of_a_period(instance, line) for line in lines])
        count = max(1, int((sizes <= size / 2).sum()))
        width = max(2, round(size / sizes[count - 1]))
        yield range(first, min(first + width, instance.periods)), lines[:count]
        first += random.randint(width // 2, width - 1) if first + width < instance.periods else width


def _program_has_a_best_plan(instance: Instance) -> bool:
    """The program visits a set-up once a period, and for a use. No detour may be better than the direct changeover."""
    for table in instance.changeovers.values():
        if len(table.legs) > MOST_SET_UPS:
            return False
        for figures in (table.hours, table.cost):
            by_detour = (figures[:, :, None] + figures[None, :-1]).min(axis=1)
            if (by_detour < figures * (1 - 1e-12)).any():
                return False
    return True
