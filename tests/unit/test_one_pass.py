"""The single pass gives what deciding period by period does."""

import random
from copy import copy
from fractions import Fraction

from planner import HoldingCost, Problem, ProductionCost, Tier
from planner.model.one_pass import first_starts
from planner.model.plans import advance
from planner.model.solver import lower_bounds


def random_problem(chance):
    def curve():
        first, width = chance.choice([10] * 6 + [9, 12]), chance.choice([0, 5, 9, 9, 12])
        tiers = [Tier(first, width), Tier(first + chance.choice([0, 2, 3]), chance.randint(0, 4))]
        top = chance.choice([16, 16, 16, 22])
        return ProductionCost(tiers, shortage=top) if is_hard else ProductionCost([*tiers, Tier(top)])

    is_hard, periods = chance.random() < 0.5, chance.randint(1, 24)
    curves = [curve() for _ in range(chance.randint(1, 3))]
    return Problem(
        [chance.choice([None, 0, 4, 7, 9, 11, 25]) for _ in range(periods)],
        [chance.choice(curves) for _ in range(chance.choice([1, periods]))],
        [HoldingCost([Tier(chance.choice([0, 0.5, 1]))]) for _ in range(chance.choice([1, 5]))],
        discount=chance.choice([1, 1, Fraction(99, 100), Fraction(5, 6)]),
        stock=chance.choice([0, 0, 30]),
        safety_stock=chance.choice([0, 0, 6]),
        lead_time=chance.choice([0, 0, 2]),
        receipts=[chance.choice([0, 0, 0, 20]) for _ in range(chance.choice([0, 9]))],
        demand_min=[chance.choice([0, 8]) for _ in range(chance.choice([0, 0, 26]))],
    )


def test_it_agrees_with_the_walk():
    chance, compared = random.Random(17), 0
    for _ in range(3000):
        rest = random_problem(chance)
        for start in first_starts(rest, chance.randint(1, 10)):
            assert start == lower_bounds([rest])[0].quantity
            rest, compared = advance(rest, start), compared + 1
    assert compared > 10_000


def test_a_copy_has_every_field():
    problem = random_problem(random.Random(1))
    assert all(getattr(copy(problem), name) is getattr(problem, name) for name in Problem.__slots__)
