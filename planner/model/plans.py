"""Whole plans for one item, by the rolling procedure: decide a period, move the stock on, and decide the next."""

from collections.abc import Callable, Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from fractions import Fraction

from planner.model.cases import required_today
from planner.model.lots.solver import LotSolution
from planner.model.one_pass import first_starts
from planner.model.orders import Order, still_open, units_due
from planner.model.orders_alone import (
    can_all_be_prompt,
    earliest_dispatch,
    least_start,
    most_supply,
    periods_to_weigh,
    set_aside,
    with_more_demand,
)
from planner.model.problem import Problem, Solution
from planner.model.solver import lower_bounds, solve
from planner.model.stock import UNBOUNDED_BACKLOG, least_closing_stock, step_stock


@dataclass(frozen=True)
class Plan:
    """A plan for N periods, with one entry a period in each list."""

    problem: Problem
    production: list[int]
    """Units started."""
    shortfall: list[int]
    stock: list[int]
    """Units left at the end; below zero, those that are owed."""

    @property
    def cost(self) -> Fraction:
        """The exact cost of production, setups, shortage, holding and backlog, discounted to the first period."""
        from planner.model.network.alone import exact_cost  # Loads numpy, which a single decision does without.

        return exact_cost(self.problem, self.production)

    def summary(self) -> str:
        periods = len(self.production)
        units = sum(self.production)
        return f"Make {units} over {periods} period(s), at a discounted cost of {float(self.cost):,.2f}."


def plan(problem: Problem) -> Plan:
    """The optimal plan for the N periods of `problem.demand`, when nothing comes after them.

    Raises ValueError if a forecast is missing.
    """
    if None in problem.demand:
        raise ValueError(
            f"The demand of period {problem.demand.index(None) + 1} is missing. A whole plan needs every "
            "period; solve() gives bounds without it."
        )
    return plan_all([problem])[0]


def plan_all(problems: Sequence[Problem], periods: int | None = None) -> list[Plan]:
    """Plan each problem with its missing demand at zero, and stop after `periods` if that is given."""
    plans = [Plan(problem, [], [], []) for problem in problems]
    running = [(item_plan, Roller(item_plan.problem)) for item_plan in plans]
    while True:
        running = [
            (item_plan, roller)
            for item_plan, roller in running
            if roller.rest.demand and len(item_plan.stock) != periods
        ]
        if not running:
            return plans
        solutions = next_solutions([roller for _, roller in running], lower_bounds)
        for (item_plan, roller), solution in zip(running, solutions, strict=True):
            # What would arrive after the last period serves nothing.
            arrives_in_time = roller.rest.lead_time < len(roller.rest.demand)
            quantity = solution.quantity if arrives_in_time else 0
            shortfall = solution.shortfall + waiting_on_arrival(roller.rest)
            roller.move_to(advance(roller.rest, quantity), quantity)
            item_plan.production.append(quantity)
            item_plan.shortfall.append(shortfall if arrives_in_time else 0)
            item_plan.stock.append(roller.rest.stock)


def schedule(problem: Problem) -> Iterator[Solution]:
    """The rolling procedure: one decision for each period of `problem.demand`.

    As long as every decision so far is optimal, they are the start of the infinite-horizon schedule.
    """
    while problem.demand:
        solution = solve(problem)
        yield solution
        problem = advance(problem, solution.quantity)


@dataclass
class Roller:
    """A problem that is decided period by period. Where a method gives many starts at once, they are followed."""

    rest: Problem
    """The problem from the next period to decide."""
    starts: Sequence[int] = ()
    """The starts that are already planned, from that period."""
    is_settled: bool = False
    """Whether it has every forecast that could change its starts."""
    passes_left: int = 3
    """A pass costs several walks, so an item whose plans keep breaking off is walked."""

    def plan_ahead(self, count: int) -> None:
        """Try to plan the next `count` starts in one pass."""
        if not self.starts and self.passes_left:
            if self.rest.orders and not can_all_be_prompt(self.rest):
                # What orders still wait for after these periods is not in the restated demand.
                count = min(count, periods_to_weigh(self.rest))
            self.starts = first_starts(set_aside(self.rest), count)
            self.passes_left = self.passes_left - 1 if self.starts else 0

    def move_to(self, later: Problem, started: int, as_expected: bool = True) -> None:
        """Go on to the next period. The planned starts are dropped unless this period went as they assumed."""
        is_on_plan = as_expected and self.starts and self.starts[0] == started
        self.starts = self.starts[1:] if is_on_plan else ()
        self.rest = later
        if self.starts and later.orders and later.has_lots and self.starts[0] < least_start(later):
            self.starts = ()  # A plan of lots may leave out a later order that does not pay for its own.


def next_solutions(rollers: Sequence[Roller], solve_each: Callable[[list[Problem]], list[Solution]]) -> list[Solution]:
    """Return each roller's next decision. Only those with no planned starts are solved."""
    solved = iter(solve_each([roller.rest for roller in rollers if not roller.starts]))
    solutions = []
    for roller in rollers:
        if roller.starts:
            solutions.append(_planned_solution(roller))
            continue
        solution = next(solved)
        solutions.append(solution)
        rest = roller.rest
        if isinstance(solution, LotSolution) and solution.status != "optimal" and not (rest.leads or rest.firm):
            roller.starts = solution.starts
    return solutions


def _planned_solution(roller: Roller) -> Solution:
    quantity = roller.starts[0]
    quantity_max = quantity if roller.is_settled else None
    shortfall = max(0, required_today(roller.rest) - quantity)
    return Solution(quantity, quantity_max, shortfall, roller.rest.production[0].split(quantity), None)


