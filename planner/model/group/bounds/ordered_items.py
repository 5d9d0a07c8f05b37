"""What an item that is only ordered costs in the echelon bound, on its suppliers' real terms."""

from math import inf

import numpy as np

from planner.model.group.bounds.echelons import EchelonBound
from planner.model.group.instance import Instance
from planner.model.group.ordering.item_supply import grid_step
from planner.model.group.supply_pieces import pieces_of_offer
from planner.model.lots.recursion_over_supply import Day, Piece, least_cost
from planner.model.network.network import SLIVER
from planner.model.network.tiers import Numbers


def least_costs(real: Instance, echelons: EchelonBound) -> Numbers:
    """For each item, a least cost in the relaxation of the stand-in. It is minus infinity for other kinds of item."""
    costs = np.full(len(real.codes), -inf)
    for item in np.flatnonzero(real.is_only_ordered).tolist():
        costs[item] = _least_cost(real, echelons, item)
    return costs


def _least_cost(real: Instance, echelons: EchelonBound, item: int) -> float:
    """Each of the recursion's days is one of the item's starts, with the orders that arrive when it does."""
    least = real.least[item]
    required = np.floor(least + SLIVER)
    sources: list[list[list[Piece]]] = [[] for _ in least]
    for offer in real.offers.of(item):
        starts = real.arrival[item].searchsorted(real.offers.arrival[offer]).tolist()
        for start, pieces in zip(starts, pieces_of_offer(real, offer, required[-1]), strict=True):
            if pieces:
                sources[start].append(pieces)

    holding = echelons.echelon_holding[item]
    can_wait = bool(real.can_wait[item])
    days = []
    for start, units in enumerate(required.tolist()):
        without = [Piece(1, inf, 1, 0, echelons.without[item, start])]
        lateness = echelons.echelon_lateness[item, start]
        # Being let off costs no more in a later period, so an item that cannot wait is let off just what it lacks.
        lacking_price = lateness if can_wait else echelons.without[item, start]
        days.append(Day(sources[start] + [without] * can_wait, int(units), holding[start], lacking_price, can_wait))
    return least_cost(days, grid_step(real, item)) + float(holding @ (required - least))
