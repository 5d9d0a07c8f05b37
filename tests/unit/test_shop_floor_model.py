"""Backlog, orders, safety cover and varying lead times, against stored answers and a linear program."""

import json
import random
from fractions import Fraction
from math import ceil

import highspy
import pytest

from planner import CostError, HoldingCost, Problem, ProductionCost, Tier, plan, solve, solve_all
from tests.support.checking import checked
from tests.support.instances import extended, many, with_gaps
from tests.support.oracles import nth, unit_prices
from tests.support.site import DATA

CASES = [json.loads(line) for line in (DATA / "backlog.jsonl").read_text().splitlines()]
# Periods without demand, long enough for the last backlog to be cleared at leisure.
TAIL = 60


def test_every_stored_backlog_case_comes_out_and_is_proven():
    assert len(CASES) == 150
    for case in CASES:
        production = ProductionCost([Tier(tier["unit_cost"], tier["capacity"]) for tier in case["production"]])
        given = {key: case[key] for key in ("discount", "stock", "backlog")}
        problem = Problem(case["demand"], production, HoldingCost([Tier(case["holding"])]), max_demand=0, **given)
        solution = solve(problem)
        assert (solution.quantity, solution.status, checked(problem, solution)) == (case["quantity"], "optimal", []), (
            case
        )
        for wrong in (solution.quantity - 1, solution.quantity + 1):
            assert checked(problem, solution._replace(quantity=wrong, quantity_max=wrong))


def test_a_backlog_that_is_cheaper_than_interest_is_refused():
    costs = ProductionCost([Tier(10)]), HoldingCost([Tier(1)])
    with pytest.raises(CostError, match="never delivering"):
        Problem([5], *costs, discount=0.9, backlog=1)
    with pytest.raises(ValueError, match="stock"):
        Problem([5], *costs, stock=-1)


def mixed(rng, make, periods):
    """An instance of the plain kind, and the arguments that are laid over it."""
    instance, extra = make(rng, periods), {}
    instance.discount = rng.choice([Fraction(1), Fraction(9, 10), Fraction(99, 100)])
    if rng.random() < 0.5:
        extra["safety_cover"] = rng.choice([1, 2, Fraction(1, 2), Fraction(3, 2)])
    if rng.random() < 0.5 and instance.shortage is None:
        extra |= {"backlog": Fraction(rng.randint(6, 12), 2), "stock": rng.randint(-6, 6)}
    if None in instance.demand:
        extra["demand_min"] = [rng.choice([0, 0, rng.randint(1, 9)]) for _ in range(periods + 1)]
    return instance, extra


def least_optimal_start(instance, extra, leads=None):
    """Every unit has a column of its own. Stock under the floor is late, or else short at its price."""
    late, cover, alpha = extra.get("backlog"), extra.get("safety_cover", 0), float(instance.discount)
    demand = instance.demand + [0] * (TAIL if late else max(leads or [0]))
    receipts, stock, lead = (
        instance.receipts + [0] * len(demand),
        extra.get("stock", instance.stock),
        (leads or [instance.lead_time])[0],
    )
    for n in range(lead):
        stock = stock + receipts[n] - demand[n] if late else max(0, stock + receipts[n] - demand[n])
    model, most = highspy.Highs(), 3 * sum(demand) + sum(receipts) + abs(stock) + instance.safety_stock + 1
    model.silent()

    def columns(tiers, factor, skip=0):
        prices = unit_prices(tiers, most + skip)[skip:]
        return [model.addVariable(0, prices.count(price), factor * float(price)) for price in sorted(set(prices))]

    forced, before, today = stock, stock, None
    for n in range(lead, len(demand)):
        start = next((s for s in range(n + 1) if s + nth(leads, s) == n), None) if leads else n - lead
        made = [] if start is None else columns(nth(instance.production, start), alpha**start)
        if instance.shortage is not None or start is None:
            price = (
                instance.shortage * instance.discount ** (n - lead if start is None else start)
                if instance.shortage
                else 10**5
            )
            made = [*made, *([] if late else [model.addVariable(0, most, float(price))])]
        today = made if today is None else today
        coming = sum(each * min(1, cover - k) for k, each in enumerate(demand[n + 1 : n + 1 + ceil(cover)]))
        floor = max(instance.safety_stock, ceil(coming))
        forced = forced + receipts[n] - demand[n] if late else max(floor, forced + receipts[n] - demand[n])
        # Stock that no decision can avoid may stand above the storage limit.
        over = max(0, forced - max(floor, len(unit_prices(nth(instance.holding, n), 10 * most))))
        held = model.qsum(
            [model.addVariable(floor + over, floor + over), *columns(nth(instance.holding, n), alpha**n, floor)]
        )
        if late:
            held -= model.addVariable(0, 10 * most, alpha**n * float(late))
        model.addConstr(model.qsum([model.addVariable(0, 0), *made]) + before - held == demand[n] - receipts[n])
        before = held
    model.run()
    best, quantity = model.getObjectiveValue(), round(sum(model.vals(today))) if today else 0
    while quantity:
        model.addConstr(model.qsum(today) <= quantity - 1)
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal or model.getObjectiveValue() > best + 1e-7:
            break
        quantity -= 1
    return len(unit_prices(instance.production[0], quantity))