def first_period_outcome(problem: Problem, quantity: int) -> tuple[int, int]:
    """Return the first period's closing stock and unmet demand, once `quantity` has been started.

    Stock below zero is what is owed.
    """
    if problem.orders and not problem.backlog:
        later = advance(problem, quantity)
        owed = sum(order.units for order in later.orders if order.due < 0)
        sold = problem.stock + _first_period_supply(problem, quantity) - later.stock
        return later.stock - owed, problem.least(0) - sold
    return _plain_outcome(problem, quantity)


def waiting_on_arrival(problem: Problem) -> int:
    """Return the units of named orders that the hard limits still leave waiting once today's start has arrived."""
    if not problem.orders or problem.backlog or can_all_be_prompt(problem):
        return 0
    periods = problem.lead_time + 1
    return sum(units_due(problem.orders, periods)) - sum(earliest_dispatch(problem).shipped[:periods])


def _plain_outcome(problem: Problem, quantity: int) -> tuple[int, int]:
    supply = _first_period_supply(problem, quantity)
    closing, unmet = step_stock(problem.stock, supply, problem.least(0), problem.backlog is not None)
    return max(closing, UNBOUNDED_BACKLOG), unmet


def _first_period_supply(problem: Problem, quantity: int) -> int:
    receipt = problem.receipts[0] if problem.receipts else 0
    return receipt if problem.lead_time else receipt + quantity


def advance(problem: Problem, quantity: int) -> Problem:
    """Return the problem one period later, once `quantity` has been started."""
    later = problem.__copy__()
    later.stock, _ = _plain_outcome(problem, quantity)
    is_forecast = problem.demand and problem.demand[0] is not None
    if is_forecast and problem.stock_min == problem.stock != UNBOUNDED_BACKLOG:
        later.stock_min = later.stock
    else:
        later.stock_min = _least_stock_after(problem, quantity)

    later.receipts = problem.receipts[1:]
    if lead_time := problem.lead_time:
        later.receipts += [0] * (lead_time - len(later.receipts))
        later.receipts[lead_time - 1] += quantity
    if problem.firm:
        later.firm = {offset - 1: units for offset, units in problem.firm.items() if offset}

    later.demand = problem.demand[1:]
    later.demand_min = problem.demand_min[1:]
    later.ceilings = problem.ceilings[1:]
    if problem.spreads:
        later.spreads = problem.spreads[1:] if any(problem.spreads[1:]) else []

    # The last entry of each of these holds for ever.
    later.production = problem.production[1:] or problem.production
    later.holding = problem.holding[1:] or problem.holding
    later.buffers = problem.buffers[1:] or problem.buffers
    if problem.leads:
        later.leads = problem.leads[1:] or problem.leads
        later.lead_time = later.leads[0]
    return _with_orders_carried(problem, later, quantity) if problem.orders else later


def _with_orders_carried(problem: Problem, later: Problem, quantity: int) -> Problem:
    """Return the later problem with the orders that have not shipped, and with the stock that was kept for them."""
    (due,) = units_due(problem.orders, 1)
    at_hand = max(0, problem.stock) + _first_period_supply(problem, quantity)
    shipped = min(due, at_hand)
    if shipped == due:
        later.orders = [Order(due - 1, units, priority) for due, units, priority in problem.orders if due > 0]
    else:
        later.orders = still_open(problem.orders, [shipped], 1)
    if problem.backlog or not later.orders:
        return later
    if shipped < due:
        return with_more_demand(later, [due - shipped])

    left = at_hand - shipped
    if later.stock < left and not can_all_be_prompt(later):
        unsold = copy(later)
        unsold.stock = left
        next_shipped, kept = earliest_dispatch(unsold)
        needed = next_shipped[0] + int(kept[0]) - most_supply(unsold, 1)[0]
        if needed > later.stock:
            later.stock_min += (needed - later.stock) * (problem.stock_min == problem.stock)
            later.stock = needed
    return later


def _least_stock_after(problem: Problem, quantity: int) -> int:
    """Return the first period's closing stock from the least opening stock, with missing demand at its ceiling."""
    most_demand = problem.forecast(0)
    if most_demand is None and (ceiling := problem.ceiling(0)) is not None:
        most_demand = max(ceiling, problem.least(0))
    supply = _first_period_supply(problem, quantity)
    return least_closing_stock(problem.stock_min, supply, most_demand, problem.backlog is not None)


def counted_at(problem: Problem, stock: int | None) -> Problem:
    """Return the problem with the opening stock that has been counted, if any has."""
    if stock is None:
        return problem
    counted = copy(problem)
    counted.stock = counted.stock_min = stock if problem.backlog else max(0, stock)
    return counted


def count_on_the_way(problem: Problem, counts: Collection[int]) -> int:
    """Of the periods whose opening stock has been counted, return the last within the lead time; or 0."""
    return max((offset for offset in counts if 0 < offset <= problem.lead_time), default=0)


def from_later_count(problem: Problem, offset: int, stock: int) -> Problem:
    """Restate the first decision, given the counted opening stock of a later period within the lead time."""
    # The count already holds all that comes and goes before it.
    no_flow = [0] * offset
    rest = problem.replace(
        demand=[*no_flow, *problem.entries[offset:]],
        receipts=no_flow + problem.receipts[offset:],
        orders=[order for order in problem.orders if order.due >= offset],
    )
    return counted_at(rest, stock)
