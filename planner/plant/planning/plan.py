"""The Plan of a group, or of a batch of items on their own: given starts, evaluated on one network."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from planner.model.costs import HoldingCost, ProductionCost, Tier, in_period
from planner.model.group.hour_worth import within_reason
from planner.model.group.problem import GroupSolution
from planner.model.network.build import build_network
from planner.model.network.evaluate import Trajectory
from planner.model.network.group import Group, Start
from planner.model.network.lines import Run
from planner.model.network.network import Network, Starts
from planner.model.network.tiers import Numbers
from planner.model.network.waiting import with_orders
from planner.model.plans import advance
from planner.model.problem import Problem
from planner.model.suppliers import Supplier, all_terms
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision
from planner.plant.groups.outlooks import GroupOutlook
from planner.plant.planning.certainty import Certainty
from planner.plant.planning.hour_values import HourValues, hour_values


@dataclass
class PlannedItem:
    """One item of a plan: what is known of it, and what it starts. Its lists run by period, from the one decided."""

    verdict: Verdict
    problem: Problem | None
    """Its own demand and costs, without what parents use of it. A blocked item has none."""
    standing: Decision | None = None
    """The first period's committed decision. A report from the shop floor takes its place among the starts."""
    reason: str | None = None
    """Why it is blocked."""
    counts: Mapping[int, int] = field(default_factory=dict)
    """The opening stock that has been counted in later periods."""
    estimated: Collection[int] = ()
    """The periods whose demand is an estimate from history."""
    has_all_forecasts: bool = False
    """Whether every period of the plan has all the forecasts that could change its start."""
    quantities: list[int] = field(default_factory=list)
    """All that it starts. Nothing is started after the list ends."""
    made: list[int] = field(default_factory=list)
    """The part of each quantity that is not bought."""
    orders: list[Mapping[str, int]] = field(default_factory=list)
    """In a group, the part of each quantity that goes to each of the suppliers that its solver weighs."""
    lines: list[Mapping[str, int]] = field(default_factory=list)
    """In a group, the units of each start by line."""
    floors: list[int] = field(default_factory=list)
    """The safety stock of a part whose cover follows its parents, from its first arrival."""
    kept: Sequence[float] = ()
    """In a group, the closing stock that its named orders need, as far as the last solution goes."""
    certainties: list[Certainty] = field(default_factory=list)
    """How sure each start is, if the look-ahead chose it."""
    is_cut_short: bool = False
    """Whether any of its starts come of a search that the clock ended, or were made by rule."""

    @property
    def code(self) -> str:
        return self.verdict.inputs.item.code

    def follow(self, solution: GroupSolution, model: Group, first: int, periods: int) -> None:
        """Take the starts from period `first` up to `periods` from a solution that begins in period `first`."""
        self.is_cut_short |= solution.plan.cut_short or bool(solution.plan.trouble)
        steps = range(periods - first)
        starts = [solution.start(self.code, model.routes[self.code], step) for step in steps]
        self.quantities[first:] = [start.quantity for start in starts]
        self.made[first:] = [solution.made(self.code, step) for step in steps]
        if names := [supplier.name for supplier in model.suppliers.get(self.code, ())]:
            tiers = [start.tiers or {} for start in starts]
            self.orders[first:] = [{name: units[name] for name in names if units.get(name)} for units in tiers]
        self.lines[first:] = [start.lines or {} for start in starts]
        if floors := solution.floors.get(self.code):
            earlier = [in_period(self.floors or floors, period) for period in range(first)]
            self.floors = earlier + floors

    def advanced(self, problem: Problem, offset: int, suppliers: Sequence[Supplier]) -> Problem:
        """The problem of one period of the plan as it stands in the next, with that period's start under way."""
        orders = self.orders[offset] if self.orders else {}
        if orders:
            receipts = list(problem.receipts)
            for supplier in suppliers:
                if supplier.name in orders and (terms := supplier.at(offset)):
                    receipts += [0] * (terms.lead_time + 1 - len(receipts))
                    receipts[terms.lead_time] += orders[supplier.name]
            problem = problem.replace(receipts=receipts)
        return advance(problem, self.quantities[offset] - sum(orders.values()))

    def with_floors(self, problem: Problem) -> Problem:
        """The problem with the plan's own safety stock, where cover follows the parents' starts."""
        if not self.floors:
            return problem
        before_arrival = [self.floors[0]] * problem.lead_time
        return problem.replace(safety_cover=0, buffers=before_arrival + self.floors)


