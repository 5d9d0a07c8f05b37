"""From a plan in fractions, or from none, to whole units that break no hard limit."""

from collections.abc import Sequence
from math import floor, inf
from typing import NamedTuple

import numpy as np

from planner.model.group.layout import Floats, Flows, Layout
from planner.model.network.lines import HOURS_TOLERANCE

_NEARLY_WHOLE = 1e-6
_Tiers = Sequence[tuple[float, float, float]]


class Offer(NamedTuple):
    price: float
    units: float
    """How many can be had at about that price."""
    legs: Sequence[int] = ()


_NONE = Offer(inf, 0)


class Shop:
    """One period's sources, as they are taken up. It changes the flows in place."""

    def __init__(self, layout: Layout, flows: Flows, used: Floats, offset: int) -> None:
        self.layout, self.flows, self.used, self.offset = layout, flows, used, offset
        self.shifts = [layout.hours.at(line, offset) for line in range(len(used))]

    def own(self, item: int) -> Offer:
        price, units, _ = _next(self.layout.own.at(item, self.offset), self.flows.made[item, self.offset])
        legs = []
        for step in self.layout.steps[item]:
            hours_price, room, leg = min((*self._hours(leg), leg) for leg in step)
            price, units = price + hours_price, min(units, room)
            legs.append(leg)
        return Offer(price, units, legs)

    def bought(self, item: int) -> Offer:
        return _next(self.layout.bought.at(item, self.offset), self.flows.bought[item, self.offset])

    def take(self, item: int, offer: Offer, wanted: float) -> float:
        """Returns how many are still wanted."""
        units = min(wanted, offer.units)
        (self.flows.made if offer.legs else self.flows.bought)[item, self.offset] += units
        for leg in offer.legs:
            self.flows.units[leg, self.offset] += units
            self.used[self.layout.legs[leg].line, self.offset] += units * self.layout.legs[leg].hours
        return wanted - units

    def fill(self, item: int, wanted: float, dearest: float) -> float:
        """Take the cheapest sources up to a price. Returns how many are still wanted."""
        while wanted and (offer := min(self.own(item), self.bought(item), key=lambda each: each.price)).price < inf:
            if offer.price > dearest:
                break
            wanted = self.take(item, offer, wanted)
        return wanted

    def force(self, item: int, units: float) -> None:
        """Make them whatever the limits, on each step's first line."""
        self.take(item, Offer(0, units, [step[0] for step in self.layout.steps[item]]), units)

    def _hours(self, number: int) -> tuple[float, float]:
        """The price of one more unit's hours, which may span two shifts, and how many units are like it."""
        _, line, hours = self.layout.legs[number]
        before, lacking, price = float(self.used[line, self.offset]), hours, 0.0
        for width, hourly, _ in self.shifts[line]:
            room, before = max(0.0, width - before), max(0.0, before - width)
            if room + HOURS_TOLERANCE / 2 >= lacking:
                alike = 1 if lacking < hours else inf if room == inf else max(1, floor(room / hours))
                return price + lacking * hourly, alike
            price, lacking = price + room * hourly, lacking - room
        return inf, 0


def _next(tiers: _Tiers, taken: float) -> Offer:
    for width, price, slope in tiers:
        if taken < width:
            # Along a slope, go on while the price stays within a hundredth.
            alike = max(1, floor((price + slope * taken) / 100 / slope)) if slope else inf
            return Offer(price + slope * taken, min(width - taken, alike))
        taken -= width
    return _NONE


