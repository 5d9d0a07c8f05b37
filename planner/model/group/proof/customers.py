"""Whether safety stock takes anything from customers, given the first stage: the plan that has none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from planner.model.group.proof.facts import SLIVER, Facts, Member, Plan


def objections_to_one_stage(facts: Facts, plan: Plan, must_keep_floors: bool) -> Iterator[str]:
    """With no first stage to compare it with, a plan must serve everyone."""
    for code, stock in _net_stock(facts, plan).items():
        least = _floors_within_reach(facts.members[code]) if must_keep_floors else [0.0] * len(stock)
        if any(units < least[day] - 2 * SLIVER for day, units in enumerate(stock)):
            yield f"{code} falls short, and nothing shows that safety stock is not the cause"


def objections_to_deliveries(second_stage: Facts, plan: Plan, first_stage: Plan) -> Iterator[str]:
    """Past its own periods, the plan goes on as the first stage does."""
    made = {code: [*units, *first_stage.made[code][len(units) :]] for code, units in plan.made.items()}
    bought = {code: [*units, *first_stage.bought[code][len(units) :]] for code, units in plan.bought.items()}
    ordered = {
        code: {**{key: units for key, units in later.items() if key[1] >= len(plan.made[code])}, **plan.ordered[code]}
        for code, later in first_stage.ordered.items()
    }
    for code, stock in _net_stock(second_stage, replace(plan, made=made, bought=bought, ordered=ordered)).items():
        lowest = second_stage.members[code].lowest
        assert lowest is not None
        if any(units < lowest[day] - 2 * SLIVER for day, units in enumerate(stock)):
            yield f"the customers of {code} get less than they would if there were no safety stock"


def objections_to_orders(
    facts: Facts, orders: Mapping[str, Sequence[tuple[int, int]]], plan: Plan, ranked: Plan | None
) -> Iterator[str]:
    """Named orders, each a due period and units, ship on time; or no later than in the plan that ranked them."""
    supply = _for_customers(facts, plan)
    promised = _for_customers(facts, ranked) if ranked else None
    for code, listed in orders.items():
        for day, units in enumerate(supply[code] if listed else ()):
            due = sum(ordered for period, ordered in listed if period <= day)
            if units < (min(due, promised[code][day]) if promised else due):
                yield f"an order for {code} waits in period {day + 1}, and nothing shows that it has to"
                break


def _for_customers(facts: Facts, plan: Plan) -> dict[str, list[int]]:
    """By calendar period: the whole units that have come so far, and that no parent will need."""
    free = {}
    for code, stock in _net_stock(facts, plan).items():
        item = facts.members[code]
        wanted = accumulate(item.demand[: item.end], initial=max(0, -item.stock))
        come = [units + before for units, before in zip(stock, list(wanted)[1:], strict=True)]
        # What a fixed start finds no parts for is gone without, and is not taken from later supply.
        never_there = accumulate((max(0.0, -units) for units in come), max)
        come = [units + lacking for units, lacking in zip(come, never_there, strict=True)]
        free[code] = [max(0, int(units + SLIVER)) for units in accumulate(reversed(come), min)][::-1]
    return free


def second_stage_of(facts: Facts, first_stage: Plan) -> Facts:
    """The problem in which the first stage's deliveries must be made, and safety stock may wait."""
    stock = _net_stock(facts, first_stage)
    members = {code: _bound_to_deliveries(item, stock[code]) for code, item in facts.members.items()}
    return replace(facts, members=members)


def _floors_within_reach(item: Member) -> list[float]:
    """The safety stock, from the first period in which a start can arrive."""
    arrivals = (day for day, own, bought in zip(item.arrival, item.own, item.bought, strict=True) if own or bought)
    first = min([*arrivals, *(offer.arrival for offer in item.offers)], default=item.end)
    return [floor if day >= first else 0 for day, floor in enumerate(item.floor)]


def _bound_to_deliveries(item: Member, net_stock: list[float]) -> Member:
    owed = [-units if units < -SLIVER else 0.0 for units in net_stock]
    if item.lateness:
        return replace(item, lowest=[-units for units in owed])
    demand = list(item.demand)
    floor = list(item.floor)
    room = list(item.room)
    lost_before = 0.0
    for day, units in enumerate(owed):
        lost = max(0.0, units - lost_before)
        lost_before += lost
        demand[day] -= lost
        if lost > SLIVER:
            floor[day] = room[day] = 0
    return replace(item, demand=demand, floor=floor, room=room, lateness=item.shortage, lowest=[0.0] * item.end)


def _net_stock(facts: Facts, plan: Plan) -> dict[str, list[float]]:
    """By calendar period: all that has come, less all that was wanted."""
    used = facts.usage(plan.made)
    stock = {}
    for code, item in facts.members.items():
        changes = [item.receipts[day] - item.demand[day] for day in range(item.end)]
        for period, day in enumerate(item.arrival):
            changes[day] += plan.made[code][period] + plan.bought[code][period]
        for offer, count in plan.orders(code, item):
            changes[offer.arrival] += count
        for day, units in enumerate(used.get(code, ())):
            changes[day] -= units
        stock[code] = list(accumulate(changes, initial=item.stock))[1:]
    return stock
