"""An independent check of a lot. It shares no code with the solver. docs/model.md gives the argument."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, combinations
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

from planner.model.proof import Facts, Tiers, demand_in, floor_in

# Costs that differ by less than this share are equal.
_TIE = 1e-12
# Over all periods together. A claim that needs more is too large to check.
_MOST_LEVELS = 40_000_000
# Without interest, "for ever" is this many periods.
_FOR_EVER = 10_000
# What is owed when the data end may still be made in this many periods.
_LATER_PERIODS = 8
_Floats = Any


class Supply(NamedTuple):
    """What can be had in one period."""

    tiers: Tiers
    bought: Tiers
    """Those of them that need no setup."""
    setup: float
    shortage: float
    """Infinite if going without has no price."""
    is_last_resort: bool


@dataclass
class Lots:
    """What a lot was decided from, with each period's supply by the period of its start."""

    facts: Facts
    supply: Callable[[int], Supply]
    min_lot: int


class Claim(NamedTuple):
    """What a decision says of itself."""

    quantity: int
    status: str
    needed: int | None
    gap: float


def objections(lots: Lots, claim: Claim) -> list[str] | None:
    """Return every way in which the claim fails. An empty list is a proof; None, a claim too large to check."""
    facts = lots.facts
    quantity = claim.quantity
    pack = facts.multiple
    least_lot = _rounded_up(max(1, lots.min_lot), pack) * pack
    capacity = inf if facts.capacity is None else facts.capacity
    if quantity % pack or 0 < quantity < least_lot or not 0 <= quantity <= capacity:
        return ["the quantity breaks a lot rule or the capacity"]
    if capacity < least_lot:
        return []

    listed = max(len(facts.forecasts), len(facts.orders), facts.lead_time + 1)
    all_periods = max(listed, facts.steady_from) + 1
    known = _certain_periods(facts, all_periods)
    if claim.status != "provisional" and known < (claim.needed or inf):
        return ["the demand that it rests on is not all known"]
    required, floors = _required_to_date(facts, listed if facts.backlog is None else listed + _LATER_PERIODS)
    holds_for_any_demand = claim.status == "optimal" and known < all_periods
    if holds_for_any_demand:
        required = required[: (claim.needed or 0) - facts.lead_time - ceil(facts.cover)]

    if _is_one_flat_source(lots, len(required)):
        first_lots = sorted(set(_least_first_lots(lots, required, holds_for_any_demand)))
        return [] if first_lots == [quantity] else [f"the best first lot is {' or '.join(map(str, first_lots))}"]
    if holds_for_any_demand:
        return ["no claim for all later demand can be made with these costs"]
    costs = None if claim.gap else _cost_of_each_start(lots, required, floors, least_lot)
    if costs is None:
        return None
    best = int((costs <= costs.min() + _TIE * abs(costs.min())).argmax())
    # The two sums are rounded differently, so a near tie may fall either way.
    is_as_good = costs[min(quantity, len(costs) - 1)] <= costs[best] + 100 * _TIE * abs(costs[best])
    return [] if is_as_good else [f"{best} costs less"]


def _rounded_up(units: int, size: int) -> int:
    """Return how many packs of a size it takes to hold the units."""
    return (units + size - 1) // size


def _certain_periods(facts: Facts, count: int) -> int:
    """Return how many of the first periods, in a row, have certain demand and stock."""
    least_stock, most_stock = facts.stock_range
    if least_stock != most_stock:
        return 0
    for period in range(count):
        if demand_in(facts, period, at_ceilings=True) != demand_in(facts, period, at_ceilings=False):
            return period
    return count


def _required_to_date(facts: Facts, count: int) -> tuple[list[int], list[int]]:
    """From the first arrival on, return all that must be supplied to end each period on its floor, and that floor."""
    _, stock = facts.stock_range
    required = []
    floors = []
    for period in range(count):
        stock += facts.receipt(period) - (demand_in(facts, period, at_ceilings=False) or 0)
        if period >= facts.lead_time:
            floor = floor_in(facts, period, at_ceilings=False) or 0
            floors.append(floor)
            required.append(floor - stock)
        elif not facts.backlog:
            stock = max(0, stock)
    return required, floors


