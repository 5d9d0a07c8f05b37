"""The fence of a group's members. The group is solved around their fenced starts, and then once more without them."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from math import isclose
from typing import NamedTuple

import numpy as np

from planner.model.costs import in_period
from planner.model.group.problem import Earlier, GroupPlan, GroupSolution, ItemSchedule
from planner.model.group.starts import placed, tiers_of
from planner.model.group.storing import starts_of
from planner.model.network.bill import levels_of
from planner.model.network.build import build_network
from planner.model.network.evaluate import Trajectory, evaluate
from planner.model.network.group import Group, Start
from planner.model.network.network import SLIVER
from planner.plant.deciding.fencing.starts import (
    note_replanned,
    periods_informed,
    starts_in_force,
    with_starts,
    withdraw_claim,
)
from planner.plant.deciding.verdicts import PosedGroup
from planner.plant.fences import planned_of

# Costs that differ by less than this share are taken to be equal.
_TIE = 1e-9


class Unfenced(NamedTuple):
    """A group without its fences, and the plan that it is to leave only for a saving."""

    model: Group
    earlier: Earlier


def fenced_model(posed: PosedGroup, model: Group) -> Group:
    """Return the group with its members' fenced starts fixed. The group as it was is kept in `posed.unfenced`."""
    problems = dict(model.items)
    fixed = dict(model.fixed)
    firm_starts = {}
    for code, verdict in posed.verdicts.items():
        verdict.fenced = starts_in_force(verdict)
        if 0 in verdict.fenced:
            fixed[code] = verdict.fenced[0]
        if later := {offset: start for offset, start in verdict.fenced.items() if offset}:
            problems[code] = with_starts(problems[code], later)
            firm_starts[code] = later
    longest = max(verdict.inputs.fence.periods for verdict in posed.verdicts.values())
    model = model.replace(settles=min(model.window, longest + 1))
    if not any(verdict.fenced for verdict in posed.verdicts.values()):
        return model
    posed.unfenced = model
    return model.replace(items=problems, fixed=fixed, firm_starts=firm_starts)


def release_impossible(posed: PosedGroup, solution: GroupSolution) -> bool:
    """Loosen the fenced starts that a solution shows cannot be made. Returns whether the group must be posed again.

    A start first gives up its lines and suppliers. If it still cannot be made, or lacks a part, it is planned afresh.
    """
    if not (posed.unfenced and posed.model):
        return False
    trajectory = _evaluated(posed.model, solution)
    without_parts = set(_without_parts(trajectory))
    without_room = set(_without_room(trajectory))
    has_changed = False
    for code, verdict in posed.verdicts.items():
        for offset, start in verdict.fenced.items():
            fence = verdict.inputs.fence
            if (code, offset) in without_room and start.tiers:
                verdict.inputs.fence = fence._replace(moved=(*fence.moved, offset))
                has_changed = True
            elif (code, offset) in without_room or (code, offset) in without_parts:
                verdict.inputs.fence = fence._replace(released=(*fence.released, offset))
                has_changed = True
    return has_changed


def unfenced_problem(posed: PosedGroup, solution: GroupSolution) -> Unfenced | None:
    """Return what to solve for the suggestions. None if no start is fenced."""
    if not (posed.unfenced and posed.model):
        return None
    # What the shop floor has begun to report is past suggesting.
    begun = {
        code: posed.model.fixed[code]
        for code, verdict in posed.verdicts.items()
        if 0 in verdict.fenced and verdict.inputs.started is not None
    }
    model = placed(posed.unfenced.replace(fixed=posed.unfenced.fixed | begun))
    return Unfenced(model, Earlier(_whole_plan(posed.model, solution), 0))


def answer_fences(posed: PosedGroup, unfenced: GroupSolution | None) -> None:
    """Enter in the decisions of a group that has been answered what they fix, and what `unfenced` suggests."""
    model = posed.model
    solution = posed.solution
    assert model and solution
    posed.unfenced_solution = unfenced
    informed = _periods_informed(posed)
    trajectory = _evaluated(model, solution)
    if unfenced and _is_a_tie(trajectory, _whole_plan(model, unfenced)):
        unfenced = solution
    for row, code in enumerate(model.items):
        verdict = posed.verdicts[code]
        decision = verdict.decision
        if not (verdict.problem and verdict.inputs.fence.periods):
            continue
        verdict.fixes = {}
        for offset in range(min(solution.plan.periods, verdict.inputs.fence.periods + 1)):
            start = _start_of(model, solution, code, offset)
            is_set = offset in verdict.problem.firm or (not offset and verdict.inputs.fixed)
            lacks = trajectory.unmet[row, trajectory.network.arrival[row, offset]] > SLIVER
            # Where the forecasts end, a lot may not seem worth starting only because nothing is known to follow.
            is_new = offset not in verdict.inputs.fence.starts
            is_doubtful_zero = is_new and decision.status == "provisional" and lacks and not start.quantity
            if offset in verdict.fenced or (offset < informed[code] and not is_set and not is_doubtful_zero):
                verdict.fixes[offset] = start
        verdict.fixes = {**verdict.fenced, **verdict.fixes}
        decision.planned = planned_of(verdict.fixes, posed.period, posed.calendar)
        if unfenced and verdict.fenced:
            known = min(informed[code], unfenced.plan.periods)
            verdict.suggested = {
                each: _start_of(model, unfenced, code, each) for each in verdict.fenced if each < known
            }
            decision.suggested = None if verdict.inputs.fixed else unfenced.items[code].quantity
            if decision.is_held_by_fence:
                withdraw_claim(decision)
        note_replanned(verdict, verdict.fixes, posed.calendar.labels(posed.period, verdict.inputs.fence.periods + 1))


