"""Splitting a fixed total among an item's suppliers and its own tiers. No solver is needed for that.

The total is the person's. It is split at the least price, counting what would be gone without while a slow supplier
is on its way and no other start could make up for it. A supplier's lot rules give way only where no split keeps them
all, and then its capacity.
"""

from collections.abc import Mapping
from functools import cached_property
from math import ceil, inf

import numpy as np

from planner.model.group.supply_pieces import pieces_of_offer, pieces_of_tiers
from planner.model.lots.recursion_over_supply import Day, Piece, cheapest_supply, exact_levels, likely_levels
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group, Start
from planner.model.network.network import SLIVER, Network
from planner.model.network.tiers import Numbers

# Up to this total, every split is weighed.
_MOST_UNITS = 100_000
_LEVELS = 2000
# Where going without has no price of its own, it is avoided as if it cost this many times the dearest source.
_UNPRICED = 1000


def orders_in(group: Group, code: str, start: Start) -> dict[str, int]:
    """The suppliers that a start names, each with its units."""
    tiers = start.tiers or {}
    return {each.name: tiers[each.name] for each in group.suppliers.get(code, ()) if tiers.get(each.name)}


class Splitting:
    """The fixed starts of a group, by period and item. They must be split in the order of their periods."""

    def __init__(self, group: Group, fixed: Mapping[tuple[int, str], Start]) -> None:
        self._group = group
        self._fixed = dict(fixed)

    def orders(self, period: int, code: str, made: int | None) -> dict[str, int]:
        """What each supplier gets of a fixed start. `made` is the part that has been given its lines, if any has."""
        group = self._group
        start = self._fixed[period, code]
        if not start.quantity or made == start.quantity or self._is_split(period, code):
            return orders_in(group, code, start)
        orders = self._cheapest(period, code, start.quantity - (made or 0), may_make=made is None)
        self._fixed[period, code] = Start(start.quantity, tiers=orders)
        return orders

    def _is_split(self, period: int, code: str) -> bool:
        """Whether its tiers give every unit a source that the item still has."""
        start = self._fixed[period, code]
        curves = self._group.items[code].production
        names = {"extra", *(step.name for curve in set(curves) for step in curve.real)}
        own = sum(units for name, units in (start.tiers or {}).items() if name in names)
        return own + sum(orders_in(self._group, code, start).values()) == start.quantity

    @cached_property
    def _network(self) -> Network:
        """Far enough for every fixed order to arrive, and for the next start after it."""
        group = self._group
        leads = [
            terms.lead_time for listed in group.suppliers.values() for each in listed for terms in each.terms if terms
        ]
        return build_network(group, max(group.window, max(period for period, _ in self._fixed) + max([0, *leads]) + 2))

    def _cheapest(self, period: int, code: str, total: int, *, may_make: bool) -> dict[str, int]:
        network = self._network
        item = network.place[code]
        offers = network.offers
        sources: list[tuple[int, str, list[Piece]]] = [
            (offers.arrival[offer, period], offers.names[offer], pieces_of_offer(network, offer, total)[period])
            for offer in offers.of(item)
        ]
        sources.append(
            (network.arrival[item, period], "", pieces_of_tiers(network, item, period, total, may_make=may_make))
        )
        sources = sorted((source for source in sources if source[2]), key=lambda source: source[0])
        if not sources:
            return {}

        urgent, shortage = self._urgent(period, code)
        dearest = max(piece.fixed + piece.price * total for _, _, pieces in sources for piece in pieces)
        breach = 10 * (len(sources) * dearest + total * shortage.sum())
        days = []
        for day in range(sources[0][0], sources[-1][0] + 1):
            arriving = [_with_breaches(pieces, total, breach) for arrival, _, pieces in sources if arrival == day]
            # What is lacking is no part of the total, so it is counted as waiting.
            days.append(Day(arriving, min(total, ceil(urgent[day] - SLIVER)), 0, shortage[day], waits=True))
        days.append(Day([], total, 0, 0, waits=True, most_lacking=0, holding=lambda spare: np.where(spare, inf, 0)))
        levels = exact_levels(days, every_unit=total <= _MOST_UNITS)
        found = cheapest_supply(days, likely_levels(days, _LEVELS) if levels is None else levels)
        quantities = [units for of_day in found.quantities for units in of_day]
        return {name: units for (_, name, _), units in zip(sources, quantities, strict=True) if name and units}

    def _urgent(self, period: int, code: str) -> tuple[Numbers, Numbers]:
        """By calendar period: what only this start can supply to date, and the discounted price of lacking a unit."""
        network = self._network
        item = network.place[code]
        offers = network.offers.of(item)
        arrivals = np.vstack([network.arrival[item], network.offers.arrival[offers]])
        most = np.vstack([network.own.limit[item] + network.bought.limit[item], network.offers.most[offers]])
        lacking = self._lacking(period, code)
        first = arrivals[most[:, period] > 0, period].min()
        if first and not network.has_backlog[item]:
            lacking -= (lacking - network.floor[item])[:first].max(initial=0)
        for offset in range(network.periods):
            if offset > period or (offset, code) not in self._fixed:
                has_arrived = arrivals[:, offset, None] <= np.arange(network.days)
                total = self._fixed[offset, code].quantity if (offset, code) in self._fixed else inf
                lacking -= np.minimum(np.where(has_arrived, most[:, offset, None], 0).sum(axis=0), total)
        curve = self._group.items[code].production[0]
        is_priced = curve.shortage is not None and not curve.last_resort
        price = network.shortage[item] if is_priced else np.full(network.days, _UNPRICED * network.dearest[item])
        price = network.lateness[item] if network.has_backlog[item] else price
        return lacking.clip(0), price * network.discount

    def _lacking(self, period: int, code: str) -> Numbers:
        """How far the item is under its floor with its earlier fixed starts, if parents make just what they need."""
        network = self._network
        item = network.place[code]
        starts = network.no_starts()
        for (offset, other), start in self._fixed.items():
            if other != code or offset < period:
                ordered = sum(orders_in(self._group, other, start).values())
                network.put(starts, network.place[other], offset, start, start.quantity - ordered)
        for level in network.levels:
            lacking: Numbers = network.floor - evaluate(network, starts).position
            if item in level:
                break
            required = np.maximum.accumulate(lacking[level].clip(0), axis=1)
            needs = np.diff(np.take_along_axis(required, network.last_served[level], axis=1), prepend=0)
            is_free = [
                [(offset, network.codes[row]) not in self._fixed for offset in range(network.periods)] for row in level
            ]
            starts.made[level] += needs * is_free
        of_item: Numbers = lacking[item]
        return of_item


def _with_breaches(pieces: list[Piece], total: int, breach: float) -> list[Piece]:
    """The pieces, and others that break the lot rules or the capacity, at a cost above that of any split."""
    breaches = []
    for number, piece in enumerate(pieces):
        loose = piece._replace(least=piece.least if number else 1, multiple=1, fixed=piece.fixed + breach)
        breaches += [loose, loose._replace(most=inf, fixed=piece.fixed + 10 * breach)]
    return [piece for piece in [*pieces, *breaches] if piece.least <= total]
