"""First decisions straight from arrays, for many items with flat tiers that do not change over time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.model.array_walk import search_all
from planner.model.batch import COUNTABLE, FLOOD, Batch, Curves, Floats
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
    wanted = _whole("demand", demand)
    if wanted.ndim != 2 or not wanted.size:
        raise ValueError("demand must have a row for each item and a column for each period.")
    (items, periods), prices = wanted.shape, np.atleast_1d(np.asarray(unit_cost, np.float64))
    prices, rents = (
        np.broadcast_to(prices, (items, prices.shape[-1])),
        np.broadcast_to(np.asarray(holding, np.float64), items),
    )
    widths = np.broadcast_to(_whole("capacity", capacity), (items, prices.shape[1] - 1))
    opening = np.broadcast_to(_whole("stock", stock), items)

    def problem(item: int) -> Problem:
        tiers = map(Tier, prices[item].tolist(), [*map(int, widths[item]), None])
        costs = ProductionCost(tiers), HoldingCost([Tier(float(rents[item]))])
        return Problem(map(int, wanted[item]), *costs, discount=discount, stock=int(opening[item]))

    # Anything out of the ordinary goes to the exact solver, which answers it or says what is wrong.
    with np.errstate(invalid="ignore"):
        plain = (prices[:, 0] > 0) & (np.diff(prices) >= 0).all(axis=1) & (prices[:, -1] <= MAX_PRICE)
    plain &= (rents >= 0) & (rents <= MAX_PRICE) & (wanted.sum(axis=1) + opening < COUNTABLE)
    batch = Batch(
        net_demand=np.ascontiguousarray(wanted.T),
        periods=np.full(items, float(periods)),
        spare=opening,
        floor=np.zeros(items),
        capacity=np.full(items, COUNTABLE),
        rent_weight=np.ones(items),
        linear_holding=np.ones(items, np.bool_),
        countable=plain,
        production=_curves(widths.T, prices.T),
        holding=_curves(np.empty((0, items)), rents[None]),
        growth=float(1 / problem(0).discount),
        margin=1e-14,
    )
    quantity, consumed_in, next_carried, sure = search_all(batch)
    needed = np.where(next_carried <= periods, np.maximum(consumed_in, next_carried), 0)
    unsure = np.flatnonzero(~sure).tolist()
    for item, solution in zip(unsure, lower_bounds(list(map(problem, unsure))), strict=True):
        quantity[item], needed[item] = solution.quantity, 0 if solution.quantity_max is None else solution.needed
    return FirstDecisions(quantity, needed)


def _whole(name: str, quantities: ArrayLike) -> Floats:
    values = np.asarray(quantities)
    whole = values.dtype.kind in "iu" or (values.dtype.kind == "f" and (values == np.floor(values)).all())
    if not whole or (values.size and not 0 <= values.min() <= values.max() <= 10**12):
        raise ValueError(f"{name} must hold whole units, from 0 to 10^12.")
    return values.astype(np.float64)


def _curves(widths: Floats, prices: Floats) -> Curves:
    table = np.zeros((4, *prices.shape))
    table[0, 1:], table[1, :-1], table[1, -1], table[2] = widths.cumsum(axis=0), widths, FLOOD, prices
    return Curves(table, np.arange(prices.shape[1])[None])