def _periods_informed(posed: PosedGroup) -> dict[str, int]:
    """A part's start is informed only as far as the parents' starts that it arrives for."""
    informed = {code: periods_informed(verdict) for code, verdict in posed.verdicts.items()}
    components = posed.outlook.components
    for level in levels_of(posed.verdicts, components):
        for parent in level:
            for part in components.get(parent, ()):
                if problem := posed.verdicts[part].problem:
                    informed[part] = min(informed[part], informed[parent] - problem.lead_time)
    return informed


def _start_of(model: Group, solution: GroupSolution, code: str, offset: int) -> Start:
    """Return a start with all its lines and tiers."""
    start = solution.start(code, model.routes[code], offset)
    ordered = _orders_in(start, _supplier_names(model, code))
    made = solution.made(code, offset)
    bought = start.quantity - made - sum(ordered.values())
    tiers = tiers_of(in_period(model.items[code].production, offset), made, bought)
    return Start(start.quantity, start.lines, tiers | ordered)


def _supplier_names(model: Group, code: str) -> list[str]:
    return [supplier.name for supplier in model.suppliers.get(code, ())]


def _orders_in(start: Start, suppliers: Collection[str]) -> dict[str, int]:
    return {name: units for name, units in (start.tiers or {}).items() if name in suppliers}


def _whole_plan(model: Group, solution: GroupSolution) -> GroupPlan:
    """Return a solution's plan with the fixed starts, which it leaves out, put back."""
    offsets = range(solution.plan.periods)
    schedules = {}
    for code, route in model.routes.items():
        suppliers = _supplier_names(model, code)
        starts = [solution.start(code, route, offset) for offset in offsets]
        orders = [_orders_in(start, suppliers) for start in starts]
        made = [solution.made(code, offset) for offset in offsets]
        schedules[code] = ItemSchedule(
            made,
            [starts[offset].quantity - made[offset] - sum(orders[offset].values()) for offset in offsets],
            split={line: [(start.lines or {}).get(line, 0) for start in starts] for step in route for line in step},
            ordered={name: [order.get(name, 0) for order in orders] for name in suppliers},
        )
    sequences = {line: [[run.item for run in order] for order in runs] for line, runs in solution.runs.items()}
    return replace(solution.plan, items=schedules, sequences=sequences, digest=None, first_stage=None)


def _evaluated(model: Group, solution: GroupSolution) -> Trajectory:
    network = build_network(model, solution.plan.periods)
    return evaluate(network, starts_of(network, _whole_plan(model, solution)))


def _is_a_tie(kept: Trajectory, unfenced: GroupPlan) -> bool:
    """Whether a plan costs the same as the fenced one, and serves as well. Past its end, it follows that one."""
    network = kept.network
    starts = starts_of(network, unfenced)
    for quantities, later in zip((*starts, starts.ordered), (*kept.starts, kept.starts.ordered), strict=True):
        quantities[:, unfenced.periods :] = later[:, unfenced.periods :]
    changed = evaluate(network, starts)
    # Going without may have no price, and would then seem to cost nothing.
    is_as_short = np.allclose(changed.unmet, kept.unmet)
    is_as_safe = np.allclose(np.minimum(changed.stock, network.floor), np.minimum(kept.stock, network.floor))
    return is_as_short and is_as_safe and isclose(changed.cost(), kept.cost(), rel_tol=_TIE)


def _without_parts(trajectory: Trajectory) -> Iterator[tuple[str, int]]:
    """Yield each item and period whose start takes a part of which there is too little."""
    network = trajectory.network
    if not network.bill:
        return
    is_overdrawn = (trajectory.used > trajectory.at_hand + SLIVER)[:, : network.periods]
    parents, parts, _ = network.bill_columns
    for link, offset in zip(*(is_overdrawn[parts] & (trajectory.starts.made[parents] > 0)).nonzero(), strict=True):
        yield network.codes[parents[link]], int(offset)


def _without_room(trajectory: Trajectory) -> Iterator[tuple[str, int]]:
    """Yield each item and period whose start is beyond its tiers or its suppliers' terms, or on an overloaded line."""
    network = trajectory.network
    starts = trajectory.starts
    is_beyond = (starts.made > network.own.limit) | (starts.bought > network.bought.limit)
    for leg, units in zip(network.legs, starts.units, strict=True):
        is_beyond[leg.item] |= (units > 0) & (trajectory.overload[leg.line] > 0)
    if offers := network.offers:
        np.logical_or.at(is_beyond, offers.items, offers.refuse(trajectory.ordered))
    for item, offset in zip(*is_beyond.nonzero(), strict=True):
        yield network.codes[item], int(offset)
