"""Lots with any costs and rules, by dynamic programming. The state is the *level*: all that has been supplied to date.

It counts single units, or packs, while that is quick. Past that it counts in larger steps, and solves a relaxation too,
with every figure rounded in the plant's favour, for a lower bound.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.cases import Case
from planner.model.costs import SCALE, HoldingCost, ProductionCost, Step, in_period
from planner.model.lots.packs import FOR_EVER, beyond, packed, packs_for
from planner.model.problem import Problem

Floats = NDArray[np.float64]
# Over all periods together.
MOST_LEVELS = 12_000_000
# What is owed when the data end may still be made in this many periods.
LATER_PERIODS = 8
# A sloped tier with this many lots or more is approximated by a few flat pieces.
_LONG_SLOPE = 48
_FLAT_PIECES = 24
# Costs that differ by less than this share are equal.
_TIE = 1e-12
# A unit over the storage limit costs this many times what any lot can.
_OVERFLOW_FACTOR = 1e3


class LotPlan(NamedTuple):
    starts: list[int]
    gap: float


class _SupplyMode(NamedTuple):
    """One way of getting a lot in a period: with a setup, or by buying only. It counts packs of `stride` levels."""

    least_packs: int
    least_cost: float
    """Of that least number, with any setup."""
    further_steps: list[Step]


def search(problem: Problem, case: Case) -> LotPlan:
    """Find the best plan on the case's demand, or a good one and its gap."""
    net_demand = list(case.net_demand)
    if problem.backlog:
        net_demand += [0] * LATER_PERIODS
    # For each period, all that must have been supplied for it to end on its floor.
    required = [total - case.spare for total in accumulate(net_demand)]

    # Going without breaks the packs.
    may_go_without = not problem.backlog and any(curve.shortage for curve in set(case.production))
    exact_step = 1 if may_go_without else problem.multiple
    states = _states_in_single_units(problem, required)
    step = exact_step if states <= exact_step * MOST_LEVELS else _round_step(states / MOST_LEVELS, problem.multiple)

    program = _Program(problem, case, required, step)
    starts = program.best_starts()
    gap = 0.0 if step == exact_step and not program.approximates_slopes else _gap(program, starts)
    return LotPlan(starts[: len(case.net_demand)], gap)


def counts_single_units(problem: Problem, case: Case) -> bool:
    """Whether `search` would count every unit of a case without a backlog."""
    required = [total - case.spare for total in accumulate(case.net_demand)]
    return _states_in_single_units(problem, required) <= MOST_LEVELS


def _states_in_single_units(problem: Problem, required: list[int]) -> int:
    highest = max(0, *required) + problem.lot_for(1)
    if problem.backlog:
        return highest * len(required)
    return sum(highest - lowest for lowest in accumulate([0, *required[:-1]], max))


def _round_step(least: float, multiple: int) -> int:
    """Return the first of 1, 2, 5, 10, 20… packs that has at least so many units."""
    sizes: Iterator[int] = (multiple * digit * 10**power for power in range(20) for digit in (1, 2, 5))
    return next(size for size in sizes if size >= least)


def _gap(program: "_Program", starts: list[int]) -> float:
    """Return the plan's excess over the lower bound, as a share of the cost that planning can influence."""
    bound = _Program(program.problem, program.case, program.required, program.step, is_relaxed=True).least_cost
    excess = max(0.0, program.cost_of(starts) - bound)
    cheapest_price = min((curve.steps[0].price for curve in set(program.case.production)), default=0) / SCALE
    needs = np.diff(np.maximum.accumulate(np.maximum(program.required, 0), dtype=np.float64), prepend=0)
    unavoidable = cheapest_price * float(needs @ program.alpha ** np.arange(len(needs)))
    influenced = bound - unavoidable
    return 1.0 if excess >= influenced else ceil(excess / influenced * 1e6) / 1e6


