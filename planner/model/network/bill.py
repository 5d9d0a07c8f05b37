"""The shape of a bill of materials, given as each item's parts."""

from collections import Counter
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter


def levels_of(codes: Iterable[str], components: Mapping[str, Iterable[str]]) -> list[list[str]]:
    """The items, each on a later level than all that it goes into. Those in or under a cycle are left out."""
    parents_left = Counter(part for parts in components.values() for part in parts)
    levels = []
    level = [code for code in codes if not parents_left[code]]
    while level:
        levels.append(level)
        level = []
        for parent in levels[-1]:
            for part in components.get(parent, ()):
                parents_left[part] -= 1
                if not parents_left[part]:
                    level.append(part)
    return levels


def cycle_in(components: Mapping[str, Iterable[str]]) -> list[str] | None:
    """A path from an item to itself, through its parts."""
    try:
        TopologicalSorter(components).prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return None


def waits_for_parts(leads: Mapping[str, int], components: Mapping[str, Iterable[str]]) -> dict[str, int]:
    """For each item, the periods from ordering its first part until it can be started."""
    waits: dict[str, int] = {}
    for level in reversed(levels_of(leads, components)):
        for code in level:
            waits[code] = max((waits[part] + leads[part] for part in components.get(code, ())), default=0)
    return waits
