"""Telling which supply that was read back from another system is what the planner itself decided."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple

from planner.plant.decisions import Decision
from planner.plant.orders.lines import decision_key
from planner.plant.orders.making import tiers_stood_for
from planner.plant.periods import Calendar

# An order that is read back from another system may be dated a little sooner than it was decided for, or be delayed.
_MOST_SOONER = 1
_LEAST_DELAY = 2


class Arrival(NamedTuple):
    """What a decision is counted on to deliver in one period."""

    key: str
    decided: int
    arrives: int
    quantity: int


class ReadBack(NamedTuple):
    """A supply line without a key, or a figure of receipts."""

    due: int
    quantity: int
    name: str = ""
    is_total: bool = False
    """Whether it is all that comes in its period, and so may be of several decisions."""


def open_arrivals(decision: Decision, suppliers: Sequence[str | None], calendar: Calendar) -> list[Arrival]:
    """Return each tier's delivery, but for those that are on order. `suppliers` are of the lines with its key."""
    tiers = decision.tiers or {"": decision.ordered or 0}
    stood_in = tiers_stood_for(suppliers, tiers)
    key = decision_key(decision.period, decision.item)
    decided = calendar.index(decision.period)
    arrivals = [
        Arrival(key, decided, calendar.index(decision.deliveries.get(tier, decision.arrives or decision.period)), units)
        for tier, units in tiers.items()
        if units and tier not in stood_in
    ]
    return [arrival for arrival in arrivals if arrival.arrives > decided]


def is_about_then(arrival: Arrival, due: int) -> bool:
    most_delay = max(_LEAST_DELAY, arrival.arrives - arrival.decided)
    return -_MOST_SOONER <= due - arrival.arrives <= most_delay


def twins(
    read_back: Sequence[ReadBack], arrivals: Sequence[Arrival], fits: Callable[[Arrival, int], bool] = is_about_then
) -> list[tuple[ReadBack, Arrival]]:
    """Pair one item's supply with arrivals of as many units whose date fits, the nearest first. Each is used once."""
    by_quantity = defaultdict(list)
    for place, supply in enumerate(read_back):
        by_quantity[supply.quantity].append(place)
    candidates = []
    for parts in _bundles(arrivals):
        members = [arrivals[part] for part in parts]
        whole = min(members, key=attrgetter("arrives"))._replace(quantity=sum(each.quantity for each in members))
        is_one_decision = all(each.key == whole.key for each in members)
        for place in by_quantity.get(whole.quantity, ()):
            supply = read_back[place]
            if (is_one_decision or supply.is_total) and fits(whole, supply.due):
                candidates.append((abs(supply.due - whole.arrives), place, whole, parts))

    paired: dict[int, Arrival] = {}
    used: set[int] = set()
    for _, place, whole, parts in sorted(candidates):
        if place not in paired and used.isdisjoint(parts):
            paired[place] = whole
            used.update(parts)
    return [(read_back[place], paired[place]) for place in sorted(paired)]


def _bundles(arrivals: Sequence[Arrival]) -> Iterable[tuple[int, ...]]:
    """Return the places of arrivals that another system may show as one: each alone, and by decision or period."""
    bundles: dict[Hashable, list[int]] = defaultdict(list)
    for place, arrival in enumerate(arrivals):
        bundles["alone", place].append(place)
        bundles["decision", arrival.key].append(place)
        bundles["period", arrival.arrives].append(place)
        bundles["both", arrival.key, arrival.arrives].append(place)
    return set(map(tuple, bundles.values()))
