"""Named orders of an item on its own, restated as plain demand. "Named orders" in docs/model.md gives the argument.

Each order is given the last supply that can be in time for it, or else the first after that. It is then demand of the
period in which that supply arrives, so no period's orders exceed what it can have, and only forecasts go short.
"""

from collections.abc import Sequence
from copy import copy
from itertools import accumulate
from math import inf
from operator import lt

from planner.model.costs import MAX_PRICE, SCALE, ProductionCost, in_period
from planner.model.lots.packs import FOR_EVER
from planner.model.orders import Dispatch, dispatch, units_due
from planner.model.problem import Problem
from planner.model.spreads import Gamma, Outcomes, Spread


def set_aside(problem: Problem) -> Problem:
    """Return a problem without named orders that has the same first decision; or this one, if they change nothing."""
    if not problem.orders or problem.backlog:
        return problem
    shipped, kept = earliest_dispatch(problem)
    due = units_due(problem.orders, len(shipped))
    claimed = [units + int(after - before) for units, after, before in zip(shipped, kept, [0, *kept], strict=False)]
    arrival = problem.lead_time
    # Which period of the lead time has the stock makes no difference to what is left after it.
    is_unchanged = claimed[arrival:] == due[arrival:] and shipped == due
    restated = problem if is_unchanged else _with_demand_moved(problem, due, claimed, kept)
    if problem.has_lots and least_start(problem):
        restated = copy(restated)
        restated.orders = ()
        restated.production = [_at_any_price(problem), *(problem.production[1:] or problem.production)]
    return restated


def with_same_starts(problem: Problem) -> Problem:
    """Return a problem that is quicker to roll: with its orders set aside once and for all, if none can be late."""
    if not problem.orders or problem.has_lots or problem.backlog or not can_all_be_prompt(problem):
        return problem
    restated = copy(set_aside(problem))
    restated.orders = ()
    return restated


def periods_to_weigh(problem: Problem) -> int:
    """Return a number of periods after which orders need no other period's supply, as far as any are listed."""
    if not (problem.leads or problem.firm or any(curve.capacity is not None for curve in set(problem.production))):
        return problem.lead_time + 1
    last_due = max(order.due for order in problem.orders)
    if can_all_be_prompt(problem):
        return max(last_due, problem.lead_time) + 1
    return max(last_due + 1, len(problem.demand), len(problem.production) + problem.lead_time + 1)


def can_all_be_prompt(problem: Problem) -> bool:
    """Say quickly whether stock and the most supply ship every order on time. With a storage limit, it says no."""
    if any(curve.limit is not None for curve in set(problem.holding)):
        return False
    wanted = sum(order.units for order in problem.orders)
    periods = problem.lead_time + 1
    while True:
        come = list(accumulate(most_supply(problem, periods), initial=problem.stock))[1:]
        due = list(accumulate(units_due(problem.orders, periods)))
        if any(map(lt, come, due)):
            return False
        if come[-1] >= wanted:
            return True
        periods *= 4


def earliest_dispatch(problem: Problem, at_least: int = 0) -> Dispatch:
    """Ship the orders as early as stock, receipts and hard limits allow. No forecast bears on that."""
    periods = max(at_least, periods_to_weigh(problem))
    due = units_due(problem.orders, periods)
    room: list[float] = []
    if any(curve.limit is not None for curve in set(problem.holding)):
        # What is on hand or on its way is there, whatever the room.
        unavoidable = problem.stock
        for period, units in enumerate(due):
            unavoidable += problem.receipt(period) + _firm_arrivals(problem, period) - units
            limit = in_period(problem.holding, period).limit
            room.append(inf if limit is None else max(limit, unavoidable))
    return dispatch(problem.stock, most_supply(problem, periods), due, room=room)


def _firm_arrivals(problem: Problem, period: int) -> int:
    return sum(units for start, units in problem.firm.items() if start + problem.lead(start) == period)


def least_start(problem: Problem) -> int:
    """Return what today's start has to be for every order to ship as early as it can."""
    if not problem.orders or problem.backlog:
        return 0
    shipped, kept = earliest_dispatch(problem)
    after = problem.lead_time + 1
    return max(0, sum(shipped[:after]) + int(kept[after - 1]) - problem.stock - sum(problem.receipts[:after]))


