"""The quantity of least expected cost, and how few periods settle it.

The search is written for one item. Wherever it yields, `batches.py` works out the figure for many items at once.
"""

from collections.abc import Callable, Sequence
from copy import copy
from math import inf
from typing import NamedTuple

from planner.model.cases import required_today, unmet_before_arrival
from planner.model.costs import SCALE, in_period
from planner.model.horizons import SIGHT, window_of
from planner.model.problem import Problem
from planner.model.spreads import Fitted
from planner.model.stock import MOST_UNITS, UNBOUNDED_BACKLOG
from planner.model.uncertain.answer import UncertainSolution
from planner.model.uncertain.batches import Search, Worth, answer_all
from planner.model.uncertain.chances import Demand
from planner.model.uncertain.exposure import demands_of
from planner.model.uncertain.grid import Grid
from planner.model.uncertain.persistence import persists
from planner.model.uncertain.recursion import Run

# A unit must gain this share of its price. Rounding moves a value by far less, so ties go to the least quantity.
TIE = 1e-9
# The periods that it takes, past a cost window, for one more unit to be almost surely sold.
_SETTLING = 8
# A grid that proves too short is doubled, up to this many times its first range.
_MOST_WIDENING = 2**14
# On a grid, the periods that are said to settle it may be this share more than the fewest.
_LEEWAY = 0.25


class _Result(NamedTuple):
    quantity: int
    quantity_max: int | None
    settling_starts: int | None
    """How many start periods settle the quantity."""
    step: int
    has_limit: bool
    ceilings_used: Sequence[int] = ()


def solve_uncertain(problems: Sequence[Problem]) -> list[UncertainSolution]:
    """Solve problems with spreads. No solution depends on the other problems."""
    return answer_all([_solve(problem) for problem in problems])


def _solve(problem: Problem) -> Search[UncertainSolution]:
    """Settle the quantity on the forecasts if they are enough, and otherwise bound it."""
    lead_and_cover = problem.lead_time + problem.cover_periods
    window = (window_of(problem, SIGHT) or SIGHT) - lead_and_cover
    result, widening = yield from _settle_on_forecasts(problem, window)
    result = result or (yield from _solve_with_bounds(problem, window, widening))
    quantity = result.quantity
    likely = _without_unlikely_demand(problem)
    solution = UncertainSolution(
        quantity,
        result.quantity_max,
        shortfall=max(0, required_today(likely) - quantity),
        tiers=problem.production[0].split(quantity),
        needed=None if result.settling_starts is None else max(1, result.settling_starts + lead_and_cover),
        unmet_before_arrival=unmet_before_arrival(likely),
        ceilings_used=result.ceilings_used,
    )
    solution.step = result.step
    solution.has_limit = result.has_limit
    solution.loses_on_the_way = bool(problem.lead_time and not problem.backlog)
    solution.errors_persist = bool(problem.lead_time) and any(map(persists, problem.spreads))
    return solution


def _without_unlikely_demand(problem: Problem) -> Problem:
    """Leave out what will probably not come by today's arrival, or an item not worth stocking would always be short."""
    likely = problem
    for offset, spread in enumerate(problem.spreads[: problem.lead_time + 1]):
        if isinstance(spread, Fitted) and spread.is_unlikely:
            likely = copy(likely)
            likely.demand = [*likely.demand[:offset], spread.least, *likely.demand[offset + 1 :]]
    return likely


def _settle_on_forecasts(problem: Problem, window: int) -> Search[tuple[_Result | None, int]]:
    """Try ever more of the leading forecasts, on ever wider grids. Return any result, and the last widening."""
    widening = 1
    if problem.stock != problem.stock_min:
        return None, widening
    first_missing = [*problem.demand, None].index(None)
    known_starts = first_missing - problem.lead_time - problem.cover_periods
    starts = min(known_starts, 2 * window + _SETTLING)
    while starts > 0:
        result, was_cut = yield from _try_forecasts(problem, starts, window, widening)
        if result:
            return result, widening
        if was_cut and widening < _MOST_WIDENING:
            widening *= 2
        elif starts == known_starts:
            break
        else:
            starts = min(known_starts, 3 * starts)
            if problem.backlog:
                widening *= 2  # A backlog can outgrow the levels below, which a lower run cannot tell.
    return None, widening


