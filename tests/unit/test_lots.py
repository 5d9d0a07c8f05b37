"""One item with packs, setups or a minimum lot, against dynamic programming in exact fractions."""

import json
import random
from collections import Counter
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from math import ceil

import pytest

from planner import HoldingCost, Problem, ProductionCost, Tier, plan, solve, solve_all
from planner.model.cases import case_of
from planner.model.lots import dynamic_program, steady_tiers
from planner.model.lots.solver import has_steady_tiers
from tests.support.checking import checked
from tests.support.instances import rising_tiers
from tests.support.oracles import nth, unit_prices
from tests.support.site import DATA

HALF = Fraction(1, 2)
CASES = [json.loads(line) for line in (DATA / "lots.jsonl").read_text().splitlines()]


def test_every_stored_case_comes_out_and_is_proven():
    assert len(CASES) == 240
    for case in CASES:
        production = ProductionCost([Tier(tier["unit_cost"], tier["capacity"]) for tier in case["production"]])
        given = {key: case[key] for key in ("discount", "stock", "setup", "min_lot", "multiple") if key in case}
        problem = Problem(case["demand"], production, HoldingCost([Tier(case["holding"])]), **given)
        assert solve(problem).quantity == case["quantity"], case
        solution = solve(problem := problem.replace(max_demand=0))
        assert (solution.quantity, solution.status, checked(problem, solution)) == (case["quantity"], "optimal", []), (
            case
        )
        wrong = solution.quantity + 60 * problem.multiple
        assert checked(problem, solution._replace(quantity=wrong, quantity_max=wrong))


def test_wagner_and_whitin_s_example():
    """Management Science 5(1), 1958. It has no unit cost, so 1 is added and taken off again."""
    demand = [69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56]
    setups = [85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114]
    problem = Problem(demand, ProductionCost([Tier(1)]), HoldingCost([Tier(1)]), setup=setups)
    assert plan(problem).cost - sum(demand) == 864 and solve(problem).summary().startswith("Make 98: optimal")


def test_pochet_and_wolsey_s_bikes():
    """Production Planning by Mixed Integer Programming, 2006, section 1.1."""
    costs = ProductionCost([Tier(100)]), HoldingCost([Tier(5)])
    assert plan(Problem([400, 400, 800, 800, *[1200] * 4], *costs, setup=5000, stock=200)).cost == 736_000


@dataclass
class Item:
    demand: list
    own: list
    holding: list
    discount: Fraction
    setup: list = field(default_factory=lambda: [0])
    bought: list = field(default_factory=list)
    shortage: Fraction | None = None
    extra: dict = field(default_factory=dict)

    def problem(self):
        def tiers(rows):
            return [Tier(price, width, slope) for width, price, slope in rows]

        made = [ProductionCost(tiers(rows), self.shortage, tiers(self.bought)) for rows in self.own]
        held = HoldingCost(tiers(self.holding))
        return Problem(self.demand, made, held, discount=self.discount, setup=self.setup, **self.extra)


def random_item(rng, kind):
    periods, varying = rng.randint(2, 8), rng.choice([1, 8])
    flat = [[(None, HALF * rng.randint(4, 7), 0)] for _ in range(varying)]
    tiered = [rising_tiers(rng, HALF * rng.randint(4, 7), rng.randint(1, 2), True, HALF) for _ in range(varying)]
    item = Item(
        [rng.choice([0, rng.randint(1, 7), rng.randint(1, 7)]) for _ in range(periods)],
        flat if kind == "setup" else tiered,
        rising_tiers(rng, HALF * rng.randint(1, 3), 1 if kind == "setup" else rng.randint(1, 2), True, 0),
        rng.choice([Fraction(1), Fraction(9, 10), Fraction(2, 3)]),
    )
    item.extra = {
        "stock": rng.choice([0, rng.randint(0, 9)]),
        "safety_stock": rng.choice([0, 0, 2]),
        "lead_time": rng.choice([0, 0, 1]),
        "receipts": [rng.choice([0, 0, 0, 5]) for _ in range(rng.choice([0, periods]))],
        "safety_cover": rng.choice([0, 0, 0, HALF]),
        "multiple": rng.randint(2, 5) if kind == "packs" else rng.choice([1, 1, 3]),
    }
    if kind != "packs":
        item.setup = [rng.randint(1, 14) for _ in range(varying)]
    if kind == "mixed":
        item.extra["min_lot"], item.setup = rng.choice([0, 4, 7]), rng.choice([item.setup, item.setup, [0]])
        if (lot := rng.random()) < 0.3:
            item.own, item.shortage = [[(rng.randint(3, 9), rows[0][1], 0)] for rows in item.own], Fraction(9)
            item.holding = rng.choice([item.holding, [(6, HALF, 0)]])
        elif lot < 0.5:
            item.bought = [(None, Fraction(21, 4) + max(rows[-1][1] for rows in item.own), 0)]
        elif lot < 0.7:
            item.extra |= {"backlog": 9, "stock": rng.randint(-4, 4)}
    return item


