"""The scalar stock step gives what the evaluator gives, which rolls whole plans by sums and not period by period."""

import random

import pytest

from planner import HoldingCost, Problem, ProductionCost, Tier
from planner.model.network.alone import evaluate_alone
from planner.model.plans import advance, first_period_outcome
from planner.model.stock import UNBOUNDED_BACKLOG, least_closing_stock, step_stock

PERIODS = 8


@pytest.mark.parametrize("has_backlog", [False, True])
@pytest.mark.parametrize("lead_time", [0, 2])
def test_stepping_agrees_with_the_evaluator(has_backlog, lead_time):
    rng = random.Random(7)
    total_unmet = 0
    for _ in range(25):
        problem = Problem(
            [rng.randint(0, 12) for _ in range(PERIODS)],
            ProductionCost([Tier(1)]),
            HoldingCost([Tier(1)]),
            stock=rng.randint(-10 if has_backlog else 0, 10),
            receipts=[rng.choice([0, 0, 7]) for _ in range(PERIODS)],
            lead_time=lead_time,
            backlog=5 if has_backlog else None,
        )
        starts = [rng.choice([0, 3, 15]) for _ in range(PERIODS)]
        trajectory = evaluate_alone({"A": problem}, {"A": starts}, exact=True)
        arrivals = [0] * lead_time + starts
        stock = problem.stock
        rest = problem
        for period, quantity in enumerate(starts):
            supply = problem.receipts[period] + arrivals[period]
            stock, unmet = step_stock(stock, supply, problem.demand[period], has_backlog)
            assert (stock, unmet) == (trajectory.stock[0, period], trajectory.unmet[0, period])
            assert first_period_outcome(rest, quantity) == (stock, unmet)
            rest = advance(rest, quantity)
            assert rest.stock == rest.stock_min == stock
            total_unmet += unmet
    assert total_unmet


def test_the_least_stock_has_no_bound_once_demand_has_none():
    assert least_closing_stock(10, 5, 12, has_backlog=False) == 3
    assert least_closing_stock(10, 5, None, has_backlog=False) == 0
    assert least_closing_stock(10, 5, 20, has_backlog=True) == -5
    assert least_closing_stock(10, 5, None, has_backlog=True) == UNBOUNDED_BACKLOG
    assert least_closing_stock(UNBOUNDED_BACKLOG, 5, 0, has_backlog=True) == UNBOUNDED_BACKLOG
