"""The least that any plan can cost, from prices. Any prices give a true bound."""

import time
from math import inf
from typing import Any

import numpy as np

from planner.model.group.costing import profit
from planner.model.group.layout import Floats, Tiers, above
from planner.model.group.network.net import SLIVER, Net, first_price
from planner.model.lots.dynamic_program import extend

_MOST_LEVELS, _MOST_ROUNDS, _MOST_SHARE_ROUNDS = 6_000_000, 150, 40


def route_prices(net: Net, hourly: Floats) -> tuple[Floats, Floats]:
    """What the hours of a unit, and of a setup, cost at least."""
    unit, setup = np.zeros((2, len(net.codes), net.periods))
    if net.legs:
        items, lines, hours, setups = net.leg_arrays
        firsts, prices = [step[0] for steps in net.steps for step in steps], hourly[lines.astype(np.intp)]
        for total, taken in ((unit, hours), (setup, setups)):
            np.add.at(total, items[firsts].astype(np.intp), np.minimum.reduceat(taken[:, None] * prices, firsts))
    return unit, setup


def cheapest_hours(net: Net) -> Floats:
    return np.nan_to_num(first_price(net.hours), posinf=0)


def unavoidable(net: Net) -> float:
    """The cheapest unit price of the demand itself, with that of the parts which it lacks."""
    hours, bought = route_prices(net, cheapest_hours(net))[0].min(axis=1), first_price(net.bought).min(axis=1)
    price = np.minimum(first_price(net.own).min(axis=1) + hours, bought)
    needs = np.diff(net.least, prepend=0) @ net.factor[: net.periods]
    return float((np.nan_to_num(price, posinf=0) * needs + net.rent(net.floor).sum(axis=1)).sum())


def most_units(net: Net) -> Floats:
    """More than any best plan has of each item, even one that uses up parts only to be rid of them."""
    spare, most = net.idle.max(axis=1).clip(0) + net.least_lot, np.zeros(len(net.codes))
    for item in (item for level in reversed(net.levels) for item in level):
        spare[item] += sum(spare[part] / rate for part, rate in net.parts[item])
    for item in (item for level in net.levels for item in level):
        most[item] = (net.floor[item] - net.idle[item]).max().clip(0) + spare[item]
        most[item] += sum(rate * most[parent] for parent, rate in net.parents[item])
    return most


def _worth_of_hours(net: Net, hourly: Floats, most: Floats) -> float:
    hours = net.load(np.repeat(most[[leg.item for leg in net.legs], None], net.periods, axis=1))
    return float(profit(net.hours, hourly, hours).sum(axis=0) @ net.factor[: net.periods])


def free_trade(net: Net, hourly: Floats, values: Floats) -> float:
    """Every source and store trades at the given prices, with no lots. `values` are discounted."""
    most, factor, values = most_units(net), net.factor[: net.periods], values * net.within
    limit, arriving = most[:, None], np.take_along_axis(values, net.arrival, axis=1) / factor
    inputs = route_prices(net, hourly)[0]
    for item, parts in enumerate(net.parts):
        inputs[item] += sum(rate * values[part, : net.periods] for part, rate in parts) / factor
    earned = (profit(net.own, arriving - inputs, limit) + profit(net.bought, arriving, limit)) @ factor
    gain = np.pad(values[:, 1:], ((0, 0), (0, 1))) - values
    stores = above(net.held, net.floor)
    stores = Tiers(np.clip(net.room - net.floor - stores.start.clip(max=1e300), 0, stores.width), *stores[1:])
    is_part, waits = (np.array(flags, np.bool_)[:, None] for flags in (list(map(bool, net.parents)), net.late))
    missed = np.where(is_part, net.demand + net.reserved + net.floor, limit) * ~waits
    kept = values * (net.demand + net.reserved - net.receipts) + net.rent(net.floor) - gain * net.floor
    kept -= profit(stores, gain, limit) + np.maximum(values - net.shortage, 0) * missed
    kept -= np.maximum(-gain - net.lateness, 0) * np.minimum(limit, net.floor - net.lowest) * waits
    return float(kept.sum() - values[:, 0] @ net.stock - earned.sum()) - _worth_of_hours(net, hourly, most)


