"""How far ahead demand can matter, worked out from costs alone."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain, repeat
from math import floor, log1p
from typing import NamedTuple, TypeVar

from planner.model.costs import HoldingCost, Number, ProductionCost, exact, in_period, scaled
from planner.model.patterns import distinct
from planner.model.problem import Problem

# A window longer than this is treated as having no end.
SIGHT = 5000
# A closed form longer than this is treated as having none.
_LARGEST = 10**15
_NEAR_TIE = 1e-9
_Real = TypeVar("_Real", float, Fraction)
_Curve = TypeVar("_Curve")
_Entry = TypeVar("_Entry")


class Horizons(NamedTuple):
    closed_form: int | None
    """The paper's N₁*, from bounds on the costs; None when carrying stock is free for ever."""
    window: int | None
    """The shortest window that is safe for every demand; None when it is longer than 5,000 periods."""


def horizons(problem: Problem) -> Horizons:
    """The two horizons that depend on costs alone. The third is `Solution.needed`."""
    problem = problem.plain()
    production = problem.production
    if production[0].setup is not None or problem.min_lot > problem.multiple:
        return Horizons(None, None)
    closed_form = bound_horizon(production[0], production, problem.holding, problem.discount, problem.lead_time)
    return Horizons(closed_form and closed_form + problem.cover_periods, window_of(problem, SIGHT))


def closed_form_horizon(first_cost: Number, top_cost: Number, holding_cost: Number, discount: Number) -> int | None:
    """Formula (29) of the paper, for c₁(1), γ, σ and α. None when no finite horizon exists.

    Raises ValueError for a negative cost or a discount outside (0, 1].
    """
    alpha = exact(discount)
    if not 0 < alpha <= 1:
        raise ValueError(f"discount is {discount}. Give a factor above 0 and at most 1.")
    carries = _carries(scaled(first_cost), scaled(top_cost), scaled(holding_cost), *alpha.as_integer_ratio(), 0)
    return carries and carries[0] + 1


def bound_horizon(
    today: ProductionCost,
    production: Sequence[ProductionCost],
    holding: Sequence[HoldingCost],
    discount: Fraction,
    lead_time: int,
) -> int | None:
    """Return the closed form, given every curve that can ever apply, in any order."""
    holding_costs = [curve.steps[0].price for curve in holding if curve.steps]
    if not holding_costs:
        return lead_time + 1  # Nothing can be stored.
    top_price = max([curve.top_price for curve in production])
    carries = _carries(today.steps[0].price, top_price, min(holding_costs), *discount.as_integer_ratio(), lead_time)
    return carries and lead_time + carries[0] + 1


def window_of(problem: Problem, limit: int) -> int | None:
    """Return a problem's window, with its lead time and cover; None when it is longer than `limit`."""
    cover = problem.cover_periods
    window = cost_window(
        problem.production, problem.holding, problem.discount, problem.safety_stock, problem.lead_time, limit - cover
    )
    return window and window + cover


def cost_window(
    production: Sequence[ProductionCost],
    holding: Sequence[HoldingCost],
    discount: Fraction,
    safety_stock: int,
    lead_time: int,
    limit: int,
) -> int | None:
    """Return the window, lead time included; None when it is longer than `limit`.

    It ends just before the first period whose unlimited source matches today's cheapest unit, carried that far.
    """
    price = production[0].steps[0].price
    stored_unit = safety_stock + 1
    most_carries = limit - lead_time
    from_arrival = holding[lead_time:] or holding[-1:]
    if len(from_arrival) == 1:
        holding_cost = from_arrival[0].marginal(stored_unit)
        if holding_cost is None:
            # There is no room for it.
            return lead_time + 1 if most_carries > 0 or len(production) == len(holding) == 1 else None
        periods = first_match(price, holding_cost, production, discount.as_integer_ratio(), lead_time, most_carries)
        return periods and lead_time + periods

    route = _Route(production[1:] or production, from_arrival, most_carries, stored_unit)
    growth = 1 / discount
    weight = discount**lead_time
    # Floats settle every case but a near tie, which is walked again in fractions.
    periods, is_near_tie = _periods_carried(route, float(price), float(growth), float(weight), _NEAR_TIE)
    if is_near_tie:
        periods, _ = _periods_carried(route, Fraction(price), growth, weight, Fraction(0))
    return periods and lead_time + periods


