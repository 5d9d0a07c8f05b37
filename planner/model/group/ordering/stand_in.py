"""An instance without offers, which stands in for one with them wherever a method knows only tiers."""

from collections import defaultdict
from dataclasses import replace
from math import inf

import numpy as np

from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts
from planner.model.network.tiers import Band, Numbers, Tiers

# By item and period.
_Bands = dict[tuple[int, int], list[Band]]


class StandIn:
    """Each order is a purchase tier of the start that arrives with it, at its lowest price and with no lots.

    An order that arrives with none of the item's starts cannot be a tier. It is a receipt, as it is in `plan`.
    """

    def __init__(self, real: Instance, plan: Starts | None = None) -> None:
        self._real = real
        offers = real.offers
        self._starts = np.zeros_like(offers.arrival)
        """Offers × periods: the start that arrives with each order."""
        for offer, item in enumerate(offers.items.tolist()):
            self._starts[offer] = real.arrival[item].searchsorted(offers.arrival[offer]).clip(max=real.periods - 1)
        self._is_tier = offers.is_open & (real.arrival[offers.items[:, None], self._starts] == offers.arrival)

        self.has_receipts = bool((offers.is_open & ~self._is_tier).any())
        keeps_lot_rules = ((real.least_lot > 1) & ~real.is_only_ordered)[offers.items].any()
        self.is_relaxation = not (self.has_receipts or keeps_lot_rules)
        """Whether every real plan is one of its plans at no greater cost, so that its bounds are true."""

        placed = with_orders_placed(real, real.ordered_in(plan or real.no_starts()) * ~self._is_tier)
        self.instance = replace(
            placed,
            bought=_with_bands(real.bought, self._as_bands()),
            setup=real.setup * ~real.is_only_ordered[:, None],
            least_lot=np.where(real.is_only_ordered, 1, real.least_lot),
            multiple=np.where(real.is_only_ordered, 1, real.multiple),
        )

    def folded(self, plan: Starts) -> Starts:
        """A real plan as one of the stand-in's."""
        real = self._real
        bought = plan.bought.copy()
        np.add.at(bought, (real.offers.items[:, None], self._starts), real.ordered_in(plan) * self._is_tier)
        return Starts(plan.made, bought, plan.units, plan.sequences)

    def _as_bands(self) -> _Bands:
        real = self._real
        offers = real.offers
        # An order is paid for in its own period, which need not be that of the start.
        prices = offers.lowest_price * real.start_discount / real.discount[self._starts]
        columns = (np.broadcast_to(offers.items[:, None], prices.shape), self._starts, offers.most, prices)
        bands: _Bands = defaultdict(list)
        for item, start, most, price in zip(*(each[self._is_tier].tolist() for each in columns), strict=True):
            bands[item, start].append(Band(most, price, 0))
        return bands


def relaxed(instance: Instance) -> Instance | None:
    """The stand-in, if its bounds are true of the instance."""
    stand_in = StandIn(instance)
    return stand_in.instance if stand_in.is_relaxation else None


def with_orders_placed(instance: Instance, ordered: Numbers) -> Instance:
    """The instance in which these orders are receipts, and no others can be placed. They fit into their stores."""
    delivered = evaluate(instance, replace(instance.no_starts(), ordered=ordered)).delivered
    placed = replace(instance, offers=instance.offers.take([]), receipts=instance.receipts + delivered)
    if not delivered.any():
        return placed
    return replace(
        placed, storage_limit=np.maximum(placed.storage_limit, evaluate(placed, placed.no_starts()).costed_stock)
    )


def _with_bands(tiers: Tiers, added: _Bands) -> Tiers:
    """Each cell's tiers in order of price, up to the first that is unlimited."""
    has_any = tiers.limit > 0
    merged = {cell: bands + tiers.at(*cell) if has_any[cell] else bands for cell, bands in added.items()}
    count = max([len(tiers.width), *map(len, merged.values())])
    figures = np.pad(np.array(tiers), ((0, 0), (0, count - len(tiers.width)), (0, 0), (0, 0)))
    for (item, period), bands in merged.items():
        figures[:, :, item, period] = 0
        for number, band in enumerate(sorted(bands, key=lambda band: band.price)):
            figures[:, number, item, period] = band
            if band.width == inf:
                break
    return Tiers(*figures)
