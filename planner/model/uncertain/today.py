"""The value of a unit that is on hand today, in single units whatever the grid, for many items at once."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from planner.model.uncertain.chances import Chances, Floats, Ints, chances_of
from planner.model.uncertain.grid import Grid, flat_price, marginals
from planner.model.uncertain.recursion import Tomorrow

_Array = TypeVar("_Array", Floats, Ints)


class _Left:
    """For some items, what each possible demand leaves of a number of units. The items' entries lie end to end."""

    def __init__(self, items: Ints, counts: Ints, units: Floats, chances: Floats) -> None:
        self.items = items
        self.counts = counts
        self.offsets = counts.cumsum() - counts
        self.units = units
        self.chances = chances

    def each(self, by_item: _Array) -> _Array:
        """Return an item's figure for each of its entries."""
        return by_item[self.items].repeat(self.counts)

    def mean(self, values: Any) -> Floats:
        return np.add.reduceat(values * self.chances, self.offsets)


class _Demands:
    """A demand for each item."""

    def __init__(self, demands: Sequence[Chances]) -> None:
        self._units = [demand.units for demand in demands]
        self._chances = [demand.of for demand in demands]
        self._counts = np.array([len(demand.of) for demand in demands])

    def taken_from(self, items: Ints, units: Floats) -> _Left:
        listed = items.tolist()
        counts = self._counts[items]
        left = units.repeat(counts) - np.concatenate([self._units[item] for item in listed])
        return _Left(items, counts, left, np.concatenate([self._chances[item] for item in listed]))


class Today:
    """The first period of some grids of one shape, each after its latest run."""

    def __init__(self, grids: Sequence[Grid]) -> None:
        self.shape = grids[0].shape
        self.until_arrival = _Demands([grid.today.demand for grid in grids])
        self.first_demand = self.until_arrival
        if any(grid.lead_time for grid in grids):
            self.first_demand = _Demands([chances_of(grid.demands[0], grid.today.demand.step) for grid in grids])
        self.alpha = np.array([grid.alpha for grid in grids])
        prices = [grid.prices[grid.problem.production[0]] for grid in grids]
        self.shortage = np.array([each.shortage for each in prices])
        self.at_stake = np.array([grid.clustering * each.margin for grid, each in zip(grids, prices, strict=True)])
        self.holding = [grid.holding_on_arrival(0).steps for grid in grids]
        self.holding_weight = np.array([grid.holding_weight for grid in grids])
        self.flat_holding_cost = self.holding_weight * np.array(list(map(flat_price, self.holding)), np.float64)
        """NaN where it depends on the unit."""

        # Tomorrow's receipt comes on top of what is kept, which is the same as moving the levels down.
        receipts = [grid.problem.receipt(grid.lead_time + 1) for grid in grids]
        self.bottom = np.array([grid.bottom for grid in grids], np.float64) - receipts
        self.step = np.array([grid.step for grid in grids], np.float64)
        self.levels = np.array([grid.levels for grid in grids])
        self.kept = np.zeros((len(grids), self.shape.width + 3))
        """The discounted value of stock: below the grid, at each level, at the last again, and above the grid."""
        self.row_offsets = np.arange(len(grids)) * self.kept.shape[1]

    def enter(self, items: Sequence[int], tomorrow: Tomorrow) -> None:
        """Take the outcome of a run for each of the items."""
        rows = np.array(items)
        levels = self.levels[rows]
        alpha = self.alpha[rows]
        self.kept[rows, 0] = alpha * tomorrow.below_grid
        self.kept[rows, 1:-2] = alpha[:, None] * tomorrow.worth
        self.kept[rows, levels + 1] = self.kept[rows, levels]
        self.kept[rows, levels + 2] = alpha * tomorrow.above_grid

    def worth(self, items: Ints, units: Floats) -> Floats:
        """Return u₁ of a unit of each item, counted from an empty store, before any floor or limit."""
        left = self.until_arrival.taken_from(items, units)
        is_left = left.units > 0
        shortage = left.each(self.shortage)
        if self.shape.is_plain:
            if_kept = np.minimum(self._if_kept(left) - self._holding_cost(left), shortage)
            return left.mean(np.where(is_left, if_kept, shortage)) + self._gain_from_not_selling(items, units)

        on_arrival = left.mean(np.where(is_left, -self._holding_cost(left), shortage))
        left_today = self.first_demand.taken_from(items, units)
        later = self._if_kept(left_today)
        if self.shape.has_backlog:
            return on_arrival + left_today.mean(later)
        left_over = left.mean(is_left)
        if_left_over = left_today.mean(np.minimum(later, left_today.each(self.shortage)))
        # A unit is left over just when the next period is less likely to need it.
        if_left_over -= self.at_stake[items] * (1 - left_over)
        return on_arrival + left_over * if_left_over

    def _gain_from_not_selling(self, items: Ints, units: Floats) -> Floats:
        shortage = self.shortage[items]
        may_gain = self.kept[items, 0] > shortage
        if not may_gain.any():
            return np.zeros(len(items))
        unsold = _Left(items, np.ones_like(items), units, np.ones(len(items)))
        gains: Floats = may_gain * np.maximum(0, self._if_kept(unsold) - self._holding_cost(unsold) - shortage)
        return gains

    def _holding_cost(self, left: _Left) -> Floats:
        costs: Floats = left.each(self.flat_holding_cost)
        for place in np.flatnonzero(np.isnan(self.flat_holding_cost[left.items])).tolist():
            item = left.items[place]
            own = slice(left.offsets[place], left.offsets[place] + left.counts[place])
            costs[own] = self.holding_weight[item] * marginals(self.holding[item], left.units[own])
        return costs

    def _if_kept(self, left: _Left) -> Floats:
        """Interpolate between the levels' middle units. Half a step past either end still belongs to the grid."""
        levels = left.each(self.levels)
        # Level n, counted from 1, has its middle at n.
        places = (left.units - left.each(self.bottom + 0.5)) / left.each(self.step) + 0.5
        is_below = places < 0.5
        is_above = places > levels + 0.5
        np.maximum(places, 1, out=places)
        places[is_below] = 0
        np.copyto(places, levels + 2, where=is_above)
        columns = places.astype(np.int64)
        places -= columns
        columns += left.each(self.row_offsets)
        kept = self.kept.ravel()
        at_level = kept.take(columns)
        values: Floats = at_level + places * (kept.take(columns + 1, mode="clip") - at_level)
        return values
