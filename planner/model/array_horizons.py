"""How long a carried unit takes to reach an unlimited source's price, for many items at once.

These are the formulas of `horizons.py` in floats. Each result says where rounding could have changed it.
"""

from math import inf, log1p
from typing import NamedTuple

import numpy as np

from planner.model.batch import Costs, Flags, Floats

# Far more than the relative rounding error of the formula, and of a price.
_FORMULA_ERROR = 1e-11
_PRICE_ERROR = 1e-14


class Carries(NamedTuple):
    """X of formula (29): the carries, whole or not, that take one price to another. It may be infinite."""

    periods: Floats
    error: Floats
    """More than rounding can have moved it; zero where the arithmetic is exact."""

    @property
    def sure(self) -> Flags:
        """Whether it lies between the same whole numbers as the true one. Under 1 they do not matter."""
        with np.errstate(invalid="ignore"):
            distance = np.abs(self.periods - np.maximum(1, np.rint(self.periods)))
        return np.asarray((self.error == 0) | (distance > self.error))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def carries(costs: Costs, price: Floats, top_price: Floats, holding_cost: Floats) -> Carries:
    """Return the carries from each item's price to its top price, or to each row of top prices."""
    interest = float(1 / costs.discount - 1)
    first_rise = interest * price + holding_cost * costs.holding_weight * costs.growth
    count = np.where(top_price > price, (top_price - price) / first_rise, 0)
    if interest:
        count = np.log1p(count * interest) / log1p(interest)
    error = _FORMULA_ERROR * count + _PRICE_ERROR * top_price / first_rise
    return Carries(count, np.where(costs.margin == 0, 0, error))


def first_matches(costs: Costs, price: Floats, holding_cost: Floats, start: int = 0) -> tuple[Floats, Flags]:
    """Return how many periods after `start` an unlimited source first matches a carried unit, and whether that is sure.

    It is infinite if none ever does.
    """
    production = costs.production
    to_top = carries(costs, price, production.top_prices(), holding_cost)
    earliest = start + np.maximum(1, np.ceil(to_top.periods))
    order = np.array(production.order)
    last = len(order) - 1

    # For each phase, the first period from each one on that is in it. The last period's phase comes for ever.
    is_in_phase = order == np.arange(len(earliest))[:, None]
    periods = np.where(is_in_phase, np.arange(last + 1), inf)
    next_in_phase = np.minimum.accumulate(periods[:, ::-1], axis=1)[:, ::-1]
    matches = np.take_along_axis(next_in_phase, np.fmin(earliest, last).astype(np.intp), axis=1)
    return np.maximum(matches, earliest).min(axis=0) - start, np.asarray(to_top.sure.all(axis=0))
