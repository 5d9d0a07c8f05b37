"""Any costs and lot rules: dynamic programming over all that has been supplied to date.

It counts single units, or packs, while that is quick. Past that it counts in larger steps, and solves once more with
every figure rounded in the plant's favour, for a bound.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.cases import Case
from planner.model.costs import SCALE, ProductionCost, Step, in_period
from planner.model.lots.packs import FOR_EVER, beyond, packed
from planner.model.problem import Problem

Floats = NDArray[np.float64]
MOST_LEVELS = 12_000_000
# What is owed when the data end may still be made in this many periods.
LATER_PERIODS = 8
_EXACT_SLOPE, _PIECES, _TIE = 48, 24, 1e-12


class Best(NamedTuple):
    starts: list[int]
    gap: float


class _Way(NamedTuple):
    """Of having some in a period: with a setup, or by buying only. It counts lots of `stride` levels."""

    least: int
    cost: float
    """Of that least number."""
    steps: list[Step]
    """For more."""


def search(problem: Problem, case: Case) -> Best:
    net = [*case.net_demand, *[0] * LATER_PERIODS * bool(problem.backlog)]
    lacking = [total - case.spare for total in accumulate(net)]
    top = max(0, *lacking) + problem.lot_for(1)
    units = sum(top - (0 if problem.backlog else done) for done in accumulate([0, *lacking[:-1]], max))
    # Going without breaks the packs.
    exact = 1 if not problem.backlog and any(curve.shortage for curve in set(case.production)) else problem.multiple
    step = exact if units <= exact * MOST_LEVELS else _round_step(units / MOST_LEVELS, problem.multiple)
    levels = _Levels(problem, case, lacking, step)
    starts = levels.starts()
    if step == exact and not levels.approximate:
        return Best(starts[: len(case.net_demand)], 0.0)
    cost, bound = levels.cost_of(starts), _Levels(problem, case, lacking, step, favoured=True).least_cost
    cheapest = min((curve.steps[0].price for curve in set(case.production)), default=0) / SCALE
    needs = np.diff(np.maximum.accumulate(np.maximum(lacking, 0), dtype=np.float64), prepend=0)
    influenced = bound - cheapest * float(needs @ levels.alpha ** np.arange(len(needs)))
    excess = max(0.0, cost - bound)
    return Best(starts[: len(case.net_demand)], 1.0 if excess >= influenced else ceil(excess / influenced * 1e6) / 1e6)


def _round_step(least: float, multiple: int) -> int:
    sizes: Iterator[int] = (multiple * lead * 10**power for power in range(20) for lead in (1, 2, 5))
    return next(size for size in sizes if size >= least)


class _Levels:
    def __init__(self, problem: Problem, case: Case, lacking: list[int], step: int, favoured: bool = False) -> None:
        self.problem, self.case, self.lacking, self.step, self.favoured = problem, case, lacking, step, favoured
        self.alpha, self.approximate = case.discount[0] / case.discount[1], False
        self.weight, self.late = self.alpha**case.lead_time, float(problem.backlog or 0)
        self.for_ever = 1 / max(1 - self.alpha, 1 / FOR_EVER)
        self.stride = max(1, problem.multiple // step)
        self.needed = [units // step if favoured else -(-units // step) for units in lacking]
        self.top = max(0, *self.needed) + -(-problem.lot_for(1) // step)
        self.forced = list(accumulate([0, *lacking], max))[1:]
        self.lowest = [0] * len(lacking) if self.late else list(accumulate([0, *self.needed], max))
        self._ways: dict[ProductionCost, list[_Way]] = {}
        self.dearest = self._dearest_lot()
        self.closing: list[Floats] = []
        """For each period and level at its end, the cost from there on."""
        last = len(lacking) - 1
        ahead = self._stock_cost(last, np.arange(self.lowest[last], self.top + 1), at_end=True) * self.for_ever
        for period in reversed(range(len(lacking))):
            self.closing.append(self._closing(period, ahead))
            ahead = self._opening(period, self.closing[-1])
        self.closing.reverse()
        self.least_cost = float(ahead[0])

    def starts(self) -> list[int]:
        """Of equal plans, the one that starts least, soonest."""
        level, found = 0, []
        for period, closing in enumerate(self.closing):
            totals = closing[level - self.lowest[period] :: self.stride].copy()
            costs = np.full(len(totals), inf)
            costs[0] = 0
            for least, cost, steps in self._ways_in(period):
                own = cost + np.append(0.0, _marginals(steps, len(totals))).cumsum()[: max(0, len(totals) - least)]
                np.minimum(costs[least : least + len(own)], own, out=costs[least : least + len(own)])
            totals += costs
            lots = int((totals <= totals.min() + _TIE * abs(totals.min())).argmax())
            found.append(lots * self.stride * self.step)
            level += lots * self.stride
            level = level if self.late else max(level, self.needed[period])
        return found

    def cost_of(self, starts: Sequence[int]) -> float:
        supplied, total = 0, 0.0
        for period, units in enumerate(starts):
            curve = in_period(self.case.production, period)
            short = 0 if self.late else max(0, self.lacking[period] - supplied - units)
            supplied += units + short
            stock = np.array([float(supplied - self.lacking[period])])
            cost = sum(curve.costs(units).values()) / SCALE + (short and short * self._shortage(curve))
            total += self.alpha**period * (cost + float(self._rent(period, stock, period)[0]))
        return total + self.alpha ** len(starts) * self.for_ever * float(self._rent(len(starts) - 1, stock, -1)[0])

    def _dearest_lot(self) -> float:
        """More than a whole lot can cost, held for ever."""
        curves, rents = set(self.case.production), (s.price for c in set(self.case.holding) for s in c.steps)
        unit = max(c.fair_price for c in curves) + max(rents, default=0) * (self.for_ever + len(self.lacking))
        return 2 * (max(c.setup or 0 for c in curves) + self.problem.lot_for(1) * unit) / SCALE

    def _shortage(self, curve: ProductionCost) -> float:
        return (curve.shortage or inf) / SCALE + (self.dearest if curve.last_resort else 0)

    def _closing(self, period: int, ahead: Floats) -> Floats:
        lowest, needed = self.lowest[period], self.needed[period]
        first = lowest if self.late else max(lowest, needed)
        levels = np.arange(lowest, self.top + 1)
        kept = self._stock_cost(period, levels[first - lowest :]) + self.alpha * ahead[first - self.top - 1 :]
        short = (needed * self.step if self.favoured else self.lacking[period]) - levels[: first - lowest] * self.step
        return np.concatenate([kept[0] + short * self._shortage(in_period(self.case.production, period)), kept])

    def _stock_cost(self, period: int, levels: NDArray[np.int64], at_end: bool = False) -> Floats:
        stock = levels * float(self.step) - self.lacking[period]
        if self.favoured and self.step > 1:
            stock = np.sign(stock) * np.maximum(np.abs(stock) - 2 * self.step, 0)
        return self._rent(period, stock, -1 if at_end else period)

    def _rent(self, period: int, stock: Floats, priced_in: int) -> Floats:
        """For stock above the floor, or owed, less the rent that every plan pays."""
        curve, forced = in_period(self.case.holding, priced_in), self.forced[period] - self.lacking[period]
        above = np.maximum(stock, 0) if self.late else stock
        if curve.flat_price is not None:
            rent = (above - forced) * (self.weight * curve.flat_price / SCALE)
        else:
            both, rent = np.append(above, forced), np.zeros(len(stock))
            for start, width, price, slope, _ in beyond(curve.steps, self.case.floor):
                used = np.clip(both - start, 0, width)
                cost = used * (price / SCALE + slope / SCALE * (used - 1) / 2) * self.weight
                rent += cost[:-1] - cost[-1]
            if curve.limit is not None:
                # Only a lot that can be neither stored nor left unmade goes over.
                dearer = self.dearest + max(c.top_price for c in set(self.case.production)) / SCALE
                rent += np.maximum(above - max(forced, curve.limit - self.case.floor), 0) * 1e3 * dearer
        return rent + (above - stock) * (self.weight * self.late) if self.late else rent

    def _opening(self, period: int, closing: Floats) -> Floats:
        best = closing.copy()
        for least, cost, steps in self._ways_in(period):
            reached = closing[least * self.stride :] + cost
            for width, price in self._flat(steps, len(reached) // self.stride):
                extend(reached, width, price, self.stride)
            np.minimum(best[: len(reached)], reached, out=best[: len(reached)])
        return best

    def _ways_in(self, period: int) -> list[_Way]:
        if (curve := in_period(self.case.production, period)) not in self._ways:
            size, least = self.step * self.stride, self.problem.lot_for(1)
            count, found = max(1, least // size if self.favoured else -(-least // size)), []
            sources = [(curve.real, curve.setup or 0), *[(curve.bought, 0)] * bool(curve.setup and curve.bought)]
            for steps, setup in sources:
                lots = packed(_widened(steps, size) if self.favoured else steps, size)
                if len(first := _marginals(lots, count)) == count:
                    found.append(_Way(count, setup / SCALE + float(first.sum()), beyond(lots, count)))
            self._ways[curve] = found
        return self._ways[curve]

    def _flat(self, steps: list[Step], most: int) -> Iterator[tuple[int, float]]:
        for start, width, price, slope, _ in steps:
            if (count := min(width or most, most - start)) <= 0:
                return
            edges = list(range(count + 1)) if slope else [0, count]
            if len(edges) > _EXACT_SLOPE:
                self.approximate, edges = True, sorted({ceil(count * (n / _PIECES) ** 2) for n in range(_PIECES + 1)})
            for low, high in pairwise(edges):
                yield high - low, (price + slope * (low if self.favoured else (low + high - 1) / 2)) / SCALE


def _widened(steps: Sequence[Step], size: int) -> list[Step]:
    """With each tier's end rounded up to whole lots."""
    found, start = list[Step](), 0
    for step in steps:
        if step.width is None:
            return [*found, step._replace(start=start)]
        if (end := -(-(step.start + step.width) // size) * size) > start:
            slope = step.slope * (step.width - 1) // max(step.width, end - start - 1) if size > 1 else step.slope
            found.append(step._replace(start=start, width=end - start, slope=slope))
            start = end
    return found


def _marginals(steps: Sequence[Step], most: int) -> Floats:
    parts = [
        step.price / SCALE + step.slope / SCALE * np.arange(max(0, min(step.width or most, most - step.start)))
        for step in steps
    ]
    return np.concatenate([np.zeros(0), *parts])


def extend(costs: Floats, width: int, price: float, stride: int) -> None:
    """Let each level also reach the next `width` lots above it, in steps that double."""
    lots = 1
    while width > 0 and (shift := min(lots, width) * stride) < len(costs):
        np.minimum(costs[:-shift], costs[shift:] + price * min(lots, width), out=costs[:-shift])
        width, lots = width - lots, 2 * lots
