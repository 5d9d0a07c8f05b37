"""The echelon bound, which counts lots. Hours and parts are priced, so that each item plans alone.

Each item supplies all the demand that is exploded onto it. Its Lagrangian multipliers are:

- the share of its holding cost that counts. It pays that on all that it starts ahead of need, and its parents are paid
  back for what they hold of it;
- the price at which it is let off a unit that a parent buys or goes without;
- 1 if its packs, minimum lot and tiers are kept, and 0 if only its setups and first prices are.

In a group with a backlog, a part may fall behind as far as its parents do, and each item has two more:

- the price that a part pays for each unit and period that it is behind. Its parents are paid that back;
- what it pays besides for each unit that it is behind in the last period.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.bounds.prices import (
    cheapest_hours,
    excess_hours,
    lines_profit,
    most_units,
    route_prices,
    shortened,
)
from planner.model.group.bounds.single_item import Alone, after_best_lot, best_lots, is_exact_for
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.lots.dynamic_program import extend
from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Flags, Numbers

# The columns of the multipliers.
_HOLDING_SHARE = 0
_RELIEF_PRICE = 1
_KEEPS_LOT_RULES = 2
_LATENESS_PRICE = 3
_FINAL_PRICE = 4

# The most states, in all items together, of the recursions that keep lot rules.
_MOST_STATES = 6_000_000
_MOST_STEPS = 200
# The step is halved after so many that gain nothing.
_PATIENCE = 4
_LEAST_STEP = 0.004
_MOST_LEVELS = 8
# It leaves room for storing a multiplier with fewer digits.
_NEARLY_ALL = 0.9999


class Relaxed(NamedTuple):
    """The optimum of the relaxation."""

    bound: float
    made: Numbers
    """Items × periods: what each item makes when it plans alone."""
    behind: Numbers
    """Items × periods: how much of its need is then waiting."""


class Goal(NamedTuple):
    """What the search for prices aims at."""

    best_cost: float
    enough: float
    """The bound that would bring the best plan within the gap."""
    unavoidable: float


class _Point(NamedTuple):
    bound: float
    hour_prices: Numbers
    multipliers: Numbers


class EchelonBound:
    """The relaxation for given multipliers, or for a first guess at good ones.

    Prices are discounted, and arrays are items × periods, unless they say otherwise.
    """

    def __init__(self, instance: Instance, multipliers: Numbers | None = None) -> None:
        self.instance = instance
        self.least_costs: Numbers | float = -inf
        """What is known besides of each item's cost, at these multipliers."""
        self._work = instance.periods * (4e-5 + 6e-9 * instance.size)
        self.most = most_units(instance)
        self.is_counted = _counted_days(instance)
        self.daily_holding = instance.carrying_cost * self.is_counted
        """Items × calendar periods."""
        self.serves_any = np.diff(instance.last_served, prepend=instance.arrival[:, :1] - 1) > 0
        self.holding = self._at_last_served(self.daily_holding) * self.serves_any
        over_floor = self._at_last_served(instance.idle - instance.exploded.cumsum(axis=1) - instance.floor)
        self.forced_holding = (self.holding * (over_floor + instance.least)).sum(axis=1)
        """For each item, the cost of what it holds even if nothing is started early."""
        self.leeway = np.minimum(over_floor + instance.least, instance.least) * instance.can_wait[:, None]
        """How far an item can be behind with no one waiting, since receipts have made up for it."""

        shortage = self._at_last_served(np.minimum.accumulate(instance.discounted_shortage, axis=1))
        self.multipliers = _first_guess(instance, self.daily_holding, shortage) if multipliers is None else multipliers
        relief = self.multipliers[:, _RELIEF_PRICE]
        parents, parts, rates = instance.bill_columns
        relief_of_parts = np.zeros(len(relief))
        np.add.at(relief_of_parts, parents, rates[:, 0] * relief[parts])
        self.credit = relief_of_parts[:, None] * instance.start_discount
        """What an item's parts pay it for each unit that it does not make."""
        let_off = np.where(instance.is_part, relief, inf)[:, None] * instance.discount[instance.last_served]
        self.without = np.minimum(shortage, let_off) - self.credit
        """The price of not supplying a unit."""
        self.outside = np.minimum(self.without, instance.bought.first_price * instance.start_discount - self.credit)
        """The price of not making a unit."""
        self._set_multipliers(self.multipliers)

    def at(self, hour_prices: Numbers, of_runs: Numbers | float = 0, *, with_lot_rules: bool = True) -> Relaxed:
        """The relaxation's optimum at the given prices of hours, if each setup also pays so much for its runs."""
        instance = self.instance
        unit_hours, setup_hours = route_prices(instance, hour_prices)
        price = (instance.own.first_price + unit_hours) * instance.start_discount
        setup = (instance.setup + setup_hours + of_runs) * instance.start_discount
        holding = self.echelon_holding
        alone = Alone(instance.need, price, setup, self.outside, holding, self.echelon_lateness, instance.can_wait)
        if (instance.has_backlog.any() and not self._prices_lateness) or not is_exact_for(alone):
            return Relaxed(-inf, np.zeros_like(price), np.zeros_like(price))
        costs, made, behind = best_lots(alone)
        if with_lot_rules:
            for item in np.flatnonzero(self.multipliers[:, _KEEPS_LOT_RULES]).tolist():
                costs[item] = max(costs[item], self._cost_with_lot_rules(item, unit_hours[item], setup[item]))
        bound = (
            float(np.maximum(costs, self.least_costs).sum())
            + self.constant
            - lines_profit(instance, hour_prices, self.most)
        )
        return Relaxed(bound, made, behind)

    def with_shares(self, items: Flags, share: float) -> Numbers:
        """The multipliers, but with so much of the first guess at some items' holding shares."""
        guess = EchelonBound(self.instance).multipliers[:, _HOLDING_SHARE]
        multipliers = self.multipliers.copy()
        multipliers[items, _HOLDING_SHARE] = share * guess[items]
        return shortened(multipliers, 6)

    def improve(self, hour_prices: Numbers, goal: Goal, budget: Budget) -> Numbers:
        """Take subgradient steps, keep the best multipliers, and return the prices of hours that go with them.

        Hours that are overloaded get dearer, and the others cheaper. A part is charged more for being ahead, or
        behind, if it is further so than its parents are; and else less.
        """
        instance = self.instance
        lowest = cheapest_hours(instance)
        highest = np.where(instance.hours.width == inf, instance.hours.price, inf).min(axis=0)
        hour_prices = np.clip(hour_prices, lowest, highest)
        best = _Point(-inf, hour_prices, self.multipliers)
        direction = np.zeros_like(hour_prices)
        parts_direction = np.zeros((2, len(self.multipliers)))
        step = 1.0
        stalled = 0
        for _ in range(_MOST_STEPS if instance.legs or instance.bill else 0):
            budget.spend(self._work)
            relaxed = self.at(hour_prices, with_lot_rules=False)
            stalled += 1
            if relaxed.bound > best.bound:
                best = _Point(relaxed.bound, hour_prices, self.multipliers)
                stalled = 0
            elif stalled > _PATIENCE or relaxed.bound == -inf:
                step /= 2
                stalled = 0
            if best.bound >= goal.enough or step < _LEAST_STEP or budget.is_spent():
                break
            if relaxed.bound == -inf:
                # Some parent gains by holding its parts.
                self._set_multipliers(best.multipliers if best.bound > -inf else self.multipliers)
                self._scale_multipliers(np.full_like(parts_direction, 1 - step))
                continue

            if instance.bill:
                parts_direction = (self._directions(relaxed) + parts_direction) / 2
                self._scale_multipliers(np.exp(0.5 * step**0.5 * parts_direction))
                self._limit_what_parents_are_paid()
            load = self.on_cheapest_lines(relaxed.made, hour_prices).load
            direction = excess_hours(instance, load, hour_prices) * instance.start_discount + 0.5 * direction
            direction[(hour_prices <= lowest) & (direction < 0)] = 0
            if direction.any():
                # Aiming at a cost that is far too high would throw the prices about.
                rise = min(
                    goal.best_cost - relaxed.bound,
                    max(0.1 * abs(goal.best_cost - goal.unavoidable), 1e-9),
                    0.3 * abs(best.bound - goal.unavoidable) + 1,
                )
                hour_prices = np.clip(hour_prices + step * rise * direction / (direction**2).sum(), lowest, highest)
            elif not instance.bill:
                break
        self._set_multipliers(shortened(best.multipliers, 6))
        return shortened(best.hour_prices, 6)

    def _at_last_served(self, by_calendar: Numbers) -> Numbers:
        return np.take_along_axis(by_calendar, self.instance.last_served, axis=1)

    @property
    def _prices_lateness(self) -> bool:
        """Multipliers from before the bound allowed for a backlog have no such prices."""
        return bool(self.multipliers.shape[1] > _LATENESS_PRICE)

    def _set_multipliers(self, multipliers: Numbers) -> None:
        """Only the holding shares and the prices of lateness may have changed."""
        instance = self.instance
        self.multipliers = multipliers
        shares = multipliers[:, _HOLDING_SHARE]
        self.echelon_holding = self._less_that_of_parts(self.daily_holding * shares[:, None])
        self.constant = float(self.forced_holding @ shares + instance.floor_cost.sum())
        self.daily_lateness = np.zeros_like(self.daily_holding)
        self.echelon_lateness = np.zeros_like(self.holding)
        if not self._prices_lateness:
            return
        is_last = np.arange(instance.days) == instance.periods - 1
        of_part = (multipliers[:, [_LATENESS_PRICE]] + is_last * multipliers[:, [_FINAL_PRICE]]) * instance.discount
        own = np.where(instance.has_backlog[:, None], instance.discounted_lateness, inf)
        lateness = np.minimum(np.where(instance.is_part[:, None], of_part, inf), own)
        self.daily_lateness = np.where(self.is_counted & instance.can_wait[:, None], lateness, 0)
        self.echelon_lateness = self._less_that_of_parts(self.daily_lateness)
        both = self.holding * shares[:, None] + self._at_last_served(self.daily_lateness) * self.serves_any
        owed_anyway = (instance.floor - instance.idle).clip(0) * (np.arange(instance.days) < instance.arrival[:, :1])
        waiting_anyway = (owed_anyway * instance.discounted_lateness)[instance.has_backlog].sum()
        self.constant += float(waiting_anyway - (both * self.leeway).sum())

    def _less_that_of_parts(self, daily_prices: Numbers) -> Numbers:
        """The echelon's prices by start: each item's own, less what it is paid back for its parts."""
        parents, parts, rates = self.instance.bill_columns
        prices: Numbers = self._at_last_served(daily_prices) * self.serves_any
        np.subtract.at(prices, parents, rates * daily_prices[parts, : self.instance.periods])
        return prices

    def _scale_multipliers(self, factors: Numbers) -> None:
        """The factors are for each part's holding share, and for its price of lateness."""
        factors = np.where(self.instance.is_part, factors, 1)
        scaled = self.multipliers.copy()
        scaled[:, _HOLDING_SHARE] = np.minimum(scaled[:, _HOLDING_SHARE] * factors[0], 1)
        if self._prices_lateness:
            scaled[:, _LATENESS_PRICE] *= factors[1]
        self._set_multipliers(scaled)

    def _limit_what_parents_are_paid(self) -> None:
        """Scale the parts' multipliers down where a parent would be paid back more than it pays itself."""
        parents, parts, _ = self.instance.bill_columns
        for _ in self.instance.levels[1:_MOST_LEVELS]:
            shares = self.multipliers[:, [_HOLDING_SHARE]]
            paid = np.array([self.holding * shares, self._at_last_served(self.daily_lateness) * self.serves_any])
            paid_back = paid - np.array([self.echelon_holding, self.echelon_lateness])
            is_limited = (paid > 0) & (paid_back > paid)
            is_limited[1, :, -1] = False
            if not is_limited.any():
                return
            affordable = np.divide(_NEARLY_ALL * paid, paid_back, out=np.ones_like(paid), where=is_limited).min(axis=2)
            factors = np.ones_like(affordable)
            np.minimum.at(factors.T, parts, affordable.T[parents])
            self._scale_multipliers(factors)

    def _directions(self, relaxed: Relaxed) -> Numbers:
        """For holding and for lateness, from −1 to 1: how much more each part pays than its parents are paid back."""
        instance = self.instance
        parents, parts, rates = instance.bill_columns
        ahead = (relaxed.made.cumsum(axis=1) - instance.least).clip(0)
        directions = []
        for units, daily_prices, paid_anyway in (
            (ahead, self.daily_holding, self.forced_holding),
            (relaxed.behind, self.is_counted * instance.discount, 0),
        ):
            in_parents = np.zeros_like(units)
            np.add.at(in_parents, parts, rates * units[parents])
            paid = paid_anyway + (self._at_last_served(daily_prices) * self.serves_any * units).sum(axis=1)
            paid_back = (daily_prices[:, : instance.periods] * in_parents).sum(axis=1)
            directions.append((paid - paid_back) / (np.abs(paid) + paid_back + 1e-12))
        return np.array(directions)

    def on_cheapest_lines(self, made: Numbers, hour_prices: Numbers) -> Trajectory:
        """What follows if the items make so much, each on the lines whose hours cost it least."""
        instance = self.instance
        items, lines, hours, _ = instance.leg_columns
        units = made[items]
        for steps in instance.steps:
            for step in steps:
                if len(step) > 1:
                    cheapest = np.argmin(hours[step] * hour_prices[lines[step]], axis=0)
                    units[step] *= cheapest == np.arange(len(step))[:, None]
        return evaluate(instance, Starts(made, np.zeros_like(made), units))

    def _cost_with_lot_rules(self, item: int, unit_hours: Numbers, setup: Numbers) -> float:
        """One item's least cost, by a recursion over all that it has supplied to date."""
        instance = self.instance
        step = int(_steps(instance)[item])
        required = np.floor(instance.least[item] + SLIVER)
        supplied = np.arange(0, required[-1] + instance.least_lot[item] + step, step)
        least_lot = int(instance.least_lot[item]) // step
        pack = int(instance.multiple[item]) // step
        shortfall_price = self.echelon_holding[item] + self.echelon_lateness[item]
        if instance.can_wait[item] and (shortfall_price < 0).any():
            return -inf
        cost_to_go = np.zeros(len(supplied))
        for period in reversed(range(instance.periods)):
            cost_to_go += self.echelon_holding[item, period] * (supplied - instance.least[item, period])
            behind = required[period] - supplied[supplied < required[period]]
            cost_to_go[: len(behind)] += shortfall_price[period] * behind if instance.can_wait[item] else inf
            if step == 1:
                extend(cost_to_go, len(cost_to_go), self.without[item, period], 1)

            discount = instance.discount[period]
            credit = self.credit[item, period]
            bought = [
                ((band.price * discount - credit) * step, float(band.width) / step)
                for band in instance.bought.at(item, period)
            ]
            own = [
                ((band.price + unit_hours[period]) * discount * step, float(band.width) / step)
                for band in instance.own.at(item, period)
            ]
            with_setup = sorted(own + bought) if own else []
            after_best_lot(cost_to_go, [(with_setup, setup[period]), (bought, 0)], least_lot, pack)
        return float(cost_to_go[0])


