"""Making a plan feasible: whole lots that keep every hard limit, near to the starts that are wished for."""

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


def repair(instance: Instance, wishes: Starts, forgone: Numbers | None = None) -> Starts:
    """A feasible plan. `forgone` is the requirement, by start, that the wishes mean to leave unsupplied.

    Level by level, the wishes become whole lots that meet the requirement, and overloads move earlier. If a limit is
    still broken, each period then starts only what its hours and parts allow, and stores that overflow are cut back.
    """
    forgone_to_date = np.zeros_like(wishes.made) if forgone is None else forgone.cumsum(axis=1)
    draft = Draft(instance, wishes)
    for level in instance.levels:
        for item in level:
            _meet_requirement(draft, item, wishes, forgone_to_date[item])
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
    rounded = Starts(*map(np.round, answer.starts))
    if is_whole(answer.starts) and evaluate(instance, rounded).is_feasible:
        return rounded
    return repair(instance, answer.starts, answer.forgone)


def is_whole(starts: Starts) -> bool:
    """Whether the quantities are whole, but for the solver's tolerance."""
    return all(np.abs(quantities - np.round(quantities)).max(initial=0) < 1e-4 for quantities in starts)


def _meet_requirement(draft: Draft, item: int, wishes: Starts, forgone_to_date: Numbers) -> None:
    """Make the item's wishes whole lots that meet its demand, and what its parents now use."""
    instance = draft.instance
    required = instance.required(item, instance.usage(item, draft.made)) - forgone_to_date
    # A second stage rounds safety stock down, so that it takes no hours or parts from a delivery.
    rounds_down = instance.is_second_stage and not instance.is_part[item]
    required = np.floor(required + SLIVER) if rounds_down else np.ceil(required - SLIVER)
    wished = wishes.made[item] + wishes.bought[item]
    lots = _whole_lots(instance, item, wished, required)

    is_new = wished <= SLIVER
    buys_the_rest = (wishes.bought[item] > SLIVER) | (is_new & instance.is_cheaper_to_buy[item])
    draft.bought[item] = np.clip(np.where(buys_the_rest, lots - draft.made[item], 0), 0, instance.most_bought[item])
    made = lots - draft.bought[item]
    differs = draft.made[item] != made
    for step in instance.steps[item]:
        differs |= draft.units[step].sum(axis=0) != made
    for period in np.flatnonzero(differs).tolist():
        draft.set_made(item, period, made[period])


def _whole_lots(instance: Instance, item: int, wished: Numbers, required: Numbers) -> Numbers:
    """Lots that follow the wishes as far as they are of use, and that keep up with the requirement to date."""
    wished_to_date = np.minimum(np.floor(wished.cumsum() + SLIVER), max(0, required.max()))
    is_wished = wished > SLIVER
    targets = np.maximum(wished_to_date * is_wished, required)
    is_open = (instance.most_made[item] + instance.most_bought[item] > 0).tolist()
    lots = [0] * instance.periods
    started = 0
    last_lot = None
    for period, target in enumerate(targets.tolist()):
        if target <= started:
            continue
        # A need for which no lot was wished joins the last one, if a new one would cost a setup or cannot be had.
        would_join = not is_wished[period] and (instance.has_setup[item] or not is_open[period])
        start = last_lot if would_join and last_lot is not None else period
        while not is_open[start] and any(is_open[:start]):
            start -= 1
        more = instance.lot_for(item, lots[start] + target - started) - lots[start]
        lots[start] += more
        started += more
        last_lot = start
    return np.array(lots, np.float64)


def _move_overloads_earlier(draft: Draft, level: Sequence[int]) -> None:
    """From the last period back, move what exceeds an item's tiers or a line's hours into the period before."""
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

    def reluctance(number: int) -> tuple[bool, bool, float]:
        item, _, hours, _ = instance.legs[number]
        needs_setup = bool(instance.has_lots[item] and not draft.made[item, period - 1])
        return instance.storage_limit[item, period] < inf, needs_setup, instance.holding.price[0, item, 0] / hours

    for number in sorted((leg for leg in legs if draft.units[leg, period]), key=reluctance):
        overload = -draft.free_hours(line, period) - HOURS_TOLERANCE / 2
        if overload > 0:
            leg = instance.legs[number]
            _move_earlier(draft, leg.item, period, min(draft.units[number, period], ceil(overload / leg.hours)), number)


def _move_earlier(draft: Draft, item: int, period: int, units: float, leg: int | None = None) -> None:
    """Move at least so many units to the last open period before, so that both starts keep the lot rules."""
    instance = draft.instance
    open_periods = np.flatnonzero(instance.most_made[item, :period])
    if not len(open_periods):
        return
    earlier = int(open_periods[-1])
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
