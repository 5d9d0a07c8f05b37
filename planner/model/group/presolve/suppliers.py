"""The horizon test for an item on its own with suppliers."""

from math import inf

import numpy as np

from planner.model.network.build import build_network
from planner.model.network.group import Group
from planner.model.suppliers import all_terms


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
