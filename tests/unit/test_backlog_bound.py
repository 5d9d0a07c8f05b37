"""The checked bound counts lots where customers wait. Any multipliers must give a true bound, and the checker's."""

import os
import random
from math import inf

import numpy as np
import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve_group
from planner.model.group.bounds.echelons import EchelonBound
from planner.model.group.bounds.prices import cheapest_hours, lines_profit, most_units
from planner.model.group.checking import facts_of, objections_to_group
from planner.model.group.instance import build_instance
from planner.model.group.proof.echelon_bound import echelon_bound
from tests.support.network_oracle import least_cost, waiting_works

COUNT = int(os.environ.get("GROUP_CASES", "20"))


@pytest.mark.slow
def test_any_multipliers_give_a_true_bound_which_the_checker_finds_too():
    useful = 0
    for seed in range(COUNT):
        works = waiting_works(random.Random(seed))
        if not (group := works.group()).is_network:
            continue
        rng = np.random.default_rng(seed)
        instance = build_instance(group, works.window)
        best = least_cost(works)
        for spread in (0, 0.5, 1):
            multipliers = EchelonBound(instance).multipliers
            multipliers[:, [0, 1, 3, 4]] *= 1 - spread * rng.random((len(multipliers), 4))
            hours = cheapest_hours(instance) + spread * rng.random(instance.most_hours.shape)
            bound = EchelonBound(instance, multipliers).at(hours).bound
            assert bound <= best + 1e-4, seed
            if bound > -inf:
                hourly = dict(zip(instance.lines, hours.tolist(), strict=True))
                items_pay = echelon_bound(facts_of(instance), hourly, dict(zip(group.items, multipliers, strict=True)))
                assert items_pay - lines_profit(instance, hours, most_units(instance)) == pytest.approx(bound), seed
                useful += bound > 0.8 * best
    assert useful > COUNT / 2


def on_a_line(demand, **rules):
    problem = Problem(demand, ProductionCost([Tier(1)]), HoldingCost([Tier(2)]), backlog=1, **rules)
    return Group({"A": problem}, [Line("press", [(0, 1000)])], {"A": {"press": 1}})


def test_the_bound_is_exact_for_an_item_whose_lots_come_late():
    group = on_a_line([10, 10, 40, 10, 10, 40, 0], setup=60)
    solution = solve_group(group)
    assert solution.plan.items["A"].made == [0, 0, 70, 0, 0, 50, 0]
    assert solution.cost == solution.bound == 120 + 2 * 60 + (10 + 20) + 2 * 10 + 10
    assert objections_to_group(group, solution) == []


def test_multipliers_from_before_it_allowed_for_a_backlog_prove_nothing():
    instance = build_instance(on_a_line([10, 10], setup=60), 2)
    assert EchelonBound(instance, np.array([[1.0, 0, 0]])).at(cheapest_hours(instance)).bound == -inf
    assert echelon_bound(facts_of(instance), {"press": [0, 0]}, {"A": [1, 0, 0]}) == -inf


def test_the_rest_of_an_order_is_not_left_owed_for_good_to_save_a_pack():
    """The pack costs 10 and 2 × 7 a period. Owing the 3 units to the end of the window alone would cost less."""
    assert sum(solve_group(on_a_line([0] * 8 + [13, 0], multiple=10)).plan.items["A"].made) == 20
