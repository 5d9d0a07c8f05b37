"""Solving a group: its first decisions, and exactly what is proven of them.

1. The presolve chooses how many periods to plan (`presolve/`).
2. The group becomes an instance for that many (`instance.py`).
3. A search finds a plan, and prices that bound its cost (`search/`, on `program/` and `bounds/`).
4. If safety stock may have taken anything from a customer, two more stages put that right (`priority.py`).
5. The decisions and the claim are read off the plan as it is stored (`decisions.py`), just as replay does.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

from planner.model.group.decisions import appraise, solution_of, solver_gap_of
from planner.model.group.effort import WORK_A_SECOND, Effort
from planner.model.group.instance import Instance, build_instance
from planner.model.group.presolve.horizon import reach_of
from planner.model.group.presolve.window import whole_window
from planner.model.group.priority import can_compete, may_fail_customers, second_stage, without_safety_stock
from planner.model.group.problem import DEFAULT_GAP, DEFAULT_SECONDS, Earlier, GroupPlan, GroupSolution
from planner.model.group.sizes import MOST_IN_FLOATS, first_too_large
from planner.model.group.storing import plan_of, prices_of, standing_starts, starts_of, still_to_start
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group, Start
from planner.model.network.network import Starts

# Where two more stages may follow, the share of the work that the cheapest plan gets.
_SHARE_OF_CHEAPEST = 0.6


def solve_group(
    group: Group,
    *,
    gap: float = DEFAULT_GAP,
    seconds: float = DEFAULT_SECONDS,
    standing: Mapping[str, Start] | None = None,
    periods: int = 1,
    earlier: Earlier | None = None,
    clock: float | None = None,
) -> GroupSolution:
    """Whole quantities to start in the first period, from as few periods as settle them.

    Args:
        gap: A plan that is this close to the best is near enough.
        seconds: The search does the work that an idle core does in 70% of this time, and stops when the time is up
            if it has not finished. The plan is feasible either way.
        standing: Without lots or parts, starts that are kept, unless others cost less.
        periods: Plan at least this many. With more than one, no horizon is claimed.
        earlier: With lots, the plan whose lots stay where they are, unless moving them saves more than `gap`.
        clock: Another limit on the clock, for the same work and all its stages. With `math.inf`, load changes nothing.

    Raises:
        ValueError: For quantities that are too large to plan exactly.
    """
    if too_large := first_too_large(group, group.window + periods - 1, MOST_IN_FLOATS):
        raise ValueError(too_large.reason(f"period {too_large.cause.offset + 1}"))
    stages = _Stages(Effort(gap, seconds, clock))
    reach = reach_of(group, periods)
    if earlier and _is_second_stage_of(group, reach.periods, earlier):
        return replace(_assess_second_stage(group, earlier.plan), accepted_gap=gap)

    instance = build_instance(group, reach.periods)
    may_need_stages = can_compete(group) or group.rebuilds_floors
    share = _SHARE_OF_CHEAPEST if may_need_stages else 1
    if group.is_network:
        plan = stages.find_plan(instance, earlier, share=share)
    else:
        starts = standing_starts(instance, standing) if standing else None
        plan = stages.find_plan(instance, standing=starts, share=share)
    if may_need_stages and may_fail_customers(instance, starts_of(instance, plan)):
        plan = _put_customers_first(group, plan, stages, earlier)
    plan = replace(plan, cut_short=stages.were_cut_short)
    if plan.is_second_stage:
        solution = _assess_second_stage(group, plan)
    else:
        solution = solution_of(instance, plan, reach, appraise(instance, plan))
    return replace(solution, accepted_gap=gap)


def improve_plan(
    group: Group, plan: GroupPlan, *, seconds: float, seed: int, should_stop: Callable[[], bool] | None = None
) -> GroupPlan:
    """A cheaper plan for the group with the same first period; or the given plan itself, if none is found.

    Args:
        seconds: It does the work of a search of this length, however long that takes.
        seed: Each seed searches differently. A decision's own search has 0.
        should_stop: It is asked many times a second. Once it says so, the best plan so far is returned.
    """
    from planner.model.group.search.strategy import search_later_periods

    instance = build_instance(group, plan.periods)
    if plan.first_stage and plan.is_second_stage:
        instance = second_stage(instance, starts_of(instance, plan.first_stage))
    given = starts_of(instance, plan)
    starts = search_later_periods(instance, Effort(0, seconds, inf, seed, should_stop), given)
    if starts is given:
        return plan
    found = plan_of(instance, starts, prices_of(instance, plan))
    improved = replace(plan, items=found.items, sequences=found.sequences)
    if plan.is_second_stage or not can_compete(group):
        return improved
    if plan.first_stage:
        return improved if _delivers_as_much(group, improved, plan.first_stage) else plan
    return plan if may_fail_customers(instance, starts) else improved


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


class _Stages:
    """The searches for one group, which share its effort."""

    def __init__(self, effort: Effort) -> None:
        self._effort = effort
        self._budget = effort.budget()
        self.were_cut_short = False

    def find_plan(
        self,
        instance: Instance,
        earlier: Earlier | None = None,
        *,
        standing: Starts | None = None,
        feasible: Starts | None = None,
        share: float = 1,
    ) -> GroupPlan:
        """Search the instance with a share of the work that is left, unless the earlier plan was made for this one."""
        if earlier and not earlier.age and earlier.plan.digest == instance.digest and not earlier.plan.trouble:
            self.were_cut_short |= earlier.plan.cut_short
            return replace(earlier.plan, first_stage=None, is_second_stage=False)
        # This loads HiGHS, which `assess` must do without.
        from planner.model.group.search.strategy import WarmStart, search

        warm = WarmStart(standing=standing, feasible=feasible)
        if earlier:
            warm = warm._replace(earlier=still_to_start(instance, earlier.plan, earlier.age), binds=earlier.binds)
        result = search(instance, self._next_effort(share), warm)
        self._budget.spend(result.work)
        self.were_cut_short |= result.cut_short
        plan = plan_of(instance, result.starts, result.prices, result.trouble)
        return replace(plan, cut_short=result.cut_short, solver_bound=result.solver_bound)

    def _next_effort(self, share: float) -> Effort:
        """On a slow machine a stage may overrun its share of the clock, but it leaves some for those that follow."""
        seconds = share * self._budget.left / WORK_A_SECOND
        clock = (1 + share) / 2 * self._budget.clock.seconds_left
        return self._effort._replace(seconds=seconds, clock=clock)


def _is_second_stage_of(group: Group, periods: int, earlier: Earlier) -> bool:
    """Whether the earlier plan is a second stage that was made for this very group, so that no stage need be run."""
    plan = earlier.plan
    if earlier.age or plan.trouble or not (plan.is_second_stage and plan.first_stage):
        return False
    if plan.periods != whole_window(group, periods).periods:
        return False
    if plan.first_stage.digest != build_instance(without_safety_stock(group), plan.periods).digest:
        return False
    whole = build_instance(group, plan.periods)
    return plan.digest == second_stage(whole, starts_of(whole, plan.first_stage)).digest


def _put_customers_first(group: Group, cheapest: GroupPlan, stages: _Stages, earlier: Earlier | None) -> GroupPlan:
    """The cheapest plan if its safety stock takes nothing from any customer, and otherwise the second stage's."""
    periods = whole_window(group, cheapest.periods).periods
    bare = build_instance(without_safety_stock(group), periods)
    first_stage = stages.find_plan(bare, _earlier_first_stage(earlier), feasible=starts_of(bare, cheapest), share=0.5)
    if not group.rebuilds_floors and _delivers_as_much(group, cheapest, first_stage):
        return replace(cheapest, first_stage=first_stage)

    delivering = starts_of(bare, first_stage)
    plan = stages.find_plan(second_stage(build_instance(group, periods), delivering), earlier, feasible=delivering)
    return replace(plan, first_stage=first_stage, is_second_stage=True, trouble=first_stage.trouble or plan.trouble)


def _delivers_as_much(group: Group, plan: GroupPlan, first_stage: GroupPlan) -> bool:
    """Whether customers get all that the first stage gives them. Past its own periods, the plan follows that one."""
    whole = build_instance(group, first_stage.periods)
    delivering = starts_of(whole, first_stage)
    instance = second_stage(whole, delivering)
    continued = starts_of(instance, plan)
    for quantities, later in zip((*continued, continued.ordered), (*delivering, delivering.ordered), strict=True):
        quantities[:, plan.periods :] = later[:, plan.periods :]
    return instance.delivers(evaluate(instance, continued))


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
    first = appraise(bare, plan.first_stage)
    gaps = [(solution.gap, solution.solver_gap), (first.gap, solver_gap_of(plan.first_stage, first))]
    solver_gap = None
    if any(by_solver is not None for _, by_solver in gaps):
        solver_gap = max(checked if by_solver is None else by_solver for checked, by_solver in gaps)
    return replace(solution, gap=max(solution.gap, first.gap), solver_gap=solver_gap)