def _steps(instance: Instance) -> Numbers:
    """For each item, the units between two states. One that waits, and is no part, is supplied in whole packs only."""
    return np.where(instance.has_backlog & ~instance.is_part, instance.multiple, 1)


def _counted_days(instance: Instance) -> Flags:
    """The last calendar period that each start serves. A part's counts only while its parents start."""
    is_counted = np.zeros(instance.demand.shape, np.bool_)
    np.put_along_axis(is_counted, instance.last_served, True, axis=1)
    is_counted &= np.arange(instance.days) >= instance.arrival[:, :1]
    is_counted[instance.is_part, instance.periods :] = False
    return is_counted


def _first_guess(instance: Instance, daily_holding: Numbers, shortage: Numbers) -> Numbers:
    """Multipliers with which no parent gains by holding its parts, or by not making what it needs."""
    holding = (daily_holding / instance.discount).max(axis=1)
    outside = np.minimum(shortage / instance.start_discount, instance.bought.first_price).min(axis=1)
    full_cost = _full_costs(instance)
    share = np.ones(len(holding))
    relief_factor = np.full(len(holding), 1e3)
    for item in instance.parents_first:
        holding_of_parts = sum(rate * holding[part] for part, rate in instance.parts[item])
        affordable = share[item] * holding[item] * instance.discount[instance.arrival[item, 0]]
        for part, _ in instance.parts[item]:
            share[part] = min(share[part], affordable / (holding_of_parts or 1))
            relief_factor[part] = min(relief_factor[part], relief_factor[item], outside[item] / (full_cost[item] or 1))
    columns = [share, relief_factor * full_cost, _can_keep_lot_rules(instance)]
    if instance.has_backlog.any():
        columns += [_first_lateness_prices(instance), instance.dearest * float(instance.group.discount)]
    return shortened(np.column_stack(columns), 6)


