"""The later starts that a decision implies, as far as its own forecasts go. No group is solved for them."""

from collections.abc import Iterator, Mapping

from planner.model.cases import required_today
from planner.model.lots.solver import LotSolution
from planner.model.plans import Roller, advance, counted_at, next_solutions
from planner.model.problem import Problem
from planner.model.solver import lower_bounds
from planner.plant.deciding.fencing.starts import with_starts
from planner.plant.deciding.verdicts import Verdict


def starts_ahead(
    verdict: Verdict, quantity: int, counts: Mapping[int, int] | None = None
) -> Iterator[tuple[Problem, int]]:
    """Each period's problem and start, from a given first start. `counts` has later opening stock, by period."""
    assert verdict.problem
    lots = verdict.solution.starts if isinstance(verdict.solution, LotSolution) else ()
    fixed = {offset: start for offset, start in (verdict.fixes or verdict.fenced).items() if offset}
    roller = Roller(with_starts(verdict.problem, fixed).expected(), () if fixed else lots)
    planned = _planned_by_group(verdict)
    for offset in range(1, max(1, len(verdict.problem.demand)) + 1):
        yield roller.rest, quantity
        counted = counts.get(offset) if counts else None
        rest = counted_at(advance(roller.rest, quantity), counted)
        roller.move_to(rest, quantity, counted is None and not (rest.leads or rest.firm))
        if not verdict.group:
            quantity = next_solutions([roller], lower_bounds)[0].quantity
        elif 0 in rest.firm:
            quantity = rest.firm[0]
        elif offset < len(planned):
            quantity = planned[offset]
        else:
            # Past the periods that the group had to plan, each makes its own need.
            quantity = rest.lot_for(required_today(rest))


def _planned_by_group(verdict: Verdict) -> list[int]:
    solution = verdict.group.solution if verdict.group else None
    schedule = solution.plan.items.get(verdict.decision.item) if solution else None
    if schedule is None:
        return []
    return list(map(schedule.quantity, range(len(schedule.made))))
