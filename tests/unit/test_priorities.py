"""Who waits, against a lexicographic MIP of the tests' own."""

import random
from math import inf

import pytest

from planner import plan, solve, solve_group
from planner.model.group.checking import objections_to_group
from planner.model.group.solver import assess
from tests.support.priority_oracle import Shop, best_service, free_ranks, random_product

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
    assert best_service(shop, {"A": plan(problem).production[:PERIODS]}) == best_service(shop)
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
