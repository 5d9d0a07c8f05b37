"""Groups with every feature mixed, against a linear program of the tests' own."""

import os
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve, solve_group
from planner.model.group.bounds.gap import unavoidable
from planner.model.group.checking import objections_to_group
from planner.model.group.instance import build_instance
from planner.model.group.presolve.horizon import line_window
from planner.model.network.group import Start
from tests.support.group_oracle import best_cost, random_factory
from tests.support.instances import extended, many
from tests.support.oracles import nth

COUNT = int(os.environ.get("GROUP_CASES", "150"))
mixes = pytest.mark.parametrize("shop_floor", [False, True])


def solved(shop_floor, count=COUNT, **options):
    """Random groups, each with a solution of the plain program, which is the one that the oracle states.

    A second stage minimises another cost. It is checked here, and meets its oracle in test_customers_first.py.
    """
    for seed in range(count):
        factory = random_factory(random.Random(f"{shop_floor} {seed}"), shop_floor)
        solution = solve_group(factory.group(), **options)
        if solution.plan.is_second_stage:
            assert_within_hours(factory, solution)
            assert objections_to_group(factory.group(), solution) == [], seed
            factory = replace(factory, customers_first=False)
            solution = solve_group(factory.group(), **options)
        yield seed, factory, solution


def excess(factory, solution, periods):
    """What today's decision adds to the least cost of so many periods."""
    today = {code: (own.quantity, own.lines) for code, own in solution.items.items()}
    given = {"firm": solution.firm, "fixed": {code: today[code] for code in factory.fixed}}
    forced, best = best_cost(factory, periods, today, **given), best_cost(factory, periods, **given)
    assert forced is not None, "today's decision is not feasible"
    return forced - best - 1e-7 * (1 + abs(best))


def assert_within_hours(factory, solution):
    for offset in range(solution.plan.periods):
        used, ordered = Counter(), Counter()
        for code, member in factory.members.items():
            by_a_person = offset in member.firm or (not offset and code in factory.fixed)
            for line, units in solution.start(code, member.route, offset).lines.items():
                assert type(units) is int
                (ordered if by_a_person else used)[line] += units * next(
                    step[line] for step in member.route if line in step
                )
        for line, hours in used.items():
            offered = [width for _, width in nth(factory.lines[line], offset)]
            assert None in offered or hours + ordered[line] <= sum(offered)


