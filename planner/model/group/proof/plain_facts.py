"""A group without lots or parts in plain values, for checking its horizon. Periods count from 0, the one decided."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf
from typing import NamedTuple, TypeVar

from planner.model.group.proof.tiers import Tiers, marginal

_Entry = TypeVar("_Entry")


class Sources(NamedTuple):
    """An item's sources in one period."""

    own: Tiers
    bought: Tiers
    shortage: float
    """Infinite if going without has no price."""


@dataclass
class Item:
    """One item of the group. In every list of costs, the last entry holds for ever."""

    sources: Sequence[Sources]
    holding: Sequence[Tiers]
    route: Sequence[Mapping[str, float]]
    forecasts: Sequence[int | None]
    least: Sequence[int]
    """What a missing forecast is taken for."""
    ceilings: Sequence[int | None]
    max_demand: int | None
    receipts: Sequence[int]
    stock: int
    stock_is_certain: bool
    floor: int
    lead: int
    backlog: float | None
    fixed: tuple[int, Mapping[str, int]] | None
    """A person's quantity for the first period, with its units by line."""

    def demand(self, count: int, at_ceilings: bool = False) -> list[float]:
        """The forecasts, with those that are missing at their least or at their ceilings."""
        ceiling = inf if self.max_demand is None else self.max_demand
        demand = [ceiling if at_ceilings else 0] * count
        for given in (self.ceilings if at_ceilings else self.least, self.forecasts):
            for period, units in enumerate(given[:count]):
                if units is not None:
                    demand[period] = units
        return demand

    def net(self, periods: int, at_ceilings: bool = False) -> tuple[float, list[float]]:
        """The stock that the first start meets, and from then on demand less receipts. A fixed start is a receipt."""
        net = self.demand(periods + self.lead, at_ceilings)
        stock = float(self.stock)
        for period, units in enumerate(self.receipts[: len(net)]):
            net[period] -= units
        if self.fixed:
            net[self.lead] -= self.fixed[0]
        for period in range(self.lead + bool(self.fixed)):
            stock = stock - net[period] if self.backlog else max(0, stock - net[period])
            net[period] = 0
        return stock, net[self.lead :]

    def supplied(self, periods: int, at_ceilings: bool = False) -> list[float]:
        """The least that must have been supplied by the end of each period, to stay on the floor."""
        stock, net = self.net(periods, at_ceilings)
        lacking = [drawn + self.floor - stock for drawn in accumulate(net)]
        return list(accumulate([0 if self.fixed else max(0, lacking[0]), *lacking[1:]], max))

    def needs(self, periods: int, at_ceilings: bool = False) -> list[float]:
        """What each period adds to the least that must have been supplied."""
        return [total - before for before, total in pairwise([0, *self.supplied(periods, at_ceilings)])]


@dataclass
class PlainFacts:
    """The whole group."""

    items: Mapping[str, Item]
    lines: Mapping[str, Sequence[Tiers]]
    discount: float
    window: int
    for_ever: bool
    """Whether the last costs really hold for ever."""


def at(entries: Sequence[_Entry], period: int) -> _Entry:
    return entries[min(period, len(entries) - 1)]


def cheapest_hours(facts: PlainFacts, count: int | None = None) -> dict[str, float]:
    """Each line's cheapest hour in any period, or in the first so many."""
    return {
        name: min((shifts[0][1] for shifts in set(periods[:count]) if shifts), default=0)
        for name, periods in facts.lines.items()
    }


def route_price(item: Item, hourly: Mapping[str, float]) -> float:
    return sum(min(hours * hourly[line] for line, hours in step.items()) for step in item.route)


def holding_price(facts: PlainFacts, item: Item, period: int) -> float:
    """The least that carrying one more unit out of a start's period can cost."""
    return facts.discount**item.lead * marginal(at(item.holding, period + item.lead), item.floor + 1)


def least_prices(facts: PlainFacts, item: Item, hourly: Mapping[str, float], periods: int) -> list[float]:
    """For each period, in its own money: the least that a unit can cost, from then or earlier."""
    hours = route_price(item, hourly)
    fresh = {
        sources: min(marginal(sources.own, 1) + hours, marginal(sources.bought, 1), sources.shortage)
        for sources in set(item.sources[:periods])
    }
    holding = [holding_price(facts, item, period) for period in range(min(periods, len(item.holding)))]
    prices = []
    carried = inf
    for period in range(periods):
        prices.append(min(carried, fresh[at(item.sources, period)]))
        # A period without room may as well be free: the price only has to be no more than the true one.
        carried = (prices[-1] + (0 if at(holding, period) == inf else at(holding, period))) / facts.discount
    return prices
