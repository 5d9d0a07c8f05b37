"""One item's cheapest orders, with the rest of the plan as it is."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from planner.model.costs import in_period
from planner.model.group.effort import Budget
from planner.model.group.instance import Instance
from planner.model.group.supply_pieces import pieces_of_offer, pieces_of_tiers
from planner.model.lots.recursion_over_supply import (
    Day,
    Piece,
    cheapest_supply,
    exact_levels,
    least_cost,
    likely_levels,
    top_level,
)
from planner.model.network.evaluate import evaluate
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Numbers, Tiers

# The most levels × calendar periods of a recursion: for one item, and for all the items of a group together.
# Stored gaps are checked against the bounds that follow from these, so changing them changes the rules.
_MOST_CELLS = 2_500_000
_MOST_CELLS_IN_A_GROUP = 20_000_000
_FEWEST_LEVELS = 500
# Where every unit would be too many, so few levels lose little, and are much quicker.
_COARSE_LEVELS = 10_000
_LISTED_LEVELS = 4000
# A level that is listed takes as long as this many that are evenly spaced.
_COST_OF_A_LISTED_LEVEL = 3
# What parents use cannot be gone without, so lacking it costs this many times the dearest shortage.
_PARENTS_FIRST = 1000
_WORK_A_STEP = 2e-5


class BestAlone(NamedTuple):
    """The plan of an item on its own, and the least that any plan for it can cost."""

    starts: Starts
    bound: float


def is_alone(instance: Instance) -> bool:
    """Whether the recursion states the whole instance: one item with suppliers, on no line, in whole units."""
    is_flat = not (instance.own.slope.any() or instance.bought.slope.any())
    is_single = len(instance.codes) == 1 and bool(instance.offers.is_open.any()) and not instance.legs
    return is_single and is_flat and not (instance.idle % 1).any()


def grid_step(instance: Instance, item: int) -> int:
    """The units between two levels of an item's recursion: 1 if there is time for that, or else a round number."""
    enough = instance.least[item, -1]
    pieces = (
        piece
        for offer in instance.offers.of(item)
        for each in pieces_of_offer(instance, offer, enough)
        for piece in each
    )
    units = enough + max([instance.least_lot[item], *(piece.least for piece in pieces)])
    levels = _most_levels(instance)
    if units <= levels:
        return 1
    steps: Iterator[int] = (digit * 10**power for power in count() for digit in (1, 2, 5))
    return next(step for step in steps if units <= step * min(levels, _COARSE_LEVELS))


