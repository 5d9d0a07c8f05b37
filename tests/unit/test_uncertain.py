"""Uncertain demand, against dynamic programming in exact fractions and against simulation."""

import json
import os
import random
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import stats

from planner import CostError, Gamma, Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve, solve_group
from planner.model.group.checking import objections_to_group
from planner.model.plans import advance
from planner.model.solver import solve_all
from planner.model.uncertain import batches, grid, today
from tests.support.checking import checked
from tests.support.oracles import nth
from tests.support.site import DATA

SEEDS = range(int(os.environ.get("UNCERTAIN_CASES", "60")))
TIERS = [Tier(100, 105), Tier(130, 20), Tier("162.5")]
STORE = HoldingCost([Tier("2.5")])


@pytest.mark.slow
def test_the_200_cases_come_out_and_are_proven():
    cases = [json.loads(line) for line in (DATA / "uncertain.jsonl").read_text().splitlines()]
    assert len(cases) == 200
    problems = []
    for case in cases:
        made = ProductionCost(
            [Tier(each["unit_cost"], each["capacity"]) for each in case["production"]], case["shortage"]
        )
        demand = [{int(units): chance for units, chance in each.items()} for each in case["demand"]]
        held = HoldingCost([Tier(case["holding"])])
        problems.append(Problem(demand, made, held, discount=case["discount"], stock=case["stock"]))
    for case, problem, solution in zip(cases, problems, solve_all(problems), strict=True):
        assert solution.quantity == case["quantity"] and checked(problem, solution) == []


def random_demand(rng):
    quantities = rng.sample(range(6), rng.choice([1, 2, 2, 3]))
    weights = [rng.randint(1, 5) for _ in quantities]
    return {units: Fraction(weight, sum(weights)) for units, weight in zip(quantities, weights, strict=True)}


class Instance:
    """Small enough to try every quantity from every state, with all that is under way in the state."""

    def __init__(self, rng, late):
        self.alpha, self.lead = Fraction(rng.choice([8, 9]), 10), rng.choice([0, 1, 2]) * late
        self.demand = [{1: Fraction(1, 2), 4: Fraction(1, 2)}] + [
            random_demand(rng) for _ in range(self.lead + rng.randint(1, 3))
        ]
        self.tiers = [
            [(rng.randint(1, 4), rng.randint(4, 6), rng.choice([0, 0, 1])), *[(None, 10, 0)] * rng.randint(late, 1)]
            for _ in range(rng.choice([1, 3]))
        ]
        self.rents = [(rng.randint(1, 3), Fraction(rng.randint(1, 4), 4)), (None, Fraction(rng.randint(4, 6), 4))]
        self.short = [rng.randint(11, 40) for _ in self.tiers]
        self.late, self.stock = rng.randint(3, 12) if late else None, rng.randint(-3 * late, 5)
        self.receipts = [rng.choice([0, 0, 3]) for _ in self.demand]

    def problem(self, demand=None):
        made = [
            ProductionCost([Tier(price, width, slope) for width, price, slope in own], None if self.late else short)
            for own, short in zip(self.tiers, self.short, strict=True)
        ]
        held = HoldingCost([Tier(price, width) for width, price in self.rents])
        terms = {"stock": self.stock, "lead_time": self.lead, "receipts": self.receipts, "backlog": self.late}
        return Problem(demand or self.demand, made, held, discount=self.alpha, **terms)

    def best_first(self, demand):
        """Nothing is demanded afterwards, and what is left is held for ever."""
        (width, cheap), (_, dear) = self.rents

        def rent(stock):
            return min(stock, width) * cheap + max(0, stock - width) * dear if stock > 0 else -stock * (self.late or 0)

        def starts(period):
            prices = [price + slope * n for width, price, slope in nth(self.tiers, period) for n in range(width or 14)]
            return [sum(prices[:units]) for units in range(len(prices) + 1)]

        @cache
        def closing(period, supply, coming):
            total = 0
            for units, chance in (demand[period] if period < len(demand) else {0: 1}).items():
                sales = [units] if self.late else range(min(units, supply) + 1)
                total += chance * min(
                    nth(self.short, period) * (units - sold)
                    + rent(supply - sold)
                    + self.alpha * opening(period + 1, supply - sold, coming)
                    for sold in sales
                )
            return total

        def costs(period, stock, coming):
            stock += self.receipts[period] if period < len(self.receipts) else 0
            room = max(0, 5 * (len(demand) - period) - stock - sum(coming))
            pipes = ((paid, (*coming, units)) for units, paid in enumerate(starts(period)[: room + 1]))
            return [paid + closing(period, stock + pipe[0], pipe[1:]) for paid, pipe in pipes]

        @cache
        def opening(period, stock, coming):
            if period >= len(demand) and not any(coming) and (stock >= 0 or period > len(demand) + 4):
                return rent(stock) / (1 - self.alpha)
            return min(costs(period, stock, coming))

        first = costs(0, self.stock, (0,) * self.lead)
        return first.index(min(first))


