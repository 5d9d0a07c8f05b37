import random
from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest

from planner import (
    CostError,
    HoldingCost,
    Problem,
    ProductionCost,
    Tier,
    horizons,
    plan,
    schedule,
    solve,
    solve_all,
    solve_arrays,
)
from planner.model.proof import Claim, Facts, objections
from planner.model.sensitivity import capacity_savings, forecast_stakes
from tests.support.instances import bare, extended, many, with_gaps
from tests.support.oracles import dynamic_program, linear_program, nth, unit_prices

HUGE = 150


def quantity_of(instance):
    return solve(instance.problem()).quantity


def filled(instance, choose):
    """The instance through its whole window, with `choose(period, ceiling)` for each missing demand."""
    problem = instance.problem()
    length = max(horizons(problem).window + 2, len(instance.demand))
    known = [problem.forecast(n) for n in range(length)]
    return instance.but(demand=[choose(n, problem.ceiling(n)) if d is None else d for n, d in enumerate(known)])


def at_ceilings(instance):
    return filled(instance, lambda _, ceiling: HUGE if ceiling is None else ceiling)


def at_random(instance, rng):
    def choose(_, ceiling):
        top = HUGE if ceiling is None else ceiling
        return rng.choice([0, top, rng.randint(0, top)])

    return filled(instance, choose)


@pytest.mark.slow
def test_agrees_with_the_dynamic_program():
    for instance in many(bare, 400):
        assert (quantity_of(instance), plan(instance.problem()).cost) == dynamic_program(instance), instance


def test_agrees_with_highs_on_the_bare_model():
    for instance in many(bare, 120, 12):
        instance.discount = max(instance.discount, Fraction(4, 5))
        (quantity, _), cost = linear_program(instance)
        assert quantity_of(instance) == quantity, instance
        assert float(plan(instance.problem()).cost) == pytest.approx(cost), instance


@pytest.mark.slow
def test_a_window_with_every_extension_agrees_with_highs_over_a_long_horizon():
    compared = 0
    for instance in many(extended, 250, 40):
        instance.discount = max(instance.discount, Fraction(9, 10))
        window = horizons(instance.problem()).window
        if window <= 40:
            solution = solve(instance.but(demand=instance.demand[:window]).problem())
            assert solution.status == "optimal", instance
            assert (solution.quantity, solution.shortfall) == linear_program(instance)[0], instance
            compared += 1
    assert compared > 200


@pytest.mark.slow
def test_the_array_walk_gives_what_the_exact_walk_gives():
    instances = many(bare, 1500) + many(extended, 1500, 14) + many(with_gaps, 3000, 7)
    problems = [instance.problem() for instance in instances]
    assert solve_all(problems) == [solve(problem) for problem in problems]


@pytest.mark.parametrize("discount", [1, 0.8, 0.99])
def test_arrays_give_what_objects_give(discount):
    rng = np.random.default_rng(3)
    demand, stock, capacity = rng.integers(0, 12, (600, 6)), rng.integers(0, 9, 600), rng.integers(0, 7, (600, 2))
    prices, holding = (1 + rng.integers(0, 5, (600, 3)).cumsum(axis=1)) / 10, rng.integers(0, 3, 600) / 10
    found = solve_arrays(demand, capacity, prices, holding, discount=discount, stock=stock)
    for n in range(600):
        production = ProductionCost(map(Tier, prices[n], [*capacity[n], None]))
        solution = solve(
            Problem(demand[n], production, HoldingCost([Tier(holding[n])]), discount=discount, stock=stock[n])
        )
        assert found.quantity[n] == solution.quantity and found.needed[n] in (0, solution.needed)
        assert found.needed[n] or solution.needed is None or solution.needed > 6
    prices[599] = 3, 2, 1
    capacity[599] = 1
    with pytest.raises(CostError, match="falls"):
        solve_arrays(demand, capacity, prices, holding)
    with pytest.raises(ValueError, match="demand"):
        solve_arrays(demand / 2, capacity, prices, holding)


def test_production_rises_with_the_horizon():
    for instance in many(bare, 150, 8):
        plans = [plan(instance.but(demand=instance.demand[:n]).problem()).production for n in range(1, 9)]
        for shorter, longer in pairwise(plans):
            assert all(a <= b for a, b in zip(shorter, longer, strict=False)), instance


