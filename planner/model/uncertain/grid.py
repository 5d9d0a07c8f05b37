"""One item's levels of stock, and its prices on them."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import accumulate
from math import ceil, inf
from operator import sub
from typing import NamedTuple, TypeVar

import numpy as np

from planner.model.costs import SCALE, HoldingCost, ProductionCost, Step, in_period
from planner.model.horizons import SIGHT
from planner.model.patterns import distinct
from planner.model.problem import Problem
from planner.model.spreads import Fitted
from planner.model.uncertain.chances import Demand, Floats, mean_and_sd
from planner.model.uncertain.exposure import exposure
from planner.model.uncertain.persistence import persists, spread_factor
from planner.model.uncertain.service import price_of_service

# Units are counted one by one while levels times periods stay under this.
_EXACT_WORK = 9000
# Otherwise the grid has about this many points, and more where a period's demand or its spread would fall between them.
_USUAL_POINTS = 160
_MOST_POINTS = 4096
_POINTS_A_PERIOD = 30
_TODAYS_POINTS = 256
# What a floor is worth over the dearest source, so that it never ties with it.
_FLOOR_PREMIUM = 1 + 1e-6
# Levels are padded to one of these numbers, which transform quickly, so that many grids can share an array.
_WIDTHS = (32, 96, _USUAL_POINTS, 256, 384, 640, 1024, 1536, 2048, 3072, 4320)
# With values of more than this many times today's price, a transform's rounding could break a tie.
_WIDEST_RANGE = 1e5
# Where sales are lost, a shelf that has run empty has only the next arrival on it, and so is likely to run out again.
# The correlation rises towards the first figure, and is half of it at the second lead time. Both are from
# simulations of steady demand.
_MOST_CLUSTERING = 0.8
_HALF_CLUSTERED = 3
_Entry = TypeVar("_Entry")


class Prices(NamedTuple):
    """One start period's prices, for a unit."""

    shortage: float
    """Of being lost, or late for a period."""
    floor: float
    """The least that a unit under the safety stock is worth."""
    cheapest: float
    unlimited: float
    """Infinite if there is no unlimited source."""

    @property
    def margin(self) -> float:
        """What a sale gains over going without."""
        return max(0, self.shortage - self.cheapest)


class Shape(NamedTuple):
    """What grids must have in common to be run together. It follows from each alone, and so then does its rounding."""

    width: int
    has_backlog: bool
    loses_on_the_way: bool
    has_wide_range: bool

    @property
    def is_plain(self) -> bool:
        """Whether a start arrives at once, and what it cannot serve is lost."""
        return not (self.has_backlog or self.loses_on_the_way)


def by_period(entries: Sequence[_Entry], first: int, count: int) -> list[_Entry]:
    """Return the entries of `count` periods, from a list whose last entry holds for ever."""
    listed = list(entries[first : first + count])
    return listed + [entries[-1]] * (count - len(listed))


def marginals(steps: Sequence[Step], units: Floats) -> Floats:
    """Return the unscaled price of each of the given units. The last step goes on for ever."""
    if (price := flat_price(steps)) is not None:
        return np.full(len(units), price)
    starts, prices, slopes = _in_floats(steps)
    places = (np.searchsorted(starts, units - 0.5) - 1).clip(0)
    unit_prices: Floats = prices[places] + slopes[places] * (units - starts[places] - 1).clip(0)
    return unit_prices


def flat_price(steps: Sequence[Step]) -> float | None:
    """Return the unscaled price of every unit, if they all have the same."""
    if not steps:
        return 0.0
    return steps[0].price / SCALE if len(steps) == 1 and not steps[0].slope else None


@lru_cache(maxsize=256)
def _in_floats(steps: Sequence[Step]) -> Floats:
    return np.array([(step.start, step.price / SCALE, step.slope / SCALE) for step in steps]).T


def _as_planned(demand: Demand) -> float:
    """Return the demand that a plan expects, over which it has to keep its safety stock."""
    return max(demand.units, demand.least) if isinstance(demand, Fitted) else mean_and_sd(demand)[0]


