"""How far ahead demand can matter to a group, and how few periods need planning. docs/model.md has the proofs."""

from collections.abc import Sequence
from functools import partial
from itertools import chain, islice, repeat
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from planner.model.costs import SCALE, HoldingCost, ProductionCost
from planner.model.group.layout import Flags, Floats, by_period, demand_of, later_holding, netted
from planner.model.group.problem import LINE_SIGHT
from planner.model.network.group import Group
from planner.model.network.lines import Hours

# More than rounding can move a figure, and less than any difference that is meant.
_CLOSE = 1e-12


class Reach(NamedTuple):
    periods: int
    """How many to plan over."""
    horizon: Literal["infinite", "window"] | None
    tested: int
    """The periods whose forecasts or ceilings the horizon rests on."""
    wanted: int
    """The periods whose forecasts would give a horizon."""


class Prices:
    """What the tests need of a group's costs, as items or lines × periods."""

    def __init__(self, group: Group, count: int) -> None:
        problems, self.alpha, self.count = list(group.items.values()), float(group.discount), count
        made = np.array([by_period(problem.production, count, _sources) for problem in problems]).swapaxes(0, 1)
        self.first_own, self.first_width, self.last_own, self.first_outside, self.last_outside = made
        self.rent = np.array(
            [
                by_period(later_holding(each), count, partial(_rent, floor=each.safety_stock))
                * max(self.alpha**each.lead_time, 1e-300)
                for each in problems
            ]
        )
        first = np.array([by_period(line.periods, count, _shifts) for line in group.lines.values()]).swapaxes(0, 1)
        self.hourly = np.nan_to_num(first[0].min(axis=1), posinf=0)
        """Each line's cheapest hour in any period."""
        self.cheap_hours = np.where(first[0] == self.hourly[:, None], first[1], 0)
        self.top_hourly, self.open = first[2], first[1] > 0
        self.usage = np.zeros((len(group.lines), len(problems)))
        """Lines × items: the hours a unit, by the cheapest way."""
        places = {name: n for n, name in enumerate(group.lines)}
        for item, route in enumerate(group.routes.values()):
            for step in route:
                _, line = min((float(hours) * self.hourly[places[line]], places[line]) for line, hours in step.items())
                self.usage[line, item] = step[list(places)[line]]

    def own_price(self) -> Floats:
        price: Floats = self.first_own + (self.hourly @ self.usage)[:, None]
        return price

    def least_price(self) -> Floats:
        """The least that a unit for each period can cost, from then or earlier, discounted to the first."""
        factor = np.maximum(self.alpha ** np.arange(self.count), 1e-300)
        # A period without room may as well be free: the price only has to be no more than the true one.
        rent = np.nan_to_num(self.rent, posinf=0) * factor
        carried = rent.cumsum(axis=1) - rent
        fresh = np.minimum(self.own_price(), self.first_outside) * factor
        least: Floats = np.minimum.accumulate(fresh - carried, axis=1) + carried
        return least

    def chain(self) -> tuple[Floats, Floats, Floats]:
        """For one line, from each period to the next: g, the price of an hour that a purchase can undercut, and v."""
        hours, is_open = self.usage[0][:, None], self.open[0]
        # While the line is closed, an item's own prices mean nothing, so those of an open period stand in.
        stand_in = np.maximum.accumulate(np.where(is_open, np.arange(self.count), is_open.argmax()))
        first, last, rent = self.first_own[:, stand_in], self.last_own[:, stand_in], self.rent[:, :-1]
        top = np.minimum(self.last_outside, self.last_own + hours * self.top_hourly[0])[:, 1:]
        with np.errstate(invalid="ignore"):
            gain = np.nan_to_num((first[:, :-1] + rent - self.alpha * last[:, 1:]) / hours, False, -inf, inf, -inf)
            stocked = self.first_outside[:, :-1] + rent < self.alpha * top * (1 - _CLOSE)
            undercut = np.where(stocked, (self.first_outside - first)[:, :-1] / hours, inf)
            ends = np.where(rent < inf, (top - last[:, 1:]) / hours, -inf)
        # Nothing ties the worth of stock to that of an hour while the item cannot be made.
        gain = np.where(first[:, :-1] < inf, gain, -inf)
        return np.where(rent < inf, gain, inf).min(axis=0), undercut.min(axis=0), ends.max(axis=0)


def _sources(curve: ProductionCost) -> tuple[float, ...]:
    own, outside = curve.own, [(step.price, step.width, step.slope) for step in curve.bought]
    outside += [(curve.shortage, None, 0)] if curve.shortage else []
    unlimited = [price for price, width, slope in outside if width is None and not slope]
    return (
        own[0].price / SCALE if own else inf,
        (1 if own[0].slope else own[0].width or inf) if own else 0,
        own[-1].price / SCALE if own and own[-1].width is None and not own[-1].slope else inf,
        min((each[0] / SCALE for each in outside), default=inf),
        min(unlimited, default=inf) / SCALE,
    )


