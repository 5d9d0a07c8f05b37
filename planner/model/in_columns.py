"""Passing `Problem`s through the solver of columns."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from planner.model.batch import Wholes, costs_of
from planner.model.columns import MISSING, Problems, Solutions, lower_bounds_of, solve_columns
from planner.model.problem import Problem, Solution
from planner.model.search import in_sets


def walk_in_columns(problems: Sequence[Problem], with_upper_bounds: bool) -> dict[int, Solution]:
    """Return the solutions, by position, of those problems that columns can hold and floats can settle."""
    alike = defaultdict(list)
    for position, problem in enumerate(problems):
        if problem.multiple == 1 and not (problem.safety_cover or problem.buffers or problem.demand_min):
            periods = max(len(problem.demand), len(problem.receipts), len(problem.ceilings))
            alike[problem.discount.as_integer_ratio(), periods.bit_length()].append(position)
    solve = solve_columns if with_upper_bounds else lower_bounds_of
    solutions = {}
    for positions in in_sets(alike):
        some = [problems[position] for position in positions]
        columns = _as_columns(some)
        for item, solution in _settled(some, columns, solve(columns)):
            solutions[positions[item]] = solution
    return solutions


def _as_columns(problems: list[Problem]) -> Problems:
    lead_times = [problem.lead_time for problem in problems]
    holding = [problem.holding[problem.lead_time :] or problem.holding[-1:] for problem in problems]
    return Problems(
        costs_of([problem.production for problem in problems], holding, lead_times, problems[0].discount),
        demand=_table([problem.demand for problem in problems], MISSING),
        stock=np.array([problem.stock for problem in problems]),
        stock_min=np.array([problem.stock_min for problem in problems]),
        safety_stock=np.array([problem.safety_stock for problem in problems]),
        receipts=_table([problem.receipts for problem in problems], 0),
        ceilings=_table([problem.ceilings for problem in problems], MISSING),
        max_demand=np.array([MISSING if problem.max_demand is None else problem.max_demand for problem in problems]),
    )


def _table(rows: Sequence[Sequence[int | None]], filler: int) -> Wholes:
    """Return items × periods, with the filler for None and past the end of a row."""
    lengths = np.array(list(map(len, rows)))
    try:
        cells = np.fromiter(chain.from_iterable(rows), np.int64, lengths.sum())
    except TypeError:
        cells = np.array([filler if cell is None else cell for cell in chain.from_iterable(rows)])
    table = np.full((len(rows), lengths.max()), filler)
    table[np.arange(lengths.max()) < lengths[:, None]] = cells
    return table


def _settled(problems: list[Problem], columns: Problems, solutions: Solutions) -> Iterator[tuple[int, Solution]]:
    rows = zip(*(column.tolist() for column in solutions), strict=True)
    for item, (quantity, quantity_max, shortfall, needed, unmet, through, is_proven, settled) in enumerate(rows):
        if not settled:
            continue
        solution = Solution(
            quantity,
            None if quantity_max == MISSING else quantity_max,
            shortfall,
            problems[item].production[0].split(quantity),
            None if needed == MISSING else needed,
            unmet,
            () if is_proven else columns.ceilings_used(item, through),
        )
        yield item, solution
