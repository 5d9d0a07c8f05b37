"""The first decisions of a group with lots or parts, and exactly what is proven of them."""

from math import inf

import numpy as np

from planner.model.cases import required_today
from planner.model.group.costing import gap_of
from planner.model.group.layout import Flows
from planner.model.group.network.bounds import Echelons, free_trade, unavoidable
from planner.model.group.network.net import Net
from planner.model.group.problem import Earlier, GroupPlan, GroupSolution, ItemDecision, ItemSchedule
from planner.model.group.starts import tiers_of
from planner.model.group.usage import with_usage
from planner.model.network.bill import waits_for_parts
from planner.model.network.group import Group
from planner.model.problem import Problem


def solve(group: Group, gap: float, seconds: float, periods: int, earlier: Earlier | None) -> GroupSolution:
    net = Net(group, max(periods, periods_to_plan(group)))
    return solution_of(net, search(net, gap, seconds, earlier))


def search(net: Net, gap: float, seconds: float, earlier: Earlier | None, start: Flows | None = None) -> GroupPlan:
    """`start` is a plan to improve on. A second stage needs a feasible one, since it may not leave everything out."""
    if earlier and not earlier.age and earlier.plan.digest == net.digest and not earlier.plan.trouble:
        return earlier.plan
    from planner.model.group.network.search import Search  # Loads HiGHS, which `assess` must do without.

    kept = earlier and _still_to_start(net, earlier)
    found = Search(net, gap, seconds, start).run(kept, bool(earlier and earlier.binds))
    made, bought, units = (part.astype(np.int64).tolist() for part in found.flows)
    names, schedules = list(net.group.lines), {}
    for item, code in enumerate(net.codes):
        split = {names[net.legs[leg].line]: units[leg] for step in net.steps[item] if len(step) > 1 for leg in step}
        values = [] if found.values is None else found.values[item].tolist()
        changes = [[day, worth] for day, worth in enumerate(values) if not day or worth != values[day - 1]]
        terms = [] if found.terms is None else found.terms[item].tolist()
        schedules[code] = ItemSchedule(made[item], bought[item], split, changes, terms)
    return GroupPlan(schedules, dict(zip(names, found.hourly.tolist(), strict=True)), found.trouble, net.digest)


def assess(group: Group, plan: GroupPlan) -> GroupSolution:
    if plan.periods != (periods := periods_to_plan(group)):
        raise ValueError(f"the plan covers {plan.periods} periods, not {periods}")
    return solution_of(Net(group, periods), plan)


def periods_to_plan(group: Group) -> int:
    """The window; but where forecasts are lacking, no further than any demand is known."""
    if is_known(group) or any(problem.backlog for problem in group.items.values()):
        return group.window
    listed = (max(len(p.demand), len(p.demand_min), max(p.firm, default=0) + 1) for p in _sold(group).values())
    return min(group.window, max([*listed, longest_lead(group) + 1]))


def longest_lead(group: Group) -> int:
    """From ordering the first part to the arrival of what it goes into."""
    leads = {code: max([problem.lead_time, *problem.leads]) for code, problem in group.items.items()}
    return max(leads[code] + wait for code, wait in waits_for_parts(leads, group.components).items())


def _sold(group: Group) -> dict[str, Problem]:
    parts = {part for own in group.components.values() for part in own}
    return {code: problem for code, problem in group.items.items() if code not in parts or any(problem.demand)}


def lacking(group: Group, problem: Problem) -> list[int]:
    """The periods whose demand could be more than is known. A ceiling counts only if it leaves no room."""
    count = group.window + problem.lead(group.window) + problem.cover_periods
    if len(problem.demand) >= count and None not in problem.demand[:count]:
        return []
    unknown = (n for n in range(count) if problem.forecast(n) is None)
    return [n for n in unknown if (top := problem.ceiling(n)) is None or top > problem.least(n)]


def is_known(group: Group) -> bool:
    parts = {part for own in group.components.values() for part in own}
    return all(p.stock == p.stock_min and (code in parts or not lacking(group, p)) for code, p in group.items.items())


