"""The marginal prices and net requirements of a plain group, as the horizon tests need them."""

from collections.abc import Sequence
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.costs import SCALE, HoldingCost, ProductionCost, Step
from planner.model.network.group import Group, Start
from planner.model.network.lines import Hours
from planner.model.network.tiers import CurveTable, Numbers
from planner.model.problem import Problem

# More than rounding can move a figure, and less than any difference that is meant.
CLOSE = 1e-12


class Links(NamedTuple):
    """What carrying stock from each period to the next says about the price of one line's hour."""

    gain: Numbers
    """The least by which it raises that price: g in docs/model.md."""
    undercut: Numbers
    """The price above which the stock might as well have been bought."""
    end: Numbers
    """The price at which every item has an unlimited source: v in docs/model.md."""


class Margins:
    """The prices of first and last units, as items or lines × periods. A source that is not there costs infinity.

    "Outside" means bought, or gone without.
    """

    def __init__(self, group: Group, periods: int) -> None:
        problems = list(group.items.values())
        self.alpha = float(group.discount)
        self.periods = periods
        self.discount = np.maximum(self.alpha ** np.arange(periods), 1e-300)

        production = CurveTable([problem.production for problem in problems], periods)
        self.first_own = production.figures(lambda curve: _first_price(curve.own))
        self.first_width = production.figures(_units_at_first_price)
        self.unlimited_own = production.figures(lambda curve: _unlimited_price(curve.own))
        shortage = production.figures(lambda curve: (curve.shortage or inf) / SCALE)
        self.first_outside = np.minimum(production.figures(lambda curve: _first_price(curve.bought)), shortage)
        self.unlimited_outside = np.minimum(production.figures(lambda curve: _unlimited_price(curve.bought)), shortage)
        self.holding = np.array([self._holding_above_floor(problem) for problem in problems])

        shifts = CurveTable([line.periods for line in group.lines.values()], periods)
        first_hourly = shifts.figures(lambda hours: float(hours.shifts[0][1]) if hours.shifts else inf)
        self.is_open = first_hourly < inf
        self.unlimited_hourly = shifts.figures(lambda hours: float(hours.shifts[-1][1]) if hours.limit is None else inf)
        self.cheapest_hour = np.nan_to_num(first_hourly.min(axis=1), posinf=0)
        """For each line, in any period."""
        self.cheap_hours = np.where(first_hourly == self.cheapest_hour[:, None], shifts.figures(_first_hours), 0)
        """How many hours there are at that price."""
        self.hours_a_unit = self._cheapest_routes(group)
        """Lines × items."""

    def own_price(self) -> Numbers:
        """The price of the first unit that is made, with the cheapest hours."""
        price: Numbers = self.first_own + (self.cheapest_hour @ self.hours_a_unit)[:, None]
        return price

    def least_price(self) -> Numbers:
        """The least that a unit for each period can cost, from then or earlier, discounted to the first."""
        # A period without room may as well be free: the price only has to be no more than the true one.
        holding = np.nan_to_num(self.holding, posinf=0) * self.discount
        held_to_date = holding.cumsum(axis=1) - holding
        fresh = np.minimum(self.own_price(), self.first_outside) * self.discount
        least: Numbers = np.minimum.accumulate(fresh - held_to_date, axis=1) + held_to_date
        return least

    def links(self) -> Links:
        """The links of a group that has one line."""
        hours = self.hours_a_unit[0][:, None]
        is_open = self.is_open[0]
        # While the line is closed, an item's own prices mean nothing, so those of an open period stand in.
        stand_in = np.maximum.accumulate(np.where(is_open, np.arange(self.periods), is_open.argmax()))
        first_now = self.first_own[:, stand_in][:, :-1]
        last_then = self.unlimited_own[:, stand_in][:, 1:]
        outside_now = self.first_outside[:, :-1]
        unlimited_then = np.minimum(self.unlimited_outside, self.unlimited_own + hours * self.unlimited_hourly[0])[
            :, 1:
        ]
        holding = self.holding[:, :-1]
        can_store = holding < inf

        with np.errstate(invalid="ignore"):
            gain = (first_now + holding - self.alpha * last_then) / hours
            is_worth_buying_ahead = outside_now + holding < self.alpha * unlimited_then * (1 - CLOSE)
            undercut = np.where(is_worth_buying_ahead, (outside_now - first_now) / hours, inf)
            end = np.where(can_store, (unlimited_then - last_then) / hours, -inf)
        # Nothing ties the worth of stock to that of an hour while the item cannot be made.
        gain = np.where((first_now < inf) & ~np.isnan(gain), gain, -inf)
        return Links(np.where(can_store, gain, inf).min(axis=0), undercut.min(axis=0), end.max(axis=0))

    def _holding_above_floor(self, problem: Problem) -> Numbers:
        """By the period of the start, and in its money."""
        from_arrival = problem.holding[problem.lead_time :] or problem.holding[-1:]
        prices = CurveTable([from_arrival], self.periods).figures(partial(_next_held, problem.safety_stock))
        discounted: Numbers = prices[0] * max(self.alpha**problem.lead_time, 1e-300)
        return discounted

    def _cheapest_routes(self, group: Group) -> Numbers:
        names = list(group.lines)
        numbers = {name: number for number, name in enumerate(names)}
        hours_a_unit = np.zeros((len(names), len(group.items)))
        for item, route in enumerate(group.routes.values()):
            for step in route:
                costs = [
                    (float(hours) * self.cheapest_hour[numbers[name]], numbers[name]) for name, hours in step.items()
                ]
                _, line = min(costs)
                hours_a_unit[line, item] = step[names[line]]
        return hours_a_unit


