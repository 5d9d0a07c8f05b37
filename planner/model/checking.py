"""Handing one item's decision to the independent checker that suits it."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import inf
from typing import TYPE_CHECKING

from planner.model.costs import SCALE, ProductionCost, Step, in_period
from planner.model.problem import Problem
from planner.model.proof import Facts, Tiers

if TYPE_CHECKING:
    from planner.model.lots.proof import Supply


@lru_cache(maxsize=4096)
def in_fractions(steps: Sequence[Step]) -> Tiers:
    """Return a curve's steps in the checkers' own form, with unscaled prices."""
    return [(step.width, Fraction(step.price, SCALE), Fraction(step.slope, SCALE)) for step in steps]


def objections_to_lot(
    facts: Facts, production: Callable[[int], ProductionCost], min_lot: int, claim: tuple[int, str, int | None, float]
) -> list[str] | None:
    """Check a lot. The claim has the fields of `lots.proof.Claim`. The result is None if it is too large to check."""
    from planner.model.lots import proof  # Loads numpy.

    def supply(offset: int) -> "Supply":
        curve = production(offset)
        return proof.Supply(
            tiers=in_fractions(curve.real),
            bought=in_fractions(curve.bought),
            setup=(curve.setup or 0) / SCALE,
            shortage=(curve.shortage or inf) / SCALE,
            is_last_resort=bool(curve.last_resort),
        )

    return proof.objections(proof.Lots(facts, supply, min_lot), proof.Claim(*claim))


def objections_to_risk(
    facts: Facts, problem: Problem, claim: tuple[int, int | None, int | None, bool, bool, int]
) -> list[str]:
    """Check a decision under uncertain demand. The claim has the fields of `uncertain.proof.Claim`."""
    from planner.model.uncertain import proof  # Loads scipy.

    def shortage(offset: int) -> float:
        return (in_period(problem.production, offset).shortage or 0) / SCALE

    return proof.objections(proof.Risks(facts, problem.spreads, shortage, problem.service_level), proof.Claim(*claim))