def costs_of_first_starts(item):
    """Nothing is demanded after the data, and what is left or owed then stays so."""
    extra, alpha = item.extra, item.discount
    lead, late, pack = extra["lead_time"], extra.get("backlog"), extra["multiple"]
    demand = item.demand + [0] * (8 if late else max(0, lead + 1 - len(item.demand)))
    receipts, stock = extra["receipts"] + [0] * 60, extra["stock"]
    floors = [max(extra["safety_stock"], ceil(extra["safety_cover"] * each)) for each in [*demand[1:], 0]]
    for n in range(lead):
        stock = stock + receipts[n] - demand[n] if late else max(0, stock + receipts[n] - demand[n])
    forced, rents = {lead - 1: stock}, unit_prices(item.holding, 400)
    for n in range(lead, len(demand)):
        forced[n] = max(floors[n], forced[n - 1] + receipts[n] - demand[n])

    def rent(n, units):
        return alpha**lead * (sum(rents[: max(units, floors[n])]) + (late or 0) * max(0, floors[n] - units))

    def options(n, opening):
        start, most = n - lead, sum(demand[n:]) + max(floors) - opening + extra.get("min_lot", 0) + pack
        own, bought = unit_prices(nth(item.own, start), max(0, most)), unit_prices(item.bought, max(0, most))
        for units in range(0, max(0, most) + 1, pack):
            ways = [sum(own[:units]) + nth(item.setup, start) * (units > 0)] * (units <= len(own))
            ways += [sum(bought[:units])] * (units <= len(bought))
            closing = opening + units + receipts[n] - demand[n]
            short = 0 if late else max(0, floors[n] - closing)
            too_full = closing > max(len(rents), forced[n])
            if ways and not (0 < units < extra.get("min_lot", 0) or too_full or (short and not item.shortage)):
                later = onwards(n + 1, closing + short)
                if later is not None:
                    yield units, min(ways) + short * (item.shortage or 0) + rent(n, closing + short) + alpha * later

    @cache
    def onwards(n, opening):
        if n == len(demand):
            return rent(n - 1, opening) * (10_000 if alpha == 1 else 1 / (1 - alpha))
        return min((cost for _, cost in options(n, opening)), default=None)

    return dict(options(lead, stock))


def least_best(item):
    costs = costs_of_first_starts(item)
    return min(costs, key=lambda units: (costs[units], units))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["packs", "setup", "mixed"])
def test_the_quantity_is_the_least_of_the_best_and_is_proven(kind):
    items = [random_item(random.Random(f"{kind} {seed}"), kind) for seed in range(150)]
    problems = [item.problem().replace(max_demand=0) for item in items]
    for item, problem, solution in zip(items, problems, solve_all(problems), strict=True):
        assert (solution.quantity, solution.status, checked(problem, solution)) == (least_best(item), "optimal", []), (
            item
        )
        assert solution == solve(problem)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["packs", "setup", "mixed"])
def test_optimal_is_never_wrong_for_a_continuation(kind):
    statuses = Counter()
    for seed in range(120):
        item = random_item(rng := random.Random(f"later {kind} {seed}"), kind)
        solution = solve(problem := item.problem())
        statuses[solution.status] += 1
        assert checked(problem, solution) == [], item
        if solution.status != "optimal":
            continue
        known = item.demand[: solution.needed]
        assert solve(problem.replace(demand=known)).status == "optimal", item
        for _ in range(3):
            later = [rng.choice([0, 1, 6, 15]) for _ in range(rng.randint(0, 3))]
            assert least_best(replace(item, demand=known + later)) == solution.quantity, (item, later)
        if kind == "setup":
            fewer = solve(shorter := problem.replace(demand=known[:-1]))
            assert fewer.status != "optimal" and checked(shorter, fewer._replace(needed=len(known) - 1), "optimal")
    assert statuses["optimal"] > (0 if kind == "mixed" else 30) and statuses["provisional"] > 2, statuses