class Echelons:
    """Each item plans alone, for all the demand that is exploded onto it. Its terms are three numbers.

    The first is the share of its rent that counts. It pays that on all that is made ahead, and is paid back for what
    its parents hold. The second is what it pays to be let off a unit that a parent buys or goes without. The third is
    1 if its packs, minimum lot and tiers are kept, and 0 if only its setups and first prices are.
    """

    def __init__(self, net: Net, terms: Floats | None = None) -> None:
        self.net, self.factor, self.most = net, net.factor[: net.periods], most_units(net)
        self.need, self.own = np.diff(net.least, prepend=0), first_price(net.own)
        # The cheapest way of going without, among the periods that each start serves.
        missed = np.take_along_axis(np.minimum.accumulate(net.shortage, axis=1), net.last_served, axis=1)
        counted = np.zeros(net.idle.shape, np.bool_)
        np.put_along_axis(counted, net.last_served, True, axis=1)
        counted &= np.arange(net.days) >= net.arrival[:, :1]
        counted[[item for item, parents in enumerate(net.parents) if parents], net.periods :] = False
        rents = (net.rent(net.floor + 1) - net.rent(net.floor)) * counted
        self.terms = self._usual_terms(rents, missed) if terms is None else terms
        parents, parts, rates = net.edges
        let_off, credit = self.terms[:, 1], np.zeros(len(missed))
        np.add.at(credit, parents, rates[:, 0] * let_off[parts])
        self.credit, self.full_rents = credit[:, None] * self.factor, rents
        relief = np.where([[bool(own)] for own in net.parents], let_off[:, None], inf)
        self.in_units = np.minimum(missed, relief * net.factor[net.last_served]) - self.credit
        self.outside = np.minimum(self.in_units, first_price(net.bought) * self.factor - self.credit)
        is_last = np.diff(net.last_served, prepend=net.arrival[:, :1] - 1) > 0
        self.own_rents = np.take_along_axis(rents, net.last_served, axis=1) * is_last
        over_floor = np.take_along_axis(net.idle - net.exploded.cumsum(axis=1) - net.floor, net.last_served, axis=1)
        self.forced = (self.own_rents * (over_floor + net.least)).sum(axis=1)
        """The rent on what each item holds even if nothing is started early."""
        self.floors_rent = float(net.rent(net.floor).sum())
        self._share_rents(self.terms[:, 0])

    def _share_rents(self, shares: Floats) -> None:
        parents, parts, rates = self.net.edges
        self.terms[:, 0], self.carry = shares, self.own_rents * shares[:, None]
        np.subtract.at(self.carry, parents, rates * (self.full_rents * shares[:, None])[parts, : self.net.periods])
        self.constant = float(self.forced @ shares) + self.floors_rent
        self.rents = self.carry.cumsum(axis=1) - self.carry

    def improve_shares(self, hourly: Floats, deadline: float) -> None:
        """Count less of the rent of a part whose parents would start further ahead than it does, and more otherwise."""
        net, (parents, parts, rates), pace = self.net, self.net.edges, 0.3
        best, made = self.bound(hourly, False)
        for _ in range(_MOST_SHARE_ROUNDS if len(parts) and best > -inf else 0):
            shares, ahead, taken = (
                self.terms[:, 0].copy(),
                (made.cumsum(axis=1) - net.least).clip(0),
                np.zeros_like(made),
            )
            np.add.at(taken, parts, rates * ahead[parents])
            held = self.forced + (self.own_rents * ahead).sum(axis=1)
            owed = (self.full_rents[:, : net.periods] * taken).sum(axis=1)
            self._share_rents(np.clip(shares + pace * (held - owed) / (np.abs(held) + owed + 1e-12), 0, 1).round(4))
            if (tried := self.bound(hourly, False))[0] > best:
                best, made = tried
            else:
                self._share_rents(shares)
                pace /= 2
            if pace < 0.01 or time.monotonic() > deadline:
                break

    def _usual_terms(self, rents: Floats, missed: Floats) -> Floats:
        net, terms = self.net, np.ones((len(self.need), 3))
        rent = (rents / net.factor).max(axis=1)
        usual_need = self.need.sum(axis=1) / (self.need > 0).sum(axis=1).clip(1)
        outside = np.minimum(missed / self.factor, first_price(net.bought)).min(axis=1)
        worth, scale = np.zeros(len(terms)), np.full(len(terms), 1e3)
        for item in (item for level in reversed(net.levels) for item in level):
            lead = int((net.last_served[item] - np.arange(net.periods)).max())
            own = net.dearest[item] - sum(rate * net.dearest[part] for part, rate in net.parts[item])
            own += net.setup[item].max() / max(1, usual_need[item])
            worth[item] = (own + sum(rate * worth[part] for part, rate in net.parts[item])) / net.factor[lead]
        for item in (item for level in net.levels for item in level if net.parts[item]):
            below = sum(rate * rent[part] for part, rate in net.parts[item])
            share = min(1, terms[item, 0] * rent[item] * net.factor[net.arrival[item, 0]] / (below or 1))
            for part, _ in net.parts[item]:
                terms[part, 0] = min(terms[part, 0], share)
                scale[part] = min(scale[part], scale[item], outside[item] / (worth[item] or 1))
        terms[:, 1] = scale * worth
        levels = (net.least[:, -1] + net.least_lot) * net.periods
        tiered = ((net.own.width > 0) & (net.own.width < net.least[:, -1:])).any(axis=(0, 2))
        order = np.argsort(levels := np.where((net.least_lot > 1) | tiered, levels + 3000 * net.periods, inf))
        terms[order, 2] = levels[order].cumsum() <= _MOST_LEVELS
        return np.array([[float(f"{each:.6g}") for each in row] for row in terms.tolist()])

    def bound(self, hourly: Floats, with_lots: bool = True) -> tuple[float, Floats]:
        """Also what each item then makes."""
        net, (unit, setup) = self.net, route_prices(self.net, hourly)
        price, setup = (self.own + unit) * self.factor, (net.setup + setup) * self.factor
        to_the_end = self.carry[:, ::-1].cumsum(axis=1)[:, ::-1]
        if net.late.any() or (np.minimum(price, self.outside) + to_the_end < 0).any():
            return -inf, np.zeros_like(price)
        costs, made = self._wagner_whitin(price - self.rents, setup)
        for item in np.flatnonzero(self.terms[:, 2]).tolist() if with_lots else ():
            costs[item] = max(costs[item], self._by_levels(item, unit[item], setup[item]))
        return float(costs.sum()) + self.constant - _worth_of_hours(net, hourly, self.most), made

    def best_prices(self, hourly: Floats, target: float, enough: float, deadline: float) -> Floats:
        """Raise the price of the hours that are overloaded, and lower that of the others."""
        net, best, pace, stalled, heading = self.net, (-inf, hourly), 1.0, 0, np.zeros_like(hourly)
        lowest, base = cheapest_hours(net), unavoidable(net)
        highest = np.where(net.hours.width == inf, net.hours.price, inf).min(axis=0)
        for _ in range(_MOST_ROUNDS if net.legs else 0):
            bound, made = self.bound(hourly, False)
            best, stalled = ((bound, hourly), 0) if bound > best[0] else (best, stalled + 1)
            pace, stalled = (pace / 2, 0) if stalled > 3 else (pace, stalled)
            sold = np.where(net.hours.price <= hourly, net.hours.width, 0).sum(axis=0)
            least = np.where(net.hours.price < hourly, net.hours.width, 0).sum(axis=0)
            load = net.load(self._on_cheapest_lines(made, hourly))
            heading = (load - np.clip(load, least, sold)) * self.factor + 0.5 * heading
            if bound == -inf or best[0] >= enough or pace < 0.004 or time.monotonic() > deadline or not heading.any():
                break
            # A target that is far too high would throw the prices about.
            rise = min(target - bound, max(0.1 * abs(target - base), 1e-9), 0.3 * abs(best[0] - base) + 1)
            hourly = np.clip(hourly + pace * rise * heading / (heading**2).sum(), lowest, highest)
        return best[1]

    def _on_cheapest_lines(self, made: Floats, hourly: Floats) -> Floats:
        net = self.net
        units = made[[leg.item for leg in net.legs]]
        for step in (step for steps in net.steps for step in steps if len(step) > 1):
            chosen = np.argmin([net.legs[leg].hours * hourly[net.legs[leg].line] for leg in step], axis=0)
            units[step] *= chosen == np.arange(len(step))[:, None]
        return units

    def _wagner_whitin(self, price: Floats, setup: Floats) -> tuple[Floats, Floats]:
        """For all the items at once, with rent counted back to the start. Each need takes the last lot, or outside."""
        periods, need, price = self.net.periods, self.need.T, np.vstack([np.full(len(price), inf), price.T])
        outside, rows = np.minimum.accumulate(self.outside - self.rents, axis=1).T, np.arange(need.shape[1])
        costs, last_lot, best = np.zeros(price.shape), np.zeros(need.shape, np.intp), np.zeros(need.shape[1])
        for period in range(periods):
            costs[period + 1] = best + setup[:, period]
            running = costs[: period + 2]
            running += need[period] * np.minimum(price[: period + 2], outside[period])
            last_lot[period] = running.argmin(axis=0)
            best = running[last_lot[period], rows]
        made, lot = np.zeros(price.shape), last_lot[-1]
        for period in reversed(range(periods)):
            lot = np.where(lot > period + 1, last_lot[period], lot)
            made[lot, rows] += need[period] * (price[lot, rows] < outside[period])
        return best + (self.need * self.rents).sum(axis=1), made[1:].T

    def _by_levels(self, item: int, unit: Floats, setup: Floats) -> float:
        net, needed = self.net, np.floor(self.net.least[item] + SLIVER).astype(np.int64)
        least, pack = int(net.least_lot[item]), int(net.multiple[item])
        supplied = np.arange(needed[-1] + least + 1.0)
        ahead, quantities = np.zeros(len(supplied)), np.arange(least, len(supplied), pack, dtype=np.float64)
        for period in reversed(range(net.periods)):
            ahead += self.carry[item, period] * (supplied - net.least[item, period])
            ahead[: needed[period]] = inf
            extend(ahead, len(ahead), self.in_units[item, period], 1)
            factor, credit = self.factor[period], self.credit[item, period]
            bought = [(price * factor - credit, width) for width, price, _ in net.bought.at(item, period)]
            own = [((price + unit[period]) * factor, width) for width, price, _ in net.own.at(item, period)]
            closing = ahead.copy()
            for tiers, fixed in ((own and sorted(own + bought), setup[period]), (bought, 0)):
                if tiers and len(costs := _lot_costs(tiers, quantities)):
                    reached, prices = closing[least:] + costs[0] + fixed, np.diff(costs)
                    for run in np.split(prices, np.flatnonzero(np.diff(prices) > 1e-12 * np.abs(costs[2:])) + 1):
                        extend(reached, len(run), run.min(initial=inf), pack)
                    np.minimum(ahead[:-least], reached, out=ahead[:-least])
        return float(ahead[0])


def _lot_costs(tiers: list[tuple[float, float]], quantities: Floats) -> Any:
    costs, left = np.zeros(len(quantities)), quantities
    for price, width in tiers:
        costs, left = costs + np.minimum(left, width) * price, np.maximum(left - width, 0)
    return costs[left == 0]
