"""Holding the shortage prices of decisions against the plans that they rest on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice

from planner.model.lots.packs import is_convex
from planner.model.problem import Problem
from planner.plant.costs.terms import has_default_shortage, left_over_periods
from planner.plant.deciding.groups import PosedGroup
from planner.plant.deciding.verdicts import Verdict
from planner.plant.notices import starts_ahead
from planner.services.explanations.going_without import Course, PriceCheck, Underpricing

_FARTHEST = 120


class ShortagePrices:
    """The members of a group share the work."""

    def __init__(self) -> None:
        self._checks: dict[PosedGroup, PriceCheck] = {}

    def too_low(self, verdict: Verdict, starts: Sequence[int], counts: Mapping[int, int]) -> Underpricing | None:
        """For the shortages that the given starts leave. `counts` has the opening stock of later periods."""
        problem, item, periods = verdict.problem, verdict.inputs.item, len(starts)
        if not (problem and problem.production[0].shortage):
            return None
        if posed := verdict.group:
            if posed not in self._checks:
                self._checks[posed] = PriceCheck(partial(_in_group, posed), posed.outlook, partial(_on_lines, posed))
            return self._checks[posed].of(item.code, periods, has_default_shortage(item))
        if not is_convex(problem) and periods < _FARTHEST:
            # A lot is shared by all the shortages that it would prevent.
            starts = [start for _, start in islice(starts_ahead(verdict, starts[0], counts), _FARTHEST)]
        is_set = starts[0] != verdict.decision.quantity or verdict.inputs.started is not None
        course = _course(problem.expected(), starts, counts, is_set)
        check = PriceCheck(lambda _: course, left_over_for=left_over_periods(problem.discount))
        return check.of(item.code, periods, has_default_shortage(item))


def about_shortage_price(verdict: Verdict) -> list[str]:
    """For a decision's explanation. Empty unless the price is why it goes short."""
    problem = verdict.problem
    if not (problem and problem.production[0].shortage) or verdict.inputs.unplanned:
        return []
    trusted = periods_to_trust(verdict, problem)
    count = _FARTHEST if trusted is None else min(_FARTHEST, trusted + 1)
    starts = [start for _, start in islice(starts_ahead(verdict, verdict.decision.quantity or 0), count)]
    too_low = ShortagePrices().too_low(verdict, starts, {})
    return [too_low.message] if too_low else []


def periods_to_trust(verdict: Verdict, problem: Problem) -> int | None:
    """After today. A window's last period goes short rather than start a lot, since the rest would never be sold."""
    if (posed := verdict.group) and posed.model:
        has_lots = any(each.has_lots for each in posed.model.items.values())
        return max(0, posed.outlook.window - 2) if has_lots else None
    planned = (verdict.decision.window or 0) - problem.lead_time - problem.cover_periods
    return None if is_convex(problem) else max(0, planned - 2)


def _in_group(posed: PosedGroup, code: str) -> Course | None:
    problem, solution = posed.verdicts[code].problem, posed.solution
    if not (problem and solution and posed.model):
        return None
    route = posed.model.routes[code]
    starts = [solution.start(code, route, offset).quantity for offset in range(solution.plan.periods)]
    return _course(problem, starts, {}, code in posed.model.fixed)


def _on_lines(posed: PosedGroup, code: str, offset: int) -> Mapping[str, int]:
    if not (posed.model and posed.solution and code in posed.model.items):
        return {}
    return posed.solution.start(code, posed.model.routes[code], offset).lines or {}


def _course(problem: Problem, starts: Sequence[int], counts: Mapping[int, int], is_set: bool) -> Course:
    """Until the last start has arrived."""
    arriving = Counter[int]()
    for offset, quantity in enumerate(starts):
        arriving[offset + problem.lead(offset)] += quantity
    stock = [problem.stock]
    unmet = []
    for day in range(max(arriving) + 1):
        level = counts.get(day, stock[-1]) + problem.receipt(day) + arriving[day] - problem.least(day)
        stock.append(max(0, level))
        unmet.append(max(0, -level))
    return Course(problem, starts, stock[1:], unmet, is_set)
