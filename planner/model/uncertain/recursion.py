"""The marginal value of each unit of stock, from a last period back to today.

"Uncertain demand" in docs/model.md gives the equations. Stock is valued on a grid of *levels*, `step` units apart. A
*lower* run assumes that nothing is sold after its last period, and an *upper* run that everything is.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from itertools import accumulate
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from planner.model.costs import SCALE, HoldingCost, ProductionCost, Step, in_period
from planner.model.horizons import SIGHT
from planner.model.problem import Problem
from planner.model.uncertain.chances import Chances, Demand, DemandFromStock, Floats, chances_of, mean_and_sd, on_grid
from planner.model.uncertain.exposure import exposure
from planner.model.uncertain.service import price_of_service

# Units are counted one by one while levels times periods stay under this.
_EXACT_WORK = 9000
# Otherwise the grid has about this many points, and more where a period's demand or its spread would fall between them.
_USUAL_POINTS = 160
_MOST_POINTS = 4096
_POINTS_A_PERIOD = 30
_TODAYS_POINTS = 256
# On a grid, capacities are rounded up and down in turn, so that none is gained or lost on average.
_PHASES = (0.625, 0.125, 0.875, 0.375)
# What a floor is worth over the dearest source, so that it never ties with it.
_FLOOR_PREMIUM = 1 + 1e-6
# It gives the value of a unit that is started today, counted from 1.
Worth = Callable[[int], float]


class _Prices(NamedTuple):
    """One start period's prices, for a unit."""

    shortage: float
    """Of being lost, or late for a period."""
    floor: float
    """The least that a unit under the safety stock is worth."""
    cheapest: float
    unlimited: float
    """Infinite if there is no unlimited source."""


class _Source(NamedTuple):
    """A start's costs on the grid."""

    tiers: list[tuple[int, float]]
    """The limited ones, each with the levels up to its end and its price."""
    sloped_prices: Floats | None
    """In their place where one has a slope: the price of each level."""


class _Stage(NamedTuple):
    """All that a step of the recursion needs of one start period. Quantities are in levels."""

    demand: DemandFromStock
    prices: _Prices
    source: _Source
    period_terms: Floats
    """Each level's holding cost; or with a lead time or a backlog, all that it gains in the period of arrival."""
    chance_left_over: Floats | None
    """For each level, where there is a lead time and sales are lost."""
    receipt: int
    floor: int
    room: int


def marginals(steps: Sequence[Step], units: Floats) -> Floats:
    """Return the unscaled price of each of the given units. The last step goes on for ever."""
    if len(steps) < 2 and not (steps and steps[0].slope):
        return np.full(len(units), steps[0].price / SCALE if steps else 0.0)
    starts, prices, slopes = _in_floats(steps)
    places = (np.searchsorted(starts, units - 0.5) - 1).clip(0)
    unit_prices: Floats = prices[places] + slopes[places] * (units - starts[places] - 1).clip(0)
    return unit_prices


@lru_cache(maxsize=256)
def _in_floats(steps: Sequence[Step]) -> Floats:
    return np.array([(step.start, step.price / SCALE, step.slope / SCALE) for step in steps]).T


