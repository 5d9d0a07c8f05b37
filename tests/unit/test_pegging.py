"""The cause that pegging names is true: relax it, solve again, and less goes short."""

import random
from collections import Counter
from copy import deepcopy

import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve_group
from planner.model.network.build import build_network
from planner.model.network.evaluate import evaluate
from planner.model.network.pegging import Pegging, Scope

PERIODS = 4
PLENTY = 1000


def item(demand=(), price=500, cost=5, capacity=None, lead=0, stock=0, route=(), parts=(), **terms):
    figures = {"demand": [*demand], "price": price, "cost": cost, "capacity": capacity, "lead": lead, "stock": stock}
    return figures | {"route": dict(route), "parts": dict(parts), "receipts": [], "firm": {}} | terms


def pegged(items, lines):
    """The runs of the best plan, by item, and the units that each item loses."""
    problems = {
        code: Problem(
            [*terms["demand"], *[0] * (PERIODS + terms["lead"] - len(terms["demand"]))],
            ProductionCost([Tier(terms["cost"], terms["capacity"])], terms["price"]),
            HoldingCost([Tier(1)]),
            stock=terms["stock"],
            lead_time=terms["lead"],
            receipts=terms["receipts"],
            firm=terms["firm"],
        )
        for code, terms in items.items()
    }
    group = Group(
        problems,
        [Line(name, [[(0, hours)] for hours in by_period]) for name, by_period in lines.items()],
        {code: [{line: hours} for line, hours in terms["route"].items()] for code, terms in items.items()},
        components={code: terms["parts"] for code, terms in items.items()},
        window=PERIODS,
        for_ever=False,
    )
    solution = solve_group(group, periods=PERIODS)
    network = build_network(group, PERIODS)
    starts = network.no_starts()
    for row, code in enumerate(items):
        for period in range(PERIODS):
            start = solution.start(code, group.routes[code], period)
            network.put(starts, row, period, start, solution.made(code, period))
    trajectory = evaluate(network, starts)
    scope = Scope.whole(trajectory)._replace(priced=range(len(items)))
    for row, terms in enumerate(items.values()):
        scope.fixed[row, list(terms["firm"])] = True
    return Pegging(trajectory, scope), dict(zip(items, trajectory.lost.sum(axis=1).tolist(), strict=True))


def random_plant(rng):
    lines = {name: [rng.choice([0, *[rng.randint(15, 90)] * 9]) for _ in range(PERIODS)] for name in ("cut", "pack")}
    items = {}
    for code in ("A", "B"):
        items[code] = item(
            demand=[rng.randint(0, 25) for _ in range(PERIODS)],
            price=rng.choice([9, rng.randint(200, 900), rng.randint(200, 900), rng.randint(200, 900)]),
            capacity=rng.choice([None, None, rng.randint(8, 25)]),
            lead=rng.choice([0, 0, 0, 1]),
            stock=rng.randint(0, 20),
            route={line: rng.randint(1, 3) for line in rng.sample(sorted(lines), rng.randint(1, 2))},
            parts={"P": rng.randint(1, 2)} if rng.random() < 0.6 else {},
            firm={rng.randint(1, 2): 0} if rng.random() < 0.2 else {},
        )
    items["P"] = item(capacity=rng.choice([None, 20]), stock=rng.randint(0, 30), parts={"Q": 1})
    items["Q"] = item(lead=rng.randint(0, 2), stock=rng.randint(0, 80))
    return items, lines


def relax(limit, run, items, lines):
    terms = list(items.values())[limit.item]
    if limit.line is not None:
        list(lines.values())[limit.line][limit.start] += PLENTY
    elif limit.item != run.item or limit.kind == "lead_time":
        terms["receipts"] = [0] * limit.day + [PLENTY]
    elif limit.kind == "override":
        terms["firm"] = {}
    else:
        terms["capacity"] = None


def outcome_of_advice(run, items, lines, lost):
    code = list(items)[run.item]
    relaxed = deepcopy((items, lines))
    others = list(run.limits)
    if run.cause == "cost":
        relaxed[0][code]["price"] = 100_000
    else:
        relax(others.pop(0), run, *relaxed)
    if pegged(*relaxed)[1][code] < lost[code]:
        return "lessened"
    # Where several limits bind at once, none is enough by itself, and the advice names them all.
    for limit in others:
        relax(limit, run, *relaxed)
    after = pegged(*relaxed)[1]
    if after[code] < lost[code]:
        return "lessened with the other limits"
    is_worth_more = [other for other in items if items[other]["price"] > items[code]["price"]]
    return "went to an item that is worth more" if any(after[c] < lost[c] for c in is_worth_more) else "no help"


@pytest.mark.slow
def test_relaxing_the_named_cause_lessens_the_shortage():
    causes, outcomes = set(), Counter()
    for seed in range(60):
        items, lines = random_plant(random.Random(seed))
        pegging, lost = pegged(items, lines)
        for run in pegging.runs:
            causes.add(run.cause)
            outcomes[outcome_of_advice(run, items, lines, lost)] += 1
            assert not outcomes["no help"], (seed, run)
    assert causes == {"line", "part", "capacity", "lead_time", "closure", "override", "cost"}
    assert outcomes["lessened"] > 0.85 * outcomes.total(), outcomes
    assert outcomes["went to an item that is worth more"] < 0.05 * outcomes.total(), outcomes


def test_of_two_full_lines_the_one_whose_hours_would_go_to_another_item_is_not_the_cause():
    items = {
        "A": item([30] * 4, price=900, route={"cut": 1, "pack": 1}),
        "B": item([50] * 4, price=100, route={"cut": 1}),
    }
    pegging, lost = pegged(items, {"cut": [60] * 4, "pack": [20] * 4})
    assert [(run.item, run.quantity, run.cause, run.binding.line) for run in pegging.runs] == [
        (0, 40, "line", 1),
        (1, 40, "line", 0),
    ]
    assert pegged(items, {"cut": [70] * 4, "pack": [20] * 4})[1]["A"] == lost["A"] == 40
    assert pegged(items, {"cut": [60] * 4, "pack": [30] * 4})[1]["A"] == 0


def test_each_run_of_periods_has_its_own_cause():
    items = {"A": item([10, 10, 0, 40], capacity=5, lead=2, route={"cut": 1})}
    pegging, _ = pegged(items, {"cut": [99] * 4})
    assert [(run.first, run.lacking, run.cause) for run in pegging.runs] == [
        (0, (10, 10), "lead_time"),
        (3, (30,), "capacity"),
    ]


def test_an_item_and_its_part_that_share_the_last_hour_are_held_up_by_the_line():
    items = {"A": item([9] * 4, route={"cut": 2}, parts={"P": 1}), "P": item(route={"cut": 2})}
    (run,) = pegged(items, {"cut": [23, 20, 20, 20]})[0].runs
    assert (run.quantity, run.cause, run.binding.item) == (16, "line", 1)
