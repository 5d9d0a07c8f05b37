"""An item's open sales lines, as the named orders of its problem."""

from itertools import repeat

from planner.model.orders import UNRANKED, Order, units_due
from planner.model.orders_alone import earliest_dispatch
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.costs.sheet import Outlook
from planner.plant.costs.terms import costs_alone
from planner.plant.inputs import ItemInputs
from planner.plant.orders.book import OrderBook

# What has been shipped in the present period has gone, so it comes before all that is open.
_GONE = -(10**18)


def named_orders(book: OrderBook) -> list[Order]:
    """Return an order for each of `book.sales`."""
    return list(map(Order, book.sales.offsets, book.sales.quantities, book.priorities or repeat(UNRANKED)))


def gone_today(problem: Problem) -> list[Order]:
    """Return the one of a problem's orders that stands for what has already been shipped, if there is one."""
    return [order for order in problem.orders[:1] if order.priority == _GONE]


def with_named_orders(problem: Problem, inputs: ItemInputs, outlook: Outlook, assumptions: Assumptions) -> Problem:
    """Name the orders that are in a new problem's demand. It reaches further if later ones need building ahead."""
    if not inputs.book.sales.offsets:
        return problem
    orders = [*_shipped_today(problem, inputs.book), *named_orders(inputs.book)]
    problem.orders = [order for order in orders if order.due < outlook.reach]
    periods = min(orders[-1].due + 1, assumptions.max_window)
    if inputs.group or problem.backlog or periods <= outlook.reach:
        return problem
    capacities = [curve.capacity for curve in set(problem.production) if curve.capacity is not None]
    if not capacities or max(units_due(orders, periods)) <= min(capacities):
        return problem

    costs = costs_alone(inputs.item, inputs.period, assumptions, periods)
    supply = inputs.supply()
    longer = problem.replace(
        production=costs.production,
        holding=costs.holding,
        leads=costs.leads,
        firm=costs.firm,
        receipts=[supply.get(offset, 0) for offset in range(periods)],
        orders=[order for order in orders if order.due < periods],
    )
    return longer if earliest_dispatch(longer).kept[outlook.reach - 1] else problem


def _shipped_today(problem: Problem, book: OrderBook) -> list[Order]:
    """What the figures cannot have supplied came from elsewhere, so it does not wait for a later start."""
    shipped = zip(book.shipped.offsets, book.shipped.quantities, strict=True)
    at_hand = max(0, problem.stock) + problem.receipt(0)
    units = min(at_hand, sum(units for offset, units in shipped if not offset))
    return [Order(0, units, _GONE)] if units > 0 else []