class Recursion:
    """The recursion on one list of demands. Beyond its levels the bounds only get wider, so they always hold.

    `widening` multiplies the range of stock that the levels cover.
    """

    def __init__(self, problem: Problem, demands: Sequence[Demand], stock: int, window: int, widening: int) -> None:
        self.problem = problem
        self.demands = demands
        self.lead_time = problem.lead_time
        self.alpha = float(problem.discount)
        self.holding_weight = self.alpha**self.lead_time
        self.for_ever = 1 / (1 - self.alpha) if self.alpha < 1 else SIGHT
        """What a cost of 1 in every period comes to."""

        means, sds = zip(*map(mean_and_sd, demands), strict=True)
        self.mean_before = [0.0, *accumulate(means)]
        has_floor = problem.safety_stock or problem.has_moving_floor
        self.floors = problem.floors(list(map(round, means))) if has_floor else [0] * len(demands)

        self.today = exposure(problem, demands, stock, _TODAYS_POINTS)
        self._lay_out_grid(means, sds, window, widening)
        if self.step == 1 and self.today.demand.step > 1:
            self.today = exposure(problem, demands, stock)
        self.precision = max(self.step, self.today.demand.step)
        self.was_cut = False
        """Whether the last lower run would have made more than the levels hold."""
        self.has_limit = False
        """Whether a storage limit has been met within the levels."""

        self._scratch = np.empty(2 * self.levels)
        self.stage = cache(self._stage)
        self.prices = cache(self._prices)
        self.source = cache(self._source)
        self.holding_costs = cache(self._holding_costs)
        self.grid_demand = cache(self._grid_demand)

    def release(self) -> None:
        """Drop the caches. They refer back to this object, and a cycle runs with the collector paused."""
        del self.stage, self.prices, self.source, self.holding_costs, self.grid_demand

    def _lay_out_grid(self, means: Sequence[float], sds: Sequence[float], window: int, widening: int) -> None:
        """Choose levels that cover the stock and the backlog that a good plan could have."""
        problem = self.problem
        exposed = self.lead_time + 1
        spread = max(sds) * exposed**0.5
        spans = zip(self.mean_before, self.mean_before[exposed:], strict=False)
        peak_demand = max(after - before for before, after in spans) + 5 * spread + 2
        built_ahead = self._most_built_ahead(means, sds)
        later_receipts = sum(problem.receipts[exposed : len(means) + 1])
        position = self.today.position
        most_stock = widening * (
            max(position + spread + 2, peak_demand + built_ahead + max(self.floors)) + later_receipts
        )
        most_owed = widening * (max(0, -position) + peak_demand + built_ahead) if problem.backlog else 0

        extent = most_stock + most_owed
        periods = max(3, window)
        if extent * periods <= _EXACT_WORK:
            step = 1
        else:
            widest_step = min(spread / 2 or inf, max(means) / _POINTS_A_PERIOD or inf)
            points = min(_MOST_POINTS, max(_USUAL_POINTS, _EXACT_WORK / 3 / periods, extent / widest_step))
            step = ceil(extent / points)
        self.step = step
        self.bottom = -ceil(most_owed / step) * step
        self.levels = ceil(most_owed / step) + ceil(most_stock / step)
        self.units = self.bottom + (step + 1) / 2 + step * np.arange(self.levels, dtype=np.float64)
        """The middle unit of each level."""
        top = self.bottom + step * self.levels
        self.knots = np.concatenate(((self.bottom, self.bottom + 0.5), self.units, (top + 0.5, top + 1)))
        """The same with the grid's edges, for interpolating between levels."""

    def _most_built_ahead(self, means: Sequence[float], sds: Sequence[float]) -> float:
        """Return the most stock that it takes to meet somewhat high demand from first tiers alone."""
        production = self.problem.production
        first_tier = {curve: (curve.real[0].width or inf) if curve.real else 0 for curve in set(production)}
        ahead = most = 0.0
        for start in reversed(range(len(means) - self.lead_time)):
            arrival = start + self.lead_time
            excess = means[arrival] + sds[arrival] / 4 - first_tier[in_period(production, start)]
            ahead = max(0, ahead + excess)
            most = max(most, ahead)
        return most

    def _prices(self, curve: ProductionCost) -> _Prices:
        problem = self.problem
        if problem.service_level:
            shortage = price_of_service(problem, problem.service_level)
        elif problem.backlog:
            shortage = self.holding_weight * float(problem.backlog)
        else:
            shortage = (curve.shortage or 0) / SCALE
        top_price = curve.top_price / SCALE
        return _Prices(
            shortage,
            floor=max(top_price, 0 if problem.backlog else shortage) * _FLOOR_PREMIUM,
            cheapest=curve.real[0].price / SCALE if curve.real else inf,
            unlimited=top_price if curve.capacity is None else inf,
        )

    def _source(self, curve: ProductionCost, phase: float) -> _Source:
        def levels_in(units: int | None) -> int:
            return self.levels if units is None else min(self.levels, ceil(units / self.step - phase))

        if any(tier.slope for tier in curve.real):
            units = np.floor((np.arange(levels_in(curve.capacity)) + phase) * self.step) + 1
            return _Source([], marginals(curve.real, units))
        tiers = [(levels_in(tier.start + tier.width), tier.price / SCALE) for tier in curve.real if tier.width]
        return _Source(tiers, None)

    def _holding_costs(self, curve: HoldingCost) -> Floats:
        return self.holding_weight * marginals(curve.steps, self.units)

    def _grid_demand(self, offset: int) -> Chances:
        return on_grid(self.demands[offset], self.step)

    def _floor_and_room(self, start: int, demand: Chances, mean: float) -> tuple[float, float]:
        """Return the units that a start must reach and may not pass, given the demand until it has arrived."""
        arrival = start + self.lead_time
        least: float = round(mean) + self.floors[arrival] if self.floors[arrival] else -inf
        if service_level := self.problem.service_level:
            least = max(least, demand.quantile(service_level))
        limit = in_period(self.problem.holding, arrival).limit
        if limit is None:
            return least, inf
        most = round(mean) + limit
        self.has_limit |= most < self.units[-1]
        return least, most

    def _stage(self, start: int) -> _Stage:
        problem = self.problem
        levels = self.levels
        step = self.step
        arrival = start + self.lead_time
        curve = in_period(problem.production, start)
        prices = self.prices(curve)
        demand = self.grid_demand(start)
        first_demand = DemandFromStock(demand, levels)

        period_terms = self.holding_costs(in_period(problem.holding, arrival))
        chance_left_over = None
        if self.lead_time or problem.backlog:
            demand = reduce(Chances.plus, map(self.grid_demand, range(start + 1, arrival + 1)), demand)
            until_arrival = DemandFromStock(demand, levels) if self.lead_time else first_demand
            gains = np.where(self.units > 0, -period_terms, prices.shortage)
            period_terms = until_arrival.expected(gains, prices.shortage)
            if not problem.backlog:
                chance_left_over = until_arrival.expected(np.ones(levels), 0.0)

        least, most = self._floor_and_room(start, demand, self.mean_before[arrival + 1] - self.mean_before[start])
        floor = 0 if least == -inf else min(levels, max(0, round((least - self.bottom) / step)))
        room = 2 * levels if most == inf else min(2 * levels, max(0, round((most - self.bottom) / step)))
        source = self.source(curve, _PHASES[start % len(_PHASES)] if step > 1 else 0.5)
        receipt = min(levels, round(problem.receipt(arrival + 1) / step))
        return _Stage(first_demand, prices, source, period_terms, chance_left_over, receipt, floor, room)

    def most_worth(self, start: int) -> float:
        """Return the most that a unit on hand can be worth as a period opens: its value when demand has no end."""
        problem = self.problem
        # Only the periods up to the next unlimited source matter.
        ahead = []
        for curve in problem.production[start:] or problem.production[-1:]:
            ahead.append(self.prices(curve))
            if ahead[-1].unlimited < inf:
                break
        if ahead[-1].unlimited < inf:
            worth = ahead.pop().unlimited
        else:
            worth = ahead[-1].shortage * (self.for_ever if problem.backlog else 1)
        has_floor = problem.safety_stock or problem.has_moving_floor or problem.service_level
        for prices in reversed(ahead):
            if_kept = self.alpha * worth
            worth = prices.shortage + if_kept if problem.backlog else max(prices.shortage, if_kept)
            worth = max(worth, prices.floor if has_floor else 0)
        return worth

    def _least_worth(self, start: int) -> Floats:
        """Return each level's value as a period opens, if nothing more is ever demanded."""
        problem = self.problem
        arrival = start + self.lead_time
        curves = set(problem.holding[arrival:] or problem.holding[-1:])
        worth: Floats = -self.for_ever * reduce(np.maximum, map(self.holding_costs, curves))
        if problem.backlog:
            cheapest = min(self.prices(curve).cheapest for curve in set(problem.production))
            is_owed = self.units + sum(problem.receipts[arrival + 1 :]) <= 0
            worth[is_owed] = min(cheapest, self.prices(problem.production[0]).shortage * self.for_ever)
        return worth

    def worth_today(self, starts: int, upper: bool) -> Worth:
        """Run the recursion over so many start periods, and return the value of each unit that is started today."""
        if upper:
            worth = np.full(self.levels, self.most_worth(starts))
        else:
            worth = self._least_worth(starts)
            self.was_cut = False
        lowest = float(worth[-1])
        for start in range(starts - 1, 0, -1):
            stage = self.stage(start)
            on_hand = self._worth_on_hand(stage, worth, start, upper, lowest)
            worth = self._worth_at_opening(stage, on_hand, upper)
        return self._today(worth, self._worth_below_grid(worth, 1, upper), worth[-1] if upper else lowest)

    def _worth_below_grid(self, worth: Floats, start: int, upper: bool) -> float:
        return self.most_worth(start) if upper and self.problem.backlog else float(worth[0])

    def _worth_on_hand(self, stage: _Stage, next_worth: Floats, start: int, upper: bool, lowest: float) -> Floats:
        """Return uₙ, each level's value once the period's start is in, from the next period's wₙ₊₁."""
        demand, prices, _, period_terms, chance_left_over, receipt, floor, _ = stage
        shortage = prices.shortage
        if_kept = self.alpha * next_worth
        if receipt:
            above_grid = if_kept[-1] if upper else self.alpha * lowest
            if_kept = np.append(if_kept[receipt:], np.full(receipt, above_grid))

        if self.problem.backlog:
            below_grid = self.alpha * self._worth_below_grid(next_worth, start + 1, upper)
            values = period_terms + demand.expected(if_kept, below_grid)
        elif chance_left_over is not None:
            if_kept = np.minimum(if_kept, shortage)
            values = np.minimum.accumulate(period_terms + chance_left_over * demand.expected(if_kept, if_kept[0]))
        else:
            if_kept = if_kept - period_terms
            if if_kept[0] <= shortage:
                values = demand.expected(if_kept, shortage)
            else:
                # What is worth more later is not sold now.
                values = demand.expected(np.minimum(if_kept, shortage), shortage) + np.maximum(if_kept - shortage, 0)
        if floor:
            values[:floor] = np.maximum(values[:floor], prices.floor)
        return values

    def _worth_at_opening(self, stage: _Stage, on_hand: Floats, upper: bool) -> Floats:
        """Return wₙ. The s-th unit of stock is worth the (M + s)-th largest of the values uₙ and the M costs."""
        _, prices, source, _, _, _, _, room = stage
        levels = self.levels
        highest = on_hand[-1]
        self.was_cut |= not upper and highest > prices.cheapest and room > levels
        # Production can lift stock past the grid, so the values go on for as far again.
        extended = self._scratch
        extended[:levels] = on_hand
        extended[levels:] = highest if upper else -inf
        if room < 2 * levels:
            extended[room:] = -inf

        if source.sloped_prices is None:
            worth = np.minimum(on_hand, prices.unlimited)
            for end, price in source.tiers:
                np.minimum(worth, np.maximum(extended[end : end + levels], price), out=worth)
        else:
            count = len(source.sloped_prices)
            ascending = np.sort(np.append(extended[: levels + count], source.sloped_prices))[count : count + levels]
            worth = np.minimum(ascending[::-1], prices.unlimited)
        if room < levels:
            worth[room:] = np.minimum(on_hand[room:], prices.cheapest)
        return worth

    def _today(self, next_worth: Floats, below_grid: float, above_grid: float) -> Worth:
        """Return u₁ in single units, whatever the grid."""
        problem = self.problem
        position, demand = self.today
        demand_units = demand.units
        first_demand = chances_of(self.demands[0], demand.step)
        first_demand_units = first_demand.units
        floor, room = self._floor_and_room(0, demand, demand.mean)
        prices = self.prices(problem.production[0])
        shortage = prices.shortage
        holding = in_period(problem.holding, self.lead_time).steps
        flat_holding_cost = holding[0].price / SCALE if len(holding) == 1 and not holding[0].slope else None

        # Half a step past either end still belongs to the grid.
        knots = self.knots - problem.receipt(self.lead_time + 1)
        knot_values = self.alpha * np.concatenate(
            ((below_grid, next_worth[0]), next_worth, (next_worth[-1], above_grid))
        )

        def if_kept(units: Floats) -> Floats:
            return np.interp(units, knots, knot_values)

        def gain_from_not_selling(unit: int) -> float:
            if below_grid <= shortage:
                return 0
            units = np.array([float(unit)])
            return max(0.0, float((if_kept(units) - marginals(holding, units))[0]) - shortage)

        def expected_worth(unit: int) -> float:
            left = unit - demand_units
            holding_cost = self.holding_weight * (
                marginals(holding, left) if flat_holding_cost is None else flat_holding_cost
            )
            if not (self.lead_time or problem.backlog):
                by_demand = np.where(left > 0, np.minimum(if_kept(left) - holding_cost, shortage), shortage)
                return float(by_demand @ demand.of) + gain_from_not_selling(unit)
            on_arrival = float(np.where(left > 0, -holding_cost, shortage) @ demand.of)
            later = if_kept(unit - first_demand_units)
            if problem.backlog:
                return on_arrival + float(later @ first_demand.of)
            chance_left_over = demand.of[left > 0].sum()
            return on_arrival + float(chance_left_over * (np.minimum(later, shortage) @ first_demand.of))

        def worth(started_unit: int) -> float:
            unit = position + started_unit
            if unit > room:
                return -inf
            return max(expected_worth(unit), prices.floor if unit <= floor else -inf)

        return worth
