"""The cheapest supply for one item whose sources have their own lots and prices, by a recursion over supply to date.

A source's cost is the least of a few linear pieces, so it need not be convex: that covers an ordering cost, a minimum
lot, packs and price breaks. The recursion runs over given levels of supply. With every whole number among them it is
exact. With fewer, its plan is still feasible and truly costed, but it may not be the cheapest.
"""

from collections.abc import Callable, Iterable, Sequence
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
# Costs that differ by less than this share are the same, and the smaller quantity is then taken.
_SAME = 1e-12


class Piece(NamedTuple):
    """The quantities from `least` to `most` in steps of `multiple`, each at `fixed + price × quantity`."""

    least: int
    most: float
    multiple: int
    fixed: float
    price: float

    def lot_for(self, units: float) -> int:
        """The smallest quantity in steps that is no less than the units. It may be over `most`."""
        return max(self.least, ceil(units / self.multiple) * self.multiple)


class Day(NamedTuple):
    """One calendar period: the orders that can arrive in it, and what its closing stock costs."""

    sources: Sequence[Sequence[Piece]]
    """Each gives one quantity from one of its pieces, or nothing."""
    required: int
    """The supply to date at which nothing is lacking and nothing is spare."""
    holding_price: float
    """Of the first spare unit."""
    lacking_price: float
    waits: bool
    """Whether what is lacking stays so. Otherwise it is gone without, and counts as supply from then on."""
    most_lacking: float = inf
    holding: Callable[[Floats], Floats] | None = None
    """Where later spare units cost more: the cost of so many, which is infinite for more than fit."""


class Supply(NamedTuple):
    """The cheapest plan over the levels."""

    cost: float
    quantities: list[list[int]]
    """By day and source."""


def exact_levels(days: Sequence[Day], every_unit: bool) -> Floats | None:
    """Levels among which a best plan stays: a few if costs are concave, or else every unit if that is allowed."""
    pieces = _distinct_pieces(days)
    # Where only some of a day's demand can be gone without, an order may supply just the rest.
    limited = (day.required - int(day.most_lacking) for day in days if not day.waits and day.most_lacking < inf)
    required = sorted({0, *(max(0, units) for units in (*limited, *(day.required for day in days)))})
    is_concave = all(piece.least == 1 and piece.most >= required[-1] for piece in pieces)
    if is_concave and not any(day.holding for day in days):
        # Each order then brings the supply to just what some period requires (Zangwill, 1969).
        return np.array(required, np.float64)
    return np.arange(top_level(days) + 1, dtype=np.float64) if every_unit else None


def top_level(days: Sequence[Day]) -> int:
    """No best plan supplies more. With a whole lot left over, its last order could be smaller."""
    return max([0, *(day.required for day in days)]) + max((piece.least for piece in _distinct_pieces(days)), default=0)


def least_cost(days: Sequence[Day], step: int) -> float:
    """The least that any plan can cost. It is exact if the step is 1, or costs are concave.

    Otherwise supply is counted in steps. Round any plan's supply down, after adding one random part of a step to all of
    it. On average it then buys and holds just as much, and it keeps the lot rules and requirements that are rounded
    outwards to whole steps. So the best plan for those costs no more, once its stock is counted from the real ones.
    """
    if (levels := exact_levels(days, step == 1)) is not None:
        return _recursion(days, levels)
    coarse = []
    for day in days:
        sources = [[_in_steps(piece, step) for piece in pieces] for pieces in day.sources]
        if not day.waits:
            sources.append([Piece(step, inf, step, 0, day.lacking_price)])
        required = day.required // step * step
        coarse.append(Day(sources, required, day.holding_price, day.lacking_price, day.waits, day.most_lacking + step))
    not_held = sum(day.holding_price * (day.required % step) for day in days)
    return _recursion(coarse, np.arange(0, top_level(days) + 2 * step, step, dtype=np.float64)) - not_held


