"""Groups with lots and parts, against a mixed-integer program of the tests' own."""

import os
import random
from dataclasses import replace
from math import inf

import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve_group
from planner.model.group.bounds.gap import unavoidable
from planner.model.group.checking import objections_to_group
from planner.model.group.instance import build_instance
from planner.model.group.problem import Earlier
from planner.model.group.solver import assess
from tests.support.network_oracle import deliveries, least_cost, least_cost_after, random_works

COUNT = int(os.environ.get("GROUP_CASES", "70"))


def assert_gaps_hold(works, solution, best, seed):
    assert solution.bound <= best + 1e-4, seed
    influenced = best - unavoidable(build_instance(works.group(), works.window))
    excess = solution.cost - best
    if solution.plan.trouble:
        # A plan made by rule can be further from the best than the largest gap, which is 1.
        excess = min(excess, influenced)
    assert excess <= solution.gap * influenced + 1e-4, seed
    if solution.solver_gap is not None:
        assert excess <= solution.solver_gap * influenced + 1e-4, seed


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [10, 0])
def test_every_plan_is_feasible_and_its_gap_is_never_understated(seconds):
    as_good = []
    for seed in range(COUNT if seconds else COUNT // 3):
        works = random_works(random.Random(seed))
        if not (group := works.group()).is_network:
            continue
        solution = solve_group(group, seconds=seconds, clock=inf if seconds else 0)
        assert objections_to_group(group, solution) == [] and assess(group, solution.plan) == solution, seed
        assert (solution.status, solution.horizon, bool(solution.plan.trouble)) == (
            "near_optimal",
            "window",
            not seconds,
        )
        cost, best = least_cost(works, solution.plan), least_cost(works)
        assert cost is not None and cost <= solution.cost + 1e-4, seed
        if solution.plan.is_second_stage:
            # Its cost is in that stage's prices, and its claim is among the plans that deliver as much.
            rivals_best = least_cost_after(works, deliveries(works, solution.plan.first_stage))
            assert max(solution.bound, solution.plan.solver_bound or 0) <= rivals_best + 1e-4, seed
        else:
            assert_gaps_hold(works, solution, best, seed)
        as_good.append(solution.cost <= best * 1.005 + 1e-6)
    assert not seconds or sum(as_good) >= 0.9 * len(as_good)


@pytest.mark.slow
def test_larger_ones_are_feasible_and_checked_too():
    for seed in range(COUNT // 12):
        works = random_works(random.Random(f"large {seed}"), 20, 9)
        solution = solve_group(group := works.group(), seconds=0.7)
        assert objections_to_group(group, solution) == [] and least_cost(works, solution.plan) is not None, seed


def bikes(demand=(0, 0, 10, 10, 10, 10), **changes):
    def item(demand, price, **extra):
        return Problem(demand, ProductionCost([Tier(price)], shortage=500), HoldingCost([Tier(price / 10)]), **extra)

    items = {"bike": item(demand, 20, setup=45), "wheel": item([], 5, lead_time=2, multiple=8)}
    options = {"setup_hours": {"bike": {"bench": 2}}, "components": {"bike": {"wheel": 2}}} | changes
    return Group(items, [Line("bench", [(0, 30)])], {"bike": {"bench": 1}}, **options)


def test_the_checker_objects_to_each_kind_of_false_claim():
    def objects(code, *made, group=None):
        solution = solve_group(bikes())
        solution.plan.items[code].made = list(made) or solution.plan.items[code].made
        return " ".join(objections_to_group(group or bikes(), solution))

    assert solve_group(bikes()).plan.items["bike"].made == [0, 0, 20, 0, 20, 0] and objects("bike") == ""
    assert "before it is there" in objects("bike", 0, 20, 0, 0, 20, 0)
    assert "lot rule" in objects("wheel", 41, 0, 40, 0, 0, 0)
    assert "more than its gap" in objects("wheel", 800, 0, 0, 0, 0, 0)
    assert "over its hours" in objects("bike", group=bikes(setup_hours={"bike": {"bench": 11}}))
    assert "claims more" in objects("bike", group=bikes((0, 0, 10, 10, 10, None)))


def test_a_lot_is_not_moved_for_a_saving_within_the_tolerance():
    """Four periods' demand in two lots and two in one, in any order, all cost about the same."""
    costs = ProductionCost([Tier(1)], shortage=99), HoldingCost([Tier(1)])

    def group(last):
        items = {"A": Problem([10, 10, 10, 10, last], *costs, setup=25), "B": Problem([50] * 5, *costs, setup=400)}
        return Group(items, [Line("press", [(0, 900)])], {code: {"press": 1} for code in items})

    standing, fresh = solve_group(group(11), gap=0).plan, solve_group(group(9), gap=0).plan
    assert standing.items["A"].made == [30, 0, 0, 21, 0] and fresh.items["A"].made == [20, 0, 29, 0, 0]
    assert solve_group(group(9), earlier=Earlier(standing, 0)).plan.items["A"].made == [30, 0, 0, 19, 0]
    assert solve_group(group(9), earlier=Earlier(standing, 0), gap=0).plan.items["A"].made == [20, 0, 29, 0, 0]
    assert solve_group(group(11), earlier=Earlier(replace(standing), 0)).plan == standing


def test_an_item_that_is_its_own_part_is_refused_by_its_path():
    with pytest.raises(ValueError, match=r"bike → wheel → bike|wheel → bike → wheel"):
        bikes(components={"bike": {"wheel": 2}, "wheel": {"bike": 1}})
