"""A quick guess at what a change would cost, so that the linear program is solved only for those that may pay."""

from collections.abc import Mapping
from math import inf

import numpy as np

from planner.model.group.search.sequencing.pattern import Cell, Change, Lot
from planner.model.group.search.sequencing.sizing import Sizing
from planner.model.network.tiers import Numbers

_WORK_A_CHANGED_ITEM = 3.5e-5
_WORK_A_VALUE = 4.2e-5


class Estimates:
    """With hours at their shadow prices, each need takes the lot from which it is cheapest, parts included.

    That overlooks that prices move, so the guess is nearly always too low. Prices are discounted.
    """

    def __init__(self, sizing: Sizing) -> None:
        self.sizing = sizing
        self.instance = instance = sizing.instance
        self._own_price = instance.own.first_price * instance.start_discount
        self._purchase_price = instance.bought.first_price * instance.start_discount
        self._held_to_date = _to_date(instance.carrying_cost)
        self._late_to_date = _to_date(instance.discounted_lateness)
        never = instance.discounted_lateness.sum(axis=1, keepdims=True) - self._late_to_date
        self._without = np.where(instance.has_backlog[:, None], never, instance.discounted_shortage)
        lacking = np.maximum.accumulate(np.maximum(instance.floor - instance.idle, 0), axis=1)
        self._need = np.diff(lacking, prepend=0) * instance.within
        spare = instance.idle - instance.floor - instance.exploded.cumsum(axis=1)
        self._has_stock = (spare > 0) & instance.is_part[:, None]
        self._depth = {item: depth for depth, item in enumerate(instance.parts_first)}
        self._users: dict[int, set[int]] = {}
        """For each item, itself and all that it goes into."""
        for item in instance.parents_first:
            self._users[item] = {item}.union(*(self._users[parent] for parent, _ in instance.parents[item]))

        self._is_made = np.array([[lot.is_made for lot in lots] for lots in sizing.pattern.lots])
        self._is_bought = np.array([[lot.is_bought for lot in lots] for lots in sizing.pattern.lots])
        self._is_made[~instance.has_lots] = True
        self._is_bought[instance.least_lot <= 1] = True
        self.refresh({})

    def refresh(self, lots: Mapping[Cell, Lot]) -> None:
        """Take up the program's new prices, after the given lots have changed."""
        for cell, lot in lots.items():
            self._is_made[cell] = lot.is_made
            self._is_bought[cell] = lot.is_bought or self.instance.least_lot[cell[0]] <= 1
        self._hourly, self._unit_values = self.sizing.prices()
        self._sources: dict[int, tuple[Numbers, Numbers]] = {}
        self._values: dict[int, Numbers] = {}

    def of_lots(self, lots: Mapping[Cell, Lot]) -> float:
        """What the units would cost more."""
        items = sorted(set().union(*(self._users[item] for item, _ in lots)), key=self._depth.__getitem__)
        values: dict[int, Numbers] = {}
        more = 0.0
        for item in items:
            to_make, to_buy = (prices.copy() for prices in self._sources_of(item))
            for (changed, period), lot in lots.items():
                if changed == item:
                    to_make[period] = self._price_of(item, period, lot) if lot.is_made else inf
                    if self.instance.least_lot[item] > 1:
                        to_buy[period] = self._purchase_price[item, period] if lot.is_bought else inf
            values[item] = self._value(item, to_make, to_buy, values)
            more += float((values[item] - self._value_now(item)) @ self._need[item])
        self.sizing.budget.spend(_WORK_A_CHANGED_ITEM * len(items))
        return more

    def of_changeovers(self, change: Change) -> float:
        """What the setups and changeovers would cost more, with their hours."""
        hourly = self._hourly
        more = change.more_cost + sum(hourly.item(cell) * hours for cell, hours in change.more_hours.items())
        for (line, period), slot in change.slots.items():
            before = self.sizing.period_before(line, period)
            saved_ahead = max(0.0, hourly.item(line, period) - hourly.item(line, before))
            more -= saved_ahead * (slot.first_hours - self.sizing.pattern.lines[line].slots[period].first_hours)
        return float(more)

    def _price_of(self, item: int, period: int, lot: Lot) -> float:
        """Of a unit that is made, its parts aside."""
        legs = self.instance.legs
        price = self._own_price.item(item, period)
        for step in self.instance.steps[item]:
            price += min(legs[leg].hours * self._hourly.item(legs[leg].line, period) for leg in step if leg in lot.legs)
        return float(price)

    def _sources_of(self, item: int) -> tuple[Numbers, Numbers]:
        """By start, the prices of making and of buying, which are infinite where the pattern allows none."""
        if item not in self._sources:
            instance = self.instance
            to_make = np.where(self._is_made[item], self._own_price[item], inf)
            for step in instance.steps[item]:
                by_leg = np.array([instance.legs[leg].hours * self._hourly[instance.legs[leg].line] for leg in step])
                if len(step) > 1 and instance.has_lots[item]:
                    by_leg[[[leg not in lot.legs for lot in self.sizing.pattern.lots[item]] for leg in step]] = inf
                to_make += by_leg.min(axis=0)
            self._sources[item] = (to_make, np.where(self._is_bought[item], self._purchase_price[item], inf))
        return self._sources[item]

    def _value_now(self, item: int) -> Numbers:
        if item not in self._values:
            self.sizing.budget.spend(_WORK_A_VALUE)
            self._values[item] = self._value(item, *self._sources_of(item), {})
        return self._values[item]

    def _value(self, item: int, to_make: Numbers, to_buy: Numbers, changed: Mapping[int, Numbers]) -> Numbers:
        """By calendar period, the least price of a unit."""
        instance = self.instance
        for part, rate in instance.parts[item]:
            of_part = changed[part] if part in changed else self._value_now(part)
            to_make = to_make + rate * of_part[: instance.periods]
        arriving = np.full(instance.days, inf)
        np.minimum.at(arriving, instance.arrival[item], np.minimum(to_make, to_buy))
        if instance.is_part[item]:
            arriving = np.where(self._has_stock[item], np.minimum(arriving, self._unit_values[item]), arriving)
        held = self._held_to_date[item]
        value: Numbers = np.minimum(np.minimum.accumulate(arriving - held) + held, self._without[item])
        if instance.has_backlog[item] and not instance.is_part[item]:
            late = self._late_to_date[item]
            value = np.minimum(value, np.minimum.accumulate((arriving + late)[::-1])[::-1] - late)
        return value


def _to_date(prices: Numbers) -> Numbers:
    """The sum over all the earlier periods."""
    total: Numbers = prices.cumsum(axis=1) - prices
    return total
