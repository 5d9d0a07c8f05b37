import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from planner import (
    CostError,
    HoldingCost,
    Problem,
    ProductionCost,
    Tier,
    closed_form_horizon,
    horizons,
    plan,
    schedule,
    solve,
    solve_all,
)

CASES = Path(__file__).parents[1] / "data" / "first-decisions.jsonl"
TABLE_1 = {"0.2": [1, 2, 3, 4, 5], "0.1": [2, 4, 6, 8, 10], "0.05": [4, 8, 12, 16, 20]}


def flat(price):
    return HoldingCost([Tier(price)])


@pytest.mark.parametrize("rate", ["0.2", "0.1", "0.05"])
@pytest.mark.parametrize("charge", TABLE_1)
def test_table_1_of_the_paper(rate, charge):
    discount = 1 / (1 + Fraction(rate) / 365)
    row = [closed_form_horizon(1, premium, charge, discount) for premium in (1.2, 1.4, 1.6, 1.8, 2)]
    assert row == TABLE_1[charge]


def test_the_300_reference_cases():
    cases = [json.loads(line) for line in CASES.read_text().splitlines()]
    problems = [
        Problem(
            case["demand"],
            [ProductionCost(Tier(**tier) for tier in tiers) for tiers in case["production"]],
            [HoldingCost(Tier(**tier) for tier in tiers) for tiers in case["holding"]],
            discount=case["discount"],
            stock=case["stock"],
        )
        for case in cases
    ]
    expected = [case["quantity"] for case in cases]
    assert len(cases) == 300
    assert [solve(problem).quantity for problem in problems] == expected
    assert [solution.quantity for solution in solve_all(problems * 4)] == expected * 4
    costs = [float(plan(problem).cost) for problem in problems]
    assert costs == pytest.approx([case["cost"] for case in cases], abs=1e-6)


def test_sailco():
    sailco = Problem([40, 60, 75, 25], ProductionCost([Tier(400, 40), Tier(450)]), flat(20), stock=10)
    best = plan(sailco)
    assert (best.cost, best.production, best.stock) == (78_450, [40, 50, 75, 25], [10, 0, 0, 0])
    assert horizons(sailco) == (3, 3)
    assert [each.status for each in schedule(sailco)] == ["optimal", "optimal", "optimal", "provisional"]


@pytest.mark.parametrize("copies", [1, 100])
@pytest.mark.parametrize(
    ("today", "rent", "tomorrow", "discount", "quantity"),
    [
        ("0.1", "0.2", "0.3", 1, 0),
        ("0.1", "0.7", "0.8", 1, 0),
        ("0.1", "0.7", "0.8000000000000000000001", 1, 5),
        ("0.1", "0.62", "0.8", 0.9, 0),
        ("0.1", "0.62", "0.8000000000000000000001", 0.9, 5),
    ],
)
def test_ties_on_paper_are_ties_and_near_ties_are_not(today, rent, tomorrow, discount, quantity, copies):
    production = [ProductionCost([Tier(price)]) for price in (today, tomorrow)]
    problem = Problem([0, 5], production, flat(rent), discount=discount)
    assert {solution.quantity for solution in solve_all([problem] * copies)} == {quantity}
    assert horizons(problem).window == (2 if quantity else 1)


@pytest.mark.parametrize("copies", [1, 100])
@pytest.mark.parametrize("size", [10**6, 10**12, 10**17])
def test_huge_quantities_stay_exact(size, copies):
    production = ProductionCost([Tier(1, size, Fraction(1, size)), Tier(3)])
    problem = Problem([0, size + 1], production, flat(0))
    assert {solution.quantity for solution in solve_all([problem] * copies)} == {size // 2}


def test_horizons_at_the_edges():
    assert closed_form_horizon(10, 10, 1, 0.9) == 1
    assert closed_form_horizon(10, 20, 5, 1) == 3
    assert closed_form_horizon(1, 4, 0, 0.5) == 3
    assert closed_form_horizon(10, 20, 0, 1) is None
    assert closed_form_horizon(1, 1.5, "0.000410958904", Fraction(3650, 3651)) == 666
    free = Problem([1], ProductionCost([Tier(10, 5), Tier(20)]), flat(0), max_demand=0)
    assert horizons(free) == (None, None)
    assert solve(free)[:2] == (1, 5)


@pytest.mark.parametrize(
    ("tiers", "shortage", "message"),
    [
        ([Tier(10, 5, name="a"), Tier(9, name="b")], None, "falls from 10 in tier 'a' to 9 in tier 'b'"),
        ([Tier(10, 5, 1), Tier(13)], None, "falls from 14"),
        ([Tier(10, 5)], 9, "tier 'shortage'"),
        ([Tier(10, 5)], None, "no unlimited source"),
        ([Tier(10, slope=1)], None, "no unlimited source"),
        ([Tier(10, slope=1)], 99, "Give it a capacity"),
        ([Tier(10, 5, -1), Tier(20)], None, "volume discount"),
        ([Tier(0)], None, "above zero"),
        ([Tier(float("nan"))], None, "finite"),
        ([Tier(1, 2.5), Tier(2)], None, "whole units"),
    ],
)
def test_costs_outside_the_theorem_are_refused(tiers, shortage, message):
    with pytest.raises(CostError, match=message):
        ProductionCost(tiers, shortage)


@pytest.mark.parametrize("change", [{"demand": [1.5]}, {"demand": [-1]}, {"stock": -1}, {"discount": 1.1}])
def test_bad_problems_are_refused_by_name(change):
    problem = Problem(np.array([3, 4]), ProductionCost([Tier(1)]), flat(1))
    assert solve(problem).summary() == "Make 3: optimal, on 1 period(s) of forecast."
    with pytest.raises(ValueError, match=next(iter(change))):
        problem.replace(**change)


def test_stock_over_the_storage_limit_is_priced_at_the_last_tier():
    problem = Problem([0], ProductionCost([Tier(1)]), HoldingCost([Tier(1, 2), Tier(3, 2)]), stock=6)
    assert plan(problem).cost == 2 * 1 + 4 * 3
