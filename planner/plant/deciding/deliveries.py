"""Who gets the parts of an order and when they arrive, for an item with suppliers."""

from planner.model.network.group import Group
from planner.model.problem import Problem
from planner.plant.costs.sheet import Outlook
from planner.plant.decisions import Decision
from planner.plant.items import Item
from planner.plant.suppliers.purchases import Sellers


def enter_deliveries(decision: Decision, sellers: Sellers | None) -> None:
    """Give a decision the dates of its tiers. It `arrives` with its first units, and `deliveries` has the rest."""
    if sellers and decision.tiers:
        decision.arrives, decision.deliveries = sellers.arrivals(decision.tiers)


def split_outside_group(quantity: int, item: Item, outlook: Outlook, sellers: Sellers | None) -> dict[str, int]:
    """Split by tier a quantity that a person has set, for an item that is not being planned in a group."""
    if sellers and item.offers_to_weigh:
        from planner.model.group.starts import placed  # It loads numpy.

        # A firm order is split as the plans of earlier periods take it to be.
        problem = Problem((), outlook.production, outlook.holding, lead_time=sellers.lead_time)
        group = Group({item.code: problem}, suppliers={item.code: sellers.suppliers}, fixed={item.code: quantity})
        return dict(placed(group).fixed[item.code].tiers or {})
    return sellers.split(quantity) if sellers and item.is_only_supplied else outlook.production[0].split(quantity)


def at_quickest(problem: Problem, item: Item) -> Problem:
    """Return the problem with the lead time of the item's quickest source, for what no order can now reach."""
    lead_times = (terms.lead_time for offer in item.offers_to_weigh for terms in offer.terms)
    quickest = min(lead_times, default=item.lead_time)
    return problem.replace(lead_time=quickest, leads=()) if quickest < item.lead_time else problem
