"""The fence of items on their own. Each is first decided without it, and that decision is the one that is proven."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

from planner.model.cases import required_today
from planner.model.network.group import Start
from planner.model.plans import advance, counted_at
from planner.model.problem import Problem, Solution
from planner.model.solver import lower_bounds
from planner.plant.deciding.fencing.starts import note_replanned, periods_informed, with_starts, withdraw_claim
from planner.plant.deciding.verdicts import Verdict, overridden
from planner.plant.decisions import Decision
from planner.plant.fences import planned_of
from planner.plant.periods import Calendar

SolveEach = Callable[[Sequence[Problem]], list[Solution]]


@dataclass
class Stretch:
    """An item's first starts, all chosen today. Its problem's firm orders, today's too, are taken as they are."""

    problem: Problem
    periods: int
    counts: Mapping[int, int] = field(default_factory=dict)
    """The opening stock that has been counted in later periods."""
    quantities: list[int] = field(default_factory=list)
    needs: list[int] = field(default_factory=list)
    """What each start would have to be for nothing to be lacking when it arrives."""


def choose_starts(stretches: Sequence[Stretch], solve_each: SolveEach = lower_bounds) -> None:
    """Fill in the stretches' quantities. All the problems of one period are solved together."""
    running = [(stretch, stretch.problem) for stretch in stretches]
    while running := [(stretch, rest) for stretch, rest in running if len(stretch.quantities) < stretch.periods]:
        solutions = iter(solve_each([_as_seen_today(stretch, rest) for stretch, rest in running if 0 not in rest.firm]))
        later = []
        for stretch, rest in running:
            quantity = rest.firm[0] if 0 in rest.firm else next(solutions).quantity
            stretch.quantities.append(quantity)
            stretch.needs.append(required_today(rest))
            later.append((stretch, counted_at(advance(rest, quantity), stretch.counts.get(len(stretch.quantities)))))
        running = later


def _as_seen_today(stretch: Stretch, rest: Problem) -> Problem:
    """A later start that is fixed today runs the risk of all the demand until then, as if its lead time were longer."""
    wait = len(stretch.quantities)
    today = stretch.problem
    if not (wait and today.spreads) or stretch.counts:
        return rest
    seen = copy(today)
    seen.production = rest.production
    seen.firm = rest.firm
    seen.lead_time = rest.lead_time + wait
    seen.leads = [lead_time + wait for lead_time in rest.leads] or ()
    arrivals = [offset + today.lead(offset) for offset in range(wait)]
    seen.receipts = today.receipts + [0] * (max(arrivals) + 1 - len(today.receipts))
    for arrival, quantity in zip(arrivals, stretch.quantities, strict=True):
        seen.receipts[arrival] += quantity
    return seen


def apply_fences(verdicts: Sequence[Verdict], calendar: Calendar, solve_each: SolveEach) -> None:
    """Hold decided items to their fenced starts, and fix the starts of the periods that have come inside the fence."""
    planned = [verdict for verdict in verdicts if verdict.problem]
    # With no start to plan around, today's is the one that has just been decided.
    stretches = [_stretch_of(each, None if each.fenced else each.decision.quantity) for each in planned]
    choose_starts(stretches, solve_each)
    for verdict, stretch in zip(planned, stretches, strict=True):
        verdict.unfenced = replace(verdict.decision)
        if verdict.fenced:
            _hold(verdict, stretch.quantities[0])
        verdict.fixes = _starts_to_fix(verdict, stretch)
        verdict.decision.planned = planned_of(verdict.fixes, verdict.inputs.period, calendar)
        note_replanned(verdict, verdict.fixes, calendar.labels(verdict.inputs.period, stretch.periods))


def around_override(verdict: Verdict, decision: Decision, calendar: Calendar) -> None:
    """Give a person's decision for an item on its own the later starts that follow from its quantity."""
    if verdict.group or not verdict.inputs.fence.periods or decision.status != "overridden":
        return
    starts = verdict.inputs.fence.starts
    if verdict.problem:
        stretch = _stretch_of(verdict, decision.quantity)
        choose_starts([stretch])
        starts = _starts_to_fix(verdict, stretch)
    verdict.fixes = {offset: start for offset, start in starts.items() if offset}
    decision.planned = planned_of(verdict.fixes, verdict.inputs.period, calendar)


def leaves_short(verdict: Verdict) -> bool:
    """Say whether any start inside the fence is less than its period needs."""
    assert verdict.problem
    rest = with_starts(verdict.problem, verdict.fixes)
    for _ in range(max(verdict.fenced, default=-1) + 1):
        quantity = rest.firm.get(0, 0)
        if quantity < required_today(rest):
            return True
        rest = advance(rest, quantity)
    return False


def _stretch_of(verdict: Verdict, today: int | None) -> Stretch:
    assert verdict.problem
    fixed = dict(verdict.fenced)
    if today is not None:
        fixed[0] = Start(today)
    informed = min(periods_informed(verdict), verdict.inputs.fence.periods + 1)
    return Stretch(with_starts(verdict.problem, fixed), max(informed, max(fixed) + 1))


def _starts_to_fix(verdict: Verdict, stretch: Stretch) -> dict[int, Start]:
    assert verdict.problem
    informed = periods_informed(verdict)
    is_provisional = verdict.decision.status == "provisional"
    starts = {}
    for offset, (quantity, need) in enumerate(zip(stretch.quantities, stretch.needs, strict=True)):
        # Where the forecasts end, a lot may not seem worth starting only because nothing is known to follow.
        is_doubtful_zero = is_provisional and need > 0 and not quantity and offset not in verdict.inputs.fence.starts
        may_be_fixed = offset < informed and offset not in verdict.problem.firm and not is_doubtful_zero
        if offset in verdict.fenced or may_be_fixed:
            starts[offset] = Start(quantity)
    return starts


def _hold(verdict: Verdict, quantity: int) -> None:
    """Put the fenced quantity in the place of the one that was decided."""
    unfenced = verdict.decision
    if quantity == unfenced.quantity:
        unfenced.suggested = quantity
        return
    verdict.decision = replace(
        overridden(verdict, quantity, ""),
        status=unfenced.status,
        suggested=unfenced.quantity,
        needed=unfenced.needed,
        ceilings=unfenced.ceilings,
        estimated=unfenced.estimated,
        reason=unfenced.reason,
    )
    withdraw_claim(verdict.decision)