def flows_of(net: Net, plan: GroupPlan, age: int = 0) -> Flows:
    """As far as the plan's items, lines and periods are still there."""
    flows, names = net.nothing(), list(net.group.lines)
    for item, code in enumerate(net.codes):
        if own := plan.items.get(code):
            rows = [(flows.made[item], own.made), (flows.bought[item], own.bought)]
            for step in net.steps[item]:
                lines = (own.split.get(names[net.legs[leg].line], []) if len(step) > 1 else own.made for leg in step)
                rows += zip((flows.units[leg] for leg in step), lines, strict=True)
            for row, units in rows:
                row[: len(units[age : age + net.periods])] = units[age : age + net.periods]
    return flows


def _still_to_start(net: Net, earlier: Earlier) -> Flows:
    """A start that has since been fixed is supply already, and would count twice."""
    flows = flows_of(net, earlier.plan, earlier.age)
    for item, code in enumerate(net.codes):
        fixed, legs = list(net.sunk.get(code, ())), [leg for step in net.steps[item] for leg in step]
        flows.made[item, fixed] = flows.bought[item, fixed] = 0
        for leg in legs:
            flows.units[leg, fixed] = 0
    return flows


def stored_values(net: Net, plan: GroupPlan) -> list[list[float]]:
    values = [[0.0] * net.days for _ in net.codes]
    for row, code in zip(values, net.codes, strict=True):
        changes = plan.items[code].values
        for (first, worth), (after, _) in zip(changes, [*changes[1:], (net.days, 0)], strict=False):
            row[int(first) : int(after)] = [worth] * int(after - first)
    return values


def _bound(net: Net, plan: GroupPlan) -> float:
    hourly = np.array([plan.prices[line] for line in net.group.lines], np.float64).reshape(-1, net.periods)
    first = plan.items[net.codes[0]]
    if first.terms:
        return Echelons(net, np.array([plan.items[code].terms for code in net.codes], np.float64)).bound(hourly)[0]
    return free_trade(net, hourly, np.array(stored_values(net, plan))) if first.values else -inf


def solution_of(net: Net, plan: GroupPlan) -> GroupSolution:
    group, flows = net.group, flows_of(net, plan)
    outcome, decisions, used, floors = net.outcome(flows), {}, {}, {}
    cost, bound = net.cost(flows, outcome), max(0.0, _bound(net, plan))
    for item, (code, problem) in enumerate(group.items.items()):
        if net.parents[item]:
            taken = outcome.used[item, : net.periods].copy()
            for parent, rate in net.parents[item]:
                for offset, sunk in net.sunk.get(net.codes[parent], {}).items():
                    taken[offset] += rate * sunk.made
            used[code] = taken.round(9).tolist()
            if problem.has_moving_floor:
                floors[code] = net.floor[item, problem.lead_time : net.ends[item]].astype(np.int64).tolist()
            problem = with_usage(problem, used[code], group.fractions.get(code, 0), floors.get(code))
        own = plan.items[code]
        quantity, made, lines = own.made[0] + own.bought[0], own.made[0], own.lines(group.routes[code], 0)
        if today := net.sunk.get(code, {}).get(0):
            quantity, made, lines = today.start.quantity, today.made, dict(today.start.lines or {})
        tiers, shortfall = tiers_of(problem.production[0], made, quantity - made), required_today(problem) - quantity
        count = 0 if net.parents[item] else group.window + problem.lead(group.window) + problem.cover_periods
        gaps = [n for n in range(count) if problem.forecast(n) is None]
        decisions[code] = ItemDecision(quantity, tiers, lines, max(0, shortfall), gaps, made)
    known, later = is_known(group), {(c, n): each for c, own in net.sunk.items() for n, each in own.items() if n}
    firm = {code: {n: each.start for n, each in own.items() if n} for code, own in net.sunk.items()}
    return GroupSolution(
        decisions,
        "near_optimal" if known else "provisional",
        gap_of(cost, bound, unavoidable(net)),
        "window" if known else None,
        group.window if known else None,
        group.window,
        cost,
        bound,
        plan,
        firm,
        {key: each.made for key, each in later.items()},
        used,
        floors,
    )