def _most_levels(instance: Instance) -> int:
    cells = min(_MOST_CELLS, _MOST_CELLS_IN_A_GROUP // len(instance.group.suppliers))
    return max(_FEWEST_LEVELS, cells // instance.days)


@lru_cache(maxsize=1)
def best_alone(instance: Instance) -> BestAlone:
    """The bound is the plan's own cost, unless its quantities are too large for the exact recursion."""
    supply = _ItemSupply(instance, 0, instance.idle[0], instance.discounted_shortage[0])
    supply.add_own_tiers(np.zeros(instance.periods), may_make=True)
    step = grid_step(instance, 0)
    levels = exact_levels(supply.days, every_unit=step == 1)
    starts = instance.no_starts()
    cost = supply.enter_best(starts, likely_levels(supply.days, _LISTED_LEVELS) if levels is None else levels)
    if levels is None:
        cost = least_cost(supply.days, step)
    return BestAlone(starts, cost + float(instance.floor_cost.sum()))


def with_best_orders(instance: Instance, plan: Starts, budget: Budget) -> Starts:
    """The plan in which each item with suppliers has its cheapest orders and purchases for what the others use.

    What takes hours or parts is made as before. The result is not feasible if too little can be had for that.
    """
    items = np.unique(instance.offers.items).tolist()
    starts = replace(plan.copy(), ordered=instance.no_starts().ordered)
    is_replanned = {item: not (instance.steps[item] or instance.parts[item]) for item in items}
    for item in items:
        starts.made[item] *= not is_replanned[item]
        starts.bought[item] *= (starts.made[item] > 0) & (instance.least_lot[item] > 1)
    others = evaluate(instance, starts)
    position = others.position
    shortage = instance.discounted_shortage
    shortage = shortage + _PARENTS_FIRST * shortage.max(axis=1, keepdims=True) * (others.used > 0)
    is_in_a_hurry = budget.left < _WORK_A_STEP * instance.offers.most.size
    most_levels = _FEWEST_LEVELS if is_in_a_hurry else _most_levels(instance)
    for item in items:
        supply = _ItemSupply(instance, item, position[item], shortage[item])
        supply.add_own_tiers(starts.made[item], may_make=is_replanned[item])
        levels = exact_levels(supply.days, every_unit=top_level(supply.days) <= most_levels)
        steps = sum(1 + len(day.sources) for day in supply.days)
        weight = 1
        if levels is None:
            weight = _COST_OF_A_LISTED_LEVEL
            levels = likely_levels(supply.days, min(_LISTED_LEVELS, most_levels // weight))
        budget.spend(steps * (_WORK_A_STEP + 5e-9 * weight * len(levels)))
        supply.enter_best(starts, levels)
    return starts


class _Source(NamedTuple):
    """Where a quantity of the recursion goes in a plan. With no offer, it is from the item's own tiers."""

    period: int
    offer: int | None
    may_make: bool = False


class _ItemSupply:
    """The recursion's days for one item, given its stock position without the starts that are to be chosen."""

    def __init__(self, instance: Instance, item: int, position: Numbers, shortage: Numbers) -> None:
        self._instance = instance
        self._item = item
        end = instance.ends[item]
        floor = instance.floor[item, :end]
        required = np.ceil(floor - position[:end] - SLIVER).astype(np.int64)
        self._enough = max(0, int(required.max()))
        self._store = Tiers(*(part[:, item, :end] for part in instance.discounted_holding)).above(floor)
        self._room = instance.storage_limit[item, :end] - floor - (required - floor + position[:end])
        is_one_tier = (self._store.width > 0).sum(axis=0).max() == 1 and not self._store.slope.any()
        is_linear = is_one_tier and self._room.min() == inf
        holding = self._store.first_price.tolist()

        waits = bool(instance.has_backlog[item])
        prices = (instance.discounted_lateness[item] if waits else shortage).tolist()
        most_lacking = ((floor - instance.lowest[item, :end] if waits else instance.most_lost[item]) + SLIVER).tolist()
        self._pieces: list[list[list[Piece]]] = [[] for _ in floor]
        self._sources: list[list[_Source]] = [[] for _ in floor]
        self.days = [
            Day(self._pieces[day], units, holding[day], prices[day], waits, most_lacking[day])
            for day, units in enumerate(required.tolist())
        ]
        if not is_linear:
            self.days = [each._replace(holding=self._holding(day)) for day, each in enumerate(self.days)]
        # Of orders that tie, the first listed is left out. So the slowest suppliers come first, and commit least.
        offers = instance.offers
        for offer in sorted(offers.of(item), key=lambda offer: -offers.arrival[offer, 0]):
            by_period = zip(pieces_of_offer(instance, offer, self._enough), offers.arrival[offer].tolist(), strict=True)
            for period, (pieces, day) in enumerate(by_period):
                self._add(day, pieces, _Source(period, offer))

    def add_own_tiers(self, made: Numbers, *, may_make: bool) -> None:
        """A start that is made under lot rules takes no more."""
        instance = self._instance
        item = self._item
        is_open = instance.most_bought[item] + (instance.most_made[item] if may_make else 0) > 0
        for period in np.flatnonzero(is_open & ((made == 0) | (instance.least_lot[item] == 1))).tolist():
            pieces = pieces_of_tiers(instance, item, period, self._enough, may_make=may_make)
            self._add(instance.arrival[item, period], pieces, _Source(period, None, may_make))

    def enter_best(self, starts: Starts, levels: Numbers) -> float:
        """Add the cheapest supply over the levels to a plan, and return its cost."""
        item = self._item
        curves = self._instance.group.items[self._instance.codes[item]].production
        cost, quantities = cheapest_supply(self.days, levels)
        for sources, of_day in zip(self._sources, quantities, strict=True):
            for (period, offer, may_make), units in zip(sources, of_day, strict=True):
                if units and offer is not None:
                    starts.ordered[offer, period] = units
                elif units:
                    made = in_period(curves, period).made_of(units) if may_make else 0
                    starts.made[item, period] += made
                    starts.bought[item, period] += units - made
        return cost

    def _add(self, day: int, pieces: list[Piece], source: _Source) -> None:
        if pieces:
            self._pieces[day].append(pieces)
            self._sources[day].append(source)

    def _holding(self, day: int) -> Callable[[Numbers], Numbers]:
        store = Tiers(*(part[:, day, None] for part in self._store))
        return lambda spare: np.where(spare > self._room[day] + SLIVER, inf, store.cost(spare))