def _rent(curve: HoldingCost, floor: int) -> float:
    return inf if (price := curve.marginal(floor + 1)) is None else price / SCALE


def _shifts(hours: Hours) -> tuple[float, float, float]:
    if not hours.shifts:
        return inf, 0, inf
    first = hours.shifts[0][1]
    cheap = sum(float(width or inf) for width, price, _ in hours.shifts if price == first)
    return float(first), cheap, inf if hours.limit is not None else float(hours.shifts[-1][1])


def line_window(group: Group) -> int | None:
    """The periods, lead times aside, past which no demand can change the first; None where that cannot be shown."""
    if not group.for_ever or len(group.lines) > 1 or any(problem.backlog for problem in group.items.values()):
        return None
    schedules: list[Sequence[object]] = [line.periods for line in group.lines.values()]
    schedules += [curves for each in group.items.values() for curves in (each.production, each.holding)]
    prices = Prices(group, min(LINE_SIGHT, max(map(len, schedules))) + 1)
    gains, undercuts, ends = (part.tolist() for part in prices.chain())
    hour = cheapest = float(prices.hourly[0])
    links = chain(zip(gains, undercuts, ends, strict=True), repeat((gains[-1], undercuts[-1], ends[-1])))
    for periods, (gain, undercut, end) in enumerate(islice(links, LINE_SIGHT if gains[-1] > -inf else len(gains)), 1):
        before, hour = hour, cheapest if gain == -inf else (min(hour, undercut) + gain) / prices.alpha
        if gain == inf or (gain > -inf and hour >= end - _CLOSE * abs(end)):
            return periods
        if hour == before and periods >= len(gains):
            break  # Every later period is like this one.
    return None


def reach_of(group: Group, at_least: int = 1) -> Reach:
    """The fewest periods that settle the first, and what that proves."""
    window, known = line_window(group), _known(group)
    most = max(min(group.window, window or group.window), at_least)
    if at_least > 1:
        # Each later period is to be as good as a first.
        return Reach(_fewest(group, most + at_least - 1, at_least, False) or most, None, 0, most)
    endless = _fewest(group, window, 1, True) if window else None
    if window and endless and endless <= min(known, most):
        return Reach(endless, "infinite", window, endless)
    within = endless if window == most else _fewest(group, most, 1, True)
    if within and within <= known:
        return Reach(within, "window", most, within)
    return Reach(_fewest(group, most, 1, False) or most, None, 0, within or most)


def _known(group: Group) -> int:
    """The leading periods for which every item's stock and demand are known."""
    return min(
        0
        if each.stock != each.stock_min
        else (each.demand.index(None) if None in each.demand else len(each.demand)) - each.lead_time
        for each in group.items.values()
    )


def _fewest(group: Group, periods: int, at_least: int, at_ceilings: bool) -> int | None:
    """The fewest leading periods that make nothing for the later ones; None if some demand has no bound."""
    if any(problem.backlog for problem in group.items.values()):
        return periods  # Any period could put its need off to a later one.
    needs = []
    for code, problem in group.items.items():
        if np.isnan(demand := demand_of(problem, periods, at_ceilings)).any():
            return None
        needs.append(netted(problem, demand, group.fixed[code].quantity if code in group.fixed else None)[0])
    prices, need = Prices(group, periods), np.array(needs)
    load = prices.usage @ need
    ends = _without_strain(prices, need, load)
    if len(group.lines) == 1 and periods > 1:
        ends |= _test_in_hours(prices, load[0])
    return at_least + int(ends[at_least - 1 :].argmax())


def _without_strain(prices: Prices, need: Floats, load: Floats) -> Flags:
    """Whether each later period can make its own need, at the least price that it could ever be had for."""
    own, least = prices.own_price() * np.maximum(prices.alpha ** np.arange(prices.count), 1e-300), prices.least_price()
    cheap = (need == 0) | ((need <= prices.first_width) & (own <= least + _CLOSE * least.max(axis=1, keepdims=True)))
    easy = cheap.all(axis=0) & (load <= prices.cheap_hours * (1 + _CLOSE)).all(axis=0)
    return np.append(np.logical_and.accumulate(easy[:0:-1])[::-1], True)


def _test_in_hours(prices: Prices, load: Floats) -> Flags:
    """Whether the cheapest hours after each period can carry all the load after it."""
    gains, undercuts, _ = prices.chain()
    rising = (gains + (1 - prices.alpha) * prices.hourly[0] < 0) | (undercuts < inf)
    steady = np.append(np.logical_and.accumulate(~rising[::-1])[::-1], True)
    excess = (load - np.minimum(prices.cheap_hours[0], load.sum())).cumsum()
    passes: Flags = steady & (np.maximum.accumulate(excess[::-1])[::-1] <= excess + _CLOSE * load.sum())
    return passes
