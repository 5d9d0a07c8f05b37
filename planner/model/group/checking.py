"""Handing a group's plan to the independent checker, in the plain values that it works on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from math import inf
from typing import TypeVar

from planner.model.costs import SCALE, ProductionCost, Step
from planner.model.group.bounds.gap import unavoidable
from planner.model.group.bounds.prices import Prices, most_units
from planner.model.group.instance import Instance, build_instance
from planner.model.group.named_orders import as_delivered, has_orders
from planner.model.group.ordering.item_supply import grid_step
from planner.model.group.presolve.reduction import plain_equivalent
from planner.model.group.presolve.window import whole_window
from planner.model.group.priority import can_compete, second_stage, without_safety_stock
from planner.model.group.problem import GroupPlan, GroupSolution
from planner.model.group.proof import customers, horizon
from planner.model.group.proof import plan as plan_proof
from planner.model.group.proof import tiers as plain
from planner.model.group.proof.facts import Facts, Member, Offer, Plan, Sequenced
from planner.model.group.proof.plain_facts import Item, PlainFacts, Sources
from planner.model.group.proof.suppliers import is_settled_by
from planner.model.group.splitting import orders_in
from planner.model.group.storing import prices_of, starts_of
from planner.model.network.group import Group, Start
from planner.model.network.lines import Hours
from planner.model.network.tiers import Tiers

_Curve = TypeVar("_Curve")
_Plain = TypeVar("_Plain")


def objections_to_group(group: Group, solution: GroupSolution) -> list[str]:
    """Every way in which the plan and its prices fail to bear out the solution. An empty list is a proof."""
    plan = solution.plan
    if objections := _objections_to_orders(group, plan):
        return objections
    group = as_delivered(group, plan)
    instance = build_instance(group, plan.periods)
    facts = facts_of(instance)
    if plan.is_second_stage and plan.first_stage:
        # The checker restates the problem by itself, and takes only two sizes from the solver's statement of it.
        instance = second_stage(instance, starts_of(instance, plan.first_stage))
        facts = customers.second_stage_of(facts, _starts(group, plan.first_stage))
        facts.unavoidable = unavoidable(instance)
        for code, most in zip(instance.codes, most_units(instance).tolist(), strict=True):
            facts.members[code].most = most
    claim = claim_of(group, plan, prices_of(instance, plan), solution.gap)
    objections = [
        *objections_to_decisions(instance, solution),
        *plan_proof.objections(facts, claim),
        *objections_to_horizon(group, solution),
    ]
    return objections or _objections_to_priority(group, solution, facts)


def objections_to_decisions(instance: Instance, solution: GroupSolution) -> list[str]:
    """Each decision must be the item's fixed start, or else the first of its plan."""
    objections = []
    for code, route in instance.group.routes.items():
        schedule = solution.plan.items[code]
        start = (schedule.quantity(0), schedule.lines(route, 0), schedule.orders(0))
        if fixed := instance.fixed.get(code, {}).get(0):
            start = (fixed.start.quantity, dict(fixed.start.lines or {}), orders_in(instance.group, code, fixed.start))
        decision = solution.items[code]
        orders = orders_in(instance.group, code, Start(decision.quantity, tiers=decision.tiers))
        if (decision.quantity, decision.lines, orders) != start:
            objections.append(f"the decision for {code} is not the start of its plan")
    return objections


def objections_to_horizon(group: Group, solution: GroupSolution) -> list[str]:
    """Where no horizon test applies, the whole window must have been known and planned."""
    periods = solution.plan.periods
    if solution.horizon is None:
        return []
    if not (group.is_network or solution.plan.is_second_stage):
        return horizon.objections(plain_facts_of(plain_equivalent(group)), solution.horizon, periods)
    if group.suppliers and solution.horizon == "infinite":
        return [] if _is_settled(group, solution) else ["it claims that later demand cannot change its orders"]
    if solution.horizon == whole_window(group).horizon and periods >= group.window:
        return []
    return ["it claims more periods than were known and planned"]


def _is_settled(group: Group, solution: GroupSolution) -> bool:
    """Whether the plan is the best, and the forecasts that it says it needs are there and settle its first orders."""
    problem, *_ = group.items.values()
    days = (solution.needed or 0) + problem.lead_time
    is_known = all(problem.forecast(day) is not None for day in range(days + problem.cover_periods))
    facts = facts_of(build_instance(group, solution.plan.periods))
    return is_known and problem.stock == problem.stock_min and not solution.gap and is_settled_by(facts, days)


