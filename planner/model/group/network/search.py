"""Finding a plan: the items negotiate their lots, and HiGHS then improves a few items and periods at a time."""

import time
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from random import Random
from typing import Any, NamedTuple

import numpy as np

from planner.model.group.costing import SAME
from planner.model.group.layout import Floats, Flows
from planner.model.group.network.bounds import Echelons, cheapest_hours, free_trade, unavoidable
from planner.model.group.network.diving import Diver
from planner.model.group.network.mending import mended
from planner.model.group.network.negotiating import Negotiation
from planner.model.group.network.net import Net
from planner.model.group.network.program import Answer, Program
from planner.model.group.network.second_stage import SecondStage, topped_up
from planner.model.group.program import SolverError

# Sizes in item-periods: of the largest linear program; of the largest that is kept warm; of the most lots that HiGHS
# searches by itself; and of the lots that one dive may move.
_LINEAR, _PART, _TINY, _FREE = 30_000, 1500, 72, 48
_MOST_ROUNDS, _MOST_STARTS, _NODES, _PATIENCE = 40, 4, 40, 6


class Found(NamedTuple):
    flows: Flows
    hourly: Floats
    values: Floats | None
    terms: Floats | None
    trouble: str | None


class _Plan(NamedTuple):
    cost: float
    flows: Flows
    at_any_cost: float
    """The part of the cost that only stands for going without where that has no price."""