def _try_forecasts(
    problem: Problem, most_starts: int, window: int, widening: int
) -> Search[tuple[_Result | None, bool]]:
    """Return the result if up to so many start periods settle it, and whether a wider grid could help."""
    periods = most_starts + problem.lead_time + problem.cover_periods
    grid = Grid(problem, demands_of(problem, periods), problem.stock, window, widening)
    yield grid
    # Few periods are usually enough, and they are quicker.
    lengths = {min(most_starts, starts) for starts in (max(2, window), window * 3 // 2 + 3, most_starts)}
    too_few = 0
    for starts in sorted(lengths):
        quantity, was_cut = yield from _lower_quantity(grid, starts)
        settling_starts = yield from _settling_starts(grid, quantity, too_few, starts)
        if settling_starts or was_cut:
            break
        too_few = starts
    if not settling_starts:
        return None, was_cut
    return _Result(quantity, quantity, settling_starts, grid.precision, grid.has_limit(starts)), was_cut


def _solve_with_bounds(problem: Problem, window: int, widening: int) -> Search[_Result]:
    """Solve with missing demand at its least, and then bound the quantity with it at its ceilings."""
    lead_and_cover = problem.lead_time + problem.cover_periods
    listed = max(len(problem.demand), len(problem.demand_min), problem.lead_time + 1)
    while True:
        grid = Grid(problem, demands_of(problem, listed), problem.stock, window, widening)
        yield grid
        quantity, was_cut = yield from _lower_quantity(grid, grid.starts)
        if not was_cut or widening >= _MOST_WIDENING:
            break
        widening *= 2
    lower = _Result(quantity, None, None, grid.precision, grid.has_limit(grid.starts))
    capacity = problem.production[0].capacity
    if quantity == capacity:
        return lower._replace(quantity_max=quantity, settling_starts=listed - lead_and_cover)

    periods = min(SIGHT, max(listed, 2 * window + lead_and_cover + _SETTLING))
    demands, ceilings_used = _demands_at_ceilings(problem, listed, periods)
    if len(demands) <= lead_and_cover or problem.stock_min == UNBOUNDED_BACKLOG:
        return lower._replace(quantity_max=capacity)
    grid = Grid(problem, demands, problem.stock_min, window, widening)
    yield grid
    yield Run(len(demands) - lead_and_cover, upper=True)
    most = yield from _largest_worth_making(grid, guess=2 * quantity)

    bounded = lower._replace(step=max(lower.step, grid.precision), ceilings_used=ceilings_used)
    if most is None or most >= quantity + bounded.step:
        return bounded._replace(quantity_max=most)
    last_forecast = max((offset for offset in range(listed) if problem.forecast(offset) is not None), default=0)
    return bounded._replace(quantity_max=quantity, settling_starts=last_forecast + 1 - lead_and_cover)


def _demands_at_ceilings(problem: Problem, listed: int, periods: int) -> tuple[list[Demand], list[int]]:
    """Return the demands with ceilings in the gaps, up to the first gap that has none; and the gaps so filled."""
    demands = demands_of(problem, listed)
    ceilings_used: list[int] = []
    for offset in range(periods):
        if problem.forecast(offset) is not None:
            continue
        ceiling = problem.ceiling(offset)
        if ceiling is None:
            return demands[:offset], ceilings_used
        # This replaces a listed period, and appends a later one.
        demands[offset : offset + 1] = [max(ceiling, problem.least(offset))]
        ceilings_used.append(offset)
    return demands, ceilings_used


def _is_worth_making(grid: Grid, started_unit: int) -> Search[bool]:
    """Whether the latest run values a unit of today's start, counted from 1, above its price."""
    today = grid.problem.production[0]
    unit = grid.today.position + started_unit
    if today.capacity is not None and started_unit > today.capacity:
        return False
    if grid.most_stock and unit > grid.most_stock[0]:
        return False
    price = (today.marginal(started_unit) or 0) / SCALE * (1 + TIE)
    if unit <= grid.floor_today and grid.prices[today].floor > price:
        return True
    worth = yield Worth(unit)
    return worth > price


def _largest_worth_making(grid: Grid, guess: int) -> Search[int | None]:
    """Return the last unit that is worth more than it costs; None if there is no last."""
    too_many = max(1, guess)
    while (yield from _is_worth_making(grid, too_many)):
        too_many *= 16
        if too_many > MOST_UNITS:
            return None
    largest = 0
    while too_many - largest > 1:
        middle = (largest + too_many + 1) // 2
        if (yield from _is_worth_making(grid, middle)):
            largest = middle
        else:
            too_many = middle
    return largest


def _lower_quantity(grid: Grid, starts: int) -> Search[tuple[int, bool]]:
    """Return the quantity of a lower run, and whether a wider grid could raise it."""
    room = grid.top + 1 - grid.today.position
    was_cut = yield Run(starts, upper=False)
    quantity = (yield from _largest_worth_making(grid, guess=room)) or 0
    return quantity, bool(was_cut) or quantity >= max(1, room - grid.step)


def _settling_starts(grid: Grid, quantity: int, too_few: int, most: int) -> Search[int | None]:
    """Return the fewest start periods for which both runs give the quantity that the lower one gives for `most`."""
    problem = grid.problem
    step = grid.precision

    def upper_run_makes_no_more(starts: int) -> Search[bool]:
        if quantity == problem.production[0].capacity:
            return True
        yield Run(starts, upper=True)
        return not (yield from _is_worth_making(grid, quantity + step))

    def lower_run_makes_as_much(starts: int) -> Search[bool]:
        unit = quantity + 1 - step
        if starts == most or unit < 1:
            return True
        yield Run(starts, upper=False)
        return (yield from _is_worth_making(grid, unit))

    guess = most if too_few else min(most, _periods_carried(problem, quantity + step))
    leeway = _LEEWAY if step > 1 else 0
    starts = yield from _fewest(upper_run_makes_no_more, too_few + 1, guess, most, leeway)
    return starts and (yield from _fewest(lower_run_makes_as_much, starts, starts, most, leeway))


def _periods_carried(problem: Problem, unit: int) -> int:
    """Return the periods until a unit has cost as much as an unlimited source: about as many as settle it."""
    alpha = float(problem.discount)
    price = float(problem.production[0].marginal(unit) or 0)
    for start in range(1, SIGHT):
        holding = in_period(problem.holding, start - 1 + problem.lead_time).steps
        price = (price + alpha**problem.lead_time * holding[0].price) / alpha if holding else inf
        if price >= in_period(problem.production, start).top_price:
            return start
    return SIGHT


def _fewest(
    passes: Callable[[int], Search[bool]], least: int, guess: int, most: int, leeway: float
) -> Search[int | None]:
    """Return the first number that passes, given that all later ones do; or one that is up to `leeway` higher.

    It gallops up from the guess until one passes, and then back down.
    """
    failing = least - 1
    passing = guess
    stride = max(1, int(guess * leeway))
    while not (yield from passes(passing)):
        if passing == most:
            return None
        failing = passing
        passing = min(most, passing + stride)
        stride *= 2
    while passing - failing > max(1, passing * leeway):
        trial = max(passing - stride, (failing + passing) // 2)
        stride *= 2
        if (yield from passes(trial)):
            passing = trial
        else:
            failing = trial
    return passing
