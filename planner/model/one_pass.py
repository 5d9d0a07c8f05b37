"""The rolling procedure's first starts in one pass, where production tiers and holding costs are flat.

A source's price, carried to any later period, differs from another's by an amount that does not depend on that period.
So each period's demand in turn takes the cheapest source that still has room; of equals, the latest.
"""

from heapq import heappush, heapreplace
from itertools import accumulate, chain, islice, repeat
from math import inf
from operator import sub
from typing import Any

from planner.model.cases import Case, case_of, least_demand
from planner.model.problem import Problem

# Discounted prices closer than this share are left to the exact walk.
_NEAR_TIE = 1e-11
# Sums of demands under this stay exact in floats.
_EXACT_DEMAND = 2**40
# A source is a list, so that the heap can order it and its room can change: [rank, −start period, tier, room].
# Its rank is its discounted price less the holding cost from today to its start. Room is None if it is unlimited.
_Source = list[Any]
_RANK = 0
_ROOM = 3


def first_starts(problem: Problem, count: int) -> list[int]:
    """Return up to `count` starts, with missing demand at its least; none for a problem that needs the walk."""
    if not _is_flat(problem):
        return []
    case = case_of(problem, least_demand(problem), problem.stock)
    periods = _periods_that_matter(case, count)
    return _serve_from_cheapest(case._replace(net_demand=case.net_demand[:periods]), count)


def _is_flat(problem: Problem) -> bool:
    if problem.leads or problem.firm or problem.backlog or problem.spreads:
        return False
    if problem.has_lots or problem.has_moving_floor:
        return False
    if any(step.slope for curve in set(problem.production) for step in curve.steps):
        return False
    return all(curve.flat_price is not None for curve in set(problem.holding))


def _periods_that_matter(case: Case, count: int) -> int:
    """At one price for all first tiers, demand that later first tiers can meet never reaches back."""
    curves = set(case.production)
    first_tiers = {curve: curve.steps[0] for curve in curves if curve.capacity != 0}
    prices = {step.price for step in first_tiers.values()}
    if len(prices) != 1 or min(curve.top_price for curve in curves) < min(prices):
        return len(case.net_demand)
    if max(map(abs, case.net_demand)) >= _EXACT_DEMAND:
        return len(case.net_demand)
    room = dict.fromkeys(curves, 0.0) | {curve: step.width or inf for curve, step in first_tiers.items()}
    room_by_period = chain(map(room.__getitem__, case.production), repeat(room[case.production[-1]]))
    excess = map(sub, case.net_demand[count:], islice(room_by_period, count, None))
    excess_to_date = [0, *accumulate(excess)]
    return count + excess_to_date.index(max(excess_to_date))


def _serve_from_cheapest(case: Case, count: int) -> list[int]:
    net_demand, spare, floor, production, holding, (p, q), lead_time = case
    # Without discounting, prices tie all the time, and whole numbers keep that exact.
    is_discounted = p != q
    alpha: Any = p / q if is_discounted else 1
    holding_weight = alpha**lead_time
    factor = alpha**0
    holding_to_date = 0 * alpha

    starts = [0] * count
    sources: list[_Source] = []
    # For each period so far: its discount factor, the holding cost up to it, and its production curve.
    earlier = []
    production_curves = chain(production, repeat(production[-1]))
    holding_curves = chain(holding, repeat(holding[-1]))
    for period, (demand, curve, store) in enumerate(zip(net_demand, production_curves, holding_curves, strict=False)):
        earlier.append((factor, holding_to_date, curve))
        step = curve.steps[0]
        heappush(sources, [factor * step.price - holding_to_date, -period, 0, step.width])
        spare -= demand
        while spare < 0:
            cheapest = sources[0]
            rank, negated_start, tier, room = cheapest
            if is_discounted:
                # The second cheapest is one of the root's two children.
                margin = _NEAR_TIE * (abs(rank) + holding_to_date)
                if any(rival[_RANK] - rank <= margin for rival in sources[1:3]):
                    return []
            start = -negated_start
            start_factor, holding_to_start, start_curve = earlier[start]
            units = -spare if room is None else min(room, -spare)
            spare += units

            is_real_supply = room is not None or start_curve.capacity is None
            if start < count and is_real_supply:
                starts[start] += units
            elif start < count and (floor or start < period):
                # Going without leaves no stock, so the next decision starts from other figures than this plan does.
                count = start + 1

            if room is None or units < room:
                cheapest[_ROOM] = room and room - units
            else:
                step = start_curve.steps[tier + 1]
                heapreplace(sources, [start_factor * step.price - holding_to_start, -start, tier + 1, step.width])
        holding_to_date += factor * holding_weight * (store.flat_price or 0)
        factor *= alpha
    return starts[:count]
