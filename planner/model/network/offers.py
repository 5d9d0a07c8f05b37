"""Offers: operations that deliver to an item's stock after their own lead time, with their own lots and prices.

Each supplier of an item is one. An offer takes no hours and no parts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from planner.model.network.tiers import Flags, Indexes, Numbers


@dataclass(frozen=True, eq=False)
class Offers:
    """Arrays are offers × the periods in which an order is placed, unless they say otherwise."""

    names: Sequence[str]
    items: Indexes
    """For each offer, the item that it delivers."""
    arrival: Indexes
    """The calendar period in which an order arrives, which may lie past the calendar's end."""
    most: Numbers
    """The largest order that keeps the lot rules. It is 0 where none is taken."""
    multiple: Numbers
    order_cost: Numbers
    least: Numbers
    """Bands × offers × periods: the smallest order that gets each price. It is infinite where there is no such band."""
    price: Numbers
    """Bands × offers × periods: what all the units of such an order cost. It falls from band to band."""

    def __len__(self) -> int:
        return len(self.names)

    def of(self, item: int) -> list[int]:
        """The offers that deliver an item."""
        return self._by_item.get(item, [])

    @cached_property
    def _by_item(self) -> dict[int, list[int]]:
        by_item: dict[int, list[int]] = {}
        for offer, item in enumerate(self.items.tolist()):
            by_item.setdefault(item, []).append(offer)
        return by_item

    @cached_property
    def is_open(self) -> Flags:
        is_open: Flags = self.most > 0
        return is_open

    @cached_property
    def has_band(self) -> Flags:
        """Bands × offers × periods: whether an order can get the band's price."""
        has_band: Flags = (self.least < inf) & self.is_open
        return has_band

    @cached_property
    def has_lots(self) -> Flags:
        """Whether an order has a cost of its own, a smallest size or a price break."""
        has_lots: Flags = ((self.order_cost > 0) | (self.least[0] > 1) | (self.has_band.sum(axis=0) > 1)) & self.is_open
        return has_lots

    @cached_property
    def lowest_price(self) -> Numbers:
        """The price of a unit in a large order. It is infinite where none is taken."""
        price: Numbers = np.where(self.has_band, self.price, inf).min(axis=0)
        return price

    def band_of(self, units: Numbers) -> Indexes:
        """The band that each order falls in. One that a person has made too small is in the first."""
        band: Indexes = np.maximum((units >= self.least).sum(axis=0) - 1, 0)
        return band

    def cost_of_units(self, units: Numbers) -> Numbers:
        """What the orders cost, their ordering costs aside."""
        cost: Numbers = units * np.take_along_axis(self.price, self.band_of(units)[None], axis=0)[0]
        return cost

    def allow(self, units: Numbers) -> bool:
        """Whether every order keeps its capacity and its lot rules."""
        return not self.refuse(units).any()

    def refuse(self, units: Numbers) -> Flags:
        """Which orders break their capacity or their lot rules."""
        is_whole_lot = (units % self.multiple == 0) & (units >= self.least[0]) & (units <= self.most)
        is_refused: Flags = ~is_whole_lot & (units != 0)
        return is_refused

    def closed(self, where: Flags) -> "Offers":
        """The same offers, with nothing to be had in the given places."""
        return replace(self, most=np.where(where, 0, self.most))

    def take(self, which: Sequence[int]) -> "Offers":
        """Some of the offers."""
        rows = np.array(which, np.intp)
        by_offer = {name: getattr(self, name)[rows] for name in ("items", "arrival", "most", "multiple", "order_cost")}
        names = [self.names[offer] for offer in which]
        return Offers(names, least=self.least[:, rows], price=self.price[:, rows], **by_offer)

    def by_item(self, combine: np.ufunc, figures: Numbers, initial: Numbers) -> Numbers:
        """For each item, its initial figure combined with all of its offers' figures in the periods that are open."""
        combined = initial.copy()
        combine.at(combined, np.broadcast_to(self.items[:, None], self.most.shape)[self.is_open], figures[self.is_open])
        return combined