def _in_steps(piece: Piece, step: int) -> Piece:
    most = inf if piece.most == inf else -(-piece.most // step) * step
    multiple = step if piece.multiple % step else piece.multiple
    return Piece(piece.least // step * step, most, multiple, piece.fixed, piece.price)


def likely_levels(days: Sequence[Day], count: int) -> Floats:
    """About so many levels that good plans use: a requirement, and whole lots or full orders away from one."""
    pieces = _distinct_pieces(days)
    required = np.array(sorted({0, *(max(0, day.required) for day in days)}), np.float64)
    rules = {(piece.least, piece.multiple) for piece in pieces if piece.least > 1}
    limits = {piece.most for piece in pieces if piece.most < required[-1]}
    span = max(2, count // (len(required) * max(1, 2 * len(rules) + 2 * len(limits))))
    times = np.arange(1, min(span, len(days)) + 1)
    later = required[np.minimum(np.arange(len(required))[:, None] + times, len(required) - 1)]
    levels = [required]
    for least, multiple in rules:
        levels.append(np.maximum(least, np.ceil(required / multiple) * multiple))
        levels.append(required[:, None] + least * times)
        if multiple > 1:
            levels.append(required[:, None] + np.ceil((later - required[:, None]) / multiple) * multiple)
            levels.append(required[:, None] + (later - required[:, None]) % multiple)
        else:
            levels.append(required[:, None] - least * times[:2])
    for most in limits:
        levels += [required[:, None] + most * times, required[:, None] - most * times, most * np.arange(len(days) + 1)]
    found = np.unique(np.concatenate([each.ravel() for each in levels]))
    return found[(found >= 0) & (found <= top_level(days))]


def cheapest_supply(days: Sequence[Day], levels: Floats) -> Supply:
    """The levels rise from 0, and include each day's requirement. The cost is infinite if no plan is feasible."""
    after_each_source: list[Floats] = []
    cost = _recursion(days, levels, after_each_source)
    level = 0
    quantities = []
    for day, lowest in zip(days, _lowest_levels(days, levels)[1:], strict=True):
        of_day = []
        for pieces in day.sources:
            reached = _best_move(pieces, levels[level:], after_each_source.pop()[level - len(levels) :])
            of_day.append(int(levels[level + reached] - levels[level]))
            level += reached
        quantities.append(of_day)
        level = max(level, lowest)
    return Supply(cost, quantities)


def _recursion(days: Sequence[Day], levels: Floats, after_each_source: list[Floats] | None = None) -> float:
    """The least cost. If a list is given, it gets the cost to go after each source's order, from the last back."""
    moves = _Moves(levels)
    firsts = _lowest_levels(days, levels)
    cost_to_go = np.zeros(len(levels) - firsts[-1])
    for day, first in zip(reversed(days), reversed(firsts[:-1]), strict=True):
        cost_to_go = _closed(day, levels[first:], cost_to_go)
        for pieces in reversed(day.sources):
            if after_each_source is not None:
                after_each_source.append(cost_to_go)
            cost_to_go = moves.before(pieces, cost_to_go)
    return float(cost_to_go[0])


def _distinct_pieces(days: Iterable[Day]) -> set[Piece]:
    """Without their costs."""
    rules = {piece[:3] for day in days for pieces in day.sources for piece in pieces}
    return {Piece(*rule, 0, 0) for rule in rules}


def _lowest_levels(days: Sequence[Day], levels: Floats) -> list[int]:
    """The first level that supply can be at, as each day opens and at the end."""
    made_good = np.maximum.accumulate([0, *(0 if day.waits else day.required for day in days)])
    firsts: list[int] = levels.searchsorted(made_good).tolist()
    return firsts


def _closed(day: Day, levels: Floats, next_day: Floats) -> Floats:
    """The cost to go once a day's orders have arrived. `next_day` lacks the levels that are made good."""
    short = int(levels.searchsorted(day.required))
    costs = np.concatenate([np.full(len(levels) - len(next_day), next_day[0]), next_day])
    spare = levels[short:] - day.required
    costs[short:] += day.holding(spare) if day.holding else day.holding_price * spare
    lacking = day.required - levels[:short]
    costs[:short] += np.where(lacking > day.most_lacking, inf, day.lacking_price * lacking)
    return costs


def _best_move(pieces: Sequence[Piece], levels: Floats, cost_to_go: Floats) -> int:
    """How many levels the best order climbs from the first."""
    quantities = levels - levels[0]
    costs = np.full(len(levels), inf)
    costs[0] = 0
    for least, most, multiple, fixed, price in pieces:
        within = slice(quantities.searchsorted(least), quantities.searchsorted(most, "right"))
        of_piece = fixed + price * quantities[within]
        if multiple > 1:
            of_piece[quantities[within].astype(np.int64) % multiple > 0] = inf
        np.minimum(costs[within], of_piece, out=costs[within])
    costs += cost_to_go
    least_cost = costs.min()
    return int(np.argmax(costs <= least_cost + _SAME * abs(least_cost)))


class _Moves:
    """The best order from each level. An array of costs is for the highest levels, as many as it holds."""

    def __init__(self, levels: Floats) -> None:
        self._levels = levels
        gaps = np.diff(levels)
        self._step = int(gaps[0]) if len(gaps) and (gaps == gaps[0]).all() else 0
        self._ranges: dict[tuple[int, float, int], tuple[Indexes, Indexes, Indexes]] = {}

    def before(self, pieces: Sequence[Piece], after: Floats) -> Floats:
        """The cost to go before a source's order, given that after it."""
        levels = self._levels[-len(after) :]
        best = after.copy()
        for piece in pieces:
            paid = piece.price * levels
            is_even = self._step and not piece.multiple % self._step
            reached = self._least_evenly(piece, after + paid) if is_even else self._least_listed(piece, after + paid)
            np.minimum(best[: len(reached)], reached + (piece.fixed - paid[: len(reached)]), out=best[: len(reached)])
        return best

    def _least_evenly(self, piece: Piece, costs: Floats) -> Floats:
        """For each level that has any, the least of the costs that the piece reaches from it."""
        costs = costs[piece.least // self._step :]
        stride = piece.multiple // self._step
        count = (piece.most - piece.least) / piece.multiple + 1
        if count * stride >= len(costs):
            rows = np.append(costs, np.full(-len(costs) % stride, inf)).reshape(-1, stride)
            return np.minimum.accumulate(rows[::-1], axis=0)[::-1].ravel()[: len(costs)]
        covered = 1
        while covered < int(count):
            more = min(covered, int(count) - covered)
            costs[: -more * stride] = np.minimum(costs[: -more * stride], costs[more * stride :])
            covered += more
        return costs

    def _least_listed(self, piece: Piece, costs: Floats) -> Floats:
        """The same for uneven levels. In order of their remainders, those that one level reaches lie side by side."""
        if piece.multiple == 1 and piece.most >= self._levels[-1]:
            levels = self._levels[-len(costs) :]
            from_then_on = np.append(np.minimum.accumulate(costs[::-1])[::-1], inf)
            return from_then_on[levels.searchsorted(levels + piece.least)]
        order, from_first, from_last = self._ranges_of(piece)
        count = len(order)
        # Row k holds the least of each 2^k costs in a row.
        table = np.full((from_last.max() // (count + 1) + 1, count + 1), inf)
        table[0, :count] = np.append(np.full(count - len(costs), inf), costs)[order]
        for row in range(1, len(table)):
            half = 2 ** (row - 1)
            np.minimum(table[row - 1, :-half], table[row - 1, half:], out=table[row, :-half])
        least: Floats = np.minimum(table.take(from_first[-len(costs) :]), table.take(from_last[-len(costs) :]))
        return least

    def _ranges_of(self, piece: Piece) -> tuple[Indexes, Indexes, Indexes]:
        """The levels in order of remainder, and for each level the two cells of the table that cover its reach."""
        rule = (piece.least, piece.most, piece.multiple)
        if rule not in self._ranges:
            levels = self._levels
            _, remainders = np.unique(levels % piece.multiple, return_inverse=True)
            keys = remainders * len(levels)
            order = np.argsort(keys, kind="stable")
            in_order = (keys + np.arange(len(levels)))[order]
            first = in_order.searchsorted(keys + levels.searchsorted(levels + piece.least))
            end = in_order.searchsorted(keys + levels.searchsorted(levels + piece.most, "right"))
            row = np.log2(np.maximum(end - first, 1)).astype(np.intp)
            ends = (
                np.where(end > first, cell + row * (len(levels) + 1), len(levels)) for cell in (first, end - 2**row)
            )
            self._ranges[rule] = (order, next(ends), next(ends))
        return self._ranges[rule]
