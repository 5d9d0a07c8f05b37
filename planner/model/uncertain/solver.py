"""The quantity of least expected cost, and how few periods settle it."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from planner.model.cases import required_today, unmet_before_arrival
from planner.model.costs import SCALE, in_period
from planner.model.horizons import SIGHT, window_of
from planner.model.problem import Problem
from planner.model.stock import MOST_UNITS, UNBOUNDED_BACKLOG
from planner.model.uncertain.answer import UncertainSolution
from planner.model.uncertain.chances import Demand
from planner.model.uncertain.exposure import demands_of
from planner.model.uncertain.recursion import Recursion, Worth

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


def solve(problem: Problem) -> UncertainSolution:
    """Settle the quantity on the forecasts if they are enough, and otherwise bound it."""
    lead_and_cover = problem.lead_time + problem.cover_periods
    window = (window_of(problem, SIGHT) or SIGHT) - lead_and_cover
    result, widening = _settle_on_forecasts(problem, window)
    result = result or _solve_with_bounds(problem, window, widening)
    quantity = result.quantity
    solution = UncertainSolution(
        quantity,
        result.quantity_max,
        shortfall=max(0, required_today(problem) - quantity),
        tiers=problem.production[0].split(quantity),
        needed=None if result.settling_starts is None else max(1, result.settling_starts + lead_and_cover),
        unmet_before_arrival=unmet_before_arrival(problem),
        ceilings_used=result.ceilings_used,
    )
    solution.step = result.step
    solution.has_limit = result.has_limit
    solution.loses_on_the_way = bool(problem.lead_time and not problem.backlog)
    return solution


def _settle_on_forecasts(problem: Problem, window: int) -> tuple[_Result | None, int]:
    """Try ever more of the leading forecasts, on ever wider grids. Return any result, and the last widening."""
    widening = 1
    if problem.stock != problem.stock_min:
        return None, widening
    first_missing = [*problem.demand, None].index(None)
    known_starts = first_missing - problem.lead_time - problem.cover_periods
    starts = min(known_starts, 2 * window + _SETTLING)
    while starts > 0:
        result, was_cut = _try_forecasts(problem, starts, window, widening)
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


def _try_forecasts(problem: Problem, most_starts: int, window: int, widening: int) -> tuple[_Result | None, bool]:
    """Return the result if up to so many start periods settle it, and whether a wider grid could help."""
    periods = most_starts + problem.lead_time + problem.cover_periods
    recursion = Recursion(problem, demands_of(problem, periods), problem.stock, window, widening)
    # Few periods are usually enough, and they are quicker.
    lengths = {min(most_starts, starts) for starts in (max(2, window), window * 3 // 2 + 3, most_starts)}
    too_few = 0
    for starts in sorted(lengths):
        quantity, was_cut = _lower_quantity(recursion, starts)
        settling_starts = _settling_starts(recursion, quantity, too_few, starts)
        if settling_starts or was_cut:
            break
        too_few = starts
    recursion.release()
    if not settling_starts:
        return None, was_cut
    return _Result(quantity, quantity, settling_starts, recursion.precision, recursion.has_limit), was_cut


def _solve_with_bounds(problem: Problem, window: int, widening: int) -> _Result:
    """Solve with missing demand at its least, and then bound the quantity with it at its ceilings."""
    lead_and_cover = problem.lead_time + problem.cover_periods
    listed = max(len(problem.demand), len(problem.demand_min), problem.lead_time + 1)
    while True:
        recursion = Recursion(problem, demands_of(problem, listed), problem.stock, window, widening)
        quantity, was_cut = _lower_quantity(recursion, listed - problem.lead_time)
        recursion.release()
        if not was_cut or widening >= _MOST_WIDENING:
            break
        widening *= 2
    lower = _Result(quantity, None, None, recursion.precision, recursion.has_limit)
    capacity = problem.production[0].capacity
    if quantity == capacity:
        return lower._replace(quantity_max=quantity, settling_starts=listed - lead_and_cover)

    periods = min(SIGHT, max(listed, 2 * window + lead_and_cover + _SETTLING))
    demands, ceilings_used = _demands_at_ceilings(problem, listed, periods)
    if len(demands) <= lead_and_cover or problem.stock_min == UNBOUNDED_BACKLOG:
        return lower._replace(quantity_max=capacity)
    recursion = Recursion(problem, demands, problem.stock_min, window, widening)
    worth = recursion.worth_today(len(demands) - lead_and_cover, upper=True)
    most = _largest_worth_making(problem, worth, guess=2 * quantity)
    recursion.release()

    bounded = lower._replace(step=max(lower.step, recursion.precision), ceilings_used=ceilings_used)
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


def _is_worth_making(problem: Problem, worth: Worth, unit: int) -> bool:
    today = problem.production[0]
    if today.capacity is not None and unit > today.capacity:
        return False
    return worth(unit) > (today.marginal(unit) or 0) / SCALE * (1 + TIE)


def _largest_worth_making(problem: Problem, worth: Worth, guess: float) -> int | None:
    """Return the last unit that is worth more than it costs; None if there is no last."""
    too_many = max(1, int(guess))
    while _is_worth_making(problem, worth, too_many):
        too_many *= 16
        if too_many > MOST_UNITS:
            return None
    return bisect_left(range(1, too_many), True, key=lambda unit: not _is_worth_making(problem, worth, unit))


def _lower_quantity(recursion: Recursion, starts: int) -> tuple[int, bool]:
    """Return the quantity of a lower run, and whether a wider grid could raise it."""
    room = recursion.knots[-1] - recursion.today.position
    quantity = _largest_worth_making(recursion.problem, recursion.worth_today(starts, upper=False), guess=room) or 0
    return quantity, recursion.was_cut or quantity >= max(1, room - recursion.step)


def _settling_starts(recursion: Recursion, quantity: int, too_few: int, most: int) -> int | None:
    """Return the fewest start periods for which both runs give the quantity that the lower one gives for `most`."""
    problem = recursion.problem
    step = recursion.precision

    def upper_run_makes_no_more(starts: int) -> bool:
        if quantity == problem.production[0].capacity:
            return True
        return not _is_worth_making(problem, recursion.worth_today(starts, upper=True), quantity + step)

    def lower_run_makes_as_much(starts: int) -> bool:
        unit = quantity + 1 - step
        return starts == most or unit < 1 or _is_worth_making(problem, recursion.worth_today(starts, upper=False), unit)

    guess = most if too_few else min(most, _periods_carried(problem, quantity + step))
    leeway = _LEEWAY if step > 1 else 0
    starts = _fewest(upper_run_makes_no_more, too_few + 1, guess, most, leeway)
    return starts and _fewest(lower_run_makes_as_much, starts, starts, most, leeway)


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


def _fewest(passes: Callable[[int], bool], least: int, guess: int, most: int, leeway: float) -> int | None:
    """Return the first number that passes, given that all later ones do; or one that is up to `leeway` higher.

    It gallops up from the guess until one passes, and then back down.
    """
    failing = least - 1
    passing = guess
    stride = max(1, int(guess * leeway))
    while not passes(passing):
        if passing == most:
            return None
        failing = passing
        passing = min(most, passing + stride)
        stride *= 2
    while passing - failing > max(1, passing * leeway):
        trial = max(passing - stride, (failing + passing) // 2)
        stride *= 2
        if passes(trial):
            passing = trial
        else:
            failing = trial
    return passing
