"""Whole units for a group without lots or parts, from the linear program's answer or from nothing.

Quantities are rounded down, and what is then lacking is found from the last period back: in spare hours, or as stock
that is made earlier. What finds neither is supplied when it is needed, from whatever is cheapest then.
"""

from math import inf

import numpy as np

from planner.model.group.bounds.linear import source_values
from planner.model.group.bounds.prices import cheapest_hours
from planner.model.group.instance import Instance
from planner.model.group.program.formulation import Answer
from planner.model.group.sourcing import NO_OFFER, Offer, Sourcing, next_in
from planner.model.network.evaluate import evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Numbers


def round_answer(instance: Instance, answer: Answer, values: Numbers, first: int = 0) -> Starts:
    """`values` are the discounted values of the units. The periods before `first` are whole already, and are kept."""
    starts = _rounded_down(instance, answer.starts, SLIVER)
    if not evaluate(instance, starts).is_feasible:
        # Taking a nearly whole quantity for a whole one has broken a limit.
        is_kept = np.arange(instance.periods) < first
        starts = _rounded_down(instance, answer.starts, np.where(is_kept, SLIVER, -SLIVER))
    lost = np.where(instance.has_backlog[:, None], 0, answer.forgone)
    ahead = (answer.starts.made + answer.starts.bought + lost).cumsum(axis=1) - instance.least
    ahead = np.where(instance.has_backlog[:, None], ahead, ahead.clip(0))
    return _Completion(instance, starts, np.floor(ahead + SLIVER), values, first).complete(np.floor(lost + SLIVER))


def plan_backwards(instance: Instance) -> Starts:
    """A plan by rule, with no solver: each need is made in its own period, or else as late as it can be."""
    fresh = source_values(instance, cheapest_hours(instance))
    held_to_date = instance.carrying_cost.cumsum(axis=1) - instance.carrying_cost
    values = np.minimum.accumulate(np.where(fresh > 0, fresh, inf) - held_to_date, axis=1) + held_to_date
    nothing = np.zeros_like(instance.need)
    return _Completion(instance, instance.no_starts(), nothing.copy(), values, 0).complete(nothing)


def _rounded_down(instance: Instance, starts: Starts, leeway: Numbers | float) -> Starts:
    """No more is made than every step has units for, and no step has more units than are made."""
    made, bought, units = (np.maximum(np.floor(quantities + leeway), 0) for quantities in starts)
    for item, steps in enumerate(instance.steps):
        made[item] = np.min([made[item], *(units[step].sum(axis=0) for step in steps)], axis=0)
        for step in steps:
            units[step] = np.diff(np.minimum(units[step].cumsum(axis=0), made[item]), axis=0, prepend=0)
    return Starts(made, bought, units)


class _Completion:
    """Adds to starts, in place, until they meet the requirement.

    `ahead` is items × periods: by how much the starts to date are meant to exceed the requirement to date. With a
    backlog it may be below zero.
    """

    def __init__(self, instance: Instance, starts: Starts, ahead: Numbers, values: Numbers, first: int) -> None:
        self.instance = instance
        self.starts = starts
        self.ahead = ahead
        self.values = instance.at_arrival(values)
        self.first = first
        self.load = evaluate(instance, starts).load
        shortage = instance.at_arrival(instance.discounted_shortage) / instance.start_discount
        self.shortage = np.where(instance.has_backlog[:, None], inf, shortage)
        unlimited_purchase = np.where(instance.bought.width == inf, instance.bought.price, inf).min(axis=0)
        self.outside_price = np.minimum(self.shortage, unlimited_purchase).clip(max=1e30)

    def complete(self, lost: Numbers) -> Starts:
        """`lost` is the requirement that is meant to go unsupplied."""
        self._make_from_the_last_period_back(self.instance.need - lost)
        self._supply_when_needed()
        for item in np.flatnonzero(self.instance.has_backlog).tolist():
            self._catch_up(item)
        return self.starts

    def _sourcing(self, period: int) -> Sourcing:
        return Sourcing(self.instance, self.starts, self.load, period)

    def _make_from_the_last_period_back(self, need: Numbers) -> None:
        instance = self.instance
        made, bought, _ = self.starts
        # The items for which an hour saves the most get the spare ones.
        saving_an_hour = (self.outside_price - instance.own.price[0]) / instance.usual_hours[:, None]
        order = np.argsort(-saving_an_hour, axis=0, kind="stable")
        for period in reversed(range(self.first, instance.periods)):
            ahead_before = self.ahead[:, period - 1] if period else 0
            lacking = need[:, period] + self.ahead[:, period] - ahead_before - made[:, period] - bought[:, period]
            items = [item for item in order[:, period].tolist() if lacking[item] > 0]
            if items:
                sourcing = self._sourcing(period)
                for item in items:
                    self._make_now_or_earlier(sourcing, item, float(lacking[item]))

    def _make_now_or_earlier(self, sourcing: Sourcing, item: int, wanted: float) -> None:
        period = sourcing.period
        while wanted:
            now = sourcing.to_make(item)
            earlier = self._from_stock(item, period) if period > self.first else NO_OFFER
            if min(now.price, earlier.price) > self.outside_price[item, period]:
                return
            if now.price <= earlier.price * (1 + 1e-9):
                wanted -= sourcing.take(item, now, wanted)
            else:
                units = min(wanted, earlier.units)
                self.ahead[item, period - 1] += units
                wanted -= units

    def _from_stock(self, item: int, period: int) -> Offer:
        """The offer of leaving units to the start before, and carrying them through the periods that it serves."""
        instance = self.instance
        before = period - 1
        supplied = instance.least[item, before] + self.ahead[item, before]
        price = self.values[item, before]
        units = inf
        for day in range(instance.arrival[item, before], instance.last_served[item, before] + 1):
            stock = instance.idle[item, day] + supplied
            if stock < instance.floor[item, day]:
                price -= instance.discounted_lateness[item, day]
                units = min(units, instance.floor[item, day] - stock)
            else:
                holding = next_in(instance.discounted_holding.at(item, day), stock)
                price += holding.price
                units = min(units, holding.units, instance.storage_limit[item, day] - stock)
        return Offer(price / instance.discount[period], units) if units >= 1 else NO_OFFER

    def _supply_when_needed(self) -> None:
        short = self.instance.by_start(evaluate(self.instance, self.starts).made_good)
        for item, period in np.argwhere(short).tolist():
            if period >= self.first:
                self._sourcing(period).fill(item, short[item, period], self.shortage[item, period])

    def _catch_up(self, item: int) -> None:
        """What is owed beyond the intended backlog is made up as soon as there are hours, or anything to buy."""
        really_ahead = (self.starts.made[item] + self.starts.bought[item]).cumsum() - self.instance.least[item]
        unintended = np.minimum(self.ahead[item], 0) - really_ahead
        made_up = 0.0
        for period in range(self.first, self.instance.periods):
            if unintended[period] > made_up:
                made_up += self._sourcing(period).fill(item, unintended[period] - made_up)
