"""Setups with flat tiers that never change: the recursion over stock, for many items at once.

It gives the plans of `dynamic_program`, but visits only the stock that a best plan can hold: about two lots, where that
one visits all the demand to come. "Lots" in docs/model.md proves the bound. Arrays have a row for each item.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from planner.model.cases import Case
from planner.model.costs import SCALE
from planner.model.lots.packs import FOR_EVER
from planner.model.lots.wagner_whitin import TIE

Floats = NDArray[np.float64]
Units = NDArray[np.int64]
# The levels of all the items that are worked on together fit in a processor's cache, and all their periods in memory.
_LEVELS_AT_ONCE = 25_000
_STATES_AT_ONCE = 4_000_000


class _Item(NamedTuple):
    """A case in floats. Stock is counted above what every plan holds."""

    needs: list[int]
    """What each period needs, after the opening stock and receipts."""
    widths: list[int]
    """Of the limited tiers."""
    prices: list[float]
    """Of those, and last of the unlimited one."""
    setup: float
    holding: float
    alpha: float


def search_all(cases: Sequence[Case]) -> list[list[int] | None]:
    """Return each case's best starts; None if it is too large. Of equal plans, the best starts least, soonest."""
    items = [_item_of(case) for case in cases]
    most_stock = [_most_stock(item) for item in items]
    plans: dict[int, list[int]] = {}
    for rows in _batches(items, most_stock):
        batch = _Batch([items[row] for row in rows], max(most_stock[row] for row in rows))
        plans.update(zip(rows, batch.best_starts(), strict=True))
    return [plans.get(row) for row in range(len(items))]


def _item_of(case: Case) -> _Item:
    needs = []
    spare = case.spare
    for units in case.net_demand:
        needs.append(max(0, units - spare))
        spare = max(0, spare - units)
    curve = case.production[0]
    alpha = case.discount[0] / case.discount[1]
    total = sum(needs)
    # Tiers that no lot can get past count as unlimited.
    steps = [step for step in curve.steps if step.start <= total]
    return _Item(
        needs,
        widths=[step.width or 0 for step in steps[:-1]],
        prices=[step.price / SCALE for step in steps],
        setup=(curve.setup or 0) / SCALE,
        holding=alpha**case.lead_time * (case.holding[0].flat_price or 0) / SCALE,
        alpha=alpha,
    )


def _most_stock(item: _Item) -> int:
    """Return the most that any period of the best plan can end with."""
    total = sum(item.needs)
    if not item.widths:
        return total
    # After a lot within the limited tiers, each period fills that lot's last tier until its units are needed.
    within_tiers = max(end + _most_built_ahead(item.needs, end) for end in accumulate(item.widths))
    # A larger lot would leave the limited tiers' worth to a later period, once holding it costs more than a setup.
    limited = sum(item.widths)
    own_lot = item.setup + sum(width * price for width, price in zip(item.widths, item.prices, strict=False))
    made_early = limited * item.prices[-1]
    beyond_tiers = 2 * limited
    largest_need = max(item.needs)
    for waited in range(len(item.needs)):
        made_early += limited * item.holding * item.alpha**waited
        if item.alpha ** (waited + 1) * own_lot <= made_early:
            break
        beyond_tiers += largest_need
    return min(total, max(within_tiers, beyond_tiers))


def _most_built_ahead(needs: list[int], rate: int) -> int:
    """Return the most by which any run of periods needs more than `rate` in each."""
    return max(accumulate(needs, lambda behind, need: max(0, behind + need - rate), initial=0))


