"""An independent check of a decision, in exact fractions. It shares no code with the solver.

A quantity P is the least optimal one when the P-th unit is worth making with missing demand at zero,
and unit P + 1 is not. It is optimal for the infinite horizon when unit P + 1 is not worth making even
with every missing or later demand at its ceiling. docs/model.md gives the argument.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from math import ceil

# A tier: its width (None for unlimited), the price of its first unit, and its slope.
Tiers = Sequence[tuple[int | None, Fraction, Fraction]]
# A quantity beyond this has no bound, and nor has a backlog of this size.
_MOST_UNITS = 10**18


@dataclass(frozen=True)
class Facts:
    """What a decision was made from. Periods count from 0, the one decided."""

    production: Callable[[int], Tiers]
    """A period's tiers, with the shortage price, if any, as the last."""
    holding: Callable[[int], Tiers]
    capacity: int | None
    """The most that can really be made today."""
    discount: Fraction
    stock_range: tuple[int, int]
    """The least and the most opening stock. -10^18 stands for a backlog without bound."""
    safety_stock: int
    lead_time: int
    forecasts: Sequence[int | None]
    ceiling: Callable[[int], int | None]
    receipt: Callable[[int], int]
    sight: int
    """Demand from this period on has no bound."""
    orders: Sequence[int] = ()
    """The least that each missing demand can be."""
    cover: Fraction = Fraction(0)
    backlog: Fraction | None = None
    steady_from: int = 0
    """With a backlog: from this period on, costs and ceilings never change."""
    received_by: int = 0
    """With a backlog: from this period on, nothing is received."""
    multiple: int = 1
    """The pack. All that is said of a unit then holds for the pack that ends with it."""
    hard_limit: Callable[[int], int | None] = lambda period: None
    """With packs: the most that can really be had in a period."""
    buffers: Sequence[int] = ()
    """Floors by period. The last holds for ever."""
    at_least_stock: "Facts | None" = None
    """The facts for the upper bound, where named orders would wait longer with the least stock."""


@dataclass(frozen=True)
class Claim:
    """What a decision says of itself."""

    quantity: int
    quantity_max: int | None
    window: int
    window_was_cut: bool


