"""What the starts inside a fence would be without it."""

from collections.abc import Iterable
from copy import copy
from itertools import accumulate, chain
from math import sqrt

from planner.model.network.bill import levels_of
from planner.model.network.group import Start
from planner.plant.deciding.fencing.alone import Stretch, choose_starts
from planner.plant.deciding.fencing.starts import periods_informed
from planner.plant.planning.plan import Plan, PlannedItem

# Uncertain demand moves a plan in every period, so within so many standard deviations that is no reason to change it.
_USUAL_DRIFT = 2


def items_to_change(plan: Plan) -> list[str]:
    """The items whose fenced starts need to change. Their verdicts get the `suggested` starts on the way."""
    fenced = [item for item in plan.items.values() if item.problem and item.verdict.fenced and item.quantities]
    if not fenced:
        return []
    drift = _usual_drift(plan)
    _suggest_alone(item for item in fenced if not item.verdict.group and item.verdict.suggested is None)
    return [item.code for item in fenced if _needs_change(item, drift[item.code])]


def changes_of(item: PlannedItem) -> dict[int, int]:
    """By offset, the units that each fenced start would gain. Those that would stay are left out."""
    verdict = item.verdict
    gains = {
        offset: start.quantity - verdict.fenced[offset].quantity for offset, start in (verdict.suggested or {}).items()
    }
    return {offset: units for offset, units in sorted(gains.items()) if units}


def starts_held_down(item: PlannedItem) -> list[int]:
    """The fenced starts by which more would have been started without the fence."""
    changes = changes_of(item)
    gained = list(accumulate(changes.get(offset, 0) for offset in range(max(item.verdict.fenced) + 1)))
    return [offset for offset in item.verdict.fenced if gained[offset] > 0]


def _suggest_alone(items: Iterable[PlannedItem]) -> None:
    """A group's suggestions come with its decision. The others are worked out here, once."""
    pairs = [(item, _without_fence(item)) for item in items]
    choose_starts([stretch for _, stretch in pairs])
    for item, stretch in pairs:
        item.verdict.suggested = {
            offset: Start(quantity)
            for offset, quantity in enumerate(stretch.quantities)
            if offset in item.verdict.fenced and offset not in stretch.problem.firm
        }


def _without_fence(item: PlannedItem) -> Stretch:
    verdict = item.verdict
    assert item.problem and verdict.problem
    problem = copy(item.problem)
    problem.firm = {offset: units for offset, units in problem.firm.items() if offset not in verdict.fenced}
    is_overridden = item.standing and item.standing.status == "overridden"
    if is_overridden or verdict.inputs.started is not None:
        problem.firm[0] = item.quantities[0]
    periods = min(periods_informed(verdict), max(verdict.fenced) + 1)
    return Stretch(problem, periods, item.counts)


def _needs_change(item: PlannedItem, drift: float) -> bool:
    changes = changes_of(item)
    return changes.get(0, 0) > 0 or any(abs(gained) > drift for gained in accumulate(changes.values()))


def _usual_drift(plan: Plan) -> dict[str, float]:
    """By item, how far uncertain demand moves its fenced starts in the ordinary course. A part follows its parents."""
    drift = {code: _own_drift(item) for code, item in plan.items.items()}
    components = plan.model.components
    for parent in chain.from_iterable(levels_of(plan.items, components)):
        for part, rate in components.get(parent, {}).items():
            drift[part] += float(rate) * drift[parent]
    return drift


def _own_drift(item: PlannedItem) -> float:
    problem = item.problem
    if not problem:
        return 0
    fence = item.verdict.inputs.fence.periods
    days = fence + problem.lead(fence) + 1
    if problem.buffers:
        # With lots or in a group, a safety stock has taken the place of the spreads, and is there to absorb as much.
        return max(problem.buffers[:days])
    return _USUAL_DRIFT * sqrt(sum(spread.sd**2 for spread in problem.spreads[:days] if spread))