class Search:
    def __init__(self, net: Net, gap: float, seconds: float, start: Flows | None = None) -> None:
        self.net, self.gap, self.seconds, self.deadline = net, gap, seconds, time.monotonic() + seconds
        self.random, self.everything, self.baseline = Random(0), list(range(len(net.codes))), unavoidable(net)
        self.best, self.hourly, self.bound = self._priced(net.nothing()), cheapest_hours(net), -inf
        self.values: Floats | None = None
        self.terms: Floats | None = None
        self.diver: Diver | None = None
        self.trouble: str | None = None
        self.guide, self.rounded_before = self.hourly, inf
        self.start = start if start and self._offer(start).cost < inf else None
        if self.start:
            self._offer(topped_up(net, self.start))

    def run(self, earlier: Flows | None, binds: bool = False) -> Found:
        """Always a feasible plan."""
        net = self.net
        kept = earlier and self._kept(earlier)
        if earlier and kept and binds and net.has_lots.any() and kept.cost < inf:
            return Found(self._extended(earlier, kept), self.hourly, None, None, None)
        if net.idle.size <= _LINEAR:
            self._offer(mended(net, net.nothing()))
        is_linear = not net.has_lots.any() and self._relax()
        if isinstance(net, SecondStage) and net.has_lots.any():
            # The negotiation knows nothing of deliveries that are binding, so the linear program must get its time.
            self._relax()
        elif not is_linear:
            self._negotiate(net.nothing(), 0.0, self._time(0.3), 8)
            self._raise_bound()
            for start in range(_MOST_STARTS if net.legs or any(net.parts) else 0):
                if self._is_done(self._time(0.8 if net.idle.size > _LINEAR else 0.4)) or (start > 1 and self._is_tiny):
                    break
                self._negotiate(self.best.flows if start % 2 else net.nothing(), 1.0, self._time(0.9), _MOST_ROUNDS)
            if net.has_lots.any() and not self._is_done(self.deadline):
                self._relax()
        self._improve(is_linear)
        tolerance = self._tolerance if net.has_lots.any() else 0
        flows = kept.flows if kept and kept.cost <= self.best.cost * (1 + SAME) + tolerance else self.best.flows
        trouble = "the solver ran out of time" if not self.seconds else self.trouble
        return Found(flows, self.hourly, self.values, self.terms, trouble)

    def _extended(self, earlier: Flows, kept: _Plan) -> Flows:
        """The kept plan; unless it got its last periods by upsetting the others, and a short search does better."""
        before, after = earlier.made + earlier.bought, kept.flows.made + kept.flows.bought
        has_later_lot = (before > 0)[:, ::-1].cumsum(axis=1)[:, ::-1] > 1
        if self.net.idle.size > _PART or not (before != after)[has_later_lot].any():
            return kept.flows
        self.deadline = min(self.deadline, time.monotonic() + 0.2 * self.seconds)
        self._improve(False)
        is_better = kept.cost - self.best.cost > self.gap * (self.best.cost - self.baseline)
        return self.best.flows if is_better else kept.flows

    @property
    def _is_tiny(self) -> bool:
        return int(self.net.has_lots.sum()) * self.net.periods <= _TINY and self.net.idle.size <= _PART

    @property
    def _tolerance(self) -> float:
        influenced = min(self.best.cost - self.best.at_any_cost, max(self.bound, self.baseline)) - self.baseline
        return self.gap * max(0, influenced)

    def _time(self, share: float) -> float:
        return self.deadline - (1 - share) * self.seconds

    def _is_done(self, deadline: float) -> bool:
        return time.monotonic() >= deadline or self.best.cost * (1 - SAME) - self.bound <= self._tolerance

    def _priced(self, flows: Flows) -> _Plan:
        net, outcome = self.net, self.net.outcome(flows)
        cost = net.cost(flows, outcome) if net.fits(flows, outcome) and net.delivers(outcome.stock) else inf
        return _Plan(cost, flows, float((outcome.short * net.shortage)[net.is_last_resort].sum()))

    def _offer(self, flows: Flows) -> _Plan:
        if (plan := self._priced(flows)).cost < self.best.cost * (1 - SAME):
            self.best = plan
        return plan

    def _kept(self, earlier: Flows) -> _Plan:
        """The best plan with the lots where they were, but for those in the last periods, which are new."""
        net, starts = self.net, earlier.made + earlier.bought > 0
        plans = [self._offer(mended(net, earlier))]
        if not net.has_lots.any():
            return plans[0]
        # From each item's last lot on, the earlier plan did not see what comes now.
        is_new = starts[:, ::-1].cumsum(axis=1)[:, ::-1] == 0
        if net.idle.size <= _PART:
            plans.append(
                self._solve_again(plans[0], self.everything, is_new & (is_new.sum() <= _TINY), self._time(0.2))
            )
        talks = Negotiation(net, plans[0].flows, self.random)
        talks.moving = (
            ~(starts | is_new) * net.has_lots[:, None] * (net.shortage.min(axis=1) + net.setup.max(axis=1))[:, None]
        )
        talks.fine += self._usual_fine * 1e3
        talks.round()
        plans.append(self._offer(mended(net, talks.flows, talks.forgone)))
        least = min(plan.cost for plan in plans)
        return next(plan for plan in plans if plan.cost <= least * (1 + SAME))

    def _relax(self) -> bool:
        """Solve with no lots, for a plan and for prices. Returns whether that worked."""
        net = self.net
        if net.idle.size > _LINEAR and net.group.is_network:
            return False
        try:
            program = Program(net, net.nothing(), self.everything)
            answer = program.solve(self._time(0.7))
        except SolverError as error:
            self.trouble = None if net.has_lots.any() else str(error)
            return False
        self._offer(mended(net, answer.flows, answer.forgone))
        if self.start:
            # Rounding may cost a customer a unit, which adding to a plan cannot.
            self._offer(topped_up(net, self.start, answer.flows))
        hourly, values = (_shortened(each, 13) for each in program.prices())
        if (bound := free_trade(net, hourly, values)) > self.bound:
            self.bound, self.hourly, self.values, self.terms = bound, hourly, values, None
        return answer.is_best

    def _raise_bound(self) -> None:
        echelons = Echelons(self.net)
        enough = (self.best.cost + self.gap * self.baseline) / (1 + self.gap)
        deadline = time.monotonic() + 0.2 * self.seconds
        echelons.improve_shares(self.hourly, deadline - 0.1 * self.seconds)
        self.guide = _shortened(echelons.best_prices(self.hourly, self.best.cost, enough, deadline), 6)
        if (bound := echelons.bound(self.guide)[0]) > self.bound:
            self.bound, self.hourly, self.values, self.terms = bound, self.guide, None, echelons.terms

    @property
    def _usual_fine(self) -> float:
        """About what it costs to make an hour's work a period sooner."""
        net = self.net
        rents = [net.held.price[0, leg.item, 0] / leg.hours for leg in net.legs]
        interest = [(1 - net.alpha + 1e-6) * net.dearest[leg.item] / leg.hours for leg in net.legs]
        return float(np.median(rents) + np.median(interest)) if rents else 0

    def _negotiate(self, start: Flows, guidance: float, deadline: float, rounds: int) -> None:
        net, talks = self.net, Negotiation(self.net, start, self.random)
        talks.premium = guidance * self.random.uniform(0.7, 1.1) * np.maximum(self.guide - cheapest_hours(net), 0)
        talks.fine += self._usual_fine * self.random.uniform(0.1, 0.6)
        talks.round()
        for _ in range(rounds):
            if time.monotonic() >= deadline or not talks.overdrawn.any():
                break
            talks.fine *= np.where(talks.overdrawn > 0, 1.5 if rounds > 10 and net.idle.size <= _LINEAR else 4, 1.05)
            talks.round()
        plan = self._offer(mended(net, talks.flows, talks.forgone))
        # Once it fits, only the real costs count.
        talks.premium, talks.fine = talks.premium * 0, talks.fine + 1e3 * self._usual_fine
        for _ in range(3):
            if time.monotonic() >= deadline or not talks.round():
                break
            plan = min(plan, self._offer(mended(net, talks.flows, talks.forgone)), key=lambda each: each.cost)
        if net.idle.size <= _PART and not self._is_done(deadline):
            self._solve_again(plan, self.everything, np.zeros(plan.flows.made.shape, np.bool_), deadline)

    def _solve_again(self, plan: _Plan, items: list[int], free: Any, deadline: float) -> _Plan:
        """The plan, or a better one whose lots differ only where `free` is set."""
        if items is not self.everything:
            diver = Diver(Program(self.net, plan.flows, items, free))
        else:
            diver = self.diver = self.diver or Diver(Program(self.net, plan.flows, items, np.ones_like(free)))
        answer = diver.improve(
            plan.flows, free, self._tolerance / 50, _NODES * max(1, int(free.sum()) // _FREE), deadline
        )
        return min(plan, self._made_whole(answer, items, deadline), key=_cost) if answer else plan

    def _made_whole(self, answer: Answer, items: list[int], deadline: float, is_last: bool = False) -> _Plan:
        found, tolerance = self._offer(self._whole(answer)), self._tolerance / 2
        if _is_whole(answer.flows) or (self._is_tiny and not is_last):
            return found
        if (cost := self._cost_in_fractions(answer)) + tolerance < min(self.best.cost, self.rounded_before):
            # Rounding has cost too much, so search among whole units, with the lots where they now are.
            free, self.rounded_before = np.full(answer.flows.made.shape, is_last), cost
            with suppress(SolverError):
                again = Program(self.net, answer.flows, items, free).solve(deadline, tolerance, 5 * _NODES, whole=True)
                found = min(found, self._offer(self._whole(again)), key=_cost)
        return found

    def _whole(self, answer: Answer) -> Flows:
        rounded = Flows(*map(np.round, answer.flows))
        if _is_whole(answer.flows) and self.net.fits(rounded, self.net.outcome(rounded)):
            return rounded
        return mended(self.net, answer.flows, answer.forgone)

    def _cost_in_fractions(self, answer: Answer) -> float:
        return self.net.cost(answer.flows, self.net.outcome(answer.flows))

    def _improve(self, is_linear: bool) -> None:
        net = self.net
        if self._is_done(self.deadline) or (is_linear and net.idle.size > _PART):
            return
        if self._is_tiny:
            program = Program(net, self.best.flows, self.everything, np.ones(self.best.flows.made.shape, np.bool_))
            with suppress(SolverError):
                self._made_whole(
                    program.solve(self.deadline, self._tolerance / 50), self.everything, self.deadline, True
                )
            return
        failures, size = 0, _FREE
        while not self._is_done(self.deadline) and size <= 4 * _FREE:
            for items, free in self._parts(size):
                before = self.best.cost
                self._solve_again(self.best, items, free, min(self.deadline, time.monotonic() + self.seconds / 8))
                failures = 0 if before - self.best.cost > self._tolerance / 50 else failures + 1
                if self._is_done(self.deadline):
                    return
            if failures * size >= _PATIENCE * int(net.has_lots.sum()) * net.periods:
                failures, size = 0, size * 2

    def _parts(self, size: int) -> Iterator[tuple[list[int], Any]]:
        """A pass over the periods, each time with items that bear on each other."""
        net = self.net
        span = min(net.periods, self.random.choice([4, 6, 8, 12, 18]) * max(1, net.periods // 90))
        for first in range(0, max(1, net.periods - span // 2), max(1, 2 * span // 3)):
            related = self._related(max(2, size // span))
            free = np.zeros((len(net.codes), net.periods), np.bool_)
            free[related, first : first + span] = True
            yield self.everything if net.idle.size <= _PART else related, free

    def _related(self, count: int) -> list[int]:
        net = self.net
        found = [self.random.choice(np.flatnonzero(net.has_lots).tolist() or self.everything)]
        for _ in range(20 * count):
            item = self.random.choice(found)
            lines = {net.legs[leg].line for step in net.steps[item] for leg in step}
            kin = [other for other, _ in net.parts[item] + net.parents[item]]
            if not kin or self.random.random() < 0.3:
                kin = [leg.item for leg in net.legs if leg.line in lines] or kin
            if kin and len(found) < count and (other := self.random.choice(kin)) not in found:
                found.append(other)
        return found


def _cost(plan: _Plan) -> float:
    return plan.cost


def _is_whole(flows: Flows) -> bool:
    return all(np.abs(part - np.round(part)).max(initial=0) < 1e-4 for part in flows)


def _shortened(prices: Floats, digits: int) -> Floats:
    """As they will be stored."""
    return np.array([float(f"{price:.{digits}g}") for price in prices.ravel().tolist()]).reshape(prices.shape)
