"""What every step of a search shares: the best plan and the best bound so far, and when to stop."""

from math import inf
from typing import NamedTuple

from planner.model.group.bounds.gap import SAME, bound_at, unavoidable
from planner.model.group.bounds.prices import Prices, cheapest_hours
from planner.model.group.bounds.solver_bound import bound_on_plans
from planner.model.group.effort import Budget, Effort
from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts

_WORK_AN_OFFER = 5e-4
_WORK_A_CELL = 4e-7


class Candidate(NamedTuple):
    """A plan in whole units with its cost, which is infinite if it is not feasible."""

    cost: float
    starts: Starts
    penalty: float = 0
    """The part of the cost that only stands for going without where that has no price."""


class WarmStart(NamedTuple):
    """The plans that a search is given to begin with."""

    earlier: Starts | None = None
    """The plan that stands. Its lots stay where they are, unless moving them saves more than the gap."""
    binds: bool = False
    """Whether they stay whatever moving them would save."""
    standing: Starts | None = None
    """Without lots or parts: starts for the first period that are kept, unless others cost less."""
    feasible: Starts | None = None
    """A plan to improve on. A second stage needs one, since it may not leave everything out."""


def cheapest(*candidates: Candidate) -> Candidate:
    """The first of those that cost least."""
    return min(candidates, key=lambda candidate: candidate.cost)


def have_same_first_period(one: Starts, other: Starts) -> bool:
    pairs = [*zip(one, other, strict=True), *([(one.ordered, other.ordered)] if one.ordered.size else [])]
    return all((ours[:, 0] == theirs[:, 0]).all() for ours, theirs in pairs)


class Progress:
    """The incumbent and the bound of one search. Methods offer it plans and prices, and it keeps the best."""

    def __init__(self, instance: Instance, effort: Effort, frozen: Starts | None = None) -> None:
        self.instance = instance
        self.effort = effort
        self.budget = effort.budget()
        self.frozen = frozen
        """If it is given, only plans with the same first period as this one are taken."""
        self.unavoidable = unavoidable(instance)
        self.best = Candidate(inf, instance.no_starts())
        self.bound = -inf
        self.prices = Prices(cheapest_hours(instance))
        self.solver_bound = -inf
        """The bound that the solver has proven, for which there are no prices to show."""
        self.trouble: str | None = None
        """Why the program could not be solved, where the plan depends on it."""

    def offer(self, starts: Starts) -> Candidate:
        """Evaluate a plan, and keep it if it is the best so far."""
        instance = self.instance
        self.budget.spend(_WORK_AN_OFFER + _WORK_A_CELL * instance.size)
        if self.frozen and not have_same_first_period(starts, self.frozen):
            return Candidate(inf, starts)
        trajectory = evaluate(instance, starts)
        if not (trajectory.is_feasible and instance.delivers(trajectory)):
            return Candidate(inf, starts)
        candidate = Candidate(float(trajectory.cost()), starts, instance.penalty(trajectory))
        if candidate.cost < self.best.cost * (1 - SAME):
            self.best = candidate
        return candidate

    def offer_prices(self, prices: Prices) -> None:
        """Work out the bound that the prices prove, and keep them if it is the best so far."""
        bound = bound_at(self.instance, prices)
        if bound > self.bound:
            self.bound = bound
            self.prices = prices

    def offer_solver_bound(self, bound: float, *, uses_up_parts: bool = False) -> None:
        """Take a bound on the program in which every lot is free, and which may use up parts if that is said."""
        self.solver_bound = max(self.solver_bound, bound_on_plans(self.instance, bound, uses_up_parts))

    @property
    def tolerance(self) -> float:
        """The gap in money. Penalties are left out, since they would make any plan look near to the best."""
        least_real_cost = min(self.best.cost - self.best.penalty, max(self.bound, self.unavoidable))
        return max(self.effort.slack, self.effort.gap * max(0, least_real_cost - self.unavoidable))

    @property
    def is_within_gap(self) -> bool:
        return self.best.cost * (1 - SAME) - self.bound <= self.tolerance

    def is_done(self, budget: Budget | None = None) -> bool:
        """Whether the plan is good enough, or the search's budget or the given part of it is spent."""
        return self.is_within_gap or (budget or self.budget).is_spent()
