"""Solving a group: its first decisions, and exactly what is proven of them.

1. The presolve chooses how many periods to plan (`presolve/`).
2. The group becomes an instance for that many (`instance.py`).
3. A search finds a plan, and prices that bound its cost (`search/`, on `program/` and `bounds/`).
4. If safety stock may have taken anything from a customer, two more stages put that right (`priority.py`).
5. The decisions and the claim are read off the plan as it is stored (`decisions.py`), just as replay does.
"""

import time
from collections.abc import Mapping
from dataclasses import replace

from planner.model.group.decisions import appraise, solution_of
from planner.model.group.instance import Instance, build_instance
from planner.model.group.presolve.horizon import reach_of
from planner.model.group.presolve.window import whole_window
from planner.model.group.priority import can_compete, may_fail_customers, second_stage, without_safety_stock
from planner.model.group.problem import DEFAULT_GAP, DEFAULT_SECONDS, Earlier, GroupPlan, GroupSolution
from planner.model.group.search.progress import Effort
from planner.model.group.sizes import MOST_IN_FLOATS, first_too_large
from planner.model.group.storing import plan_of, standing_starts, starts_of, still_to_start
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group, Start
from planner.model.network.network import Starts

# The share of the time limit that each stage gets, even if the cheapest plan has taken all of it.
_LEAST_SHARE = 0.25


def solve_group(
    group: Group,
    *,
    gap: float = DEFAULT_GAP,
    seconds: float = DEFAULT_SECONDS,
    standing: Mapping[str, Start] | None = None,
    periods: int = 1,
    earlier: Earlier | None = None,
) -> GroupSolution:
    """Whole quantities to start in the first period, from as few periods as settle them.

    Args:
        gap: The search stops once the plan is this close to the best,
        seconds: or after this long. The plan is feasible either way.
        standing: Without lots or parts, starts that are kept, unless others cost less.
        periods: Plan at least this many. With more than one, no horizon is claimed.
        earlier: With lots, the plan whose lots stay where they are, unless moving them saves more than `gap`.

    Raises:
        ValueError: For quantities that are too large to plan exactly.
    """
    if too_large := first_too_large(group, group.window + periods - 1, MOST_IN_FLOATS):
        raise ValueError(too_large.reason(f"period {too_large.cause.offset + 1}"))
    effort = Effort(gap, seconds)
    deadline = time.monotonic() + seconds
    reach = reach_of(group, periods)
    instance = build_instance(group, reach.periods)
    if group.is_network:
        plan = _find_plan(instance, effort, earlier)
    else:
        plan = _find_plan(instance, effort, standing=standing_starts(instance, standing) if standing else None)
    if can_compete(group) and may_fail_customers(instance, starts_of(instance, plan)):
        plan = _put_customers_first(group, plan, effort, deadline, earlier)
    if plan.is_second_stage:
        return _assess_second_stage(group, plan)
    return solution_of(instance, plan, reach, appraise(instance, plan))


def assess(group: Group, plan: GroupPlan) -> GroupSolution:
    """The decisions and the claim that follow from a stored plan, with no solver.

    Raises:
        ValueError: For a plan that does not cover the periods that it should.
    """
    if plan.is_second_stage:
        return _assess_second_stage(group, plan)
    reach = reach_of(group)
    if plan.periods != reach.periods:
        raise ValueError(f"the plan covers {plan.periods} periods, not {reach.periods}")
    instance = build_instance(group, plan.periods)
    return solution_of(instance, plan, reach, appraise(instance, plan))


def _find_plan(
    instance: Instance,
    effort: Effort,
    earlier: Earlier | None = None,
    *,
    standing: Starts | None = None,
    feasible: Starts | None = None,
) -> GroupPlan:
    """Search the instance, unless the earlier plan was made for this very one."""
    if earlier and not earlier.age and earlier.plan.digest == instance.digest and not earlier.plan.trouble:
        return replace(earlier.plan, first_stage=None, is_second_stage=False)
    from planner.model.group.search.strategy import WarmStart, search  # Loads HiGHS, which `assess` must do without.

    warm = WarmStart(standing=standing, feasible=feasible)
    if earlier:
        warm = warm._replace(earlier=still_to_start(instance, earlier.plan, earlier.age), binds=earlier.binds)
    return plan_of(instance, *search(instance, effort, warm))


def _put_customers_first(
    group: Group, cheapest: GroupPlan, effort: Effort, deadline: float, earlier: Earlier | None
) -> GroupPlan:
    """The cheapest plan if its safety stock takes nothing from any customer, and otherwise the second stage's."""

    def effort_for(stages_left: int) -> Effort:
        seconds = (deadline - time.monotonic()) / stages_left
        return Effort(effort.gap, max(seconds, _LEAST_SHARE * effort.seconds))

    periods = whole_window(group, cheapest.periods).periods
    bare = build_instance(without_safety_stock(group), periods)
    first_stage = _find_plan(bare, effort_for(2), _earlier_first_stage(earlier), feasible=starts_of(bare, cheapest))
    delivering = starts_of(bare, first_stage)
    instance = second_stage(build_instance(group, periods), delivering)

    # Past its own periods, the cheapest plan can go on as the first stage does.
    continued = starts_of(instance, cheapest)
    for quantities, later in zip(continued, delivering, strict=True):
        quantities[:, cheapest.periods :] = later[:, cheapest.periods :]
    if instance.delivers(evaluate(instance, continued)):
        return replace(cheapest, first_stage=first_stage)

    plan = _find_plan(instance, effort_for(1), earlier, feasible=delivering)
    return replace(plan, first_stage=first_stage, is_second_stage=True, trouble=first_stage.trouble or plan.trouble)


def _earlier_first_stage(earlier: Earlier | None) -> Earlier | None:
    if earlier is None:
        return None
    if earlier.plan.first_stage:
        return earlier._replace(plan=earlier.plan.first_stage)
    # Lots that were placed for safety stock are a start, but must not hold customers back.
    return earlier._replace(binds=False)


def _assess_second_stage(group: Group, plan: GroupPlan) -> GroupSolution:
    """The plan is no nearer to the best than either of its stages."""
    reach = whole_window(group, plan.periods)
    if plan.first_stage is None or not plan.periods == plan.first_stage.periods == reach.periods:
        raise ValueError("the plan and its first stage do not both cover the window")
    bare = build_instance(without_safety_stock(group), plan.periods)
    instance = second_stage(build_instance(group, plan.periods), starts_of(bare, plan.first_stage))
    solution = solution_of(instance, plan, reach, appraise(instance, plan))
    return replace(solution, gap=max(solution.gap, appraise(bare, plan.first_stage).gap))
