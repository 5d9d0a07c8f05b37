"""Decomposition by item: each in turn takes its best lots, given all the others and prices on hours and parts.

An item's lots come from a shortest path, as in Wagner and Whitin's recursion. The result may overload a line, so the
caller raises the penalty on such hours between rounds, and repairs the plan at the end.
"""

from math import inf
from random import Random
from typing import NamedTuple

import numpy as np

from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Indexes, Numbers, Tiers

# The most periods that one lot serves.
_LONGEST_LOT = 120


class _Options(NamedTuple):
    """Every lot that an item could start. Row t and column k is the one that serves the starts from t − k to t."""

    need: Numbers
    """For each start, the requirement in whole packs."""
    needed: Numbers
    cost: Numbers
    is_bought: Numbers
    legs: list[Indexes]
    """For each step, which of its legs each lot takes."""


class ItemByItem:
    """A plan that is improved one item at a time. The caller may set the three kinds of surcharge between rounds."""

    def __init__(self, instance: Instance, start: Starts, random: Random) -> None:
        self.instance = instance
        self.random = random
        self.starts = start.copy()
        self.forgone = np.zeros_like(start.made)
        self.load = evaluate(instance, start).load
        self.premium = np.zeros_like(self.load)
        """The surcharge on each hour."""
        self.overload_penalty = np.zeros_like(self.load)
        """The surcharge on each hour that a line does not have."""
        self.start_penalty = np.zeros_like(start.made)
        """The surcharge for starting a lot in each period."""

        periods = instance.periods
        lot_starts = np.arange(periods)[:, None] - np.arange(min(periods, _LONGEST_LOT))
        self._is_lot = lot_starts >= 0
        self._lot_start = np.maximum(lot_starts, 0)
        """The period in which each of the options is started."""
        self._held_to_date = np.pad(instance.carrying_cost.cumsum(axis=1), ((0, 0), (1, 0)))
        """The cost of holding a unit from the first calendar period until the beginning of each."""
        self._held_to_arrival = instance.at_arrival(self._held_to_date)
        self._shortage = instance.at_arrival(instance.discounted_shortage)
        self._own_price = instance.own.first_price * instance.start_discount
        self._purchase_price = instance.bought.first_price * instance.start_discount
        self._most_to_date = instance.least + self._most_ahead()
        self._part_prices = np.zeros_like(instance.demand)
        """What one more unit of each part would cost in each calendar period, discounted."""
        # With no lots yet to price the parts by, the first round charges a parent for half of its parts' setups.
        self._extra_setup = np.zeros(len(start.made)) if start.made.any() else _setups_below(instance) / 2
        self._price_parts()

    def round(self, budget: Budget) -> bool:
        """Plan every item again, parents first. Returns whether any lot has changed."""
        budget.spend(len(self.instance.codes) * (4e-4 + 1e-7 * self._lot_start.size))
        before = self.starts.made.copy()
        for level in self.instance.levels:
            for item in self.random.sample(level, len(level)):
                self._replan(item)
        self._extra_setup[:] = 0
        self._price_parts()
        return bool((before != self.starts.made).any())

    @property
    def is_overloaded(self) -> Numbers:
        """Lines × periods."""
        return self.load > self.instance.most_hours + 1e-7

    def _most_ahead(self) -> Numbers:
        """How much each item may start ahead of its need: its share of the parts to spare, until more can have come."""
        instance = self.instance
        ahead = np.full(instance.least.shape, inf)
        spare = instance.idle - instance.exploded.cumsum(axis=1) - instance.floor * ~instance.reachable
        usage = instance.exploded.sum(axis=1)
        for item in instance.parts_first:
            for part, rate in instance.parts[item]:
                share = rate * instance.least[item, -1] / usage[part] if usage[part] else 1
                its_spare = spare[part, : instance.periods].clip(0) * max(share, 1e-9)
                ahead[item] = np.minimum(ahead[item], its_spare / rate)
            if instance.is_part[item]:
                is_for_sale = np.logical_or.accumulate(instance.most_bought[item] == inf)
                started = np.append(0, np.where(is_for_sale, inf, instance.least[item] + ahead[item]))
                spare[item] += started[np.searchsorted(instance.arrival[item], np.arange(instance.days), "right")]
        return ahead

    def _price_parts(self) -> None:
        """A part costs what its last lot did, and the holding since."""
        instance = self.instance
        has_lot = (self.starts.made + self.starts.bought > 0) & instance.has_lots[:, None]
        for item in instance.parts_first:
            if not instance.is_part[item]:
                continue
            price = np.minimum(self._own_price[item] + self._price_of_parts(item), self._purchase_price[item])
            price = np.where(price < inf, price, instance.dearest[item] * instance.start_discount)
            lots = np.flatnonzero(has_lot[item]) if has_lot[item].any() else np.arange(instance.periods)
            arrived = np.searchsorted(instance.arrival[item, lots], np.arange(instance.days), "right")
            last_lot = lots[np.maximum(arrived - 1, 0)]
            holding_since = self._held_to_date[item, :-1] - self._held_to_arrival[item, last_lot]
            self._part_prices[item] = price[last_lot] + holding_since

    def _price_of_parts(self, item: int) -> Numbers:
        periods = self.instance.periods
        prices = (rate * self._part_prices[part, :periods] for part, rate in self.instance.parts[item])
        return sum(prices, np.zeros(periods))

    def _replan(self, item: int) -> None:
        instance = self.instance
        made, bought, units = self.starts
        self._count_hours(item, -1)
        made[item] = bought[item] = units[instance.legs_of(item)] = self.forgone[item] = 0

        options = self._options(item)
        loses_sales = not (instance.has_backlog[item] or instance.is_part[item])
        surplus = 0.0
        for start, last in _cheapest_path(options.cost, options.need * self._price_of_going_without(item)):
            if start is None:
                self.forgone[item, last] = options.need[last] if loses_sales else 0
                surplus -= options.need[last] - self.forgone[item, last]
                continue
            option = (last, last - start)
            lot = instance.lot_for(item, options.needed[option] - surplus)
            surplus += lot - options.needed[option]
            source = bought if options.is_bought[option] else made
            source[item, start] = lot
            for step, chosen in zip(instance.steps[item], options.legs, strict=True):
                units[step[chosen[option]], start] = made[item, start]
        self._count_hours(item, 1)

    def _price_of_going_without(self, item: int) -> Numbers | float:
        instance = self.instance
        if instance.has_backlog[item]:
            return float(instance.discounted_lateness[item].max() + instance.dearest[item])
        price: Numbers = self._shortage[item]
        # What parents use cannot be forgone here, only by them.
        return price + price.max() if instance.is_part[item] else price

    def _options(self, item: int) -> _Options:
        instance = self.instance
        start = self._lot_start
        pack = instance.multiple[item]
        required = instance.required(item, instance.usage(item, self.starts.made))
        required = np.ceil((required - SLIVER) / pack).clip(0) * pack
        need = np.diff(required, prepend=0)
        needed = required[:, None] - (required - need)[start]
        lots = np.maximum(needed, instance.least_lot[item]) * (needed > 0)

        making, legs = self._making_costs(item, lots, required)
        buying = np.full(lots.shape, inf)
        if instance.most_bought[item].any():
            buying = _tier_costs(instance.bought, item, start, lots) * instance.start_discount[start]
        # What a minimum lot has to spare is not bought again later.
        first_price = np.nan_to_num(np.minimum(self._own_price[item], self._purchase_price[item]), posinf=0)
        saved_later = (lots - needed) * first_price[start]
        cost = np.minimum(making, buying) + self._holding_costs(item, need, needed, lots) - saved_later
        cost = np.where(self._is_lot, np.where(needed > 0, cost, 0), inf)
        return _Options(need, needed, cost, buying < making, legs)

    def _holding_costs(self, item: int, need: Numbers, needed: Numbers, lots: Numbers) -> Numbers:
        """Infinite for a lot that does not fit in the store. What a lot has to spare is held for two more periods."""
        instance = self.instance
        start = self._lot_start
        held = self._held_to_arrival[item]
        to_date = (need * held).cumsum()
        costs: Numbers = to_date[:, None] - (to_date - need * held)[start] - needed * held[start]
        two_later = np.minimum(np.arange(instance.periods) + 2, instance.periods - 1)
        costs += (lots - needed) * (held[two_later, None] - held[start])
        room = (instance.storage_limit[item] - instance.floor[item])[instance.arrival[item]]
        return np.where(lots - need[start] > room[start], inf, costs) if room.min() < inf else costs

    def _making_costs(self, item: int, lots: Numbers, required: Numbers) -> tuple[Numbers, list[Indexes]]:
        """What it costs to make each lot, and which leg of each step it takes."""
        instance = self.instance
        start = self._lot_start
        costs = _tier_costs(instance.own, item, start, lots, beyond=2 * instance.dearest[item])
        costs += instance.setup[item, start] + self._extra_setup[item]
        legs = []
        for step in instance.steps[item]:
            by_leg = [self._hours_costs(leg, lots) for leg in step]
            costs += np.minimum.reduce(by_leg)
            legs.append(np.argmin(by_leg, axis=0) if len(step) > 1 else np.zeros_like(start))
        costs = costs * instance.start_discount[start] + self.start_penalty[item, start]
        if instance.parts[item]:
            costs += lots * self._price_of_parts(item)[start]
            # What is started past the item's share of the parts takes those of some other start.
            most = np.maximum(self._most_to_date[item], required)
            costs += np.maximum(required[:, None] - most[start], 0) * self._shortage[item, start]
        return np.where(instance.most_made[item, start] > 0, costs, inf), legs

    def _hours_costs(self, leg: int, lots: Numbers) -> Numbers:
        """What each lot's hours add to a line's costs and surcharges."""
        shifts = self.instance.hours
        start = self._lot_start
        _, line, hours, setup_hours = self.instance.legs[leg]
        taken = lots * float(hours) + float(setup_hours)
        load = self.load[line, start]
        costs: Numbers = taken * self.premium[line, start]
        if dearest := shifts.price[:, line].max():
            costs += _tier_costs(shifts, line, start, load + taken, dearest)
            costs -= _tier_costs(shifts, line, start, load, dearest)
        if self.instance.most_hours[line].min() < inf:
            most = self.instance.most_hours[line, start]
            costs += np.clip(taken - (most - load), 0, taken) * self.overload_penalty[line, start]
            costs = np.where(most > setup_hours, costs, inf)
        return costs

    def _count_hours(self, item: int, sign: int) -> None:
        for number in self.instance.legs_of(item):
            leg = self.instance.legs[number]
            units = self.starts.units[number]
            self.load[leg.line] += sign * (leg.hours * units + leg.setup_hours * (units > 0))