def test_one_more_unit_of_demand_adds_at_most_one_unit_and_removes_none():
    for instance in many(bare, 150, 7):
        before = plan(instance.problem()).production
        for period in range(7):
            demand = [quantity + (n == period) for n, quantity in enumerate(instance.demand)]
            after = plan(instance.but(demand=demand).problem()).production
            changes = [b - a for a, b in zip(before, after, strict=True)]
            assert min(changes) >= 0 and sum(changes) <= 1, instance


@pytest.mark.slow
def test_nothing_beyond_the_window_matters_and_no_shorter_window_is_safe():
    for instance in many(extended, 300, 30):
        closed_form, window = horizons(instance.problem())
        assert window <= closed_form
        known = (instance.demand * 9)[:window]
        assert quantity_of(instance.but(demand=known)) == quantity_of(instance.but(demand=[*known, 999, 999]))
        quiet = instance.but(stock=0, receipts=[])
        if window > instance.lead_time + 1 and not instance.safety_stock:
            spike = quantity_of(quiet.but(demand=[0] * (window - 1) + [10**6]))
            storage = min(len(unit_prices(nth(instance.holding, n), 999)) for n in range(window))
            linear = all(len(rows) == 1 and rows[0][0] is None for rows in instance.holding)
            assert spike > 0 or not (linear and storage), instance


@pytest.mark.slow
def test_needed_is_the_fewest_forecasts_that_fix_the_decision():
    leaned = 0
    for instance in many(extended, 300, 25) + many(with_gaps, 900, 8):
        solution = solve(instance.problem())
        if solution.status == "optimal":
            if solution.ceilings_used:
                leaned += 1
                problem = instance.problem()
                tops = [problem.ceiling(n) for n in range(len(instance.demand) + 3)]
                if any(None not in (d, top) and d > top for d, top in zip(instance.demand, tops, strict=False)):
                    continue
            elif None in instance.demand[: solution.needed]:
                continue
            else:
                instance = instance.but(ceilings=[], max_demand=None)
            statuses = [
                solve(instance.but(demand=instance.demand[:n]).problem()).status
                for n in (solution.needed - 1, solution.needed)
            ]
            assert statuses[1] == "optimal", instance
            assert statuses[0] == "provisional" or solution.needed == instance.lead_time + 1, instance
    assert leaned > 50


@pytest.mark.slow
def test_no_filling_leaves_the_bounds_and_both_are_reached():
    rng, statuses = random.Random(5), []
    for instance in many(with_gaps, 300, 6):
        instance.discount = max(instance.discount, Fraction(9, 10))
        solution = solve(instance.problem())
        statuses.append(solution.status)
        assert linear_program(filled(instance, lambda *_: 0))[0][0] == solution.quantity, instance
        top = quantity_of(at_ceilings(instance))
        assert top == solution.quantity_max or (solution.quantity_max is None and top > HUGE / 2), instance
        for _ in range(8):
            assert solution.quantity <= quantity_of(at_random(instance, rng)) <= top, instance
    assert min(statuses.count("optimal"), statuses.count("provisional")) > 50


def test_no_forecast_moves_the_decision_by_more_than_its_stake():
    rng, moved = random.Random(6), 0
    for instance in many(with_gaps, 300, 6):
        problem = instance.problem()
        stakes = forecast_stakes(problem, solve(problem))
        assert bool(stakes) == (solve(problem).status == "provisional"), instance
        top = at_ceilings(instance).demand
        for period in (n for n in range(min(10, len(top))) if problem.forecast(n) is None):
            others = at_random(instance, rng).demand
            low, high = (
                quantity_of(instance.but(demand=[*others[:period], own, *others[period + 1 :]]))
                for own in (0, top[period])
            )
            moved += high > low
            assert stakes.get(period, 0) is None or high - low <= stakes.get(period, 0), instance
    assert moved > 50


