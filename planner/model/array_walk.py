"""The walk across many items at once, in floats.

Each answer is checked with carried prices nudged up and down by more than rounding can move them.
The few items on which the two disagree are reported as unsure, for the exact walk to settle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.batch import COUNTABLE, FLOOD, Batch, Floats, Steps


class Outcomes(NamedTuple):
    """The fields of `Outcome`, an item each."""

    quantity: NDArray[np.int64]
    consumed_in: NDArray[np.int64]
    next_carried: NDArray[np.int64]
    sure: NDArray[np.bool_]


class _Walked(NamedTuple):
    lowest: Floats
    consumed_in: NDArray[np.int32]
    carried: NDArray[np.int32]


def search_all(batch: Batch) -> Outcomes:
    # Infinite prices mark storage limits and unused tiers, and may overflow or meet on the way.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        quantity = _largest_worth_making(batch)
        full, dear = quantity == batch.capacity, 1 + batch.margin
        last, following = _walk(batch, quantity, dear), _walk(batch, quantity + 1, 1 - batch.margin)
        sure = batch.countable & (quantity < COUNTABLE) & (full | (following.lowest > 0))
        if batch.margin:
            sure &= (quantity == 0) | (last.consumed_in == _walk(batch, quantity, 1 - batch.margin).consumed_in)
            sure &= following.carried == _walk(batch, quantity + 1, dear).carried
        return Outcomes(
            quantity.astype(np.int64),
            np.where(quantity > 0, last.consumed_in, 1).astype(np.int64),
            np.where(full, 1, np.minimum(following.carried, batch.periods + 1)).astype(np.int64),
            sure,
        )


def _largest_worth_making(batch: Batch) -> Floats:
    """The search of `exact_walk.search`, with prices nudged up so that every yes is certain."""
    high = np.minimum(batch.capacity, COUNTABLE)
    low = np.where(batch.countable, np.clip(batch.net_demand[0] - batch.spare, 0, high), high)
    answer, items, opening = low.copy(), np.arange(len(low)), True
    while (still_open := low < high).any():
        if still_open.mean() < 0.5:
            kept = np.flatnonzero(still_open)
            batch, items, low, high = batch.of(kept), items[kept], low[kept], high[kept]
        start, end, flat = _tier_of(batch.production.first, low + 1)
        flat &= batch.linear_holding
        middle = np.minimum(np.ceil((low + high) / 2), end)
        unit = np.where(opening | (low == start) | (low >= high), low + 1, middle)
        reach = unit - _walk(batch, unit, 1 + batch.margin, count=False).lowest
        first, last = np.where(flat, start + 1, unit), np.where(flat, end, unit)
        low = np.maximum(low, np.minimum(np.minimum(reach, last), high))
        high = np.minimum(high, np.maximum(reach, first - 1))
        answer[items], opening = low, False
    return answer


def _tier_of(steps: Steps, unit: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    place = (unit > steps.start[1:]).sum(axis=0), np.arange(len(unit))
    start = steps.start[place]
    return start, start + steps.width[place], steps.slope[place] == 0


def _walk(batch: Batch, unit: Floats, nudge: float, count: bool = True) -> _Walked:
    production, holding, periods = batch.production, batch.holding, len(batch.net_demand)
    price, growth = production.first.marginal(unit), batch.growth * nudge
    spare = batch.spare + unit - batch.net_demand[0]
    lowest, scratch, flags = spare.copy(), np.empty_like(spare), np.empty(len(unit), np.bool_)
    consumed_in, carried = np.ones((2, len(unit)), np.int32)
    linear = batch.linear_holding.all()
    rent = holding.first.price[0] * batch.rent_weight
    for period in range(1, periods + count):
        if count:
            consumed_in += np.greater(lowest, 0, out=flags)
        if not linear:
            rent = holding.in_period(period - 1).marginal(batch.floor + np.maximum(spare, 1))
            rent *= batch.rent_weight
        elif len(holding.index) > 1:
            rent = holding.in_period(period - 1).price[0] * batch.rent_weight
        price += rent
        price *= growth
        steps = production.in_period(period)
        for tier, sloped in enumerate(production.sloped):
            if not np.less_equal(steps.price[tier], price, out=flags).any():
                break
            if sloped:
                # A flat tier among sloped ones divides by zero, to infinity or NaN, and fmin takes its width.
                units = np.floor((price - steps.price[tier]) / steps.slope[tier]) + 1
                spare += np.where(flags, np.fmin(units, steps.width[tier]), 0)
            else:
                spare += np.multiply(steps.width[tier], flags, out=scratch)
        if not np.less(spare, FLOOD / 2, out=flags).any():
            break
        if count:
            carried += flags
        if period < periods:
            spare -= batch.net_demand[period]
            np.minimum(lowest, spare, out=lowest)
    return _Walked(lowest, consumed_in, carried)
