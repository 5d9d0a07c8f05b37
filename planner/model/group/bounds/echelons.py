"""The echelon bound, which counts lots. Hours and parts are priced, so that each item plans alone.

Each item supplies all the demand that is exploded onto it. Its Lagrangian multipliers are three numbers:

- the share of its holding cost that counts. It pays that on all that it starts ahead of need, and its parents are paid
  back for what they hold of it;
- the price at which it is let off a unit that a parent buys or goes without;
- 1 if its packs, minimum lot and tiers are kept, and 0 if only its setups and first prices are.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.group.bounds.prices import cheapest_hours, lines_profit, most_units, route_prices, shortened
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.lots.dynamic_program import extend
from planner.model.network.evaluate import evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Numbers

# The columns of the multipliers.
_HOLDING_SHARE = 0
_RELIEF_PRICE = 1
_KEEPS_LOT_RULES = 2

# The most states, in all items together, of the recursions that keep lot rules.
_MOST_STATES = 6_000_000
_MOST_PRICE_STEPS = 150
_MOST_SHARE_STEPS = 40


class Relaxed(NamedTuple):
    """The optimum of the relaxation."""

    bound: float
    made: Numbers
    """Items × periods: what each item makes when it plans alone."""


class Goal(NamedTuple):
    """What the search for prices aims at."""

    best_cost: float
    enough: float
    """The bound that would bring the best plan within the gap."""
    unavoidable: float


class EchelonBound:
    """The relaxation for given multipliers, or for a first guess at good ones.

    Prices are discounted, and arrays are items × periods, unless they say otherwise.
    """

    def __init__(self, instance: Instance, multipliers: Numbers | None = None) -> None:
        self.instance = instance
        self._work = instance.periods * (4e-5 + 6e-9 * instance.size)
        self.most = most_units(instance)
        self.daily_holding = _counted_holding(instance)
        """Items × calendar periods."""
        serves_any = np.diff(instance.last_served, prepend=instance.arrival[:, :1] - 1) > 0
        self.holding = self._at_last_served(self.daily_holding) * serves_any
        over_floor = self._at_last_served(instance.idle - instance.exploded.cumsum(axis=1) - instance.floor)
        self.forced_holding = (self.holding * (over_floor + instance.least)).sum(axis=1)
        """For each item, the cost of what it holds even if nothing is started early."""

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
        self._set_shares(self.multipliers[:, _HOLDING_SHARE])

    def at(self, hour_prices: Numbers, *, with_lot_rules: bool = True) -> Relaxed:
        """The relaxation's optimum at the given prices of hours. It gives no bound where there is a backlog."""
        instance = self.instance
        unit_hours, setup_hours = route_prices(instance, hour_prices)
        price = (instance.own.first_price + unit_hours) * instance.start_discount
        setup = (instance.setup + setup_hours) * instance.start_discount
        held_to_the_end = self.echelon_holding[:, ::-1].cumsum(axis=1)[:, ::-1]
        is_unbounded = (np.minimum(price, self.outside) + held_to_the_end < 0).any()
        if instance.has_backlog.any() or is_unbounded:
            return Relaxed(-inf, np.zeros_like(price))
        costs, made = self._wagner_whitin(price, setup)
        if with_lot_rules:
            for item in np.flatnonzero(self.multipliers[:, _KEEPS_LOT_RULES]).tolist():
                costs[item] = max(costs[item], self._cost_with_lot_rules(item, unit_hours[item], setup[item]))
        return Relaxed(float(costs.sum()) + self.constant - lines_profit(instance, hour_prices, self.most), made)

    def improve_shares(self, hour_prices: Numbers, budget: Budget) -> None:
        """Count less of the holding cost of a part whose parents start further ahead than it does, and else more."""
        instance = self.instance
        parents, parts, rates = instance.bill_columns
        best = self.at(hour_prices, with_lot_rules=False)
        if not instance.bill or best.bound == -inf:
            return
        step = 0.3
        for _ in range(_MOST_SHARE_STEPS):
            shares = self.multipliers[:, _HOLDING_SHARE].copy()
            ahead = (best.made.cumsum(axis=1) - instance.least).clip(0)
            in_parents = np.zeros_like(ahead)
            np.add.at(in_parents, parts, rates * ahead[parents])
            paid = self.forced_holding + (self.holding * ahead).sum(axis=1)
            paid_back = (self.daily_holding[:, : instance.periods] * in_parents).sum(axis=1)
            direction = (paid - paid_back) / (np.abs(paid) + paid_back + 1e-12)
            self._set_shares(np.clip(shares + step * direction, 0, 1).round(4))
            budget.spend(self._work)
            tried = self.at(hour_prices, with_lot_rules=False)
            if tried.bound > best.bound:
                best = tried
            else:
                self._set_shares(shares)
                step /= 2
            if step < 0.01 or budget.is_spent():
                break

    def improve_prices(self, hour_prices: Numbers, goal: Goal, budget: Budget) -> Numbers:
        """Subgradient steps: raise the price of the hours that are overloaded, and lower that of the others."""
        instance = self.instance
        lowest = cheapest_hours(instance)
        highest = np.where(instance.hours.width == inf, instance.hours.price, inf).min(axis=0)
        best_bound = -inf
        best_prices = hour_prices
        direction = np.zeros_like(hour_prices)
        step = 1.0
        stalled = 0
        for _ in range(_MOST_PRICE_STEPS if instance.legs else 0):
            budget.spend(self._work)
            bound, made = self.at(hour_prices, with_lot_rules=False)
            stalled += 1
            if bound > best_bound:
                best_bound = bound
                best_prices = hour_prices
                stalled = 0
            elif stalled > 3:
                step /= 2
                stalled = 0
            direction = self._excess_hours(made, hour_prices) * instance.start_discount + 0.5 * direction
            has_converged = best_bound >= goal.enough or step < 0.004 or not direction.any()
            if bound == -inf or has_converged or budget.is_spent():
                break
            # Aiming at a cost that is far too high would throw the prices about.
            rise = min(
                goal.best_cost - bound,
                max(0.1 * abs(goal.best_cost - goal.unavoidable), 1e-9),
                0.3 * abs(best_bound - goal.unavoidable) + 1,
            )
            hour_prices = np.clip(hour_prices + step * rise * direction / (direction**2).sum(), lowest, highest)
        return best_prices

    def _at_last_served(self, by_calendar: Numbers) -> Numbers:
        return np.take_along_axis(by_calendar, self.instance.last_served, axis=1)

    def _set_shares(self, shares: Numbers) -> None:
        instance = self.instance
        parents, parts, rates = instance.bill_columns
        self.multipliers[:, _HOLDING_SHARE] = shares
        self.echelon_holding = self.holding * shares[:, None]
        holding_of_parts = (self.daily_holding * shares[:, None])[parts, : instance.periods]
        np.subtract.at(self.echelon_holding, parents, rates * holding_of_parts)
        self.constant = float(self.forced_holding @ shares + instance.floor_cost.sum())

    def _excess_hours(self, made: Numbers, hour_prices: Numbers) -> Numbers:
        """The hours that the items take on their cheapest lines, less those that the lines sell at these prices."""
        instance = self.instance
        items, lines, hours, _ = instance.leg_columns
        units = made[items]
        for steps in instance.steps:
            for step in steps:
                if len(step) > 1:
                    cheapest = np.argmin(hours[step] * hour_prices[lines[step]], axis=0)
                    units[step] *= cheapest == np.arange(len(step))[:, None]
        load = evaluate(instance, Starts(made, np.zeros_like(made), units)).load
        least_sold = np.where(instance.hours.price < hour_prices, instance.hours.width, 0).sum(axis=0)
        most_sold = np.where(instance.hours.price <= hour_prices, instance.hours.width, 0).sum(axis=0)
        excess: Numbers = load - np.clip(load, least_sold, most_sold)
        return excess

    def _wagner_whitin(self, price: Numbers, setup: Numbers) -> tuple[Numbers, Numbers]:
        """Each item's least cost and its lots, all at once. A need takes the last lot, or else an outside source."""
        instance = self.instance
        # With holding counted back to the first period, a lot has one price for every need that it serves.
        held_to_date = self.echelon_holding.cumsum(axis=1) - self.echelon_holding
        outside = np.minimum.accumulate(self.outside - held_to_date, axis=1).T
        need = instance.need.T
        items = np.arange(len(price))
        # Lot 0 stands for no lot at all, and lot n for one that is started in period n − 1.
        lot_price = np.vstack([np.full(len(price), inf), (price - held_to_date).T])
        cost_by_last_lot = np.zeros(lot_price.shape)
        last_lot = np.zeros(need.shape, np.intp)
        least_cost = np.zeros(len(price))
        for period in range(instance.periods):
            cost_by_last_lot[period + 1] = least_cost + setup[:, period]
            candidates = cost_by_last_lot[: period + 2]
            candidates += need[period] * np.minimum(lot_price[: period + 2], outside[period])
            last_lot[period] = candidates.argmin(axis=0)
            least_cost = candidates[last_lot[period], items]

        made = np.zeros(lot_price.shape)
        lot = last_lot[-1]
        for period in reversed(range(instance.periods)):
            lot = np.where(lot > period + 1, last_lot[period], lot)
            made[lot, items] += need[period] * (lot_price[lot, items] < outside[period])
        return least_cost + (instance.need * held_to_date).sum(axis=1), made[1:].T

    def _cost_with_lot_rules(self, item: int, unit_hours: Numbers, setup: Numbers) -> float:
        """One item's least cost, by a recursion over all that it has supplied to date."""
        instance = self.instance
        required = np.floor(instance.least[item] + SLIVER).astype(np.int64)
        least_lot = int(instance.least_lot[item])
        pack = int(instance.multiple[item])
        supplied = np.arange(required[-1] + least_lot + 1.0)
        quantities = np.arange(least_lot, len(supplied), pack, dtype=np.float64)
        cost_to_go = np.zeros(len(supplied))
        for period in reversed(range(instance.periods)):
            cost_to_go += self.echelon_holding[item, period] * (supplied - instance.least[item, period])
            cost_to_go[: required[period]] = inf
            extend(cost_to_go, len(cost_to_go), self.without[item, period], 1)
            after_start = cost_to_go.copy()

            discount = instance.discount[period]
            credit = self.credit[item, period]
            bought = [(band.price * discount - credit, float(band.width)) for band in instance.bought.at(item, period)]
            own = [
                ((band.price + unit_hours[period]) * discount, float(band.width))
                for band in instance.own.at(item, period)
            ]
            with_setup = sorted(own + bought) if own else []
            for tiers, fixed_cost in ((with_setup, setup[period]), (bought, 0)):
                lot_costs = _lot_costs(tiers, quantities)
                if len(lot_costs):
                    by_lot = _best_of_lots(after_start[least_lot:] + fixed_cost, lot_costs, pack)
                    np.minimum(cost_to_go[:-least_lot], by_lot, out=cost_to_go[:-least_lot])
        return float(cost_to_go[0])


