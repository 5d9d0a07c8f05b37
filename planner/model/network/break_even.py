"""The shortage price at which an item that goes short would be made after all."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.network.extra_supply import Lot, Need, Slack, Supply, Trial
from planner.model.network.tiers import Numbers, Tiers

# Two prices that differ by less than this share are equal but for rounding.
_TIE = 1e-9


class BreakEven(NamedTuple):
    """A shortage price, held against the cost of making the units that go short."""

    price: float
    cost: float
    """Of each unit served by the cheapest further lot. Above this price, some of the shortage would be made."""
    is_variable: bool
    """Whether that cost has no setup and no holding in it, so that no other lot size could lower it."""


class _Cost(NamedTuple):
    """The cost of a supply for each unit that it serves, in the money of a start that is just in time."""

    total: float
    variable: float
    """The part that is neither setups nor holding."""


class Appraisal:
    """Prices further lots of one item that goes short."""

    def __init__(self, slack: Slack, item: int, days: int, left_over_for: int) -> None:
        """
        Args:
            days: How many calendar periods the item's starts are planned for.
            left_over_for: For how many more periods the plan's solver takes what is never sold to be held.
        """
        self._slack = slack
        self._network = slack.network
        self._item = item
        self._days = days
        self._left_over_for = left_over_for
        self._lost = np.ceil(slack.trajectory.lost[item, :days]).astype(int).tolist()

    def break_even(self, short_days: Sequence[int]) -> BreakEven | None:
        """For one run of short periods. None unless the item's price is too low for serving them to pay."""
        item = self._item
        reachable = [day for day in short_days if self._slack.can_reach(item, day)]
        if not reachable:
            return None
        price = float(self._network.shortage[item, reachable[0]])
        for left_over_for in sorted({0, self._left_over_for}):
            cost = self._cheapest_lot(reachable, left_over_for)
            if cost is None:
                break
            if cost.total >= price * (1 - _TIE):
                return BreakEven(price, cost.total, is_variable=cost.total <= cost.variable * (1 + _TIE))
        # Where even a unit's own cost is above the price, more capacity or hours would change nothing.
        need = Need(item, reachable[-1], 1)
        supply = Trial(self._slack, keeps_floors=True).just_in_time(need)
        if not supply.lots:
            return None
        least = self._cost(supply, {need.day: supply.lots[0].units}, 0).variable
        return BreakEven(price, least, is_variable=True) if least > price * (1 + _TIE) else None

    def price_to_serve_all(self, short_days: Sequence[int]) -> float:
        """The cost of the dearest unit, when each period's shortage is served in turn by lots of its own."""
        trial = Trial(self._slack, keeps_floors=True)
        pack = int(self._network.multiple[self._item])
        dearest = 0.0
        for day in short_days:
            lacking = self._lost[day]
            while lacking > 0 and (lot := trial.lot_with_room(Need(self._item, day, lacking))):
                # A lot's last pack is priced by itself, since it may be dearer than the mean.
                if lot.units > pack:
                    lot = trial.lot_with_room(Need(self._item, day, lot.units - pack)) or lot
                supply = trial.with_parts(lot)
                if supply is None:
                    break
                cost = self._cost(supply, {day: min(lacking, lot.units)}, self._left_over_for).total
                if cost < inf:
                    dearest = max(dearest, cost)
                lacking -= lot.units
        return dearest

    def _cheapest_lot(self, short_days: Sequence[int], left_over_for: int) -> _Cost | None:
        """For the first of the periods that any lot could serve. A larger lot serves the later ones too."""
        # What cannot be made for the last period cannot be made for an earlier one either.
        if self._cost_of_lot(Need(self._item, short_days[-1], 1), 0) is None:
            return None
        for day in _doubling(short_days):
            totals = list(accumulate(units for units in self._lost[day:] if units))
            needs = [Need(self._item, day, units) for units in {1, *_doubling(totals)}]
            costs = [self._cost_of_lot(need, left_over_for) for need in needs]
            if any(costs):
                return min(filter(None, costs))
        return None

    def _cost_of_lot(self, need: Need, left_over_for: int) -> _Cost | None:
        """None if there is no room for it, for its parts, or in the store."""
        trial = Trial(self._slack, keeps_floors=True)
        lot = trial.lot_with_room(need)
        supply = lot and trial.with_parts(lot)
        if not (lot and supply):
            return None
        served = {}
        left = lot.units
        for day in range(need.day, self._days):
            served[day] = min(left, self._lost[day])
            left -= served[day]
        cost = self._cost(supply, served, left_over_for)
        return cost if cost.total < inf else None

    def _cost(self, supply: Supply, served: Mapping[int, int], left_over_for: int) -> _Cost:
        """`served` has the units of the first lot that are sold in each calendar period."""
        network = self._network
        first, *of_parts = supply.lots
        variable = sum(self._variable_cost(lot) for lot in supply.lots)
        setups = sum(self._setup_cost(lot) for lot in supply.lots)
        holding = self._holding(first, served, self._days, left_over_for)
        for lot in of_parts:
            used = {lot.need.day: min(lot.need.units, lot.units)}
            holding += self._holding(lot, used, network.ends[lot.need.item], 0)
        discount = network.discount[network.started_for[self._item]]
        worth = float(sum(units * discount[day] for day, units in served.items()))
        # Units that are left over are no part of the cost of those that are sold.
        share_sold = sum(served.values()) / first.units
        return _Cost((variable + setups + holding) / worth, variable * share_sold / worth)

    def _variable_cost(self, lot: Lot) -> float:
        """Discounted: the lot's own units, and their hours."""
        network = self._network
        if lot.offer is not None:
            ordered = network.zeros(len(network.offers), network.periods)
            ordered[lot.offer, lot.start] = lot.units_before
            before = network.offers.cost_of_units(ordered).sum()
            ordered[lot.offer, lot.start] += lot.units
            return float((network.offers.cost_of_units(ordered).sum() - before) * network.discount[lot.start])
        source = network.own if lot.is_made else network.bought
        cost = _further_cost(source, lot.need.item, lot.start, lot.units_before, lot.units)
        for booking in lot.bookings:
            leg = network.legs[booking.leg]
            cost += _further_cost(network.hours, leg.line, lot.start, booking.load_before, float(leg.hours) * lot.units)
        return cost * float(network.discount[lot.start])

    def _setup_cost(self, lot: Lot) -> float:
        """Discounted: the price of the setup, and of its hours."""
        network = self._network
        cost = self._slack.fixed_cost(lot)
        for booking in lot.bookings:
            leg = network.legs[booking.leg]
            running = float(leg.hours) * lot.units
            load = booking.load_before + running
            cost += _further_cost(network.hours, leg.line, lot.start, load, booking.hours - running)
        return cost * float(network.discount[lot.start])

    def _holding(self, lot: Lot, used: Mapping[int, int], days: int, left_over_for: int) -> float:
        """Discounted, for a lot of which so much is used in each period. Infinite if it does not fit the store."""
        network = self._network
        item = lot.need.item
        arrival = (
            network.arrival[item, lot.start] if lot.offer is None else network.offers.arrival[lot.offer, lot.start]
        )
        if used.get(arrival) == lot.units:
            return 0.0
        flow = np.zeros(days)
        flow[arrival] = lot.units
        flow[list(used)] -= list(used.values())
        extra = flow.cumsum()
        stock = np.maximum(self._slack.trajectory.stock[item, :days], 0)
        if (stock + extra > network.storage_limit[item, :days])[extra > 0].any():
            return inf
        tiers = Tiers(*(part[:, item, :days] for part in network.holding))
        costs: Numbers = (tiers.cost(stock + extra) - tiers.cost(stock)) * network.discount[:days]
        return float(costs.sum() + costs[-1] * left_over_for)


def _further_cost(tiers: Tiers, row: int, period: int, before: float, amount: float) -> float:
    """Of an amount on top of another. Any that exceeds all the tiers is priced as the first."""
    if amount <= 0:
        return 0.0
    curve = Tiers(*(part[:, row, period, None] for part in tiers))
    ends = np.array([before, before + amount])
    cheapest = curve.first_price if curve.limit[0] else 0
    costs = curve.cost(ends) + curve.excess(ends) * cheapest
    return float(costs[1] - costs[0])


def _doubling(entries: Sequence[int]) -> list[int]:
    """The first entry, the second, the fourth, the eighth and so on, and the last."""
    places = {min(2**power, len(entries)) - 1 for power in range(len(entries).bit_length() + 1)}
    return [entries[place] for place in sorted(places)]
