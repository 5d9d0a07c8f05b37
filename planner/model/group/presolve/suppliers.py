"""How many periods an item with suppliers needs: to settle today's orders, or to be fair to a slow supplier."""

from collections.abc import Sequence
from math import ceil, inf, sqrt

import numpy as np

from planner.model.costs import SCALE
from planner.model.network.build import build_network
from planner.model.network.group import Group
from planner.model.problem import Problem
from planner.model.suppliers import Supplier, all_terms

# A window holds this many of the longest order cycle, so that its end has little say in the first order.
_CYCLES = 3


def periods_to_weigh(problem: Problem, suppliers: Sequence[Supplier], most: int = 520) -> int:
    """A window in which the slowest supplier arrives, and the largest lot that could pay is used up a few times.

    In a shorter one, what a lot leaves over at the end counts as wasted, so a large cheap lot loses to small dear ones.
    The lots are measured against the problem's mean demand. With none, only the lead times count.
    """
    terms = all_terms(suppliers)
    known = [units for units in problem.demand if units is not None]
    rate = sum(known) / max(1, len(known))
    prices = [float(each.unit_cost) for each in terms] + [step.price / SCALE for step in problem.production[0].real]
    cycle = 1.0
    for each in terms if rate else ():
        for least, price in each.bands:
            holding = (problem.holding[0].marginal(1) or 0) / SCALE + float((1 - problem.discount) * price)
            by_order_cost = sqrt(2 * float(each.order_cost) / (max(holding, 1e-12) * rate))
            # A break cannot pay if its units wait, on average, for longer than its saving covers.
            can_pay = least == each.least_lot or holding * least / rate / 2 <= max(prices) - float(price)
            cycle = max(cycle, by_order_cost, least / rate if can_pay else 0)
    slowest = max((each.lead_time for each in terms), default=0)
    return min(most, slowest + 1 + ceil(_CYCLES * cycle))


def days_that_settle_today(group: Group, periods: int) -> int | None:
    """The calendar periods past which no demand can change the first orders; None where that cannot be shown.

    That takes an item on its own with no lots, backlog or storage limit. Each of today's sources then serves only until
    a later start with no limit arrives, whose units cost no more than today's would by then.
    """
    problem, *others = group.items.values()
    terms = all_terms(each for listed in group.suppliers.values() for each in listed)
    has_lots = problem.has_lots or any(each.has_lots for each in terms)
    has_limit = any(curve.limit is not None for curve in set(problem.holding))
    is_fixed = problem.firm or group.fixed or group.fractions or group.rebuilds_floors
    if others or not terms or has_lots or has_limit or is_fixed or problem.backlog or any(group.routes.values()):
        return None
    network = build_network(group, periods)
    offers = network.offers
    held = np.append(0, (network.holding.price[0, 0] * network.discount).cumsum())
    tiers = [[part[:, 0] for part in side] for side in (network.own, network.bought)]
    width, price, slope = (np.vstack(parts) for parts in zip(*tiers, strict=True))
    arrival = np.vstack([np.broadcast_to(network.arrival, width.shape), offers.arrival])
    width = np.vstack([width, offers.most])
    if (arrival[:, 0] >= network.days)[width[:, 0] > 0].any():
        return None
    cost = np.vstack([price, offers.price[0]]) * network.discount[:periods] - held[arrival.clip(max=network.days)]
    is_unlimited = (width == inf) & (np.vstack([slope, 0 * offers.arrival]) == 0) & (arrival < network.days)

    days = 1.0
    for source in np.flatnonzero(width[:, 0]).tolist():
        takes_over = is_unlimited & (arrival >= arrival[source, 0]) & (cost <= cost[source, 0])
        days = max(days, np.where(takes_over, arrival, inf)[:, 1:].min(initial=inf))
    return int(days) if days < inf else None
