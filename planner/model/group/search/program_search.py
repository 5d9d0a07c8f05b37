"""The search of one program with lots: tighten its relaxation, round that, and then fix and optimise."""

from contextlib import suppress
from math import inf
from random import Random

import numpy as np

from planner.model.group.bounds.gap import SAME
from planner.model.group.effort import Budget
from planner.model.group.program.formulation import Answer, Program
from planner.model.group.program.matrix import ABSENT, SolverError
from planner.model.group.program.mip import Limits, solve_mip
from planner.model.group.program.scope import Scope
from planner.model.group.program.variables import Decisions
from planner.model.group.search.fix_and_optimise import FixAndOptimise, Neighbourhood
from planner.model.group.search.neighbourhoods import Neighbourhoods
from planner.model.group.search.progress import Candidate, Progress, cheapest
from planner.model.group.search.relax_and_fix import TightRelaxation
from planner.model.group.search.relaxation import WHOLE_UNIT_NODES
from planner.model.group.search.repair import is_whole, made_whole
from planner.model.group.search.whole_units import in_whole_units
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts

# The most lots that are searched all at once from the start, and the nodes that such a search may take.
_TINY = 72
_NODES_FOR_ALL = 2000
# With packs and up to so many lots, HiGHS searches all of them too if the plan is not yet proven near enough.
_SMALL = 150
# Its cuts and heuristics take about this much, during which it seldom asks whether to stop.
_WORK_BEFORE_BRANCHING = 2.0
# The nodes of a neighbourhood's search. They double once every lot has been freed `_PATIENCE` times in vain.
_FIRST_NODES = 60
_PATIENCE = 4
# HiGHS can take many seconds over whole numbers that are larger, and rounding those loses little.
_LARGEST_WHOLE_UNITS = 2000
# The share of the budget that is kept for making the last solution whole.
_SHARE_FOR_ROUNDING = 0.04


