"""Named orders past the periods that costs would have a group plan. They come before costs, so they may need more."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from planner.model.costs import in_period
from planner.model.network.group import Group
from planner.model.orders import Order


def periods_for_orders(group: Group, orders: Mapping[str, Sequence[Order]], planned: int) -> int:
    """Return how many periods hold all the later orders that the later periods' own hours and tiers cannot make.

    It is `planned` if there are none. Stock and receipts are left out, since forecasts may take them.
    """
    hours: dict[str, dict[int, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    needed = planned
    for code, listed in orders.items():
        problem = group.items[code]
        if any(step.width is None for step in problem.production[-1].bought):
            continue
        units: Counter[int] = Counter()
        for order in listed:
            if order.due - problem.lead_time >= planned:
                units[order.due - problem.lead_time] += order.units
        starts = range(planned, max(units, default=0) + 1)
        needed = max(
            needed, _overloaded(units, {start: in_period(problem.production, start).capacity for start in starts})
        )
        for line, hours_a_unit in (leg for step in group.routes[code] if len(step) == 1 for leg in step.items()):
            for start, count in units.items():
                hours[line][start] += hours_a_unit * count
    for line, load in hours.items():
        offered = group.lines[line].periods
        limits = {start: in_period(offered, start).limit for start in range(planned, max(load) + 1)}
        needed = max(needed, _overloaded(load, limits))
    return needed


def _overloaded(load: Mapping[int, Fraction | int], limits: Mapping[int, Fraction | int | None]) -> int:
    """Return the period after the last whose load to date exceeds the limits to date; 0 if none does."""
    spare: Fraction | int = 0
    after = 0
    for period, limit in limits.items():
        if limit is None:
            break
        spare += limit - load.get(period, 0)
        if spare < 0:
            after = period + 1
    return after
