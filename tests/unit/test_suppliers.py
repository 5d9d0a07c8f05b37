"""Suppliers in small cases that can be worked out by hand."""

from dataclasses import replace
from fractions import Fraction

import pytest

from planner import (
    CostError,
    Group,
    HoldingCost,
    Line,
    Problem,
    ProductionCost,
    Supplier,
    Terms,
    Tier,
    no_production,
    solve_group,
)
from planner.model.group.checking import objections_to_group
from planner.model.group.problem import Earlier
from planner.model.group.search.supplied import search
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.group import Start
from planner.model.network.pegging import Pegging
from planner.model.orders import Order

HELD = HoldingCost([Tier("0.1")])
NEAR, FAR = Supplier("near", Terms(11, 1)), Supplier("far", Terms(8, 3))


def bought(demand, suppliers, shortage=None, **more):
    return Problem(demand, no_production(suppliers, shortage), HELD, **more)


def alone(demand, suppliers, fixed=None, **more):
    return Group({"A": bought(demand, suppliers, **more)}, suppliers={"A": suppliers}, fixed=fixed and {"A": fixed})


def solved(group, **effort):
    solution = solve_group(group, clock=600, **effort)
    assert objections_to_group(group, solution) == []
    return solution


def trajectory_of(group, solution):
    network = build_network(group, solution.plan.periods)
    starts = network.no_starts()
    for item, code in enumerate(group.items):
        for period in range(network.periods):
            start = solution.start(code, group.routes[code], period)
            network.put(starts, item, period, start, solution.made(code, period))
    return evaluate(network, starts)


def causes(group):
    runs = Pegging(trajectory_of(group, solved(group))).runs
    return [(list(group.items)[run.item], run.first, run.quantity, run.cause) for run in runs]


def test_the_near_supplier_bridges_the_time_until_the_far_one_arrives():
    solution = solved(alone([10, 20, 30, 40, 50, 60], [NEAR, FAR], stock=10))
    assert solution.items["A"][:2] == (60, {"near": 20, "far": 40})
    assert solution.plan.items["A"].ordered == {"near": [20, 30, 0, 0, 0], "far": [40, 50, 60, 0, 0]}
    assert solution.cost == pytest.approx(50 * 11 + 150 * 8)
    assert (solution.quality, solution.horizon, solution.needed, solution.items["A"].shortfall) == (
        "exact",
        "infinite",
        3,
        0,
    )


def test_it_is_provisional_while_the_far_suppliers_period_has_no_forecast():
    problem = bought([10, 20, 30], [NEAR, FAR], stock=10)
    solution = solved(Group({"A": problem}, suppliers={"A": [NEAR, FAR]}, window=20))
    assert (solution.status, solution.wanted) == ("provisional", 3)


@pytest.mark.parametrize(("wanted", "ordered"), [(70, 70), (95, 100), (130, 130)])
def test_a_price_break_is_for_all_the_units_and_can_be_worth_ordering_up_to(wanted, ordered):
    group = alone([wanted], [Supplier("S", Terms(10, breaks=[(100, 9)]))])
    solution = solved(group)
    assert solution.items["A"].quantity == ordered
    assert solution.cost == pytest.approx(ordered * (9 if ordered >= 100 else 10) + 0.1 * (ordered - wanted))


def test_an_exact_network_prices_orders_in_fractions():
    group = alone([3, 0], [Supplier("S", Terms("0.1", order_cost="0.7", breaks=[(3, "0.07")]))])
    network = build_network(group, 2, exact=True)
    starts = network.no_starts()
    network.put(starts, 0, 0, Start(3, tiers={"S": 3}), 0)
    assert evaluate(network, starts).cost() == Fraction("0.91")


def test_it_orders_ahead_of_the_end_of_a_price_list():
    ending = Supplier("S", [Terms(5), Terms(5), None])
    assert solved(alone([4] * 5, [ending, Supplier("T", Terms(9))])).plan.items["A"].ordered["S"] == [4, 16, 0, 0, 0]


