"""Adding up what the evaluator says of each policy's starts. All costs are discounted to the first period."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planner.model.costs import SETUP
from planner.model.network.evaluate import COST_KINDS, CostKind, Trajectory, evaluate
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import Network, Starts
from planner.model.network.tiers import CurveTable, Flags, Indexes, Numbers
from planner.plant.deciding.groups import Solve
from planner.services.studies.backtesting.policies import enter_best_plan
from planner.services.studies.backtesting.reality import Position, Reality, whole_units

# Safety stock is there to be dipped into, so the lack of it is no cost that is ever paid.
_REAL_COSTS = tuple(kind for kind in COST_KINDS if kind != "safety_stock")
_LISTED_AS_TIERS: dict[CostKind, str] = {"setup": SETUP, "changeover": "changeover"}


@dataclass
class Outcome:
    """What came of one policy for one set of items: its starts, followed by the best plan for the periods after."""

    reality: Reality
    trajectory: Trajectory
    ending: Mapping[str, Position]
    """What the items have when the range ends."""

    @cached_property
    def cost_afterwards(self) -> float:
        """What the periods after the range cost at best."""
        reality = self.reality
        network = reality.network
        days = np.arange(network.days)
        horizons = reality.horizons[:, None]
        after_range = (days >= len(reality.periods)) & (days < horizons)
        cost = sum(self.trajectory.costs(kind, discounted=True)[after_range].sum() for kind in _REAL_COSTS)

        # What is still owed when the figures end, and is not on its way, has yet to be made.
        items = np.arange(len(network.codes))
        on_its_way = ((self.trajectory.arriving + network.receipts) * (days >= horizons)).sum(axis=1)
        owed = (-self.trajectory.opening[items, reality.horizons] - on_its_way).clip(0)
        price = reality.unlimited_price[items, reality.horizons] * network.discount[reality.horizons]
        return float(cost + owed @ price)


def outcome_of(reality: Reality, starts: Starts, solve: Solve) -> Outcome:
    ending = reality.positions(starts, len(reality.periods))
    return _carried_on(reality, reality.network, starts, ending, solve)


def cost_from_empty(lot_for_lot: Outcome, solve: Solve) -> float:
    """What the periods after the range cost with nothing left over. Ending stock is valued against this."""
    reality = lot_for_lot.reality
    network = reality.network
    count = len(reality.periods)
    empty = {code: Position(0, idle.receipts) for code, idle in reality.idle_until(count).items()}
    if not network.bill:
        counted_empty = replace(network, counts={count: dict.fromkeys(network.place.values(), 0)})
        return _carried_on(reality, counted_empty, network.no_starts(), empty, solve).cost_afterwards

    # An empty bill starves its parents for all its lead times, which would make any stock look priceless.
    # So what lot for lot leaves is valued at its cheapest cost.
    left = [
        max(0, position.stock + sum(position.receipts) - sum(empty[code].receipts))
        for code, position in lot_for_lot.ending.items()
    ]
    prices = (reality.source_price + reality.parts_price) * network.discount[count]
    return lot_for_lot.cost_afterwards + float(prices @ left)


def _carried_on(
    reality: Reality, network: Network, starts: Starts, ending: Mapping[str, Position], solve: Solve
) -> Outcome:
    """Follow the starts of the range with the best plan from where they leave the items."""
    count = len(reality.periods)
    problems = {
        code: idle.replace(stock=ending[code].stock, receipts=ending[code].receipts)
        for code, idle in reality.idle_until(count).items()
    }
    all_starts = starts.copy()
    enter_best_plan(reality, all_starts, problems, range(count, network.periods), solve, ending)
    return Outcome(reality, evaluate(network, all_starts), ending)


class Account:
    """One policy's costs and units over the range, summed over all the items."""

    def __init__(self, periods: int) -> None:
        self.costs: dict[CostKind, float] = dict.fromkeys(_REAL_COSTS, 0.0)
        self.cost_afterwards = 0.0
        self.tiers = defaultdict[str, float](float)
        """The cost of making and buying, by the tier's name."""
        self.lines: dict[str, defaultdict[str, float]] = {}
        """The cost of hours, by line and tier."""
        self.stock = np.zeros(periods, np.int64)
        self.started = np.zeros(periods, np.int64)
        self.unmet = 0
        self.blocked = 0
        self.periods_asked = 0
        """The periods of all the items that are no parts."""
        self.periods_served = 0
        """Those of them whose demand was met in full."""

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def cost_with_afterwards(self) -> float:
        """The figure by which policies are ranked."""
        return self.cost + self.cost_afterwards

    def add(self, outcome: Outcome, blocked: int = 0) -> None:
        self.blocked += blocked
        trajectory = outcome.trajectory
        count = len(self.stock)
        for kind in _REAL_COSTS:
            self.costs[kind] += float(trajectory.costs(kind, discounted=True)[:, :count].sum())
        self.cost_afterwards += outcome.cost_afterwards
        self._add_tiers(outcome)
        self._add_lines(outcome)

        self.started += trajectory.started[:, :count].sum(axis=0).astype(np.int64)
        self.stock += whole_units(trajectory.stock[:, :count]).sum(axis=0)
        unmet = trajectory.unmet[:, :count]
        self.unmet += round(unmet.sum())
        is_sold = [not parents for parents in trajectory.network.parents]
        self.periods_asked += unmet[is_sold].size
        self.periods_served += int((unmet[is_sold] == 0).sum())

    def include(self, other: "Account") -> None:
        """Add the account of other items."""
        for kind, cost in other.costs.items():
            self.costs[kind] += cost
        self.cost_afterwards += other.cost_afterwards
        for name, cost in other.tiers.items():
            self.tiers[name] += cost
        self.lines |= other.lines
        self.stock += other.stock
        self.started += other.started
        self.unmet += other.unmet
        self.blocked += other.blocked
        self.periods_asked += other.periods_asked
        self.periods_served += other.periods_served

    def _add_tiers(self, outcome: Outcome) -> None:
        network = outcome.reality.network
        curves = outcome.reality.curves
        made, bought, _ = outcome.trajectory.starts
        count = len(self.stock)
        own_names = [[step.name for step in curve.own] for curve in curves.curves]
        bought_names = [[step.name for step in curve.bought] for curve in curves.curves]
        for tiers, units, names in ((network.own, made, own_names), (network.bought, bought, bought_names)):
            costs = tiers.costs(units)[..., :count] * network.discount[:count]
            is_used = tiers.filled(units)[..., :count] > 0
            _add_by_name(self.tiers, costs, is_used, curves.index[:, :count], names)
        ordered = outcome.trajectory.ordered
        paid = network.offers.cost_of_units(ordered)[:, :count] @ network.discount[:count]
        for supplier, cost in zip(network.offers.names, paid.tolist(), strict=True):
            if cost:
                self.tiers[supplier] += cost
        for kind, name in _LISTED_AS_TIERS.items():
            costs = outcome.trajectory.costs(kind, discounted=True)[:, :count]
            if costs.any():
                self.tiers[name] += float(costs.sum())

    def _add_lines(self, outcome: Outcome) -> None:
        network = outcome.reality.network
        lines = outcome.reality.group.lines
        load = outcome.trajectory.load
        count = len(self.stock)
        shifts = CurveTable([line.periods for line in lines.values()], count)
        names = [[name for _, _, name in hours.shifts] for hours in shifts.curves]
        costs = network.hours.costs(load)[..., :count] * network.discount[:count]
        is_used = network.hours.filled(load)[..., :count] > HOURS_TOLERANCE
        for row, line in enumerate(lines):
            self.lines[line] = defaultdict(float)
            _add_by_name(self.lines[line], costs[:, row], is_used[:, row], shifts.index[row], names)


def _add_by_name(
    totals: defaultdict[str, float], costs: Numbers, is_used: Flags, curve_numbers: Indexes, names: list[list[str]]
) -> None:
    """Add the cost of each tier that is used to the total for its name.

    The first axis of `costs` and `is_used` is a tier's place in its curve. The same place has other names in other
    curves, so `curve_numbers` gives the curve of each cell, and `names` gives each curve's names.
    """
    for place, (tier_costs, used) in enumerate(zip(costs, is_used, strict=True)):
        by_curve = np.bincount(curve_numbers[used], tier_costs[used])
        for curve in np.unique(curve_numbers[used]).tolist():
            totals[names[curve][place]] += float(by_curve[curve])
