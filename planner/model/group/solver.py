"""Solving a group: its first decisions, and exactly what is proven of them.

1. The presolve chooses how many periods to plan (`presolve/`).
2. The group becomes an instance for that many (`instance.py`).
3. A search finds a plan, and prices that bound its cost (`search/`, on `program/` and `bounds/`).
4. If safety stock may have taken anything from a customer, two more stages put that right (`priority.py`).
5. If a named order would be late, stages that rank the orders take the place of those (`ranking.py`).
6. The decisions and the claim are read off the plan as it is stored (`decisions.py`), just as replay does.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

from planner.model.group.decisions import appraise, solution_of, solver_gap_of
from planner.model.group.effort import WORK_A_SECOND, Effort
from planner.model.group.far_orders import periods_for_orders
from planner.model.group.instance import Instance, build_instance
from planner.model.group.named_orders import OrderStages, as_delivered, has_orders, leaves_orders_waiting
from planner.model.group.presolve.horizon import reach_of
from planner.model.group.presolve.window import Reach, whole_window
from planner.model.group.priority import can_compete, may_fail_customers, second_stage, without_safety_stock
from planner.model.group.problem import DEFAULT_GAP, DEFAULT_SECONDS, Earlier, GroupPlan, GroupSolution
from planner.model.group.ranking import plan_for_orders
from planner.model.group.sizes import MOST_IN_FLOATS, first_too_large
from planner.model.group.storing import plan_of, prices_of, standing_starts, starts_of, still_to_start
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group, Start
from planner.model.network.network import Starts
from planner.model.network.tiers import Numbers

# Where two more stages may follow, the share of the work that the cheapest plan gets.
_SHARE_OF_CHEAPEST = 0.6
# The searches that rank orders take this share of what is left. Each has a part of what remains of that, or the least.
_SHARE_OF_RANKING = 0.4
_PART_FOR_A_TURN = 0.25
_LEAST_WORK_A_TURN = 0.05
# Of the work that is then left, the share for the forecasts.
_SHARE_OF_FORECASTS = 0.7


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

    plan = None
    orders = OrderStages(group, max(reach.periods, group.window)) if has_orders(group) else None
    if not (orders and (orders.are_sure_to_wait() or _has_orders_out_of_reach(group, reach))):
        instance = build_instance(group, reach.periods)
        plan = _plan_by_cost(instance, stages, standing, earlier)
    if plan is None:
        assert orders
        plan = _put_orders_first(orders, stages, earlier)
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

    instance = build_instance(as_delivered(group, plan), plan.periods)
    if plan.first_stage and plan.is_second_stage:
        instance = second_stage(instance, starts_of(instance, plan.first_stage))
    given = starts_of(instance, plan)
    starts = search_later_periods(instance, Effort(0, seconds, inf, seed, should_stop), given)
    if starts is given:
        return plan
    found = plan_of(instance, starts, prices_of(instance, plan))
    improved = replace(plan, items=found.items, sequences=found.sequences)
    if not plan.is_ranked and _has_late_orders(group, improved):
        return plan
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
        self.trouble_in_ranking: str | None = None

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
        from planner.model.group.search.progress import WarmStart
        from planner.model.group.search.strategy import search

        warm = WarmStart(standing=standing, feasible=feasible)
        if earlier:
            warm = warm._replace(earlier=still_to_start(instance, earlier.plan, earlier.age), binds=earlier.binds)
        result = search(instance, self._next_effort(share), warm)
        self._budget.spend(result.work)
        self.were_cut_short |= result.cut_short
        plan = plan_of(instance, result.starts, result.prices, result.trouble)
        return replace(plan, cut_short=result.cut_short, solver_bound=result.solver_bound)

    def rank_orders(self, orders: OrderStages) -> Starts:
        """Plan the named orders alone, in turn."""
        from planner.model.group.promising.turns import hasten
        from planner.model.group.search.progress import WarmStart
        from planner.model.group.search.strategy import search

        budget = self._budget.part(_SHARE_OF_RANKING)

        def search_a_turn(instance: Instance, feasible: Starts) -> Starts:
            work = max(_PART_FOR_A_TURN * budget.left, _LEAST_WORK_A_TURN)
            # Only lateness matters here, and one unit that is missing makes a whole order late.
            slack = float(instance.discounted_lateness[instance.demand.any(axis=1), 0].min(initial=inf)) / 2
            effort = self._next_effort(0)._replace(gap=0, slack=slack, seconds=work / WORK_A_SECOND)
            result = search(instance, effort, WarmStart(feasible=feasible))
            # What they overdraw is not taken from the stages that follow.
            budget.spend(min(result.work, budget.left))
            self.were_cut_short |= result.cut_short
            self.trouble_in_ranking = self.trouble_in_ranking or result.trouble
            return result.starts

        def hasten_a_turn(instance: Instance, due: Numbers, found: Starts) -> Starts | None:
            if not self._effort.seconds:
                return None
            clock = self._next_effort(0).budget().clock
            sooner = hasten(instance, due, found, clock)
            self.were_cut_short |= clock.has_cut_in
            return sooner

        return plan_for_orders(orders, search_a_turn, hasten_a_turn)

    def _next_effort(self, share: float) -> Effort:
        """On a slow machine a stage may overrun its share of the clock, but it leaves some for those that follow."""
        seconds = share * self._budget.left / WORK_A_SECOND
        clock = (1 + share) / 2 * self._budget.clock.seconds_left
        return self._effort._replace(seconds=seconds, clock=clock)


def _plan_by_cost(
    instance: Instance, stages: _Stages, standing: Mapping[str, Start] | None, earlier: Earlier | None
) -> GroupPlan | None:
    """The cheapest plan that puts customers before safety stock; None if it leaves a named order waiting."""
    group = instance.group
    may_need_stages = can_compete(group) or group.rebuilds_floors
    share = _SHARE_OF_CHEAPEST if may_need_stages or has_orders(group) else 1
    if group.is_network:
        plan = stages.find_plan(instance, earlier, share=share)
    else:
        starts = standing_starts(instance, standing) if standing else None
        plan = stages.find_plan(instance, standing=starts, share=share)
    if _has_late_orders(group, plan):
        return None
    if may_need_stages and may_fail_customers(instance, starts_of(instance, plan)):
        plan = _put_customers_first(group, plan, stages, earlier)
        return None if _has_late_orders(group, plan) else plan
    return plan


def _is_second_stage_of(group: Group, periods: int, earlier: Earlier) -> bool:
    """Whether the earlier plan is a second stage that was made for this very group, so that no stage need be run."""
    plan = earlier.plan
    if earlier.age or plan.trouble or not (plan.is_second_stage and plan.first_stage):
        return False
    if plan.is_ranked:
        first_periods, first_digest = max(periods, group.window), OrderStages(group, plan.periods).digest
    else:
        first_periods = whole_window(group, periods).periods
        first_digest = build_instance(without_safety_stock(group), plan.periods).digest
    if (plan.periods, plan.first_stage.digest) != (first_periods, first_digest):
        return False
    if not plan.is_ranked and _has_late_orders(group, plan):
        return False
    whole = build_instance(as_delivered(group, plan), plan.periods)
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


def _has_orders_out_of_reach(group: Group, reach: Reach) -> bool:
    """Whether orders need building ahead from further off than the horizon tests look, which go by cost."""
    if reach.periods >= group.window:
        return False
    orders = {code: problem.orders for code, problem in group.items.items()}
    return periods_for_orders(group, orders, reach.periods) > reach.periods


def _has_late_orders(group: Group, plan: GroupPlan) -> bool:
    if not has_orders(group):
        return False
    instance = build_instance(group, plan.periods)
    return leaves_orders_waiting(instance, starts_of(instance, plan))


def _put_orders_first(orders: OrderStages, stages: _Stages, earlier: Earlier | None) -> GroupPlan:
    """The orders get what they need in turn, then the forecasts. The plan is the cheapest that delivers as much."""
    shipping = stages.rank_orders(orders)
    first_stage = stages.find_plan(
        orders.for_forecasts(shipping), _earlier_first_stage(earlier), feasible=shipping, share=_SHARE_OF_FORECASTS
    )
    first_stage = replace(first_stage, digest=orders.digest, is_second_stage=True, solver_bound=None)

    whole = build_instance(orders.delivered(first_stage), first_stage.periods)
    delivering = starts_of(whole, first_stage)
    plan = stages.find_plan(second_stage(whole, delivering), earlier, feasible=delivering)
    trouble = stages.trouble_in_ranking or first_stage.trouble or plan.trouble
    return replace(plan, first_stage=first_stage, is_second_stage=True, trouble=trouble)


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
    if plan.is_ranked:
        return _assess_ranked(group, plan, plan.first_stage, reach)
    bare = build_instance(without_safety_stock(group), plan.periods)
    instance = second_stage(build_instance(group, plan.periods), starts_of(bare, plan.first_stage))
    solution = solution_of(instance, plan, reach, appraise(instance, plan))
    first = appraise(bare, plan.first_stage)
    gaps = [(solution.gap, solution.solver_gap), (first.gap, solver_gap_of(plan.first_stage, first))]
    solver_gap = None
    if any(by_solver is not None for _, by_solver in gaps):
        solver_gap = max(checked if by_solver is None else by_solver for checked, by_solver in gaps)
    return replace(solution, gap=max(solution.gap, first.gap), solver_gap=solver_gap)


def _assess_ranked(group: Group, plan: GroupPlan, first_stage: GroupPlan, reach: Reach) -> GroupSolution:
    """The gap is that of making the first stage's deliveries, which were not chosen by cost."""
    orders = OrderStages(group, plan.periods)
    whole = build_instance(orders.delivered(first_stage), plan.periods)
    instance = second_stage(whole, starts_of(whole, first_stage))
    solution = solution_of(instance, plan, reach, appraise(instance, plan))
    for code, units in orders.unserved_on_arrival(first_stage).items():
        decision = solution.items[code]
        solution.items[code] = decision._replace(shortfall=decision.shortfall + units)
    return solution