def most_supply(problem: Problem, periods: int) -> list[int]:
    """Return the most that can arrive in each period. An unlimited source gives enough for all the orders."""
    unlimited = sum(order.units for order in problem.orders) + problem.placed
    supply = problem.receipts[:periods] + [0] * (periods - len(problem.receipts))
    for start in range(periods):
        arrival = start + problem.lead(start)
        if arrival >= periods:
            break
        capacity = in_period(problem.production, start).capacity
        if start in problem.firm:
            supply[arrival] += problem.firm[start]
        elif capacity is None:
            supply[arrival] += unlimited
        elif capacity >= problem.lot_for(1):
            supply[arrival] += capacity - capacity % problem.multiple
    return supply


def _with_demand_moved(problem: Problem, due: list[int], claimed: list[int], kept: Sequence[float]) -> Problem:
    restated = with_more_demand(problem, [units - before for units, before in zip(claimed, due, strict=True)])
    restated.orders = ()
    if any(curve.flat_price is None for curve in set(problem.holding)):
        # What is kept for orders takes the cheapest room.
        above = [in_period(problem.holding, period).above(int(units)) for period, units in enumerate(kept)]
        restated.holding = [*above, *(problem.holding[len(kept) :] or problem.holding[-1:])]
    return restated


def with_more_demand(problem: Problem, changes: Sequence[int]) -> Problem:
    """Return the problem with firm units added to its periods, or taken from them. Missing forecasts stay missing."""
    changed = copy(problem)
    changed.demand = list(problem.demand)
    changed.spreads = list(problem.spreads)
    changed.demand_min = list(problem.demand_min)
    changed.ceilings = list(problem.ceilings)
    for offset, change in enumerate(changes):
        if not change:
            continue
        least = problem.least(offset)
        if problem.forecast(offset) is not None:
            changed.demand[offset] = max(0, least + change)
            if spread := problem.spread(offset):
                changed.spreads[offset] = _shifted(spread, change)
            continue
        changed.demand_min += [0] * (offset + 1 - len(changed.demand_min))
        changed.demand_min[offset] = least + change
        if (ceiling := problem.ceiling(offset)) is not None:
            changed.ceilings += [None] * (offset + 1 - len(changed.ceilings))
            changed.ceilings[offset] = max(ceiling, least) + change
    return changed


def _shifted(spread: Spread, change: int) -> Spread:
    if isinstance(spread, Outcomes):
        return spread._replace(quantities=tuple(max(0, units + change) for units in spread.quantities))
    # A gamma needs a mean above zero, even where the orders that leave it were more than its forecast.
    mean = max(spread.mean + change, min(spread.mean, 1))
    sd = min(spread.sd, spread.sd * (mean / spread.mean) ** 0.5)
    least = max(0, spread.least + change)
    if isinstance(spread, Gamma):
        return Gamma(mean, sd, least)
    units = max(0, spread.units + change)
    if change > 0:
        # Units that are sure to come make it neither a count nor a matter of one order or none.
        return spread._replace(mean=mean, least=least, units=units, law="gamma", chance=1.0)
    chance = spread.chance * mean / spread.mean if spread.law == "lumps" else 1.0
    return spread._replace(mean=mean, sd=sd, least=least, units=units, chance=chance)


def _at_any_price(problem: Problem) -> ProductionCost:
    """Return today's curve with going without dearer than a whole lot, even if the rest of that is held for ever."""
    curve = problem.production[0]
    if curve.shortage is None:
        return curve
    holding = max((step.price for store in set(problem.holding) for step in store.steps), default=0)
    lot = problem.lot_for(1)
    lot_cost = (curve.setup or 0) + lot * curve.fair_price + (lot - 1) * holding * FOR_EVER
    dearer = copy(curve)
    dearer.shortage = min(max(curve.shortage, 2 * lot_cost), MAX_PRICE * SCALE)
    if curve.capacity is not None:
        dearer.top_price = dearer.shortage
        dearer.steps = (*curve.real, curve.steps[-1]._replace(price=dearer.shortage))
    return dearer
