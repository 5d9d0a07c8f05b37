"""Whether a plan is feasible, and as near to the best as it claims."""

from collections.abc import Iterator

from planner.model.group.proof.echelon_bound import echelon_bound
from planner.model.group.proof.facts import SLIVER, Facts, Infeasible, Member, Plan, Row
from planner.model.group.proof.linear_bound import linear_bound
from planner.model.group.proof.sequence_bound import paying_for_runs, profit_from_runs
from planner.model.group.proof.sequences import changeovers_in
from planner.model.group.proof.suppliers import least_cost_alone, with_orders_as_tiers
from planner.model.group.proof.tiers import cost_of, profit_of, size_of

# Costs that differ by less than this share are the same.
_SAME = 1e-8


def objections(facts: Facts, plan: Plan) -> list[str]:
    """The first few faults of the plan. An empty list is a proof."""
    if faults := [f"{code} {fault}" for code in facts.members for fault in _faults_of_starts(facts, plan, code)]:
        return faults[:3]
    used = facts.usage(plan.made)
    try:
        cost = sum(_cost_of_item(facts, plan, code, used.get(code, ())) for code in facts.members)
        cost += _cost_of_hours(facts, plan)
    except Infeasible as fault:
        return [str(fault)]
    if plan.gap >= 1:
        return []
    bound = max(_bound(facts, plan), least_cost_alone(facts))
    if cost - bound <= plan.gap * max(0, bound - facts.unavoidable) + _SAME * cost:
        return []
    return [f"the plan costs {cost:,.2f} against a bound of {bound:,.2f}, which is more than its gap allows"]


def _faults_of_starts(facts: Facts, plan: Plan, code: str) -> Iterator[str]:
    item = facts.members[code]
    units = plan.units[code]
    for row in (plan.made[code], plan.bought[code], *units.values()):
        if len(row) != facts.periods or any(type(count) is not int or count < 0 for count in row):
            yield "does not have whole units for each period"
            return
    allowed = [offer for offer, count in plan.orders(code, item) if type(count) is int and offer.allows(count)]
    if len(allowed) < len(plan.ordered.get(code, ())):
        yield "has an order that its supplier's terms do not allow"
    for period, (made, bought) in enumerate(zip(plan.made[code], plan.bought[code], strict=True)):
        if (made and made > size_of(item.own[period])) or (bought and bought > size_of(item.bought[period])):
            yield f"is over its tiers in period {period + 1}"
        if (made + bought) % item.multiple or 0 < made + bought < item.least_lot:
            yield f"breaks a lot rule in period {period + 1}"
        if any(sum(units[line][period] for line in step) != made for step in item.route):
            yield f"misses a step in period {period + 1}"


def _cost_of_item(facts: Facts, plan: Plan, code: str, used: Row) -> float:
    """What its starts and its stock cost, hours aside."""
    item = facts.members[code]
    cost = 0.0
    arriving = list(item.receipts)
    for period, (made, bought) in enumerate(zip(plan.made[code], plan.bought[code], strict=True)):
        if made or bought:
            spent = cost_of(item.own[period], made) + cost_of(item.bought[period], bought)
            cost += facts.discount**period * (spent + item.setup[period] if made else spent)
            arriving[item.arrival[period]] += made + bought
    for offer, units in plan.orders(code, item):
        cost += facts.discount**offer.period * offer.cost(units)
        arriving[offer.arrival] += units
    return cost + _cost_of_stock(code, item, arriving, used)


def _cost_of_stock(code: str, item: Member, arriving: Row, used: Row) -> float:
    """Stock is followed twice: as it really is, and as it is costed, with what the floor lacks made good."""
    cost = 0.0
    real = costed = item.stock
    for day in range(item.end):
        taken = used[day] if day < len(used) else 0
        is_used_too_soon = taken > max(0, real + arriving[day]) + 2 * SLIVER
        change = arriving[day] - taken - item.demand[day]
        real = max(0, real + change)
        costed += change
        lacking = item.floor[day] - costed
        if lacking > SLIVER and item.lateness:
            cost += lacking * item.lateness[day]
        elif lacking > SLIVER:
            if day in item.must_supply:
                raise Infeasible(f"{code} goes without in period {day + 1}, with no price on that")
            cost += lacking * item.shortage[day]
            costed += lacking
        if is_used_too_soon or costed > item.room[day] + 2 * SLIVER:
            raise Infeasible(f"{code} is over its storage limit, or is used before it is there")
        cost += item.holding_cost(day, max(costed, item.floor[day]))
    return cost


def _cost_of_hours(facts: Facts, plan: Plan) -> float:
    """What the lines cost, with their changeovers."""
    load = {line: [0.0] * facts.periods for line in facts.lines}
    for code, item in facts.members.items():
        for line, hours, setup_hours in item.legs:
            for period, units in enumerate(plan.units[code][line]):
                if units:
                    load[line][period] += hours * units + setup_hours
    cost = 0.0
    for line, sequenced in facts.sequenced.items():
        for period, (hours, spent) in enumerate(changeovers_in(plan, line, sequenced)):
            load[line][period] += max(0, hours - sequenced.excused_hours[period])
            cost += facts.discount**period * spent
    for line, offered in facts.lines.items():
        for period, (shifts, hours) in enumerate(zip(offered, load[line], strict=True)):
            if hours > size_of(shifts) + SLIVER or not plan.hourly[line][period] >= 0:
                raise Infeasible(f"{line} is over its hours, or has no price, in period {period + 1}")
            cost += facts.discount**period * cost_of(shifts, hours)
    return cost


def _bound(facts: Facts, plan: Plan) -> float:
    """The least that the items can cost with hours at their prices, less what the lines earn at those."""
    if plan.multipliers and any(item.offers for item in facts.members.values()):
        if (relaxed := with_orders_as_tiers(facts)) is None:
            return 0
        facts = relaxed
    if plan.multipliers and plan.run_prices:
        items_pay = echelon_bound(paying_for_runs(facts, plan), plan.hourly, plan.multipliers)
        items_pay -= sum(profit_from_runs(facts, plan, line) for line in facts.sequenced)
    elif plan.multipliers:
        items_pay = echelon_bound(facts, plan.hourly, plan.multipliers)
    elif plan.values:
        items_pay = linear_bound(facts, plan.hourly, plan.values)
    else:
        return 0
    most_hours = dict.fromkeys(facts.lines, 0.0)
    for item in facts.members.values():
        for line, hours, setup_hours in item.legs:
            most_hours[line] += hours * item.most + setup_hours
    for line, sequenced in facts.sequenced.items():
        longest = max(hours for onwards in sequenced.changeovers.values() for hours, _ in onwards.values())
        most_hours[line] += len(sequenced.changeovers) * longest
    lines_earn = sum(
        facts.discount**period * profit_of(shifts, plan.hourly[line][period], most_hours[line])
        for line, offered in facts.lines.items()
        for period, shifts in enumerate(offered)
    )
    return max(0.0, items_pay - lines_earn)