def _objections_to_orders(group: Group, plan: GroupPlan) -> list[str]:
    """Every way in which a plan ships named orders later than it may."""
    if not has_orders(group):
        return ["it ranks named orders, but there are none"] if plan.is_ranked else []
    facts = facts_of(build_instance(group, plan.periods))
    orders = {code: [(order.due, order.units) for order in each.orders] for code, each in group.items.items()}
    first_stage = _starts(group, plan.first_stage) if plan.is_ranked and plan.first_stage else None
    return list(customers.objections_to_orders(facts, orders, _starts(group, plan), first_stage))


def _objections_to_priority(group: Group, solution: GroupSolution, facts: Facts) -> list[str]:
    """Every way in which a feasible plan fails to show that its safety stock takes nothing from customers."""
    plan = solution.plan
    first_stage = plan.first_stage
    if not (can_compete(group) or plan.is_ranked):
        return ["it has a first stage, but no safety stock that could give way"] if first_stage else []
    if first_stage is None:
        return list(customers.objections_to_one_stage(facts, _starts(group, plan), plan.periods < group.window))
    if first_stage.periods < whole_window(group, plan.periods).periods:
        return ["its first stage does not cover the window"]

    bare = build_instance(without_safety_stock(group), first_stage.periods)
    bare_facts = facts_of(bare)
    gap = solution.gap if plan.is_second_stage and not plan.is_ranked else 1
    claim = claim_of(group, first_stage, prices_of(bare, first_stage), gap)
    if objections := plan_proof.objections(bare_facts, claim):
        return [f"in its first stage, {objection}" for objection in objections]
    deliveries = customers.second_stage_of(bare_facts, claim)
    return list(customers.objections_to_deliveries(deliveries, _starts(group, plan), claim))


def _starts(group: Group, plan: GroupPlan) -> Plan:
    """The plan, with no claim to be near the best."""
    return Plan(
        made={code: schedule.made for code, schedule in plan.items.items()},
        bought={code: schedule.bought for code, schedule in plan.items.items()},
        units={code: schedule.by_line(group.routes[code]) for code, schedule in plan.items.items()},
        hourly=plan.prices,
        sequences=plan.sequences,
        run_prices=plan.run_prices,
        ordered={
            code: {
                (name, period): units for name, row in each.ordered.items() for period, units in enumerate(row) if units
            }
            for code, each in plan.items.items()
        },
    )


def claim_of(group: Group, plan: GroupPlan, prices: Prices, gap: float) -> Plan:
    """The plan with its gap, and the prices that are to prove it."""
    claim = replace(_starts(group, plan), gap=gap)
    if prices.units is not None:
        claim.values = dict(zip(group.items, prices.units.tolist(), strict=True))
    if prices.echelons is not None:
        claim.multipliers = dict(zip(group.items, prices.echelons.tolist(), strict=True))
    return claim


def facts_of(instance: Instance) -> Facts:
    """The instance in plain values."""
    most = most_units(instance).tolist()
    members = {instance.codes[item]: _member(instance, item, most[item]) for item in instance.parents_first}
    lines = {name: _by_period(instance.hours, line) for line, name in enumerate(instance.lines)}
    sequenced = {instance.lines[line]: _sequenced(instance, line) for line in instance.changeovers}
    return Facts(members, lines, float(instance.group.discount), instance.periods, unavoidable(instance), sequenced)


def _sequenced(instance: Instance, line: int) -> Sequenced:
    table = instance.changeovers[line]
    codes = [instance.codes[instance.legs[leg].item] for leg in table.legs]
    set_ups = [*codes, None]
    changeovers = {
        before: dict(zip(codes, zip(hours, costs, strict=True), strict=True))
        for before, hours, costs in zip(set_ups, table.hours.tolist(), table.cost.tolist(), strict=True)
    }
    fixed_runs = [set(compress(codes, is_fixed)) for is_fixed in instance.fixed_runs[table.legs].T.tolist()]
    return Sequenced(changeovers, set_ups[table.opening], fixed_runs, instance.excused_hours[line].tolist())