def _is_one_flat_source(lots: Lots, periods: int) -> bool:
    """Whether Wagner and Whitin's recursion is exact for the first periods."""

    def is_flat(tiers: Tiers) -> bool:
        if len(tiers) != 1:
            return False
        width, _, slope = tiers[0]
        return width is None and not slope

    facts = lots.facts
    supplies = [lots.supply(start) for start in range(periods)]
    return (
        lots.min_lot <= facts.multiple
        and facts.backlog is None
        and all(is_flat(facts.holding(facts.lead_time + start)) for start in range(periods))
        and all((is_flat(supply.tiers) or not supply.tiers) and not supply.bought for supply in supplies)
        and all(supply.is_last_resort or supply.shortage == inf for supply in supplies)
    )


def _first_price(tiers: Tiers) -> float:
    _, price, _ = tiers[0]
    return float(price)


def _highest_price(tiers: Tiers) -> float:
    return max((float(price) for _, price, _ in tiers), default=0)


def _least_first_lots(lots: Lots, required: list[int], for_any_closing_stock: bool) -> Iterator[int]:
    """Yield the least first lot among the best plans; if asked, also for each closing stock that could change it."""
    facts = lots.facts
    alpha = float(facts.discount)
    pack = facts.multiple
    supplied_before = list(accumulate((_rounded_up(units, pack) * pack for units in required), max, initial=0))
    # By number of periods: the cost and the first lot of the best plan for so many.
    best_cost = [0.0]
    best_first_lot = [0]
    # For each open period: what a plan with its last lot then has cost so far, and what one more unit would.
    starts = np.zeros(0, int)
    costs = np.zeros(0)
    prices = np.zeros(0)

    def least_first_lot(closing_stock: float, supplied: int) -> int:
        totals = costs + prices * closing_stock
        tied = starts[totals <= totals.min() * (1 + _TIE)].tolist()
        # If today's lot is the only one, any closing stock makes it larger.
        only_lot = supplied + 1 if closing_stock > 0 else supplied
        return int(min(best_first_lot[start] if start else only_lot for start in tied))

    for period, supplied in enumerate(supplied_before[1:]):
        if period:
            held_in = period - 1 + facts.lead_time
            prices += alpha**held_in * _first_price(facts.holding(held_in))
        supply = lots.supply(period)
        if supply.tiers:
            starts = np.append(starts, period)
            costs = np.append(costs, best_cost[-1] + alpha**period * supply.setup)
            prices = np.append(prices, alpha**period * _first_price(supply.tiers))
        need = supplied - supplied_before[period]
        costs += prices * need
        best_cost.append(float(costs.min()) if need else best_cost[-1])
        best_first_lot.append(least_first_lot(0, supplied) if need else best_first_lot[-1])
    yield best_first_lot[-1]
    if for_any_closing_stock:
        for closing_stock in _closing_stocks_to_try(costs, prices):
            yield least_first_lot(closing_stock, supplied_before[-1])


def _closing_stocks_to_try(costs: _Floats, prices: _Floats) -> Iterator[float]:
    """Each plan's cost is a line in its closing stock. Yield every crossing of two lines, and a point between each."""
    # A line that is dearer at first, and no flatter, is never the best.
    rivals = [line for line in range(len(costs)) if not ((costs < costs[line]) & (prices <= prices[line])).any()]
    crossings = (
        (costs[other] - costs[one]) / (prices[one] - prices[other])
        for one, other in combinations(rivals, 2)
        if abs(prices[one] - prices[other]) > _TIE * prices[one]
    )
    edges = sorted({0.0, *(float(stock) for stock in crossings if stock > 1e-6)})
    for low, high in zip(edges, [*edges[1:], 2 * edges[-1] + 2], strict=True):
        yield (low + high) / 2
        yield high