def objections(facts: Facts, claim: Claim) -> list[str]:
    """Return every way in which the claim fails. An empty list is a proof."""
    quantity = claim.quantity
    most = claim.quantity_max
    pack = facts.multiple
    if quantity % pack or (most or 0) % pack:
        return [f"the quantity is not in packs of {pack}"]

    failures = []
    if quantity < 0 or (quantity > 0 and not _worth_making(facts, quantity, at_ceilings=False)):
        failures.append(f"unit {quantity} is not worth making, so the quantity is too high")
    if quantity >= 0 and _worth_making(facts, quantity + pack, at_ceilings=False):
        failures.append(f"unit {quantity + pack} is worth making, so the quantity is too low")
    upper = facts.at_least_stock or facts
    if most is None:
        if not _worth_making(upper, (_MOST_UNITS // pack + 1) * pack, at_ceilings=True):
            failures.append("the quantity has an upper bound, but none is given")
    elif most < quantity or _worth_making(upper, most + pack, at_ceilings=True):
        failures.append(f"missing or later demand could raise the quantity above {most}")
    elif most > quantity and not _worth_making(upper, most, at_ceilings=True):
        failures.append(f"no demand under the ceilings raises the quantity to {most}")
    # With a backlog, no window is safe, and none is claimed to be.
    if not claim.window_was_cut and facts.backlog is None and not _window_is_long_enough(facts, claim.window):
        failures.append(f"a window of {claim.window} periods is too short for these costs")
    return failures


def _unit_price(tiers: Tiers, unit: int) -> Fraction | None:
    """Return the price of a unit, counted from 1; None if the tiers do not hold so many."""
    for width, price, slope in tiers:
        if width is None or unit <= width:
            return price + slope * (unit - 1)
        unit -= width
    return None


def _units_within(tiers: Tiers, limit: Fraction) -> int | None:
    """Return how many units cost no more than the limit; None when they never run out."""
    units = 0
    for width, price, slope in tiers:
        if price <= limit:
            if width is None:
                return None
            units += min(width, (limit - price) // slope + 1) if slope else width
    return units


def cost_of(tiers: Tiers, units: int) -> Fraction | None:
    """Return what so many units cost; None if the tiers do not hold them."""
    total = Fraction(0)
    for width, price, slope in tiers:
        used = units if width is None else min(units, width)
        total += used * price + slope * used * (used - 1) / 2
        units -= used
    return None if units else total


def _mean_price(tiers: Tiers, unit: int, pack: int) -> Fraction | None:
    """Return the mean price of the units in the pack that ends with the given one."""
    if pack == 1:
        return _unit_price(tiers, unit)
    with_pack = cost_of(tiers, unit)
    if with_pack is None:
        return None
    return (with_pack - (cost_of(tiers, unit - pack) or 0)) / pack


def _in_packs(facts: Facts, start: int, limit: Fraction, units: int) -> int:
    """Return the units in the packs whose mean price is within the limit, given how many single units are."""
    pack = facts.multiple
    in_whole_packs = units // pack * pack
    # The next pack has units on both sides of the limit.
    with_next_pack = in_whole_packs + pack
    hard_limit = facts.hard_limit(start)
    if hard_limit is not None and with_next_pack > hard_limit:
        return in_whole_packs
    next_price = _mean_price(facts.production(start), with_next_pack, pack) or 0
    return with_next_pack if next_price <= limit else in_whole_packs


def _carried_one_period(facts: Facts, price: Fraction, period: int, stock: int, pack: int = 1) -> Fraction | None:
    """Return a unit's price after a period as the last of so much stock; None if the store has no room for it."""
    holding_cost = _mean_price(facts.holding(period), stock, pack)
    if holding_cost is None:
        return None
    return (price + facts.discount**facts.lead_time * holding_cost) / facts.discount


def demand_in(facts: Facts, period: int, at_ceilings: bool) -> int | None:
    """Return a period's forecast, or else the least or the most that its demand can be; None if nothing bounds it."""
    forecast = facts.forecasts[period] if period < len(facts.forecasts) else None
    if forecast is not None:
        return forecast
    ordered = facts.orders[period] if period < len(facts.orders) else 0
    if not at_ceilings:
        return ordered
    ceiling = facts.ceiling(period)
    if ceiling is None:
        return None
    # Out of sight no ceiling is trusted, except one of zero for an item with a backlog.
    if period >= facts.sight and (ceiling or facts.backlog is None):
        return None
    return max(ceiling, ordered)


def floor_in(facts: Facts, period: int, at_ceilings: bool) -> int | None:
    """Return the safety stock at the end of a period; None if it covers demand without bound."""
    covered = Fraction(0)
    for ahead in range(ceil(facts.cover)):
        demand = demand_in(facts, period + 1 + ahead, at_ceilings)
        if demand is None:
            return None
        covered += demand * min(Fraction(1), facts.cover - ahead)
    buffer = facts.buffers[min(period, len(facts.buffers) - 1)] if facts.buffers else 0
    return max(facts.safety_stock, ceil(covered), buffer)


def _opening_stock(facts: Facts, at_ceilings: bool) -> int:
    """The most demand goes with the least stock."""
    least, most = facts.stock_range
    return least if at_ceilings else most


def _worth_making(facts: Facts, unit: int, at_ceilings: bool) -> bool:
    """Whether some period needs the unit, even with every later unit in use that costs no more."""
    if facts.capacity is not None and unit > facts.capacity:
        return False
    if facts.backlog is not None:
        return _beats_being_late(facts, facts.backlog, unit, at_ceilings)
    stock = _opening_stock(facts, at_ceilings)
    for period in range(facts.lead_time):
        demand = demand_in(facts, period, at_ceilings)
        stock = 0 if demand is None else max(0, stock + facts.receipt(period) - demand)

    pack = facts.multiple
    price = _mean_price(facts.production(0), unit, pack)
    assert price is not None, "every period has an unlimited source"
    arriving = unit
    for period in count(facts.lead_time):
        demand = demand_in(facts, period, at_ceilings)
        floor = floor_in(facts, period, at_ceilings)
        if demand is None or floor is None:
            return True
        stock += arriving + facts.receipt(period) - demand
        if stock < floor + pack:
            return True
        if not at_ceilings and period + 1 >= max(len(facts.forecasts), len(facts.orders)):
            return False  # Nothing more is demanded.
        price = _carried_one_period(facts, price, period, stock, pack)
        if price is None:
            return False  # The store is full.
        start = period + 1 - facts.lead_time
        as_cheap = _units_within(facts.production(start), price)
        if as_cheap is None:
            return False  # An unlimited source matches it.
        arriving = as_cheap if pack == 1 else _in_packs(facts, start, price, as_cheap)
    raise AssertionError("unreachable")


def _beats_being_late(facts: Facts, backlog: Fraction, unit: int, at_ceilings: bool) -> bool:
    """The unit's price rises while it lies in stock, and falls while it keeps a customer from waiting."""
    alpha = facts.discount
    lead_time = facts.lead_time
    lateness = backlog * alpha**lead_time
    data_end = max(len(facts.forecasts), len(facts.orders), facts.received_by)
    steady_from = max(facts.steady_from + lead_time, data_end)
    demand_steady_from = steady_from if at_ceilings else data_end

    price = _unit_price(facts.production(0), unit)
    stock = _opening_stock(facts, at_ceilings)
    owes_without_bound = stock == -_MOST_UNITS
    arriving = 0
    for period in count():
        demand = demand_in(facts, period, at_ceilings)
        floor = floor_in(facts, period, at_ceilings) if period >= lead_time else 0
        owes_without_bound = owes_without_bound or demand is None or floor is None
        stock += (unit if period == lead_time else arriving) + facts.receipt(period) - (demand or 0)
        if period < lead_time:
            continue
        assert price is not None
        if price * (1 - alpha) >= lateness:
            return False  # The interest on it is more than the price of being late for ever.
        is_waited_for = owes_without_bound or stock <= (floor or 0)
        price = (price - lateness) / alpha if is_waited_for else _carried_one_period(facts, price, period, stock)
        as_cheap = None if price is None else _units_within(facts.production(period + 1 - lead_time), price)
        if price is None or as_cheap is None:
            return False
        arriving = as_cheap

        if is_waited_for:
            # Once all is steady, a price under every source is never matched. Nor is zero, since nothing is free.
            stays_waited_for = owes_without_bound or period >= facts.received_by
            if (period >= steady_from and not as_cheap) or (price <= 0 and stays_waited_for):
                return True
            continue
        later_demand = demand_in(facts, steady_from + 1, at_ceilings) if period >= demand_steady_from else None
        if later_demand is not None and as_cheap >= later_demand:
            # It stays in stock for ever, which only the lateness that it saved before can have paid for.
            if price >= 0:
                return False
            if period >= steady_from:
                carried = _carried_one_period(facts, price, period + 1, stock)
                return carried is not None and (carried < price or (carried == price and alpha == 1))
    raise AssertionError("unreachable")


def _window_is_long_enough(facts: Facts, window: int) -> bool:
    """Whether an unlimited source matches even today's cheapest unit by the period after the window."""
    price = _unit_price(facts.production(0), 1)
    assert price is not None, "every period has an unlimited source"
    for period in range(facts.lead_time, window - ceil(facts.cover)):
        price = _carried_one_period(facts, price, period, facts.safety_stock + 1)
        if price is None or _units_within(facts.production(period + 1 - facts.lead_time), price) is None:
            return True
    return False