def _setups_below(instance: Instance) -> Numbers:
    """For each item, its share of the setup costs of all that goes into it."""
    below = np.zeros(len(instance.codes))
    for item in instance.parts_first:
        for part, _ in instance.parts[item]:
            below[item] += (instance.setup[part].max() + below[part]) / len(instance.parents[part])
    return below


def _tier_costs(tiers: Tiers, row: int, periods: Indexes, amounts: Numbers, beyond: float = inf) -> Numbers:
    """The cost of each amount in its period, with `beyond` as the price of what the tiers do not hold."""
    total = np.zeros(amounts.shape)
    for width, price, slope in zip(*(figures[:, row] for figures in tiers), strict=True):
        if width.any():
            filled = np.minimum(amounts, width[periods])
            total += filled * price[periods]
            if slope.any():
                total += filled * slope[periods] * (filled - 1) / 2
            amounts = amounts - filled
    return np.where(amounts > 0, inf, total) if beyond == inf else total + amounts * beyond


def _cheapest_path(lot_costs: Numbers, costs_without: Numbers) -> list[tuple[int | None, int]]:
    """Lots as their start and the last start that they serve, in order. A period that goes without has no start."""
    periods, longest = lot_costs.shape
    # The least cost of the first t periods is at `periods − t`. Running backwards, it lines up with a row of lots.
    least_cost = np.zeros(periods + longest)
    best_start: list[int | None] = []
    for last, (costs, cost_without) in enumerate(zip(lot_costs, costs_without.tolist(), strict=True)):
        place = periods - last
        totals = costs + least_cost[place : place + longest]
        length = int(totals.argmin())
        total_without = least_cost[place] + cost_without
        least_cost[place - 1] = min(totals[length], total_without)
        best_start.append(None if total_without <= totals[length] else last - length)

    path = []
    last = periods - 1
    while last >= 0:
        start = best_start[last]
        path.append((start, last))
        last = (last if start is None else start) - 1
    return path[::-1]