def test_with_one_holding_price_every_forecast_that_is_asked_for_can_change_the_decision():
    rng, asked, spared = random.Random(7), 0, 0
    for instance in many(bare, 250, 5):
        gaps = sorted(rng.sample(range(5), 3))
        instance.holding = [[(None, Fraction(1, 2), 0)]]
        instance.demand = [None if n in gaps else each for n, each in enumerate(instance.demand)]
        instance.ceilings, instance.max_demand = [rng.randint(0, 4) for _ in range(5)], 0
        decisions = {}
        for filling in product(*(range(instance.ceilings[n] + 1) for n in gaps)):
            demand = [filling[gaps.index(n)] if n in gaps else each for n, each in enumerate(instance.demand)]
            decisions[filling] = quantity_of(instance.but(demand=demand))
        matter = {
            period
            for place, period in enumerate(gaps)
            for filling, quantity in decisions.items()
            if quantity != decisions[(*filling[:place], 0, *filling[place + 1 :])]
        }
        assert forecast_stakes(instance.problem(), solve(instance.problem())).keys() == matter, instance
        asked, spared = asked + len(matter), spared + (3 - len(matter)) * bool(matter)
    assert min(asked, spared) > 50


def test_the_rolling_schedule_is_the_start_of_a_long_plan():
    for instance in many(bare, 40, 60):
        instance.discount = Fraction(9, 10)
        rolled = []
        for solution in schedule(instance.but(demand=instance.demand[:30]).problem()):
            if solution.status != "optimal":
                break
            rolled.append(solution.quantity)
        assert rolled and rolled == plan(instance.problem()).production[: len(rolled)]


@pytest.mark.slow
def test_capacity_savings_equal_a_second_solve():
    saving_tiers = 0
    for instance in many(extended, 200, 7):
        instance.safety_stock *= instance.shortage is None
        instance.production = [nth(instance.production, n) for n in range(7)]
        base = plan(instance.problem())
        for period, savings in enumerate(capacity_savings(base)):
            (capacity, price, slope), *rest = instance.production[period]
            if capacity and not slope:
                wider = list(instance.production)
                wider[period] = [(capacity + 1, price, slope), *rest]
                saved = base.cost - plan(instance.but(production=wider).problem()).cost
                assert savings.get("tier 1", 0) == saved, instance
                saving_tiers += saved > 0
    assert saving_tiers > 50


def facts_of(instance):
    problem, shortage = instance.problem(), [(None, instance.shortage, 0)] * (instance.shortage is not None)
    return Facts(
        production=lambda n: nth(instance.production, n) + shortage,
        holding=lambda n: nth(instance.holding, n),
        capacity=sum(width for width, _, _ in instance.production[0]) if shortage else None,
        discount=instance.discount,
        stock_range=(instance.stock, instance.stock),
        safety_stock=instance.safety_stock,
        lead_time=instance.lead_time,
        forecasts=instance.demand,
        ceiling=problem.ceiling,
        receipt=problem.receipt,
        sight=5000,
    )


def test_the_checker_accepts_the_solver_and_refuses_anything_off_by_one():
    for instance in many(with_gaps, 400, 8):
        facts, window = facts_of(instance), horizons(instance.problem()).window
        low, high = solve(instance.problem())[:2]
        assert objections(facts, Claim(low, high, window, False)) == [], instance
        assert objections(facts, Claim(low, high, window - 1, False)), instance
        for error in (-1, 1):
            assert objections(facts, Claim(low + error, high, window, False)), instance
            assert objections(facts, Claim(low, (high or low) + error, window, False)) or high == 0, instance


def weekly(rng):
    """Cheap storage, closed days and a ceiling near the week's capacity: a long window that is mostly ceilings."""
    days = [[(rng.choice([0, 9, 12]), 10, 0), (3, 11, 0), (None, rng.choice([14, 15]), 0)] for _ in range(7)]
    return bare(rng).but(
        demand=[rng.randint(0, 8) for _ in range(8)],
        production=days * 15,
        holding=[[(None, Fraction(1, 20), 0)]],
        discount=rng.choice([Fraction(1), Fraction(999, 1000)]),
        lead_time=rng.choice([0, 2]),
        ceilings=rng.choice([[], [None] * rng.randint(8, 60) + [rng.randint(0, 200)]]),
        max_demand=rng.randint(4, 9),
    )


@pytest.mark.slow
def test_a_long_run_of_ceilings_bounds_the_decision_as_highs_does():
    instances = many(weekly, 120)
    solutions = solve_all([each.problem() for each in instances])
    for instance, solution in zip(instances, solutions, strict=True):
        top = at_ceilings(instance)
        assert solution.quantity_max == linear_program(top)[0][0], instance
        if solution.ceilings_used and solution.status == "optimal":
            assert solution.ceilings_used[-1] + 1 == solve(top.problem()).needed, instance
    assert 20 < sum(each.status == "optimal" for each in solutions) < 100
