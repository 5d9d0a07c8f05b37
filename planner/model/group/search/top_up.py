"""Adding safety stock to a plan by rule, from the hours, tiers and parts that it leaves."""

from collections.abc import Sequence
from math import inf

import numpy as np

from planner.model.group.instance import Instance
from planner.model.group.search.draft import Draft
from planner.model.network.evaluate import evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Band


def top_up(instance: Instance, plan: Starts, guide: Starts | None = None) -> Starts:
    """The plan with more safety stock. Nothing is taken out of it, so every customer gets as much as before.

    With a `guide`, a plan in fractions, it first catches up with that one's starts to date, which also orders the parts
    for later safety stock.
    """
    filling = _Filling(instance, plan)
    worth_an_hour = instance.discounted_lateness[:, 0] / np.maximum(instance.usual_hours, SLIVER)

    def dearest_first(items: Sequence[int]) -> list[int]:
        return sorted(items, key=lambda item: -worth_an_hour[item])

    if guide:
        behind = (guide.made + guide.bought - plan.made - plan.bought).cumsum(axis=1)
        behind = np.minimum(behind, behind[:, -1:])
        parts_first = [item for level in reversed(instance.levels) for item in dearest_first(level)]
        for period in range(instance.periods):
            for item in parts_first:
                behind[item] -= filling.add(item, period, behind[item, period])
    items = dearest_first(range(len(instance.codes)))
    for period in range(instance.periods):
        for item in items:
            filling.add(item, period, filling.under_floor(item, period))
            filling.write_off(item, period)
    return filling.draft.starts


class _Filling:
    """A plan that is being added to, with its stock position."""

    def __init__(self, instance: Instance, plan: Starts) -> None:
        self.instance = instance
        self.draft = Draft(instance, plan)
        self.stock = evaluate(instance, plan).position

    def under_floor(self, item: int, period: int) -> float:
        """The most that is lacking in the calendar periods that a start serves."""
        instance = self.instance
        served = slice(instance.arrival[item, period], instance.last_served[item, period] + 1)
        return float((instance.floor[item, served] - self.stock[item, served]).max(initial=0))

    def write_off(self, item: int, period: int) -> None:
        """Without a backlog, the demand that a start leaves unmet is not made up later."""
        if not self.instance.has_backlog[item]:
            last = self.instance.last_served[item, period]
            self.stock[item, last:] -= min(0, self.stock[item, : last + 1].min())

    def add(self, item: int, period: int, lacking: float) -> float:
        """Start as many more as are lacking and can be had. Returns how many that is."""
        if lacking <= SLIVER:
            return 0
        instance = self.instance
        arrival = instance.arrival[item, period]
        made = self.draft.made[item, period]
        bought = self.draft.bought[item, period]
        # Either source is used only if it costs less than a period without the unit.
        worth = instance.discounted_lateness[item, arrival] / instance.discount[period]
        can_make = max(0, min(_units_under(instance.own.at(item, period), worth) - made, self._can_make(item, period)))
        can_buy = max(0, _units_under(instance.bought.at(item, period), worth) - bought)
        can_store = (instance.storage_limit[item] - self.stock[item])[arrival:].min() + SLIVER / 2
        wanted = instance.lot_for(item, made + bought + lacking) - made - bought
        more = min(wanted, can_make + can_buy, can_store) // instance.multiple[item] * instance.multiple[item]
        if more <= 0 or made + bought + more < instance.least_lot[item]:
            return 0
        self._make(item, period, min(more, can_make))
        self.draft.bought[item, period] += more - min(more, can_make)
        self.stock[item, arrival:] += more
        return float(more)

    def _can_make(self, item: int, period: int) -> float:
        """As far as hours go, and the parts that no later start or customer needs."""
        limits = [sum(self.draft.room(leg, period) for leg in step) for step in self.instance.steps[item]]
        limits += [(self.stock[part, period:].min() + SLIVER / 2) // rate for part, rate in self.instance.parts[item]]
        return float(min(limits, default=inf))

    def _make(self, item: int, period: int, units: float) -> None:
        draft = self.draft
        draft.made[item, period] += units
        for part, rate in self.instance.parts[item]:
            self.stock[part, period:] -= rate * units
        for step in self.instance.steps[item]:
            left = units
            for leg in step:
                taken = min(left, draft.room(leg, period))
                draft.set_units(leg, period, draft.units[leg, period] + taken)
                left -= taken


def _units_under(bands: Sequence[Band], worth: float) -> float:
    return float(sum(band.width for band in bands if band.price < worth))