class ProgramSearch:
    """Offers its plans to `progress`, and its bound too if the scope leaves everything free."""

    def __init__(self, progress: Progress, scope: Scope, random: Random) -> None:
        """Raises SolverError for figures that HiGHS refuses."""
        self._progress = progress
        self._scope = scope
        self._random = random
        self._program = program = Program(scope)
        self._model = program.to_model()
        progress.budget.spend(5e-3 + 2e-7 * scope.instance.size + 2e-6 * len(self._model.costs))
        if progress.frozen:
            self._freeze_first_period(progress.frozen)
        self._solutions = FixAndOptimise(program, self._model)
        self._relaxation: TightRelaxation | None = None
        self._bound = -inf
        self._offered_cost = inf
        self.best = Candidate(inf, scope.plan)

        lots = self._solutions.lots
        can_move = lots.lower < lots.upper
        self._movable = np.zeros_like(scope.free)
        self._movable[lots.items[can_move], lots.periods[can_move]] = True

    def tighten(self, budget: Budget) -> TightRelaxation:
        """Raises SolverError if the budget is too small for that."""
        self._relaxation = TightRelaxation(self._program, self._model, budget)
        self._raise_bound(self._relaxation.bound)
        return self._relaxation

    def start_from(self, plan: Starts, budget: Budget) -> None:
        """Take the plan's lots, with the best quantities for them."""
        with suppress(SolverError):
            self._solutions.offer(self._solutions.lots.values_in(plan), budget)

    def start_from_relaxation(self, budget: Budget) -> None:
        if self._relaxation and not self._is_near_enough(SAME) and not budget.is_spent():
            with suppress(SolverError):
                self._solutions.offer(self._relaxation.rounded_lots(budget), budget.overdraft())
        self._offer_solution()

    def improve(self, budget: Budget, doublings: int) -> None:
        """Search until the budget is spent, or until nothing more is gained with the nodes doubled so many times."""
        if self._solutions.cost == inf:
            return
        self._offer_solution()
        # Repair may have dropped lots that the rounding left idle.
        self.start_from(self.best.starts, budget)
        searching = budget.part(1 - _SHARE_FOR_ROUNDING)
        suits_highs = self._suits_highs(searching)
        own_share = searching.part(0.3 if suits_highs else 1)
        if self._movable.sum() <= _TINY:
            self._search_all(own_share, _NODES_FOR_ALL)
        else:
            self._search_neighbourhoods(own_share, doublings)
        if suits_highs and not self._is_near_enough(1) and not self._progress.is_done(searching):
            self._hand_to_highs(searching)
        self._offer_solution()
        self._search_whole_units(budget)

    def _freeze_first_period(self, plan: Starts) -> None:
        quantities = Decisions(self._program.matrix, self._program.quantities)
        is_first = quantities.periods == 0
        columns = quantities.columns[is_first]
        self._model.lower[columns] = self._model.upper[columns] = quantities.values_in(plan)[is_first]

    def _search_neighbourhoods(self, budget: Budget, doublings: int) -> None:
        progress = self._progress
        solutions = self._solutions
        neighbourhoods = Neighbourhoods(self._scope.instance, self._movable, self._random)
        nodes = _FIRST_NODES
        freed_in_vain = 0
        while not progress.is_done(budget) and not self._is_near_enough(1 / 50):
            if neighbourhoods.covers_all:
                self._search_all(budget, _NODES_FOR_ALL)
                return
            for neighbourhood in neighbourhoods.sweep():
                before = solutions.cost
                bound = self._search(neighbourhood, budget, nodes)
                neighbourhoods.adapt(bound >= solutions.cost - 2 * self._least_gain)
                freed_in_vain += (neighbourhood.free & self._movable).sum()
                if solutions.cost < before - progress.tolerance / 50:
                    freed_in_vain = 0
                if budget.is_spent():
                    return
            if freed_in_vain >= _PATIENCE * self._movable.sum():
                if nodes >= _FIRST_NODES * 2**doublings or self._is_near_enough(1):
                    return
                nodes *= 2
                freed_in_vain = 0

    def _suits_highs(self, budget: Budget) -> bool:
        has_packs = bool((self._program.lots.packs != ABSENT).any())
        is_affordable = budget.left >= 2.5 * _WORK_BEFORE_BRANCHING
        return has_packs and is_affordable and self._movable.sum() <= _SMALL and not self._progress.frozen

    def _hand_to_highs(self, budget: Budget) -> None:
        """Its general cuts and heuristics do better where a few large packs must be fitted into full lines."""
        start = self._program.answer(self._solutions.values).starts
        budget.spend(_WORK_BEFORE_BRANCHING)
        with suppress(SolverError):
            answer = solve_mip(self._program, Limits(budget, self._progress.tolerance / 50), start=start)
            self.start_from(answer.starts, Budget())

    def _search_all(self, budget: Budget, nodes: int) -> None:
        everywhere = np.ones_like(self._movable)
        self._raise_bound(self._search(Neighbourhood(everywhere, everywhere), budget, nodes))

    def _search(self, neighbourhood: Neighbourhood, budget: Budget, nodes: int) -> float:
        cuts = self._relaxation.cuts if self._relaxation else self._model.rows.take(np.zeros(0, np.intp))
        try:
            return self._solutions.improve(neighbourhood, cuts, Limits(budget, self._least_gain, nodes))
        except SolverError:
            return -inf

    @property
    def _least_gain(self) -> float:
        return self._progress.tolerance / 200 + SAME * abs(self._solutions.cost)

    def _is_near_enough(self, share_of_tolerance: float) -> bool:
        return self._solutions.cost - self._bound <= share_of_tolerance * self._progress.tolerance

    def _raise_bound(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        if self._scope.is_everything and not self._progress.frozen:
            self._progress.offer_solver_bound(bound + float(self._scope.instance.floor_cost.sum()))

    def _offer_solution(self) -> None:
        """Even once the clock has cut in, since the work would otherwise be lost. It takes few steps."""
        solutions = self._solutions
        if solutions.cost >= self._offered_cost:
            return
        self._offered_cost = solutions.cost
        rounding = Budget()
        with suppress(SolverError):
            self._offer(in_whole_units(self._program, self._model, solutions.values, rounding))
        if self._loss_by_rounding() > self._least_gain:
            self._offer(self._program.answer(solutions.values))
        self._progress.budget.spend(rounding.spent)

    def _search_whole_units(self, budget: Budget) -> None:
        """If rounding has cost too much. In a tiny program the lots may move too."""
        scope = self._scope
        plan = self._program.answer(self._solutions.values).starts
        is_small = (plan.made + plan.bought)[scope.is_planned[:, 0]].max() <= _LARGEST_WHOLE_UNITS
        is_tiny = self._movable.sum() <= _TINY
        tolerance = self._progress.tolerance / 2
        if self._progress.frozen or not is_small or self._loss_by_rounding() <= tolerance or budget.is_spent():
            return
        program = Program(Scope(scope.instance, plan, np.flatnonzero(scope.is_planned).tolist(), scope.free & is_tiny))
        with suppress(SolverError):
            self._offer(solve_mip(program, Limits(budget, tolerance, WHOLE_UNIT_NODES), whole_units=True))

    def _loss_by_rounding(self) -> float:
        in_fractions = evaluate(self._scope.instance, self._program.answer(self._solutions.values).starts).cost()
        return self.best.cost - float(in_fractions)

    def _offer(self, answer: Answer) -> None:
        instance = self._scope.instance
        self._progress.budget.spend(1e-3 + (2e-7 if is_whole(answer.starts) else 8e-6) * instance.size)
        self.best = cheapest(self.best, self._progress.offer(made_whole(instance, answer)))
