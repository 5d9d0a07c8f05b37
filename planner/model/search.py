"""Choosing between the exact walk and the walk on arrays. Both give the same, exact, answer."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from planner.model import exact_walk
from planner.model.cases import Case, Outcome

# Below this many items, numpy's cost for each call outweighs its speed.
FEWEST_FOR_ARRAYS = 48
_MOST_CELLS = 4_000_000
_MOST_ITEMS = 10_000


def search_cases(cases: Sequence[Case]) -> list[Outcome]:
    """Find each case's largest unit that is worth making."""
    if len(cases) < FEWEST_FOR_ARRAYS:
        return [exact_walk.search(case) for case in cases]
    # Items of like length go together, so that one long window does not pad all the others.
    alike = defaultdict(list)
    for position, case in enumerate(cases):
        alike[case.discount, len(case.net_demand).bit_length()].append(position)
    outcomes: dict[int, Outcome] = {}
    for part in in_sets(alike):
        outcomes.update(zip(part, _search_alike([cases[position] for position in part]), strict=True))
    return [outcomes.get(position) or exact_walk.search(case) for position, case in enumerate(cases)]


def in_sets(alike: Mapping[tuple[tuple[int, int], int], list[int]]) -> Iterator[list[int]]:
    """Yield the sets that are worth laying out as arrays, given positions by discount and bits of length."""
    for (_, length_bits), positions in alike.items():
        size = max(FEWEST_FOR_ARRAYS, min(_MOST_ITEMS, _MOST_CELLS >> length_bits))
        for begin in range(0, len(positions) - FEWEST_FOR_ARRAYS + 1, size):
            yield positions[begin : begin + size]


def _search_alike(cases: list[Case]) -> list[Outcome]:
    """Search cases of one discount and like length on arrays, and then exactly those that rounding leaves unsure."""
    # Imported here so that a small plant never pays for loading numpy.
    from planner.model.array_walk import search_all
    from planner.model.batch import batch_of

    columns = (column.tolist() for column in search_all(batch_of(cases)))
    return [
        # The walk goes on through the zeros that pad a short case.
        Outcome(quantity, consumed_in, min(carried, len(case.net_demand) + 1)) if sure else exact_walk.search(case)
        for case, quantity, consumed_in, carried, sure in zip(cases, *columns, strict=True)
    ]
