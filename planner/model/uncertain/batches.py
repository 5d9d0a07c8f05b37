"""Answering many items' questions together.

An item's search is a generator. It yields a question whenever it needs a figure, and is sent the answer. So each search
reads as if it were alone, while the work for all that are waiting is done in one pass over arrays.
"""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from planner.model.uncertain.grid import Grid, Shape
from planner.model.uncertain.recursion import Recursion, Run
from planner.model.uncertain.stages import Stages
from planner.model.uncertain.today import Today

# A batch holds the distributions of up to this many start periods × levels, at 16 to 32 bytes each.
_CELLS_A_BATCH = 4_000_000
# One pass takes about this many levels, which fit in the processor's cache.
_LEVELS_A_PASS = 16_000
_Result = TypeVar("_Result")


class Worth(NamedTuple):
    unit: int
    """Counted from an empty store."""


Question = Grid | Run | Worth
"""A `Grid` is the one that later questions are about. A `Run` is answered with whether it was cut, and a `Worth` with
the unit's value today after the latest run."""
Search = Generator[Question, float, _Result]


def answer_all(searches: Sequence[Search[_Result]]) -> list[_Result]:
    """Take every search to its end, and return their results."""
    progress = [_Progress(search) for search in searches]
    while on_new_grids := [(each, each.question) for each in progress if isinstance(each.question, Grid)]:
        by_shape: dict[Shape, list[tuple[_Progress[_Result], Grid]]] = defaultdict(list)
        for each, grid in on_new_grids:
            by_shape[grid.shape].append((each, grid))
        for alike in by_shape.values():
            for batch in _batches(alike):
                _answer_on_grids([each for each, _ in batch], [grid for _, grid in batch])
    return [each.result for each in progress]


class _Progress(Generic[_Result]):
    """A search with the question that it is waiting on, or with None and its result."""

    result: _Result

    def __init__(self, search: Search[_Result]) -> None:
        self._search = search
        self.question: Question | None = next(search)

    def answer(self, figure: float) -> None:
        try:
            self.question = self._search.send(figure)
        except StopIteration as end:
            self.question = None
            self.result = end.value


def _batches(alike: list[tuple[_Result, Grid]]) -> Iterator[list[tuple[_Result, Grid]]]:
    first = cells = 0
    for end, (_, grid) in enumerate(alike, 1):
        cells += grid.starts * grid.shape.width
        if cells >= _CELLS_A_BATCH or end == len(alike):
            yield alike[first:end]
            first = end
            cells = 0


def _answer_on_grids(searches: list[_Progress[_Result]], grids: list[Grid]) -> None:
    """Answer each search until it ends, or moves on to another grid."""
    stages = Stages(grids)
    today = Today(grids)
    size = max(1, _LEVELS_A_PASS // stages.shape.width)
    for search in searches:
        search.answer(0)
    while waiting := [(item, each.question) for item, each in enumerate(searches) if isinstance(each.question, Run)]:
        waiting.sort(key=lambda pair: pair[1].starts, reverse=True)
        for first in range(0, len(waiting), size):
            items, runs = zip(*waiting[first : first + size], strict=True)
            stages.prepare(items, [run.starts for run in runs])
            tomorrow = Recursion(stages, items, runs).tomorrow()
            today.enter(items, tomorrow)
            for item, was_cut in zip(items, tomorrow.was_cut.tolist(), strict=True):
                searches[item].answer(was_cut)
            _answer_worths(today, {item: searches[item] for item in items})


def _answer_worths(today: Today, searches: dict[int, _Progress[_Result]]) -> None:
    while units := {item: each.question.unit for item, each in searches.items() if isinstance(each.question, Worth)}:
        worths = today.worth(np.array(list(units)), np.array(list(units.values()), np.float64))
        for item, worth in zip(units, worths.tolist(), strict=True):
            searches[item].answer(worth)
