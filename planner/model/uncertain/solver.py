"""The quantity of least expected cost, and how few periods settle it."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from planner.model.cases import least_demand, required_today, stock_at_arrival
from planner.model.costs import SCALE, in_period
from planner.model.horizons import SIGHT, window_of
from planner.model.problem import Problem
from planner.model.stock import MOST_UNITS
from planner.model.uncertain.answer import UncertainSolution
from planner.model.uncertain.exposure import demands_of
from planner.model.uncertain.recursion import Recursion, Worth

# A unit must gain this share of its price. Rounding moves a value by far less, so ties go to the least quantity.
TIE = 1e-9
# The periods that it takes, past a cost window, for one more unit to be almost surely sold.
_SETTLING = 8
_MOST_WIDENED = 2**14
# On a grid, the periods that are said to settle it may be this share more than the fewest.
_LEEWAY = 0.25


class _Found(NamedTuple):
    quantity: int
    most: int | None
    starts: int | None
    """How many settle it."""
    step: int
    has_limit: bool
    ceilings: Sequence[int] = ()


def solve(problem: Problem) -> UncertainSolution:
    lead, around = problem.lead_time, problem.lead_time + problem.cover_periods
    known = [*problem.demand, None].index(None) - around if problem.stock == problem.stock_min else 0
    window = (window_of(problem, SIGHT) or SIGHT) - around
    found, starts, widened = None, min(known, 2 * window + _SETTLING), 1
    while starts > 0:
        found, was_cut = _on_forecasts(problem, starts, window, widened)
        if found or (starts == known and not (was_cut and widened < _MOST_WIDENED)):
            break
        if was_cut and widened < _MOST_WIDENED:
            widened *= 2
        else:
            # A backlog can outgrow the levels below, which a lower run cannot tell.
            starts, widened = min(known, 3 * starts), widened * (2 if problem.backlog else 1)
    found = found or _on_bounds(problem, window, widened)
    quantity, today = found.quantity, problem.production[0]
    solution = UncertainSolution(
        quantity,
        found.most,
        max(0, required_today(problem) - quantity),
        today.split(quantity),
        None if found.starts is None else max(1, found.starts + around),
        stock_at_arrival(problem, least_demand(problem), problem.stock)[1],
        found.ceilings,
    )
    solution.step, solution.has_limit = found.step, found.has_limit
    solution.loses_on_the_way = bool(lead and not problem.backlog)
    return solution


def _is_worth_making(problem: Problem, worth: Worth, unit: int) -> bool:
    today = problem.production[0]
    return unit <= (inf if today.capacity is None else today.capacity) and (
        worth(unit) > (today.marginal(unit) or 0) / SCALE * (1 + TIE)
    )


def _quantity(problem: Problem, worth: Worth, guess: float) -> int | None:
    high = max(1, int(guess))
    while _is_worth_making(problem, worth, high):
        if (high := 16 * high) > MOST_UNITS:
            return None
    return bisect_left(range(1, high), True, key=lambda unit: not _is_worth_making(problem, worth, unit))


def _lower(recursion: Recursion, starts: int) -> tuple[int, bool]:
    """With whether more levels could raise it."""
    room = recursion.knots[-1] - recursion.today.position
    quantity = _quantity(recursion.problem, recursion.worth_today(starts, False), room) or 0
    return quantity, recursion.was_cut or quantity >= max(1, room - recursion.step)


def _on_forecasts(problem: Problem, most: int, window: int, widened: int) -> tuple[_Found | None, bool]:
    """From the leading periods that are known, if they settle it; and whether more levels could help."""
    count = most + problem.lead_time + problem.cover_periods
    recursion, too_few = Recursion(problem, demands_of(problem, count), problem.stock, window, widened), 0
    for tried in sorted({min(most, each) for each in (max(2, window), window * 3 // 2 + 3, most)}):
        quantity, was_cut = _lower(recursion, tried)
        if (starts := _settling(recursion, quantity, too_few, tried)) or was_cut:
            break
        too_few = tried
    recursion.release()
    return _Found(quantity, quantity, starts, recursion.precision, recursion.has_limit) if starts else None, was_cut


def _settling(recursion: Recursion, quantity: int, too_few: int, most: int) -> int | None:
    """The fewest starts for which both runs give what the lower one gives for the most."""
    problem, step = recursion.problem, recursion.precision

    def is_enough(starts: int) -> bool:
        return _is_full(problem, quantity) or not _is_worth_making(
            problem, recursion.worth_today(starts, True), quantity + step
        )

    def is_needed(starts: int) -> bool:
        unit = quantity + 1 - step
        return starts == most or unit < 1 or _is_worth_making(problem, recursion.worth_today(starts, False), unit)

    guess, leeway = most if too_few else min(most, _carried_for(problem, quantity + step)), _LEEWAY * (step > 1)
    starts = _fewest(is_enough, too_few + 1, guess, most, leeway)
    return starts and _fewest(is_needed, starts, starts, most, leeway)


def _is_full(problem: Problem, quantity: int) -> bool:
    return quantity == problem.production[0].capacity


def _carried_for(problem: Problem, unit: int) -> int:
    """The periods until a unit has cost as much as an unlimited source: about as many as settle it."""
    alpha, price = float(problem.discount), float(problem.production[0].marginal(unit) or 0)
    for start in range(1, SIGHT):
        held = in_period(problem.holding, start - 1 + problem.lead_time).steps
        price = (price + alpha**problem.lead_time * held[0].price) / alpha if held else inf
        if price >= in_period(problem.production, start).top_price:
            return start
    return SIGHT


def _fewest(test: Callable[[int], bool], least: int, guess: int, most: int, leeway: float) -> int | None:
    """The first number that passes, if all later ones do, or one that share higher. It looks near the guess first."""
    low, high, stride = least - 1, guess, max(1, int(guess * leeway))
    while not test(high):
        if high == most:
            return None
        low, high, stride = high, min(most, high + stride), 2 * stride
    while high - low > max(1, high * leeway):
        middle, stride = max(high - stride, (low + high) // 2), 2 * stride
        low, high = (low, middle) if test(middle) else (middle, high)
    return high


def _on_bounds(problem: Problem, window: int, widened: int) -> _Found:
    """With what is missing at its least, and then at its ceilings."""
    lead, around = problem.lead_time, problem.lead_time + problem.cover_periods
    listed = max(len(problem.demand), len(problem.demand_min), lead + 1)
    while True:
        recursion = Recursion(problem, demands_of(problem, listed), problem.stock, window, widened)
        quantity, was_cut = _lower(recursion, listed - lead)
        recursion.release()
        if not (was_cut and widened < _MOST_WIDENED):
            break
        widened *= 2
    found = _Found(quantity, None, None, recursion.precision, recursion.has_limit)
    if _is_full(problem, quantity):
        return found._replace(most=quantity, starts=listed - around)
    demands, used = demands_of(problem, listed), []
    for offset in range(min(SIGHT, max(listed, 2 * window + around + _SETTLING))):
        if problem.forecast(offset) is None:
            if (top := problem.ceiling(offset)) is None:
                del demands[offset:]
                break
            demands[offset : offset + 1] = [max(top, problem.least(offset))]
            used.append(offset)
    if len(demands) <= around or problem.stock_min == -MOST_UNITS:
        return found._replace(most=problem.production[0].capacity)
    recursion = Recursion(problem, demands, problem.stock_min, window, widened)
    most = _quantity(problem, recursion.worth_today(len(demands) - around, True), 2 * quantity)
    recursion.release()
    step = max(found.step, recursion.precision)
    if most is None or most >= quantity + step:
        return found._replace(most=most, step=step, ceilings=used)
    starts = max(n + 1 for n in range(listed) if not n or problem.forecast(n) is not None) - around
    return found._replace(most=quantity, starts=starts, step=step, ceilings=used)
