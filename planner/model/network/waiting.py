"""What a plan leads to where some of the demand is named orders, which wait and come before forecasts."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.group import Group
from planner.model.network.network import SLIVER, Network, Starts
from planner.model.network.tiers import Numbers
from planner.model.orders import Dispatch, Order, dispatch, units_due
from planner.model.orders_alone import earliest_dispatch


class _Served(NamedTuple):
    """One item's figures at the end of each period."""

    on_hand: Numbers
    lost: Numbers
    owed: Numbers


def with_orders(network: Network, starts: Starts, group: Group, kept: Mapping[str, Sequence[float]]) -> Trajectory:
    """Evaluate a plan on the group's own network, with its named orders first if it has any.

    `kept` has the closing stock that an item's orders need by period, where a longer plan has settled that.
    """
    orders = {network.place[code]: problem.orders for code, problem in group.items.items() if problem.orders}
    if not orders:
        return evaluate(network, starts)
    kept_at_end = {}
    for item, listed in orders.items():
        code = network.codes[item]
        end = int(network.ends[item])
        if planned := kept.get(code):
            kept_at_end[item] = sum(planned[end - 1 : end])
        elif max(order.due for order in listed) >= end and code not in group.suppliers:
            kept_at_end[item] = earliest_dispatch(group.items[code], end).kept[end - 1]
    return WithOrders(network, starts, orders, kept_at_end)


class WithOrders(Trajectory):
    """A trajectory in which only forecasts are lost. Stock below zero is what orders are waiting for.

    The network's demand holds the orders, at their due dates.
    """

    def __init__(
        self,
        network: Network,
        starts: Starts,
        orders: Mapping[int, Sequence[Order]],
        kept_at_end: Mapping[int, float] | None = None,
    ) -> None:
        """Both go by an item's row. `kept_at_end` is the stock that orders need after its last period."""
        super().__init__(network, starts)
        self.orders = orders
        self._kept_at_end = kept_at_end or {}

    def dispatch(self, item: int, orders: Sequence[Order] | None = None) -> Dispatch:
        """Ship an item's orders, or others in their place, from what its parents leave."""
        network = self.network
        end = int(network.ends[item])
        supply = self.arriving[item, :end] + network.receipts[item, :end] - self.used[item, :end]
        return dispatch(
            float(network.opening[item]),
            supply.tolist(),
            units_due(self.orders.get(item, ()) if orders is None else orders, end),
            counts={day: counted[item] for day, counted in network.counts.items() if item in counted},
            kept_at_end=self._kept_at_end.get(item, 0),
        )

    @cached_property
    def owed(self) -> Numbers:
        """What orders wait for at the end of each period. A part may hold stock for its parents meanwhile."""
        owed = np.zeros_like(self.network.demand)
        for item, served in self._served_in_turn.items():
            owed[item] = served.owed
        return owed

    @cached_property
    def unmet(self) -> Numbers:
        """A forecast goes unmet, too, where the stock is kept for others."""
        unmet = super().unmet.copy()
        for item, (_, lost, owed) in self._served_in_turn.items():
            due = units_due(self.orders.get(item, ()), self.network.days)
            unmet[item] = lost + np.minimum(due, owed)
        return unmet

    def _roll(self, floor: Numbers) -> tuple[Numbers, Numbers]:
        stock, given = super()._roll(floor)
        for item, (on_hand, lost, owed) in self._served_in_turn.items():
            lost_to_date = lost.cumsum()
            given_to_date = np.maximum.accumulate(lost_to_date + np.maximum(floor[item] - on_hand, 0))
            stock[item] = on_hand - owed + given_to_date - lost_to_date
            given[item] = np.diff(given_to_date, prepend=0)
        return stock, given

    @cached_property
    def _served_in_turn(self) -> dict[int, _Served]:
        """The items for which it matters who comes first."""
        network = self.network
        _, lost = super()._roll(np.zeros_like(network.floor))
        is_contested = np.any(lost, axis=1)
        is_contested[[item for item, units in self._kept_at_end.items() if units]] = True
        contested = np.flatnonzero(is_contested & ~network.has_backlog).tolist()
        return {item: self._serve(item) for item in contested if item in self.orders or network.parents[item]}

    def _serve(self, item: int) -> _Served:
        network = self.network
        shipped, kept = self.dispatch(item)
        due = units_due(self.orders.get(item, ()), len(shipped))
        supply = (self.net_flow[item] + network.demand[item]).tolist()
        demand = network.demand[item].tolist()
        on_hand, lost, owed = network.zeros(3, network.days)
        stock = network.opening[item]
        for day, units in enumerate(shipped):
            stock = max(0, network.counts.get(day, {}).get(item, stock)) + supply[day] - units
            owed[day:] += due[day] - units
            forecast = max(0, demand[day] - due[day])
            sold = min(forecast, max(0, stock - kept[day]))
            # Fixed starts may use more of a part than there is.
            lost[day] = forecast - sold + max(0, -stock)
            stock = max(0, stock - sold)
            on_hand[day:] = stock
        return _Served(on_hand, np.where(lost > SLIVER, lost, 0), owed)
