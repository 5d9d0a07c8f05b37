"""The bounds that count suppliers: for a group, with each order as a tier; and for an item on its own, by recursion."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from math import floor, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.group.proof.facts import SLIVER, Facts, Member, Offer, Row
from planner.model.group.proof.tiers import Tiers, beyond

Numbers = NDArray[np.float64]


class _Way(NamedTuple):
    """Any quantity from the least to the most, in packs, at a fixed cost and a price. Both are discounted."""

    least: int
    most: float
    pack: int
    fixed: float
    price: float


class _Day(NamedTuple):
    """One period's closing stock, which is measured by the supply to date."""

    required: float
    store: Tiers
    """The discounted prices of spare units."""
    room: float
    shortage: float
    lateness: float | None
    """None unless what is lacking waits."""
    most_owed: float = inf


# By the calendar period of arrival, the sources. Each gives one quantity, in any one of its ways.
_Arrivals = list[list[list[_Way]]]


def with_orders_as_tiers(facts: Facts) -> Facts | None:
    """A problem that costs no more, if there is one. An item that is only ordered keeps its offers as well."""
    members = {code: _as_tiers(facts, item) if item.offers else item for code, item in facts.members.items()}
    relaxed = {code: item for code, item in members.items() if item}
    return replace(facts, members=relaxed) if len(relaxed) == len(members) else None


def _as_tiers(facts: Facts, item: Member) -> Member | None:
    """An order is a purchase of the start that arrives with it, at its lowest price."""
    is_only_ordered = not (item.route or item.parts or any(item.own) or any(item.bought))
    if (item.least_lot > 1 and not is_only_ordered) or any(each.arrival not in item.arrival for each in item.offers):
        return None
    bought = [list(tiers) for tiers in item.bought]
    for offer in item.offers:
        start = item.arrival.index(offer.arrival)
        price = min(price for _, price in offer.prices) * facts.factor(offer.period) / facts.factor(start)
        bought[start] = sorted([*bought[start], (offer.most, price, 0.0)], key=lambda tier: tier[1])
    return replace(item, bought=bought, least_lot=1, multiple=1, offers=item.offers if is_only_ordered else ())


def least_cost_alone(facts: Facts) -> float:
    """For a single item with suppliers and no line."""
    item, *others = facts.members.values()
    if others or not item.offers or item.route:
        return -inf
    days = []
    stock = item.stock
    for day, least in enumerate(item.floor[: item.end]):
        stock += item.receipts[day] - item.demand[day]
        store = [tier for tier in beyond(item.holding[day], least) if tier[0]]
        lateness = item.lateness[day] if item.lateness else None
        most_owed = least - item.lowest[day] if item.lowest else inf
        days.append(_Day(least - stock, store, item.room[day] - least, item.shortage[day], lateness, most_owed))
    slopes = (slope for tiers in (*item.own, *item.bought) for _, _, slope in tiers)
    if any(slopes) or any(day.required % 1 for day in days):
        return -inf

    all_demand = max(0, *(int(day.required) for day in days))
    arrivals: _Arrivals = [[] for _ in days]
    for offer in item.offers:
        arrivals[offer.arrival].append(_ways_of_offer(facts, offer, all_demand))
    for period, day in enumerate(item.arrival):
        both = sorted([*item.own[period], *item.bought[period]], key=lambda tier: tier[1])
        curves = [(both, item.setup[period])] * bool(item.own[period]) + [(list(item.bought[period]), 0)]
        ways = [way for tiers, paid in curves for way in _ways_of_tiers(item, tiers, paid, facts.factor(period))]
        if useful := [way for way in ways if way.least <= max(item.least_lot, all_demand + item.multiple)]:
            arrivals[day].append(useful)
    for_floors = sum(item.holding_cost(day, item.floor[day]) for day in range(item.end))
    return for_floors + _bound(days, arrivals, item.step)


def least_cost_of_orders(
    facts: Facts, item: Member, least: Row, holding: Row, lateness: Row | None, without: Row
) -> float:
    """In the echelon bound, for an item that is only ordered. All its figures are by start."""
    required = [floor(units + SLIVER) for units in least]
    arrivals: _Arrivals = [[[_Way(1, inf, 1, 0, price)]] for price in without]
    for offer in item.offers:
        arrivals[item.arrival.index(offer.arrival)].append(_ways_of_offer(facts, offer, required[-1]))
    days = [
        _Day(units, [(inf, holding[start], 0)], inf, without[start], lateness[start] if lateness else None)
        for start, units in enumerate(required)
    ]
    not_held = sum(price * (units - whole) for price, units, whole in zip(holding, least, required, strict=True))
    return _bound(days, arrivals, item.step) - not_held