@pytest.mark.slow
@pytest.mark.parametrize("late", [False, True])
def test_the_quantity_is_that_of_dynamic_programming_whatever_comes_later(late):
    settled = 0
    for seed in SEEDS[:: 1 + 4 * late]:
        instance = Instance(rng := random.Random(seed), late)
        problem = instance.problem()
        solution = solve(problem)
        assert checked(problem, solution) == [], seed
        if not late:
            assert solution.quantity == instance.best_first(instance.demand), seed
        settled += solution.status == "optimal"
        known = instance.demand[: solution.needed]
        for later in ([], [{5: 1}] * 2, [random_demand(rng)]):
            most = 99 if solution.quantity_max is None else solution.quantity_max
            assert solution.quantity <= instance.best_first(known + later) <= most, seed
    assert settled >= 3


def random_gammas(rng):
    scale, lead = rng.choice([0.05, 0.3, 1, 8, 300]), rng.choice([0, 0, 1, 3])
    demand = [
        Gamma(mean := scale * rng.uniform(60, 140), mean * rng.choice([0.05, 0.2, 0.9]))
        for _ in range(rng.choice([6, 30]))
    ]
    tiers = [
        Tier(100, round(105 * scale), rng.choice([0, round(0.1 / scale, 6)])),
        Tier(130, round(20 * scale)),
        Tier("162.5"),
    ]
    price = rng.choice([{"backlog": 20}, {"service_level": 0.95}, {}, {}])
    made = ProductionCost(tiers[: 3 if price else rng.choice([2, 3])], None if price else 300)
    terms = {
        "stock": round(scale * rng.uniform(0, 300)),
        "receipts": [round(scale * rng.choice([0, 90])) for _ in range(5)],
        "safety_stock": round(scale * rng.choice([0, 0, 60])),
        "safety_cover": rng.choice([0, 0, 0, 0.5]),
        "max_demand": rng.choice([None, round(100 * scale)]),
        "firm": rng.choice([{}, {}, {2: round(50 * scale)}]),
    }
    held = HoldingCost([Tier(5, rng.choice([None, None, round(200 * scale)]))])
    return Problem(demand, made, held, discount="0.99", lead_time=lead, **price, **terms)


