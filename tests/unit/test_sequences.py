"""Groups with changeovers, against a mixed-integer program of the tests' own."""

import os
import random
from dataclasses import replace
from itertools import pairwise, permutations
from math import inf

import numpy as np
import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve_group
from planner.model.group.bounds.echelons import EchelonBound
from planner.model.group.bounds.gap import bound_at
from planner.model.group.bounds.prices import Prices, cheapest_hours
from planner.model.group.bounds.sequences import best_sales
from planner.model.group.checking import claim_of, facts_of, objections_to_group
from planner.model.group.instance import build_instance
from planner.model.group.problem import Earlier
from planner.model.group.proof.plan import _bound as checked_bound
from planner.model.group.solver import assess, improve_plan
from planner.model.group.storing import plan_of
from planner.model.network.group import Start
from tests.support.network_oracle import least_cost, sequenced_works
from tests.unit.test_networks import assert_gaps_hold

COUNT = int(os.environ.get("GROUP_CASES", "8"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seconds", "seeds"), [(0, range(4)), (1, range(5)), pytest.param(1, range(5, 5 * COUNT), marks=pytest.mark.slow)]
)
def test_every_sequence_is_feasible_and_no_gap_is_understated(seconds, seeds):
    as_good = []
    for seed in seeds:
        works = sequenced_works(random.Random(seed))
        group = works.group()
        solution = solve_group(group, seconds=seconds, clock=inf if seconds else 0)
        assert objections_to_group(group, solution) == [] and assess(group, solution.plan) == solution, seed
        assert bool(solution.plan.trouble) == (not seconds), seed
        cost = least_cost(works, solution.plan)
        best = least_cost(works)
        assert cost is not None and cost <= solution.cost + 1e-4, seed
        assert_gaps_hold(works, solution, best, seed)
        as_good.append(solution.cost <= best * 1.005 + 1e-6)
    # The tests' program may make a thing only to be rid of its parts, which no plan does.
    assert not seconds or sum(as_good) >= 0.85 * len(as_good)


@pytest.mark.slow
def test_larger_ones_with_closures_and_fixed_starts_are_checked_through_every_kind_of_search():
    for seed in range(2 * COUNT):
        rng = random.Random(f"large {seed}")
        works = sequenced_works(rng, rng.choice([1, 5, 12, 24]), rng.randint(2, 7))
        for line, shifts in works.lines.items():
            works.lines[line] = [*(shifts if rng.random() < 0.85 else [] for _ in range(works.window)), shifts]
        group = works.group()
        code = group.items_on(next(iter(group.changeovers)))[0]
        quantity = rng.choice([0, 4, 40])
        start = Start(quantity, {next(iter(step)): quantity for step in group.routes[code]})
        group = group.replace(fixed={code: start} if seed % 2 else {})

        first = solved(group, 0.4)
        solved(group, 0.1, earlier=Earlier(first.plan, 1, binds=rng.random() < 0.5))
        improved = assess(group, improve_plan(group, first.plan, seconds=0.2, seed=1))
        assert objections_to_group(group, improved) == [] and improved.items == first.items, seed
        assert all(improved.runs[line][0] == runs[0] for line, runs in first.runs.items()), seed


def paints(demand=None, hours=10, **options):
    """A change to a lighter paint takes a wash."""
    demand = demand or {"white": [2, 0, 2], "grey": [2, 0, 2], "black": [2, 2, 2]}
    costs = ProductionCost([Tier(1)], shortage=500), HoldingCost([Tier(20)])
    items = {code: Problem(units, *costs, discount=1) for code, units in demand.items()}
    darker = [("white", "grey"), ("grey", "black"), ("white", "black")]
    changeovers = dict.fromkeys(darker, (1, 5)) | {pair[::-1]: (3, 30) for pair in darker}
    routes = {code: {"mixer": 1} for code in items}
    return Group(items, [Line("mixer", [(0, hours)])], routes, changeovers={"mixer": changeovers}, **options)


def solved(group, seconds=1, **options):
    solution = solve_group(group, seconds=seconds, clock=inf, **options)
    assert objections_to_group(group, solution) == []
    return solution


def test_an_item_that_stays_on_its_line_pays_for_one_changeover():
    solution = solved(paints({"white": [4] * 4, "black": [0] * 4}, set_up_for={"mixer": "black"}))
    assert solution.plan.items["white"].made == [4] * 4
    assert solution.cost == 16 + 30
    assert solution.gap < 0.05


def test_a_changeover_is_made_ahead_of_a_full_period():
    solution = solved(paints({"white": [0, 10], "black": [2, 0]}))
    assert solution.runs["mixer"] == [[("black", 2, 0, 0), ("white", 0, 3, 30)], [("white", 10, 0, 0)]]


@pytest.mark.parametrize(
    ("sequence", "objection"),
    [
        (["white grey black", "black"], "does not have a sequence for each period"),
        (["white black", "black", "black white grey"], "not that of its runs in period 1"),
        (["white grey black", "black grey white", "white grey black"], "not that of its runs in period 2"),
        (["white grey black", "black grey", "white grey black"], "changes ahead to grey, which is not the next"),
        (["black grey white", "black", "black white grey"], "over its hours"),
        (["grey white black", "black", "black white grey"], "more than its gap"),
    ],
)
def test_the_checker_objects_to_a_false_sequence(sequence, objection):
    solution = solved(paints())
    solution.plan.sequences["mixer"] = [order.split() for order in sequence]
    assert objection in " ".join(objections_to_group(paints(), solution))


def test_a_fixed_start_takes_its_place_in_the_sequence():
    solution = solved(paints({"white": [2], "grey": [0], "black": [2]}, fixed={"grey": 3}))
    assert solution.runs["mixer"] == [[("white", 2, 0, 0), ("grey", 3, 1, 5), ("black", 2, 1, 5)]]


def seasons():
    """Too large to be searched whole."""
    rng = random.Random(1)
    codes = "ABCDEF"
    demand = {code: [rng.choice([0, rng.randint(3, 12)]) for _ in range(16)] for code in codes}
    costs = ProductionCost([Tier(1)]), HoldingCost([Tier(1)])
    items = {code: Problem(units, *costs, backlog=9) for code, units in demand.items()}
    changeovers = {(one, other): (rng.randint(1, 4), rng.randint(20, 60)) for one in codes for other in codes}
    routes = {code: {"press": 1} for code in codes}
    return Group(items, [Line("press", [(0, 40)])], routes, changeovers={"press": changeovers})


def test_the_same_inputs_give_the_same_plan_and_a_standing_plan_is_kept():
    first = solved(seasons(), 0.4)
    assert solved(seasons(), 0.4) == first
    as_if_for_other_inputs = replace(first.plan, digest=None)
    kept = solved(seasons(), 0.2, earlier=Earlier(as_if_for_other_inputs, 0, binds=True))
    assert kept.plan.sequences["press"][:8] == first.plan.sequences["press"][:8]
    assert solved(seasons(), 0.05, earlier=Earlier(as_if_for_other_inputs, 0)).cost <= first.cost * 1.005


def test_idle_hours_improve_the_later_periods_and_leave_the_first_alone():
    group = seasons()
    rough = solved(group, 0.02)
    improved = assess(group, improve_plan(group, rough.plan, seconds=1, seed=1))
    assert objections_to_group(group, improved) == []
    assert improved.cost < 0.97 * rough.cost
    assert (improved.items, improved.runs["press"][0]) == (rough.items, rough.runs["press"][0])


def test_any_prices_of_runs_give_a_true_bound_which_the_checker_finds_too():
    raised = 0
    for seed in range(COUNT):
        works = sequenced_works(random.Random(f"prices {seed}"), periods=3)
        instance = build_instance(works.group(), works.window)
        facts = facts_of(instance)
        best = least_cost(works)
        multipliers = EchelonBound(instance).multipliers
        rng = np.random.default_rng(seed)
        is_sequenced = np.array([[leg.line in instance.changeovers] for leg in instance.legs])
        bounds = []
        for most in (0, 3, 10, 40):
            hours = cheapest_hours(instance) + most / 40 * rng.random(instance.most_hours.shape)
            runs = most * rng.random(instance.fixed_runs.shape) * is_sequenced
            prices = Prices(hours, echelons=multipliers, runs=runs)
            bounds.append(bound_at(instance, prices))
            claim = claim_of(instance.group, plan_of(instance, instance.no_starts(), prices), prices, 0)
            assert checked_bound(facts, claim) == pytest.approx(max(0, bounds[-1])), seed
        assert max(bounds) <= best + 1e-4, seed
        raised += max(bounds) > bounds[0]
    assert raised


def test_a_line_earns_no_more_from_any_sequence_than_the_bound_allows():
    rng = random.Random(0)
    orders = [order for count in range(5) for order in permutations("ABCD", count)]
    exact = 0
    for _ in range(100):
        changeovers = {pair: (0, rng.choice([0, 2, 9])) for pair in permutations("ABCDX", 2)}
        opening = rng.choice("AX")
        group = paints(dict.fromkeys("ABCD", (1,)), set_up_for={"mixer": opening})
        instance = build_instance(group.replace(changeovers={"mixer": changeovers}), 1)
        prices = {code: rng.randint(0, 8) for code in "ABCD"}
        most = max(
            sum(map(prices.get, order)) - sum(changeovers.get(pair, (0, 0))[1] for pair in pairwise([opening, *order]))
            for order in orders
        )
        allowed = best_sales(instance, np.zeros((1, 1)), np.array([*prices.values()], float)[:, None]).profit
        assert allowed >= most
        exact += allowed == most
    assert exact > 30


def test_an_item_alone_on_its_line_gets_a_proven_plan_from_a_short_search():
    rng = random.Random(0)
    costs = ProductionCost([Tier(1)], shortage=50), HoldingCost([Tier(1)])
    shop = {"A": Problem([rng.randint(0, 90) for _ in range(52)], *costs)}, [Line("L", [(0, 60)])], {"A": {"L": 1}}
    group = Group(*shop, window=52, changeovers={"L": {}})
    solution = solve_group(group, seconds=0.1, clock=inf)
    assert objections_to_group(group, solution) == []
    assert solution.gap < 1e-6
    assert [run.item for run in solution.runs["L"][0]] == ["A"]
