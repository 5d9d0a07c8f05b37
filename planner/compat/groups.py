"""A plan of the second edition: the decisions and the claim that it gave then, and the check of them."""

from dataclasses import replace
from math import inf

import numpy as np

from planner.compat import plain_proof
from planner.compat.plain_costing import appraise_plain
from planner.model.group import checking
from planner.model.group.bounds.gap import Appraisal, bound_at
from planner.model.group.bounds.prices import Prices, cheapest_hours, route_prices
from planner.model.group.decisions import solution_of
from planner.model.group.instance import Instance, build_instance
from planner.model.group.presolve.horizon import reach_of
from planner.model.group.presolve.reduction import plain_equivalent
from planner.model.group.problem import GroupPlan, GroupSolution
from planner.model.group.proof import plan as plan_proof
from planner.model.group.storing import hour_prices_of, prices_of, starts_of
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Group

# A gap is rounded up to a millionth.
_LAST_DIGIT = 1.5e-6


def is_edition_of(restored: Group) -> bool:
    """Whether a group that was restored from a record was planned by that edition, which had no customers first."""
    return not restored.customers_first


def assess(group: Group, plan: GroupPlan, recorded_gap: float | None = None) -> GroupSolution:
    """The solution that the plan gave. Raises ValueError if it does not cover the periods that it should."""
    reach = reach_of(group)
    if plan.periods != reach.periods:
        raise ValueError(f"the plan covers {plan.periods} periods, not {reach.periods}")
    instance = build_instance(group, plan.periods, is_early_edition=True)
    appraisal = _appraise(instance, plan) if group.is_network else appraise_plain(plain_equivalent(group), plan)
    solution = solution_of(instance, plan, reach, appraisal)
    # The same costs were then added in another order, which can move a gap that falls exactly on a millionth.
    if recorded_gap is not None and abs(recorded_gap - solution.gap) < _LAST_DIGIT:
        return replace(solution, gap=recorded_gap)
    return solution


def objections_to_group(group: Group, solution: GroupSolution) -> list[str]:
    """Every way in which the plan and its prices fail to bear out the solution."""
    plan = solution.plan
    instance = build_instance(group, plan.periods, is_early_edition=True)
    if group.is_network:
        facts = replace(checking.facts_of(instance), unavoidable=_unavoidable(instance))
        faults = plan_proof.objections(facts, checking.claim_of(group, plan, _prices(instance, plan), solution.gap))
    else:
        schedules = {
            code: plain_proof.Schedule(
                schedule.made,
                schedule.bought,
                schedule.by_line(group.routes[code]),
                {int(period): value for period, value in schedule.values},
            )
            for code, schedule in plan.items.items()
        }
        claim = plain_proof.Claim(schedules, plan.prices, solution.gap, plan.periods)
        faults = plain_proof.objections(checking.plain_facts_of(plain_equivalent(group)), claim)
    return (
        checking.objections_to_decisions(instance, solution) + faults + checking.objections_to_horizon(group, solution)
    )


def _appraise(instance: Instance, plan: GroupPlan) -> Appraisal:
    """A plan with lots or parts had no bound unless it stored values or multipliers."""
    prices = _prices(instance, plan)
    bound = -inf if prices.units is None and prices.echelons is None else bound_at(instance, prices)
    cost = float(evaluate(instance, starts_of(instance, plan)).cost())
    return Appraisal(cost, max(0.0, bound), _unavoidable(instance))


def _prices(instance: Instance, plan: GroupPlan) -> Prices:
    """With lots or parts, a value was stored for each calendar period in which it changed."""
    first = plan.items[instance.codes[0]]
    if first.terms:
        return prices_of(instance, plan)
    units = np.zeros(instance.demand.shape)
    for item, code in enumerate(instance.codes):
        for day, value in plan.items[code].values:
            units[item, int(day) :] = value
    return Prices(hour_prices_of(instance, plan), units if first.values else None)


def _unavoidable(instance: Instance) -> float:
    """A need counted at the price of making or buying it, even where going without was cheaper."""
    hours, _ = route_prices(instance, cheapest_hours(instance))
    price = np.minimum(
        instance.own.first_price.min(axis=1) + hours.min(axis=1), instance.bought.first_price.min(axis=1)
    )
    return float(np.nan_to_num(price, posinf=0) @ instance.need @ instance.start_discount + instance.floor_cost.sum())