@pytest.mark.slow
def test_the_checker_passes_what_the_solver_says_and_no_other_quantity():
    statuses, refused = set(), 0
    for seed in SEEDS:
        problem = random_gammas(random.Random(seed))
        solution = solve(problem)
        assert checked(problem, solution) == [], seed
        statuses.add(solution.status)
        wrong = solution._replace(quantity=solution.quantity + 5 * solution.step + problem.least(0) // 2)
        wrong.step = solution.step
        refused += bool(checked(problem, wrong))
    assert statuses == {"optimal", "near_optimal", "provisional"} and refused == len(SEEDS)


def test_no_value_depends_on_the_other_items_of_its_batch(monkeypatch):
    problems = [random_gammas(random.Random(seed)) for seed in range(24)]
    problems += [Instance(random.Random(seed), late=seed % 5 == 0).problem() for seed in range(20)]
    values = []
    worth = today.Today.worth

    def recording(*arguments):
        found = worth(*arguments)
        values.extend(found.tolist())
        return found

    def outcome(solve_them):
        values.clear()
        return [(solution, vars(solution)) for solution in solve_them()], sorted(values)

    monkeypatch.setattr(today.Today, "worth", recording)
    solutions, values_alone = outcome(lambda: map(solve, problems))
    assert len(values_alone) > 500
    # Some processors round a row of a transform differently when it has no neighbour.
    expected = solutions, pytest.approx(values_alone, rel=1e-12, abs=1e-9)
    assert outcome(lambda: solve_all(problems)) == expected
    monkeypatch.setattr(batches, "_CELLS_A_BATCH", 20_000)
    monkeypatch.setattr(batches, "_LEVELS_A_PASS", 400)
    assert outcome(lambda: solve_all(problems[::-1])[::-1]) == expected


@pytest.mark.parametrize("shortage", [50, 10**9, 10**14])
def test_a_tie_goes_to_the_least_quantity_however_dear_a_shortage_is(shortage):
    """A unit made today and held for a period costs just what tomorrow's does, and is certain to be sold then."""
    made = [ProductionCost([Tier(price)], shortage) for price in (10, 11)]
    problems = [
        Problem([{3: 0.3, most: 0.7}, *[{20: 0.9, 23: 0.1}] * 5], made, HoldingCost([Tier(1)])) for most in range(4, 16)
    ]
    assert [solution.quantity for solution in solve_all(problems)] == list(range(4, 16))


def test_a_zero_spread_gives_the_walk_s_answer_and_a_tiny_one_the_same_quantity():
    for seed in SEEDS:
        rng = random.Random(seed)
        demand, made = [rng.randint(60, 150) for _ in range(25)], ProductionCost(TIERS, 300)
        walked = solve(Problem(demand, made, STORE, discount="0.99"))
        for entries in ([{units: 1} for units in demand], [Gamma(units, 0) for units in demand]):
            assert solve(Problem(entries, made, STORE, discount="0.99")) == walked
        nearly = solve(Problem([Gamma(units, 0.01) for units in demand], made, STORE, discount="0.99"))
        assert abs(nearly.quantity - walked.quantity) < nearly.step


def test_a_grid_stays_near_the_exact_quantity(monkeypatch):
    rng = random.Random(1)
    demands = [[Gamma(mean := rng.uniform(600, 1300), 0.2 * mean) for _ in range(40)] for _ in range(8)]
    made = ProductionCost([tier._replace(capacity=tier.capacity and 10 * tier.capacity) for tier in TIERS], 300)
    problems = [Problem(demand, made, STORE, discount="0.99", stock=500) for demand in demands]
    coarse = list(map(solve, problems))
    monkeypatch.setattr(grid, "_EXACT_WORK", 10**9)
    for problem, rough in zip(problems, coarse, strict=True):
        assert rough.status == "near_optimal" and rough.gap is None and rough.step > 1
        assert abs(solve(problem).quantity - rough.quantity) <= rough.step / 2


def test_one_source_gives_the_newsvendor_s_quantile():
    for mean, sd, level in product([3, 100, 700], [0.2, 0.8], [0.8, 0.95, 0.999]):
        problem = Problem(
            [Gamma(mean, sd * mean)] * 40, ProductionCost([Tier(10)]), STORE, discount="0.99", service_level=level
        )
        solution, quantile = solve(problem), stats.gamma.ppf(level, 1 / sd**2, scale=sd**2 * mean)
        assert abs(solution.quantity - quantile) <= solution.step and solution.horizon == "infinite"


def test_a_peak_is_hedged_before_it_comes():
    made, quiet = ProductionCost([Tier(100, 150)], 400), [Gamma(100, 5)] * 2
    sure, unsure = (
        solve(Problem([*quiet, Gamma(190, sd), *quiet * 9], made, STORE, discount="0.99")) for sd in (1, 40)
    )
    assert sure.quantity < 115 < 140 < unsure.quantity


@pytest.mark.parametrize(
    ("tiers", "terms"),
    [
        ([Tier(10)], {}),
        ([Tier(10)], {"lead_time": 2}),
        ([Tier(10)], {"lead_time": 2, "backlog": 1}),
        ([Tier(10, 80), Tier(13, 10), Tier(90)], {}),
    ],
)
def test_a_service_level_of_95_is_met_in_simulation(tiers, terms):
    rng, served = np.random.default_rng(0), []
    ahead = [Gamma(100, 25)] * 9
    problem = Problem(
        ahead, ProductionCost(tiers), HoldingCost([Tier("0.3")]), discount="0.999", service_level=0.95, **terms
    )
    if len(tiers) > 1:
        problem = problem.replace(holding=HoldingCost([Tier(25)]))

    @cache
    def decided(stock, receipts):
        return solve(problem.replace(stock=stock, receipts=receipts)).quantity

    state = problem
    for demand in rng.gamma(16, 6.25, 1200).round().astype(int).tolist():
        quantity = decided(state.stock, tuple(state.receipts))
        served.append(demand <= state.stock + state.receipt(0) + (0 if state.lead_time else quantity))
        state = advance(state.replace(demand=[demand]), quantity)
    assert 0.93 <= np.mean(served[5:]) <= 0.97


@pytest.mark.parametrize("rules", [{"multiple": 12}, {"setup": 200}, {"min_lot": 150}])
def test_lots_keep_a_safety_stock_that_follows_each_period_s_spread(rules):
    demand = [Gamma(100, sd) for sd in (10, 40, 10, 0, 20, 20)]
    state = Problem(demand, ProductionCost([Tier(10)]), HoldingCost([Tier(9)]), service_level=0.95, **rules)
    for entry in demand[:4]:
        solution = solve(state)
        assert checked(state, solution) == []
        state = advance(state, solution.quantity)
        wanted = stats.gamma.ppf(0.95, (100 / entry.sd) ** 2, scale=entry.sd**2 / 100) - 100 if entry.sd else 0
        assert wanted - 1 <= state.stock <= wanted + state.lot_for(1) + 1


@pytest.mark.parametrize("setup", [None, 30])
def test_so_does_a_group(setup):
    made = ProductionCost([Tier(10)], purchase=[Tier(30)])
    items = {
        code: Problem([Gamma(100, sd)] * 4, made, STORE, service_level=0.95, setup=setup)
        for code, sd in (("A", 10), ("B", 0))
    }
    group = Group(items, [Line("press", [[(0, 400)]])], {code: {"press": 1} for code in items})
    solution = solve_group(group)
    assert [each.quantity for each in solution.items.values()] == [117, 100]
    assert objections_to_group(group, solution) == []


@pytest.mark.parametrize(
    "entry", [{1: 0.5, 2: 0.4}, {-1: 1}, {1.5: 1}, {}, {1: 2, 2: -1}, Gamma(5, -1), Gamma(float("nan"), 1)]
)
def test_a_bad_distribution_is_refused(entry):
    with pytest.raises(ValueError, match="demand holds"):
        Problem([entry], ProductionCost(TIERS, 300), STORE)


def test_uncertain_demand_needs_a_price():
    with pytest.raises(CostError, match="shortage, backlog or service_level"):
        Problem([Gamma(5, 1)], ProductionCost(TIERS), STORE)
