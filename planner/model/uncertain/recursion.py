"""The marginal value of each level of stock, from a last period back to tomorrow, for many items at once.

"Uncertain demand" in docs/model.md gives the equations. A *lower* run assumes that nothing is sold after its last
period, and an *upper* run that everything is. Arrays are runs × levels. The columns that pad a grid's levels hold
values of no meaning, which never reach the levels under them.
"""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from planner.model.uncertain.chances import Floats, Ints
from planner.model.uncertain.stages import Stages


class Run(NamedTuple):
    starts: int
    """How many start periods it has."""
    upper: bool


class Tomorrow(NamedTuple):
    """The value of stock as the second period opens, with a row for each run."""

    worth: Floats
    below_grid: Floats
    above_grid: Floats
    was_cut: Any
    """Whether a lower run would have made more than the levels hold."""


class Recursion:
    """A run for each of some items, the longest first. Each joins in when the others have come back to its last period.

    What it takes from the stages is laid out as start periods × runs × 1.
    """

    def __init__(self, stages: Stages, items: Sequence[int], runs: Sequence[Run]) -> None:
        self.stages = stages
        self.runs = runs
        self.grids = [stages.grids[item] for item in items]
        self.width = stages.shape.width
        self.columns = np.arange(2 * self.width)
        self.rows = np.arange(len(runs))
        self.is_upper = np.array([run.upper for run in runs])
        self.alpha = np.array([[grid.alpha] for grid in self.grids])
        self.levels = np.array([grid.levels for grid in self.grids])
        self.is_level = self.columns[: self.width] < self.levels[:, None]

        starts = np.arange(runs[0].starts)[:, None]
        is_running = starts < np.array([run.starts for run in runs])
        self.running = is_running.sum(axis=1).tolist()
        self.stage = stages.first[list(items)] + starts * is_running
        self.shortage = stages.shortage[self.stage, None]
        self.unlimited = stages.unlimited[self.stage, None]
        self.cheapest = stages.cheapest[self.stage, None]
        self.tier_prices = stages.tier_prices[:, self.stage, None]
        self.holding = stages.holding[self.stage]
        self.floor = stages.floor[self.stage, None]
        self.room = stages.room[self.stage, None]
        self.has_floors = self.floor.any()
        self.has_rooms = (self.room < 2 * self.width).any()
        self.with_receipts = _rows_by_start(is_running & (stages.receipt[self.stage] > 0))
        self.with_slopes = _rows_by_start(is_running & stages.is_sloped[self.stage])

        # Production can lift stock past the grid, so the values go on for as far again.
        self.extended = np.empty((len(runs), 2 * self.width))
        windows = self.extended.size - self.width + 1
        self.lifted = np.ndarray((windows, self.width), buffer=self.extended, strides=(self.extended.itemsize,) * 2)
        """The values from each place in `extended` on."""
        self.lifted_by_tier = stages.tier_ends[:, self.stage] + self.rows * 2 * self.width
        self.top_cells = self.rows[:, None] * self.width + self.levels[:, None] - 1
        self.most_past_grid = np.where(self.is_upper, inf, -inf)[:, None]
        self.highest = np.full(self.room.shape, -inf)
        """The top level's value on hand."""

    def tomorrow(self) -> Tomorrow:
        worth = np.empty((len(self.runs), self.width))
        for row, (grid, run) in enumerate(zip(self.grids, self.runs, strict=True)):
            worth[row] = grid.most_worth[run.starts] if run.upper else grid.least_worth(run.starts)
        lowest = worth[self.rows, self.levels - 1]
        for start in range(len(self.running) - 1, 0, -1):
            running = worth[: self.running[start]]
            self._worth_at_opening(start, self._worth_on_hand(start, running, lowest), out=running)

        would_make_more = (self.highest > self.cheapest)[..., 0] & (self.room[..., 0] > self.levels)
        return Tomorrow(
            worth,
            below_grid=self._worth_below_grid(0, worth),
            above_grid=np.where(self.is_upper, worth[self.rows, self.levels - 1], lowest),
            was_cut=would_make_more.any(axis=0) & ~self.is_upper,
        )

    def _worth_below_grid(self, start: int, next_worth: Floats) -> Floats:
        if not self.stages.shape.has_backlog:
            return next_worth[:, 0]
        count = len(next_worth)
        return np.where(self.is_upper[:count], self.stages.next_most_worth[self.stage[start, :count]], next_worth[:, 0])

    def _worth_on_hand(self, start: int, next_worth: Floats, lowest: Floats) -> Floats:
        """Return uₙ, each level's value once the period's start is in, from the next period's wₙ₊₁."""
        stages = self.stages
        count = len(next_worth)
        stage = self.stage[start, :count]
        demand = stages.demand.take(stage, axis=0)
        expected = stages.from_stock.expected
        shortage = self.shortage[start, :count]
        if_kept = self.alpha[:count] * next_worth
        for row in self.with_receipts.get(start, ()):
            levels = self.levels[row]
            receipt = stages.receipt[stage[row]]
            above_grid = if_kept[row, levels - 1] if self.is_upper[row] else self.alpha[row, 0] * lowest[row]
            if_kept[row, : levels - receipt] = if_kept[row, receipt:levels]
            if_kept[row, levels - receipt :] = above_grid

        if stages.shape.has_backlog:
            below_grid = self.alpha[:count] * self._worth_below_grid(start, next_worth)[:, None]
            values: Floats = stages.gains[stage] + expected(demand, if_kept, below_grid)
        elif stages.shape.loses_on_the_way:
            if_kept = np.minimum(if_kept, shortage)
            if_left_over = stages.chance_left_over[stage] * expected(demand, if_kept, if_kept[:, :1])
            values = np.minimum.accumulate(stages.gains[stage] + if_left_over, axis=1)
        else:
            if_kept -= stages.holding_costs.take(self.holding[start, :count], axis=0)
            if not np.count_nonzero(if_kept > shortage):
                values = expected(demand, if_kept, shortage)
            else:
                # What is worth more later is not sold now.
                values = expected(demand, np.minimum(if_kept, shortage), shortage) + np.maximum(if_kept - shortage, 0)
        if self.has_floors:
            is_under_floor = self.columns[: self.width] < self.floor[start, :count]
            np.maximum(values, stages.floor_price[stage, None], out=values, where=is_under_floor)
        return values

    def _worth_at_opening(self, start: int, on_hand: Floats, out: Floats) -> None:
        """Work out wₙ. The s-th unit of stock is worth the (M + s)-th largest of the values uₙ and the M costs."""
        count = len(on_hand)
        highest = self.highest[start, :count] = on_hand.take(self.top_cells[:count])
        extended = self.extended[:count]
        extended[:] = np.minimum(highest, self.most_past_grid[:count])
        np.copyto(extended[:, : self.width], on_hand, where=self.is_level[:count])
        if self.has_rooms:
            has_no_room = self.columns >= self.room[start, :count]
            extended[has_no_room] = -inf

        np.minimum(on_hand, self.unlimited[start, :count], out=out)
        with_tiers = self.lifted[self.lifted_by_tier[:, start, :count]]
        np.maximum(with_tiers, self.tier_prices[:, start, :count], out=with_tiers)
        for tier in range(len(with_tiers)):
            np.minimum(out, with_tiers[tier], out=out)
        for row in self.with_slopes.get(start, ()):
            levels = self.levels[row]
            costs = self.stages.sloped_prices(self.stage[start, row])
            ascending = np.sort(np.append(extended[row, : levels + len(costs)], costs))[len(costs) :][:levels]
            out[row, :levels] = np.minimum(ascending[::-1], self.unlimited[start, row])
        if self.has_rooms:
            np.minimum(on_hand, self.cheapest[start, :count], out=out, where=has_no_room[:, : self.width])


def _rows_by_start(holds: Ints) -> dict[int, list[int]]:
    rows: dict[int, list[int]] = {}
    starts, places = holds.nonzero()
    for start, row in zip(starts.tolist(), places.tolist(), strict=True):
        rows.setdefault(start, []).append(row)
    return rows