def _batches(items: list[_Item], most_stock: list[int]) -> Iterator[list[int]]:
    """Yield the numbers of items that have the same shape and discount, and about the same size."""
    shapes = [(len(item.needs), len(item.widths), item.alpha) for item in items]
    sizes = [stock + max(item.needs) + sum(item.widths) + 1 for item, stock in zip(items, most_stock, strict=True)]
    small_enough = [row for row, item in enumerate(items) if sizes[row] * len(item.needs) <= _STATES_AT_ONCE]
    in_order = sorted(small_enough, key=lambda row: (shapes[row], sizes[row]))
    for (periods, _, _), alike in groupby(in_order, shapes.__getitem__):
        room = min(_LEVELS_AT_ONCE, _STATES_AT_ONCE // periods)
        rows: list[int] = []
        for row in alike:
            if rows and (len(rows) + 1) * sizes[row] > room:
                yield rows
                rows = []
            rows.append(row)
        yield rows


class _Batch:
    """The recursion for items of one shape, over stock from 0 to `most_stock`."""

    def __init__(self, items: list[_Item], most_stock: int) -> None:
        self.needs: Units = np.array([item.needs for item in items]).T
        """Periods × items."""
        self.widths: Units = np.array([item.widths for item in items], np.int64)
        self.prices = np.array([item.prices for item in items])
        self.setup = np.array([[item.setup] for item in items])
        self.holding = np.array([[item.holding] for item in items])
        self.alpha = items[0].alpha
        self.rows = np.arange(len(items))
        self.levels = most_stock + 1
        self.largest_need = int(self.needs.max())

    def best_starts(self) -> list[list[int]]:
        """Trace the best plans forwards."""
        lots = np.arange(-self.levels, self.levels + self.largest_need)
        # For each item and each lot that would leave no stock, the cost of the lots that leave 0, 1, 2 and so on.
        lot_costs = sliding_window_view(self._cost_of(lots), self.levels, axis=1)
        stock = np.zeros(len(self.rows), np.int64)
        starts = []
        for needs, cost_by_closing in zip(self.needs, self._costs_by_closing_stock(), strict=True):
            totals = cost_by_closing + lot_costs[self.rows, self.levels + needs - stock]
            least = totals.min(axis=1, keepdims=True)
            closing = (totals <= least + TIE * np.abs(least)).argmax(axis=1)
            starts.append(closing + needs - stock)
            stock = closing
        plans: list[list[int]] = np.array(starts).T.tolist()
        return plans

    def _cost_of(self, lots: Units) -> Floats:
        """Return each item's cost for each of the lots. One below zero is impossible."""
        costs: Floats = self.prices[:, :1] * lots + self.setup * (lots > 0) + np.where(lots < 0, inf, 0)
        for end, rise in zip(self.widths.cumsum(axis=1).T, np.diff(self.prices).T, strict=True):
            costs += rise[:, None] * np.maximum(lots - end[:, None], 0)
        return costs

    def _costs_by_closing_stock(self) -> Floats:
        """For each period and the stock that it ends with: the cost of holding that, and the least cost after it.

        A lot at the price p from the level x to y costs p·y − p·x. So with p·y added to the cost of every level, the
        best lot in a tier is a plain minimum over the levels that the tier can reach.
        """
        margin = self.largest_need
        # Rows run on past the most stock, at an infinite cost, as far as the limited tiers can reach.
        length = self.levels + int(self.widths.sum(axis=1).max())
        stock = np.arange(length, dtype=np.float64)
        holding_cost = self.holding * stock + np.where(stock < self.levels, 0, inf)
        top_price = self.prices[:, -1:]
        at_top_price = top_price * stock[: self.levels]
        setup_less_first_price = self.setup - self.prices[:, :1] * stock
        price_changes = [-rise[:, None] * stock for rise in np.diff(self.prices).T]
        tiers = [_SlidingMinimum(widths, length) for widths in self.widths.T]

        # These two go by stock less the period's need, so they begin `margin` below zero.
        if_idle = np.full((len(self.rows), margin + length), inf)
        if_unlimited = if_idle.copy()
        idle_from = sliding_window_view(if_idle, length, axis=1)
        unlimited_from = sliding_window_view(if_unlimited, length, axis=1)
        best_above = if_unlimited[:, margin : margin + self.levels]

        by_opening = holding_cost / max(1 - self.alpha, 1 / FOR_EVER)
        by_period = np.empty((*self.needs.shape, self.levels))
        for needs, by_closing in zip(self.needs[::-1], by_period[::-1], strict=True):
            by_opening *= self.alpha
            by_opening += holding_cost
            if_idle[:, margin:] = by_opening
            by_closing[:] = by_opening[:, : self.levels]
            np.minimum.accumulate((by_closing + at_top_price)[:, ::-1], axis=1, out=best_above[:, ::-1])
            if_unlimited[:, :margin] = best_above[:, :1]

            with_lot = unlimited_from[self.rows, margin - needs]
            for tier, price_change in zip(tiers[::-1], price_changes[::-1], strict=True):
                np.add(with_lot, price_change, out=tier.costs)
                with_lot = tier.run()
            with_lot += setup_less_first_price
            with_lot += top_price * needs[:, None]
            np.minimum(with_lot, idle_from[self.rows, margin - needs], out=by_opening)
        return by_period


class _SlidingMinimum:
    """For each level, the least cost from it to its item's width above it, found in jumps that double.

    The rows are laid end to end, which numpy gets through three times as fast. So the last `width` levels of each row
    see into the next row, and mean nothing.
    """

    def __init__(self, widths: Units, length: int) -> None:
        size = len(widths) * length
        widest = int(widths.max())
        source = np.full(size + widest, inf)
        target = source.copy()
        self.costs = source[:size].reshape(-1, length)
        """Where the costs are to be written before each run."""
        self._steps: list[tuple[Floats, Floats, Floats]] = []
        for power in range(widest.bit_length()):
            jumps = (widths - (2**power - 1)).clip(0, 2**power).tolist()
            start = 0
            for jump, rows in groupby(jumps):
                end = start + length * len(list(rows))
                self._steps.append((source[start:end], source[start + jump : end + jump], target[start:end]))
                start = end
            source, target = target, source
        self._least = source[:size].reshape(-1, length)

    def run(self) -> Floats:
        """Return the minima, which the next run overwrites."""
        for own, above, least in self._steps:
            np.minimum(own, above, out=least)
        return self._least
