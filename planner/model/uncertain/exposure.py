"""The demand that today's start has to meet, from now until it has arrived."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from planner.model.problem import Problem
from planner.model.uncertain.chances import MOST_POINTS, Chances, Demand, chances_of, finest_step, mixed
from planner.model.uncertain.persistence import by_level, with_same_total


class Exposure(NamedTuple):
    """The supply and the uncertain demand that today's start is added to."""

    position: int
    """Stock, and all that arrives no later than today's start."""
    demand: Chances
    """What is taken of that by the end of the period of arrival."""

    def risk(self, quantity: int) -> float:
        """Return the chance that the period of arrival's demand is not met in full, if so much is started."""
        return float(self.demand.of[self.demand.units > self.position + quantity].sum())


def demands_of(problem: Problem, count: int) -> list[Demand]:
    """Return the demand of the first `count` periods, with its spreads, and with what is missing at its least."""
    spreads = problem.spreads[:count]
    spreads += [None] * (count - len(spreads))
    return [spread or problem.least(offset) for offset, spread in enumerate(spreads)]


def exposure(problem: Problem, demands: Sequence[Demand], stock: int, points: int = MOST_POINTS) -> Exposure:
    lead_time = problem.lead_time
    demands = demands[: lead_time + 1]
    if lead_time and not problem.backlog:
        return _with_lost_sales(problem, demands, stock, finest_step(demands, points))
    if lead_time:
        demands = with_same_total(demands)
    step = finest_step(demands, points)
    *on_the_way, on_arrival = (chances_of(demand, step) for demand in demands)
    return Exposure(stock + sum(problem.receipts[: lead_time + 1]), reduce(Chances.plus, on_the_way, on_arrival))


def _with_lost_sales(problem: Problem, demands: Sequence[Demand], stock: int, step: int) -> Exposure:
    lacking_by_level = []
    mean_position = 0.0
    for chance, at_level in by_level(demands):
        *on_the_way, on_arrival = (chances_of(demand, step) for demand in at_level)
        stock_left = chances_of(stock, step)
        for offset, demand in enumerate(on_the_way):
            stock_left = stock_left.moved(problem.receipt(offset)).plus(demand.negated()).at_least(0)
        lacking_by_level.append((chance, on_arrival.plus(stock_left.negated())))
        # What is lost on the way takes nothing, so on average it is as good as stock.
        mean_position += chance * (stock_left.mean + sum(demand.mean for demand in on_the_way))
    position = round(mean_position)
    return Exposure(position + problem.receipt(problem.lead_time), mixed(lacking_by_level).moved(position))