def _first_lateness_prices(instance: Instance) -> Numbers:
    """Each parent shares its price of lateness equally with its parts."""
    prices: Numbers = np.where(instance.has_backlog, instance.lateness[:, 0], inf)
    for item in instance.parents_first:
        for part, rate in instance.parts[item]:
            prices[part] = min(prices[part], prices[item] / rate / (1 + len(instance.parts[item])))
    return np.nan_to_num(prices, posinf=0)


def _full_costs(instance: Instance) -> Numbers:
    """For each item, what a unit costs at most, with its parts and its share of a setup for a usual period's need."""
    usual_need = instance.need.sum(axis=1) / (instance.need > 0).sum(axis=1).clip(1)
    longest_wait = (instance.last_served - np.arange(instance.periods)).max(axis=1)
    costs = np.zeros(len(usual_need))
    for item in instance.parts_first:
        parts = instance.parts[item]
        value_added = instance.dearest[item] - sum(rate * instance.dearest[part] for part, rate in parts)
        value_added += instance.setup[item].max() / max(1, usual_need[item])
        of_parts = sum(rate * costs[part] for part, rate in parts)
        costs[item] = (value_added + of_parts) / instance.discount[longest_wait[item]]
    return costs


def _can_keep_lot_rules(instance: Instance) -> Numbers:
    """The items with lot rules or tiers that can bind, smallest first, as far as there is time for their recursions."""
    total = instance.least[:, -1]
    has_tiers = ((instance.own.width > 0) & (instance.own.width < total[:, None])).any(axis=(0, 2))
    # A period costs about as much as 3,000 states besides its own.
    states = ((total + instance.least_lot) / _steps(instance) + 3000) * instance.periods
    states = np.where((instance.least_lot > 1) | has_tiers, states, inf)
    order = np.argsort(states)
    keeps = np.zeros(len(states))
    keeps[order] = states[order].cumsum() <= _MOST_STATES
    return keeps
