"""The second edition's cost and bound for a group without lots or parts.

Everything went by the period of the start, with stock and receipts netted off. Holding counted only from the first
arrival, and stock was measured from the least that any plan holds.
"""

from math import inf

import numpy as np

from planner.model.costs import SCALE
from planner.model.group.bounds.gap import Appraisal
from planner.model.group.bounds.prices import profit, route_prices
from planner.model.group.instance import build_instance
from planner.model.group.presolve.margins import Margins, demand_of, net_requirements
from planner.model.group.problem import GroupPlan
from planner.model.group.storing import hour_prices_of, starts_of
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group
from planner.model.network.network import Starts
from planner.model.network.tiers import Band, CurveTable, Numbers, Tiers


def appraise_plain(plain: Group, plan: GroupPlan) -> Appraisal:
    """The plan's cost, the bound that its prices prove, and the least price of the need."""
    layout = _Layout(plain, plan.periods)
    hour_prices = hour_prices_of(layout.instance, plan)
    values = layout.source_values(hour_prices)
    for item, code in enumerate(plain.items):
        for period, value in plan.items[code].values:
            values[item, int(period)] = value
    unavoidable = float((Margins(plain, plan.periods).least_price() * layout.need).sum())
    return Appraisal(layout.cost(starts_of(layout.instance, plan)), layout.bound(hour_prices, values), unavoidable)


class _Layout:
    """A plain group as arrays of items × periods. Its sources and hours are those of today's instance."""

    def __init__(self, plain: Group, periods: int) -> None:
        self.instance = instance = build_instance(plain, periods)
        self.alpha = float(plain.discount)
        problems = list(plain.items.values())
        requirements = [
            net_requirements(problem, demand_of(problem, periods, at_ceilings=False), plain.fixed.get(code))
            for code, problem in plain.items.items()
        ]
        self.need, forced = map(np.array, zip(*requirements, strict=True))
        self.waits = instance.has_backlog[:, None]

        production = CurveTable([problem.production for problem in problems], periods)
        self.shortage = np.where(self.waits, inf, production.figures(lambda curve: (curve.shortage or inf) / SCALE))
        self.shortage[[instance.place[code] for code in plain.fixed], 0] = inf

        from_arrival = [problem.holding[problem.lead_time :] or problem.holding[-1:] for problem in problems]
        holding = CurveTable(from_arrival, periods).tiers(
            lambda curve: [Band(step.width or inf, step.price / SCALE, step.slope / SCALE) for step in curve.steps]
        )
        lead_discount = np.array([float(plain.discount**problem.lead_time) for problem in problems])[:, None]
        holding = holding.times(lead_discount)
        self.forced_cost = float((holding.cost(forced) * instance.start_discount).sum())
        self.held = holding.above(forced)
        floor = np.array([problem.safety_stock for problem in problems], np.float64)[:, None]
        self.owed = self._owed(holding, forced, floor, lead_discount)

    def cost(self, starts: Starts) -> float:
        instance = self.instance
        ahead = (starts.made + starts.bought - self.need).cumsum(axis=1)
        lost_to_date = np.maximum.accumulate(np.maximum(-ahead, 0), axis=1) * ~self.waits
        carried = ahead + lost_to_date
        lost = np.diff(lost_to_date, prepend=0)
        items = instance.own.cost(starts.made) + instance.bought.cost(starts.bought) + self.held.cost(carried)
        items += self.owed.cost(-carried) + lost * np.where(lost > 0, self.shortage, 0)
        hours = instance.hours.cost(evaluate(instance, starts).load)
        return self.forced_cost + float((items.sum(axis=0) + hours.sum(axis=0)) @ instance.start_discount)

    def source_values(self, hour_prices: Numbers) -> Numbers:
        """The values that were not stored: the price of the cheapest source, in each period's own money."""
        instance = self.instance
        to_make = instance.own.first_price + route_prices(instance, hour_prices)[0]
        values: Numbers = np.minimum.reduce([to_make, instance.bought.first_price, self.shortage])
        return np.nan_to_num(values, posinf=0)

    def bound(self, hour_prices: Numbers, values: Numbers) -> float:
        instance = self.instance
        still_to_come = self.need[:, ::-1].cumsum(axis=1)[:, ::-1]
        most = np.where(self.waits, still_to_come[:, :1], still_to_come)
        appreciation = np.pad(values[:, 1:], ((0, 0), (0, 1))) * self.alpha - values
        items = values * self.need + np.minimum(self.shortage - values, 0) * most
        items -= profit(instance.own, values - route_prices(instance, hour_prices)[0], most)
        items -= profit(instance.bought, values, most)
        items -= profit(self.held, appreciation, most) + profit(self.owed, -appreciation, most)
        most_hours = evaluate(instance, Starts(most, most, most[instance.leg_columns[0]])).load
        hours = profit(instance.hours, hour_prices, most_hours)
        return self.forced_cost + float((items.sum(axis=0) - hours.sum(axis=0)) @ instance.start_discount)

    def _owed(self, holding: Tiers, forced: Numbers, floor: Numbers, lead_discount: Numbers) -> Tiers:
        """Supply that is put off first saves holding the stock above the floor, and then keeps customers waiting."""
        instance = self.instance
        filled = holding.filled(forced)
        above_floor = np.maximum(filled - holding.filled(floor), 0)
        last_price = holding.price + holding.slope * (filled - 1)
        over_limit = np.maximum(np.maximum(forced - floor, 0) - above_floor.sum(axis=0), 0)

        backlog = np.array([float(problem.backlog or 0) for problem in instance.group.items.values()])
        lateness = backlog[:, None] * lead_discount + np.zeros_like(forced)
        # What was still owed at the end had yet to be made, with the dearest hours of its cheapest route.
        dearest_hours = instance.hours.price.max(axis=(0, 2))[:, None] + np.zeros(instance.periods)
        to_make = instance.own.price.max(axis=(0, 2)) + route_prices(instance, dearest_hours)[0][:, 0]
        lateness[:, -1] += np.maximum(to_make, instance.bought.price.max(axis=(0, 2))) * self.alpha

        flat = np.zeros_like(forced)
        width = np.stack([over_limit, *above_floor[::-1], flat + inf])
        price = np.stack([-np.where(filled > 0, last_price, 0).max(axis=0), *-last_price[::-1], lateness])
        return Tiers(np.where(self.waits, width, 0), price, np.stack([flat, *holding.slope[::-1], flat]))
