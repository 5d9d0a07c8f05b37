"""Starts that the solver does not choose: those that a person has fixed, and firm orders. Each is given its lines."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from planner.model.costs import ProductionCost, in_period
from planner.model.group.sourcing import Sourcing
from planner.model.group.splitting import Splitting
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group, Start
from planner.model.network.lines import Step, hours_taken


class FixedStart(NamedTuple):
    start: Start
    made: int
    """The part of its quantity that is not bought."""


# By item and period.
FixedStarts = dict[str, dict[int, FixedStart]]
# Starts as they were ordered, by period and item.
_Orders = Mapping[tuple[int, str], Start]


def fixed_starts(group: Group, periods: int | None = None) -> FixedStarts:
    """The fixed starts and firm orders of the first periods, or of all, each with its lines."""
    orders = {
        (period, code): group.firm_starts.get(code, {}).get(period) or Start(units)
        for code, problem in group.items.items()
        for period, units in problem.firm.items()
        if periods is None or period < periods
    }
    orders |= {(0, code): start for code, start in group.fixed.items()}
    return _place_where_there_is_room(group, orders) if group.is_network else _place_at_least_cost(group, orders)


def placed(group: Group) -> Group:
    """The group with lines for every fixed start: those that are left, and then beyond their hours."""
    if group.is_network:
        fixed = fixed_starts(group, 1)
    elif any(made_in(start, group.routes[code]) is None for code, start in group.fixed.items()):
        fixed = _place_at_least_cost(group, {(0, code): start for code, start in group.fixed.items()})
    else:
        return group
    return group.replace(fixed={code: by_period[0].start for code, by_period in fixed.items()})


def made_in(start: Start, route: Sequence[Step]) -> int | None:
    """The units that are made, not bought; None unless the start's lines fit the route."""
    if start.lines is None or not route or start.lines.keys() - {line for step in route for line in step}:
        return None
    made, *other_totals = {sum(start.lines.get(line, 0) for line in step) for step in route}
    return None if other_totals or made > start.quantity else made


def tiers_of(curve: ProductionCost, made: int, bought: int) -> dict[str, int]:
    """Units by tier. A person may order more than the tiers hold: that part is "extra"."""
    tiers: dict[str, int] = {}
    for steps, units in ((curve.own, made), (curve.bought, bought)):
        widths = [(step.name, step.width) for step in steps]
        for name, width in [*widths, ("extra", None)]:
            if count := min(units, width or units):
                tiers[name] = tiers.get(name, 0) + count
                units -= count
    return tiers


def _place_at_least_cost(group: Group, orders: _Orders) -> FixedStarts:
    """Without lots or parts, an order takes the cheapest hours and tiers that are left."""
    fixed: FixedStarts = {}
    for (period, code), start in orders.items():
        made = made_in(start, group.routes[code])
        if made is not None:
            fixed.setdefault(code, {})[period] = FixedStart(start, made)
    without_lines = [(period, code) for period, code in orders if period not in fixed.get(code, ())]
    if not without_lines:
        return fixed

    network = build_network(group, 1 + max(period for period, _ in orders))
    starts = network.no_starts()
    for code, by_period in fixed.items():
        for period, (start, made) in by_period.items():
            network.put(starts, network.place[code], period, start, made)
    load = evaluate(network, starts).load
    for period, code in sorted(without_lines, key=lambda order: (order[0], network.place[order[1]])):
        item = network.place[code]
        quantity = orders[period, code].quantity
        sourcing = Sourcing(network, starts, load, period)
        sourcing.force(item, quantity - sourcing.fill(item, quantity))
        start = Start(quantity, network.units_by_line(starts, item, period))
        fixed.setdefault(code, {})[period] = FixedStart(start, int(starts.made[item, period]))
    return fixed


def _place_where_there_is_room(group: Group, orders: _Orders) -> FixedStarts:
    """With lots or parts, an order takes the lines that have most room. Those that name their lines go first."""
    fixed: FixedStarts = {}
    load = defaultdict[int, dict[str, Fraction]](dict)
    splitting = Splitting(group, orders)
    from_suppliers = {
        (period, code): splitting.orders(period, code, made_in(orders[period, code], group.routes[code]))
        for period, code in sorted(orders)
        if code in group.suppliers
    }
    for period, code in sorted(orders, key=lambda key: (orders[key].lines is None, key)):
        ordered = from_suppliers.get((period, code), {})
        total = orders[period, code].quantity
        start = orders[period, code]._replace(quantity=total - sum(ordered.values()))
        route = group.routes[code]
        curve = in_period(group.items[code].production, period)
        lines = start.lines
        made = made_in(start, route)
        if made is None and not route and start.tiers and (not ordered or ordered.items() <= start.tiers.items()):
            made = start.quantity - sum(start.tiers.get(step.name, 0) for step in curve.bought)
        if made is None:
            room = _room_by_line(group, code, period, start.quantity, load[period])
            made = _units_to_make(curve, start.quantity, route, room)
            lines = _spread_over_lines(made, route, room)
        start = Start(total, lines if route else {}, tiers_of(curve, made, start.quantity - made) | ordered)
        fixed.setdefault(code, {})[period] = FixedStart(start, made)
        for line, hours in hours_taken(route, group.setup_hours.get(code), start.lines).items():
            load[period][line] = load[period].get(line, 0) + hours
    return fixed


def _room_by_line(group: Group, code: str, period: int, quantity: int, load: Mapping[str, Fraction]) -> dict[str, int]:
    """How many units each line of the route has hours for. An unlimited line has room for the whole quantity."""
    setup_hours = group.setup_hours.get(code, {})
    room = {}
    for step in group.routes[code]:
        for line, hours in step.items():
            limit = in_period(group.lines[line].periods, period).limit
            if limit is None:
                room[line] = quantity
            else:
                room[line] = max(0, (limit - load.get(line, 0) - setup_hours.get(line, 0)) // hours)
    return room


def _units_to_make(curve: ProductionCost, quantity: int, route: Sequence[Step], room: Mapping[str, int]) -> int:
    """What finds no hours is bought as far as it can be, and the rest is made all the same."""
    room_by_step = [sum(room[line] for line in step) for step in route]
    for_sale = sum(step.width or quantity for step in curve.bought)
    return max(min([curve.made_of(quantity), *room_by_step]), quantity - for_sale)


def _spread_over_lines(made: int, route: Sequence[Step], room: Mapping[str, int]) -> dict[str, int]:
    """Each step fills its roomiest line first, which also takes what fits nowhere."""
    units: dict[str, int] = {}
    for step in route:
        lines = sorted(step, key=lambda line: -room[line])
        left = made
        for line in lines:
            units[line] = min(left, room[line])
            left -= units[line]
        units[lines[0]] += left
    return {line: count for line, count in units.items() if count}