def first_match(
    price: int,
    holding_cost: int,
    production: Sequence[ProductionCost],
    discount: tuple[int, int],
    lead_time: int,
    most: int,
) -> int | None:
    """Return the first later period whose unlimited source is no dearer than a unit carried at one holding cost.

    It is None if that is after period `most`.
    """

    def period_of_reaching(top_price: int) -> int:
        carries = _carries(price, top_price, holding_cost, *discount, lead_time)
        if not carries:
            return most + 1
        whole, is_exact = carries
        return max(1, whole if is_exact else whole + 1)

    if len(production) == 1:
        period = period_of_reaching(production[0].top_price)
        return period if period <= most else None
    top_prices = {curve.top_price for curve in distinct(production)}
    earliest = {top_price: period_of_reaching(top_price) for top_price in top_prices}
    periods = range(min(earliest.values()), most + 1)
    return next((period for period in periods if earliest[in_period(production, period).top_price] <= period), None)


class _Route(NamedTuple):
    """What a carried unit meets on its way."""

    production: Sequence[ProductionCost]
    """From the period after today."""
    holding: Sequence[HoldingCost]
    most_carries: int
    stored_unit: int
    """Its place in the store, counted from 1."""


def _by_period(entries: Mapping[_Curve, _Entry], curves: Sequence[_Curve]) -> Iterator[_Entry]:
    """Yield the entry of each period's curve, and that of the last for ever."""
    return chain(map(entries.__getitem__, curves), repeat(entries[curves[-1]]))


def _periods_carried(
    route: _Route, price: _Real, growth: _Real, weight: _Real, tolerance: _Real
) -> tuple[int | None, bool]:
    """Return the carries until a price comes within the tolerance of an unlimited source, and whether only just."""
    marginals = {curve: curve.marginal(route.stored_unit) for curve in set(route.holding)}
    holding_costs = {curve: None if cost is None else weight * cost for curve, cost in marginals.items()}
    thresholds = {curve: (1 - tolerance) * curve.top_price for curve in set(route.production)}
    for period, threshold, holding_cost in zip(
        range(1, route.most_carries + 1),
        _by_period(thresholds, route.production),
        _by_period(holding_costs, route.holding),
        strict=False,
    ):
        if holding_cost is None:
            return period, False
        price = (price + holding_cost) * growth
        if price >= threshold:
            return period, price < (1 + tolerance) * in_period(route.production, period - 1).top_price
    return None, False


@lru_cache(maxsize=16)  # The window and the closed form often ask the same thing.
def _carries(price: int, top_price: int, holding_cost: int, p: int, q: int, lead_time: int) -> tuple[int, bool] | None:
    """Return X of formula (29), the carries that take a price to `top_price` when α = p / q.

    The result is X's whole part, and whether X is whole; None if the price never gets there.
    """
    if price >= top_price:
        return 0, True
    if p == q:
        if not holding_cost:
            return None
        whole, remainder = divmod(top_price - price, holding_cost)
        return (whole, not remainder) if whole < _LARGEST else None

    # α^X = low / high, with both sides multiplied out to whole numbers.
    interest = (q - p) * q**lead_time
    holding = holding_cost * q * p**lead_time
    low = interest * price + holding
    high = interest * top_price + holding
    if not low:
        return None
    # The carries are at least this many, which also keeps the floats below in range.
    if (high - low) * p >= _LARGEST * high * (q - p):
        return None
    if q - p < p >> 1000:
        # The interest is too small for a float to hold.
        return _carries(price, top_price, holding_cost, 1, 1, 0)
    estimate = log1p((high - low) / low) / log1p((q - p) / p)
    if estimate >= _LARGEST:
        return None
    nearest = round(estimate)
    if abs(estimate - nearest) > 1e-13 * estimate:
        return floor(estimate), False
    if nearest > 100_000:
        return nearest, False  # Too long to settle in whole numbers; rounding up keeps it a safe bound.
    excess = p**nearest * high - q**nearest * low
    return (nearest, not excess) if excess >= 0 else (nearest - 1, False)
