"""Whole plans: decide a period, move the stock on, and decide the next."""

from collections.abc import Callable, Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from fractions import Fraction

from planner.model.cases import required_today
from planner.model.costs import SCALE, SHORTAGE, in_period
from planner.model.lots.solver import LotSolution
from planner.model.problem import MOST_UNITS, Problem, Solution
from planner.model.solver import lower_bounds, solve
from planner.model.whole_plan import first_starts


@dataclass(frozen=True)
class Plan:
    """A plan for N periods, an entry a period."""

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

    def scaled_costs(self) -> list[int]:
        """Each period's own."""
        problem, costs, late = self.problem, [], int((self.problem.backlog or 0) * SCALE)
        for offset, (quantity, shortfall, stock) in enumerate(
            zip(self.production, self.shortfall, self.stock, strict=False)
        ):
            curve, short = in_period(problem.production, offset), 0 if problem.backlog else shortfall
            made = curve.costs(quantity + short * (not problem.has_lots))
            if short and problem.has_lots:
                # Lots may leave demand short while there is capacity.
                made[SHORTAGE] = made.get(SHORTAGE, 0) + short * (
                    curve.last_resort or curve.shortage or curve.top_price
                )
            held = in_period(problem.holding, offset).costs(stock)
            costs.append(sum(made.values()) + sum(held.values()) + max(0, -stock) * late)
        return costs

    def summary(self) -> str:
        periods, units = len(self.production), sum(self.production)
        return f"Make {units} over {periods} period(s), at a discounted cost of {float(self.cost):,.2f}."


def discounted(scaled_costs: Sequence[int | Fraction], discount: Fraction) -> Fraction:
    total = Fraction(0)
    for cost in reversed(scaled_costs):
        total = total * discount + cost
    return total / SCALE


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
    """Plans with missing demand at zero, cut after `periods` if that is given."""
    plans = [Plan(problem, [], [], []) for problem in problems]
    running = [(each, Roller(each.problem)) for each in plans]
    while running := [(each, own) for each, own in running if own.rest.demand and len(each.stock) != periods]:
        solutions = next_solutions([own for _, own in running], lower_bounds)
        for (each, own), solution in zip(running, solutions, strict=True):
            # What would arrive after the last period serves nothing.
            in_time = own.rest.lead_time < len(own.rest.demand)
            each.production.append(solution.quantity * in_time)
            each.shortfall.append(solution.shortfall * in_time)
            own.move_to(advance(own.rest, each.production[-1]), each.production[-1])
            each.stock.append(own.rest.stock)
    return plans


@dataclass
class Roller:
    """A problem that is decided period by period. A search for lots gives a whole plan, which is then followed."""

    rest: Problem
    starts: Sequence[int] = ()
    is_settled: bool = False
    """Whether it has every forecast that could change its starts."""
    passes_left: int = 3
    """A pass costs several walks, so an item whose plans keep breaking off is walked."""

    def plan_ahead(self, count: int) -> None:
        if not self.starts and self.passes_left:
            self.starts = first_starts(self.rest, count)
            self.passes_left = self.passes_left - 1 if self.starts else 0

    def move_to(self, later: Problem, started: int, as_expected: bool = True) -> None:
        self.rest, self.starts = later, self.starts[1:] if as_expected and [*self.starts[:1]] == [started] else ()


def next_solutions(rollers: Sequence[Roller], solve_each: Callable[[list[Problem]], list[Solution]]) -> list[Solution]:
    fresh, solutions = iter(solve_each([each.rest for each in rollers if not each.starts])), []
    for each in rollers:
        rest = each.rest
        if each.starts:
            quantity = each.starts[0]
            shortfall, tiers = max(0, required_today(rest) - quantity), rest.production[0].split(quantity)
            solutions.append(Solution(quantity, quantity if each.is_settled else None, shortfall, tiers, None))
            continue
        solutions.append(solution := next(fresh))
        if isinstance(solution, LotSolution) and solution.status != "optimal" and not (rest.leads or rest.firm):
            each.starts = solution.starts
    return solutions


def schedule(problem: Problem) -> Iterator[Solution]:
    """The rolling procedure: one decision for each period of `problem.demand`.

    As long as every decision so far is optimal, they are the start of the infinite-horizon schedule.
    """
    while problem.demand:
        solution = solve(problem)
        yield solution
        problem = advance(problem, solution.quantity)


def unserved(problem: Problem, quantity: int) -> int:
    """The first period's demand that finds no supply, once `quantity` has been started."""
    supply = problem.stock + problem.receipt(0) + (0 if problem.lead_time else quantity)
    return max(0, problem.least(0) - max(0, supply))


def counted_at(problem: Problem, stock: int | None) -> Problem:
    """With the opening stock that has been counted, if any has."""
    if stock is None:
        return problem
    counted = copy(problem)
    counted.stock = counted.stock_min = stock if problem.backlog else max(0, stock)
    return counted


def count_on_the_way(problem: Problem, counts: Collection[int]) -> int:
    """Of the periods whose opening stock has been counted, the last within the lead time; or 0."""
    return max((offset for offset in counts if 0 < offset <= problem.lead_time), default=0)


def from_later_count(problem: Problem, offset: int, stock: int) -> Problem:
    """The same first decision, when the opening stock of a period within the lead time has been counted."""
    nothing = [0] * offset
    rest = problem.replace(demand=[*nothing, *problem.entries[offset:]], receipts=nothing + problem.receipts[offset:])
    return counted_at(rest, stock)


def advance(problem: Problem, quantity: int) -> Problem:
    """The problem one period later, once `quantity` has been started. Unmet demand is lost, or else waits."""
    later, lead, receipts = copy(problem), problem.lead_time, problem.receipts
    supply = problem.receipt(0) + (0 if lead else quantity)
    later.receipts = receipts[1:]
    if lead:
        later.receipts += [0] * (lead - len(later.receipts))
        later.receipts[lead - 1] += quantity
    demand, lowest = problem.least(0), 0 if problem.backlog is None else -MOST_UNITS
    most = problem.ceiling(0) if problem.forecast(0) is None else demand
    later.stock, later.stock_min = max(lowest, problem.stock + supply - demand), lowest
    if most is not None and problem.stock_min != -MOST_UNITS:
        later.stock_min = max(lowest, problem.stock_min + supply - max(most, demand))
    if problem.leads:
        later.leads = problem.leads[1:] or problem.leads
        later.lead_time = later.leads[0]
    if problem.firm:
        later.firm = {offset - 1: units for offset, units in problem.firm.items() if offset}
    if problem.spreads:
        later.spreads = problem.spreads[1:] if any(problem.spreads[1:]) else []
    later.buffers = problem.buffers[1:] or problem.buffers
    later.demand_min = problem.demand_min[1:]
    later.demand, later.ceilings = problem.demand[1:], problem.ceilings[1:]
    later.production = problem.production[1:] or problem.production
    later.holding = problem.holding[1:] or problem.holding
    return later
