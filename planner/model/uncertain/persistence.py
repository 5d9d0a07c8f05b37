"""Errors that last from one period to the next, restated as wider errors that do not."""

from collections.abc import Sequence
from math import sqrt
from typing import TypeVar

from planner.model.spreads import Fitted, Spread

_Demand = TypeVar("_Demand", bound=Spread | int | None)


def persists(demand: Spread | int | None) -> bool:
    return isinstance(demand, Fitted) and demand.persistence > 0


def as_independent(demands: Sequence[_Demand]) -> list[_Demand | Fitted]:
    """Give each period its covariance with the later ones, so that every run up to the last has its true variance.

    Those runs are all that matters, even if sales are lost on the way: the last period is short just when the demand
    since some earlier period is more than the supply since then.
    """
    restated: list[_Demand | Fitted] = []
    shared_later = 0.0
    for demand in reversed(demands):
        if isinstance(demand, Fitted) and demand.persistence:
            variance = demand.sd * demand.sd + 2 * demand.shared_sd * shared_later
            shared_later += demand.shared_sd
            restated.append(demand._replace(sd=sqrt(variance), persistence=0.0))
        else:
            restated.append(demand)
    return restated[::-1]


def spread_factor(demand: Spread | int, lead_time: int) -> float:
    """Return by what factor persistence widens the spread of a lead time of periods like this one."""
    return sqrt(1 + demand.persistence * lead_time) if isinstance(demand, Fitted) else 1


def within_lead_time(demand: Spread | int, lead_time: int) -> Spread | int:
    """Return a demand with an equal share of any lead time's covariance, which serves for all the later starts."""
    if not isinstance(demand, Fitted):
        return demand
    return demand._replace(sd=demand.sd * spread_factor(demand, lead_time), persistence=0.0)
