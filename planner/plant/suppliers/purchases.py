"""What a start buys from whom, at what price, and when it arrives."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import NamedTuple

from planner.model.costs import SCALE, CostError, Curve, ProductionCost, exact
from planner.model.suppliers import Supplier
from planner.plant.assumptions import Assumptions
from planner.plant.costs.closures import leads, shares
from planner.plant.costs.rules import parse_rules
from planner.plant.costs.terms import costs_alone
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.plant.suppliers.sourcing import suppliers_of


class Purchase(NamedTuple):
    """The part of one start that goes to one supplier, or to one tier of the kind purchase."""

    supplier: str
    quantity: int
    arrives: str
    unit_cost: float
    """With any price break. Of a sloped tier, it is the mean."""
    order_cost: float
    cost: float
    """Of all the units, with the ordering cost."""


class Sellers(NamedTuple):
    """All that an item can be bought from, in one period."""

    curve: ProductionCost
    """The period's own tiers."""
    suppliers: Sequence[Supplier]
    offset: int
    """Of the period, among the suppliers' terms."""
    period: int
    lead_time: int
    """Of the item's own tiers."""
    calendar: Calendar

    def purchases(self, tiers: Mapping[str, int]) -> list[Purchase]:
        """Return the purchases among a start's tiers, in their order."""
        calendar = self.calendar
        offered = {supplier.name: supplier.at(self.offset) for supplier in self.suppliers}
        steps = {step.name: step for step in self.curve.bought}
        purchases = []
        for name, units in tiers.items():
            if units and (terms := offered.get(name)):
                arrives = calendar.label(self.period + terms.lead_time)
                costs = terms.price(units), exact(terms.order_cost), terms.cost(units)
                purchases.append(Purchase(name, units, arrives, *map(float, costs)))
            elif units and name in steps:
                cost = Curve.of([steps[name]._replace(start=0, width=None)]).costs(units)[name] / SCALE
                arrives = calendar.label(self.period + self.lead_time)
                purchases.append(Purchase(name, units, arrives, cost / units, 0.0, cost))
        return purchases

    def arrivals(self, tiers: Mapping[str, int]) -> tuple[str, dict[str, str]]:
        """Return the period in which a start's first units arrive, and by tier the periods that are later."""
        dates = dict.fromkeys(tiers, self.calendar.label(self.period + self.lead_time))
        dates |= {purchase.supplier: purchase.arrives for purchase in self.purchases(tiers)}
        first = min(dates.values())
        return first, {name: date for name, date in sorted(dates.items(), key=itemgetter(1)) if date > first}

    def split(self, quantity: int) -> dict[str, int]:
        """Split by tier a quantity of an item that has only suppliers, and whose curve holds them all.

        A person may order more than they offer. The last one is then asked for the rest.
        """
        tiers = self.curve.split(quantity)
        open_names = [supplier.name for supplier in self.suppliers if supplier.at(self.offset)]
        if open_names and (extra := tiers.pop("extra", 0)):
            last = next(reversed(tiers), open_names[0])
            tiers[last] = tiers.get(last, 0) + extra
        return tiers


def sellers_of(item: Item, period: int, assumptions: Assumptions) -> Sellers | None:
    """Return what a sourced item can be bought from in a period; None if its costs cannot be used."""
    try:
        costs = costs_alone(item, period, assumptions, 1)
        return Sellers(
            costs.production[0],
            suppliers_of(item, period, assumptions, 1),
            0,
            period,
            costs.lead_time,
            assumptions.calendar,
        )
    except CostError:
        return None


def arrival_if_ordered(item: str, decided: str, arrives: str, period: int, assumptions: Assumptions) -> int:
    """Return the period in which a purchase comes if it is ordered in `period`, however long before it was decided."""
    start = assumptions.calendar.index(decided)
    lead_time = assumptions.calendar.index(arrives) - start
    if start < period and assumptions.working_days:
        working_days = sum(map(bool, shares(assumptions, assumptions.closures_of(item), start + 1, lead_time)))
        (lead_time,) = leads(assumptions, item, working_days, period, 1) or [lead_time]
    return period + lead_time


def purchase_names(item: Item) -> set[str]:
    """Return the names of an item's tiers that are bought: its suppliers, and its tiers of the kind purchase."""
    names = {rule.supplier for rule in item.suppliers}
    with suppress(CostError):
        rules = parse_rules(item.costs) if "purchase" in item.costs else ()
        names.update(rule.tier for rule in rules if rule.kind == "purchase")
    return names


def is_bought(item: Item) -> bool:
    """Say whether an item may have anything to buy. It is a quick test, which reads no rule."""
    return bool(item.suppliers) or "purchase" in item.costs
