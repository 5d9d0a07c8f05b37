"""First decisions straight from arrays, for many items with flat tiers that do not change over time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.model.batch import Costs, Curves, Floats, Wholes
from planner.model.columns import Problems, Solutions, lower_bounds_of
from planner.model.costs import MAX_PRICE, HoldingCost, Number, ProductionCost, Tier
from planner.model.curve_rows import COUNTABLE, FIELDS, FLOOD, PRICE, START, WIDTH
from planner.model.problem import Problem
from planner.model.solver import lower_bounds


class FirstDecisions(NamedTuple):
    quantity: NDArray[np.int64]
    needed: NDArray[np.int64]
    """The periods of demand that prove the quantity optimal; 0 where those given do not."""


def solve_arrays(
    demand: ArrayLike,
    capacity: ArrayLike,
    unit_cost: ArrayLike,
    holding: ArrayLike,
    *,
    discount: Number = 1,
    stock: ArrayLike = 0,
) -> FirstDecisions:
    """The same quantities as `solve_all`, without an object for each item.

    Args:
        demand: Items × periods.
        capacity: Items × limited tiers.
        unit_cost: Items × tiers. There is one more tier than in `capacity`: the unlimited one.
        holding: One price an item.
        discount: α.
        stock: One quantity an item.

    All but `demand` may be given once for all items.

    Raises:
        ValueError: For shapes that do not fit, or quantities that are not whole numbers from 0 to 10^12.
        CostError: As `ProductionCost` and `HoldingCost` do.
    """
    demands = _whole("demand", demand)
    if demands.ndim != 2 or not demands.size:
        raise ValueError("demand must have a row for each item and a column for each period.")
    items = len(demands)
    prices = np.atleast_1d(np.asarray(unit_cost, np.float64))
    tiers = prices.shape[-1]
    prices = np.broadcast_to(prices, (items, tiers))
    holding_costs = np.broadcast_to(np.asarray(holding, np.float64), items)
    widths = np.broadcast_to(_whole("capacity", capacity), (items, tiers - 1))
    opening = np.broadcast_to(_whole("stock", stock), items)

    def problem_of(item: int) -> Problem:
        production_curve = ProductionCost(map(Tier, prices[item].tolist(), [*map(int, widths[item]), None]))
        holding_curve = HoldingCost([Tier(float(holding_costs[item]))])
        return Problem(
            map(int, demands[item]), production_curve, holding_curve, discount=discount, stock=int(opening[item])
        )

    # Anything out of the ordinary goes to the exact solver, which answers it or says what is wrong.
    with np.errstate(invalid="ignore"):
        is_ordinary = (prices[:, 0] > 0) & (np.diff(prices) >= 0).all(axis=1) & (prices[:, -1] <= MAX_PRICE)
    is_ordinary &= (holding_costs >= 0) & (holding_costs <= MAX_PRICE)
    costs = Costs(
        production=_flat_curves(widths.T, prices.T),
        holding=_flat_curves(np.empty((0, items), np.int64), holding_costs[None]),
        capacity=np.full(items, COUNTABLE),
        lead_time=np.zeros(items, np.int64),
        has_whole_prices=np.zeros(items, np.bool_),
        discount=problem_of(0).discount,
    )
    ordinary = np.flatnonzero(is_ordinary)
    solutions = Solutions.unsettled(items)
    solutions.enter(ordinary, lower_bounds_of(Problems.of_demand(costs, demands, opening).of(ordinary)))
    quantity = solutions.quantity
    needed = np.where(solutions.proven_by_forecasts, solutions.needed, 0)

    unsure = np.flatnonzero(~solutions.settled).tolist()
    for item, solution in zip(unsure, lower_bounds([problem_of(item) for item in unsure]), strict=True):
        quantity[item] = solution.quantity
        needed[item] = 0 if solution.quantity_max is None else solution.needed
    return FirstDecisions(quantity, needed)


def _whole(name: str, quantities: ArrayLike) -> Wholes:
    values = np.asarray(quantities)
    is_whole = values.dtype.kind in "iu" or (values.dtype.kind == "f" and (values == np.floor(values)).all())
    if not is_whole or (values.size and not 0 <= values.min() <= values.max() <= 10**12):
        raise ValueError(f"{name} must hold whole units, from 0 to 10^12.")
    return values.astype(np.int64, copy=False)


def _flat_curves(widths: Wholes, prices: Floats) -> Curves:
    """Return one curve for each item, from tiers × items. The last tier is unlimited, and has no width."""
    table = np.zeros((FIELDS, *prices.shape))
    table[START, 1:] = widths.cumsum(axis=0)
    table[WIDTH, :-1] = widths
    table[WIDTH, -1] = FLOOD
    table[PRICE] = prices
    return Curves(table, np.arange(prices.shape[1])[None])
