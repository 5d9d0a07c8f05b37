"""A plan that is being changed lot by lot."""

from math import floor, inf

import numpy as np

from planner.model.group.instance import Instance
from planner.model.network.evaluate import evaluate
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import SLIVER, Starts


class Draft:
    """A copy of some starts, rounded down to whole units, whose load is kept up to date as they change."""

    def __init__(self, instance: Instance, starts: Starts) -> None:
        self.instance = instance
        self.starts = Starts(
            np.floor(starts.made + SLIVER), np.floor(starts.bought + SLIVER), np.floor(starts.units + SLIVER)
        )
        self.made, self.bought, self.units = self.starts
        self.load = evaluate(instance, self.starts).load

    def started(self, item: int, period: int) -> float:
        return float(self.made[item, period] + self.bought[item, period])

    def free_hours(self, line: int, period: int) -> float:
        """Below zero, it is the overload."""
        return float(self.instance.most_hours[line, period] - self.load[line, period])

    def room(self, number: int, period: int) -> float:
        """How many more units a leg has hours for."""
        leg = self.instance.legs[number]
        setup_hours = 0 if self.units[number, period] else leg.setup_hours
        hours = self.free_hours(leg.line, period) - setup_hours + HOURS_TOLERANCE / 2
        return inf if hours == inf else max(0, floor(hours / leg.hours))

    def set_units(self, number: int, period: int, units: float) -> None:
        """Set how many units go over a leg."""
        leg = self.instance.legs[number]
        before = self.units[number, period]
        setups = int(units > 0) - int(before > 0)
        self.load[leg.line, period] += (units - before) * leg.hours + setups * leg.setup_hours
        self.units[number, period] = units

    def set_made(self, item: int, period: int, made: float, first_leg: int | None = None) -> None:
        """Set how many are made. In each step the change goes to the given leg, or else to those that have most."""

        def preference(leg: int) -> tuple[bool, float, float]:
            return leg != first_leg, -self.units[leg, period], -self.free_hours(self.instance.legs[leg].line, period)

        self.made[item, period] = made
        for step in self.instance.steps[item]:
            change = made - sum(self.units[leg, period] for leg in step)
            for leg in sorted(step, key=preference):
                before = self.units[leg, period]
                self.set_units(leg, period, max(0, before + change))
                change -= self.units[leg, period] - before

    def cut_to(self, item: int, period: int, total: float) -> None:
        """Reduce a start. What is bought goes before what is made."""
        self.bought[item, period] = max(0, total - self.made[item, period])
        self.set_made(item, period, total - self.bought[item, period])