def _member(instance: Instance, item: int, most: float) -> Member:
    route = [
        {
            instance.line_of(leg): (float(instance.legs[leg].hours), float(instance.legs[leg].setup_hours))
            for leg in step
        }
        for step in instance.steps[item]
    ]
    # Without lots or parts, an item that has no price on going without has an unlimited source whenever it is open.
    open_arrivals = instance.arrival[item, instance.most_made[item] + instance.most_bought[item] > 0]
    must_supply = [] if instance.group.is_network else open_arrivals[instance.is_unpriced[item, open_arrivals]].tolist()
    return Member(
        own=_by_period(instance.own, item),
        bought=_by_period(instance.bought, item),
        setup=instance.setup[item].tolist(),
        arrival=instance.arrival[item].tolist(),
        end=int(instance.ends[item]),
        route=route,
        parts={instance.codes[part]: float(rate) for part, rate in instance.parts[item]},
        least_lot=int(instance.least_lot[item]),
        multiple=int(instance.multiple[item]),
        stock=float(instance.opening[item]),
        demand=instance.demand[item].tolist(),
        reserved=instance.reserved[item].tolist(),
        receipts=instance.receipts[item].tolist(),
        floor=instance.floor[item].tolist(),
        room=instance.storage_limit[item].tolist(),
        holding=_by_period(instance.discounted_holding, item),
        shortage=instance.discounted_shortage[item].tolist(),
        lateness=instance.discounted_lateness[item].tolist() if instance.has_backlog[item] else None,
        most=most,
        must_supply=frozenset(must_supply),
        offers=[terms for offer in instance.offers.of(item) for terms in _offers(instance, offer)],
        step=grid_step(instance, item) if instance.offers.of(item) else 1,
    )


def _offers(instance: Instance, offer: int) -> Iterator[Offer]:
    """One supplier's terms in each period in which it is open."""
    offers = instance.offers
    by_period = (
        figures[offer].tolist() for figures in (offers.arrival, offers.most, offers.multiple, offers.order_cost)
    )
    bands = (figures[:, offer].T.tolist() for figures in (offers.least, offers.price))
    for period, (arrival, most, multiple, order_cost, sizes, prices) in enumerate(zip(*by_period, *bands, strict=True)):
        if most:
            listed = [(int(least), price) for least, price in zip(sizes, prices, strict=True) if least < inf]
            yield Offer(offers.names[offer], period, arrival, most, int(multiple), order_cost, listed)


def _by_period(tiers: Tiers, row: int) -> list[plain.Tiers]:
    """One row's open tiers in each period."""
    by_tier = [
        zip(*(figures[tier, row].tolist() for figures in tiers), strict=True) for tier in range(len(tiers.width))
    ]
    is_all_open = tiers.width[:, row].all()
    periods = zip(*by_tier, strict=True)
    return list(periods) if is_all_open else [[band for band in bands if band[0]] for bands in periods]


def plain_facts_of(group: Group) -> PlainFacts:
    """A plain group in plain values, for as many periods as it lists."""
    items = {}
    for code, problem in group.items.items():
        fixed = group.fixed.get(code)
        items[code] = Item(
            sources=_converted(problem.production, _sources),
            holding=_converted(problem.holding, lambda curve: _tiers(curve.steps)),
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
            fixed=(fixed.quantity, fixed.lines or {}) if fixed else None,
        )
    lines = {name: _converted(line.periods, _shifts) for name, line in group.lines.items()}
    return PlainFacts(items, lines, float(group.discount), group.window, group.for_ever)


def _converted(curves: Sequence[_Curve], convert: Callable[[_Curve], _Plain]) -> list[_Plain]:
    """Periods that share a curve also share its conversion."""
    conversions = {curve: convert(curve) for curve in set(curves)}
    return [conversions[curve] for curve in curves]


def _tiers(steps: Sequence[Step]) -> plain.Tiers:
    return tuple((step.width or inf, step.price / SCALE, step.slope / SCALE) for step in steps)


def _sources(curve: ProductionCost) -> Sources:
    return Sources(_tiers(curve.own), _tiers(curve.bought), curve.shortage / SCALE if curve.shortage else inf)


def _shifts(hours: Hours) -> plain.Tiers:
    return tuple((float(width or inf), float(price), 0.0) for width, price, _ in hours.shifts)