def _ways_of_offer(facts: Facts, offer: Offer, all_demand: int) -> list[_Way]:
    """A break is left out if a smaller order for all the demand costs no more."""
    factor = facts.factor(offer.period)
    smallest, first_price = offer.prices[0]
    covers_all = max(smallest, -(-all_demand // offer.multiple) * offer.multiple)
    return [
        _Way(least, offer.most, offer.multiple, offer.order_cost * factor, price * factor)
        for least, price in offer.prices
        if least <= covers_all or least * price < covers_all * first_price
    ]


def _ways_of_tiers(item: Member, tiers: Tiers, paid: float, factor: float) -> Iterator[_Way]:
    """One for the lots that end in each tier."""
    pack = item.multiple
    before = 0
    for width, price, _ in tiers:
        least = max(item.least_lot, -(-before // pack) * pack)
        most = inf if width == inf else (before + width) // pack * pack
        if least <= most:
            yield _Way(least, most, pack, (paid - before * price) * factor, price * factor)
        if width == inf:
            return
        before += int(width)
        paid += width * price


def _bound(days: Sequence[_Day], arrivals: _Arrivals, step: int) -> float:
    """The least cost; or with a step above 1, that of a problem in whole steps which costs no more."""
    needs = sorted({0, *(int(day.required) for day in days if day.required > 0)})
    ways = [way for sources in arrivals for source in sources for way in source]
    is_linear = all(day.room == inf and len(day.store) == 1 and not day.store[0][2] for day in days)
    if is_linear and all(way.least == 1 and way.most >= needs[-1] for way in ways):
        # With concave costs, some best plan always brings its supply to just what a period needs.
        return _least_cost(days, arrivals, np.array(needs, float), 0)
    levels = np.arange(0.0, needs[-1] + max((way.least for way in ways), default=0) + 2 * step, step)
    if step == 1:
        return _least_cost(days, arrivals, levels, step)

    # Rounding a plan's supply up or down at random keeps its mean cost, and the rules once they are rounded outwards.
    def widened(way: _Way) -> _Way:
        most = way.most if way.most == inf else way.most + -way.most % step
        return way._replace(least=way.least - way.least % step, most=most, pack=step if way.pack % step else way.pack)

    coarse_days = []
    coarse_arrivals = []
    for day, sources in zip(days, arrivals, strict=True):
        store = [(inf, day.store[0][1], 0.0)]
        required = day.required - day.required % step
        coarse_days.append(_Day(required, store, inf, day.shortage, day.lateness, day.most_owed + step))
        gone_without = [[_Way(step, inf, step, 0, day.shortage)]] * (day.lateness is None)
        coarse_arrivals.append([[widened(way) for way in source] for source in sources] + gone_without)
    not_held = sum(day.store[0][1] * (day.required % step) for day in days)
    return _least_cost(coarse_days, coarse_arrivals, levels, step) - not_held


def _least_cost(days: Sequence[_Day], arrivals: _Arrivals, levels: Numbers, step: int) -> float:
    """Forwards, with the least cost of reaching each level of supply. With no step, the levels are uneven."""
    costs = np.where(levels == 0, 0, inf)
    for day, sources in zip(days, arrivals, strict=True):
        for source in sources:
            costs = np.minimum.reduce([costs, *(_after(way, costs, levels, step) for way in source)])
        spare = levels - day.required
        is_short = spare < 0
        if day.lateness is not None:
            costs[is_short] -= spare[is_short] * day.lateness
            costs[-spare > day.most_owed + SLIVER] = inf
        elif is_short.any():
            made_good = (costs - spare * day.shortage)[is_short].min()
            costs[is_short] = inf
            costs[spare == 0] = np.minimum(costs[spare == 0], made_good)
        costs[spare > day.room + SLIVER] = inf
        for width, price, slope in day.store:
            held = spare.clip(0, width)
            costs += held * (price + slope * (held - 1) / 2)
            spare = spare - held
    return float(costs.min())


def _after(way: _Way, costs: Numbers, levels: Numbers, step: int) -> Numbers:
    """The least cost of reaching each level by one lot."""
    reached = np.full(len(costs), inf)
    if not step:
        reached[1:] = np.minimum.accumulate(costs - way.price * levels)[:-1] + way.price * levels[1:] + way.fixed
        return reached
    first = way.least // step
    reached[first:] = costs[: max(0, len(costs) - first)] + way.fixed + way.price * way.least
    packs_left = int((min(way.most, levels[-1]) - way.least) // way.pack)
    packs = 1
    while packs_left > 0:
        packs = min(packs, packs_left)
        shift = packs * way.pack // step
        reached[shift:] = np.minimum(reached[shift:], reached[:-shift] + way.price * packs * way.pack)
        packs_left -= packs
        packs *= 2
    return reached


def is_settled_by(facts: Facts, days_known: int) -> bool:
    """Whether no demand after so many calendar periods can change the first orders of an item on its own.

    Without lots, backlog or a storage limit, that is so if a unit that is started now and kept until then costs no
    less than one from a later start that has no limit and arrives by then.
    """
    item, *others = facts.members.values()
    has_lots = item.least_lot > 1 or any(item.setup)
    has_lots |= any(each.order_cost or [least for least, _ in each.prices] != [1] for each in item.offers)
    if others or item.route or has_lots or item.lateness or min(item.room[: item.end]) < inf:
        return False
    sources = [(each.period, each.arrival, each.most, each.prices[0][1], 0.0) for each in item.offers]
    for period, day in enumerate(item.arrival):
        sources += [(period, day, *tier) for tier in (*item.own[period], *item.bought[period])]
    held = list(accumulate((tiers[0][1] for tiers in item.holding[: item.end]), initial=0.0))
    later = [
        (day, price * facts.factor(period) - held[day])
        for period, day, most, price, slope in sources
        if period and most == inf and not slope and day <= days_known
    ]
    return all(
        any(day >= arrival and cost <= price - held[arrival] + 1e-9 * price for day, cost in later)
        for period, arrival, _, price, _ in sources
        if not period
    )