@dataclass(frozen=True, eq=False)
class Plan:
    """Starts, and all that they lead to. `network.place` gives an item's row in the arrays.

    A blocked item has a row too, because an order that it keeps takes hours and parts. Its stock there means nothing.
    """

    items: Mapping[str, PlannedItem]
    assumptions: Assumptions
    periods: int
    """How many periods it is shown and costed for. The network may have more, for parts that are ordered early."""
    model: Group
    """What the network was built from."""
    trajectory: Trajectory
    group: PosedGroup | None = None
    outlook: GroupOutlook | None = None
    """The group's lines, routes and bill, as far as the plan reaches."""
    value_hours: Callable[[], HourValues] = dict
    """Works out `hour_values`, which can take solves that few readers need."""

    @cached_property
    def hour_values(self) -> HourValues:
        """What one more hour of each line is worth, by period."""
        values = self.value_hours()
        worth = np.zeros(self.trajectory.load.shape)
        for row, line in zip(worth, self.network.lines, strict=True):
            given = values.get(line, ())[: self.periods]
            row[: len(given)] = given
        if self.has_lots:
            worth = within_reason(worth, self.trajectory)
        return dict(zip(self.network.lines, worth[:, : self.periods].tolist(), strict=True))

    @property
    def has_lots(self) -> bool:
        """Whether any of its items is made in lots, or on a line with setups or changeovers."""
        model = self.model
        if any(terms.has_lots for suppliers in model.suppliers.values() for terms in all_terms(suppliers)):
            return True
        return bool(model.setup_hours or model.changeovers) or any(each.has_lots for each in model.items.values())

    @property
    def period(self) -> int:
        """The period being decided, which is the plan's first."""
        return next(iter(self.items.values())).verdict.inputs.period

    @property
    def network(self) -> Network:
        return self.trajectory.network

    @property
    def starts(self) -> Starts:
        return self.trajectory.starts

    @cached_property
    def shortfall(self) -> Numbers:
        """Items × periods: the demand and safety stock that each start leaves unsupplied when it arrives."""
        lacking = np.maximum(self.trajectory.lost + self.network.floor - self.trajectory.stock, 0)
        return np.take_along_axis(lacking, self.network.arrival, axis=1)

    def costs(self, *, discounted: bool) -> Numbers:
        """Items × periods: all that each item costs, with its share of the hours.

        A lost unit is booked when it would have been started, so that the last starts answer for what they leave short.
        """
        network = self.network
        shortage = self.trajectory.costs("shortage", discounted=discounted)
        costs = self.trajectory.item_costs(discounted=discounted) - shortage
        rows = np.arange(len(network.codes))[:, None]
        np.add.at(costs, (rows, np.minimum(network.started_for, network.periods - 1)), shortage)
        return costs[:, : self.periods]

    def costs_of_hours(self, *, discounted: bool) -> Numbers:
        """Items × periods: the part of `costs` that is paid for the lines' hours."""
        return self.trajectory.costs("hours", discounted=discounted)[:, : self.periods]


def plan_alone(items: Sequence[PlannedItem], periods: int, assumptions: Assumptions) -> Plan:
    """The plan of items on their own, from their `quantities`. Each is made or bought in the cheapest way."""
    problems = {}
    for item in items:
        problem = item.problem or _idle(assumptions)
        problems[item.code] = problem.expected()
        curves = problem.production
        item.made = [in_period(curves, period).made_of(units) for period, units in enumerate(item.quantities)]
    model = Group(problems)
    by_code = {item.code: item for item in items}
    return Plan(by_code, assumptions, periods, model, _evaluated(model, items, periods))


def plan_group(
    posed: PosedGroup,
    items: Sequence[PlannedItem],
    periods: int,
    outlook: GroupOutlook,
    value_hours: Callable[[], HourValues] = dict,
    runs: Mapping[str, Sequence[Sequence[Run]]] | None = None,
) -> Plan:
    """The plan of a whole group, from its members' `quantities`, `made` and `lines`, and its lines' runs by period."""
    posed_problems = posed.model.items if posed.model else {}
    problems = {}
    for item in items:
        problem = item.problem or posed_problems.get(item.code) or _idle(posed.assumptions)
        problems[item.code] = item.with_floors(problem)
    lines = outlook.lines.values()
    if posed.model:
        suppliers = posed.model.suppliers | outlook.suppliers(posed.model.suppliers)
        model = posed.model.replace(items=problems, lines=lines, first_runs={}, suppliers=suppliers)
    else:
        model = Group(problems, lines)
    by_code = {item.code: item for item in items}
    trajectory = _evaluated(model, items, periods, runs)
    return Plan(by_code, posed.assumptions, periods, model, trajectory, posed, outlook, value_hours)


def plan_as_decided(posed: PosedGroup, counts: Mapping[str, Mapping[int, int]] | None = None) -> Plan:
    """The plan that a group's decision rests on, for as many periods as its solution has. Nothing is solved."""
    model = posed.model
    solution = posed.solution
    periods = solution.plan.periods if solution else 1
    items = []
    for code, verdict in posed.verdicts.items():
        item = PlannedItem(verdict, None, counts=(counts or {}).get(code, {}))
        if model and verdict.problem:
            item.problem = model.items[code]
        else:
            item.reason = verdict.decision.reason
        if model and solution and code in model.items:
            item.follow(solution, model, 0, periods)
        items.append(item)
    runs = solution.runs if solution else None
    return plan_group(posed, items, periods, posed.outlook, lambda: hour_values(posed, periods), runs)


def _idle(assumptions: Assumptions) -> Problem:
    """The stand-in for a blocked item, which has neither demand nor stock."""
    return Problem((), ProductionCost([Tier(1)]), HoldingCost([Tier(0)]), discount=assumptions.discount)


def _evaluated(
    model: Group, items: Sequence[PlannedItem], periods: int, runs: Mapping[str, Sequence[Sequence[Run]]] | None = None
) -> Trajectory:
    longest = max(periods, *(len(item.quantities) for item in items))
    counts = {item.code: item.counts for item in items if item.counts and item.problem}
    network = build_network(model, longest, counts)
    starts = network.no_starts()
    for row, item in enumerate(items):
        started = len(item.quantities)
        starts.made[row, :started] = item.made
        starts.bought[row, :started] = item.quantities
        for leg in network.legs_of(row):
            line = network.lines[network.legs[leg].line]
            starts.units[leg, :started] = [units.get(line, 0) for units in item.lines]
    starts.bought[:] -= starts.made
    for row, item in enumerate(items):
        for offset, orders in enumerate(item.orders):
            if orders:
                network.put(
                    starts, row, offset, Start(item.quantities[offset], item.lines[offset], orders), item.made[offset]
                )
    for line, by_period in (runs or {}).items():
        network.put_sequence(starts, line, [[run.item for run in order] for order in by_period])
    return with_orders(network, starts, model, {item.code: item.kept for item in items})
