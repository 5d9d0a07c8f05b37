"""A group as arrays over the periods in which units are started, with stock and receipts netted off."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from planner.model.costs import SCALE, Step
from planner.model.network.group import Group
from planner.model.network.lines import Hours
from planner.model.problem import Problem

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
_Curve = TypeVar("_Curve")


class Tiers(NamedTuple):
    """Arrays of tiers × items or lines × periods. An unlimited tier's width is infinite, an absent one's 0."""

    width: Floats
    price: Floats
    slope: Floats

    @property
    def start(self) -> Floats:
        return np.concatenate([np.zeros_like(self.width[:1]), self.width[:-1].cumsum(axis=0)])

    def cost(self, amount: Floats) -> Floats:
        used = np.clip(amount - self.start, 0, self.width)
        total: Floats = (used * (self.price + self.slope * (used - 1) / 2)).sum(axis=0)
        return total

    def at(self, row: int, offset: int) -> list[tuple[float, float, float]]:
        return [each for each in zip(*(part[:, row, offset].tolist() for part in self), strict=True) if each[0]]


class Leg(NamedTuple):
    """One line's part in an item's route."""

    item: int
    line: int
    hours: float


class Flows(NamedTuple):
    """A plan as arrays by item, or for `units` by leg."""

    made: Floats
    bought: Floats
    units: Floats


@dataclass
class Layout:
    periods: int
    factor: Floats
    need: Floats
    """Items × periods: what must be supplied by then, beyond what had to be before."""
    own: Tiers
    bought: Tiers
    shortage: Floats
    held: Tiers
    """For stock above the least that any plan holds."""
    forced_cost: float
    """Of holding that least stock."""
    hours: Tiers
    legs: list[Leg]
    steps: list[list[list[int]]]
    """For each item and step, the legs that can do it."""
    waits: Flags
    """For each item, whether it has a backlog."""
    owed: Tiers
    """For such an item, supply that falls behind its need."""

    @property
    def remaining(self) -> Floats:
        """The most that is worth supplying in or carrying into each period."""
        total: Floats = self.need[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.where(self.waits[:, None], total[:, :1], total)

    def balance(self, flows: Flows) -> tuple[Floats, Floats]:
        """The stock that a plan carries above the least, or below it with a backlog, and what it leaves unsupplied."""
        ahead = (flows.made + flows.bought - self.need).cumsum(axis=1)
        unsupplied = np.maximum.accumulate(np.maximum(-ahead, 0), axis=1) * ~self.waits[:, None]
        return ahead + unsupplied, np.diff(unsupplied, prepend=0)

    def load(self, units: Floats) -> Floats:
        """Hours by line, for units by leg."""
        used = np.zeros((self.hours.width.shape[1], *units.shape[1:]))
        for leg, own in zip(self.legs, units, strict=True):
            used[leg.line] += leg.hours * own
        return used

    def route_price(self, hourly: Floats) -> Floats:
        """What the hours of one unit of each item cost, by the cheapest way."""
        by_leg = [leg.hours * hourly[leg.line] for leg in self.legs]
        return np.array([sum(np.min([by_leg[n] for n in step], axis=0) for step in steps) for steps in self.steps])


def by_period(curves: Sequence[_Curve], count: int, describe: Callable[[_Curve], Any]) -> Floats:
    """Figures about each period's curve, with periods along the last axis."""
    curves = curves[:count]
    numbers = {curve: number for number, curve in enumerate(dict.fromkeys(curves))}
    table = np.moveaxis(np.array(list(map(describe, numbers)), np.float64), 0, -1)
    if len(numbers) == 1:
        return np.broadcast_to(table, (*table.shape[:-1], count))
    index = np.fromiter(map(numbers.__getitem__, curves), np.intp, len(curves))
    return table[..., np.pad(index, (0, count - len(index)), "edge")]


def later_holding(problem: Problem) -> Sequence[Any]:
    return problem.holding[problem.lead_time :] or problem.holding[-1:]


def demand_of(problem: Problem, periods: int, at_ceilings: bool) -> Floats:
    """Through the arrival of the last period's start. At ceilings, NaN marks a period that nothing bounds."""
    count = periods + problem.lead_time
    demand = np.full(count, np.nan if at_ceilings else 0.0)
    if at_ceilings and problem.max_demand is not None:
        demand[:] = problem.max_demand
    for given in (problem.ceilings if at_ceilings else problem.demand_min, problem.demand):
        figures = np.array(given[:count], np.float64)
        np.copyto(demand[: len(figures)], figures, where=~np.isnan(figures))
    return demand


def netted(problem: Problem, demand: Floats, fixed: int | None) -> tuple[Floats, Floats]:
    """Each period's need, and the least stock that any plan leaves at its end."""
    lead, stock, net = problem.lead_time, float(problem.stock), demand.copy()
    receipts = problem.receipts[: len(net)]
    net[: len(receipts)] -= receipts
    lowest = -inf if problem.backlog else 0.0
    for taken in net[:lead].tolist():
        stock = max(lowest, stock - taken)
    net = net[lead:]
    if fixed is not None:
        stock, net[0] = max(lowest, stock + fixed - net[0]), 0
    drawn = net.cumsum()
    lacking = np.maximum(drawn + problem.safety_stock - stock, 0)
    if fixed is not None:
        lacking[0] = 0
    supplied = np.maximum.accumulate(lacking)
    return np.diff(supplied, prepend=0), stock + supplied - drawn


