"""Named customer orders: when a given supply ships them, and who gets it first. They wait, and are never lost."""

from collections.abc import Iterable, Mapping, Sequence
from math import floor, inf
from typing import NamedTuple

UNRANKED = 10**9
"""The priority of an order that has none. It comes after all that have one."""
# Sums of fractional usage may be off by this many units.
_SLIVER = 1e-6


class Order(NamedTuple):
    """Units that a customer has ordered for a period, counted from 0. One that is due below 0 is overdue."""

    due: int
    units: int
    priority: int = UNRANKED
    """The lowest comes first."""

    @property
    def rank(self) -> tuple[int, int]:
        return self.priority, self.due


class Delivery(NamedTuple):
    period: int
    units: int


class Dispatch(NamedTuple):
    """What becomes of one item's orders, by period."""

    shipped: list[int]
    kept: list[float]
    """The closing stock that later shipments and parents need, so that no forecast may have it."""


def units_due(orders: Iterable[Order], periods: int) -> list[int]:
    """Return the units that fall due in each of the first periods. What is overdue is due in the first."""
    due = [0] * periods
    for order in orders:
        if order.due < periods:
            due[max(0, order.due)] += order.units
    return due


def dispatch(
    opening: float,
    supply: Sequence[float],
    due: Sequence[int],
    *,
    room: Sequence[float] = (),
    counts: Mapping[int, int] | None = None,
    kept_at_end: float = 0,
) -> Dispatch:
    """Ship orders as early as the supply allows, as if nobody else wanted it.

    Args:
        supply: What comes in each period. For a part, that is less what its parents use, which they get first.
        room: The most that can be stored at the end of each period. Supply beyond that is not taken.
        counts: The opening stock of later periods, where it has been counted.
    """
    counts = counts or {}
    for_parents = _to_keep([-units for units in supply], counts, 0)
    shipped = []
    stock = max(0, opening)
    waiting = 0
    for period, arriving in enumerate(supply):
        stock = max(0, counts.get(period, stock)) + arriving
        waiting += due[period]
        units = max(0, min(waiting, _whole(stock - for_parents[period])))
        shipped.append(units)
        waiting -= units
        stock = min(stock - units, room[period] if room else inf)
    drawn = [units - arriving for units, arriving in zip(shipped, supply, strict=True)]
    return Dispatch(shipped, _to_keep(drawn, counts, kept_at_end))


def _whole(units: float) -> int:
    return units if isinstance(units, int) else floor(units + _SLIVER)


def _to_keep(drawn: Sequence[float], counts: Mapping[int, int], at_end: float) -> list[float]:
    """Return the least closing stock of each period from which all later draws can be made."""
    kept = [at_end] * len(drawn)
    for period in range(len(drawn) - 1, 0, -1):
        kept[period - 1] = 0 if period in counts else max(0, kept[period] + drawn[period])
    return kept


def share_out(orders: Sequence[Order], shipped: Sequence[int]) -> list[list[Delivery]]:
    """Return each order's deliveries, out of all that is shipped: by priority, then by date, and then as listed.

    An order takes the last units that are in time for it, which leaves the earlier ones to those after it.
    """
    periods = len(shipped)
    left = list(shipped)
    deliveries: list[list[Delivery]] = [[] for _ in orders]
    for number in sorted(range(len(orders)), key=lambda number: orders[number].rank):
        due = max(0, orders[number].due)
        wanted = orders[number].units
        if due >= periods:
            continue
        by_period: dict[int, int] = {}
        source = due
        while wanted and source < periods:
            if units := min(wanted, left[source]):
                left[source] -= units
                wanted -= units
                leaves_in = max(source, due)
                by_period[leaves_in] = by_period.get(leaves_in, 0) + units
            # Back from the due date to the first period, and then on from the due date.
            source = source - 1 if 0 < source <= due else max(source, due) + 1
        deliveries[number] = [Delivery(*delivery) for delivery in by_period.items()]
    return deliveries


def still_open(orders: Sequence[Order], shipped: Sequence[int], period: int) -> list[Order]:
    """Return what is left of the orders when a later period opens, with their dates counted from that."""
    left = []
    for order, deliveries in zip(orders, share_out(orders, shipped), strict=True):
        if units := order.units - sum(delivery.units for delivery in deliveries if delivery.period < period):
            left.append(Order(order.due - period, units, order.priority))
    return left
