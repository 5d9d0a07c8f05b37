"""Promising a new order on a Plan: when it can ship without holding up any other, and why not sooner."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from planner.model.group.promising.program import Supply, earliest_supply
from planner.model.group.promising.request import Request
from planner.model.network.evaluate import evaluate
from planner.model.network.tiers import Flags, Numbers
from planner.model.network.waiting import WithOrders
from planner.model.orders import Delivery, Order, dispatch, units_due
from planner.plant.deciding.named_orders import gone_today, named_orders
from planner.plant.planning.plan import Plan
from planner.plant.planning.scope import scope_of
from planner.plant.planning.shipping import Shipment, Shipping

# An order that needs more than a group's window moves on with each date that is tried.
_DATES_TRIED = 4


def promise_on(plan: Plan, code: str, order: Order, held: Collection[str]) -> Shipment:
    """Return what would become of an order. `held` are the items whose decisions for today would not be revised.

    It has all its deliveries but no date, if it is too large for its group to build within one window.
    """
    enquiry = _Enquiry(plan, code, order, held)
    request, supply = enquiry.supply()
    row = plan.network.place[code]
    deliveries = [Delivery(day, int(units)) for day, units in enumerate(supply.shipped[row].tolist()) if units]
    ships = enquiry.date_that_is_seen_in_time(supply)
    if ships == order.due:
        return Shipping(plan).shipment(code, ships, deliveries, range(0))

    # The cause is sought in a plan that serves nothing but orders.
    demand = request.reserved + supply.shipped
    orders_only = replace(plan, trajectory=evaluate(replace(plan.network, demand=demand), supply.starts))
    shipping = Shipping(orders_only, enquiry.scope._replace(fixed=request.fixed))
    end = enquiry.last_delivery(supply)
    waits = range(order.due, int(plan.network.ends[row]) if end is None else max(end, order.due + 1))
    return shipping.shipment(code, ships, deliveries, waits)


class _Enquiry:
    """One new order, held against one plan."""

    def __init__(self, plan: Plan, code: str, order: Order, held: Collection[str]) -> None:
        self._plan = plan
        self._network = plan.network
        self._row = plan.network.place[code]
        self._order = order
        self._held = held
        fenced = {
            (plan.network.place[code], period) for code in plan.items for period in plan.items[code].verdict.fenced
        }
        self.scope = scope_of(plan)._replace(fenced=fenced)

    def supply(self, unseen: int = 0) -> tuple[Request, Supply]:
        """The soonest that the order can be supplied, if the first `unseen` periods go as they are planned."""
        network = self._network
        reserved, owed = self._shipped_to_others(unseen)
        # While an item's earlier orders wait, whatever there is of it goes to them.
        may_ship = network.within & (owed == 0)
        due = np.zeros_like(reserved)
        due[self._row] = units_due([self._order], network.days)
        forecasts = np.where(network.has_backlog[:, None], np.inf, network.demand)
        request = Request(self._plan.trajectory, self._fixed(unseen), reserved, forecasts, due, may_ship)
        return request, earliest_supply(request) or Supply(self._plan.starts, np.zeros_like(due))

    def last_delivery(self, supply: Supply) -> int | None:
        shipped = supply.shipped[self._row]
        return int(shipped.nonzero()[0][-1]) if shipped.sum() == self._order.units else None

    def date_that_is_seen_in_time(self, supply: Supply) -> int | None:
        """A group starts nothing for an order until that comes into its window, so a far date needs a second look."""
        date = self.last_delivery(supply)
        outlook = self._plan.outlook
        for _ in range(_DATES_TRIED):
            if date is None or outlook is None:
                return date
            unseen = date - int(self._network.arrival[self._row, 0]) - outlook.window + 1
            later = self.last_delivery(self.supply(unseen)[1]) if unseen > 0 else date
            if later is not None and later <= date:
                return date
            date = later
        return None

    def _fixed(self, unseen: int) -> Flags:
        """Items × periods: the starts that the order would not change."""
        fixed = self.scope.fixed.copy()
        for code, item in self._plan.items.items():
            row = self._network.place[code]
            is_reported = item.verdict.inputs.started is not None
            fixed[row, 0] = code in self._held or is_reported or 0 in self._plan.model.items[code].firm
            fixed[row, [period for period in item.verdict.fenced if period < self._network.periods]] = True
            fixed[row] |= not item.problem
        fixed[:, :unseen] = True
        return fixed

    def _shipped_to_others(self, unseen: int) -> tuple[Numbers, Numbers]:
        """Items × calendar periods, twice: what the order must leave to others, and what named orders wait for."""
        network = self._network
        supplied = WithOrders(network, self._plan.starts, {})
        shipped, owed = np.zeros((2, len(network.codes), network.days))
        for code, item in self._plan.items.items():
            if not item.problem:
                continue
            row = network.place[code]
            end = int(network.ends[row])
            orders = [*named_orders(item.verdict.inputs.book), *gone_today(item.problem)]
            due = np.array(units_due(orders, end))
            shipped[row, :end] = supplied.dispatch(row, orders).shipped
            owed[row, :end] = np.cumsum(due - shipped[row, :end])

            # The totals of `orders` are customers' too, though they have no names.
            ordered = item.verdict.inputs.ordered()
            taken = np.array([ordered.get(day, 0) for day in range(end)])
            taken[:unseen] = (network.demand - self._plan.trajectory.lost)[row, : min(unseen, end)]
            unnamed = (taken - due).clip(0).tolist()
            if any(unnamed):
                left = (supplied.arriving[row] + network.receipts[row] - supplied.used[row] - shipped[row])[:end]
                counts = {day: counted[row] for day, counted in network.counts.items() if row in counted}
                opening = float(network.opening[row])
                shipped[row, :end] += dispatch(opening, left.tolist(), unnamed, counts=counts).shipped
        return shipped, owed
