"""Joining the shipments of a Plan, which knows only rows, to the order lines that they are for."""

from collections.abc import Collection, Mapping

from planner.plant.deciding.named_orders import named_orders
from planner.plant.orders.dates import DatedLine, dated
from planner.plant.orders.lines import SalesLine
from planner.plant.planning.plan import Plan
from planner.plant.planning.shipping import Shipping


def dated_in(plan: Plan, codes: Collection[str], lines: Mapping[int, SalesLine]) -> dict[str, list[DatedLine]]:
    """Return the open lines of some of a plan's items, in order of due date. `lines` has them by row."""
    shipping = Shipping(plan)
    today = plan.period
    calendar = plan.assumptions.calendar
    by_item = {}
    for code in codes:
        item = plan.items[code]
        book = item.verdict.inputs.book
        if item.problem:
            shipments = zip(book.sales.rows, shipping.of(code, named_orders(book)), strict=True)
            by_item[code] = [dated(lines[row], shipment, today, calendar) for row, shipment in shipments]
        else:
            part = next((obstacle.part for obstacle in item.verdict.obstacles if obstacle.part), None)
            by_item[code] = [
                DatedLine(lines[row], today + due, None, "blocked", part) for due, _, row in book.sales.entries()
            ]
    return by_item