def _cost_of_each_start(lots: Lots, required: list[int], floors: list[int], least_lot: int) -> _Floats | None:
    """Return the cost of each quantity today, with the best plan after it; None if that is too much work.

    It is a backward recursion over *levels*: all that has been supplied to date. What is left is kept for ever.
    """
    facts = lots.facts
    alpha = float(facts.discount)
    pack = facts.multiple
    periods = len(required)
    supplies = [lots.supply(start) for start in range(periods)]
    holding = [facts.holding(facts.lead_time + start) for start in range(periods)]

    # Going without breaks the packs.
    level_size = pack if facts.backlog or all(supply.shortage == inf for supply in supplies) else 1
    highest = _rounded_up(max(0, *required), level_size) + least_lot // level_size
    if highest * periods > _MOST_LEVELS:
        return None
    supplied = np.arange(highest + 1) * float(level_size)
    quantities = np.arange(0, highest * level_size + 1, pack, dtype=np.float64)
    least_supplied = list(accumulate(required, max, initial=0))[1:]

    # A last resort costs more than any lot, and a unit over the storage limit far more than that.
    for_ever = 1 / max(1 - alpha, 1 / _FOR_EVER)
    dearest_holding = max(map(_highest_price, holding), default=0) * (for_ever + periods)
    dearest_lot = 2 * max(
        supply.setup + least_lot * (dearest_holding + _highest_price(supply.tiers)) for supply in supplies
    )
    dearest_shortage = max((supply.shortage for supply in supplies if supply.shortage < inf), default=0)
    overflow_price = 1e3 * (dearest_lot + dearest_shortage)

    def stock_cost(period: int, tiers: Tiers) -> _Floats:
        """Return each level's cost of holding and lateness, less the holding cost that every plan pays."""
        above_floor = supplied - required[period]
        held = floors[period] + np.maximum(above_floor, 0)
        always_held = floors[period] + least_supplied[period] - required[period]
        limit = max(always_held, sum(inf if width is None else width for width, _, _ in tiers))
        holding_cost = total_of(tiers, held) - total_of(tiers, np.array([float(always_held)]))
        lateness = float(facts.backlog or 0) * np.maximum(-above_floor, 0)
        return alpha**facts.lead_time * (holding_cost + lateness) + overflow_price * np.maximum(held - limit, 0)

    cost_to_go = for_ever * stock_cost(periods - 1, facts.holding(max(facts.steady_from, facts.lead_time + periods)))
    for period in reversed(range(periods)):
        supply = supplies[period]
        after_supply = stock_cost(period, holding[period]) + alpha * cost_to_go
        covered = _rounded_up(required[period], level_size)
        if covered > 0 and not facts.backlog:
            shortage_price = supply.shortage + (dearest_lot if supply.is_last_resort else 0)
            after_supply[:covered] = after_supply[covered] + shortage_price * (required[period] - supplied[:covered])
        with_setup = total_of(supply.tiers, quantities, inf) + supply.setup
        only_bought = total_of(supply.bought, quantities, inf)
        if period:
            cost_to_go = after_supply.copy()
            for by_packs in (with_setup, only_bought):
                lot_costs = by_packs[least_lot // pack :]
                reach(cost_to_go, after_supply, lot_costs, least_lot // level_size, pack // level_size)

    today = np.minimum(with_setup, only_bought)
    today[quantities < least_lot] = inf
    today[0] = 0
    costs = np.full(highest * level_size + 1, inf)
    costs[::pack] = today + after_supply[:: pack // level_size]
    return costs


def total_of(tiers: Tiers, units: _Floats, beyond: float = 0) -> _Floats:
    """Return the cost of each quantity, with `beyond` added to those that the tiers do not hold."""
    total = np.zeros(len(units))
    left = units
    for width, price, slope in tiers:
        used = left if width is None else np.minimum(left, width)
        total = total + used * (float(price) + float(slope) * (used - 1) / 2)
        left = left - used
    return total + np.where(left > 0, beyond, 0)


def reach(best: _Floats, closing: _Floats, costs: _Floats, first: int, stride: int) -> None:
    """Lower each level's `best` to the cost of a lot, plus `closing` at the level which that lot reaches.

    `costs` is convex. Its first lot climbs `first` levels, and each further one `stride` more.
    """
    costs = costs[np.isfinite(costs)]
    if not len(costs):
        return
    reached = closing[first:] + costs[0]
    prices = np.diff(costs)
    price_changes = np.flatnonzero(np.abs(np.diff(prices)) > 1e-13 * (1 + np.abs(costs[2:]))) + 1
    runs_of_one_price = np.split(prices, price_changes) if len(prices) else []
    for run in runs_of_one_price:
        price = float(run.mean())
        packs_allowed = 0
        while packs_allowed < len(run):
            more = min(packs_allowed + 1, len(run) - packs_allowed)
            with_more = reached[more * stride :] + more * price
            reached[: len(with_more)] = np.minimum(reached[: len(with_more)], with_more)
            packs_allowed += more
    best[: len(reached)] = np.minimum(best[: len(reached)], reached)
