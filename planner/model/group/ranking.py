"""Giving a group's named orders its hours and parts in turn: by priority, and then by date."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

from planner.model.group.instance import Instance
from planner.model.group.named_orders import Orders, OrderStages
from planner.model.network.evaluate import evaluate
from planner.model.network.network import Starts
from planner.model.network.tiers import Numbers
from planner.model.network.waiting import WithOrders
from planner.model.orders import Order, dispatch, share_out, units_due

# After so many searches, neighbouring dates of one priority are settled together, in ever larger runs.
_SEARCHES_BY_DATE = 24
# After so many, neighbouring priorities are too.
_SEARCHES_BY_PRIORITY = 64
_GROWTH = 4


class _Turn(NamedTuple):
    """Orders of one item and priority, between which no other item's come."""

    item: int
    priority: int
    orders: list[Order]


def plan_for_orders(
    stages: OrderStages,
    search: Callable[[Instance, Starts], Starts],
    hasten: Callable[[Instance, Numbers, Starts], Starts | None],
) -> Starts:
    """A plan for the orders alone, in which none could ship sooner without one that comes before it shipping later.

    Many turns are tried at once, and are settled if all ship as early as their lead times allow.

    Args:
        search: Gives an instance's best plan, from one that is feasible.
        hasten: Gives a plan in which the units that are due wait less than in the given one, if it finds any.
    """
    turns = _turns(stages)
    plan = stages.instance.no_starts()
    settled = 0
    count = len(turns)
    searches = 0
    while settled < len(turns):
        fewest = _fewest(turns[settled:], searches)
        trying = turns[settled : settled + max(count, fewest)]
        instance = stages.for_orders(_by_item(turns[:settled]), _by_item(trying), plan)
        found = _if_allowed(instance, search(instance, plan)) or plan
        searches += 1
        prompt = _leading_prompt_turns(stages.instance, found, turns[:settled], trying)
        if prompt < len(trying) and len(trying) > fewest:
            count = prompt
            continue
        if prompt < len(trying) and (sooner := hasten(instance, stages.due(_by_item(trying)), found)):
            # That plan takes no account of costs, so the search goes on from it.
            found = _if_allowed(instance, search(instance, sooner)) or sooner
            prompt = _leading_prompt_turns(stages.instance, found, turns[:settled], trying)
        plan = found
        settled += len(trying)
        count = _GROWTH * prompt if prompt == len(trying) else 1
    return plan


def _if_allowed(instance: Instance, plan: Starts) -> Starts | None:
    trajectory = evaluate(instance, plan)
    return plan if trajectory.is_feasible and instance.delivers(trajectory) else None


def _turns(stages: OrderStages) -> list[_Turn]:
    """Between equals, the item that is dearer to go without comes first."""
    instance = stages.instance
    worth = (instance.shortage * ~instance.is_unpriced + instance.lateness)[:, 0].tolist()
    listed = [(item, order) for item, orders in stages.orders.items() for order in orders]
    listed = [(item, order) for item, order in listed if order.due < instance.ends[item]]
    listed.sort(key=lambda entry: (entry[1].rank, -worth[entry[0]], entry[0]))
    runs = groupby(listed, key=lambda entry: (entry[0], entry[1].priority))
    return [_Turn(item, priority, [order for _, order in run]) for (item, priority), run in runs]


def _fewest(turns: Sequence[_Turn], searches: int) -> int:
    """How many turns a search settles even if some are late."""
    most = 1 << max(0, searches - _SEARCHES_BY_DATE) // 2
    if searches >= _SEARCHES_BY_PRIORITY:
        return 1 << (searches - _SEARCHES_BY_PRIORITY) // 2
    return sum(turn.priority == turns[0].priority for turn in turns[:most])


def _by_item(turns: Sequence[_Turn]) -> Orders:
    orders: dict[int, list[Order]] = {}
    for turn in turns:
        orders.setdefault(turn.item, []).extend(turn.orders)
    return orders


def _leading_prompt_turns(instance: Instance, plan: Starts, settled: Sequence[_Turn], trying: Sequence[_Turn]) -> int:
    """How many of the first turns ship as they would if their items had all that they need, once any can arrive."""
    orders = _by_item([*settled, *trying])
    supply = WithOrders(instance, plan, orders)
    is_prompt = {}
    for item in {turn.item for turn in trying}:
        listed = orders[item]
        end = int(instance.ends[item])
        ample = (instance.receipts + instance.reachable * sum(order.units for order in listed))[item, :end]
        at_best = dispatch(float(instance.opening[item]), ample.tolist(), units_due(listed, end))
        pairs = zip(share_out(listed, supply.dispatch(item).shipped), share_out(listed, at_best.shipped), strict=True)
        earlier = sum(len(turn.orders) for turn in settled if turn.item == item)
        is_prompt[item] = iter([planned == best for planned, best in pairs][earlier:])
    for number, turn in enumerate(trying):
        if not all(next(is_prompt[turn.item]) for _ in turn.orders):
            return number
    return len(trying)
