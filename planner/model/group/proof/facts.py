"""The problem that a group's plan was made for, and the plan, in plain values.

Sources are by the period of the start, and priced in its money. Stock is by the calendar, with discounted prices.
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from math import floor
from typing import NamedTuple

from planner.model.group.proof.tiers import Tiers, cost_of, marginal

# Sums of fractional usage may be off by this many units, and sums of hours by this many hours.
SLIVER = 1e-6
Row = Sequence[float]


class Offer(NamedTuple):
    """What one supplier takes an order for in one period."""

    name: str
    period: int
    arrival: int
    most: float
    multiple: int
    order_cost: float
    prices: Sequence[tuple[int, float]]
    """The smallest order that gets each price, from the smallest of all up. The price is for all its units."""

    def allows(self, units: int) -> bool:
        return self.prices[0][0] <= units <= self.most and not units % self.multiple

    def cost(self, units: int) -> float:
        return self.order_cost + units * [price for least, price in self.prices if least <= units][-1]


@dataclass
class Member:
    """One item of the group."""

    own: Sequence[Tiers]
    bought: Sequence[Tiers]
    setup: Row
    arrival: Sequence[int]
    end: int
    """How many calendar periods count."""
    route: Sequence[Mapping[str, tuple[float, float]]]
    """For each step and line, the hours of a unit and of a setup."""
    parts: Mapping[str, float]
    least_lot: int
    multiple: int
    stock: float
    demand: Row
    reserved: Row
    """What fixed starts use of it. That has been taken off the receipts."""
    receipts: Row
    floor: Row
    room: Row
    holding: Sequence[Tiers]
    shortage: Row
    lateness: Row | None
    """None unless it has a backlog."""
    most: float
    """More than any best plan has of it."""
    lowest: Row | None = None
    """In a second stage: the least that its stock may be, which is below zero while customers may wait."""
    must_supply: frozenset[int] = frozenset()
    """The calendar periods in which going without has no price, and an unlimited source arrives."""
    offers: Sequence[Offer] = ()
    step: int = 1
    """The units in which a recursion over its orders counts. Any gives a true bound, and 1 the best."""

    def holding_cost(self, day: int, stock: float) -> float:
        """Part of a unit pays that part of the next whole unit's price."""
        whole = floor(stock)
        cost = cost_of(self.holding[day], whole)
        return cost if stock == whole else cost + (stock - whole) * marginal(self.holding[day], whole + 1)

    @property
    def last_served(self) -> list[int]:
        """For each start, the last calendar period before the next one arrives."""
        return [day - 1 for day in (*self.arrival[1:], self.end)]

    @property
    def legs(self) -> Iterator[tuple[str, float, float]]:
        """Each line of its route, with the hours of a unit and of a setup."""
        return ((line, *hours) for step in self.route for line, hours in step.items())

    def hours_price(self, hourly: Mapping[str, Row], period: int) -> float:
        """The least that a unit's hours cost."""
        return sum(min(hours * hourly[line][period] for line, (hours, _) in step.items()) for step in self.route)

    def setup_hours_price(self, hourly: Mapping[str, Row], period: int) -> float:
        """The least that a setup's hours cost."""
        return sum(min(hours * hourly[line][period] for line, (_, hours) in step.items()) for step in self.route)


@dataclass
class Sequenced:
    """A line with changeovers."""

    changeovers: Mapping[str | None, Mapping[str, tuple[float, float]]]
    """From each of its items to each, the hours and the cost. None is a set-up for none of them."""
    opening: str | None
    fixed_runs: Sequence[Set[str]]
    """For each period, the items whose fixed starts take a place in the order."""
    excused_hours: Row
    """For each period, the hours of changeovers that fixed starts force beyond the line's own."""

    @property
    def codes(self) -> list[str]:
        return list(self.changeovers[None])


@dataclass
class Facts:
    """The whole group."""

    members: Mapping[str, Member]
    """Parents before their parts."""
    lines: Mapping[str, Sequence[Tiers]]
    discount: float
    periods: int
    unavoidable: float
    """The cost that no plan can influence."""
    sequenced: Mapping[str, Sequenced] = field(default_factory=dict)

    @property
    def parts(self) -> set[str]:
        return {part for member in self.members.values() for part in member.parts}

    def factor(self, period: int) -> float:
        """What a period's money is worth now."""
        return max(self.discount**period, 1e-300)

    def usage(self, made: Mapping[str, Row]) -> dict[str, list[float]]:
        """What parents use of each part in each period."""
        used = {part: [0.0] * self.periods for part in self.parts}
        for code, member in self.members.items():
            for part, rate in member.parts.items():
                used[part] = [total + rate * units for total, units in zip(used[part], made[code], strict=True)]
        return used


@dataclass
class Plan:
    """The starts by item, and the gap that is claimed for them, with the prices that are to prove it."""

    made: Mapping[str, Sequence[int]]
    bought: Mapping[str, Sequence[int]]
    units: Mapping[str, Mapping[str, Sequence[int]]]
    """By item and line."""
    hourly: Mapping[str, Row]
    values: Mapping[str, Row] | None = None
    """For the linear bound."""
    multipliers: Mapping[str, Row] | None = None
    """For the echelon bound."""
    gap: float = 1
    """A gap of 1 claims nothing."""
    sequences: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)
    """For a line with changeovers, each period's items in order."""
    run_prices: Mapping[str, Mapping[str, Row]] = field(default_factory=dict)
    """For the echelon bound, by such a line and item."""
    ordered: Mapping[str, Mapping[tuple[str, int], int]] = field(default_factory=dict)
    """By item, and then by supplier and period: the orders, without those of no units."""

    def orders(self, code: str, item: Member) -> list[tuple[Offer, int]]:
        """An item's orders, each with its terms. One that has none is left out."""
        ordered = self.ordered.get(code, {})
        return [(each, ordered[each.name, each.period]) for each in item.offers if (each.name, each.period) in ordered]


class Infeasible(Exception):
    """The plan breaks a limit; the message says which."""
