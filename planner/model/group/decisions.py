"""The decisions and the claim that follow from a plan. No solver is needed for that."""

from collections.abc import Sequence

import numpy as np

from planner.model.cases import required_today
from planner.model.group.bounds.gap import Appraisal, bound_at, unavoidable
from planner.model.group.instance import Instance
from planner.model.group.presolve.window import Reach, days_read, whole_window
from planner.model.group.problem import GroupPlan, GroupSolution, ItemDecision
from planner.model.group.splitting import orders_in
from planner.model.group.starts import FixedStart, FixedStarts, tiers_of
from planner.model.group.storing import prices_of, starts_of
from planner.model.group.usage import with_usage
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group, Start
from planner.model.network.lines import Run
from planner.model.network.network import Network, Starts
from planner.model.problem import Problem


def appraise(instance: Instance, plan: GroupPlan) -> Appraisal:
    """A stored plan's cost, and the bound that its prices prove."""
    cost = float(evaluate(instance, starts_of(instance, plan)).cost())
    bound = max(0.0, bound_at(instance, prices_of(instance, plan)))
    return Appraisal(cost, bound, unavoidable(instance))


def solver_gap_of(plan: GroupPlan, appraisal: Appraisal) -> float | None:
    """The gap by the bound that the solver gave with the plan."""
    return None if plan.solver_bound is None else appraisal._replace(bound=plan.solver_bound).gap


def solution_of(instance: Instance, plan: GroupPlan, reach: Reach, appraisal: Appraisal) -> GroupSolution:
    """Each item's first start, with all that is claimed for the plan."""
    group = instance.group
    used = _usage_of_parts(instance, plan)
    floors = {code: _floors(instance, code) for code in used if group.items[code].has_moving_floor}
    decisions = {}
    for code, problem in group.items.items():
        if code in used:
            as_used = with_usage(problem, used[code], group.fractions.get(code, 0), floors.get(code))
            decisions[code] = _decision(instance, plan, code, as_used, ceilings_used=[])
        else:
            decisions[code] = _decision(instance, plan, code, problem, _ceilings_used(problem, reach.tested))

    # A plan made by rule is not the solver's, of which alone it is proven that later demand changes nothing.
    horizon = "window" if reach.horizon and plan.trouble else reach.horizon
    needed = min(reach.periods, group.window)
    if group.suppliers and reach.horizon == "infinite":
        # That too is proven only of the best plan.
        is_best = not (appraisal.gap or plan.trouble)
        horizon, needed = ("infinite", reach.wanted) if is_best else (whole_window(group).horizon, needed)
    solution = GroupSolution(
        items=decisions,
        status="near_optimal" if horizon else "provisional",
        gap=appraisal.gap,
        horizon=horizon,
        needed=needed if horizon else None,
        wanted=reach.wanted,
        cost=appraisal.cost,
        bound=appraisal.bound,
        plan=plan,
        used=used,
        floors=floors,
        runs=_runs(instance, plan),
        solver_gap=solver_gap_of(plan, appraisal),
    )
    for code, by_period in instance.fixed.items():
        for period, (start, made) in by_period.items():
            if period:
                solution.firm.setdefault(code, {})[period] = start
                solution.firm_made[code, period] = made
    return solution


def _decision(
    instance: Instance, plan: GroupPlan, code: str, problem: Problem, ceilings_used: Sequence[int]
) -> ItemDecision:
    schedule = plan.items[code]
    planned = Start(schedule.quantity(0), schedule.lines(instance.group.routes[code], 0), schedule.orders(0))
    start, made = instance.fixed.get(code, {}).get(0, FixedStart(planned, schedule.made[0]))
    orders = orders_in(instance.group, code, start)
    return ItemDecision(
        quantity=start.quantity,
        tiers=tiers_of(problem.production[0], made, start.quantity - made - sum(orders.values())) | orders,
        lines=dict(start.lines or {}),
        shortfall=max(0, required_today(problem) - _in_time(instance.group, code, start)),
        ceilings_used=ceilings_used,
        made=made,
    )


def _in_time(group: Group, code: str, start: Start) -> int:
    """The part of today's start that arrives within the item's own lead time."""
    terms = {supplier.name: supplier.at(0) for supplier in group.suppliers.get(code, ())}
    late = [name for name, each in terms.items() if each and each.lead_time > group.items[code].lead_time]
    return start.quantity - sum((start.tiers or {}).get(name, 0) for name in late)


def _ceilings_used(problem: Problem, tested: int) -> Sequence[int]:
    """The calendar periods without a forecast, among those that the horizon rests on."""
    days = days_read(problem, tested) if tested else 0
    past_the_forecasts = range(len(problem.demand), days)
    if None not in problem.demand[:days]:
        return past_the_forecasts
    gaps = [day for day, forecast in enumerate(problem.demand[:days]) if forecast is None]
    return [*gaps, *past_the_forecasts]


def _usage_of_parts(instance: Instance, plan: GroupPlan) -> dict[str, list[float]]:
    """What parents use of each part in each period, by their fixed starts too."""
    if not instance.bill:
        return {}
    used = evaluate(instance, _with_fixed_starts(instance, plan, instance.fixed)).used[:, : instance.periods].round(9)
    return {instance.codes[item]: used[item].tolist() for item in np.flatnonzero(instance.is_part).tolist()}


def _runs(instance: Instance, plan: GroupPlan) -> dict[str, list[list[Run]]]:
    if not instance.changeovers:
        return {}
    gross = build_network(instance.group, instance.periods)
    return evaluate(gross, _with_fixed_starts(gross, plan, instance.fixed)).runs


def _with_fixed_starts(network: Network, plan: GroupPlan, fixed: FixedStarts) -> Starts:
    starts = starts_of(network, plan)
    for code, by_period in fixed.items():
        for period, (start, made) in by_period.items():
            network.put(starts, network.place[code], period, start, made)
    return starts


def _floors(instance: Instance, code: str) -> list[int]:
    item = instance.place[code]
    floors: list[int] = instance.floor[item, instance.arrival[item, 0] : instance.ends[item]].astype(np.int64).tolist()
    return floors
