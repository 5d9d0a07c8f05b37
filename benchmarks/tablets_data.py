"""Michael Simonis's tablet plants as they are given, and what a plan for one costs. Nothing here uses the product."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path

# Weeks without demand that follow the data, and weeks of backlog that are charged on what is still owed after them.
EMPTY_WEEKS = 12
WEEKS_STILL_OWED = 52
_SLIVER = 1e-6

# What each item makes in each week.
Plan = Mapping[str, Sequence[int]]


@dataclass
class Item:
    line: str
    hours_per_unit: float
    unit_cost: float
    holding: float
    setup: float
    setup_hours: float
    min_lot: int
    multiple: int
    backlog: float | None = None
    """A part has none."""
    demand: Sequence[int] = ()

    def demand_in(self, week: int) -> int:
        return self.demand[week] if week < len(self.demand) else 0


@dataclass
class Tablets:
    name: str
    items: dict[str, Item]
    lines: dict[str, float]
    """The hours of each line in a week."""
    components: list[tuple[str, str, float]]
    """Each is a parent, its part, and the quantity."""
    changeovers: list[tuple[str, str, float, float]] | None = None
    """Each is the item before, the item after, the hours and the cost."""

    @property
    def weeks(self) -> int:
        return max(len(item.demand) for item in self.items.values()) + EMPTY_WEEKS

    def parents(self, code: str) -> list[tuple[str, float]]:
        return [(parent, rate) for parent, part, rate in self.components if part == code]


def read_plants(file: Path) -> list[Tablets]:
    plants = []
    for line in file.read_text().splitlines():
        given = json.loads(line)
        items = {code: Item(**figures) for code, figures in given["items"].items()}
        plants.append(Tablets(given["name"], items, given["lines"], given["components"], given.get("changeovers")))
    return plants


def plain_cost(plant: Tablets, plan: Plan) -> float:
    """With a setup in each week in which an item is made. It is infinite for a plan that breaks a limit."""
    load = running_hours(plant, plan)
    setups = 0.0
    for code, item in plant.items.items():
        for week, made in enumerate(plan[code]):
            if made:
                load[item.line][week] += item.setup_hours
                setups += item.setup
    return stock_cost(plant, plan) + setups if fits(plant, load) else inf


def running_hours(plant: Tablets, plan: Plan) -> dict[str, list[float]]:
    """Each line's hours in each week, without setups or changeovers."""
    load = {line: [0.0] * plant.weeks for line in plant.lines}
    for code, item in plant.items.items():
        for week, made in enumerate(plan[code]):
            load[item.line][week] += made * item.hours_per_unit
    return load


def fits(plant: Tablets, load: Mapping[str, Sequence[float]]) -> bool:
    return all(max(load[line]) <= hours + _SLIVER for line, hours in plant.lines.items())


def stock_cost(plant: Tablets, plan: Plan) -> float:
    """Holding, backlog, and what is left or owed at the end. It is infinite if a lot rule is broken or a part lacks."""
    cost = 0.0
    for code, item in plant.items.items():
        stock = 0.0
        for week in range(plant.weeks):
            made = plan[code][week]
            used = sum(rate * plan[parent][week] for parent, rate in plant.parents(code))
            stock += made - used - item.demand_in(week)
            if made % item.multiple or 0 < made < item.min_lot or (stock < -_SLIVER and item.backlog is None):
                return inf
            cost += item.holding * max(stock, 0) + (item.backlog or 0) * max(-stock, 0)
        cost += item.unit_cost * max(stock, 0) + WEEKS_STILL_OWED * (item.backlog or 0) * max(-stock, 0)
    return cost