def _clustering(problem: Problem) -> float:
    """Decisions on spreads that are not fitted take none, as they always have."""
    lead_time = problem.lead_time
    if problem.backlog or not lead_time:
        return 0
    persistences = [spread.persistence for spread in problem.spreads if isinstance(spread, Fitted)]
    if not persistences:
        return 0
    at_known_level = _MOST_CLUSTERING * lead_time / (lead_time + _HALF_CLUSTERED)
    return at_known_level + (1 - at_known_level) * max(persistences)


class Grid:
    """A problem on one list of demands, with stock valued on *levels* that are `step` units apart.

    Beyond its levels the bounds only get wider, so they always hold. `widening` multiplies the range that they cover.
    """

    def __init__(self, problem: Problem, demands: Sequence[Demand], stock: int, window: int, widening: int) -> None:
        self.problem = problem
        self.demands = demands
        self.lead_time = problem.lead_time
        self.starts = len(demands) - self.lead_time
        """The most start periods that a run can have."""
        self.alpha = float(problem.discount)
        self.holding_weight = self.alpha**self.lead_time
        self.for_ever = 1 / (1 - self.alpha) if self.alpha < 1 else SIGHT
        """What a cost of 1 in every period comes to."""
        self.errors_persist = bool(self.lead_time) and any(map(persists, demands))
        self.clustering = _clustering(problem)
        """The correlation between running out in one period and in the next."""

        means, sds = zip(*map(mean_and_sd, demands), strict=True)
        self._mean_before = [0.0, *accumulate(means)]
        has_floor = problem.safety_stock or problem.has_moving_floor
        self._floors = problem.floors([round(_as_planned(demand)) for demand in demands]) if has_floor else []

        self.today = exposure(problem, demands, stock, _TODAYS_POINTS)
        self._lay_out_levels(means, sds, window, widening)
        if self.step == 1 and self.today.demand.step > 1:
            self.today = exposure(problem, demands, stock)
        self.precision = max(self.step, self.today.demand.step)

        width = next((width for width in _WIDTHS if width >= self.levels), self.levels)
        self.units = self.bottom + (self.step + 1) / 2 + self.step * np.arange(width, dtype=np.float64)
        """The middle unit of each level, and of those that pad them."""
        self.prices = {curve: self._prices(curve) for curve in distinct(problem.production)}
        self.holding_costs = {
            curve: self.holding_weight * marginals(curve.steps, self.units) for curve in distinct(problem.holding)
        }
        self.most_worth = self._most_worth()
        """The most that a unit on hand can be worth as each period opens: its value when demand has no end."""
        self.least_stock, self.most_stock = self._floors_and_rooms()
        """The units that each start must reach, and may not pass. Either is empty if there is no such bound."""
        self.floor_today = self.least_stock[0] if self.least_stock else -inf
        if problem.service_level:
            self.floor_today = max(self.floor_today, self.today.demand.quantile(problem.service_level))
        has_backlog = bool(problem.backlog)
        self.shape = Shape(width, has_backlog, bool(self.lead_time) and not has_backlog, self._has_wide_range())

    def _lay_out_levels(self, means: Sequence[float], sds: Sequence[float], window: int, widening: int) -> None:
        """Choose levels that cover the stock and the backlog that a good plan could have."""
        problem = self.problem
        exposed = self.lead_time + 1
        spread = max(sds) * exposed**0.5
        if self.errors_persist:
            spread *= max(spread_factor(demand, self.lead_time) for demand in self.demands)
        peak_demand = max(map(sub, self._mean_before[exposed:], self._mean_before)) + 5 * spread + 2
        built_ahead = self._most_built_ahead(means, sds)
        later_receipts = sum(problem.receipts[exposed : len(means) + 1])
        position = self.today.position
        most_stock = widening * (
            max(position + spread + 2, peak_demand + built_ahead + max(self._floors, default=0)) + later_receipts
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
        self.top = self.bottom + step * self.levels

    def _most_built_ahead(self, means: Sequence[float], sds: Sequence[float]) -> float:
        """Return the most stock that it takes to meet somewhat high demand from first tiers alone."""
        production = self.problem.production
        first_tier = {curve: (curve.real[0].width or inf) if curve.real else 0 for curve in distinct(production)}
        curves = by_period(production, 0, self.starts)
        ahead = most = 0.0
        for mean, sd, curve in zip(reversed(means), reversed(sds), reversed(curves), strict=False):
            ahead += mean + sd / 4 - first_tier[curve]
            if ahead < 0:
                ahead = 0
            elif ahead > most:
                most = ahead
        return most

    def _prices(self, curve: ProductionCost) -> Prices:
        problem = self.problem
        if problem.service_level:
            shortage = price_of_service(problem, problem.service_level)
        elif problem.backlog:
            shortage = self.holding_weight * float(problem.backlog)
        else:
            shortage = (curve.shortage or 0) / SCALE
        top_price = curve.top_price / SCALE
        return Prices(
            shortage,
            floor=max(top_price, 0 if problem.backlog else shortage) * _FLOOR_PREMIUM,
            cheapest=curve.real[0].price / SCALE if curve.real else inf,
            unlimited=top_price if curve.capacity is None else inf,
        )

    def _most_worth(self) -> list[float]:
        problem = self.problem
        production = problem.production
        has_backlog = bool(problem.backlog)
        has_floor = problem.safety_stock or problem.has_moving_floor or problem.service_level
        # Only the periods up to the next unlimited source matter.
        later = range(self.starts, len(production))
        last = next((start for start in later if production[start].capacity is None), len(production) - 1)
        worth = self.prices[production[last]].shortage * (self.for_ever if has_backlog else 1)
        backwards = []
        for curve in production[last::-1]:
            prices = self.prices[curve]
            if prices.unlimited < inf:
                worth = prices.unlimited
            else:
                if_kept = self.alpha * worth
                worth = prices.shortage + if_kept if has_backlog else max(prices.shortage, if_kept)
                worth = max(worth, prices.floor if has_floor else 0)
            backwards.append(worth)
        return by_period(backwards[::-1], 0, self.starts + 1)

    def _floors_and_rooms(self) -> tuple[list[float], list[float]]:
        problem = self.problem
        has_limit = any(curve.limit is not None for curve in self.holding_costs)
        if not (has_limit or self._floors):
            return [], []
        exposed = self.lead_time + 1
        planned_before = [0.0, *accumulate(map(_as_planned, self.demands))]
        means = list(map(round, map(sub, planned_before[exposed:], planned_before)))
        means[0] = round(self.today.demand.mean + (planned_before[exposed] - self._mean_before[exposed]))
        floors = zip(means, self._floors[self.lead_time :], strict=False)
        rooms = zip(means, by_period(problem.holding, self.lead_time, self.starts if has_limit else 0), strict=False)
        return (
            [mean + floor if floor else -inf for mean, floor in floors],
            [inf if curve.limit is None else mean + curve.limit for mean, curve in rooms],
        )

    def _has_wide_range(self) -> bool:
        dearest_holding = max(costs[-1] for costs in self.holding_costs.values())
        dearest_shortage = max(prices.shortage for prices in self.prices.values())
        largest = max(self.for_ever * dearest_holding, dearest_shortage, max(self.most_worth))
        return bool(largest > _WIDEST_RANGE * (self.problem.production[0].steps[0].price / SCALE))

    def has_limit(self, starts: int) -> bool:
        """Whether so many start periods meet a storage limit within the levels."""
        return bool(min(self.most_stock[:starts], default=inf) < self.units[self.levels - 1])

    def holding_on_arrival(self, start: int) -> HoldingCost:
        return in_period(self.problem.holding, start + self.lead_time)

    def least_worth(self, start: int) -> Floats:
        """Return each level's value as a period opens, if nothing more is ever demanded."""
        problem = self.problem
        arrival = start + self.lead_time
        curves = set(problem.holding[arrival:] or problem.holding[-1:])
        worth: Floats = -self.for_ever * reduce(np.maximum, map(self.holding_costs.__getitem__, curves))
        if problem.backlog:
            cheapest = min(prices.cheapest for prices in self.prices.values())
            is_owed = self.units + sum(problem.receipts[arrival + 1 :]) <= 0
            worth[is_owed] = min(cheapest, self.prices[problem.production[0]].shortage * self.for_ever)
        return worth
