"""Counting in packs. Costs are still convex in them, so the walk and its bounds carry over."""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache

from planner.model.cases import ENDLESS_DEMAND, NO_BOUND, Case
from planner.model.costs import Curve, HoldingCost, ProductionCost, Step, in_period
from planner.model.problem import Problem


def is_convex(problem: Problem) -> bool:
    """Whether the walk is exact for it. Going without is counted in units, which packs do not allow for."""
    if not problem.has_lots:
        return True
    if problem.production[0].setup is not None or problem.min_lot > problem.multiple or problem.backlog:
        return False
    priced = [curve for curve in set(problem.production) if curve.shortage]
    return all(curve.last_resort for curve in priced) and not (
        priced and any(curve.limit is not None for curve in set(problem.holding))
    )


def in_packs(case: Case, size: int) -> Case:
    """Each period needs the packs that bring stock to the floor. What that leaves over is held by every plan."""
    if size == 1:
        return case
    net, left_over, lacking, packs = [], [], -case.spare, 0
    for taken in case.net_demand:
        lacking += taken
        if lacking >= NO_BOUND:
            net.append(ENDLESS_DEMAND)
            left_over.append(0)
            break
        before, packs = packs, -(-lacking // size)
        net.append(packs - before)
        left_over.append(packs * size - lacking)
    if all(curve.flat_price is not None for curve in set(case.holding)):
        holding = [_held(curve, size, 0) for curve in case.holding]
    else:
        holding = [_held(in_period(case.holding, n), size, case.floor + over) for n, over in enumerate(left_over)]
    production = list(map({curve: _made(curve, size) for curve in set(case.production)}.__getitem__, case.production))
    return Case(net, 0, 0, production, holding, case.discount, case.lead_time)


def packed(steps: Sequence[Step], size: int) -> list[Step]:
    """The marginal cost of each whole pack that the steps hold."""
    found, packs = [], 0
    for start, width, price, slope, name in steps:
        end = None if width is None else start + width
        if packs * size < start:
            if end is not None and (packs + 1) * size > end:
                continue
            before, after = (sum(Curve.of(steps).costs(count * size).values()) for count in (packs, packs + 1))
            found.append(Step(packs, 1, after - before, 0, name))
            packs += 1
        if (whole := None if end is None else end // size - packs) is None or whole > 0:
            first = size * (price + slope * (packs * size - start)) + slope * size * (size - 1) // 2
            found.append(Step(packs, whole, first, slope * size * size, name))
            packs += whole or 0
    return found


def beyond(steps: Sequence[Step], units: int) -> list[Step]:
    """What is left of the steps once so many units are taken."""
    return [
        Step(max(0, start - units), width and width - taken, price + slope * taken, slope, name)
        for start, width, price, slope, name in steps
        if (taken := max(0, units - start)) < (width or NO_BOUND)
    ]


@lru_cache(maxsize=4096)
def _made(curve: ProductionCost, size: int) -> ProductionCost:
    other, steps = copy(curve), packed(curve.real, size)
    other.top_price = curve.top_price * size
    if curve.capacity is not None:
        other.capacity = curve.capacity // size
        steps.append(Step(other.capacity, None, other.top_price, 0, curve.steps[-1].name))
    other.steps = tuple(steps)
    return other


@lru_cache(maxsize=4096)
def _held(curve: HoldingCost, size: int, below: int) -> HoldingCost:
    other = copy(curve)
    other.steps = tuple(packed(beyond(curve.steps, below), size))
    other.flat_price = curve.flat_price and curve.flat_price * size
    return other


# Without interest, "for ever" is this many periods.
FOR_EVER = 10_000
