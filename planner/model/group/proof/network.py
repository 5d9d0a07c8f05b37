"""Whether the plan of a group with lots or parts is feasible, and as near to the best as it claims.

Sources are by the period of the start, and priced in its money. Stock is by the calendar, with discounted prices.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import floor, inf

from planner.model.group.proof.accounts import beyond, cost_of, profit_of, size_of
from planner.model.group.proof.facts import Tiers, marginal
from planner.model.group.proof.lots import alone_in_lots, alone_with_setups

_SLIVER, _SAME = 1e-6, 1e-8
_Row = Sequence[float]


@dataclass
class Member:
    own: Sequence[Tiers]
    bought: Sequence[Tiers]
    setup: _Row
    arrival: Sequence[int]
    end: int
    route: Sequence[Mapping[str, tuple[float, float]]]
    """For each step and line, the hours of a unit and of a setup."""
    parts: Mapping[str, float]
    least_lot: int
    multiple: int
    stock: float
    demand: _Row
    reserved: _Row
    """For the starts that a person has fixed."""
    receipts: _Row
    floor: _Row
    room: _Row
    holding: Sequence[Tiers]
    shortage: _Row
    lateness: _Row | None
    most: float
    """More than any best plan has of it."""
    lowest: _Row | None = None
    """In a second stage: the least that its stock may be, which is below zero while customers may wait."""

    def rent(self, day: int, stock: float) -> float:
        whole = floor(stock)
        return cost_of(self.holding[day], whole) + (stock - whole) * marginal(self.holding[day], whole + 1)

    @property
    def last_served(self) -> list[int]:
        return [day - 1 for day in (*self.arrival[1:], self.end)]


@dataclass
class Network:
    members: Mapping[str, Member]
    """Parents before their parts."""
    lines: Mapping[str, Sequence[Tiers]]
    discount: float
    periods: int
    unavoidable: float


@dataclass
class Plan:
    made: Mapping[str, Sequence[int]]
    bought: Mapping[str, Sequence[int]]
    units: Mapping[str, Mapping[str, Sequence[int]]]
    hourly: Mapping[str, _Row]
    values: Mapping[str, _Row] | None
    terms: Mapping[str, _Row] | None
    gap: float


def objections(network: Network, plan: Plan) -> Iterator[str]:
    if faults := [f"{code} {fault}" for code in network.members for fault in _faults(network, plan, code)]:
        yield from faults[:3]
        return
    alpha, used, cost = network.discount, usage(network, plan.made), 0.0
    load = {line: [0.0] * network.periods for line in network.lines}
    for code, item in network.members.items():
        for line, (hours, setup) in (leg for step in item.route for leg in step.items()):
            for period, units in enumerate(plan.units[code][line]):
                load[line][period] += units and hours * units + setup
        if (own := _cost(network, item, plan.made[code], plan.bought[code], used.get(code))) is None:
            yield f"{code} is over its storage limit, or is used before it is there"
            return
        cost += own
    for line, offered in network.lines.items():
        for period, (tiers, hours) in enumerate(zip(offered, load[line], strict=True)):
            if hours > size_of(tiers) + _SLIVER or not plan.hourly[line][period] >= 0:
                yield f"{line} is over its hours, or has no price, in period {period + 1}"
                return
            cost += alpha**period * cost_of(tiers, hours)
    if plan.gap < 1:
        bound = max(0.0, _echelons(network, plan) if plan.terms else _free_trade(network, plan) if plan.values else 0)
        if not cost - bound <= plan.gap * max(0, bound - network.unavoidable) + _SAME * cost:
            yield f"the plan costs {cost:,.2f} against a bound of {bound:,.2f}, which is more than its gap allows"


def _faults(network: Network, plan: Plan, code: str) -> Iterator[str]:
    item, lists = network.members[code], [plan.made[code], plan.bought[code], *plan.units[code].values()]
    if any(len(each) != network.periods or any(type(n) is not int or n < 0 for n in each) for each in lists):
        yield "does not have whole units for each period"
        return
    for period, (made, bought) in enumerate(zip(plan.made[code], plan.bought[code], strict=True)):
        if made > size_of(item.own[period]) or bought > size_of(item.bought[period]):
            yield f"is over its tiers in period {period + 1}"
        if (made + bought) % item.multiple or 0 < made + bought < item.least_lot:
            yield f"breaks a lot rule in period {period + 1}"
        if any(sum(plan.units[code][line][period] for line in step) != made for step in item.route):
            yield f"misses a step in period {period + 1}"


def usage(network: Network, made: Mapping[str, _Row]) -> dict[str, list[float]]:
    used: dict[str, list[float]] = {}
    for code, item in network.members.items():
        for part, rate in item.parts.items():
            before = used.get(part, [0.0] * network.periods)
            used[part] = [total + rate * units for total, units in zip(before, made[code], strict=True)]
    return used


def _cost(network: Network, item: Member, made: _Row, bought: _Row, used: _Row | None) -> float | None:
    cost, arriving = 0.0, list(item.receipts)
    for period, (own, outside) in enumerate(zip(made, bought, strict=True)):
        if own or outside:
            spent = (
                cost_of(item.own[period], own) + cost_of(item.bought[period], outside) + item.setup[period] * (own > 0)
            )
            cost += network.discount**period * spent
            arriving[item.arrival[period]] += own + outside
    real = counted = item.stock
    for day in range(item.end):
        taken, net = used[day] if used and day < len(used) else 0, arriving[day] - item.reserved[day]
        if taken > max(0, real + net) + 2 * _SLIVER:
            return None
        real, counted = max(0, real + net - taken - item.demand[day]), counted + net - taken - item.demand[day]
        if (lacking := item.floor[day] - counted) > _SLIVER:
            cost += lacking * (item.lateness or item.shortage)[day]
            counted += 0 if item.lateness else lacking
        if counted > item.room[day] + 2 * _SLIVER:
            return None
        cost += item.rent(day, max(counted, item.floor[day]))
    return cost


def _hours_price(item: Member, hourly: Mapping[str, _Row], period: int, of_a_setup: bool) -> float:
    return sum(min(hours[of_a_setup] * hourly[line][period] for line, hours in step.items()) for step in item.route)


def _lines_earn(network: Network, plan: Plan) -> float:
    most = dict.fromkeys(network.lines, 0.0)
    for item in network.members.values():
        for line, (hours, setup) in (leg for step in item.route for leg in step.items()):
            most[line] += hours * item.most + setup
    return sum(
        network.discount**period * profit_of(tiers, plan.hourly[line][period], most[line])
        for line, offered in network.lines.items()
        for period, tiers in enumerate(offered)
    )


def _free_trade(network: Network, plan: Plan) -> float:
    """With no lots, every source and store trades at the given value of each unit."""
    assert plan.values
    bound, parts = -_lines_earn(network, plan), {part for item in network.members.values() for part in item.parts}
    for code, item in network.members.items():
        values = [*plan.values[code][: item.end], 0.0]
        bound -= values[0] * item.stock
        for period, day in enumerate(item.arrival):
            factor = max(network.discount**period, 1e-300)
            inputs = sum(rate * plan.values[part][period] for part, rate in item.parts.items()) / factor
            inputs += _hours_price(item, plan.hourly, period, False)
            bound -= factor * profit_of(item.own[period], values[day] / factor - inputs, item.most)
            bound -= factor * profit_of(item.bought[period], values[day] / factor, item.most)
        for day in range(item.end):
            value, gain, least = values[day], values[day + 1] - values[day], item.floor[day]
            wanted, left, stores = item.demand[day] + item.reserved[day], item.room[day] - least, []
            for width, price, slope in beyond(item.holding[day], least):
                stores.append((min(width, left), price, slope))
                left = 0 if width == inf else max(0, left - width)
            bound += value * (wanted - item.receipts[day]) + item.rent(day, least) - gain * least
            bound -= profit_of(stores, gain, item.most)
            if item.lateness:
                under_floor = min(item.most, least - item.lowest[day]) if item.lowest else item.most
                bound -= max(0, -gain - item.lateness[day]) * under_floor
            else:
                bound -= max(0, value - item.shortage[day]) * (wanted + least if code in parts else item.most)
    return bound


def _echelons(network: Network, plan: Plan) -> float:
    """Each item plans alone for all that is exploded onto it, and pays rent on what it starts ahead of that."""
    assert plan.terms
    periods, terms, bound = network.periods, plan.terms, -_lines_earn(network, plan)
    parts, factors = (
        {part for item in network.members.values() for part in item.parts},
        [network.discount**n for n in range(periods)],
    )
    if any(item.lateness for item in network.members.values()) or any(not 0 <= own[0] <= 1 for own in terms.values()):
        return -inf
    rents: dict[str, list[float]] = {}
    for code, item in network.members.items():
        days = {day for day in item.last_served if day >= item.arrival[0] and (code not in parts or day < periods)}
        rents[code] = [
            terms[code][0] * marginal(item.holding[n], item.floor[n] + 1) * (n in days) for n in range(item.end)
        ]
    exploded = {code: [0.0] * item.end for code, item in network.members.items()}
    for code, item in network.members.items():
        flows = zip(item.receipts, item.demand, item.reserved, exploded[code], strict=False)
        over_floor = [
            item.stock + net - least
            for net, least in zip(accumulate(a - b - c - d for a, b, c, d in flows), item.floor, strict=False)
        ]
        lacking, served = list(accumulate((-over for over in over_floor), max, initial=0.0))[1:], item.last_served
        least, carry = [lacking[day] for day in served], [0.0] * periods
        bound += sum(item.rent(day, item.floor[day]) for day in range(item.end))
        for period, (day, before) in enumerate(zip(served, [item.arrival[0] - 1, *served], strict=False)):
            if day > before:
                carry[period] = rents[code][day]
                bound += rents[code][day] * (over_floor[day] + least[period])
            for part, rate in item.parts.items():
                carry[period] -= rate * rents[part][period]
                exploded[part][period] += rate * (least[period] - (least[period - 1] if period else 0))
        credit = [sum(rate * terms[part][1] for part, rate in item.parts.items()) * factor for factor in factors]
        missed, let_off = list(accumulate(item.shortage, min)), terms[code][1] if code in parts else inf
        in_units = [
            min(missed[day], let_off * max(network.discount**day, 1e-300)) - credit[n] for n, day in enumerate(served)
        ]
        own, bought, setups = [], [], []
        for period, factor in enumerate(factors):
            hours = _hours_price(item, plan.hourly, period, False)
            own.append([(width, (price + hours) * factor) for width, price, _ in item.own[period] if width])
            bought.append(
                [(width, price * factor - credit[period]) for width, price, _ in item.bought[period] if width]
            )
            setups.append((item.setup[period] + _hours_price(item, plan.hourly, period, True)) * factor)
        alone = alone_with_setups(least, carry, own, bought, setups, in_units)
        if terms[code][2] and alone > -inf:
            alone = max(
                alone, alone_in_lots(least, carry, own, bought, setups, in_units, item.least_lot, item.multiple)
            )
        bound += alone
    return bound