@pytest.mark.slow
@mixes
@pytest.mark.parametrize("seconds", [10, 0])
def test_every_plan_is_feasible_and_its_gap_is_never_understated(shop_floor, seconds):
    for seed, factory, solution in solved(shop_floor, COUNT if seconds else COUNT // 3, seconds=seconds):
        assert_within_hours(factory, solution)
        assert objections_to_group(factory.group(), solution) == [], seed
        assert bool(solution.plan.trouble) == (not seconds), seed
        allowed = solution.cost - solution.bound
        assert excess(factory, solution, solution.plan.periods) <= allowed, seed
        influenced = solution.bound - unavoidable(build_instance(factory.group(), solution.plan.periods))
        if allowed <= 1e-9 * solution.cost:
            assert solution.gap == 0, seed
        elif allowed < influenced:
            assert allowed / influenced <= solution.gap + 1e-12 <= allowed / influenced + 2e-6, seed
            assert allowed <= solution.gap * solution.bound + 1e-8 * solution.cost, seed
        else:
            # Only a plan made by rule may have a bound that proves nothing.
            assert (seconds, solution.gap) == (0, 1), seed
        if solution.horizon is None:
            assert excess(factory, solution, factory.window) <= allowed + _rounding(factory), seed


def _rounding(factory):
    """Past the periods planned, a unit that was rounded may meet other prices: none above the dearest."""
    return sum(float(each.shortage or each.bought[0][-1][1]) for each in factory.members.values())


@pytest.mark.slow
@mixes
def test_no_demand_within_the_horizon_makes_today_a_worse_start(shop_floor):
    rng, claims = random.Random(0), Counter()
    for seed, factory, solution in solved(shop_floor, 2 * COUNT):
        if not solution.horizon:
            continue
        claims[solution.horizon] += 1
        periods = factory.window + 12 * (solution.horizon == "infinite")
        for _ in range(3):
            demand = {}
            for code, each in factory.members.items():
                used = solution.items[code].ceilings_used
                tops = (
                    max(each.max_demand, nth([*each.demand_min, 0], n)) if n in used else 500
                    for n in range(len(each.demand), 40)
                )
                demand[code] = each.demand + [
                    rng.choice([nth([*each.demand_min, 0], len(each.demand) + n), top, top])
                    for n, top in enumerate(tops)
                ]
            exact = solution.gap == 0 or solution.horizon == "window"
            leeway = solution.cost - solution.bound + (0 if exact else _rounding(factory))
            assert excess(factory.with_demand(demand), solution, periods) <= leeway, seed
    assert min(claims["infinite"], claims["window"]) > COUNT // 8, claims


@pytest.mark.slow
def test_a_standing_start_is_kept_unless_another_costs_less():
    for seed, factory, solution in solved(False, COUNT // 2):
        standing = {code: Start(own.quantity, own.lines) for code, own in solution.items.items()}
        backwards = replace(factory, members=dict(reversed(factory.members.items())))
        again = solve_group(backwards.group(), standing=standing)
        periods = solution.plan.periods
        assert again.items == solution.items or excess(factory, again, periods) < excess(factory, solution, periods), (
            seed
        )


@pytest.mark.slow
def test_one_item_on_a_free_line_is_decided_as_on_its_own():
    for instance in many(extended, 120, 6):
        # Ties aside, which the two may break differently.
        instance.discount = Fraction(997, 1000)
        problem = instance.problem()
        solution = solve_group(Group({"A": problem}, [Line("free", [(0, None)])], {"A": {"free": 1}}))
        tied = instance.shortage is not None and any(
            price + slope * width >= instance.shortage for rows in instance.production for width, price, slope in rows
        )
        assert tied or solution.items["A"].quantity == solve(problem).quantity, instance


@pytest.mark.slow
def test_lead_times_that_skip_closed_days_are_decided_as_on_their_own():
    rng = random.Random(4)
    for instance in many(extended, 80, 16):
        working = [n for n in range(60) if n == 0 or rng.random() < 0.7]
        leads = [working[sum(day <= n for day in working)] - n for n in range(30)]
        curve, closed = ProductionCost([Tier(2, 9), Tier(5)]), ProductionCost([], last_resort=5)
        problem = instance.problem().replace(
            production=[curve if n in working else closed for n in range(30)], leads=leads
        )
        problem = problem.replace(
            discount=Fraction(997, 1000), holding=HoldingCost([Tier(0.4, 5), Tier(0.9)]), max_demand=0
        )
        group = Group({"A": problem}, [Line("free", [(0, None)])], {"A": {"free": 1}}, window=18)
        solution = solve_group(group)
        assert solution.items["A"].quantity == solve(problem).quantity and solution.horizon != "infinite", instance
        assert objections_to_group(group, solution) == []


def press(demand=(40, 40, 90, 40), **options):
    costs = ProductionCost([Tier(10)], purchase=[Tier(20)])
    items = {
        code: Problem(own, costs, HoldingCost([Tier(rent)]), max_demand=50)
        for code, own, rent in (("A", demand, 1), ("B", [40] * 4, 2))
    }
    return Group(items, [Line("press", [(0, 100)])], {code: {"press": 1} for code in items}, **options)


def test_the_checker_objects_to_each_kind_of_false_claim():
    group = press()

    def objects(change, group=group):
        change(solution := solve_group(press()))
        return " ".join(objections_to_group(group, solution))

    def made(*units):
        return lambda solution: setattr(solution.plan.items["A"], "made", list(units))

    assert objects(lambda _: None) == ""
    assert "over its hours" in objects(made(50, 70, 50))
    assert "goes without" in objects(made(50, 60, 59))
    assert "more than its gap" in objects(made(51, 59, 60)) and "not the start" in objects(made(51, 59, 60))
    assert "whole units" in objects(made(50, 59.5, 60.5))
    assert "more than its gap" in objects(lambda solution: solution.plan.prices.update(press=[0, 0, 0]))
    assert "could call for another" in objects(lambda _: None, press((40, 40, 90, 99)))
    assert "not known" in objects(lambda _: None, press((40, None, 90, 40)))
    assert "no window" in objects(lambda _: None, press(for_ever=False))


def test_the_line_s_window_follows_the_formula():
    """Each day adds 1 to the price of an hour, and at 10 it is as cheap to buy."""
    assert line_window(press()) == 10


def test_a_purchase_fills_in_among_the_tiers_by_price():
    costs = ProductionCost([Tier(10, 5, 1, "own"), Tier(30, name="overtime")], purchase=[Tier(12, 2, name="spot")])
    assert [costs.marginal(unit) // 10**30 for unit in range(1, 9)] == [10, 11, 12, 12, 12, 13, 14, 30]
    assert costs.split(6) == {"own": 4, "spot": 2}
