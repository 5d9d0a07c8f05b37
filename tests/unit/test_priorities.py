"""Who waits, against a lexicographic MIP of the tests' own."""

import random
from dataclasses import replace
from math import inf

import pytest

from planner import Line, plan, solve, solve_group
from planner.model.group.checking import objections_to_group
from planner.model.group.solver import assess
from tests.support.priority_oracle import Product, Shop, best_service, free_ranks, random_product

PERIODS = 7


def on_its_own(seed, **extra):
    rng = random.Random(seed)
    product = random_product(rng, PERIODS, free_ranks(rng), capacity=rng.choice([None, 4, 9, 15]), extra=extra)
    return Shop({"A": product}, PERIODS)


def on_one_line(seed):
    rng = random.Random(seed)
    ranks = free_ranks(rng)
    products = {code: random_product(rng, PERIODS, ranks, hours=rng.choice([0.5, 1, 3])) for code in "ABC"}
    return Shop(products, PERIODS, rng.choice([6, 12, 24]))


def with_one_part(seed):
    """The part is sold as a spare, too."""
    rng = random.Random(seed)
    ranks = free_ranks(rng)
    products = {code: random_product(rng, PERIODS, ranks, uses={"P": rng.choice([1, 2, 4])}) for code in "AB"}
    products["P"] = random_product(rng, PERIODS, ranks, capacity=rng.choice([8, 16, 40]))
    return Shop(products, PERIODS)


def with_a_supplier(seed):
    shop = on_its_own(seed)
    shop.products["A"].far = random.Random(seed).choice([(7, 3, 5), (7, 2, 500), (14, 2, 6)])
    return shop


def on_one_line_with_suppliers(seed):
    shop = on_one_line(seed)
    shop.products["A"].far = (7, 3, 5)
    shop.products["B"].far = (50, 2, 500)
    return shop


def in_packs_on_one_line(seed):
    shop = on_one_line(seed)
    for product in shop.products.values():
        product.extra = {"multiple": 2}
    return shop


def starts_of(shop):
    """What is made, and what is bought, once the checker has found no fault with it."""
    group = shop.group()
    solution = solve_group(group, clock=inf, seconds=2)
    assert objections_to_group(group, assess(group, solution.plan)) == []
    schedules = solution.plan.items.items()
    made = {code: each.made for code, each in schedules}
    return made, {code: each.ordered.get("far", []) for code, each in schedules}


@pytest.mark.parametrize("seed", range(40))
def test_an_item_on_its_own_ships_as_early_and_as_cheaply_as_can_be(seed):
    shop = on_its_own(seed)
    problem = shop.products["A"].problem()
    whole = plan(problem)
    waits, cost = best_service(shop)
    assert best_service(shop, {"A": whole.production[:PERIODS]}) == (waits, cost)
    # A plan is not charged for what is lost within a lead time, nor for stock that one order keeps from another.
    if not problem.lead_time and len({order.priority for order in problem.orders}) == 1:
        assert whole.cost == cost
    assert solve(problem.replace(max_demand=0)).status == "optimal"


@pytest.mark.parametrize("seed", range(15))
def test_an_item_in_packs_ships_as_early_as_can_be(seed):
    shop = on_its_own(seed, multiple=4)
    starts = {"A": plan(shop.products["A"].problem()).production[:PERIODS]}
    assert best_service(shop, starts)[0] == best_service(shop)[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(
    "draw", [on_one_line, with_one_part, with_a_supplier, on_one_line_with_suppliers, in_packs_on_one_line]
)
def test_priority_and_then_date_decide_who_waits_in_a_group(draw, seed):
    shop = draw(seed)
    waits, cost = best_service(shop, *starts_of(shop))
    least_waits, least_cost = best_service(shop)
    assert waits == least_waits
    assert cost <= least_cost * 1.02


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_safety_stock_and_backlog_prices_take_nothing_from_an_order(seed):
    shop = on_one_line(seed)
    shop.products["A"].extra = {"safety_stock": 30}
    shop.products["B"].extra = {"backlog": 5000}
    assert best_service(shop, *starts_of(shop))[0] == best_service(shop)[0]


def rivals():
    """By cost, the line would go to B's forecast, and A's order would never be made."""
    products = {
        "A": Product([0] * 4, [(1, 15, 1)], shortage=12, hours=1),
        "B": Product([10] * 4, [], shortage=900, hours=1),
    }
    return Shop(products, 4, hours=10).group()


def test_the_checker_refuses_a_plan_that_costs_alone_have_made():
    group = rivals()
    unnamed = group.replace(items={code: problem.replace(orders=()) for code, problem in group.items.items()})
    solution = solve_group(unnamed)
    assert objections_to_group(unnamed, solution) == []
    assert "an order for A waits" in objections_to_group(group, solution)[0]


def test_the_checker_refuses_a_plan_that_ships_later_than_its_ranking():
    group = rivals()
    solution = solve_group(group)
    assert solution.plan.items["A"].made == [5, 10, 0, 0]
    later = {**solution.plan.items, "A": replace(solution.plan.items["A"], made=[5, 9, 1, 0])}
    objections = objections_to_group(group, replace(solution, plan=replace(solution.plan, items=later)))
    assert "an order for A waits in period 2" in objections[0]


def test_orders_that_the_cheapest_plan_ships_on_time_take_no_stages():
    group = rivals()
    roomy = group.replace(lines=[Line("line", [(0, 30)])])
    assert solve_group(roomy).plan.first_stage is None
