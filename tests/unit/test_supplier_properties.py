"""Suppliers and price breaks, against a mixed-integer program of the tests' own."""

import os
import random
from collections import Counter

import numpy as np
import pytest

from planner import solve_group
from planner.model.group.bounds.solver_bound import most_saved_by_using_up_parts
from planner.model.group.checking import objections_to_group
from planner.model.group.instance import build_instance
from planner.model.group.ordering import item_supply
from planner.model.group.problem import Earlier
from planner.model.group.solver import assess, improve_plan
from planner.model.group.storing import starts_of
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.pegging import Pegging, Scope
from planner.model.orders import Order
from tests.support.network_oracle import (
    deliveries,
    least_cost,
    least_cost_after,
    random_works,
    sequenced_works,
    waiting_works,
)
from tests.support.supplier_oracle import add_suppliers

COUNT = int(os.environ.get("GROUP_CASES", "16"))


def alone(seed):
    rng = random.Random(f"supplied alone {seed}")
    works = rng.choice([random_works, random_works, waiting_works])(rng, rng.randint(4, 7), 1)
    works.lines, works.parts["P0"].route, works.parts["P0"].setup_hours = {}, [], {}
    return add_suppliers(rng, works)


def mixed(seed):
    rng = random.Random(f"supplied group {seed}")
    return add_suppliers(rng, rng.choice([random_works, waiting_works])(rng, rng.randint(3, 5), rng.randint(1, 3)))


def sequenced(seed):
    rng = random.Random(f"supplied sequence {seed}")
    return add_suppliers(rng, sequenced_works(rng))


def assert_truly_costed(works, solution, cost, seed):
    """The oracle chooses the lines for a plan's quantities by itself, and may do that better."""
    has_choice = any(len(step) > 1 for part in works.parts.values() for step in part.route)
    assert cost <= solution.cost + 1e-4 and (has_choice or cost == pytest.approx(solution.cost)), seed


def checked(works, seed, **effort):
    """The solution, once it is shown to be feasible, truly costed and truly bounded; and the least cost."""
    group = works.group()
    solution = solve_group(group, **effort)
    assert objections_to_group(group, solution) == [], seed
    assert assess(group, solution.plan) == solution, seed
    if solution.plan.is_second_stage:
        return solution, None
    best = least_cost(works)
    assert_truly_costed(works, solution, least_cost(works, solution.plan), seed)
    assert solution.bound <= best + 1e-4 and (solution.plan.solver_bound or 0) <= best + 1e-4, seed
    return solution, best


@pytest.mark.slow
def test_an_item_on_its_own_gets_the_best_plan_and_proves_it():
    seen = Counter()
    for seed in range(4 * COUNT):
        works = alone(seed)
        solution, best = checked(works, seed)
        assert solution.cost == pytest.approx(best) and solution.gap == 0, seed
        seen["two suppliers"] += sum(map(any, solution.plan.items["P0"].ordered.values())) > 1
    assert seen["two suppliers"] >= COUNT // 4


