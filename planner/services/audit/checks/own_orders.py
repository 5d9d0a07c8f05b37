"""The checker's own statement of an item's named orders as plain demand. It shares no code with the solver's."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from math import inf

from planner.model.proof import Facts, Tiers


def with_orders_first(
    facts: Facts, due: Mapping[int, int], stock: int, most_started: Callable[[int], float], periods: int
) -> Facts:
    """Return the facts with each order as demand of the last period whose supply can ship it as early as any can.

    Args:
        due: The named orders, by period.
        most_started: The most that a period can start.
        periods: Nothing is moved from or to a period after so many.
    """
    lead = facts.lead_time
    supply = [facts.receipt(day) + (most_started(day - lead) if day >= lead else 0) for day in range(periods)]
    shipped = []
    level: float = stock  # Below zero, it is what is owed.
    without_starts = stock
    for day, arriving in enumerate(supply):
        owed_before = max(0, -level)
        without_starts += facts.receipt(day) - due.get(day, 0)
        level = min(level + arriving - due.get(day, 0), max(without_starts, _size(facts.holding(day))))
        shipped.append(int(owed_before + due.get(day, 0) - max(0, -level)))

    kept = [0] * (periods + 1)  # By the period that opens with it.
    for day in range(periods - 1, 0, -1):
        kept[day] = int(max(0, kept[day + 1] + shipped[day] - supply[day]))
    moved = [shipped[day] + kept[day + 1] - kept[day] - due.get(day, 0) for day in range(periods)]

    def ceiling(day: int) -> int | None:
        most = facts.ceiling(day)
        return most if most is None or day >= periods else max(most, _entry(facts.orders, day)) + moved[day]

    return replace(
        facts,
        forecasts=[None if units is None else units + _entry(moved, day) for day, units in enumerate(facts.forecasts)],
        orders=[_entry(facts.orders, day) + _entry(moved, day) for day in range(max(periods, len(facts.orders)))],
        ceiling=ceiling,
        holding=lambda day: _above(facts.holding(day), _entry(kept, day + 1)),
    )


def _entry(figures: Sequence[int], day: int) -> int:
    return figures[day] if day < len(figures) else 0


def _size(tiers: Tiers) -> float:
    return sum(inf if width is None else width for width, _, _ in tiers)


def _above(tiers: Tiers, units: int) -> Tiers:
    """Return the room that is left once so many units have taken the cheapest."""
    starts = accumulate((width or 0 for width, _, _ in tiers), initial=0)
    left = []
    for start, (width, price, slope) in zip(starts, tiers, strict=False):
        taken = max(0, units - start)
        if width is None or taken < width:
            left.append((width and width - taken, price + slope * taken, slope))
    return left
