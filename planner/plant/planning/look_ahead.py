"""Making the Plans of a batch of items: today's standing decisions, and then each later period's start."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from planner.model.costs import CostError
from planner.model.orders import units_due
from planner.model.problem import Problem
from planner.plant.assumptions import Assumptions
from planner.plant.deciding.decide import decide, outlook_of, pose_all
from planner.plant.deciding.fencing.starts import with_starts
from planner.plant.deciding.groups import Solve, by_group
from planner.plant.deciding.posing import problem_of
from planner.plant.deciding.verdicts import Verdict
from planner.plant.decisions import Decision, kept_order_text
from planner.plant.groups.sequences import LineSequence
from planner.plant.inputs import ItemInputs
from planner.plant.planning.plan import Plan, PlannedItem, plan_alone
from planner.plant.planning.standing import fix_overrides
from planner.plant.planning.starts_alone import choose_starts_alone
from planner.plant.planning.starts_in_group import plan_group_ahead


class Facts(NamedTuple):
    """What has already been settled for the periods of a plan, by item. It takes the place of what was expected."""

    standing: Mapping[str, Decision]
    """The first period's decisions."""
    actuals: Mapping[str, Mapping[int, int]] = {}
    """Sales, by offset from the first period."""
    counts: Mapping[str, Mapping[int, int]] = {}
    """The opening stock of later periods, by offset."""
    sequences: Mapping[str, LineSequence] = {}
    """The first period's, by line."""


def make_plans(
    batch: Sequence[ItemInputs], periods: int, assumptions: Assumptions, facts: Facts, solve: Solve
) -> list[Plan]:
    """One Plan for each group in the batch, and one for all its other items.

    The batch must hold whole groups, with inputs that reach as far as the decisions of so many periods read.
    """
    fix_overrides(batch, facts.standing)
    plans = []
    for verdicts in by_group(decide([inputs for inputs in batch if inputs.group], assumptions, solve)):
        posed = verdicts[0].group
        assert posed
        members = [_posed_item(verdict, periods, assumptions, facts) for verdict in posed.verdicts.values()]
        plans.append(plan_group_ahead(posed, members, periods, solve, facts.sequences))

    if verdicts := pose_all([inputs for inputs in batch if not inputs.group], assumptions):
        alone = [_posed_item(verdict, periods, assumptions, facts) for verdict in verdicts]
        choose_starts_alone(alone, periods, assumptions.max_window)
        plans.append(plan_alone(alone, periods, assumptions))
    return plans


def _posed_item(verdict: Verdict, periods: int, assumptions: Assumptions, facts: Facts) -> PlannedItem:
    """An item with a problem that reaches as far as the plan does, and no starts yet."""
    inputs = verdict.inputs
    code = inputs.item.code
    standing = facts.standing.get(code)
    outlook = outlook_of(inputs.item, inputs.group, inputs.period, assumptions, periods)
    if not verdict.problem or isinstance(outlook, CostError):
        obstacle = f"Its later costs cannot be used. {outlook}" if verdict.problem else verdict.decision.reason
        kept_order = kept_order_text(standing.ordered if standing else None)
        return PlannedItem(verdict, None, standing, reason=f"{obstacle} {kept_order}".strip())

    problem = problem_of(inputs, outlook, verdict.trail[-1], assumptions)
    # A group's model has today's start among those that are fixed.
    fenced = {offset: start for offset, start in verdict.fenced.items() if offset or not inputs.group}
    problem = with_starts(problem, fenced)
    actuals = facts.actuals.get(code, {})
    _enter_actuals(problem, actuals, may_grow=assumptions.calendar.kind in ("week", "month"))
    return PlannedItem(
        verdict,
        problem,
        standing,
        counts=facts.counts.get(code, {}),
        estimated=set(inputs.estimated(periods)) - actuals.keys(),
        has_all_forecasts=not outlook.cut and len(problem.demand) >= outlook.window and None not in problem.demand,
    )


def _enter_actuals(problem: Problem, actuals: Mapping[int, int], *, may_grow: bool) -> None:
    """Put sales in the place of forecasts. The sales so far say only that a week or a month will have no fewer."""
    for offset, sold in actuals.items():
        if offset >= len(problem.demand):
            continue
        forecast = problem.demand[offset] or 0
        # Open orders are still to ship, however little has been sold.
        problem.demand[offset] = max(sold, forecast if may_grow else units_due(problem.orders, offset + 1)[offset])
        if offset < len(problem.spreads):
            problem.spreads[offset] = None