def _lot_costs(tiers: list[tuple[float, float]], quantities: Numbers) -> Numbers:
    """The cost of each quantity that the tiers, each a price and a width, can hold."""
    costs = np.zeros(len(quantities))
    left = quantities
    for price, width in tiers:
        costs = costs + np.minimum(left, width) * price
        left = np.maximum(left - width, 0)
    within_the_tiers: Numbers = costs[left == 0]
    return within_the_tiers


def _best_of_lots(after_least_lot: Numbers, lot_costs: Numbers, pack: int) -> Numbers:
    """From each state, the least cost of any lot and all that follows. Packs of one price are taken as a run."""
    best: Numbers = after_least_lot + lot_costs[0]
    pack_prices = np.diff(lot_costs)
    rises = np.flatnonzero(np.diff(pack_prices) > 1e-12 * np.abs(lot_costs[2:])) + 1
    for run in np.split(pack_prices, rises):
        extend(best, len(run), run.min(initial=inf), pack)
    return best


def _counted_holding(instance: Instance) -> Numbers:
    """The holding cost of the last calendar period that each start serves. A part's counts only while parents start."""
    is_counted = np.zeros(instance.demand.shape, np.bool_)
    np.put_along_axis(is_counted, instance.last_served, True, axis=1)
    is_counted &= np.arange(instance.days) >= instance.arrival[:, :1]
    is_counted[instance.is_part, instance.periods :] = False
    return instance.carrying_cost * is_counted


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
    return shortened(np.column_stack([share, relief_factor * full_cost, _can_keep_lot_rules(instance)]), 6)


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
    states = (total + instance.least_lot + 3000) * instance.periods
    states = np.where((instance.least_lot > 1) | has_tiers, states, inf)
    order = np.argsort(states)
    keeps = np.zeros(len(states))
    keeps[order] = states[order].cumsum() <= _MOST_STATES
    return keeps
