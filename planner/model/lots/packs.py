"""Counting in packs. Costs are still convex in them, so the walk and its bounds carry over."""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache

from planner.model.cases import ENDLESS_DEMAND, NO_BOUND, Case
from planner.model.costs import Curve, HoldingCost, ProductionCost, Step, in_period
from planner.model.problem import Problem

# Without interest, "for ever" is this many periods.
FOR_EVER = 10_000


def is_convex(problem: Problem) -> bool:
    """Whether the walk is exact for a problem."""
    if not problem.has_lots:
        return True
    if problem.production[0].setup is not None or problem.min_lot > problem.multiple or problem.backlog:
        return False
    # Going without is counted in units, which packs do not allow for. So it must be only a last resort.
    with_shortage = [curve for curve in set(problem.production) if curve.shortage]
    if not with_shortage:
        return True
    has_storage_limit = any(curve.limit is not None for curve in set(problem.holding))
    return all(curve.last_resort for curve in with_shortage) and not has_storage_limit


def packs_for(units: int, size: int) -> int:
    """Return the fewest packs that hold the units."""
    return -(-units // size)


def in_packs(case: Case, size: int) -> Case:
    """Restate a case in packs.

    Each period needs the packs that bring stock to the floor. What that leaves over is held by every plan.
    """
    if size == 1:
        return case
    net_demand = []
    left_over = []
    units_to_date = -case.spare
    packs_before = 0
    for units in case.net_demand:
        units_to_date += units
        if units_to_date >= NO_BOUND:
            net_demand.append(ENDLESS_DEMAND)
            left_over.append(0)
            break
        packs_to_date = (units_to_date + size - 1) // size
        net_demand.append(packs_to_date - packs_before)
        left_over.append(packs_to_date * size - units_to_date)
        packs_before = packs_to_date

    if all(curve.flat_price is not None for curve in set(case.holding)):
        holding = [_holding_in_packs(curve, size, 0) for curve in case.holding]
    else:
        holding = [
            _holding_in_packs(in_period(case.holding, period), size, case.floor + units)
            for period, units in enumerate(left_over)
        ]
    curves = {curve: _production_in_packs(curve, size) for curve in set(case.production)}
    production = list(map(curves.__getitem__, case.production))
    return Case(net_demand, 0, 0, production, holding, case.discount, case.lead_time)


def packed(steps: Sequence[Step], size: int) -> list[Step]:
    """Return the marginal cost of each whole pack that the steps hold."""
    pack_steps = []
    packs = 0
    for start, width, price, slope, name in steps:
        end = None if width is None else start + width
        if packs * size < start:
            # The next pack began in an earlier step, so it has a price of its own.
            if end is not None and (packs + 1) * size > end:
                continue
            pack_price = _cost_of(steps, (packs + 1) * size) - _cost_of(steps, packs * size)
            pack_steps.append(Step(packs, 1, pack_price, 0, name))
            packs += 1
        whole_packs = None if end is None else end // size - packs
        if whole_packs is None or whole_packs > 0:
            first_unit_price = price + slope * (packs * size - start)
            pack_price = size * first_unit_price + slope * size * (size - 1) // 2
            pack_steps.append(Step(packs, whole_packs, pack_price, slope * size * size, name))
            packs += whole_packs or 0
    return pack_steps


def _cost_of(steps: Sequence[Step], units: int) -> int:
    return sum(Curve.of(steps).costs(units).values())


def beyond(steps: Sequence[Step], units: int) -> list[Step]:
    """Return what is left of the steps once so many units are taken."""
    left = []
    for start, width, price, slope, name in steps:
        taken = max(0, units - start)
        if taken < (width or NO_BOUND):
            left.append(Step(max(0, start - units), width and width - taken, price + slope * taken, slope, name))
    return left


@lru_cache(maxsize=4096)
def _production_in_packs(curve: ProductionCost, size: int) -> ProductionCost:
    steps = packed(curve.real, size)
    restated = copy(curve)
    restated.top_price = curve.top_price * size
    if curve.capacity is not None:
        restated.capacity = curve.capacity // size
        steps.append(Step(restated.capacity, None, restated.top_price, 0, curve.steps[-1].name))
    restated.steps = tuple(steps)
    return restated


@lru_cache(maxsize=4096)
def _holding_in_packs(curve: HoldingCost, size: int, always_held: int) -> HoldingCost:
    restated = copy(curve)
    restated.steps = tuple(packed(beyond(curve.steps, always_held), size))
    restated.flat_price = curve.flat_price and curve.flat_price * size
    return restated
