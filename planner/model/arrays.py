"""First decisions straight from arrays, for many items with flat tiers that do not change over time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.model.array_walk import search_all
from planner.model.batch import COUNTABLE, FLOOD, PRICE, ROUNDING_MARGIN, START, WIDTH, Batch, Curves, Floats
from planner.model.costs import MAX_PRICE, HoldingCost, Number, ProductionCost, Tier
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
    items, periods = demands.shape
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
    is_ordinary &= demands.sum(axis=1) + opening < COUNTABLE
    batch = Batch(
        net_demand=np.ascontiguousarray(demands.T),
        periods=np.full(items, float(periods)),
        spare=opening,
        floor=np.zeros(items),
        capacity=np.full(items, COUNTABLE),
        holding_weight=np.ones(items),
        linear_holding=np.ones(items, np.bool_),
        countable=is_ordinary,
        production=_flat_curves(widths.T, prices.T),
        holding=_flat_curves(np.empty((0, items)), holding_costs[None]),
        growth=float(1 / problem_of(0).discount),
        margin=ROUNDING_MARGIN,
    )
    quantity, consumed_in, next_carried, sure = search_all(batch)
    needed = np.where(next_carried <= periods, np.maximum(consumed_in, next_carried), 0)

    unsure = np.flatnonzero(~sure).tolist()
    for item, solution in zip(unsure, lower_bounds([problem_of(item) for item in unsure]), strict=True):
        quantity[item] = solution.quantity
        needed[item] = 0 if solution.quantity_max is None else solution.needed
    return FirstDecisions(quantity, needed)


def _whole(name: str, quantities: ArrayLike) -> Floats:
    values = np.asarray(quantities)
    is_whole = values.dtype.kind in "iu" or (values.dtype.kind == "f" and (values == np.floor(values)).all())
    if not is_whole or (values.size and not 0 <= values.min() <= values.max() <= 10**12):
        raise ValueError(f"{name} must hold whole units, from 0 to 10^12.")
    return values.astype(np.float64)


def _flat_curves(widths: Floats, prices: Floats) -> Curves:
    """Return one curve for each item, from tiers × items. The last tier is unlimited, and has no width."""
    table = np.zeros((4, *prices.shape))
    table[START, 1:] = widths.cumsum(axis=0)
    table[WIDTH, :-1] = widths
    table[WIDTH, -1] = FLOOD
    table[PRICE] = prices
    return Curves(table, np.arange(prices.shape[1])[None])
