"""The problem that each item is left with in the echelon bound, and the recursions that solve it."""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.lots.dynamic_program import extend
from planner.model.network.tiers import Flags, Numbers

# For one source in one period: its tiers as a price and a width, and the cost of using it at all.
Source = tuple[list[tuple[float, float]], float]


class Alone(NamedTuple):
    """Items × periods, with every price discounted."""

    need: Numbers
    price: Numbers
    """Of a unit that is made."""
    setup: Numbers
    outside: Numbers
    """Of a unit from a source that needs no setup."""
    holding: Numbers
    """Of each unit by which the supply to date is ahead of the need."""
    lateness: Numbers
    """Of each unit by which it is behind."""
    can_wait: Flags
    """For each item, whether it may be behind at all."""


class Lots(NamedTuple):
    """Each item's best plan."""

    costs: Numbers
    made: Numbers
    behind: Numbers
    """How much of the need to date is still waiting."""


def best_lots(items: Alone) -> Lots:
    """Zangwill's recursion, for all the items at once. It is Wagner and Whitin's for one that cannot wait.

    Each lot serves a run of needs around its own period, but for those that an outside source serves for less.
    """
    count, periods = items.need.shape
    rows = np.arange(count)
    need = items.need.T
    # With holding and lateness counted from the first period, a lot has one price for the needs on each side of it.
    held = (items.holding.cumsum(axis=1) - items.holding).T
    waited = np.vstack([np.zeros(count), items.lateness.cumsum(axis=1).T])
    # Lot 0 stands for no lot at all, and lot n for one that is started in period n − 1.
    early_price = np.vstack([np.full(count, inf), items.price.T - held])
    late_price = np.where(items.can_wait, np.vstack([np.full(count, inf), items.price.T + waited[:-1]]), inf)
    outside, waits_for_outside = _outside_prices(items, held, waited)
    anyone_waits = items.can_wait.any()

    # For each lot, the least cost of the needs so far if it serves the last of them, and the first that it then serves.
    cost_by_lot = np.full(early_price.shape, inf)
    cost_by_lot[0] = 0
    first_served = np.zeros(early_price.shape, np.intp)
    last_lot = np.zeros(need.shape, np.intp)
    least_cost = np.zeros(count)
    for period in range(periods):
        own = period + 1
        coming = slice(own, None if anyone_waits else own + 1)
        begins_here = (least_cost <= cost_by_lot[coming]) | ~items.can_wait
        cost_by_lot[coming] = np.where(begins_here, least_cost, cost_by_lot[coming])
        first_served[coming][begins_here] = period
        cost_by_lot[own] += items.setup[:, period]
        if anyone_waits:
            cost_by_lot[own + 1 :] += need[period] * np.minimum(late_price[own + 1 :] - waited[period], outside[period])
        started = cost_by_lot[: own + 1]
        started += need[period] * np.minimum(early_price[: own + 1] + held[period], outside[period])
        last_lot[period] = started.argmin(axis=0)
        least_cost = started[last_lot[period], rows]

    made = np.zeros(early_price.shape)
    behind_change = np.zeros(early_price.shape)
    lot = last_lot[-1]
    for period in reversed(range(periods)):
        lot = np.where(first_served[lot, rows] > period, last_lot[period], lot)
        is_late = lot > period + 1
        price = np.where(is_late, late_price[lot, rows] - waited[period], early_price[lot, rows] + held[period])
        is_made = price < outside[period]
        made[lot, rows] += need[period] * is_made
        if anyone_waits:
            behind_change[period] += need[period] * np.where(is_made, is_late, waits_for_outside[period])
            behind_change[lot - 1, rows] -= need[period] * (is_made & is_late)
    return Lots(least_cost, made[1:].T, behind_change.cumsum(axis=0)[:-1].T)


def _outside_prices(items: Alone, held: Numbers, waited: Numbers) -> tuple[Numbers, Flags]:
    """Periods × items: the least cost of a need that takes no lot, and whether it then waits. It may wait for good."""
    in_time = np.minimum.accumulate(items.outside.T - held) + held
    later = np.vstack([items.outside.T[1:] + waited[1:-1], waited[-1]])
    late = np.where(items.can_wait, np.minimum.accumulate(later[::-1])[::-1] - waited[:-1], inf)
    return np.minimum(in_time, late), late < in_time


def is_exact_for(items: Alone) -> bool:
    """Whether the recursion finds the best plans: no unit pays for itself, and none gains by being early and late."""
    held_to_the_end = items.holding[:, ::-1].cumsum(axis=1)[:, ::-1]
    if (np.minimum(items.price, items.outside) + held_to_the_end < 0).any():
        return False
    both = (items.holding + items.lateness)[items.can_wait]
    both_to_date = both.cumsum(axis=1) - both
    matters = ((items.need > 0) | (items.price < inf))[items.can_wait]
    return bool((both_to_date >= np.maximum.accumulate(np.where(matters, both_to_date, -inf), axis=1))[matters].all())


def after_best_lot(cost_to_go: Numbers, sources: list[Source], least_lot: int, pack: int) -> None:
    """One period of the recursion that keeps lot rules. Each state, all that has been supplied, takes its best lot."""
    quantities = np.arange(least_lot, len(cost_to_go), pack, dtype=np.float64)
    after_start = cost_to_go.copy()
    for tiers, fixed_cost in sources:
        lot_costs = _lot_costs(tiers, quantities)
        if len(lot_costs):
            by_lot = _best_of_lots(after_start[least_lot:] + fixed_cost, lot_costs, pack)
            np.minimum(cost_to_go[:-least_lot], by_lot, out=cost_to_go[:-least_lot])


def _lot_costs(tiers: list[tuple[float, float]], quantities: Numbers) -> Numbers:
    """The cost of each quantity that the tiers, each a price and a width, can hold."""
    costs = np.zeros(len(quantities))
    left = quantities
    for price, width in tiers:
        costs = costs + np.minimum(left, width) * price
        left = np.maximum(left - width, 0)
    within_the_tiers: Numbers = costs[left == 0]
    return within_the_tiers


def _best_of_lots(after_least_lot: Numbers, lot_costs: Numbers, pack: int) -> Numbers:
    """From each state, the least cost of any lot and all that follows. Packs of one price are taken as a run."""
    best: Numbers = after_least_lot + lot_costs[0]
    pack_prices = np.diff(lot_costs)
    rises = np.flatnonzero(np.diff(pack_prices) > 1e-12 * np.abs(lot_costs[2:])) + 1
    for run in np.split(pack_prices, rises):
        extend(best, len(run), run.min(initial=inf), pack)
    return best
