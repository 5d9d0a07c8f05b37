"""Lengthening a group's problem for named orders that lie past its line's window, but need building ahead."""

from planner.model.group.far_orders import periods_for_orders
from planner.model.network.group import Group
from planner.plant.costs.sheet import Outlook
from planner.plant.costs.terms import usual_window
from planner.plant.deciding.named_orders import named_orders
from planner.plant.deciding.verdicts import PosedGroup
from planner.plant.groups.outlooks import group_outlook


def reaching_far_orders(posed: PosedGroup, group: Group, decisions: int = 1) -> Group:
    """Return the group with as many periods as such orders need. Those added have no demand but the orders.

    Its problems must reach as far as so many periods' decisions read.
    """
    books = {code: verdict.inputs.book for code, verdict in posed.verdicts.items() if verdict.problem}
    most = usual_window(posed.assumptions)
    if not group.for_ever or group.window >= most or not any(book.sales.offsets for book in books.values()):
        return group
    orders = {
        code: [order for order in named_orders(book) if order.due < most + group.items[code].lead_time]
        for code, book in books.items()
    }
    periods = periods_for_orders(group, orders, group.window)
    if periods == group.window:
        return group

    read, longer = (
        group_outlook(posed.membership, posed.period, posed.assumptions, count)
        for count in (decisions, max(decisions, 1 + periods - group.window))
    )
    problems = dict(group.items)
    for code, listed in orders.items():
        before = read.items[code]
        outlook = longer.items[code]
        if not (isinstance(before, Outlook) and isinstance(outlook, Outlook)):
            return group
        problem = problems[code]
        reach = before.reach
        supply = books[code].supply
        receipts = problem.receipts + [0] * (outlook.reach - len(problem.receipts))
        for offset, units in zip(supply.offsets, supply.quantities, strict=True):
            if reach <= offset < outlook.reach:
                receipts[offset] += units
        unread = [0] * (outlook.reach - reach) if len(problem.demand) >= reach else []
        problems[code] = problem.replace(
            demand=[*problem.demand, *unread],
            production=outlook.production,
            holding=outlook.holding,
            leads=outlook.leads,
            receipts=receipts,
            orders=[*problem.orders, *(order for order in listed if reach <= order.due < outlook.reach)],
            stock_min=problem.stock_min,
        )
    return group.replace(items=problems, window=periods)
