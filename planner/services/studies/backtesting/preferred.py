"""Rules of thumb do not choose among suppliers. As in MRP, each item has one preferred source."""

from math import inf
from typing import NamedTuple

from planner.model.costs import ProductionCost, Tier, scaled
from planner.model.problem import Problem
from planner.model.suppliers import Supplier, Terms


class Preferred(NamedTuple):
    """The supplier that a rule orders from in one period."""

    name: str
    terms: Terms

    def as_only_source(self, problem: Problem) -> Problem:
        """Return the problem with this supplier in the place of its own tiers, lead time and lots."""
        terms = self.terms
        tier = Tier(terms.unit_cost, terms.capacity, name=self.name)
        curve = ProductionCost([], purchase=[tier], last_resort=terms.unit_cost)
        return problem.replace(
            production=curve,
            setup=terms.order_cost,
            lead_time=terms.lead_time,
            leads=(),
            min_lot=terms.min_lot,
            multiple=terms.multiple,
        )


def preferred_supplier(problem: Problem, suppliers: list[Supplier]) -> Preferred | None:
    """Return the cheapest supplier, of those with no capacity if there are any; None if its own tiers are cheaper."""
    offered = [Preferred(supplier.name, terms) for supplier in suppliers if (terms := supplier.at(0))]
    if not offered:
        return None
    best = min(offered, key=lambda each: (each.terms.capacity is not None, each.terms.price(1)))
    own_price = min((step.price for step in problem.production[0].real), default=inf)
    return best if scaled(best.terms.unit_cost) < own_price else None