def tiers_by_period(
    schedules: Sequence[Sequence[_Curve]], count: int, rows: Callable[[_Curve], list[tuple[float, ...]]]
) -> Tiers:
    found = {curve: rows(curve) for curves in schedules for curve in dict.fromkeys(curves[:count])}
    most = max([1, *map(len, found.values())])
    padded = {curve: own + [(0.0, 0.0, 0.0)] * (most - len(own)) for curve, own in found.items()}
    table = np.array([by_period(curves, count, padded.__getitem__) for curves in schedules])
    return Tiers(*np.ascontiguousarray(table.transpose(2, 1, 0, 3)))


def in_floats(steps: Sequence[Step]) -> list[tuple[float, ...]]:
    return [(step.width or inf, step.price / SCALE, step.slope / SCALE) for step in steps]


def shifts_in_floats(hours: Hours) -> list[tuple[float, ...]]:
    return [(float(width or inf), float(price), 0.0) for width, price, _ in hours.shifts]


def above(tiers: Tiers, taken: Floats) -> Tiers:
    used = np.clip(taken - tiers.start, 0, tiers.width)
    return Tiers(tiers.width - used, tiers.price + tiers.slope * used, tiers.slope)


def lay_out(group: Group, periods: int) -> Layout:
    """With missing demand at its least. Fixed starts that have their lines take those hours."""
    problems, places = list(group.items.values()), {name: n for n, name in enumerate(group.lines)}
    fixed = [group.fixed.get(code) for code in group.items]
    parts = [netted(p, demand_of(p, periods, False), f and f.quantity) for p, f in zip(problems, fixed, strict=True)]
    need, forced = map(np.array, zip(*parts, strict=True))
    factor = np.maximum(float(group.discount) ** np.arange(periods), 1e-300)
    production = [problem.production for problem in problems]
    own, bought = (
        tiers_by_period(production, periods, lambda c: in_floats(c.own)),
        tiers_by_period(production, periods, lambda c: in_floats(c.bought)),
    )
    shortage = np.array([by_period(own, periods, lambda c: (c.shortage or inf) / SCALE) for own in production])
    held = tiers_by_period(list(map(later_holding, problems)), periods, lambda curve: in_floats(curve.steps))
    weight = np.array([float(group.discount**problem.lead_time) for problem in problems])[:, None]
    held = Tiers(held.width, held.price * weight, held.slope * weight)
    legs: list[Leg] = []
    steps: list[list[list[int]]] = []
    taken = np.zeros((len(places), periods))
    for item, (route, start) in enumerate(zip(group.routes.values(), fixed, strict=True)):
        steps.append([])
        for step in route:
            steps[-1].append(list(range(len(legs), len(legs) + len(step))))
            legs += [Leg(item, places[line], float(hours)) for line, hours in step.items()]
            for line, units in (start.lines or {}).items() if start else ():
                taken[places[line], 0] += float(step.get(line, 0) * units)
        if start:
            own.width[:, item, 0], bought.width[:, item, 0], shortage[item, 0] = 0, 0, inf
    hours = above(tiers_by_period([line.periods for line in group.lines.values()], periods, shifts_in_floats), taken)
    forced_cost = float((held.cost(forced) * factor).sum())
    waits = np.array([bool(problem.backlog) for problem in problems])
    shortage[waits] = inf
    room, owed = above(held, forced), Tiers(*np.zeros((3, 1, *need.shape)))
    layout = Layout(periods, factor, need, own, bought, shortage, room, forced_cost, hours, legs, steps, waits, owed)
    if waits.any():
        layout.owed = _owed(layout, problems, held, forced, weight)
    return layout


def _owed(layout: Layout, problems: Sequence[Problem], held: Tiers, forced: Floats, weight: Floats) -> Tiers:
    """Supply that is put off first saves the rent of any stock above the floor, and then keeps customers waiting."""
    floor = np.array([problem.safety_stock for problem in problems], np.float64)[:, None]
    used = np.clip(forced - held.start, 0, held.width)
    spare, top = np.maximum(used - np.clip(floor - held.start, 0, held.width), 0), held.price + held.slope * (used - 1)
    over_limit = np.maximum(np.maximum(forced - floor, 0) - spare.sum(axis=0), 0)
    late = np.array([float(problem.backlog or 0) for problem in problems])[:, None] * weight + np.zeros_like(forced)
    width = np.concatenate([over_limit[None], spare[::-1], np.full((1, *forced.shape), inf)])
    price = np.concatenate([-np.where(used > 0, top, 0).max(axis=0)[None], -top[::-1], late[None]])
    # What is still owed at the end has yet to be made, at the dearest ordinary price.
    hourly = layout.hours.price.max(axis=(0, 2))[:, None]
    dearest = layout.own.price.max(axis=(0, 2)) + layout.route_price(hourly)[:, 0]
    price[-1, :, -1] += np.maximum(dearest, layout.bought.price.max(axis=(0, 2))) * float(problems[0].discount)
    nothing = np.zeros_like(late)[None]
    return Tiers(np.where(layout.waits[:, None], width, 0), price, np.concatenate([nothing, held.slope[::-1], nothing]))