@pytest.mark.parametrize(
    ("far", "total", "tiers"),
    [
        (Terms(8, 3), 100, {"near": 20, "far": 80}),
        (Terms(8, 3), 15, {"near": 15}),
        (Terms(8, 3, multiple=25), 100, {"near": 25, "far": 75}),
        (Terms(8, 3, min_lot=200), 100, {"near": 100}),
        (Terms(8, 3, capacity=30), 100, {"near": 70, "far": 30}),
        (Terms(8, 3, order_cost=300), 100, {"near": 100}),
        (Terms(12, 3, breaks=[(50, 8)]), 100, {"near": 20, "far": 80}),
        (Terms(8, 3, multiple=1000), 5_000_500, {"near": 500, "far": 5_000_000}),
    ],
)
def test_a_fixed_total_goes_to_the_cheapest_suppliers_that_leave_no_one_short(far, total, tiers):
    solution = solved(alone([10, 20, 30, 40, 50, 60], [NEAR, Supplier("far", far)], fixed=total, stock=10))
    assert solution.items["A"][:2] == (total, tiers)


def test_a_fixed_total_stands_even_if_it_breaks_the_suppliers_terms():
    only = Supplier("S", Terms(8, multiple=10, capacity=20))
    assert solved(alone([5, 5], [only], fixed=37)).items["A"].tiers == {"S": 37}


def test_a_fixed_start_keeps_the_suppliers_that_it_names_unless_one_has_gone():
    for named, tiers in (({"far": 50}, {"far": 50}), ({"gone": 50}, {"near": 20, "far": 30})):
        group = alone([10, 20, 30, 40], [NEAR, FAR], fixed=Start(50, tiers=named), stock=10)
        assert solved(group).items["A"].tiers == tiers


def test_a_parts_fixed_total_covers_what_its_parent_is_about_to_use():
    items = {"P": Problem([0, 7, 7, 7, 7], ProductionCost([Tier(1)], 99), HELD), "A": bought([], [NEAR, FAR])}
    group = Group(items, components={"P": {"A": 2}}, suppliers={"A": [NEAR, FAR]}, fixed={"A": 40})
    assert solved(group).items["A"].tiers == {"near": 14, "far": 26}


def test_firm_orders_are_split_in_turn_and_planned_around():
    group = alone([10, 20, 30, 40, 50, 60], [NEAR, FAR], stock=10, firm={0: 60, 1: 80})
    solution = solved(group)
    assert [solution.start("A", [], period).tiers for period in range(3)] == [
        {"near": 20, "far": 40},
        {"near": 30, "far": 50},
        {"far": 60},
    ]
    assert not trajectory_of(group, solution).lost.any()


def test_a_shortage_is_pegged_to_the_lead_time_the_capacity_or_the_price():
    small = Supplier("near", Terms(11, 1, capacity=5))
    assert causes(alone([4, 5, 5, 9], [small, FAR])) == [("A", 0, 4, "lead_time")]
    assert causes(alone([0, 8, 5, 9], [small, FAR])) == [("A", 1, 3, "capacity")]
    assert causes(alone([0, 8, 0, 9], [NEAR, FAR], shortage=9)) == [("A", 1, 8, "cost")]
    items = {"P": Problem([0, 8, 0, 9], ProductionCost([Tier(1)], 99), HELD), "A": bought([], [small, FAR])}
    assert causes(Group(items, components={"P": {"A": 1}}, suppliers={"A": [small, FAR]})) == [("P", 1, 3, "part")]


def test_a_named_order_is_supplied_even_where_a_forecast_is_not_worth_it():
    group = alone([0, 8, 0, 9], [NEAR, FAR], shortage=9, orders=[Order(1, 5)])
    assert solved(group).items["A"].tiers == {"near": 5, "far": 9}


def test_a_scarce_part_goes_to_the_order_that_comes_first():
    small = Supplier("near", Terms(11, 1, capacity=6, multiple=2))
    items = {
        "cheap": Problem([0] * 5, ProductionCost([Tier(1)], 50), HELD, orders=[Order(1, 5, 1)]),
        "dear": Problem([0] * 5, ProductionCost([Tier(1)], 500), HELD, orders=[Order(1, 5, 2)]),
        "A": bought([], [small, FAR]),
    }
    group = Group(items, components={"cheap": {"A": 1}, "dear": {"A": 1}}, suppliers={"A": [small, FAR]})
    plan = solved(group).plan
    assert (plan.items["cheap"].made, plan.items["dear"].made) == ([0, 5, 0, 0, 0], [0, 1, 4, 0, 0])


