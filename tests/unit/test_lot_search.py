"""The cuts and the search for lots, against the tests' own mixed-integer program."""

import random
from math import inf

import numpy as np
import pytest

from planner import Group, HoldingCost, Line, Problem, ProductionCost, Tier, solve_group
from planner.model.group.checking import objections_to_group
from planner.model.group.effort import Budget
from planner.model.group.instance import build_instance
from planner.model.group.program.formulation import Program
from planner.model.group.program.scope import Scope
from planner.model.group.program.warm import WarmProgram
from planner.model.group.search.relax_and_fix import TightRelaxation
from tests.support.network_oracle import least_cost, random_works, waiting_works


@pytest.mark.parametrize("works_of", [random_works, waiting_works])
def test_cuts_raise_the_relaxation_but_never_past_the_best_plan(works_of):
    raised = 0
    for seed in range(16):
        works = works_of(random.Random(f"cuts {seed}"))
        if not (group := works.group()).is_network:
            continue
        instance = build_instance(group, works.window)
        program = Program(Scope(instance, free=np.ones(instance.need.shape, np.bool_), uses_up_parts=True))
        bound = TightRelaxation(program, program.to_model(), Budget()).bound
        assert bound + instance.floor_cost.sum() <= least_cost(works) + 1e-4, seed
        raised += bound > WarmProgram(program.to_model()).solve(Budget()) + 1e-3
    assert raised >= 3


def tablets(periods):
    """Three products that wait, each with a part that is dear to hold, on two lines that are nearly full."""
    rng = random.Random(0)
    items = {}
    for number in range(3):
        demand = [rng.choice([0, 100, 200, 400]) for _ in range(periods - 3)] + [0] * 3
        making = ProductionCost([Tier(1)])
        items[f"box {number}"] = Problem(demand, making, HoldingCost([Tier(1)]), backlog=2, setup=150)
        items[f"pill {number}"] = Problem([0] * periods, making, HoldingCost([Tier(1)]), setup=100)
    routes = {code: {code.split()[0]: 1} for code in items}
    return Group(
        items,
        [Line("box", [(0, 700)]), Line("pill", [(0, 1300)])],
        routes,
        window=periods,
        setup_hours={code: dict.fromkeys(route, 60) for code, route in routes.items()},
        components={f"box {number}": {f"pill {number}": 2} for number in range(3)},
    )


@pytest.mark.slow
def test_a_plant_with_a_backlog_parts_and_full_lines_gets_a_checked_plan_and_both_gaps():
    group = tablets(30)
    solution = solve_group(group, seconds=2, clock=inf)
    assert objections_to_group(group, solution) == []
    assert 0 < solution.solver_gap < solution.gap < 1


def test_the_same_work_gives_the_same_plan():
    first, second = (solve_group(tablets(20), seconds=0.5, clock=inf) for _ in range(2))
    assert first.plan == second.plan


def test_the_checked_bound_counts_whole_packs_of_any_size():
    """Each week's 150,000 are 1.5 packs, so half a pack is held or owed every other week."""
    costs = (ProductionCost([Tier(1)]), HoldingCost([Tier(1)]))
    problem = Problem([150_000] * 40, *costs, backlog=2, multiple=100_000)
    group = Group({"A": problem}, [Line("press", [(0, 10**6)])], {"A": {"press": 1}}, window=40)
    solution = solve_group(group, clock=inf)
    assert solution.cost == solution.bound == 40 * 150_000 + 20 * 50_000
    assert objections_to_group(group, solution) == []