def test_a_steady_demand_may_never_be_settled():
    problem = Problem([10] * 60, ProductionCost([Tier(1)]), HoldingCost([Tier(1)]), setup=19)
    assert solve(problem).summary() == "Make 20: the cheapest, over 60 period(s)."
    assert (solve(problem).status, solve(problem).horizon) == ("near_optimal", "window")
    assert solve(problem.replace(demand=[10] * 9)).status == "provisional"


def test_the_gap_of_a_coarse_count_is_never_understated(monkeypatch):
    coarse = 0
    for seed in range(60):
        item = random_item(random.Random(f"coarse {seed}"), "mixed")
        item.demand = [9 * units + seed % 7 for units in item.demand]
        item.own = [[(width and 9 * width, price, 0) for width, price, _ in rows] for rows in item.own]
        problem = item.problem().replace(lead_time=0, holding=HoldingCost([Tier(HALF)]), backlog=None, stock=3)
        problem = problem.replace(safety_stock=0, safety_cover=0, receipts=(), multiple=1, min_lot=40)
        best = plan(problem).cost
        with monkeypatch.context() as patch:
            patch.setattr(dynamic_program, "MOST_LEVELS", 150)
            gap, cost = solve(problem).gap, plan(problem).cost
        coarse += 0 < gap < 1
        cheapest = min(rows[0][1] for rows in item.own)
        influenced = (
            best - sum(cheapest * units * item.discount**n for n, units in enumerate(item.demand)) + 3 * cheapest
        )
        # The gap stops at 1, however far a very coarse count is from the best.
        assert solve(problem).status == "optimal" or min(cost - best, influenced) <= gap * influenced + 1e-6, item
    assert coarse > 10


def with_steady_tiers(rng):
    """Whole prices without interest make many ties. Demand is from far under the first tier to far over the last."""
    prices = sorted(rng.choices(range(1, 9), k=rng.randint(2, 4)))
    tiers = [Tier(price, rng.randint(1, 14)) for price in prices[:-1]]
    most = rng.choice([4, 12, 40])
    demand = [rng.choice([0, rng.randint(0, most), rng.randint(0, most)]) for _ in range(rng.choice([3, 14]))]
    return Problem(
        demand,
        ProductionCost([*tiers, Tier(prices[-1] + rng.choice([0, 1, 20]))]),
        HoldingCost([Tier(rng.choice([0, 0.1, 1, 3]))]),
        setup=rng.choice([1, 6, 30, 400]),
        discount=rng.choice([1, 1, Fraction(9, 10)]),
        stock=rng.choice([0, 17]),
        safety_stock=rng.choice([0, 0, 5]),
        lead_time=rng.choice([0, 0, 1]),
        receipts=rng.choice([(), (0, 0, 25)]),
    )


def test_steady_tiers_give_the_very_plans_of_the_general_recursion():
    rng = random.Random(0)
    problems = [with_steady_tiers(rng) for _ in range(300)]
    assert all(map(has_steady_tiers, problems))
    cases = [case_of(problem, problem.demand, problem.stock) for problem in problems]
    together = steady_tiers.search_all(cases)
    for problem, case, starts in zip(problems, cases, together, strict=True):
        # Alone, an item has only the room for stock that its own bound gives it.
        assert dynamic_program.search(problem, case).starts == starts == steady_tiers.search_all([case])[0], case


def test_one_huge_order_with_steady_tiers_is_not_laid_out_for_every_period():
    production = ProductionCost([Tier(1, 10), Tier(2)])
    problem = Problem([200_000] + [0] * 300, production, HoldingCost([Tier(0)]), setup=50, discount=1)
    assert steady_tiers.search_all([case_of(problem, problem.demand, 0)]) == [None]
    assert solve(problem).quantity == 200_000
