"""A small plant with lots on a tight line. Its figures are invented."""

import random
from dataclasses import replace
from unittest import mock

from planner.model.group import solver
from tests.support.site import day

PERIODS = 6
HOURS = 250
LATE = 30


class LotPlant:
    """Three items with setups and minimum lots. What is not delivered waits, at a price."""

    def __init__(self, site, **settings):
        draw = random.Random(3)
        self.site = site.configure(**{"group_window": PERIODS, "look_ahead": PERIODS, "group_seconds": 0.2} | settings)
        self.items = [f"I{number}" for number in range(3)]
        self.setup = {item: draw.randint(200, 500) for item in self.items}
        self.holding = {item: draw.randint(1, 4) for item in self.items}
        self.demand = {item: [draw.randint(10, 80) for _ in range(PERIODS + 2)] for item in self.items}
        site.costs(
            *(f"{item},production,own,,10" for item in self.items),
            *(f"{item},setup,,,{self.setup[item]}" for item in self.items),
            *(f"{item},holding,store,,{self.holding[item]}" for item in self.items),
            *(f"{item},backlog,,,{LATE}" for item in self.items),
        )
        site.lines(f"press,regular,{HOURS},0")
        site.load("routes", "item,line,hours_per_unit,setup_hours", *(f"{item},press,1,30" for item in self.items))
        site.load("items", "item,min_lot", *(f"{item},60" for item in self.items))
        rows = (f"{item},{day(n)},{units}" for item in self.items for n, units in enumerate(self.demand[item]))
        site.load("forecasts", "item,period,quantity", *rows)
        site.load("inventory", "item,period,quantity", *(f"{item},{day(0)},40" for item in self.items))

    def decide_poorly(self, offset=None):
        """Commit a plan that starts nothing in its second half, so that any search can improve on it."""
        real = solver.solve_group

        def search(group, **options):
            plan = real(group, **options).plan
            half = PERIODS // 2
            items = {code: replace(each, made=each.made[:half] + [0] * half) for code, each in plan.items.items()}
            return solver.assess(group, replace(plan, items=items, solver_bound=None))

        with mock.patch.object(solver, "solve_group", search):
            return self.site.plan(offset)

    def starts_ahead(self):
        return {item: [row["quantity"] for row in self.site.json("ahead", item)["periods"]] for item in self.items}

    def cost_of(self, starts):
        """The cost of a plan from the first day, worked out here. It must keep the lots and the hours."""
        for period in zip(*starts.values(), strict=True):
            assert sum(units + 30 for units in period if units) <= HOURS and all(not 0 < units < 60 for units in period)
        cost = 0
        for item, quantities in starts.items():
            stock = 40
            for units, demand in zip(quantities, self.demand[item], strict=False):
                stock += units - demand
                cost += 10 * units + (self.setup[item] if units else 0)
                cost += self.holding[item] * max(0, stock) + LATE * max(0, -stock)
        return cost
