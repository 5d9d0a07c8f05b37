"""Fitting the lots that a rule wants into the capacity that there is, with no optimising."""

from collections.abc import Mapping, Sequence
from math import floor, inf

import numpy as np

from planner.model.network.evaluate import evaluate
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import SLIVER, Network, Starts


class Loading:
    """Enters lots in a plan one at a time, each as far as its tiers and the free hours allow."""

    def __init__(self, network: Network, plan: Starts) -> None:
        self.network = network
        self.plan = plan
        self._free_hours = network.hours.limit.copy()
        self._most_made = network.own.limit
        self._most_bought = network.bought.limit
        self._buying_is_cheaper = network.bought.first_price < network.own.first_price

    def load(self, lots: Mapping[int, list[int]], *, move_earlier: bool) -> None:
        """Enter the items' lots, from the last period back.

        What cannot be made is bought in the lot's own period. Only what cannot be bought either is moved earlier, and
        what is left over in the first period is left out.
        """
        waiting = [item for item in lots if not self._enter_if_unhindered(item, lots[item])]
        # Items that have no other source get the hours first.
        waiting.sort(key=lambda item: self._most_bought[item].max())
        from_later = dict.fromkeys(waiting, 0)
        for period in reversed(range(self.network.periods)):
            for item in waiting:
                self.enter(item, period, lots[item][period])
            if not move_earlier:
                continue
            for item in waiting:
                wanted = lots[item][period] + from_later[item]
                if from_later[item]:
                    self.enter(item, period, whole_lot(self.network, item, wanted))
                started = int(self.plan.made[item, period] + self.plan.bought[item, period])
                from_later[item] = max(0, wanted - started)

    def enter(self, item: int, period: int, wanted: float, parts_suffice_for: float = inf) -> None:
        """Start as much of a quantity as can be had in whole lots, in place of what the item had in that period."""
        if not wanted:
            return
        self._give_back_hours(item, period)
        steps = self.network.steps[item]
        by_hours = [sum(self._room_on(leg, period) for leg in step) for step in steps]
        can_make = min(wanted, parts_suffice_for, self._most_made[item, period], *by_hours)
        can_buy = min(wanted, self._most_bought[item, period])

        multiple = self.network.multiple[item]
        total = min(wanted, can_make + can_buy) // multiple * multiple
        if total < self.network.least_lot[item]:
            total = 0
        made = max(0, total - can_buy) if self._buying_is_cheaper[item, period] else min(total, can_make)
        self.plan.made[item, period] = made
        self.plan.bought[item, period] = total - made
        for step in steps:
            self._take_hours(step, period, made)

    def _enter_if_unhindered(self, item: int, lots: list[int]) -> bool:
        """A short cut for the many items that use no line, and whose cheaper source covers every lot."""
        is_bought = self._buying_is_cheaper[item]
        most = np.where(is_bought, self._most_bought[item], self._most_made[item])
        if self.network.steps[item] or (most < lots).any():
            return False
        self.plan.made[item] = np.where(is_bought, 0, lots)
        self.plan.bought[item] = np.where(is_bought, lots, 0)
        return True

    def _room_on(self, leg: int, period: int) -> float:
        """How many units the free hours of a leg's line can take."""
        _, line, hours, setup_hours = self.network.legs[leg]
        free = self._free_hours[line, period] - setup_hours + HOURS_TOLERANCE / 2
        return inf if free == inf else max(0, floor(free / hours))

    def _take_hours(self, step: Sequence[int], period: int, units: float) -> None:
        """Fill the lines of one step in the route's order."""
        for leg in step:
            on_line = min(units, self._room_on(leg, period))
            self.plan.units[leg, period] = on_line
            self._free_hours[self.network.legs[leg].line, period] -= self._hours_of(leg, period)
            units -= on_line

    def _give_back_hours(self, item: int, period: int) -> None:
        for leg in self.network.legs_of(item):
            self._free_hours[self.network.legs[leg].line, period] += self._hours_of(leg, period)

    def _hours_of(self, leg: int, period: int) -> float:
        _, _, hours, setup_hours = self.network.legs[leg]
        units = self.plan.units[leg, period]
        return float(units * hours + setup_hours) if units else 0.0


def whole_lot(network: Network, item: int, units: int) -> int:
    """The least quantity that keeps the item's lot rules and is no less than the units."""
    if units <= 0:
        return 0
    multiple = int(network.multiple[item])
    packs = -(-units // multiple)
    return max(int(network.least_lot[item]), packs * multiple)


def release(network: Network, plan: Starts) -> Starts:
    """The plan's first period, cut to the parts that are at hand, the hours and the room in store."""
    planned = evaluate(network, plan)
    closing = planned.opening + planned.net_flow
    at_hand = network.opening + network.receipts[:, 0]
    released = network.no_starts()
    loading = Loading(network, released)
    has_other_source = network.bought.limit[:, 0] > 0
    # Parts come first, since those with no lead time can be used at once.
    for level in reversed(network.levels):
        for item in sorted(level, key=lambda item: has_other_source[item]):
            arrival = network.arrival[item, 0]
            overflow = max(0, closing[item, arrival] - network.storage_limit[item, arrival] - SLIVER)
            wanted = max(0, floor(plan.made[item, 0] + plan.bought[item, 0] - overflow))
            by_parts = (max(0, at_hand[part] + SLIVER / 2) // rate for part, rate in network.parts[item])
            loading.enter(item, 0, wanted, min(by_parts, default=inf))

            for part, rate in network.parts[item]:
                at_hand[part] -= rate * released.made[item, 0]
            if arrival == 0:
                at_hand[item] += released.made[item, 0] + released.bought[item, 0]
    return released