def _first_price(steps: Sequence[Step]) -> float:
    return steps[0].price / SCALE if steps else inf


def _unlimited_price(steps: Sequence[Step]) -> float:
    is_unlimited_and_flat = steps and steps[-1].width is None and not steps[-1].slope
    return steps[-1].price / SCALE if is_unlimited_and_flat else inf


def _units_at_first_price(curve: ProductionCost) -> float:
    if not curve.own:
        return 0
    first = curve.own[0]
    return 1 if first.slope else first.width or inf


def _next_held(stock: int, curve: HoldingCost) -> float:
    price = curve.marginal(stock + 1)
    return inf if price is None else price / SCALE


def _first_hours(hours: Hours) -> float:
    """How many hours there are at the period's first price."""
    return sum(float(width or inf) for width, price, _ in hours.shifts if price == hours.shifts[0][1])


def demand_of(problem: Problem, periods: int, at_ceilings: bool) -> Numbers:
    """The demand through the arrival of the last start. At ceilings, NaN marks a period that nothing bounds."""
    count = periods + problem.lead_time
    demand = np.full(count, np.nan if at_ceilings else 0.0)
    if at_ceilings and problem.max_demand is not None:
        demand[:] = problem.max_demand
    for given in (problem.ceilings if at_ceilings else problem.demand_min, problem.demand):
        figures = np.array(given[:count], np.float64)
        np.copyto(demand[: len(figures)], figures, where=~np.isnan(figures))
    return demand


def net_requirements(problem: Problem, demand: Numbers, fixed: Start | None) -> tuple[Numbers, Numbers]:
    """For each start: what it must supply, and the least stock that any plan leaves in its period of arrival."""
    net_demand = demand.copy()
    receipts = problem.receipts[: len(demand)]
    net_demand[: len(receipts)] -= receipts
    lowest = -inf if problem.backlog else 0.0
    stock = float(problem.stock)
    for units in net_demand[: problem.lead_time].tolist():
        stock = max(lowest, stock - units)
    net_demand = net_demand[problem.lead_time :]
    if fixed:
        stock = max(lowest, stock + fixed.quantity - net_demand[0])
        net_demand[0] = 0
    drawn = net_demand.cumsum()
    lacking = np.maximum(drawn + problem.safety_stock - stock, 0)
    if fixed:
        lacking[0] = 0
    supplied = np.maximum.accumulate(lacking)
    return np.diff(supplied, prepend=0), stock + supplied - drawn
