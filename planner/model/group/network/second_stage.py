"""The problem of building safety stock from what customers leave. "Customers first" in docs/model.md states it."""

from math import floor, inf

import numpy as np

from planner.model.group.layout import Flows
from planner.model.group.network.net import SLIVER, Net
from planner.model.network.group import Group
from planner.model.network.lines import HOURS_TOLERANCE


class SecondStage(Net):
    """A group in which every delivery of the first stage must be made, and safety stock may wait.

    With s the stock, f the safety stock, b what the first stage leaves customers waiting for, and p the price of
    going without or of being late, each item and period has

        s ≥ -b,    at a cost of p × max(0, f - s).

    Demand that the first stage loses is taken out, and no stock is held at the end of a period that loses any.
    """

    def __init__(self, group: Group, first_stage: Flows) -> None:
        super().__init__(group, first_stage.made.shape[1])
        has_backlog = self.late[:, None] > 0
        owed = np.maximum(-self.level(first_stage), 0)
        owed[owed <= SLIVER] = 0
        lost_to_date = np.where(has_backlog, 0, np.maximum.accumulate(owed, axis=1))
        lost = np.diff(lost_to_date, prepend=0)
        self.lowest = np.where(has_backlog, -owed, 0)
        self.demand -= lost
        self.idle += lost_to_date
        self.floor[lost > SLIVER] = 0
        self.room[lost > SLIVER] = 0
        # From here on every item is planned as one with a backlog, which `lowest` limits.
        self.lateness = np.where(has_backlog, self.lateness, self.shortage * self.within)
        self.late = self.lateness.max(axis=1)
        for item in range(len(self.codes)):
            self.least[item] = self.required(item, self.exploded[item])


def topped_up(net: Net, plan: Flows, guide: Flows | None = None) -> Flows:
    """The plan with more safety stock, from the hours, tiers and parts that it leaves.

    Nothing is taken out of it, so every customer gets as much as before. With a `guide`, a plan in fractions, it first
    catches up with that one's starts to date, which also orders the parts for later safety stock.
    """
    filling = _Filling(net, plan)
    hours = np.array([sum(net.legs[step[0]].hours for step in steps) for steps in net.steps])
    worth_an_hour = net.lateness[:, 0] / np.maximum(hours, SLIVER)
    if guide:
        behind = (guide.made + guide.bought - plan.made - plan.bought).cumsum(axis=1)
        behind = np.minimum(behind, behind[:, -1:])
        parts_first = [
            item for level in reversed(net.levels) for item in sorted(level, key=lambda n: -worth_an_hour[n])
        ]
        for period in range(net.periods):
            for item in parts_first:
                behind[item] -= filling.add(item, period, behind[item, period])
    dearest_first = np.argsort(-worth_an_hour, kind="stable").tolist()
    for period in range(net.periods):
        for item in dearest_first:
            filling.add(item, period, filling.under_floor(item, period))
    return filling.flows


class _Filling:
    def __init__(self, net: Net, plan: Flows) -> None:
        self.net = net
        self.flows = Flows(*(part.copy() for part in plan))
        self.stock = net.level(plan)
        self.free_hours = net.most_hours - net.load(plan.units)

    def under_floor(self, item: int, period: int) -> float:
        """The most that is lacking in the calendar periods that a start serves."""
        served = slice(self.net.arrival[item, period], self.net.last_served[item, period] + 1)
        return float((self.net.floor[item, served] - self.stock[item, served]).max(initial=0))

    def add(self, item: int, period: int, lacking: float) -> float:
        """Start as many more as are lacking and can be had. Returns how many that is."""
        if lacking <= SLIVER:
            return 0
        net = self.net
        arrival = net.arrival[item, period]
        made = self.flows.made[item, period]
        bought = self.flows.bought[item, period]
        # Either source is used only if it costs less than a period without the unit.
        worth = net.lateness[item, arrival] / net.factor[period]
        can_make = min(_units_under(net.own.at(item, period), worth) - made, self._can_make(item, period))
        can_make = max(0, can_make)
        can_buy = max(0, _units_under(net.bought.at(item, period), worth) - bought)
        can_store = (net.room[item] - self.stock[item])[arrival:].min() + SLIVER / 2
        wanted = net.lot_for(item, made + bought + lacking) - made - bought
        more = min(wanted, can_make + can_buy, can_store) // net.multiple[item] * net.multiple[item]
        if more <= 0 or made + bought + more < net.least_lot[item]:
            return 0
        self._make(item, period, min(more, can_make))
        self.flows.bought[item, period] += more - min(more, can_make)
        self.stock[item, arrival:] += more
        return float(more)

    def _can_make(self, item: int, period: int) -> float:
        """As far as hours go, and the parts that no later start or customer needs."""
        limits = [sum(self._room(leg, period) for leg in step) for step in self.net.steps[item]]
        limits += [(self.stock[part, period:].min() + SLIVER / 2) // rate for part, rate in self.net.parts[item]]
        return float(min(limits, default=inf))

    def _room(self, number: int, period: int) -> float:
        leg = self.net.legs[number]
        hours = self.free_hours[leg.line, period] - self._setup_hours(number, period) + HOURS_TOLERANCE / 2
        return inf if hours == inf else max(0, floor(hours / leg.hours))

    def _setup_hours(self, number: int, period: int) -> float:
        return 0 if self.flows.units[number, period] else self.net.legs[number].setup_hours

    def _make(self, item: int, period: int, units: float) -> None:
        net = self.net
        self.flows.made[item, period] += units
        for part, rate in net.parts[item]:
            self.stock[part, period:] -= rate * units
        for step in net.steps[item]:
            left = units
            for number in step:
                if taken := min(left, self._room(number, period)):
                    leg = net.legs[number]
                    self.free_hours[leg.line, period] -= taken * leg.hours + self._setup_hours(number, period)
                    self.flows.units[number, period] += taken
                    left -= taken


def _units_under(tiers: list[tuple[float, float, float]], worth: float) -> float:
    return sum(width for width, price, _ in tiers if price < worth)
