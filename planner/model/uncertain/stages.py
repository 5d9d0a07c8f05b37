"""All that the recursion needs of each start period, for many grids of one shape."""

from collections.abc import Sequence
from functools import reduce
from itertools import chain
from math import ceil, inf

import numpy as np

from planner.model.costs import SCALE, ProductionCost
from planner.model.uncertain.chances import Chances, Floats, Ints
from planner.model.uncertain.distributions import DemandFromStock, Distributions, on_grids
from planner.model.uncertain.grid import Grid, Prices, by_period, marginals
from planner.model.uncertain.persistence import within_lead_time

# On a grid, capacities are rounded up and down in turn, so that none is gained or lost on average.
_PHASES = np.array([0.625, 0.125, 0.875, 0.375])
# Distributions are worked out for about this many levels at a time, which fit in the processor's cache.
_CELLS_AT_ONCE = 50_000


class Stages:
    """Arrays with an entry for each *stage*: a start period of an item. Quantities are in levels.

    An item is the place of its grid in the list. Its stages are numbered on from `first[item]`.
    """

    def __init__(self, grids: Sequence[Grid]) -> None:
        self.grids = grids
        self.shape = grids[0].shape
        counts = np.array([grid.starts for grid in grids])
        self.first = counts.cumsum() - counts
        self._item = np.arange(len(grids)).repeat(counts)
        self._start = np.arange(len(self._item)) - self.first[self._item]
        self._step = np.array([grid.step for grid in grids])[self._item]
        self._bottom = np.array([grid.bottom for grid in grids], np.float64)[self._item]
        self._levels = np.array([grid.levels for grid in grids])[self._item]

        self._lay_out_production()
        self._lay_out_holding()
        self._lay_out_quantities()

        self.from_stock = DemandFromStock(self.shape.width, self.shape.has_wide_range)
        self._ready = [1] * len(grids)
        """Each item's start periods that have what follows. Today's needs none of it."""
        self.demand = self.from_stock.empty(len(self._item))
        self.gains = np.empty((0 if self.shape.is_plain else len(self._item), self.shape.width))
        """With a lead time or a backlog, all that each level gains in the period of arrival."""
        self.chance_left_over = np.empty((len(self._item) if self.shape.loses_on_the_way else 0, self.shape.width))

    def _lay_out_production(self) -> None:
        curves: list[ProductionCost] = []
        prices: list[Prices] = []
        places: list[int] = []
        for grid in self.grids:
            place_of = {curve: place for place, curve in enumerate(grid.prices, len(curves))}
            places += by_period([place_of[curve] for curve in grid.problem.production[: grid.starts]], 0, grid.starts)
            curves += grid.prices
            prices += grid.prices.values()
        self._curves = curves
        self._curve = np.array(places)
        self.shortage, self.floor_price, self.cheapest, self.unlimited = np.array(prices).T[:, self._curve]
        self._margin = np.array([each.margin for each in prices])[self._curve]
        self._phase = np.where(self._step > 1, _PHASES[self._start % len(_PHASES)], 0.5)

        is_sloped = [any(tier.slope for tier in curve.real) for curve in curves]
        self.is_sloped = np.array(is_sloped)[self._curve]
        limited = [
            [] if sloped else [(tier.start + tier.width, tier.price / SCALE) for tier in curve.real if tier.width]
            for curve, sloped in zip(curves, is_sloped, strict=True)
        ]
        most_tiers = max(map(len, limited))
        padded = np.array([tiers + [(0, inf)] * (most_tiers - len(tiers)) for tiers in limited], np.float64)
        ends, self.tier_prices = padded.reshape(len(curves), most_tiers, 2).T[:, :, self._curve]
        self.tier_ends = np.minimum(self._levels, np.ceil(ends / self._step - self._phase)).astype(np.int64)
        """Tiers × stages: the levels up to the end of each limited tier, where none has a slope."""
        self._sloped_prices: dict[tuple[int, float], Floats] = {}

    def _lay_out_holding(self) -> None:
        costs: list[Floats] = []
        places: list[int] = []
        for grid in self.grids:
            place_of = {curve: place for place, curve in enumerate(grid.holding_costs, len(costs))}
            listed = [place_of[curve] for curve in grid.problem.holding[: len(grid.demands)]]
            places += by_period(listed, grid.lead_time, grid.starts)
            costs += grid.holding_costs.values()
        self.holding_costs = np.array(costs)
        self.holding = np.array(places)
        """Each stage's row of `holding_costs`."""

    def _lay_out_quantities(self) -> None:
        count = len(self._item)
        least = np.full(count, -inf)
        most = np.full(count, inf)
        receipts = np.zeros(count)
        self.next_most_worth = np.zeros(count)
        """With a backlog, the most that a unit can be worth as the next period opens."""
        for first, grid in zip(self.first.tolist(), self.grids, strict=True):
            later_receipts = grid.problem.receipts[grid.lead_time + 1 : len(grid.demands) + 1]
            most_worth = grid.most_worth[1:] if self.shape.has_backlog else []
            for column, own in (
                (least, grid.least_stock),
                (most, grid.most_stock),
                (receipts, later_receipts),
                (self.next_most_worth, most_worth),
            ):
                if own:
                    column[first : first + len(own)] = own
        self.floor = np.rint((least - self._bottom) / self._step).clip(0, self._levels).astype(np.int64)
        room = np.rint((most - self._bottom) / self._step).clip(0)
        self.room = np.where(room < 2 * self._levels, room, 2 * self.shape.width).astype(np.int64)
        self.receipt = np.minimum(self._levels, np.rint(receipts / self._step)).astype(np.int64)
        """What arrives in the period after the start does."""

    def sloped_prices(self, stage: int) -> Floats:
        """Return the price of each level that can be made, where a tier has a slope."""
        place = int(self._curve[stage])
        phase = float(self._phase[stage])
        if (place, phase) not in self._sloped_prices:
            curve = self._curves[place]
            grid = self.grids[self._item[stage]]
            count = (
                grid.levels if curve.capacity is None else min(grid.levels, ceil(curve.capacity / grid.step - phase))
            )
            units = np.floor((np.arange(count) + phase) * grid.step) + 1
            self._sloped_prices[place, phase] = marginals(curve.real, units)
        return self._sloped_prices[place, phase]

    def prepare(self, items: Sequence[int], starts: Sequence[int]) -> None:
        """Work out the distributions that so many start periods of each item need. Most never need their last."""
        lacking = []
        cells = 0
        for item, count in zip(items, starts, strict=True):
            if count > self._ready[item]:
                lacking.append((item, range(self._ready[item], count)))
                cells += (count - self._ready[item]) * self.shape.width
                self._ready[item] = count
            if cells > _CELLS_AT_ONCE:
                self._prepare(lacking)
                lacking = []
                cells = 0
        if lacking:
            self._prepare(lacking)

    def _prepare(self, lacking: list[tuple[int, range]]) -> None:
        grids = [self.grids[item] for item, _ in lacking]
        counts = np.array([len(span) for _, span in lacking])
        lead_times = np.array([grid.lead_time for grid in grids])
        first_stages = self.first[[item for item, _ in lacking]] + [span.start for _, span in lacking]
        within_item = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        stages = first_stages.repeat(counts) + within_item

        # The periods run on to the last start's arrival.
        periods = counts + lead_times
        own_periods = (periods.cumsum() - periods).repeat(counts) + within_item
        by_item = [
            grid.demands[span.start : span.stop + grid.lead_time]
            for grid, (_, span) in zip(grids, lacking, strict=True)
        ]
        steps = self._step[first_stages].repeat(periods)
        demands = on_grids(list(chain.from_iterable(by_item)), steps)
        table = demands.table(self.shape.width)
        if lead_times.any():
            self.demand[stages] = self.from_stock.prepared(table[own_periods])
            if any(grid.errors_persist for grid in grids):
                pairs = zip(grids, by_item, strict=True)
                demands = on_grids(
                    [within_lead_time(each, grid.lead_time) for grid, own in pairs for each in own], steps
                )
            table = _sums(demands, own_periods, lead_times.repeat(counts)).table(self.shape.width)
            until_arrival = self.from_stock.prepared(table)
        else:
            until_arrival = self.demand[stages] = self.from_stock.prepared(table)

        service_levels = np.array([grid.problem.service_level or 0 for grid in grids]).repeat(counts)
        if service_levels.any():
            self._raise_floors(stages, table, service_levels)
        if not self.shape.is_plain:
            shortage = self.shortage[stages, None]
            is_on_hand = np.array([grid.units > 0 for grid in grids]).repeat(counts, axis=0)
            gains = np.where(is_on_hand, -self.holding_costs[self.holding[stages]], shortage)
            self.gains[stages] = self.from_stock.expected(until_arrival, gains, shortage)
        if self.shape.loses_on_the_way:
            left_over = self.chance_left_over[stages] = table[:, :-1].cumsum(axis=1)
            # A unit is left over just when the next period is less likely to need it.
            at_stake = np.array([grid.clustering for grid in grids]).repeat(counts) * self._margin[stages]
            self.gains[stages] -= at_stake[:, None] * left_over * (1 - left_over)

    def _raise_floors(self, stages: Ints, until_arrival: Floats, service_levels: Floats) -> None:
        """Raise each floor to its service level's quantile of the demand until arrival."""
        quantiles = (until_arrival.cumsum(axis=1) < service_levels[:, None] - 1e-12).sum(axis=1)
        floors = np.minimum(self._levels[stages], quantiles - np.rint(self._bottom[stages] / self._step[stages]))
        self.floor[stages] = np.maximum(self.floor[stages], np.where(service_levels > 0, floors, 0))


def _sums(demands: Distributions, firsts: Ints, lead_times: Ints) -> Distributions:
    """Return the demand from each of the first periods until a lead time later."""
    each = demands.each()
    spans = zip(firsts.tolist(), lead_times.tolist(), strict=True)
    return Distributions.of([reduce(Chances.plus, each[first : first + lead_time + 1]) for first, lead_time in spans])
