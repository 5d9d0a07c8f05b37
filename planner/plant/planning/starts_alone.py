"""Choosing the starts of items on their own: each period is decided in turn, as a cycle would decide it."""

from collections.abc import Sequence
from functools import partial

from planner.model.network.group import Start
from planner.model.plans import Roller, advance, count_on_the_way, counted_at, from_later_count, next_solutions
from planner.model.problem import Problem, Solution
from planner.model.solver import solve_all
from planner.plant.planning.certainty import Certainty
from planner.plant.planning.placed import as_placed
from planner.plant.planning.plan import PlannedItem


def choose_starts_alone(items: Sequence[PlannedItem], periods: int, max_window: int) -> None:
    """Fill in the items' `quantities` and `certainties`. All the items' problems of one period are solved together."""
    choosers = [_Chooser(item, item.problem) for item in items if item.problem]
    rollers = [chooser.roller for chooser in choosers]
    for offset in range(periods):
        for chooser in choosers:
            chooser.try_one_pass(periods - offset, max_window)
        solutions = next_solutions(rollers, partial(_solve_within, max_window))
        for chooser, solution in zip(choosers, solutions, strict=True):
            chooser.take(solution, offset)


def _solve_within(max_window: int, problems: list[Problem]) -> list[Solution]:
    """Solve each problem on no more forecasts than a decision would read."""

    def cut(problem: Problem) -> Problem:
        return problem if len(problem.demand) <= max_window else problem.replace(demand=problem.entries[:max_window])

    return solve_all([cut(problem) for problem in problems])


class _Chooser:
    """One item on its way through the periods. `roller.rest` is its problem from the next period to decide."""

    def __init__(self, item: PlannedItem, problem: Problem) -> None:
        self.item = item
        self.roller = Roller(problem)
        self.is_demand_uncertain = bool(problem.spreads or problem.buffers)

    def try_one_pass(self, periods_left: int, max_window: int) -> None:
        """Find all the remaining starts at once, if that loses no proof: only a walk can prove a window with gaps."""
        roller = self.roller
        if roller.starts or len(roller.rest.demand) > max_window:
            return
        is_settled = self.item.has_all_forecasts and roller.rest.stock == roller.rest.stock_min
        if is_settled or not self._is_proven_so_far():
            roller.plan_ahead(periods_left)
            roller.is_settled = is_settled and bool(roller.starts)

    def take(self, solution: Solution, offset: int) -> None:
        """Enter one period's start, and move on to the next period."""
        if offset:
            quantity = solution.quantity
            certainty = self._later_certainty(solution, offset)
        else:
            quantity, certainty = self._first_start(solution)
        if offset in self.item.verdict.fenced:
            certainty = "tentative"  # It is taken as given, so nothing is proven of it.
        self.item.quantities.append(quantity)
        self.item.certainties.append(certainty)
        problem = self.roller.rest
        if not offset:
            problem = self.item.problem = as_placed(problem, self.item.verdict.inputs.book.placed, Start(quantity))
        counted = self.item.counts.get(offset + 1)
        as_expected = counted is None and problem is self.roller.rest
        self.roller.move_to(counted_at(advance(problem, quantity), counted), quantity, as_expected)

    def _first_start(self, solution: Solution) -> tuple[int, Certainty]:
        """The shop floor's report, or else the standing decision, or else the solution."""
        problem = self.roller.rest
        standing = self.item.standing
        reported = self.item.verdict.inputs.started
        quantity = (standing.ordered or 0) if standing else solution.quantity
        if reported is not None and reported != quantity:
            return reported, "tentative"

        is_optimal = solution.status == "optimal"
        if standing and standing.status == "overridden":
            is_proven = True
        else:
            # A decision that new figures did not revise is what will be made, but is not proven on them.
            agrees = not standing or standing.quantity == solution.quantity
            is_proven = is_optimal and not problem.buffers and agrees and self._stands_after_count(quantity, 0)
        if is_proven and problem.forecast(0) is not None:
            return quantity, "proven"

        is_near_optimal = (is_optimal and problem.buffers) or (standing and standing.shown_status == "near_optimal")
        return quantity, "near optimal" if is_near_optimal else "tentative"

    def _later_certainty(self, solution: Solution, offset: int) -> Certainty:
        """A later start rests on all those before it, and means little without its own period's forecast."""
        is_proven = (
            solution.status == "optimal"
            and self._is_proven_so_far()
            and not self.is_demand_uncertain
            and self.roller.rest.forecast(0) is not None
            and self._stands_after_count(solution.quantity, offset)
        )
        return "proven" if is_proven else "tentative"

    def _is_proven_so_far(self) -> bool:
        return not self.item.certainties or self.item.certainties[-1] == "proven"

    def _stands_after_count(self, quantity: int, offset: int) -> bool:
        """Whether a start stays the best, given any count that falls between the start and its arrival."""
        if not self.item.counts:
            return True
        problem = self.roller.rest
        counts = {period - offset: units for period, units in self.item.counts.items()}
        counted_in = count_on_the_way(problem, counts)
        if not counted_in:
            return True
        (solution,) = solve_all([from_later_count(problem, counted_in, counts[counted_in])])
        return solution.status == "optimal" and solution.quantity == quantity
