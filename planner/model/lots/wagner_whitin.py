"""Setups with one flat source: Wagner and Whitin's recursion, stopped as soon as the first lot is settled.

Each period in which the last lot could start is a *candidate*. The cost of its plan is a straight line in all that the
plan has supplied. "Lots" in docs/model.md gives the test for stopping.
"""

from collections.abc import Sequence
from math import inf
from typing import Final, NamedTuple

from planner.model.cases import Case
from planner.model.costs import SCALE, ProductionCost, in_period
from planner.model.problem import Problem

# Costs that differ by less than this share are equal.
TIE = 1e-12

# A candidate is a plain tuple, which is much quicker to make than a named one. It holds:
#   its line's intercept and slope;
#   what its plan starts today, unless today's lot is also the last;
#   the period of its last lot, and all that was supplied before that.
_Candidate = tuple[float, float, int, int, int]
_SLOPE: Final = 1


class Lots(NamedTuple):
    starts: list[int]
    """The plan for the periods that were looked at."""
    settled_in: int | None
    """The fewest periods after which no demand can change the first start."""


def applies(problem: Problem) -> bool:
    """Whether a problem has only setups, packs and flat prices, so that this method is exact for it."""
    return (
        problem.min_lot <= problem.multiple
        and not problem.backlog
        and all(curve.flat_price is not None for curve in set(problem.holding))
        and all(map(_is_closed_or_one_source, set(problem.production)))
    )


def _is_closed_or_one_source(curve: ProductionCost) -> bool:
    if curve.bought or (curve.shortage and not curve.last_resort):
        return False
    steps = curve.real
    return not steps or (len(steps) == 1 and steps[0].width is None)


def search(case: Case, known: int) -> Lots:
    """Plan period by period. The first period must be open, and only the first `known` can settle the first lot."""
    net_demand, spare, _, production, holding, (p, q), lead_time = case
    alpha = p / q
    holding_weight = alpha**lead_time / SCALE
    factor = 1.0
    holding_to_date = 0.0
    setups_to_date = 0.0
    required = -spare

    candidates: list[_Candidate] = []
    # These describe the best plan through the period in hand.
    supplied = 0
    cost = 0.0
    first_lot = 0
    best: _Candidate | None = None
    best_by_period = []
    for period, demand in enumerate(net_demand):
        curve = in_period(production, period)
        if curve.capacity is None:
            setup = factor * (curve.setup or 0) / SCALE
            # Holding is counted back to the first period: all plans then share the rest of it.
            price = factor * curve.top_price / SCALE - holding_to_date
            candidates.append((cost + setup - price * supplied, price, first_lot, period, supplied))
            setups_to_date += setup

        required += demand
        if required > supplied:
            supplied = required
            tie = TIE * (setups_to_date + (candidates[0][_SLOPE] + 2 * holding_to_date) * supplied)
            costs = [intercept + slope * supplied for intercept, slope, _, _, _ in candidates]
            cost = min(costs)
            tied = [candidate for candidate, own_cost in zip(candidates, costs, strict=True) if own_cost <= cost + tie]
            # Of equal plans, take the one with the least first lot, and then with the latest last lot.
            best = tied[0] if len(tied) == 1 else min(reversed(tied), key=lambda plan: _first_lot_of(plan, supplied))
            first_lot = _first_lot_of(best, supplied)
            # One that is dearer now, and no flatter, can never be the best.
            candidates = [
                candidate for candidate in candidates if candidate[_SLOPE] < best[_SLOPE] or candidate in tied
            ]
        best_by_period.append(best)

        if 0 < period < known:
            tie = TIE * (setups_to_date + abs(cost) + holding_to_date * supplied)
            if _is_settled(candidates, first_lot, supplied, tie):
                return Lots([first_lot], period + 1)
        holding_to_date += factor * holding_weight * (in_period(holding, period).flat_price or 0)
        factor *= alpha
    return Lots(_traced_back(best_by_period, supplied), None)


def _first_lot_of(candidate: _Candidate, supplied: int) -> int:
    _, _, first_lot, period, _ = candidate
    return first_lot if period else supplied


def _traced_back(best_by_period: Sequence[_Candidate | None], supplied: int) -> list[int]:
    """Return the starts of the best plan, found from its last lot back to its first."""
    period = len(best_by_period)
    starts = [0] * period
    while supplied and (candidate := best_by_period[period - 1]):
        _, _, _, period, supplied_before = candidate
        starts[period] = supplied - supplied_before
        supplied = supplied_before
    return starts


def _is_settled(candidates: list[_Candidate], first_lot: int, supplied: int, tie: float) -> bool:
    """Whether, however much more is supplied, the least first lot among the best plans is the same."""
    agreeing = [
        (intercept + slope * supplied, slope)
        for intercept, slope, lot, period, _ in candidates
        if period and lot == first_lot
    ]
    if not agreeing or len(agreeing) == len(candidates):
        return bool(agreeing)
    corners, last_slope = _lower_envelope(agreeing)
    for intercept, slope, lot, period, _ in candidates:
        if period and lot == first_lot:
            continue
        if slope < last_slope - TIE * abs(last_slope):
            return False
        # A smaller first lot must not even tie.
        margin = tie if period and lot < first_lot else -tie
        if any(intercept + slope * (supplied + more) < cost + margin for more, cost in corners):
            return False
    return True


def _lower_envelope(lines: list[tuple[float, float]]) -> tuple[list[tuple[float, float]], float]:
    """Given lines as intercept and slope, return the corners of their minimum from zero on, and its last slope."""
    intercept, slope = min(lines)
    corners = [(0.0, intercept)]
    while True:
        crossings = (
            ((other_intercept - intercept) / (slope - other_slope), other_slope, other_intercept)
            for other_intercept, other_slope in lines
            if other_slope < slope
        )
        crossing, next_slope, next_intercept = min(crossings, default=(inf, 0, 0))
        if crossing == inf:
            return corners, slope
        corners.append((crossing, intercept + slope * crossing))
        intercept = next_intercept
        slope = next_slope