def rounded(
    layout: Layout, relaxed: Flows, carried: Floats, unsupplied: Floats, values: Floats, first: int = 0
) -> Flows:
    """Round down, and find the rest from the last period back: in spare hours, or as stock made earlier.

    `values` is what a unit costs in each period. The periods before `first` are left as they are.
    """
    flows = _rounded_down(layout, relaxed, _NEARLY_WHOLE)
    if not fits(layout, flows):
        flows = _rounded_down(layout, relaxed, -_NEARLY_WHOLE, first)
    used, carried = layout.load(flows.units), np.floor(carried + _NEARLY_WHOLE)
    outside = np.minimum(layout.shortage, np.where(layout.bought.width == inf, layout.bought.price, inf).min(axis=0))
    unsupplied = np.floor(unsupplied + _NEARLY_WHOLE)
    # Those that an hour saves the most get the spare ones.
    hours = np.array([sum(layout.legs[step[0]].hours for step in steps) for steps in layout.steps])
    order = np.argsort((layout.own.price[0] - np.minimum(outside, 1e30)) / hours[:, None], axis=0, kind="stable")
    for offset in reversed(range(first, layout.periods)):
        rest = (
            layout.need[:, offset]
            + carried[:, offset]
            - unsupplied[:, offset]
            - (carried[:, offset - 1] if offset else 0)
        )
        rest -= flows.made[:, offset] + flows.bought[:, offset]
        if not (lacking := order[rest[order[:, offset]] > 0, offset].tolist()):
            continue
        shop = Shop(layout, flows, used, offset)
        for item in lacking:
            wanted = float(rest[item])
            while wanted:
                offer, earlier = shop.own(item), _NONE
                if offset > first:
                    before = carried[item, offset - 1]
                    earlier = _next(layout.held.at(item, offset - 1), before)
                    if before < 0:
                        earlier = Offer(-_next(layout.owed.at(item, offset - 1), -before - 1).price, -before)
                    earlier = Offer((earlier.price + values[item, offset - 1]) / layout.factor[1], earlier.units)
                if min(offer.price, earlier.price) > min(outside[item, offset], 1e300):
                    break
                if offer.price <= earlier.price * (1 + 1e-9):
                    wanted = shop.take(item, offer, wanted)
                else:
                    carried[item, offset - 1] += min(wanted, earlier.units)
                    wanted -= min(wanted, earlier.units)
    # What found no hours is supplied when it is needed, from whatever is cheapest then.
    short = layout.balance(flows)[1]
    for item, offset in np.argwhere(short).tolist():
        if offset >= first:
            Shop(layout, flows, used, offset).fill(item, short[item, offset], layout.shortage[item, offset])
    # With a backlog it is made up as soon as there are hours, or anything to buy.
    for item in np.flatnonzero(layout.waits).tolist():
        behind, made_up = carried[item] - (flows.made[item] + flows.bought[item] - layout.need[item]).cumsum(), 0.0
        for offset in np.flatnonzero(behind[first:] > 0).tolist():
            owed = made_up + carried[item, first + offset] - behind[first + offset]
            if (wanted := min(behind[first + offset] - made_up, -owed)) > 0:
                made_up += wanted - Shop(layout, flows, used, first + offset).fill(item, wanted, inf)
    return flows


def _rounded_down(layout: Layout, relaxed: Flows, leeway: float, first: int = 0) -> Flows:
    nudge = np.where(np.arange(layout.periods) < first, _NEARLY_WHOLE, leeway)
    made, bought, units = (np.maximum(np.floor(part + nudge), 0) for part in relaxed)
    for item, steps in enumerate(layout.steps):
        made[item] = np.min([made[item], *(units[step].sum(axis=0) for step in steps)], axis=0)
        for step in steps:
            units[step] = np.diff(np.minimum(units[step].cumsum(axis=0), made[item]), axis=0, prepend=0)
    return Flows(made, bought, units)


def fits(layout: Layout, flows: Flows) -> bool:
    """Whether a plan keeps every hard limit."""
    carried, _ = layout.balance(flows)
    amounts = (flows.made, flows.bought, carried, layout.load(flows.units) - HOURS_TOLERANCE * 0.9)
    limits = (layout.own, layout.bought, layout.held, layout.hours)
    return all((amount <= tiers.width.sum(axis=0)).all() for amount, tiers in zip(amounts, limits, strict=True))


def supplies(layout: Layout, flows: Flows) -> bool:
    """Whether it goes without only where that has a price."""
    return not ((layout.balance(flows)[1] > 0) & (layout.shortage == inf)).any()
