"""The kinds of variable that the blocks share: amounts with a convex cost, and columns that a plan decides."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from planner.model.group.program.matrix import ABSENT, Matrix, values_at
from planner.model.network.network import Starts
from planner.model.network.tiers import Flags, Indexes, Numbers, Tiers

# A sloped tier becomes at most this many flat pieces, narrow ones first.
_PIECES = 24


class Amount(NamedTuple):
    """An amount for each item, leg or line and each period, as the sum of pieces that each have one price.

    Arrays are pieces × rows × periods.
    """

    columns: Indexes
    start: Numbers
    """How much the earlier pieces hold."""
    width: Numbers

    def total(self, values: Numbers) -> Numbers:
        """Rows × periods: the amounts in a solution."""
        total: Numbers = np.maximum(values_at(values, self.columns).sum(axis=0), 0)
        return total

    def split(self, amounts: Numbers) -> Numbers:
        """The values of the pieces, for the given amounts."""
        pieces: Numbers = np.clip(amounts - self.start, 0, self.width)
        return pieces

    @property
    def first_columns(self) -> Indexes:
        """Rows × periods: the cheapest piece that exists."""
        first = (self.columns != ABSENT).argmax(axis=0)
        columns: Indexes = np.take_along_axis(self.columns, first[None], axis=0)[0]
        return columns


def add_amount(matrix: Matrix, tiers: Tiers, most: Numbers, usual_most: Numbers | None = None) -> Amount:
    """Add columns for tiers whose prices are discounted, up to `most` in all.

    Sloped tiers need `usual_most`: their pieces follow the slope that far, and the last one holds the rest.
    """
    tiers = tiers.up_to(most)
    if usual_most is not None and tiers.slope.any():
        tiers = _in_flat_pieces(tiers, usual_most)
    columns = matrix.add_columns(tiers.price, tiers.width, where=tiers.width > 0)
    return Amount(columns, tiers.start, tiers.width)


def _in_flat_pieces(tiers: Tiers, usual_most: Numbers) -> Tiers:
    widths = []
    prices = []
    for width, price, slope in zip(*tiers, strict=True):
        count = _PIECES if slope.any() else 1
        span = np.where(slope > 0, np.minimum(width, np.ceil(usual_most)), 0)
        piece = np.arange(count + 1)[:, None, None]
        edges = np.minimum(span, np.maximum(piece, np.ceil(span * (piece / count) ** 2)))
        prices.append(price + slope * np.maximum(edges[:-1] + edges[1:] - 1, 0) / 2)
        edges[-1] = width
        widths.append(np.diff(edges, axis=0))
    return Tiers(np.concatenate(widths), np.concatenate(prices), np.zeros_like(np.concatenate(prices)))


class Decision(NamedTuple):
    """Columns whose values follow from a plan, and are whole in a real one. A search fixes, frees or relaxes them."""

    columns: Indexes
    """Its last two axes are rows and periods."""
    items: Indexes
    """The item that each row belongs to."""
    value_in: Callable[[Starts], Numbers]
    """The columns' values in a plan."""


class Decisions:
    """Several kinds of decision as one flat list of the columns that exist."""

    def __init__(self, matrix: Matrix, decisions: Sequence[Decision]) -> None:
        self._decisions = decisions
        self._exists = [decision.columns != ABSENT for decision in decisions]
        self.columns: Indexes = self._flattened(lambda decision: decision.columns).astype(np.intp)
        self.items: Indexes = self._flattened(lambda decision: decision.items.reshape(-1, 1)).astype(np.intp)
        self.periods: Indexes = self._flattened(lambda decision: np.arange(decision.columns.shape[-1])).astype(np.intp)
        lower, upper = matrix.column_bounds()
        self.lower = lower[self.columns]
        self.upper = upper[self.columns]

    def values_in(self, plan: Starts) -> Numbers:
        """Each column's value in a plan."""
        return self._flattened(lambda decision: decision.value_in(plan)).clip(self.lower, self.upper)

    def within(self, cells: Flags) -> Flags:
        """Which columns belong to the given items and periods."""
        is_within: Flags = cells[self.items, self.periods]
        return is_within

    def _flattened(self, figures_of: Callable[[Decision], Numbers]) -> Numbers:
        figures = [
            np.broadcast_to(figures_of(decision), exists.shape)[exists]
            for decision, exists in zip(self._decisions, self._exists, strict=True)
        ]
        return np.concatenate([np.zeros(0), *figures])
