"""The order that is committed, against every other order; and what a search keeps when the clock cuts in."""

import random
from dataclasses import replace
from itertools import count, pairwise, permutations, product
from math import inf
from types import SimpleNamespace

import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve_group
from planner.model.group import effort
from planner.model.group.checking import objections_to_group
from planner.model.group.instance import build_instance
from planner.model.group.problem import Earlier
from planner.model.group.search.sequencing import search
from planner.model.group.search.sequencing.annealing import Annealing
from planner.model.group.search.sequencing.reordering import in_best_order
from planner.model.group.storing import starts_of
from planner.model.network.evaluate import evaluate
from tests.unit.test_sequences import paints, seasons, solved

REGULAR, OVERTIME, OVERTIME_PRICE, DISCOUNT = 34, 6, 9, 0.99


def flavours(demand, changeovers, opening, hours=REGULAR):
    costs = ProductionCost([Tier(1)]), HoldingCost([Tier(3)])
    items = {code: Problem(units, *costs, backlog=40, discount=DISCOUNT) for code, units in demand.items()}
    line = Line("filler", [(0, hours), (OVERTIME_PRICE, OVERTIME)])
    routes = {code: {"filler": 1} for code in demand}
    return Group(items, [line], routes, changeovers={"filler": changeovers}, set_up_for={"filler": opening})


def random_changeovers(rng, codes):
    return {pair: (rng.choice([0, 1, 2, 4]), rng.choice([0, 5, 10, 30])) for pair in permutations(codes, 2)}


def cost_of(orders, made, changeovers, opening):
    """Of the changeovers and the overtime. An entry after a period's runs is a changeover made ahead."""
    total = 0
    current = opening
    is_waiting = False
    for period, order in enumerate(orders):
        units = [by_period[period] for by_period in made.values() if by_period[period]]
        changes = [changeovers.get(pair, (0, 0)) for pair in pairwise([current, *order])]
        overtime = sum(units) + sum(hours for hours, _ in changes) - REGULAR
        if overtime > OVERTIME or (is_waiting and order and order[0] != current):
            return inf
        total += DISCOUNT**period * (sum(cost for _, cost in changes) + OVERTIME_PRICE * max(0, overtime))
        if order:
            current = order[-1]
            is_waiting = len(order) > len(units)
    return total


def every_order(made, period):
    runs = [code for code in made if made[code][period]]
    return [[*order, *ahead] for order in permutations(runs) for ahead in [[], *([code] for code in made)]]


@pytest.mark.parametrize(
    ("seconds", "clock", "seeds"),
    [
        (10, 0, range(10)),
        (0.02, inf, range(4)),
        pytest.param(10, 1e-9, range(10, 60), marks=pytest.mark.slow),
        pytest.param(0.3, inf, range(4, 20), marks=pytest.mark.slow),
    ],
)
def test_no_other_order_of_the_first_two_periods_costs_less(seconds, clock, seeds):
    for seed in seeds:
        rng = random.Random(seed)
        demand = {code: [rng.choice([0, *range(4, 13)]) for _ in range(6)] for code in "ABCD"}
        changeovers = random_changeovers(rng, "ABCD")
        last = solve_group(flavours(demand, changeovers, "A"), seconds=0).plan
        opening = rng.choice([code for code in "ABCD" if [code] != last.sequences["filler"][0][-1:]])
        group = flavours({code: units[1:] for code, units in demand.items()}, changeovers, opening)

        # With so wide a gap, the last plan's lots are kept wherever they can be.
        solution = solve_group(group, gap=0.5, seconds=seconds, clock=clock, earlier=Earlier(last, 1))
        assert objections_to_group(group, solution) == [], seed
        made = {code: schedule.made for code, schedule in solution.plan.items.items()}
        orders = solution.plan.sequences["filler"]
        others = product(every_order(made, 0), every_order(made, 1))
        least = min(cost_of([*other, *orders[2:]], made, changeovers, opening) for other in others)
        assert cost_of(orders, made, changeovers, opening) <= least + 1e-3 < inf, seed


@pytest.mark.parametrize("codes", ["ABCDEFG", "ABCDEFGHIJKL"])
def test_many_runs_are_ordered_exactly_or_until_no_run_can_be_moved(codes):
    rng = random.Random(codes)
    changeovers = {pair: (0, rng.randint(1, 30)) for pair in permutations(codes, 2)}
    made = {code: [2] for code in codes}
    instance = build_instance(flavours(made, changeovers, "C"), 1)
    plan = replace(instance.no_starts(), sequences={(0, 0): list(range(len(codes)))})
    plan.made[:] = plan.units[:] = 2
    order = [run.item for run in evaluate(instance, in_best_order(instance, plan)).runs["filler"][0]]

    others = []
    for code, place in product(codes, range(len(codes))):
        others.append([other for other in order if other != code])
        others[-1].insert(place, code)
    if len(codes) <= 8:
        others = permutations(codes)
    assert cost_of([order], made, changeovers, "C") == min(cost_of([other], made, changeovers, "C") for other in others)


@pytest.mark.parametrize(
    ("grey", "hours", "runs"),
    [([0, 0], 20, "black white"), ([0, 5], 20, "black white"), ([1, 0], 20, "black grey white"), ([0, 0], 11, None)],
)
def test_one_unit_is_not_run_just_to_avoid_a_wash(grey, hours, runs):
    group = paints({"black": [4, 0], "grey": grey, "white": [4, 0]}, hours, set_up_for={"mixer": "black"})
    changeovers = dict.fromkeys(permutations(group.items, 2), (6, 200))
    changeovers |= {("black", "grey"): (1, 5), ("grey", "white"): (1, 5), ("white", "grey"): (1, 5)}
    solution = solved(group.replace(changeovers={"mixer": changeovers}))
    # With 11 hours, the detour is the only way to serve everybody.
    assert [run.item for run in solution.runs["mixer"][0] if run.quantity] == (runs or "black grey white").split()
    assert sum(solution.plan.items["grey"].made) >= sum(grey)


def test_annealing_keeps_its_work_when_the_clock_cuts_in(monkeypatch):
    instance = build_instance(seasons(), 16)
    rough = starts_of(instance, solve_group(seasons(), seconds=0).plan)
    monkeypatch.setattr(effort, "time", SimpleNamespace(monotonic=count().__next__))
    budget = effort.Budget(1000, effort.Clock(1500))
    answer = Annealing(instance, rough, budget, random.Random(0)).run(0, range(16))
    assert budget.clock.has_cut_in and not budget.clock.seconds_left
    trajectory = evaluate(instance, answer.starts)
    assert not trajectory.overload.any()
    assert trajectory.cost() < 0.97 * evaluate(instance, rough).cost()


def test_a_needless_lot_is_gone_from_the_first_period_before_the_whole_window_is_searched(monkeypatch):
    def cut_in(progress, *_):
        progress.budget.clock.has_cut_in = True

    demand = {"white": [2] * 8, "grey": [2] * 8, "black": [2] * 8}
    last = solved(paints(demand, 20), 0.1).plan
    assert last.items["grey"].made[1]
    monkeypatch.setattr(search, "offer_first_plan", cut_in)
    group = paints({code: units[1:] for code, units in demand.items()} | {"grey": [0, *[2] * 6]}, 20)
    solution = solved(group, 5, earlier=Earlier(last, 1))
    assert solution.plan.cut_short
    assert solution.items["grey"].quantity == 0
