"""Items on their own are a network with no lines and no parts."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from planner.model.costs import in_period
from planner.model.network.build import build_network
from planner.model.network.evaluate import Trajectory
from planner.model.network.group import Group
from planner.model.network.waiting import with_orders
from planner.model.problem import Problem


def evaluate_alone(
    problems: Mapping[str, Problem], quantities: Mapping[str, Sequence[int]], *, exact: bool = False
) -> Trajectory:
    """Each quantity is made or bought in the cheapest way, and uncertain demand is at its mean."""
    group = Group({code: problem.expected() for code, problem in problems.items()})
    periods = max([1, *map(len, quantities.values())])
    network = build_network(group, periods, exact=exact)
    starts = network.no_starts()
    for item, (code, problem) in enumerate(problems.items()):
        started = quantities[code]
        made = [in_period(problem.production, period).made_of(units) for period, units in enumerate(started)]
        starts.made[item, : len(started)] = made
        starts.bought[item, : len(started)] = [units - in_house for units, in_house in zip(started, made, strict=True)]
    return with_orders(network, starts, group, {})


def exact_cost(problem: Problem, quantities: Sequence[int]) -> Fraction:
    """Over the periods that have quantities, discounted to the first."""
    trajectory = evaluate_alone({"item": problem}, {"item": quantities}, exact=True)
    return Fraction(trajectory.cost(len(quantities)))
