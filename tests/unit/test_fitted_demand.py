"""Counts, lumps and errors that persist, against scipy's distributions and against simulation."""

import random
from functools import cache

import numpy as np
import pytest
from scipy import stats

from planner import Gamma, HoldingCost, Order, Problem, ProductionCost, Tier, solve
from planner.model.plans import plan
from planner.model.spreads import Fitted
from planner.model.uncertain.buffers import with_buffers
from planner.model.uncertain.exposure import demands_of, exposure
from planner.plant.estimates.estimate import Estimate
from planner.plant.estimates.making import make_estimates
from planner.plant.inputs import ItemInputs
from planner.plant.items import Item
from planner.plant.periods import Calendar
from planner.plant.series import Series
from tests.support.checking import checked
from tests.support.demands import demand_of

MADE, HELD = ProductionCost([Tier(10)]), HoldingCost([Tier(1)])
# One period in five has an order of 50, give or take 10.
LUMPS = Fitted(10, 420**0.5, 0, 10, "lumps", 0.2)


def at_95(demand, **terms):
    return Problem(demand, MADE, HELD, discount="0.99", service_level=0.95, **terms)


def from_estimate(periods=30, notice=0, **figures):
    estimate = Estimate(Calendar("week"), 2900, **{"growth": 0, "size": 1, "errors": 30, "trend_for": 50} | figures)
    return ItemInputs(Item("PUMP", ()), 2900, estimate=estimate).uncertain_demand(periods, notice)


@pytest.mark.parametrize(
    ("spread", "quantile"),
    [
        (Fitted(0.4, 0.4**0.5, 0, 0, "counts"), stats.poisson.ppf(0.95, 0.4)),
        (Fitted(3, 3, 0, 3, "counts"), stats.nbinom.ppf(0.95, 1.5, 1 / 3)),
        (LUMPS, round(stats.gamma.ppf(0.75, 25, scale=2))),
        (Fitted(2, 116**0.5, 0, 2, "lumps", 0.04), 0),
        (Fitted(100, 20, 0, 100, "gamma"), round(stats.gamma.ppf(0.95, 25, scale=4))),
    ],
)
def test_each_law_gives_its_own_quantile_alone_and_as_a_buffer(spread, quantile):
    problem = at_95([spread] * 200)
    assert solve(problem).quantity == quantile
    assert with_buffers(problem).buffers[0] == max(0, quantile - spread.units)


def test_a_named_order_is_the_least_that_a_count_can_be():
    problem = at_95([Fitted(0.4, 0.7, 0, 0, "counts")] * 200, orders=[Order(0, 7, None)])
    assert solve(problem).quantity == 7


@pytest.mark.parametrize("backlog", [None, 5])
@pytest.mark.parametrize("law", ["gamma", "counts"])
def test_the_risk_over_a_lead_time_is_that_of_a_shared_level(law, backlog):
    rng = np.random.default_rng(0)
    mean = 100 if law == "gamma" else 4
    levels = rng.gamma(9, mean / 9, (100_000, 1)).repeat(4, axis=1)
    paths = rng.gamma(levels / 10, 10).round() if law == "gamma" else rng.poisson(levels)
    spread = Fitted(mean, paths.std(), 0, mean, law, 1, levels.var() / paths.var())
    problem = at_95([spread] * 4, lead_time=3, stock=mean, receipts=[mean] * 3, backlog=backlog)
    exposed = exposure(problem, demands_of(problem, 4), problem.stock)
    quantity = exposed.demand.quantile(0.95) - exposed.position

    stock = mean
    for demand in paths.T[:3]:
        stock = (stock + mean - demand).clip(-np.inf if backlog else 0)
    assert exposed.risk(quantity) == pytest.approx((paths[:, 3] > stock + quantity).mean(), abs=0.003)
    if backlog:
        wanted = np.quantile(paths.sum(axis=1), 0.95) - 4 * mean
        assert with_buffers(problem).buffers[3] == pytest.approx(wanted, rel=0.03, abs=1)


def test_with_lost_sales_and_a_lead_time_it_costs_less_than_the_newsvendor_s_quantile():
    demands = stats.nbinom.rvs(4, 2 / 3, size=20_000, random_state=0).tolist()
    made = ProductionCost([Tier(1)], shortage=6)
    problem = Problem([Fitted(2, 3**0.5, 0, 2, "counts")] * 16, made, HELD, discount="0.999", lead_time=2)

    def newsvendor(state):
        exposed = exposure(state, demands_of(state, 3), state.stock)
        return max(0, exposed.demand.quantile(5 / 6) - exposed.position)

    def cost(policy):
        decided = cache(lambda stock, coming: policy(problem.replace(stock=stock, receipts=[0, coming])))
        total = stock = coming = 0
        for demand in demands:
            total += max(stock - demand, 5 * (demand - stock))
            stock, coming = max(0, stock - demand) + coming, decided(stock, coming)
        return total

    assert cost(lambda state: solve(state).quantity) < 0.985 * cost(newsvendor)


