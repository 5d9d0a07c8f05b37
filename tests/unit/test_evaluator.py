"""The evaluator, against a ledger that moves and prices one unit at a time."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, plan, solve_group
from planner.model.network.alone import evaluate_alone
from planner.model.network.build import build_network
from planner.model.network.evaluate import COST_KINDS, evaluate

PERIODS = 6
BILL = {"top": {"middle": 2, "bottom": 1}, "middle": {"bottom": 3}}
SHIFTS = [(2, 20), (5, 10)]
SHORTAGE = 400


def random_item(rng, may_wait):
    return {
        "demand": [rng.randint(0, 9) for _ in range(PERIODS + 2)],
        "receipts": [rng.choice([0, 0, 7]) for _ in range(PERIODS)],
        "stock": rng.randint(0, 60),
        "lead": rng.randint(0, 2),
        "backlog": rng.choice([None, 30]) if may_wait else None,
        "setup": rng.choice([0, 11]),
        "hours": rng.randint(1, 2),
        "setup_hours": rng.randint(0, 3),
        "made": [rng.choice([0, rng.randint(0, 9)]) for _ in range(PERIODS)],
        "bought": [rng.choice([0, rng.randint(0, 30)]) for _ in range(PERIODS)],
        "counts": {rng.randint(1, PERIODS - 1): rng.randint(0, 20)} if rng.random() < 0.4 else {},
    }


def group_of(items, discount):
    production = ProductionCost([Tier(3, 4, 1), Tier(9)], SHORTAGE, [Tier(20)])
    problems = {
        code: Problem(
            item["demand"],
            production,
            HoldingCost([Tier(1, 10), Tier(2)]),
            discount=discount,
            stock=item["stock"],
            lead_time=item["lead"],
            receipts=item["receipts"],
            backlog=item["backlog"],
            setup=item["setup"],
        )
        for code, item in items.items()
    }
    routes = {code: {"line": item["hours"]} for code, item in items.items()}
    setups = {code: {"line": item["setup_hours"]} for code, item in items.items()}
    return Group(problems, [Line("line", SHIFTS)], routes, setup_hours=setups, components=BILL)


def ledger(items, discount):
    """Each item's closing stock and unmet demand, and the discounted cost by kind."""
    costs, stocks, unmet = Counter(), {}, {}
    for code, item in items.items():
        stock, stocks[code], unmet[code] = item["stock"], [], []
        for day in range(PERIODS):
            stock = item["counts"].get(day, stock) + item["receipts"][day]
            if (start := day - item["lead"]) >= 0:
                stock += item["made"][start] + item["bought"][start]
            wanted = item["demand"][day]
            wanted += sum(parts.get(code, 0) * items[parent]["made"][day] for parent, parts in BILL.items())
            unmet[code].append(0)
            for _ in range(wanted):
                unmet[code][-1] += stock <= 0
                if stock > 0 or item["backlog"]:
                    stock -= 1
                elif start >= 0:
                    costs["shortage"] += SHORTAGE * discount**start
            stocks[code].append(stock)
            factor = discount**day
            costs["backlog"] += max(0, -stock) * (item["backlog"] or 0) * factor
            costs["holding"] += sum(1 if unit < 10 else 2 for unit in range(stock)) * factor
            costs["production"] += sum(3 + unit if unit < 4 else 9 for unit in range(item["made"][day])) * factor
            costs["purchase"] += 20 * item["bought"][day] * factor
            costs["setup"] += item["setup"] * (item["made"][day] > 0) * factor
    for day in range(PERIODS):
        running = [item for item in items.values() if item["made"][day]]
        hours = sum(item["hours"] * item["made"][day] + item["setup_hours"] for item in running)
        costs["hours"] += sum(2 if hour < 20 else 5 for hour in range(hours)) * discount**day
    return stocks, unmet, costs


@pytest.mark.parametrize("exact", [False, True])
def test_any_plan_leads_to_what_a_ledger_says(exact):
    for seed in range(60):
        rng = random.Random(seed)
        items = {code: random_item(rng, code == "top") for code in ("top", "middle", "bottom")}
        discount = rng.choice([Fraction(1), Fraction(9, 10)])
        counts = {code: item["counts"] for code, item in items.items()}
        network = build_network(group_of(items, discount), PERIODS, counts, exact=exact)
        starts = network.no_starts()
        starts.made[:] = starts.units[:] = [item["made"] for item in items.values()]
        starts.bought[:] = [item["bought"] for item in items.values()]

        trajectory = evaluate(network, starts)

        stocks, unmet, costs = ledger(items, discount)
        assert trajectory.stock[:, :PERIODS].tolist() == list(stocks.values()), seed
        assert trajectory.unmet[:, :PERIODS].tolist() == list(unmet.values()), seed
        by_kind = {kind: trajectory.costs(kind, discounted=True)[:, :PERIODS].sum() for kind in COST_KINDS}
        expected = {kind: costs[kind] for kind in COST_KINDS}
        assert by_kind == (expected if exact else pytest.approx(expected)), seed


def test_missing_safety_stock_costs_the_same_alone_and_on_a_line():
    production = ProductionCost([Tier(1, capacity=10)], shortage=50)
    problem = Problem([10] * 4, production, HoldingCost([Tier(1)]), safety_stock=5)
    on_a_line = Group({"A": problem}, [Line("spare", [(0, 1000)])], {"A": {"spare": 1}})

    trajectory = evaluate_alone({"A": problem}, {"A": [10] * 4})

    assert trajectory.cost() == plan(problem).cost == solve_group(on_a_line, periods=4).cost == 310
    # Five units are gone without once, at 50, and would have been held for four periods.
    assert {kind: cost for kind in COST_KINDS if (cost := trajectory.costs(kind).sum())} == {
        "production": 40,
        "safety_stock": 270,
    }


def test_what_a_person_orders_beyond_capacity_is_priced_and_is_not_feasible():
    problem = Problem([10, 10], ProductionCost([Tier(2, capacity=10)], shortage=50), HoldingCost([Tier(1)]))
    assert evaluate_alone({"A": problem}, {"A": [10, 10]}).is_feasible
    beyond = evaluate_alone({"A": problem}, {"A": [12, 8]})
    assert not beyond.is_feasible
    assert beyond.cost() == 18 * 2 + 2 * 50 + 2
