"""The demand that today's start has to meet, from now until it has arrived."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from planner.model.problem import Problem
from planner.model.uncertain.chances import MOST_POINTS, Chances, Demand, chances_of, finest_step
from planner.model.uncertain.persistence import as_independent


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
    until_arrival = as_independent(demands[: lead_time + 1]) if lead_time else demands[:1]
    step = finest_step(until_arrival, points)
    *on_the_way, on_arrival = (chances_of(demand, step) for demand in until_arrival)
    if problem.backlog or not lead_time:
        position = stock + sum(problem.receipts[: lead_time + 1])
        return Exposure(position, reduce(Chances.plus, on_the_way, on_arrival))

    stock_left = chances_of(stock, step)
    for offset, demand in enumerate(on_the_way):
        stock_left = stock_left.moved(problem.receipt(offset)).plus(demand.negated()).at_least(0)
    # What is lost on the way takes nothing, so on average it is as good as stock.
    position = round(stock_left.mean + sum(demand.mean for demand in on_the_way))
    taken_on_the_way = stock_left.negated().moved(position)
    return Exposure(position + problem.receipt(lead_time), on_arrival.plus(taken_on_the_way))
