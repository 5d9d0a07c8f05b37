"""A group's first decisions, and exactly what is proven of them."""

import time
from collections.abc import Mapping

import numpy as np

from planner.model.cases import required_today
from planner.model.group.costing import bound_at, cost_of, gap_of, plain_values
from planner.model.group.horizon import Prices, Reach, reach_of
from planner.model.group.layout import Flows, lay_out
from planner.model.group.network import solver as network
from planner.model.group.priority import assess_second_stage, with_customers_first
from planner.model.group.problem import DEFAULT_GAP, DEFAULT_SECONDS, Earlier, GroupPlan, GroupSolution, ItemDecision
from planner.model.group.reduction import FirmStarts, reduced
from planner.model.group.sizes import MOST_IN_FLOATS, first_too_large
from planner.model.group.starts import made_in, tiers_of
from planner.model.network.group import Group, Start
from planner.model.problem import Problem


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
        standing: Starts that are kept, unless others cost less.
        periods: Plan at least this many. With more than one, no horizon is claimed.
        earlier: With lots, the plan whose lots stay where they are, unless moving them saves more than `gap`.

    Raises:
        ValueError: For quantities that are too large to plan exactly.
    """
    if found := first_too_large(group, group.window + periods - 1, MOST_IN_FLOATS):
        raise ValueError(found.reason(f"period {found.cause.offset + 1}"))
    deadline = time.monotonic() + seconds
    cheapest = _cheapest(group, gap, seconds, standing or {}, periods, earlier)
    return with_customers_first(group, cheapest, gap, seconds, deadline, earlier)


def _cheapest(
    group: Group, gap: float, seconds: float, standing: Mapping[str, Start], periods: int, earlier: Earlier | None
) -> GroupSolution:
    """With a unit of safety stock worth as much as a sale."""
    if group.is_network:
        return network.solve(group, gap, seconds, periods, earlier)
    from planner.model.group.search import find_plan  # Loads HiGHS, which `assess` must do without.

    plain, firm = reduced(group, periods)
    reach = reach_of(plain, periods)
    return _assess(group, plain, firm, find_plan(plain, reach.periods, gap, seconds, standing), reach)


def assess(group: Group, plan: GroupPlan) -> GroupSolution:
    """The decisions and the claim that follow from a plan, with no solver."""
    if plan.is_second_stage:
        return assess_second_stage(group, plan)
    if group.is_network:
        return network.assess(group, plan)
    plain, firm = reduced(group)
    return _assess(group, plain, firm, plan, reach_of(plain))


def _assess(given: Group, group: Group, firm: FirmStarts, plan: GroupPlan, reach: Reach) -> GroupSolution:
    layout = lay_out(group, plan.periods)
    if reach.periods != plan.periods:
        raise ValueError(f"the plan covers {plan.periods} periods, not {reach.periods}")
    schedules = [plan.items[code] for code in group.items]
    units = [
        own.split[line] if len(step) > 1 else own.made
        for own, route in zip(schedules, group.routes.values(), strict=True)
        for step in route
        for line in step
    ]
    flows = Flows(
        *(np.array(part, np.float64) for part in ([s.made for s in schedules], [s.bought for s in schedules], units))
    )
    hourly = np.array([plan.prices[line] for line in group.lines], np.float64)
    values = plain_values(layout, hourly)
    for item, own in enumerate(schedules):
        for offset, worth in own.values:
            values[item, int(offset)] = worth
    cost, bound = cost_of(layout, flows), bound_at(layout, hourly, values)
    gap = gap_of(cost, bound, float((Prices(group, plan.periods).least_price() * layout.need).sum()))
    # A plan made by rule is not the solver's, of which alone it is proven that later demand changes nothing.
    horizon = "window" if reach.horizon and plan.trouble else reach.horizon
    decisions = {code: _decision(group, given.items[code], code, plan, reach) for code in group.items}
    needed = reach.periods if horizon else None
    return GroupSolution(
        decisions,
        "near_optimal" if horizon else "provisional",
        gap,
        horizon,
        needed,
        reach.wanted,
        cost,
        bound,
        plan,
        firm,
        {(code, n): made_in(start, group.routes[code]) or 0 for code, own in firm.items() for n, start in own.items()},
    )


def _decision(group: Group, problem: Problem, code: str, plan: GroupPlan, reach: Reach) -> ItemDecision:
    route, own = group.routes[code], plan.items[code]
    start = group.fixed.get(code) or Start(own.made[0] + own.bought[0], own.lines(route, 0))
    made, tested = (
        made_in(start, route) or 0,
        reach.tested and reach.tested + problem.lead(reach.tested) + problem.cover_periods,
    )
    gaps = [n for n, given in enumerate(problem.demand[:tested]) if given is None] if None in problem.demand else []
    return ItemDecision(
        start.quantity,
        tiers_of(problem.production[0], made, start.quantity - made),
        dict(start.lines or {}),
        max(0, required_today(problem) - start.quantity),
        [*gaps, *range(len(problem.demand), tested)] if gaps else range(len(problem.demand), tested),
        made,
    )
