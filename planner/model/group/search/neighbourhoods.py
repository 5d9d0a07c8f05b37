"""Which lots to search together."""

from collections.abc import Iterator
from random import Random

import numpy as np

from planner.model.group.instance import Instance
from planner.model.group.search.fix_and_optimise import Neighbourhood
from planner.model.network.tiers import Flags

_SPANS = (4, 6, 8, 12, 18, 27)
# Around the lots that are free, those of so many periods and items may change their sizes.
_MARGIN = 6
_MOST_RESIZED_ITEMS = 24
_FIRST_SIZE = 40.0
_GROWTH = 1.03


class Neighbourhoods:
    """Windows of periods for a few related items. Their size settles where about half are searched to the end.

    Args:
        movable: Items × periods: where lots may change at all.
    """

    def __init__(self, instance: Instance, movable: Flags, random: Random) -> None:
        self._instance = instance
        self._movable = movable
        self._items: list[int] = np.flatnonzero(movable.any(axis=1)).tolist()
        self._random = random
        self._size = _FIRST_SIZE

    @property
    def covers_all(self) -> bool:
        return bool(self._size >= self._movable.sum())

    def adapt(self, was_searched_to_the_end: bool) -> None:
        self._size = self._size * _GROWTH if was_searched_to_the_end else max(8, self._size / _GROWTH)

    def sweep(self) -> Iterator[Neighbourhood]:
        """One pass in windows that overlap. The near periods come first, so they have most of any budget."""
        periods = self._instance.periods
        first = 0
        while first < periods:
            span = self._random.choice(_SPANS) * max(1, periods // 90)
            span = min(periods, max(span, int(self._size) // len(self._items)))
            items = related_items(self._instance, self._items, _MOST_RESIZED_ITEMS, self._random)
            free = np.zeros_like(self._movable)
            # A window at either end is as long as any other.
            start = max(0, min(first - span // 3, periods - span))
            first += max(1, 2 * span // 3)
            free[items[: max(2, int(self._size) // span)], start : start + span] = True
            resized = np.zeros_like(self._movable)
            resized[items, max(0, start - _MARGIN) : start + span + _MARGIN] = True
            resized[~self._instance.has_lots] = resized.any(axis=0)
            if (free & self._movable).any():
                yield Neighbourhood(free, resized)


def related_items(instance: Instance, among: list[int], count: int, random: Random) -> list[int]:
    """Up to so many items, the most closely related first: by the bill, then by a line, and then any."""
    left = set(among)
    items: list[int] = []
    while left and len(items) < count:
        parts = [part for item in items for part, _ in instance.parts[item] if part in left]
        candidates = parts or _some_parents(instance, items, left, random) or _on_a_line(instance, items, left, random)
        items.append(random.choice(candidates or sorted(left)))
        left.remove(items[-1])
    return items


def _some_parents(instance: Instance, items: list[int], left: set[int], random: Random) -> list[int]:
    """A part that many items share ties each of them only loosely."""
    uses = [(item, parent) for item in items for parent, _ in instance.parents[item] if parent in left]
    return [parent for item, parent in uses if random.random() * len(instance.parents[item]) < 1]


def _on_a_line(instance: Instance, items: list[int], left: set[int], random: Random) -> list[int]:
    lines = [instance.legs[leg].line for item in items for leg in instance.legs_of(item)]
    if not lines:
        return []
    leg_items, leg_lines, _, _ = instance.leg_columns
    return [item for item in leg_items[leg_lines == random.choice(lines)].tolist() if item in left]
