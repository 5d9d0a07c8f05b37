"""The bounds that count suppliers: for a group, with each order as a tier; and for an item on its own, by recursion."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from math import gcd, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.model.group.proof.facts import SLIVER, Facts, Member
from planner.model.group.proof.tiers import Tiers, beyond

Numbers = NDArray[np.float64]
# Levels × steps. No solver claims a longer recursion.
_MOST_CELLS = 100_000_000


class _Way(NamedTuple):
    """Any quantity from the least to the most, in packs, at a fixed cost and a price. Both are discounted."""

    least: int
    most: float
    pack: int
    fixed: float
    price: float


# By the calendar period of arrival, the sources. Each gives one quantity, in any one of its ways.
_Arrivals = list[list[list[_Way]]]


def with_orders_as_tiers(facts: Facts) -> Facts | None:
    """A problem without suppliers that costs no more; None if there is none of that kind."""
    members = {code: _as_tiers(facts, item) if item.offers else item for code, item in facts.members.items()}
    relaxed = {code: item for code, item in members.items() if item}
    return replace(facts, members=relaxed) if len(relaxed) == len(members) else None


def _as_tiers(facts: Facts, item: Member) -> Member | None:
    """An order joins the start that arrives with it. Where nothing is made, ordering costs take the setup's place."""
    is_only_ordered = not (item.route or item.parts or any(item.own) or any(item.bought))
    if (item.least_lot > 1 and not is_only_ordered) or any(each.arrival not in item.arrival for each in item.offers):
        return None
    own = [list(tiers) for tiers in item.own]
    bought = [list(tiers) for tiers in item.bought]
    fixed_costs: list[list[float]] = [[] for _ in item.own]
    for offer in item.offers:
        start = item.arrival.index(offer.arrival)
        factor = facts.factor(offer.period) / facts.factor(start)
        tier = (offer.most, min(price for _, price in offer.prices) * factor, 0.0)
        if is_only_ordered and offer.order_cost:
            own[start].append(tier)
            fixed_costs[start].append(offer.order_cost * factor)
        else:
            bought[start].append(tier)
    own, bought = ([sorted(tiers, key=lambda tier: tier[1]) for tiers in side] for side in (own, bought))
    setup = [min(costs, default=0) for costs in fixed_costs] if is_only_ordered else item.setup
    return replace(item, own=own, bought=bought, setup=setup, least_lot=1, multiple=1, offers=())


def least_cost_alone(facts: Facts) -> float:
    """For a single item with suppliers and no line. Where the quantities are too large, its lot rules are left out."""
    item, *others = facts.members.values()
    if others or not item.offers or item.route:
        return -inf
    slopes = (slope for tiers in (*item.own, *item.bought) for _, _, slope in tiers)
    idle = accumulate((item.receipts[day] - item.demand[day] for day in range(item.end)), initial=item.stock)
    required = [floor - stock for floor, stock in zip(item.floor, list(idle)[1:], strict=False)]
    if any(slopes) or any(units % 1 for units in required):
        return -inf
    needs = sorted({0, *(int(units) for units in required if units > 0)})
    stores = [[tier for tier in beyond(item.holding[day], item.floor[day]) if tier[0]] for day in range(item.end)]
    is_linear = min(item.room[: item.end]) == inf and all(len(store) == 1 and not store[0][2] for store in stores)

    arrivals = _arrivals(facts, item, needs[-1])
    ways = [way for sources in arrivals for source in sources for way in source]
    is_concave = is_linear and all(way.least == 1 and way.most >= needs[-1] for way in ways)
    sizes = [size for way in ways for size in (way.least, way.most, way.pack) if size < inf]
    step = gcd(*needs, *map(int, sizes)) if is_linear else 1
    top = needs[-1] + max((way.least for way in ways), default=0)
    if not is_concave and top // step * sum(1 + len(sources) for sources in arrivals) <= _MOST_CELLS:
        return _least_cost(item, required, stores, arrivals, np.arange(0.0, top + step, step), step)
    # With concave costs, some best plan always brings its supply to just what a period needs.
    flat_stores = [[(inf, store[0][1], 0.0)] for store in stores]
    unlimited = replace(item, room=[inf] * item.end)
    concave = arrivals if is_concave else _without_lot_rules(facts, item)
    return _least_cost(unlimited, required, flat_stores, concave, np.array(needs, float), 0)


def _arrivals(facts: Facts, item: Member, all_demand: int) -> _Arrivals:
    arrivals: _Arrivals = [[] for _ in range(item.end)]
    for offer in item.offers:
        factor = facts.factor(offer.period)
        smallest, first_price = offer.prices[0]
        covers_all = max(smallest, -(-all_demand // offer.multiple) * offer.multiple)
        ways = [
            _Way(least, offer.most, offer.multiple, offer.order_cost * factor, price * factor)
            for least, price in offer.prices
            if least <= covers_all or least * price < covers_all * first_price
        ]
        arrivals[offer.arrival].append(ways)
    for period, day in enumerate(item.arrival):
        both = sorted([*item.own[period], *item.bought[period]], key=lambda tier: tier[1])
        ways = list(_ways_of_tiers(item, both, item.setup[period] * bool(item.own[period]), facts.factor(period)))
        if item.setup[period] and item.own[period]:
            ways += _ways_of_tiers(item, item.bought[period], 0, facts.factor(period))
        if ways:
            arrivals[day].append(ways)
    return arrivals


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


def _without_lot_rules(facts: Facts, item: Member) -> _Arrivals:
    sources = [(each.period, each.arrival, each.order_cost, each.prices[-1][1]) for each in item.offers]
    for period, day in enumerate(item.arrival):
        sources += [(period, day, item.setup[period], price) for _, price, _ in item.own[period][:1]]
        sources += [(period, day, 0, price) for _, price, _ in item.bought[period][:1]]
    arrivals: _Arrivals = [[] for _ in range(item.end)]
    for period, day, fixed, price in sources:
        arrivals[day].append([_Way(1, inf, 1, fixed * facts.factor(period), price * facts.factor(period))])
    return arrivals


def _least_cost(
    item: Member, required: Sequence[float], stores: Sequence[Tiers], arrivals: _Arrivals, levels: Numbers, step: int
) -> float:
    """Forwards, with the least cost of reaching each level of supply. With no step, the levels are uneven."""
    costs = np.where(levels == 0, 0, inf)
    for day in range(item.end):
        for source in arrivals[day]:
            costs = np.minimum.reduce([costs, *(_after(way, costs, levels, step) for way in source)])
        spare = levels - required[day]
        is_short = spare < 0
        if item.lateness:
            costs[is_short] -= spare[is_short] * item.lateness[day]
            costs[spare < (item.lowest[day] if item.lowest else -inf) - item.floor[day] - SLIVER] = inf
        elif is_short.any():
            made_good = (costs - spare * item.shortage[day])[is_short].min()
            costs[is_short] = inf
            costs[spare == 0] = np.minimum(costs[spare == 0], made_good)
        costs[spare + item.floor[day] > item.room[day] + SLIVER] = inf
        costs += item.holding_cost(day, item.floor[day])
        for width, price, slope in stores[day]:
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
