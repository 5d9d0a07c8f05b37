"""Whether safety stock takes anything from customers, given the first stage: the plan that has none."""

from collections.abc import Iterator
from dataclasses import replace

from planner.model.group.proof.network import Member, Network, Plan, usage

_SLIVER = 1e-6


def objections_to_one_stage(network: Network, plan: Plan, must_keep_floors: bool) -> Iterator[str]:
    """With no first stage to compare it with, a plan must serve everyone."""
    for code, stock in _net_stock(network, plan).items():
        floors = network.members[code].floor
        if any(units < (floors[day] if must_keep_floors else 0) - 2 * _SLIVER for day, units in enumerate(stock)):
            yield f"{code} falls short, and nothing shows that safety stock is not the cause"


def objections_to_deliveries(second_stage: Network, plan: Plan, first_stage: Plan) -> Iterator[str]:
    """Past its own periods, the plan goes on as the first stage does."""
    made = {code: [*own, *first_stage.made[code][len(own) :]] for code, own in plan.made.items()}
    bought = {code: [*own, *first_stage.bought[code][len(own) :]] for code, own in plan.bought.items()}
    for code, stock in _net_stock(second_stage, replace(plan, made=made, bought=bought)).items():
        lowest = second_stage.members[code].lowest
        assert lowest is not None
        if any(units < lowest[day] - 2 * _SLIVER for day, units in enumerate(stock)):
            yield f"the customers of {code} get less than they would if there were no safety stock"


def second_stage_of(network: Network, first_stage: Plan) -> Network:
    """The problem in which the first stage's deliveries must be made, and safety stock may wait."""
    stock = _net_stock(network, first_stage)
    return replace(network, members={code: _bound_to(item, stock[code]) for code, item in network.members.items()})


def _bound_to(item: Member, net_stock: list[float]) -> Member:
    owed = [-units if units < -_SLIVER else 0.0 for units in net_stock]
    if item.lateness:
        return replace(item, lowest=[-units for units in owed])
    demand, floor, room = list(item.demand), list(item.floor), list(item.room)
    lost_before = 0.0
    for day, units in enumerate(owed):
        lost = max(0.0, units - lost_before)
        lost_before += lost
        demand[day] -= lost
        if lost > _SLIVER:
            floor[day] = room[day] = 0
    return replace(item, demand=demand, floor=floor, room=room, lateness=item.shortage, lowest=[0.0] * item.end)


def _net_stock(network: Network, plan: Plan) -> dict[str, list[float]]:
    """By calendar period: all that has come, less all that was wanted."""
    used, found = usage(network, plan.made), {}
    for code, item in network.members.items():
        change = [item.receipts[day] - item.reserved[day] - item.demand[day] for day in range(item.end)]
        for period, day in enumerate(item.arrival):
            change[day] += plan.made[code][period] + plan.bought[code][period]
        for day, units in enumerate(used.get(code, ())):
            change[day] -= units
        stock = [item.stock]
        for units in change:
            stock.append(stock[-1] + units)
        found[code] = stock[1:]
    return found