def test_safety_stock_gets_only_what_customers_leave_of_a_scarce_part():
    small = [Supplier("S", Terms(2, capacity=6, order_cost=1))]
    items = {
        "sold": Problem([5] * 4, ProductionCost([Tier(1)], 20), HELD),
        "kept": Problem([0] * 4, ProductionCost([Tier(1)], 500), HELD, safety_stock=6),
        "A": bought([], small),
    }
    plan = solved(Group(items, components={"sold": {"A": 1}, "kept": {"A": 1}}, suppliers={"A": small})).plan
    assert plan.is_second_stage and (plan.items["sold"].made, plan.items["kept"].made) == ([5] * 4, [1] * 4)


@pytest.mark.slow
def test_a_sequenced_line_is_searched_without_its_plentiful_parts_and_waits_for_them(monkeypatch):
    made = ProductionCost([Tier(1)], 200), HoldingCost([Tier(1)])
    items = {code: Problem([5, 5, 5, 5], *made) for code in "XY"}
    parts = {code: [Supplier("S", Terms(2, 1, order_cost=3))] for code in "AB"}
    items |= {code: bought([], listed, stock=12) for code, listed in parts.items()}
    group = Group(
        items,
        [Line("L", [(0, 40)])],
        {code: {"L": 1} for code in "XY"},
        components={code: {"A": 1, "B": 1} for code in "XY"},
        suppliers=parts,
        changeovers={"L": {("X", "Y"): (1, 30), ("Y", "X"): (1, 30)}},
    )
    best = solved(group, gap=0)
    monkeypatch.setattr(search, "_LARGEST_TO_SEQUENCE", 0)
    monkeypatch.setattr(search.OrderProgramSearch, "improve", lambda self: None)
    narrow = solved(group)
    assert narrow.bound <= best.cost <= narrow.cost <= 1.05 * best.cost
    assert not trajectory_of(group, narrow).lost.any()


def test_a_plan_that_stands_is_kept_among_equals():
    twins = [Supplier("S", Terms(8, order_cost=5)), Supplier("T", Terms(8, order_cost=5))]
    group = alone([9, 0], twins)
    plan = solved(group).plan
    (chosen,) = plan.items["A"].orders(0)
    other = {"S": "T", "T": "S"}[chosen]
    plan.items["A"].ordered = {chosen: [0, 0], other: [9, 0]}
    assert solved(group, earlier=Earlier(replace(plan, digest=None), 0)).items["A"].tiers == {other: 9}


@pytest.mark.parametrize(
    ("ordered", "objection"),
    [([0, 13, 0], "terms do not allow"), ([0, 12, 4], "more than its gap allows"), ([0, 12, -4], "terms do not allow")],
)
def test_the_checker_objects_to_orders_that_were_changed(ordered, objection):
    group = alone([0, 8, 4], [Supplier("S", Terms(8, multiple=4, order_cost=5))])
    solution = solved(group)
    solution.plan.items["A"].ordered["S"] = ordered
    assert objection in objections_to_group(group, solution)[0]


def test_the_checker_objects_to_a_horizon_that_is_too_short():
    group = alone([10, 20, 30, 40, 50, 60], [NEAR, FAR], stock=10)
    assert objections_to_group(group, replace(solved(group), needed=2))


@pytest.mark.parametrize(
    ("terms", "error", "words"),
    [
        (Terms(0), CostError, "above zero"),
        (Terms(-1), CostError, "Supplier 'S'"),
        (Terms(8, breaks=[(10, 9)]), CostError, "rises from 8 to 9 at 10 units"),
        (Terms(8, lead_time=1.5), ValueError, "lead_time of supplier 'S'"),
        (Terms(8, multiple=0), ValueError, "multiple of supplier 'S'"),
        ([], ValueError, "one or more"),
    ],
)
def test_bad_terms_are_refused_by_name(terms, error, words):
    with pytest.raises(error, match=words):
        Supplier("S", terms)


def test_a_supplier_cannot_share_a_name_or_supply_a_stranger():
    problem = Problem([1], ProductionCost([Tier(5, name="near")]), HELD)
    with pytest.raises(ValueError, match="two sources named 'near'"):
        Group({"A": problem}, suppliers={"A": [NEAR]})
    with pytest.raises(ValueError, match="own items"):
        Group({"A": problem}, suppliers={"B": [FAR]})
