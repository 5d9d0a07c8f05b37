"""Safety stock takes nothing from customers, against a mixed-integer program of the tests' own."""

import os
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve_group
from planner.model.group.checking import objections_to_group
from planner.model.group.solver import assess
from tests.support.group_oracle import random_factory
from tests.support.network_oracle import deliveries, least_cost, least_cost_after, random_works

COUNT = int(os.environ.get("GROUP_CASES", "24"))


def crowded_works(seed, lines_only):
    """A random group whose items keep safety stock, on lines that are often full."""
    rng = random.Random(f"crowded {seed}")
    works = random_works(rng, rng.randint(3, 5), rng.randint(2, 3))
    works.lines["L0"] = [(0, rng.choice([8, 12])), *[(3, 3)] * rng.randint(0, 1)]
    for code, part in works.parts.items():
        if not part.route:
            part.route, part.setup_hours = [{"L0": 1}], {"L0": 0}
        keeps_stock = rng.random() < 0.6
        part.shortage += 120 * keeps_stock
        part.bought = [(4, price) for _, price in part.bought]
        if lines_only:
            part.uses, part.setup_hours = {}, dict.fromkeys(works.lines, 0)
            part.route, part.demand = [{"L0": rng.choice([1, 2, Fraction(7, 10)])}], [n + 2 for n in part.demand]
            part.extra |= {"setup": 0, "min_lot": 0, "multiple": 1}
        part.extra["safety_stock"] = min(rng.choice([5, 25]), part.storage or 25) * keeps_stock
        if not any(code in other.uses for other in works.parts.values()):
            part.extra["safety_cover"] = rng.choice([0, 0, 1, Fraction(1, 2)])
    return works


def without_safety_stock(works):
    none = {"safety_stock": 0, "safety_cover": 0}
    return replace(works, parts={code: replace(part, extra=part.extra | none) for code, part in works.parts.items()})


def gets_less(delivered, due):
    return any(units < least - 1e-6 for code in due for units, least in zip(delivered[code], due[code], strict=False))


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [10, 0])
@pytest.mark.parametrize("lines_only", [True, False])
def test_customers_get_all_that_they_would_if_there_were_no_safety_stock(lines_only, seconds):
    seen = Counter()
    for seed in range(COUNT):
        works = crowded_works(seed, lines_only)
        group = works.group()
        solution = solve_group(group, seconds=seconds)
        plan, first = solution.plan, solution.plan.first_stage
        assert objections_to_group(group, solution) == [], seed
        assert assess(group, plan) == solution, seed
        bare = without_safety_stock(works)
        due = deliveries(works, first or solve_group(bare.group(), periods=works.window).plan)
        if any(part.extra["safety_stock"] or part.extra.get("safety_cover") for part in works.parts.values()):
            assert not gets_less(deliveries(works, plan), due), seed
        if not plan.is_second_stage:
            assert solution.items == solve_group(group.replace(customers_first=False), seconds=seconds).items, seed
            continue
        seen["second stages"] += 1
        cost, best = least_cost_after(works, due, plan), least_cost_after(works, due)
        assert cost is not None and cost <= solution.cost + 1e-4, seed
        if not any("backlog" in part.extra for part in works.parts.values()):
            # The oracle does not price what is still owed at the end.
            seen["compared"] += 1
            seen["as good"] += cost <= best * 1.005 + 1e-6
            assert solution.cost == pytest.approx(cost) and solution.bound <= best + 1e-4, seed
            # A plan made by rule can be further from the best than the largest gap, which is 1.
            least = least_cost(bare)
            excess = least_cost(bare, first) - least
            assert (excess if seconds else min(excess, least)) <= solution.gap * least + 1e-4, seed
    assert seen["second stages"] >= COUNT // 8
    assert not seconds or seen["as good"] >= 0.8 * seen["compared"]


@pytest.mark.parametrize("seconds", [10, 0])
def test_it_is_proven_with_overrides_firm_orders_and_missing_forecasts_too(seconds):
    second_stages = 0
    for seed in range(2 * COUNT):
        rng = random.Random(f"shop floor {seed}")
        factory = random_factory(rng, shop_floor=True)
        for member in factory.members.values():
            member.safety_stock = rng.choice([0, 10, 60])
        group = factory.group()
        solution = solve_group(group, seconds=seconds)
        assert objections_to_group(group, solution) == [], seed
        assert assess(group, solution.plan) == solution, seed
        second_stages += solution.plan.is_second_stage
    assert second_stages


def item(demand, lost, **more):
    return Problem(demand, ProductionCost([Tier(10)], shortage=lost), HoldingCost([Tier(1)]), **more)


def mill(demand_of_b, **more):
    """A's safety stock is worth more an hour than B's sales."""
    items = {"A": item([20] * 4, 90, safety_stock=100, **more), "B": item(demand_of_b, 20)}
    return Group(items, [Line("mill", [(0, 100)])], {code: {"mill": 1} for code in items})


@pytest.mark.parametrize("seconds", [10, 0])
@pytest.mark.parametrize("lots", [{}, {"multiple": 10}, {"setup": 5}])
def test_safety_stock_is_built_from_the_hours_that_are_left(lots, seconds):
    plan = solve_group(mill([50] * 4, **lots), seconds=seconds).plan
    assert plan.items["B"].made == [50] * 4
    assert plan.items["A"].made == [50, 50, 50, 30]


@pytest.mark.parametrize("seconds", [10, 0])
def test_it_leaves_the_hours_that_later_demand_needs(seconds):
    plan = solve_group(mill([0, 0, 0, 320]), seconds=seconds).plan
    assert sum(plan.items["B"].made) == 320 and sum(plan.items["A"].made) == 80


def test_the_checker_objects_to_safety_stock_that_came_first():
    group = mill([50] * 4)
    former = solve_group(group.replace(customers_first=False))
    assert former.items["B"].quantity == 0
    assert objections_to_group(group.replace(customers_first=False), former) == []
    assert "nothing shows" in " ".join(objections_to_group(group, former))

    solution = solve_group(group)
    assert (solution.status, solution.horizon, solution.gap) == ("near_optimal", "window", 0)
    former.plan.first_stage = solution.plan.first_stage
    assert "customers of B get less" in " ".join(objections_to_group(group, former))

    solution.plan.items["A"].made[0] -= 10
    assert "more than its gap" in " ".join(objections_to_group(group, solution))

    solution = solve_group(group)
    solution.plan.first_stage.items["B"].made[0] = 0
    assert objections_to_group(group, solution) != []
