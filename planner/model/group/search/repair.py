"""Making a plan feasible: whole lots that keep every hard limit, near to a target plan."""

from collections.abc import Sequence
from math import ceil, inf

import numpy as np

from planner.model.group.instance import Instance
from planner.model.group.program.formulation import Answer
from planner.model.group.search.dispatch import dispatch
from planner.model.group.search.draft import Draft
from planner.model.network.evaluate import evaluate
from planner.model.network.lines import HOURS_TOLERANCE
from planner.model.network.network import SLIVER, Starts
from planner.model.network.tiers import Numbers

_MOST_ATTEMPTS = 8
# As the requirement that is forgone: all of it.
_EVERYTHING = 1e300


def repair(instance: Instance, target: Starts, forgone: Numbers | None = None) -> Starts:
    """Return a feasible plan that is near to the target, which is usually a solution in fractions.

    Level by level, the target becomes whole lots that meet the requirement, and overloads move earlier. If a limit is
    still broken, each period then starts only what its hours and parts allow, and stores that overflow are cut back.

    Args:
        forgone: Items × periods of the starts, not cumulative: the requirement that the target leaves unsupplied.
    """
    forgone_to_date = np.zeros_like(target.made) if forgone is None else forgone.cumsum(axis=1)
    draft = Draft(instance, target)
    for level in instance.levels:
        for item in level:
            _meet_requirement(draft, item, target, forgone_to_date[item])
        _move_overloads_earlier(draft, level)

    trajectory = evaluate(instance, draft.starts)
    for _ in range(_MOST_ATTEMPTS):
        if not trajectory.is_feasible:
            dispatched = dispatch(instance, trajectory.starts, forgone_to_date)
            trajectory = evaluate(instance, _without_unused_parts(instance, dispatched))
        if trajectory.is_feasible:
            return trajectory.starts
        trajectory = evaluate(instance, _without_overflow(instance, trajectory.starts, trajectory.costed_stock))
        forgone_to_date = np.full_like(forgone_to_date, _EVERYTHING)
    return instance.no_starts()


def made_whole(instance: Instance, answer: Answer) -> Starts:
    """The program's answer as it is, if it is whole and feasible, and otherwise repaired."""
    rounded = Starts(answer.starts.made.round(), answer.starts.bought.round(), answer.starts.units.round())
    if is_whole(answer.starts) and evaluate(instance, rounded).is_feasible:
        return rounded
    return repair(instance, answer.starts, answer.forgone)


def is_whole(starts: Starts) -> bool:
    """Whether the quantities are whole, but for the solver's tolerance."""
    return all(np.abs(quantities - np.round(quantities)).max(initial=0) < 1e-4 for quantities in starts)


def _meet_requirement(draft: Draft, item: int, target: Starts, forgone_to_date: Numbers) -> None:
    """Turn the item's target into whole lots that meet its demand, and what its parents now use."""
    instance = draft.instance
    in_fractions = instance.required(item, instance.usage(item, draft.made)) - forgone_to_date
    # When customers come first (`priority.py`), safety stock is rounded down, so that it takes nothing from them.
    rounds_down = instance.is_second_stage and not instance.is_part[item]
    required_to_date = np.floor(in_fractions + SLIVER) if rounds_down else np.ceil(in_fractions - SLIVER)
    target_lots = target.made[item] + target.bought[item]
    lots = _whole_lots(instance, item, target_lots, required_to_date)

    is_new = target_lots <= SLIVER
    buys_the_rest = (target.bought[item] > SLIVER) | (is_new & instance.is_cheaper_to_buy[item])
    draft.bought[item] = np.clip(np.where(buys_the_rest, lots - draft.made[item], 0), 0, instance.most_bought[item])
    made = lots - draft.bought[item]
    differs = draft.made[item] != made
    for step in instance.steps[item]:
        differs |= draft.units[step].sum(axis=0) != made
    for period in np.flatnonzero(differs).tolist():
        draft.set_made(item, period, made[period])


def _whole_lots(instance: Instance, item: int, target_lots: Numbers, required_to_date: Numbers) -> Numbers:
    """Lots that follow the target as far as it is of use, and that keep up with the requirement to date."""
    target_to_date = np.minimum(np.floor(target_lots.cumsum() + SLIVER), max(0, required_to_date.max()))
    has_target = target_lots > SLIVER
    due_to_date = np.maximum(target_to_date * has_target, required_to_date)
    is_open = (instance.most_made[item] + instance.most_bought[item] > 0).tolist()
    lots = [0] * instance.periods
    started = 0
    last_lot = None
    for period, due in enumerate(due_to_date.tolist()):
        if due <= started:
            continue
        # A need for which no lot was aimed at joins the last one, if a new one would cost a setup or cannot be had.
        would_join = not has_target[period] and (instance.has_setup[item] or not is_open[period])
        start = last_lot if would_join and last_lot is not None else period
        while not is_open[start] and any(is_open[:start]):
            start -= 1
        more = instance.lot_for(item, lots[start] + due - started) - lots[start]
        lots[start] += more
        started += more
        last_lot = start
    return np.array(lots, np.float64)


