"""Handing a group's plan to the independent checker."""

from collections.abc import Callable, Sequence
from math import inf
from typing import TypeVar

from planner.model.costs import SCALE, ProductionCost, Step
from planner.model.group.network.checking import objections_to_network, objections_to_priority
from planner.model.group.problem import GroupSolution
from planner.model.group.proof import accounts, horizon
from planner.model.group.proof.facts import Claim, Facts, Item, Schedule, Sources, Tiers
from planner.model.group.reduction import reduced
from planner.model.network.group import Group
from planner.model.network.lines import Hours

_Curve = TypeVar("_Curve")
_Plain = TypeVar("_Plain")


def objections_to_group(group: Group, solution: GroupSolution) -> list[str]:
    """Every way in which the plan and its prices fail to bear out the solution. An empty list is a proof."""
    if group.is_network or solution.plan.is_second_stage:
        found = objections_to_network(group, solution)
    else:
        found = _objections_to_lines(group, solution)
    return found or objections_to_priority(group, solution)


def _objections_to_lines(group: Group, solution: GroupSolution) -> list[str]:
    plan, group = solution.plan, reduced(group)[0]
    schedules, found = {}, []
    for code, route in group.routes.items():
        own = plan.items[code]
        lines = {line: own.split[line] if len(step) > 1 else own.made for step in route for line in step}
        schedules[code] = Schedule(own.made, own.bought, lines, {int(offset): worth for offset, worth in own.values})
        first = group.fixed.get(code) or (
            own.made[0] + own.bought[0],
            {line: each[0] for line, each in lines.items() if each[0]},
        )
        if (solution.items[code].quantity, solution.items[code].lines) != first[:2]:
            found.append(f"the decision for {code} is not the start of its plan")
    facts, claim = _facts(group), Claim(schedules, plan.prices, solution.gap, solution.horizon, plan.periods)
    return [*found, *accounts.objections(facts, claim), *horizon.objections(facts, claim)]


def _facts(group: Group) -> Facts:
    items = {
        code: Item(
            sources=_each(problem.production, _sources),
            holding=_each(problem.holding, lambda curve: _tiers(curve.steps)),
            route=[{line: float(hours) for line, hours in step.items()} for step in group.routes[code]],
            forecasts=problem.demand,
            least=problem.demand_min,
            ceilings=problem.ceilings,
            max_demand=problem.max_demand,
            receipts=problem.receipts,
            stock=problem.stock,
            stock_is_certain=problem.stock == problem.stock_min,
            floor=problem.safety_stock,
            lead=problem.lead_time,
            backlog=float(problem.backlog) if problem.backlog else None,
            fixed=(start.quantity, start.lines or {}) if (start := group.fixed.get(code)) else None,
        )
        for code, problem in group.items.items()
    }
    lines = {name: _each(line.periods, _shifts) for name, line in group.lines.items()}
    return Facts(items, lines, float(group.discount), group.window, group.for_ever)


def _each(curves: Sequence[_Curve], convert: Callable[[_Curve], _Plain]) -> list[_Plain]:
    return list(map({curve: convert(curve) for curve in set(curves)}.__getitem__, curves))


def _tiers(steps: Sequence[Step]) -> Tiers:
    return tuple((step.width or inf, step.price / SCALE, step.slope / SCALE) for step in steps)


def _sources(curve: ProductionCost) -> Sources:
    return Sources(_tiers(curve.own), _tiers(curve.bought), curve.shortage / SCALE if curve.shortage else inf)


def _shifts(hours: Hours) -> Tiers:
    return tuple((float(width or inf), float(price), 0.0) for width, price, _ in hours.shifts)
