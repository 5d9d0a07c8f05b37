"""When each open sales line ships in a Plan, and why not sooner."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple

from planner.model.network.pegging import Pegging, Run, Scope
from planner.model.network.waiting import WithOrders
from planner.model.orders import Delivery, Order, share_out
from planner.plant.deciding.named_orders import gone_today, named_orders
from planner.plant.planning.plan import Plan
from planner.plant.planning.scope import scope_of

Cause = Literal["line", "part", "capacity", "lead_time", "closure", "fence", "override", "cost", "search"]
# These hold an order up for as long as there is too much to do, where the others pass by themselves.
_LASTING = ("line", "part", "capacity")


class Shipment(NamedTuple):
    """What becomes of one order line. Periods are offsets from the plan's first."""

    ships: int | None
    """When it is shipped in full. None if that is not within the plan."""
    deliveries: Sequence[Delivery] = ()
    """What is there for it, from its due date on."""
    cause: Cause | None = None
    """Why it ships after its due date, or after today if it is overdue."""
    cause_of: str | None = None
    """The line or the part."""
    run: Run | None = None
    """The period in which the cause binds, as it was pegged."""
    cut_short: bool = False
    """Whether the plan comes of a search that did not finish, so that a better one may have other dates."""


def shipments(plan: Plan) -> dict[str, dict[int, Shipment]]:
    """By item and row id, in the order of `book.sales`. Items without open lines are left out."""
    shipping = Shipping(plan)
    books = {code: item.verdict.inputs.book for code, item in plan.items.items()}
    return {
        code: dict(zip(book.sales.rows, shipping.of(code, named_orders(book)), strict=True))
        for code, book in books.items()
        if book.sales.rows
    }


class Shipping:
    """Ships orders from a plan's supply. They need not be the orders that it was made for."""

    def __init__(self, plan: Plan, scope: Scope | None = None) -> None:
        """`scope` says which starts are fixed, if others are than in the plan."""
        self._plan = plan
        self._scope = scope
        self._supply = WithOrders(plan.network, plan.starts, {})
        self._runs: dict[tuple[int, int], Run] = {}

    def of(self, code: str, orders: Sequence[Order]) -> list[Shipment]:
        """Return a shipment for each of all an item's orders. Nothing is known of those of a blocked item."""
        problem = self._plan.items[code].problem
        if not problem:
            return [Shipment(None)] * len(orders)
        row = self._plan.network.place[code]
        with_gone = [*orders, *gone_today(problem)]
        shipped = self._supply.dispatch(row, with_gone).shipped
        found = []
        for order, deliveries in zip(orders, share_out(with_gone, shipped), strict=False):
            is_complete = sum(delivery.units for delivery in deliveries) == order.units
            ships = deliveries[-1].period if deliveries and is_complete else None
            waits = range(max(0, order.due), len(shipped) if ships is None else ships)
            found.append(self.shipment(code, ships, deliveries, waits))
        return found

    def shipment(self, code: str, ships: int | None, deliveries: Sequence[Delivery], waits: range) -> Shipment:
        """Return the shipment of an item's order, with the cause for which it waits through some periods, if any."""
        shipment = Shipment(ships, deliveries, cut_short=self._plan.items[code].is_cut_short)
        if not waits:
            return shipment
        run = self._binding(self._plan.network.place[code], waits)
        cause, cause_of = self._cause_of(run)
        return shipment._replace(cause=cause, cause_of=cause_of, run=run)

    def _binding(self, row: int, waits: range) -> Run:
        """Of the periods that an order waits, return one with a fence; or else the last with a lasting limit; or any.

        A fence can be lifted with one click, and a full line or a closure that follows it only draws the wait out.
        """
        if self._has_fence:
            for day in waits:
                if self._run(row, day).cause == "fence":
                    return self._run(row, day)
        runs = []
        for day in reversed(waits):
            runs.append(self._run(row, day))
            if runs[-1].cause in _LASTING:
                return runs[-1]
        if not all(run.binding for run in runs):
            # An order that also waits when nothing holds it up is not late for a closure that its wait happens to span.
            runs = [run for run in runs if run.cause != "closure"]
        return next((run for run in runs if run.binding), runs[0])

    def _run(self, row: int, day: int) -> Run:
        if (row, day) not in self._runs:
            self._runs[row, day] = self._pegging.unit_late(row, day)
        return self._runs[row, day]

    @cached_property
    def _has_fence(self) -> bool:
        return any(item.verdict.fenced for item in self._plan.items.values())

    def _cause_of(self, run: Run) -> tuple[Cause, str | None]:
        network = self._plan.network
        limit = run.binding
        if limit is None or run.cause == "count":
            # Without a backlog price, no cost is ever weighed against an order's wait.
            has_price = self._plan.model.items[network.codes[run.item]].backlog
            return "cost" if has_price else "search", None
        if run.part is not None:
            return run.cause, network.codes[run.part]
        return run.cause, None if limit.line is None else network.lines[limit.line]

    @cached_property
    def _pegging(self) -> Pegging:
        return Pegging(self._plan.trajectory, self._scope or scope_of(self._plan))
