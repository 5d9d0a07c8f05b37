"""Starts that the search does not choose: those that a person has fixed, and those that already stand."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.costs import ProductionCost, in_period
from planner.model.costs import Step as TierStep
from planner.model.group.layout import Flows, Layout, lay_out
from planner.model.group.rounding import Shop
from planner.model.network.group import Group, Start
from planner.model.network.lines import Step, hours_taken


def made_in(start: Start, route: Sequence[Step]) -> int | None:
    """The units that are made, not bought; None unless the start's lines fit the route."""
    if start.lines is None or not route or start.lines.keys() - {line for step in route for line in step}:
        return None
    made, *others = {sum(start.lines.get(line, 0) for line in step) for step in route}
    return None if others or made > start.quantity else made


def placed(group: Group) -> Group:
    """The group with lines for every fixed start: the cheapest that are left, and then beyond their hours."""
    if group.is_network:
        return group.replace(fixed={code: own[0].start for code, own in sunk_starts(group, 1).items()})
    known = {code: start for code, start in group.fixed.items() if made_in(start, group.routes[code]) is not None}
    if len(known) == len(group.fixed):
        return group
    layout, names = lay_out(group.replace(fixed=known), 1), list(group.lines)
    flows = Flows(np.zeros_like(layout.need), np.zeros_like(layout.need), np.zeros((len(layout.legs), 1)))
    shop = Shop(layout, flows, layout.load(flows.units), 0)
    for item, code in enumerate(group.items):
        if code in group.fixed and code not in known:
            if extra := shop.fill(item, group.fixed[code].quantity, inf):
                shop.force(item, extra)
            units = {
                names[layout.legs[leg].line]: int(flows.units[leg, 0]) for step in layout.steps[item] for leg in step
            }
            known[code] = Start(group.fixed[code].quantity, {line: count for line, count in units.items() if count})
    return group.replace(fixed=known)


def flows_of_starts(group: Group, layout: Layout, starts: Mapping[str, Start]) -> Flows | None:
    """The first period of a plan, if every item that is not fixed has a start that fits its route and its tiers."""
    flows, names = (
        Flows(*(np.zeros((n, 1)) for n in (len(group.items), len(group.items), len(layout.legs)))),
        list(group.lines),
    )
    for item, (code, route) in enumerate(group.routes.items()):
        if code in group.fixed:
            continue
        if (start := starts.get(code)) is None or (made := made_in(start, route)) is None:
            return None
        flows.made[item], flows.bought[item] = made, start.quantity - made
        for leg in (leg for step in layout.steps[item] for leg in step):
            flows.units[leg] = (start.lines or {}).get(names[layout.legs[leg].line], 0)
    limits = ((flows.made, layout.own), (flows.bought, layout.bought))
    return flows if all((units[:, 0] <= tiers.width[:, :, 0].sum(axis=0)).all() for units, tiers in limits) else None


def tiers_of(curve: ProductionCost, made: int, bought: int) -> dict[str, int]:
    """Units by tier. A person may order more than the tiers hold: that part is "extra"."""
    tiers: dict[str, int] = {}
    for steps, units in ((curve.own, made), (curve.bought, bought)):
        for _, width, _, _, name in (*steps, TierStep(0, None, 0, 0, "extra")):
            if count := min(units, width or units):
                tiers[name], units = tiers.get(name, 0) + count, units - count
    return tiers


class Sunk(NamedTuple):
    start: Start
    made: int


def sunk_starts(group: Group, periods: int) -> dict[str, dict[int, Sunk]]:
    """In a group with lots or parts: the fixed starts and firm orders, by item and period, each with its lines."""
    given = {
        (offset, code): Start(units)
        for code, problem in group.items.items()
        for offset, units in problem.firm.items()
        if offset < periods
    } | {(0, code): start for code, start in group.fixed.items()}
    found: dict[str, dict[int, Sunk]] = {}
    taken = defaultdict[tuple[str, int], Fraction](Fraction)
    for (offset, code), start in sorted(given.items(), key=lambda each: (each[1].lines is None, each[0])):
        curve, route = in_period(group.items[code].production, offset), group.routes[code]
        setups, made = group.setup_hours.get(code, {}), made_in(start, route)
        if made is None and not route and start.tiers:
            made = start.quantity - sum(start.tiers.get(step.name, 0) for step in curve.bought)
        if made is None:
            made, lines = curve.made_of(start.quantity), dict[str, int]()
            room = {
                line: start.quantity
                if (limit := in_period(group.lines[line].periods, offset).limit) is None
                else max(0, (limit - taken[line, offset] - setups.get(line, 0)) // hours)
                for step in route
                for line, hours in step.items()
            }
            # What finds no hours is bought as far as it can be, and the rest is made all the same.
            for_sale = sum(step.width or start.quantity for step in curve.bought)
            made = max(min([made, *(sum(room[line] for line in step) for step in route)]), start.quantity - for_sale)
            for step in route:
                order, left = sorted(step, key=lambda line: -room[line]), made
                for line in order:
                    lines[line], left = min(left, room[line]), max(0, left - room[line])
                lines[order[0]] += left
            start = Start(start.quantity, {line: units for line, units in lines.items() if units})
        start = Start(start.quantity, start.lines if route else {}, tiers_of(curve, made, start.quantity - made))
        found.setdefault(code, {})[offset] = Sunk(start, made)
        for line, hours in hours_taken(route, setups, start.lines).items():
            taken[line, offset] += hours
    return found