@pytest.mark.slow
def test_mixed_problems_agree_with_a_linear_program_singly_and_in_arrays():
    cases = many(mixed, 250, extended, 6)
    problems = [instance.problem().replace(max_demand=0, **extra) for instance, extra in cases]
    for (instance, extra), problem, together in zip(cases, problems, solve_all(problems), strict=True):
        assert together == solve(problem) and checked(problem, together) == []
        assert together.quantity == least_optimal_start(instance, extra), (instance, extra)


@pytest.mark.slow
def test_lead_times_that_skip_closed_days_agree_with_a_linear_program():
    rng = random.Random(3)
    for instance, extra in many(mixed, 120, extended, 9):
        working = [n for n in range(40) if n == 0 or n > 12 or rng.random() < 0.7]
        days = rng.randint(1, 2)
        leads = [working[sum(day <= n for day in working) - 1 + days] - n for n in range(15)]
        instance.production = [nth(instance.production, n) for n in range(15)]
        problem = instance.problem().replace(leads=leads, max_demand=0, **extra)
        if leads[0] < 9:
            assert solve(problem).quantity == least_optimal_start(instance, extra, leads), (instance, extra, leads)


@pytest.mark.slow
def test_the_bounds_and_needed_survive_every_filling_of_the_gaps():
    rng, optimal = random.Random(5), 0
    for instance, extra in many(mixed, 400, with_gaps, 6):
        problem = instance.problem().replace(**extra)
        solution = solve(problem)
        assert checked(problem, solution) == [], (instance, extra)
        optimal += solution.status == "optimal"
        for _ in range(12):
            filled = []
            for n in range(25):
                least, top = problem.least(n), problem.ceiling(n)
                top = least if problem.forecast(n) is not None else 60 if top is None else max(top, least)
                filled.append(rng.choice([least, top, rng.randint(least, top)]))
            quantity = solve(problem.replace(demand=filled)).quantity
            assert (
                solution.quantity <= quantity <= (quantity if solution.quantity_max is None else solution.quantity_max)
            )
        if solution.needed and all(
            (problem.ceiling(n) or 0) >= (given or 0) or problem.ceiling(n) is None
            for n, given in enumerate(problem.demand)
        ):
            fewer = solve(problem.replace(demand=problem.demand[: solution.needed], demand_min=[
                ordered if problem.forecast(n) is None else 0 for n, ordered in enumerate(problem.demand_min)
            ]))  # fmt: skip
            assert (fewer.quantity, fewer.status) == (solution.quantity, "optimal"), (instance, extra)
    assert optimal > 100


def test_earlier_periods_plan_around_a_firm_order():
    costs = ProductionCost([Tier(10, 100), Tier(20)]), HoldingCost([Tier(1)])
    problem = Problem([50] * 4, *costs, max_demand=50)
    assert plan(problem.replace(firm={2: 0})).production == [50, 100, 0, 50]
    assert plan(problem.replace(firm={1: 140})).production == [50, 140, 0, 10]
    assert plan(problem.replace(firm={1: 0, 2: 0})).production == [150, 0, 0, 50]
