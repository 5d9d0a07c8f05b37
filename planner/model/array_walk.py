"""The walk across many items at once, in floats.

Each answer is checked with carried prices nudged up and down by more than rounding can move them.
The few items on which the two disagree are reported as unsure, for the exact walk to settle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.batch import Batch, Flags, Floats, Steps, Wholes
from planner.model.curve_rows import COUNTABLE, FLOOD

# Each carry nudges a price by the margin, one way or the other. A dearer unit is less often worth making.
_UP = 1
_DOWN = -1
# Infinite prices mark storage limits and unused tiers, and may overflow or meet on the way.
_with_infinities = np.errstate(over="ignore", invalid="ignore", divide="ignore")


class Outcomes(NamedTuple):
    """The fields of `Outcome`, with an entry for each item."""

    quantity: Wholes
    consumed_in: Wholes
    next_carried: Wholes
    sure: Flags
    """False where rounding could have changed the answer."""


class _Walked(NamedTuple):
    """What became of one unit of each item."""

    lowest: Floats
    """The lowest stock above the floor. The unit is worth making if that is zero or less."""
    consumed_in: NDArray[np.int32]
    periods_carried: NDArray[np.int32]


@_with_infinities
def search_all(batch: Batch, at_least: Floats | None = None) -> Outcomes:
    """Find each item's largest unit that is worth making.

    `at_least` holds units that are known to be. With it, the search starts there and leaves `consumed_in` at 1.
    """
    is_rounded = batch.costs.margin.any()
    countable = batch.countable()
    quantity = _largest_worth_making(batch, countable, 0 if at_least is None else at_least)
    at_capacity = quantity == batch.costs.capacity
    next_unit = _walk(batch, quantity + 1, _DOWN)
    sure = countable & (quantity < COUNTABLE) & (at_capacity | (next_unit.lowest > 0))
    if is_rounded:
        sure &= next_unit.periods_carried == _walk(batch, quantity + 1, _UP).periods_carried
    next_carried = np.where(at_capacity, 1, next_unit.periods_carried)

    consumed_in = np.ones(len(quantity), np.int64)
    # The others' last unit is consumed at once.
    made_ahead = np.flatnonzero(quantity > np.maximum(batch.net_demand[0] - batch.spare, 0))
    if at_least is None and len(made_ahead):
        ahead = batch.of(made_ahead)
        consumed_in[made_ahead] = _walk(ahead, quantity[made_ahead], _UP).consumed_in
        if is_rounded:
            sure[made_ahead] &= consumed_in[made_ahead] == _walk(ahead, quantity[made_ahead], _DOWN).consumed_in
    return Outcomes(quantity.astype(np.int64), consumed_in, next_carried.astype(np.int64), sure)


@_with_infinities
def worth_making(batch: Batch, unit: Floats) -> tuple[Flags, Flags]:
    """Say whether one unit of each item is worth making, and whether that is sure."""
    is_worth = _walk(batch, unit, _UP, count_periods=False).lowest <= 0
    may_be_worth = _walk(batch, unit, _DOWN, count_periods=False).lowest <= 0
    return is_worth, batch.countable() & (is_worth == may_be_worth)


def _largest_worth_making(batch: Batch, countable: Flags, at_least: Floats | int) -> Floats:
    """Do the search of `exact_walk.search`, with prices nudged up so that every yes is certain."""
    high = np.minimum(batch.costs.capacity, COUNTABLE)
    needed_today = np.clip(batch.net_demand[0] - batch.spare, at_least, high)
    low = np.where(countable, needed_today, high)
    answer = low.copy()
    items = np.arange(len(low))
    is_first_probe = True
    while (is_open := low < high).any():
        if is_open.mean() < 0.5:
            # Most items are settled, so it pays to leave them out.
            kept = np.flatnonzero(is_open)
            batch = batch.of(kept)
            items = items[kept]
            low = low[kept]
            high = high[kept]
        tier_start, tier_end, is_flat = _tier_of(batch.costs.production.first, low + 1)
        is_flat &= batch.costs.linear_holding
        middle = np.minimum(np.ceil((low + high) / 2), tier_end)
        unit = np.where(is_first_probe | (low == tier_start) | (low >= high), low + 1, middle)

        last_consumed = unit - _walk(batch, unit, _UP, count_periods=False).lowest
        first_alike = np.where(is_flat, tier_start + 1, unit)
        last_alike = np.where(is_flat, tier_end, unit)
        low = np.maximum(low, np.minimum(np.minimum(last_consumed, last_alike), high))
        high = np.minimum(high, np.maximum(last_consumed, first_alike - 1))
        answer[items] = low
        is_first_probe = False
    return answer


def _tier_of(steps: Steps, unit: Floats) -> tuple[Floats, Floats, Flags]:
    """Return where the tier that holds each item's unit starts and ends, and whether it is flat."""
    tier = (unit > steps.start[1:]).sum(axis=0)
    place = tier, np.arange(len(unit))
    start = steps.start[place]
    return start, start + steps.width[place], steps.slope[place] == 0


def _walk(batch: Batch, unit: Floats, nudge: int, count_periods: bool = True) -> _Walked:
    """Walk one unit of each item. Each carry nudges its price up or down too."""
    production = batch.costs.production
    holding = batch.costs.holding
    periods = len(batch.net_demand)
    growth = batch.costs.growth * (1 + nudge * batch.costs.margin)
    is_linear = batch.costs.linear_holding.all()
    holding_cost = holding.first.price[0] * batch.costs.holding_weight

    carried_price = production.first.marginal(unit)
    spare = batch.spare + unit - batch.net_demand[0]
    lowest = spare.copy()
    consumed_in = np.ones(len(unit), np.int32)
    periods_carried = np.ones(len(unit), np.int32)
    # These two are reused in every period, to save making new arrays.
    scratch = np.empty_like(spare)
    flags = np.empty(len(unit), np.bool_)

    last_period = periods if count_periods else periods - 1
    for period in range(1, last_period + 1):
        if count_periods:
            consumed_in += np.greater(lowest, 0, out=flags)
        if not is_linear:
            holding_cost = holding.in_period(period - 1).marginal(batch.floor + np.maximum(spare, 1))
            holding_cost *= batch.costs.holding_weight
        elif len(holding.index) > 1:
            holding_cost = holding.in_period(period - 1).price[0] * batch.costs.holding_weight
        carried_price += holding_cost
        carried_price *= growth

        steps = production.in_period(period)
        for tier, is_sloped in enumerate(production.sloped):
            is_as_cheap = np.less_equal(steps.price[tier], carried_price, out=flags)
            if not is_as_cheap.any():
                break
            if is_sloped:
                # A flat tier among sloped ones divides by zero, to infinity or NaN, and fmin takes its width.
                units = np.floor((carried_price - steps.price[tier]) / steps.slope[tier]) + 1
                spare += np.where(is_as_cheap, np.fmin(units, steps.width[tier]), 0)
            else:
                spare += np.multiply(steps.width[tier], is_as_cheap, out=scratch)

        is_unmatched = np.less(spare, FLOOD / 2, out=flags)
        if not is_unmatched.any():
            break
        if count_periods:
            periods_carried += is_unmatched
        if period < periods:
            spare -= batch.net_demand[period]
            np.minimum(lowest, spare, out=lowest)
    return _Walked(lowest, consumed_in, periods_carried)