def _move_overloads_earlier(draft: Draft, level: Sequence[int]) -> None:
    """From the last period back, move what exceeds an item's tiers or a line's hours into the last open period."""
    instance = draft.instance
    items = np.array(level)
    legs_by_line: dict[int, list[int]] = {}
    for leg in sorted(leg for item in level for leg in instance.legs_of(item)):
        legs_by_line.setdefault(instance.legs[leg].line, []).append(leg)
    for period in range(instance.periods - 1, 0, -1):
        for item in items[draft.made[items, period] > instance.most_made[items, period]].tolist():
            _move_earlier(draft, item, period, draft.made[item, period] - instance.most_made[item, period])
        for line, legs in legs_by_line.items():
            if draft.free_hours(line, period) < -HOURS_TOLERANCE / 2:
                _relieve(draft, line, period, legs)


def _relieve(draft: Draft, line: int, period: int, legs: list[int]) -> None:
    """Move work off an overloaded line: first what has no storage limit, needs no new setup, and is cheap to hold."""
    instance = draft.instance

    def reluctance(leg_index: int) -> tuple[bool, bool, float]:
        item, _, hours, _ = instance.legs[leg_index]
        earlier = _last_open_before(instance, item, period)
        needs_setup = bool(instance.has_lots[item]) and (earlier is None or not draft.made[item, earlier])
        return instance.storage_limit[item, period] < inf, needs_setup, instance.holding.price[0, item, 0] / hours

    for leg_index in sorted((leg for leg in legs if draft.units[leg, period]), key=reluctance):
        overload = -draft.free_hours(line, period) - HOURS_TOLERANCE / 2
        if overload > 0:
            leg = instance.legs[leg_index]
            units = min(draft.units[leg_index, period], ceil(overload / leg.hours))
            _move_earlier(draft, leg.item, period, units, leg_index)


def _last_open_before(instance: Instance, item: int, period: int) -> int | None:
    open_periods = np.flatnonzero(instance.most_made[item, :period])
    return int(open_periods[-1]) if len(open_periods) else None


def _move_earlier(draft: Draft, item: int, period: int, units: float, leg: int | None = None) -> None:
    """Move at least so many units to the last open period before, so that both starts keep the lot rules."""
    instance = draft.instance
    earlier = _last_open_before(instance, item, period)
    if earlier is None:
        return
    units = instance.lot_for(item, draft.started(item, earlier) + units) - draft.started(item, earlier)
    if draft.started(item, period) - units < instance.least_lot[item]:
        units = draft.started(item, period)
    if units <= draft.made[item, period]:
        draft.set_made(item, period, draft.made[item, period] - units, leg)
        draft.set_made(item, earlier, draft.made[item, earlier] + units, leg)


def _without_unused_parts(instance: Instance, starts: Starts) -> Starts:
    """Take back the parts that were meant for lots which had to be cut."""
    draft = Draft(instance, starts)
    for item in instance.parents_first:
        if not instance.is_part[item]:
            continue
        started = draft.made[item] + draft.bought[item]
        spare = started.cumsum() - instance.required(item, instance.usage(item, draft.made))
        never_used = np.minimum.accumulate(spare[::-1])[::-1]
        cut = 0.0
        for period in np.flatnonzero(started * (never_used >= 1)).tolist():
            smaller = instance.lot_for(item, started[period] - never_used[period] + cut)
            if smaller < started[period]:
                draft.cut_to(item, period, smaller)
                cut += started[period] - smaller
    return draft.starts


def _without_overflow(instance: Instance, starts: Starts, stock: Numbers) -> Starts:
    """Cut the last lots that arrive before a store is over its limit."""
    draft = Draft(instance, starts)
    overflow = stock - instance.storage_limit - SLIVER
    for item in np.flatnonzero((overflow > 0).any(axis=1)).tolist():
        pack = instance.multiple[item]
        cut = 0.0
        for day, excess in enumerate(overflow[item].tolist()):
            arrived = np.flatnonzero((draft.made[item] + draft.bought[item]) * (instance.arrival[item] <= day)).tolist()
            while excess > cut and arrived:
                period = arrived.pop()
                before = draft.started(item, period)
                smaller = (before - excess + cut) // pack * pack
                draft.cut_to(item, period, smaller if smaller >= instance.least_lot[item] else 0)
                cut += before - draft.started(item, period)
    return draft.starts