def random_problem(rng):
    figures = rng.choice(
        [
            {"level": 0.3, "sd": 0.5},
            {"level": 4, "sd": 4},
            {"level": 60, "sd": 20},
            {"level": 9000, "sd": 2000},
            {"level": 12, "sd": 25, "size": 40, "chance": 0.3},
            {"level": 900, "sd": 2000, "size": 3000, "chance": 0.3},
        ]
    )
    week = [rng.choice([0, 500, 1000, 1500]) for _ in range(6)]
    demand = from_estimate(40, **figures, persistence=rng.choice([0, 0.1, 0.6]), week=[1000, *week])
    demand[rng.randrange(6)] = Gamma(figures["level"], figures["sd"])
    usual = round(figures["level"] + 1)
    price = rng.choice([{"backlog": 20}, {"service_level": 0.95}, {}])
    made = ProductionCost([Tier(100, 2 * usual), Tier(130)], None if price else 300)
    terms = {"lead_time": rng.choice([0, 1, 3]), "stock": rng.randint(0, usual), "receipts": [usual, 0, usual]}
    terms |= rng.choice([{}, {}, {"safety_stock": 2 * usual}, {"safety_cover": 1.5}])
    return Problem(demand, made, HoldingCost([Tier(5)]), discount="0.99", **price, **terms)


@pytest.mark.slow
def test_the_checker_passes_what_the_solver_says_and_no_other_quantity():
    for seed in range(40):
        problem = random_problem(random.Random(seed))
        solution = solve(problem)
        assert checked(problem, solution) == [], seed
        too_many = solution.quantity + 5 * solution.step + 2 * max(problem.demand)
        wrong = solution._replace(quantity=too_many)
        wrong.step = solution.step
        assert checked(problem, wrong), seed


@pytest.mark.parametrize(
    ("figures", "law"),
    [
        ({"level": 0.3, "sd": 0.2}, "counts"),
        ({"level": 4, "sd": 3}, "counts"),
        ({"level": 4, "sd": 0.5}, "gamma"),
        ({"level": 40, "sd": 9}, "gamma"),
        ({"level": 10, "sd": 20, "size": 50, "chance": 0.2}, "lumps"),
    ],
)
def test_an_estimate_s_law(figures, law):
    assert {spread.law for spread in from_estimate(**figures)} == {law}


def test_an_estimate_of_an_earlier_release_keeps_its_gammas():
    demand = from_estimate(3, level=0.4, sd=2, growth=3, size=0, errors=0)
    assert demand == [Gamma(0.4, 2), Gamma(0.4, 4), Gamma(0.4, 2 * 7**0.5)]


def test_a_spread_from_few_errors_is_wider():
    few, many = (from_estimate(level=1000, sd=200, errors=errors)[0].sd for errors in (12, 2000))
    assert few / many == pytest.approx(stats.t.ppf(0.95, 6) / stats.norm.ppf(0.95), rel=0.03)


@pytest.mark.parametrize("rules", [{}, {"min_lot": 2}])
def test_safety_stock_does_not_grow_along_a_plan(rules):
    demand = from_estimate(24, notice=2, level=100, sd=20, growth=0.2, persistence=0.2)
    stock = plan(at_95(demand, lead_time=2, stock=300, backlog=5, **rules)).stock
    assert stock[2] > 80 and stock[2:10] == pytest.approx([stock[2]] * 8, abs=1)


def test_a_plan_keeps_a_slow_seller_s_demand():
    problem = at_95(from_estimate(40, level=0.3, sd=0.5))
    assert sum(problem.replace(stock=1).demand) == 12


def test_a_slow_seller_s_plan_keeps_its_safety_stock():
    problem = at_95(from_estimate(60, level=0.3, sd=0.5), safety_stock=3)
    assert min(plan(problem).stock[:20]) == 3


def test_an_item_that_is_not_worth_stocking_has_no_shortfall():
    rare = Fitted(2, 116**0.5, 0, 2, "lumps", 0.04)
    solution = solve(at_95([rare] * 60))
    assert (solution.quantity, solution.shortfall) == (0, 0)


# Whole units, and stock that waits for the next order, take slow and lumpy demand past the level.
@pytest.mark.slow
@pytest.mark.parametrize(("kind", "most"), [("smooth", 0.97), ("wandering", 0.97), ("slow", 0.98), ("lumpy", 0.98)])
def test_estimates_from_history_deliver_the_service_level(kind, most):
    demand = demand_of(kind, items=800, periods=83)
    actuals = {str(row): Series(list(range(-80, 0)), sales[:80]) for row, sales in enumerate(demand.tolist())}
    served = []
    for row, made in make_estimates(actuals, 2900, 2899, Calendar("month"), 0.001):
        ahead = ItemInputs(Item(row, ()), 2900, estimate=made.estimate).uncertain_demand(3, notice=2)
        problem = at_95(ahead, lead_time=2, backlog=5)
        served.append(demand[int(row), 80:].sum() <= exposure(problem, demands_of(problem, 3), 0).demand.quantile(0.95))
    assert 0.93 <= np.mean(served) <= most
