"""What every step of a search shares: the best plan and the best bound so far, and when to stop."""

import time
from math import inf
from typing import NamedTuple

from planner.model.group.bounds.gap import SAME, bound_at, unavoidable
from planner.model.group.bounds.prices import Prices, cheapest_hours
from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts


class Effort(NamedTuple):
    """A search stops once its plan is within `gap` of the best, or after so many seconds."""

    gap: float
    seconds: float


class Candidate(NamedTuple):
    """A plan in whole units with its cost, which is infinite if it is not feasible."""

    cost: float
    starts: Starts
    penalty: float = 0
    """The part of the cost that only stands for going without where that has no price."""


def cheapest(*candidates: Candidate) -> Candidate:
    """The first of those that cost least."""
    return min(candidates, key=lambda candidate: candidate.cost)


class Progress:
    """The incumbent and the bound of one search. Methods offer it plans and prices, and it keeps the best."""

    def __init__(self, instance: Instance, effort: Effort) -> None:
        self.instance = instance
        self.effort = effort
        self.deadline = time.monotonic() + effort.seconds
        self.unavoidable = unavoidable(instance)
        self.best = Candidate(inf, instance.no_starts())
        self.bound = -inf
        self.prices = Prices(cheapest_hours(instance))
        self.trouble: str | None = None
        """Why the program could not be solved, where the plan depends on it."""

    def offer(self, starts: Starts) -> Candidate:
        """Evaluate a plan, and keep it if it is the best so far."""
        instance = self.instance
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

    @property
    def tolerance(self) -> float:
        """The gap in money. Penalties are left out, since they would make any plan look near to the best."""
        least_real_cost = min(self.best.cost - self.best.penalty, max(self.bound, self.unavoidable))
        return self.effort.gap * max(0, least_real_cost - self.unavoidable)

    @property
    def is_within_gap(self) -> bool:
        return self.best.cost * (1 - SAME) - self.bound <= self.tolerance

    def is_done(self, deadline: float = inf) -> bool:
        """Whether the plan is good enough, or the search's deadline or the given one has passed."""
        return time.monotonic() >= min(deadline, self.deadline) or self.is_within_gap

    def time_at(self, share: float) -> float:
        """The moment at which that share of the search's time will be gone, on the steady clock."""
        return self.deadline - (1 - share) * self.effort.seconds

    def time_after(self, share: float) -> float:
        """The moment that is that share of the search's time from now."""
        return time.monotonic() + share * self.effort.seconds
