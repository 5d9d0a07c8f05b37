"""Going through the periods in turn, and starting only what each one's hours and parts allow."""

from collections.abc import Sequence

import numpy as np

from planner.model.group.instance import Instance
from planner.model.group.search.draft import Draft
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Numbers


def dispatch(instance: Instance, wishes: Starts, forgone_to_date: Numbers) -> Starts:
    """Each item starts what it wishes and can, and makes up the rest when it is needed. Stores may overflow.

    In each period, hours and parts go first to a second stage's deliveries, then to what is needed now, and then to
    what is wished ahead of need.
    """
    items = range(len(instance.codes))
    used = [instance.usage(item, wishes.made) for item in items]
    required = np.array([instance.required(item, used[item]) for item in items]) - forgone_to_date
    wished = wishes.made + wishes.bought
    wished_to_date = wished.cumsum(axis=1)
    # What must be started by each period for the deliveries, if later starts are as wished.
    to_spare = wished_to_date - [instance.required(item, used[item], instance.lowest) for item in items]
    due = wished_to_date - np.minimum.accumulate(to_spare[:, ::-1], axis=1)[:, ::-1]

    shop = _Shop(instance, wishes)
    order = np.array(instance.parts_first)
    loses_sales = ~instance.is_part & ~instance.has_backlog
    highest_floor = instance.floor.max(axis=1)
    started, lost = np.zeros((2, len(order)))
    for period in range(instance.periods):
        needed = required[:, period] - started - lost
        is_wanted = (wished[:, period] > 0) | (needed > SLIVER)
        wanted = np.where(is_wanted, wished_to_date[:, period] - started - lost, 0)
        shop.open(period)
        for targets in (due[:, period] - started, needed, np.maximum(wanted, needed)):
            for item in order[targets[order] > SLIVER].tolist():
                shop.raise_start(item, instance.lot_for(item, targets[item]), is_urgent=needed[item] > SLIVER)
        started += shop.draft.made[:, period] + shop.draft.bought[:, period]
        lost += np.maximum(required[:, period] - started - lost - highest_floor, 0) * loses_sales
    return shop.draft.starts


class _Shop:
    """The hours and the parts that are left in the period that is being dispatched."""

    def __init__(self, instance: Instance, wishes: Starts) -> None:
        self.instance = instance
        self.wishes = wishes
        self.draft = Draft(instance, instance.no_starts())
        self.period = 0
        self.arriving = instance.receipts.copy()
        self.at_hand: list[float] = instance.opening.tolist()
        purchase = instance.bought.first_price * instance.start_discount
        self.is_worth_buying = purchase < instance.at_arrival(instance.discounted_shortage)

    def open(self, period: int) -> None:
        """Serve the last period's customers, and take in this one's arrivals."""
        stock = np.array(self.at_hand)
        if period:
            stock = np.maximum(stock - self.instance.demand[:, period - 1], 0)
        self.at_hand = (stock + self.arriving[:, period]).tolist()
        self.period = period

    def raise_start(self, item: int, total: int, is_urgent: bool) -> None:
        """Raise the item's start towards the total. More is bought than was wished only if it is urgent."""
        instance = self.instance
        draft = self.draft
        period = self.period
        before = draft.started(item, period)
        if total <= before:
            return
        made = draft.made[item, period]
        room = {leg: draft.units[leg, period] + draft.room(leg, period) for leg in instance.legs_of(item)}
        by_hours = [sum(room[leg] for leg in step) for step in instance.steps[item]]
        by_parts = [
            max(0, self.at_hand[part] + rate * made + SLIVER / 2) // rate for part, rate in instance.parts[item]
        ]
        can_make = min([total, instance.most_made[item, period], *by_hours, *by_parts])
        wished_bought = self.wishes.bought[item, period]
        may_buy = total if is_urgent and self.is_worth_buying[item, period] else wished_bought
        can_buy = min(instance.most_bought[item, period], may_buy)
        pack = instance.multiple[item]
        possible = min(total, can_make + can_buy) // pack * pack
        if possible < max(instance.least_lot[item], before + 1):
            return

        draft.made[item, period] = min(can_make, possible - min(wished_bought, can_buy, possible))
        draft.bought[item, period] = possible - draft.made[item, period]
        for step in instance.steps[item]:
            self._spread(step, draft.made[item, period], room)
        for part, rate in instance.parts[item]:
            self.at_hand[part] -= rate * (draft.made[item, period] - made)
        arrival = instance.arrival[item, period]
        self.arriving[item, arrival] += possible - before
        if arrival == period:
            self.at_hand[item] += possible - before

    def _spread(self, step: Sequence[int], made: float, room: dict[int, float]) -> None:
        """Put the units on the step's lines: as wished, and the rest wherever there is room."""
        wished = self.wishes.units[:, self.period]
        units = dict.fromkeys(sorted(step, key=lambda leg: (-wished[leg], -room[leg])), 0.0)
        for limits in (wished, room):
            for leg in units:
                units[leg] += min(made - sum(units.values()), min(room[leg], limits[leg]) - units[leg])
        for leg, count in units.items():
            self.draft.set_units(leg, self.period, count)