@pytest.mark.slow
def test_quantities_too_large_for_the_exact_recursion_get_a_good_plan_and_a_true_bound(monkeypatch):
    monkeypatch.setattr(item_supply, "_most_levels", lambda instance: 12)
    as_good = 0
    for seed in range(2 * COUNT):
        solution, best = checked(alone(seed), seed, seconds=0)
        as_good += solution.cost <= best * 1.005 + 1e-6
    assert as_good >= 0.85 * 2 * COUNT
    for seed in range(COUNT // 2):
        checked(mixed(seed), seed, seconds=0.5, clock=600)


@pytest.mark.slow
@pytest.mark.parametrize("draw", [mixed, sequenced])
def test_small_groups_with_bills_lines_and_lots_get_the_best_plan(draw):
    for seed in range(COUNT):
        works = draw(seed)
        solution, best = checked(works, seed, gap=0, clock=600)
        # The oracle may make things only to be rid of their parts, which no plan does.
        may_use_up_parts = most_saved_by_using_up_parts(build_instance(works.group(), works.window)) > 0
        assert best is None or may_use_up_parts or solution.cost == pytest.approx(best), seed


@pytest.mark.slow
@pytest.mark.parametrize("draw", [mixed, sequenced])
def test_with_no_time_the_plan_is_still_feasible_and_can_be_improved_later(draw):
    for seed in range(COUNT // 2):
        works = draw(seed)
        solution, best = checked(works, seed, seconds=0)
        group = works.group()
        improved = assess(group, improve_plan(group, solution.plan, seconds=1, seed=1))
        assert improved.items == solution.items and improved.cost <= solution.cost + 1e-6, seed
        if best is not None:
            assert_truly_costed(works, improved, least_cost(works, improved.plan), seed)


@pytest.mark.slow
def test_safety_stock_takes_no_scarce_supply_from_customers():
    second_stages = 0
    for seed in range(COUNT):
        rng = random.Random(f"scarce {seed}")
        works = add_suppliers(rng, random_works(rng, 4, 3))
        sold, kept, part = works.parts.values()
        for each in (sold, kept):
            each.uses, each.suppliers, each.bought, each.storage = {"P2": 1}, {}, [], None
            each.own = [(None, 2)]
            each.extra = {"stock": 0, "lead_time": 0, "receipts": [0] * 4}
            each.demand = [rng.randint(2, 6) for _ in range(4)]
        # The safety stock of one would outbid the customers of the other.
        kept.shortage, kept.extra["safety_stock"] = 900, rng.choice([4, 8])
        part.own, part.bought = [(1, 2)], []
        part.extra.pop("backlog", None)
        for terms in (terms for listed in part.suppliers.values() for terms in listed if terms):
            terms["capacity"] = terms["capacity"] or 7
        group = works.group()
        solution = solve_group(group, clock=600)
        assert objections_to_group(group, solution) == [], seed
        plan = solution.plan
        if plan.first_stage:
            due = deliveries(works, plan.first_stage)
            got = deliveries(works, plan)
            assert all(a >= b - 1e-6 for code in due for a, b in zip(got[code], due[code], strict=True)), seed
        if plan.is_second_stage:
            second_stages += 1
            assert_truly_costed(works, solution, least_cost_after(works, due, plan), seed)
            assert solution.bound <= least_cost_after(works, due) + 1e-4, seed
    assert second_stages >= COUNT // 8


@pytest.mark.slow
def test_no_later_demand_changes_first_orders_that_are_claimed_for_good():
    claims = 0
    for seed in range(10 * COUNT):
        works = alone(seed)
        solution = solve_group(works.group())
        if solution.horizon != "infinite":
            continue
        claims += 1
        part = works.parts["P0"]
        rng = random.Random(seed)
        known = solution.needed + part.extra["lead_time"]
        part.demand[known:] = [rng.choice([0, 40]) for _ in part.demand[known:]]
        group = works.group()
        first = solution.start("P0", [], 0)
        held_to_it = solve_group(group.replace(fixed={"P0": first}))
        schedule = held_to_it.plan.items["P0"]
        schedule.made[0] = solution.plan.items["P0"].made[0]
        schedule.bought[0] = solution.plan.items["P0"].bought[0]
        for name, units in schedule.ordered.items():
            units[0] = first.tiers.get(name, 0)
        assert least_cost(works, held_to_it.plan) == pytest.approx(least_cost(works)), seed
    assert claims >= COUNT // 4


@pytest.mark.slow
def test_it_is_proven_with_named_orders_fixed_totals_missing_forecasts_and_a_plan_that_stands():
    for seed in range(2 * COUNT):
        rng = random.Random(f"supplied floor {seed}")
        works = rng.choice([alone, mixed, mixed, sequenced])(seed)
        fixed = {}
        for code, part in works.parts.items():
            part.extra |= rng.choice(
                [
                    {},
                    {"firm": {rng.randrange(works.window): rng.randint(0, 15)}},
                    {"orders": [Order(rng.randrange(works.window), rng.randint(1, 9), rng.randint(1, 2))]},
                    {"safety_cover": 1},
                ]
            )
            part.demand = part.demand[: rng.choice([2, None, None, None])]
            if rng.random() < 0.25:
                fixed[code] = rng.randint(0, 15)
        group = works.group().replace(fixed=fixed)
        solution = solve_group(group, seconds=1, clock=600)
        again = solve_group(group, seconds=0.3, clock=600, earlier=Earlier(solution.plan, 1, rng.random() < 0.5))
        for each in (solution, again):
            assert objections_to_group(group, each) == [], seed
            assert assess(group, each.plan).items == each.items, seed
            assert all(sum(decision.tiers.values()) == decision.quantity for decision in each.items.values()), seed
            assert all(each.items[code].quantity == total for code, total in fixed.items()), seed
        network = build_network(group, solution.plan.periods)
        trajectory = evaluate(network, starts_of(network, solution.plan))
        scope = Scope.whole(trajectory)._replace(priced=range(len(network.codes)))
        pegged = sum(run.quantity for run in Pegging(trajectory, scope).runs if run.kind == "short")
        assert pegged == np.ceil(trajectory.lost * network.within - 1e-6).sum(), seed
