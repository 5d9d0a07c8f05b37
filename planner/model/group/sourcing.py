"""Finding whole units in one period from the cheapest sources that are left: tiers, hours and purchases."""

from collections.abc import Sequence
from math import floor, inf
from typing import NamedTuple

from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import Network, Starts
from planner.model.network.tiers import Band, Numbers


class Offer(NamedTuple):
    """The next units that a source can give."""

    price: float
    units: float
    """How many can be had at about that price."""
    legs: Sequence[int] = ()
    """The legs that they are made on. A purchase has none."""


NO_OFFER = Offer(inf, 0)


class Sourcing:
    """One period's sources for items that all have routes. Taking an offer changes `starts` and `load` in place."""

    def __init__(self, network: Network, starts: Starts, load: Numbers, period: int) -> None:
        self.network = network
        self.starts = starts
        self.load = load
        self.period = period
        self.shifts = [network.hours.at(line, period) for line in range(len(network.lines))]

    def to_make(self, item: int) -> Offer:
        """The next units of its own production, on the cheapest line of each step."""
        price, units, _ = next_in(self.network.own.at(item, self.period), self.starts.made[item, self.period])
        legs = []
        for step in self.network.steps[item]:
            hours_price, room, leg = min((*self._next_hours(leg), leg) for leg in step)
            price += hours_price
            units = min(units, room)
            legs.append(leg)
        return Offer(price, units, legs)

    def to_buy(self, item: int) -> Offer:
        return next_in(self.network.bought.at(item, self.period), self.starts.bought[item, self.period])

    def take(self, item: int, offer: Offer, wanted: float) -> float:
        """Start as many of the wanted units as the offer has, and return that number."""
        units = min(wanted, offer.units)
        source = self.starts.made if offer.legs else self.starts.bought
        source[item, self.period] += units
        for number in offer.legs:
            leg = self.network.legs[number]
            self.starts.units[number, self.period] += units
            self.load[leg.line, self.period] += units * leg.hours
        return units

    def fill(self, item: int, wanted: float, dearest: float = inf) -> float:
        """Take the cheapest sources, up to a price. Returns how many units were found."""
        lacking = wanted
        while lacking:
            offer = min(self.to_make(item), self.to_buy(item), key=lambda offer: offer.price)
            if offer.price == inf or offer.price > dearest:
                break
            lacking -= self.take(item, offer, lacking)
        return wanted - lacking

    def force(self, item: int, units: float) -> None:
        """Make the units whatever the limits, on each step's first line."""
        first_legs = [step[0] for step in self.network.steps[item]]
        self.take(item, Offer(0, units, first_legs), units)

    def _next_hours(self, number: int) -> tuple[float, float]:
        """The price of one more unit's hours, which may span two shifts, and how many units are like it."""
        _, line, hours, _ = self.network.legs[number]
        taken = float(self.load[line, self.period])
        lacking = hours
        price = 0.0
        for width, hourly, _ in self.shifts[line]:
            room = max(0.0, width - taken)
            taken = max(0.0, taken - width)
            if room + HOURS_TOLERANCE / 2 >= lacking:
                spans_shifts = lacking < hours
                alike = inf if room == inf else max(1, floor(room / hours))
                return price + lacking * hourly, 1 if spans_shifts else alike
            price += room * hourly
            lacking -= room
        return inf, 0


def next_in(bands: Sequence[Band], taken: float) -> Offer:
    """The next units of a curve, once so many have been taken."""
    for width, first_price, slope in bands:
        if taken < width:
            price = first_price + slope * taken
            # Along a slope, go on while the price stays within a hundredth.
            alike = max(1, floor(price / 100 / slope)) if slope else inf
            return Offer(price, min(width - taken, alike))
        taken -= width
    return NO_OFFER