class _Program:
    """The backward recursion, which is run when it is made. One level is `step` units.

    A period's arrays run from its lowest level to the highest of all.
    """

    def __init__(self, problem: Problem, case: Case, required: list[int], step: int, is_relaxed: bool = False) -> None:
        self.problem = problem
        self.case = case
        self.required = required
        self.step = step
        self.is_relaxed = is_relaxed
        self.approximates_slopes = False

        self.alpha = case.discount[0] / case.discount[1]
        self.holding_weight = self.alpha**case.lead_time
        self.for_ever = 1 / max(1 - self.alpha, 1 / FOR_EVER)
        """What a cost of 1 in every period comes to."""
        self.backlog_price = float(problem.backlog or 0)
        self.dearest_lot = self._dearest_lot()

        self.stride = max(1, problem.multiple // step)
        """The levels in a pack."""
        self.required_level = [units // step if is_relaxed else packs_for(units, step) for units in required]
        self.highest = max(0, *self.required_level) + packs_for(problem.lot_for(1), step)
        self.lowest = [0] * len(required) if self.backlog_price else list(accumulate([0, *self.required_level], max))
        """For each period, the lowest level that it can open with."""
        self.least_supplied = list(accumulate([0, *required], max))[1:]
        """For each period, the units that every plan without a backlog has had by its end."""
        self._modes: dict[ProductionCost, list[_SupplyMode]] = {}

        self.cost_after_supply: list[Floats] = []
        """For each period and level, once its start has arrived: the least cost from there on."""
        self.least_cost = self._recurse()

    def _recurse(self) -> float:
        last = len(self.required) - 1
        final_levels = np.arange(self.lowest[last], self.highest + 1)
        cost_to_go = self._cost_of_levels(last, final_levels, self.case.holding[-1]) * self.for_ever
        for period in range(last, -1, -1):
            self.cost_after_supply.append(self._after_supply(period, cost_to_go))
            cost_to_go = self._before_supply(period, self.cost_after_supply[-1])
        self.cost_after_supply.reverse()
        return float(cost_to_go[0])

    def best_starts(self) -> list[int]:
        """Trace the best plan forwards. Of equal plans, it is the one that starts least, soonest."""
        level = 0
        starts = []
        for period, after_supply in enumerate(self.cost_after_supply):
            by_packs = after_supply[level - self.lowest[period] :: self.stride]
            totals = by_packs + self._cost_by_packs(period, len(by_packs))
            packs = int((totals <= totals.min() + _TIE * abs(totals.min())).argmax())
            starts.append(packs * self.stride * self.step)
            level += packs * self.stride
            if not self.backlog_price:
                level = max(level, self.required_level[period])  # The rest is gone without.
        return starts

    def _cost_by_packs(self, period: int, count: int) -> Floats:
        """Return the cost of starting no pack, one pack and so on; infinite where the rules forbid it."""
        costs = np.full(count, inf)
        costs[0] = 0
        for least_packs, least_cost, further_steps in self._modes_in(period):
            further = np.append(0.0, _marginals(further_steps, count)).cumsum()[: max(0, count - least_packs)]
            possible = costs[least_packs : least_packs + len(further)]
            np.minimum(possible, least_cost + further, out=possible)
        return costs

    def cost_of(self, starts: Sequence[int]) -> float:
        """Return the program's own objective for a plan, in single units, to set against the lower bound."""
        supplied = 0
        total = 0.0
        for period, units in enumerate(starts):
            curve = in_period(self.case.production, period)
            short = 0 if self.backlog_price else max(0, self.required[period] - supplied - units)
            supplied += units + short
            stock = np.array([float(supplied - self.required[period])])
            cost = sum(curve.costs(units).values()) / SCALE + (short and short * self._shortage_price(curve))
            stock_cost = self._cost_of_stock(period, stock, in_period(self.case.holding, period))
            total += self.alpha**period * (cost + float(stock_cost[0]))
        left_over_cost = self._cost_of_stock(len(starts) - 1, stock, self.case.holding[-1])
        return total + self.alpha ** len(starts) * self.for_ever * float(left_over_cost[0])

    def _dearest_lot(self) -> float:
        """Return more than a whole lot can cost, even if it is held for ever."""
        curves = set(self.case.production)
        holding_cost = max((step.price for curve in set(self.case.holding) for step in curve.steps), default=0)
        unit_cost = max(curve.fair_price for curve in curves) + holding_cost * (self.for_ever + len(self.required))
        setup = max(curve.setup or 0 for curve in curves)
        return 2 * (setup + self.problem.lot_for(1) * unit_cost) / SCALE

    def _shortage_price(self, curve: ProductionCost) -> float:
        return (curve.shortage or inf) / SCALE + (self.dearest_lot if curve.last_resort else 0)

    def _after_supply(self, period: int, next_cost_to_go: Floats) -> Floats:
        """From each level, pay for what is short or held, and go on to the next period."""
        lowest = self.lowest[period]
        required_level = self.required_level[period]
        first_covered = lowest if self.backlog_price else max(lowest, required_level)
        levels = np.arange(lowest, self.highest + 1)
        short_levels = levels[: first_covered - lowest]
        covered_levels = levels[first_covered - lowest :]

        stock_cost = self._cost_of_levels(period, covered_levels, in_period(self.case.holding, period))
        if_covered = stock_cost + self.alpha * next_cost_to_go[-len(covered_levels) :]
        required = required_level * self.step if self.is_relaxed else self.required[period]
        shortage_price = self._shortage_price(in_period(self.case.production, period))
        if_short = if_covered[0] + (required - short_levels * self.step) * shortage_price
        return np.concatenate([if_short, if_covered])

    def _before_supply(self, period: int, after_supply: Floats) -> Floats:
        """From each level, start nothing or the best lot."""
        best = after_supply.copy()
        for least_packs, least_cost, further_steps in self._modes_in(period):
            with_lot = after_supply[least_packs * self.stride :] + least_cost
            for width, price in self._flat_pieces(further_steps, len(with_lot) // self.stride):
                extend(with_lot, width, price, self.stride)
            np.minimum(best[: len(with_lot)], with_lot, out=best[: len(with_lot)])
        return best

    def _cost_of_levels(self, period: int, levels: NDArray[np.int64], curve: HoldingCost) -> Floats:
        stock = levels * float(self.step) - self.required[period]
        if self.is_relaxed and self.step > 1:
            # Rounding may have moved it by up to two steps.
            stock = np.sign(stock) * np.maximum(np.abs(stock) - 2 * self.step, 0)
        return self._cost_of_stock(period, stock, curve)

    def _cost_of_stock(self, period: int, stock: Floats, curve: HoldingCost) -> Floats:
        """Return the cost of stock above the floor, or of what is owed, less the holding cost that every plan pays."""
        always_held = self.least_supplied[period] - self.required[period]
        held = np.maximum(stock, 0) if self.backlog_price else stock
        if curve.flat_price is not None:
            cost = (held - always_held) * (self.holding_weight * curve.flat_price / SCALE)
        else:
            cost = self._tiered_holding_cost(curve, held, always_held)
        if self.backlog_price:
            return cost + (held - stock) * (self.holding_weight * self.backlog_price)
        return cost

    def _tiered_holding_cost(self, curve: HoldingCost, held: Floats, always_held: int) -> Floats:
        amounts = np.append(held, always_held)
        cost = np.zeros(len(held))
        for start, width, price, slope, _ in beyond(curve.steps, self.case.floor):
            in_tier = np.clip(amounts - start, 0, width)
            tier_cost = in_tier * (price / SCALE + slope / SCALE * (in_tier - 1) / 2) * self.holding_weight
            cost += tier_cost[:-1] - tier_cost[-1]
        if curve.limit is not None:
            # Only a lot that can be neither stored nor left unmade goes over.
            top_price = max(production.top_price for production in set(self.case.production)) / SCALE
            overflow = np.maximum(held - max(always_held, curve.limit - self.case.floor), 0)
            cost += overflow * _OVERFLOW_FACTOR * (self.dearest_lot + top_price)
        return cost

    def _modes_in(self, period: int) -> list[_SupplyMode]:
        curve = in_period(self.case.production, period)
        if curve not in self._modes:
            self._modes[curve] = list(self._modes_of(curve))
        return self._modes[curve]

    def _modes_of(self, curve: ProductionCost) -> Iterator[_SupplyMode]:
        size = self.step * self.stride
        least_lot = self.problem.lot_for(1)
        least_packs = max(1, least_lot // size if self.is_relaxed else packs_for(least_lot, size))
        sources = [(curve.real, curve.setup or 0)]
        if curve.setup and curve.bought:
            sources.append((curve.bought, 0))
        for steps, setup in sources:
            pack_steps = packed(_widened(steps, size) if self.is_relaxed else steps, size)
            first_prices = _marginals(pack_steps, least_packs)
            if len(first_prices) == least_packs:
                least_cost = setup / SCALE + float(first_prices.sum())
                yield _SupplyMode(least_packs, least_cost, beyond(pack_steps, least_packs))

    def _flat_pieces(self, steps: list[Step], most_packs: int) -> Iterator[tuple[int, float]]:
        """Yield the steps as pieces of one price each, with their width in packs."""
        for start, width, price, slope, _ in steps:
            packs = min(width or most_packs, most_packs - start)
            if packs <= 0:
                return
            if not slope:
                edges = [0, packs]
            elif packs < _LONG_SLOPE:
                edges = list(range(packs + 1))
            else:
                self.approximates_slopes = True
                edges = sorted({ceil(packs * (piece / _FLAT_PIECES) ** 2) for piece in range(_FLAT_PIECES + 1)})
            for low, high in pairwise(edges):
                priced_at = low if self.is_relaxed else (low + high - 1) / 2
                yield high - low, (price + slope * priced_at) / SCALE


def _widened(steps: Sequence[Step], size: int) -> list[Step]:
    """Return the steps with each one's end rounded up to whole packs, and its last unit no dearer than it was."""
    widened: list[Step] = []
    start = 0
    for step in steps:
        if step.width is None:
            return [*widened, step._replace(start=start)]
        end = packs_for(step.start + step.width, size) * size
        if end > start:
            slope = step.slope * (step.width - 1) // max(step.width, end - start - 1) if size > 1 else step.slope
            widened.append(step._replace(start=start, width=end - start, slope=slope))
            start = end
    return widened


def _marginals(steps: Sequence[Step], most: int) -> Floats:
    """Return the unscaled price of each of the first `most` packs, as far as the steps hold them."""
    prices = [np.zeros(0)]
    for step in steps:
        packs = max(0, min(step.width or most, most - step.start))
        prices.append(step.price / SCALE + step.slope / SCALE * np.arange(packs))
    return np.concatenate(prices)


def extend(costs: Floats, width: int, price: float, stride: int) -> None:
    """Let each level also reach the next `width` packs above it at a price for each, in jumps that double."""
    jump = 1
    while width > 0:
        packs = min(jump, width)
        shift = packs * stride
        if shift >= len(costs):
            return
        np.minimum(costs[:-shift], costs[shift:] + price * packs, out=costs[:-shift])
        width -= jump
        jump *= 2
