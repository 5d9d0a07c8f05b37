"""Sparing the walk a long run of ceilings that the plant can keep up with.

A carried unit never costs less than today's first. From a period after which the tiers at that price keep ahead of
demand, no unit's stock falls any lower. The rest of its walk then turns on prices alone.
"""

from itertools import accumulate, takewhile
from operator import mul, sub

from planner.model.cases import Case, Outcome
from planner.model.costs import ProductionCost
from planner.model.horizons import first_match
from planner.model.patterns import as_pattern, runs_in

# A tail shorter than this is quicker to walk than to analyse.
_SHORT_TAIL = 32


def length_that_matters(case: Case, least: int) -> int:
    """Return how many periods settle the quantity, whatever the demand of the first `least` is."""
    periods = len(case.net_demand)
    if periods < least + _SHORT_TAIL or len(case.holding) > 1 or case.holding[0].flat_price is None:
        return periods
    tail_demand = case.net_demand[least:]
    curves = as_pattern(case.production)
    tail_order = curves.order[least:periods]
    tail_order += curves.order[-1:] * (len(tail_demand) - len(tail_order))
    cheapest_today = case.production[0].steps[0].price
    supply = [_supply_at(curve, cheapest_today) for curve in curves.entries]
    if tail_demand.count(tail_demand[0]) == len(tail_demand):
        # Under one ceiling, stock is lowest at the edge of a run of like periods.
        places, lengths, edges = runs_in(tail_order)
        gain_a_period = [units - tail_demand[0] for units in supply]
        gains = map(mul, map(gain_a_period.__getitem__, places), lengths)
    else:
        edges = range(len(tail_demand) + 1)
        gains = map(sub, map(supply.__getitem__, tail_order), tail_demand)
    gain_to_date = list(accumulate(gains, initial=0))
    return least + edges[gain_to_date.index(min(gain_to_date))]


def cut(case: Case, length: int) -> Case:
    """Return the case with only its first periods."""
    return case._replace(net_demand=case.net_demand[:length]) if length < len(case.net_demand) else case


def completed(outcome: Outcome, case: Case, length: int) -> Outcome:
    """Return the outcome of a whole case, given that of its first `length` periods."""
    periods = len(case.net_demand)
    if length >= periods or outcome.next_carried <= length:
        return outcome
    price = case.production[0].marginal(outcome.quantity + 1) or 0
    holding_cost = case.holding[0].flat_price or 0
    matched = first_match(price, holding_cost, case.production, case.discount, case.lead_time, periods)
    return outcome._replace(next_carried=matched or periods + 1)


def _supply_at(curve: ProductionCost, price: int) -> int:
    """Return the units in the leading flat tiers that cost no more than the price."""
    as_cheap = takewhile(lambda step: step.price <= price and not step.slope, curve.steps)
    return sum(step.width or 0 for step in as_cheap)
