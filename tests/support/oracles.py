"""Independent solvers for the tests: the paper's dynamic program, and a linear program in HiGHS."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache

import highspy

from planner import HoldingCost, Problem, ProductionCost, Tier


@dataclass
class Instance:
    """A problem in plain values. A tier is (capacity, unit cost, slope); the last period repeats."""

    demand: list
    production: list
    holding: list
    discount: Fraction = Fraction(1)
    stock: int = 0
    shortage: Fraction | None = None
    safety_stock: int = 0
    lead_time: int = 0
    receipts: list = field(default_factory=list)
    ceilings: list = field(default_factory=list)
    max_demand: int | None = None

    def but(self, **changes):
        return replace(self, **changes)

    def problem(self):
        def tiers(rows):
            return [Tier(price, capacity, slope) for capacity, price, slope in rows]

        values = vars(self) | {
            "production": [ProductionCost(tiers(rows), self.shortage) for rows in self.production],
            "holding": [HoldingCost(tiers(rows)) for rows in self.holding],
        }
        del values["shortage"]
        return Problem(**values)


def nth(rows, n):
    return rows[min(n, len(rows) - 1)]


def unit_prices(tiers, units):
    """The price of each of the first units, as far as the tiers go."""
    prices = []
    for capacity, price, slope in tiers:
        prices += [price + slope * j for j in range(units if capacity is None else capacity)]
    return prices[:units]


def dynamic_program(instance):
    """The least optimal first decision and the optimal cost of the bare model, in exact fractions."""
    demand = instance.demand

    def choices(n, stock):
        for quantity in range(max(0, demand[n] - stock), max(0, sum(demand[n:]) - stock) + 1):
            left = stock + quantity - demand[n]
            made, held = cost("production", n, quantity), cost("holding", n, left)
            yield made + held + instance.discount * best(n + 1, left), quantity

    @cache
    def cost(kind, n, units):
        return sum(unit_prices(nth(getattr(instance, kind), n), units))

    @cache
    def best(n, stock):
        return min(choices(n, stock))[0] if n < len(demand) else 0

    least_cost, quantity = min(choices(0, instance.stock))
    return quantity, least_cost


def linear_program(instance):
    """The least optimal first (quantity, shortfall) and the optimal cost, with every extension."""
    lead, periods, alpha = instance.lead_time, len(instance.demand), float(instance.discount)
    receipts = instance.receipts + [0] * periods
    stock = instance.stock
    for n in range(lead):
        stock = max(0, stock + receipts[n] - instance.demand[n])
    opening, floor = stock, instance.safety_stock
    model = highspy.Highs()
    model.silent()

    def columns(tiers, factor, most):
        made = []
        for capacity, price, slope in tiers:
            if slope:
                prices = unit_prices([(capacity, price, slope)], most)
                made += [model.addVariable(0, 1, factor * float(each)) for each in prices]
            else:
                width = highspy.kHighsInf if capacity is None else capacity
                made.append(model.addVariable(0, width, factor * float(price)))
        return made

    most = sum(instance.demand) + sum(receipts) + opening + floor + 1
    today, before, forced = [], [], opening
    for n in range(lead, periods):
        made = columns(nth(instance.production, n - lead), alpha ** (n - lead), most)
        if instance.shortage is not None:
            made += columns([(None, instance.shortage, 0)], alpha ** (n - lead), most)
        held = columns(nth(instance.holding, n), alpha**n, most)
        # Stock that no decision can avoid may stand above the storage limit.
        forced = max(floor, forced + receipts[n] - instance.demand[n])
        room = len(unit_prices(nth(instance.holding, n), most))
        held.append(model.addVariable(max(0, forced - room), max(0, forced - room), 0))
        balance = instance.demand[n] - receipts[n] - (opening if n == lead else 0)
        model.addConstr(model.qsum(made + before) - model.qsum(held) == balance)
        model.addConstr(model.qsum(held) >= floor)
        today, before = today or made, held
    model.run()
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    least_cost = model.getObjectiveValue()
    total = round(sum(model.vals(today)))
    while total > 0:
        model.addConstr(model.qsum(today) <= total - 1)
        model.run()
        solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
        if not solved or model.getObjectiveValue() > least_cost + 1e-7:
            break
        total -= 1
    quantity = len(unit_prices(instance.production[0], total))
    return (quantity, total - quantity), least_cost
