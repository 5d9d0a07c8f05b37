"""Handing the independent checker a plan with lots or parts, and the two stages of any group."""

from dataclasses import replace

from planner.model.group.layout import Tiers
from planner.model.group.network.bounds import most_units, unavoidable
from planner.model.group.network.net import Net
from planner.model.group.network.second_stage import SecondStage
from planner.model.group.network.solver import flows_of, is_known, periods_to_plan, stored_values
from planner.model.group.priority import can_compete, without_safety_stock
from planner.model.group.problem import GroupPlan, GroupSolution
from planner.model.group.proof import customers, facts, network
from planner.model.network.group import Group


def objections_to_network(group: Group, solution: GroupSolution) -> list[str]:
    plan, found = solution.plan, []
    net = Net(group, plan.periods)
    if solution.horizon == "infinite" or (solution.horizon and not (is_known(group) and plan.periods >= group.window)):
        found.append("it claims more periods than were known and planned")
    problem = _facts(net)
    if plan.is_second_stage and plan.first_stage:
        # The checker restates the problem by itself, and takes only two sizes from the solver's statement of it.
        restated = SecondStage(group, flows_of(net, plan.first_stage))
        problem = customers.second_stage_of(problem, _claim(net, plan.first_stage))
        problem.unavoidable = unavoidable(restated)
        for code, most in zip(net.codes, most_units(restated).tolist(), strict=True):
            problem.members[code].most = most
    return [*found, *network.objections(problem, replace(_claim(net, plan), gap=solution.gap))]


def objections_to_priority(group: Group, solution: GroupSolution) -> list[str]:
    """Every way in which a feasible plan fails to show that its safety stock takes nothing from customers."""
    plan, first = solution.plan, solution.plan.first_stage
    if not can_compete(group):
        return ["it has a first stage, but no safety stock that could give way"] if first else []
    if first is None:
        net = Net(group, plan.periods)
        return list(customers.objections_to_one_stage(_facts(net), _starts(group, plan), plan.periods < group.window))
    if first.periods < max(plan.periods, periods_to_plan(group)):
        return ["its first stage does not cover the window"]
    bare = Net(without_safety_stock(group), first.periods)
    first_claim = replace(_claim(bare, first), gap=solution.gap if plan.is_second_stage else 1)
    if found := [f"in its first stage, {each}" for each in network.objections(_facts(bare), first_claim)]:
        return found
    second_stage = customers.second_stage_of(_facts(bare), first_claim)
    return list(customers.objections_to_deliveries(second_stage, _starts(group, plan), first_claim))


def _starts(group: Group, plan: GroupPlan) -> network.Plan:
    """With no claim to be near the best."""
    units = {
        code: {line: own.split[line] if len(step) > 1 else own.made for step in group.routes[code] for line in step}
        for code, own in plan.items.items()
    }
    made = {code: own.made for code, own in plan.items.items()}
    bought = {code: own.bought for code, own in plan.items.items()}
    return network.Plan(made, bought, units, plan.prices, values=None, terms=None, gap=1)


def _claim(net: Net, plan: GroupPlan) -> network.Plan:
    """With the prices for its bound."""
    claim, first = _starts(net.group, plan), next(iter(plan.items.values()))
    if first.values:
        claim.values = dict(zip(net.codes, stored_values(net, plan), strict=True))
    if first.terms:
        claim.terms = {code: own.terms for code, own in plan.items.items()}
    return claim


def _facts(net: Net) -> network.Network:
    names, most, members = list(net.group.lines), most_units(net), {}
    for item in (item for level in net.levels for item in level):
        legs = [[net.legs[leg] for leg in step] for step in net.steps[item]]
        members[net.codes[item]] = network.Member(
            own=_by_period(net.own, item),
            bought=_by_period(net.bought, item),
            setup=net.setup[item].tolist(),
            arrival=net.arrival[item].tolist(),
            end=int(net.ends[item]),
            route=[{names[leg.line]: (leg.hours, leg.setup_hours) for leg in step} for step in legs],
            parts={net.codes[part]: rate for part, rate in net.parts[item]},
            least_lot=int(net.least_lot[item]),
            multiple=int(net.multiple[item]),
            stock=float(net.stock[item]),
            demand=net.demand[item].tolist(),
            reserved=net.reserved[item].tolist(),
            receipts=net.receipts[item].tolist(),
            floor=net.floor[item].tolist(),
            room=net.room[item].tolist(),
            holding=_by_period(net.held, item),
            shortage=net.shortage[item].tolist(),
            lateness=net.lateness[item].tolist() if net.late[item] else None,
            most=float(most[item]),
        )
    lines = {name: _by_period(net.hours, line) for line, name in enumerate(names)}
    return network.Network(members, lines, net.alpha, net.periods, unavoidable(net))


def _by_period(tiers: Tiers, row: int) -> list[facts.Tiers]:
    parts = (part[:, row].T.tolist() for part in tiers)
    return [[tier for tier in zip(*each, strict=True) if tier[0]] for each in zip(*parts, strict=True)]
